"""From data to a model, and from a trained model to a passive one."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from jax.typing import ArrayLike

from jaxcausal._numerics.entries import response
from jaxcausal.macromodel._batch import checked
from jaxcausal.macromodel._constraints import KINDS
from jaxcausal.macromodel._data import Data
from jaxcausal.macromodel._model import Model, Options, require_entries
from jaxcausal.macromodel._passivity import passivity
from jaxcausal.macromodel._task import DEFAULT_TARGET, Task


def fit(
    f: ArrayLike,
    h: ArrayLike,
    target: float = DEFAULT_TARGET,
    order: int | None = None,
    passive: bool = False,
    reciprocal: bool = False,
    parameter: str = "s",
    *,
    axis: int = 0,
    convention: str = "engineering",
    names: Sequence[str] | None = None,
    progress: Callable[[int, float], object] | None = None,
    relative: bool = False,
    weights: ArrayLike | None = None,
    delay: str | ArrayLike | None = None,
    dc: ArrayLike | None = None,
) -> Model:
    """Fit H(s) = constant + sum(residues / (s - poles)), with stable poles that all entries share.

    Poles are added where the error is until the target is met, and idle ones are then dropped. If
    the target lies below what the data's causal floor allows, the search stops near the floor. A
    miss is never an exception: `model.report` says so, and why. The work is done on the host, in
    float64 whatever JAX's precision, so `f` and `h` must not be traced.

    Args:
        f: `(n,)` non-negative, increasing frequencies in Hz, at least 16.
        h: the complex response, with frequency along `axis` and any other axes.
        target: the rms error to reach, over all entries and frequencies, in the units of `h`.
        order: use exactly this many poles, conjugates included. `target` then only judges the fit.
        passive: make the model passive from DC to infinity.
        reciprocal: make the model exactly symmetric.
        parameter: "s", "z" or "y", which says what passive means, and what circuit the model is.
        axis: the frequency axis of `h`, and of the model's values.
        convention: "engineering" for exp(+jwt), or "physics" for exp(-iwt), in `h` and in the
            model's values. The poles and residues are the same in both.
        names: of the flattened entries, for the report.
        progress: called with the order and the rms error of each model that is tried.
        relative: count each error as a share of its entry's magnitude there, with notches that are
            narrower than nine samples filled in. `target` is then such a share.
        weights: `(n,)` or shaped like `h`: a factor on each error, in the fit and in the report.
            Zero ignores a sample. With `relative`, both apply.
        delay: "auto" finds the delays of the way through and of clear echoes, and takes them out
            where that gives a smaller model. Or give delays in seconds, each a little before its
            arrival: a list for the fit to choose from, or a matrix with one for each entry.
        dc: the real entries at 0 Hz, in place of any sample there.

    Returns:
        A `Model`, whose values at `f` are shaped like `h`. It is a `DelayedModel` if it has delays.

    Raises:
        ValueError: The input is unusable, or `passive` is set and the data is clearly active.

    >>> f = np.linspace(0, 1e9, 400)
    >>> model = fit(f, 0.5 / (1 + 1j * f / 2e8))
    >>> model.order, model.report.met, round(model.poles[0].real / (2 * np.pi * 1e6))
    (1, True, -200)
    """
    if isinstance(h, Mapping):  # its matrix has two more axes than `axis` counts
        h, (axis, *_) = response(h, np.size(f), axis)
    form = Options(parameter, convention, axis, reciprocal)
    data = Data.read(f, h, form, names, relative, weights)
    return Task.of(data, form, target, order, passive, progress, delay, dc).fitted()


def enforce_passivity(
    model: Model,
    f: ArrayLike,
    h: ArrayLike,
    *,
    target: float = DEFAULT_TARGET,
    names: Sequence[str] | None = None,
    relative: bool = False,
    weights: ArrayLike | None = None,
) -> Model:
    """Make a model passive from DC to infinity, with the least change at the frequencies `f`.

    This minimises sum |new(f) - model(f)|^2 over the residues and the constant, so it keeps what
    training has gained. The poles stay, and a model that is passive is not changed. It runs on the
    host, like `fit`.

    Args:
        model: a `Model`, typically after training.
        f: `(n,)` frequencies in Hz.
        h: the data at `f`, laid out as for `fit`. The new report compares the model with it.
        target: the rms error that the report holds the model to.
        names: of the flattened entries, for the report.
        relative: as in `fit`, for the change and for the report.
        weights: likewise.

    Returns:
        A passive `Model` with the same poles, and a new `report`.

    Raises:
        ValueError: The data does not go with the model, or is clearly active.

    >>> f = np.linspace(0, 1e9, 400)
    >>> h = 1.001 / (1 + 1j * f / 2e8)
    >>> model = fit(f, h)
    >>> model.report.passivity.passive, enforce_passivity(model, f, h).report.passivity.passive
    (False, True)
    """
    model = checked(model).to_model()
    form, passive = model.form, passivity(model).passive
    data = Data.read(f, h, form, names, relative, weights)
    require_entries(model, data.shape)
    kind = KINDS[form.parameter]
    unit = kind.scale(float(np.abs(data.values).max() or model.unit))
    task = Task(data, form, unit, target, passive=True)
    if not passive:
        data.require_not_active(kind)
        model = task.nearest_passive(model)
    return task.reported(model, "fit again with passive=True")
