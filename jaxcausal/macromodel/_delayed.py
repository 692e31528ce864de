"""The model whose terms may each be delayed."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NoReturn, Self

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.backend import xp
from jaxcausal.macromodel._batch import require_one
from jaxcausal.macromodel._frozen import freeze, thaw
from jaxcausal.macromodel._model import (
    TRAINED,
    Model,
    Options,
    Values,
    model_of,
    on_the_host,
    ranked,
)
from jaxcausal.macromodel._simulate import simulated
from jaxcausal.macromodel._terms import Terms


@jax.tree_util.register_pytree_with_keys_class
@dataclass(frozen=True, eq=False, repr=False)
class DelayedModel(Model):
    """H(s) = constant + sum(exp(-s pole_delays) residues / (s - poles)). It is a `Model` otherwise.

    `fit` returns it if it is asked for delays, and finds that they pay. It has no state space, and
    `refine` and `fit_residues` do not take it.

    Attributes:
        log_damping, shift, weights, offset, report, anchor: as in `Model`.
        lag: for each delay, how far it has moved, in radians at the frequency of the fastest
            delayed pole. It is trained with the other four leaves.
    """

    lag: Values = field(kw_only=True)
    # The delays as fitted, and then that radian in seconds, in digits like those of `anchor`.
    timing: Values = field(kw_only=True)
    # For each pair and real pole, the number of its delay from 1 on, or 0 for none. It is static.
    lanes: tuple[int, ...] = field(kw_only=True)
    _trained: ClassVar[tuple[str, ...]] = (*TRAINED, "lag")
    _frozen: ClassVar[tuple[str, ...]] = ("anchor", "timing")

    @property
    @on_the_host
    def delays(self) -> Values:
        """The distinct delays in seconds, shortest first."""
        times = xp.add(*thaw(self.timing))
        return xp.maximum(times[..., :-1] + times[..., -1:] * xp.asarray(self.lag, float), 0)

    @property
    @on_the_host
    def _delays_from_zero(self) -> Values:
        return xp.concatenate([xp.zeros_like(self.delays[..., :1]), self.delays], axis=-1)

    @property
    def pole_delays(self) -> Values:
        """`(order,)`, in seconds: the delay of each of `poles`."""
        return self._delays_from_zero[..., np.array(self.lanes + self.lanes[: self._pairs])]

    def _terms(self) -> Terms:
        return super()._terms()._replace(delay=self._delays_from_zero[..., np.array(self.lanes)])

    def simulate(self, u: ArrayLike, dt: ArrayLike) -> Array:
        require_one(self)
        lanes = np.array(self.lanes), self._delays_from_zero
        return simulated(self._terms(), np.shape(self.offset), u, dt, lanes)

    def state_space(self) -> NoReturn:
        raise TypeError("a model with delays has no finite state space; fit it without delay=")

    def tree_flatten(self) -> tuple[list[Values], Any]:
        return super().tree_flatten()[0], (self.form, self.lanes)

    @classmethod
    def tree_unflatten(cls, static: Any, leaves: Any) -> Self:
        named = dict(zip(cls._trained + cls._frozen, leaves, strict=True))
        return cls(form=static[0], lanes=static[1], **named)


def with_delays(model: Model, lanes: np.ndarray, times: np.ndarray, lag: np.ndarray) -> Model:
    """The model with these delays, whose last number is the time that a `lag` of 1 stands for."""
    timing = freeze(times)
    timing.flags.writeable = lag.flags.writeable = False
    return DelayedModel(**vars(model), lag=lag, timing=timing, lanes=tuple(lanes.tolist()))


def any_model_of(terms: Terms, shape: tuple[int, ...], form: Options, unit: float) -> Model:
    """`model_of`, for terms that may have delays."""
    model = model_of(terms, shape, form, unit)
    if terms.delay is None or not terms.delay.any():
        return model
    delays = np.union1d(terms.delay, 0)
    radian = 1 / (2 * np.pi * np.abs(terms.poles[terms.delay > 0]).max())
    lanes = np.searchsorted(delays, terms.delay[ranked(terms.poles)])
    return with_delays(model, lanes, np.append(delays[1:], radian), np.zeros(len(delays) - 1))
