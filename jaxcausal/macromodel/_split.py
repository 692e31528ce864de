"""A model's trainable numbers, apart from the rest of it."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import jax
import numpy as np
from jax.tree_util import Partial

from jaxcausal._numerics.backend import eager, xp
from jaxcausal.macromodel._batch import Stackable, checked
from jaxcausal.macromodel._model import Values

AnyModel = TypeVar("AnyModel", bound=Stackable)


@eager
def _repeated(anchor: Values, batch: tuple[int, ...]) -> Values:
    return xp.broadcast_to(anchor, batch + anchor.shape) if batch else anchor


def _rebuilt(model: AnyModel, params: Mapping[str, Values]) -> AnyModel:
    names = model._trained
    if not isinstance(params, Mapping) or set(params) != set(names):
        raise TypeError(f"rebuild takes a dictionary like the one from split, with keys {names}")
    own = {name: np.shape(getattr(model, name)) for name in names}
    given = {name: np.shape(params[name]) for name in names}
    batch = given["shift"][: len(given["shift"]) - len(own["shift"])]
    if given != {name: batch + shape for name, shape in own.items()}:
        raise ValueError(f"these parameters have the shapes {given}, but the model's have {own}")
    frozen = [_repeated(getattr(model, name), batch) for name in model._frozen]
    return jax.tree.unflatten(jax.tree.structure(model), [*map(params.get, names), *frozen])


def split(model: AnyModel) -> tuple[dict[str, Values], Callable[[Mapping[str, Values]], AnyModel]]:
    """Separate the numbers to train from the constants that they are measured against.

    Give the parameters to the optimiser, and to any penalty on their size. A penalty on the whole
    model would also count its `anchor`, whose norm is about 1e10.

    Args:
        model: a `Model`, or a batch of them. Of a `PassiveModel`, all leaves are returned.

    Returns:
        A dictionary of `log_damping`, `shift`, `weights` and `offset`, with `lag` if the model has
        delays, and a function that makes a model of such a dictionary. The function works under
        `jit`, `vmap` and `grad`, and is itself a pytree. Parameters with more axes in front give a
        batch of models.

    >>> from jaxcausal.macromodel import from_poles
    >>> params, rebuild = split(from_poles([-2.0], [1.0]))
    >>> float(rebuild({**params, "offset": np.array(0.25)})(0.0).real)
    0.75
    """
    params = {name: getattr(model, name) for name in checked(model)._trained}
    return params, Partial(_rebuilt, model)
