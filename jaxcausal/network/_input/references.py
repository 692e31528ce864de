"""Renormalise S-parameters to a real, fixed reference, as tests of causality and passivity need.

A reference with a constant reactance is not causal, and one that varies may not be. Either gives S
faults that the device does not have.
"""

from dataclasses import replace

import numpy as np
from jax.typing import ArrayLike

from jaxcausal._check.check import _per_sample
from jaxcausal._plan.layout import require_choice
from jaxcausal.io import Sweep
from jaxcausal.io._parameters import (
    MODE_SCALES,
    VARYING,
    has_plain_references,
    mixed_modes,
)
from jaxcausal.io._waves import NAMES, renormalised
from jaxcausal.io.touchstone._comments import WAVES
from jaxcausal.network._input.entries import NAMED, matrix_in, port_modes

USUAL_OHMS = 50.0  # the standard reference of a single-ended port


def _along(sweep: Sweep, f: np.ndarray) -> np.ndarray:
    """The references interpolated at `f`, `(n, p)`. Outside their band they keep the end values."""
    z0 = np.asarray(sweep.z0)
    if z0.ndim < 2:
        return np.tile(z0, (len(f), 1))
    known = sweep.frequencies if sweep.z0_frequencies is None else sweep.z0_frequencies
    return np.stack([np.interp(f, known, port) for port in z0.T], axis=1)


def _of_rows(sweep: Sweep) -> np.ndarray:
    z = _along(sweep, sweep.frequencies)
    return mixed_modes(sweep.mixed_mode_order, z, 0)[2] if sweep.mixed_mode_order else z


def _change(sweep: Sweep, target: Sweep) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return S at the references of `target`, and L and R such that an error dS becomes L dS R."""
    matrix = matrix_in(sweep)
    assert matrix
    require_choice("waves", sweep.waves, tuple(NAMES))
    s = matrix.of(sweep.values)
    new, left, right = renormalised(s, _of_rows(sweep), _of_rows(target), sweep.waves)
    return matrix.back(new), left, right


def at_resistances(sweep: Sweep, resistances: np.ndarray) -> Sweep:
    target = replace(sweep, z0=resistances, z0_frequencies=None)
    return replace(target, values=_change(sweep, target)[0])


def _best_matched(sweep: Sweep) -> Sweep:
    """Renormalise to 50 ohm or to the ports' own rounded impedances, whichever reflects less.

    A mismatch would add echoes.
    """
    matrix = matrix_in(sweep)
    assert matrix
    own = np.median(np.abs(_along(sweep, sweep.frequencies)), axis=0)
    scales = [1 if sweep.mixed_mode_order else MODE_SCALES[mode] for mode in port_modes(sweep)]
    choices = USUAL_OHMS * np.array(scales), np.array([float(f"{ohms:.2g}") for ohms in own])
    return min(
        (at_resistances(sweep, resistances) for resistances in choices),
        key=lambda one: np.linalg.norm(np.diagonal(matrix.of(one.values), axis1=1, axis2=2)),
    )


def _notes(sweep: Sweep, real: Sweep) -> tuple[str, ...]:
    z0, resistances = np.atleast_2d(np.asarray(sweep.z0)), np.asarray(real.z0)
    faults = ["are complex"] * bool(z0.imag.any()) + ["vary"] * bool((z0 != z0[0]).any())
    shown = resistances[: NAMED if np.ptp(resistances) else 1]
    ohms = ", ".join(f"{one:g}" for one in shown) + " ..." * (1 < len(shown) < len(resistances))
    waves = f", from {NAMES[sweep.waves]}" * bool(z0.imag.any())
    notes = [
        *(note for note in sweep.notes if note != VARYING),
        f"The references {' and '.join(faults)}, so the data was renormalised to {ohms} ohm{waves}"
        ": only a real, fixed reference shows causality and passivity.",
    ]
    if waves and not sweep.waves_stated:
        notes.append(
            f"The data does not say which waves it uses, so {NAMES[sweep.waves]} were assumed. In "
            f"Touchstone, the comment '! {WAVES.format('power')}' says it, or the same with pseudo "
            "or traveling."
        )
    return tuple(notes)


def _selection(sweep: Sweep, whole: Sweep) -> Sweep:
    """Renormalise a selection of entries, by renormalising `whole` and selecting them again.

    Every port of `whole`, selected or not, is then terminated in its new resistance.
    """
    chosen, count = [whole.entries.index(name) for name in sweep.entries], len(sweep.values)
    values = whole.values.reshape(count, -1).copy()
    values[:, chosen] = sweep.values.reshape(count, -1)
    whole = replace(whole, values=values.reshape(whole.values.shape), notes=sweep.notes)
    real = at_real_reference(whole)
    z0 = None
    if sweep.z0 is not None and (matrix := matrix_in(sweep)):
        z0 = np.asarray(real.z0)
        z0 = mixed_modes(real.mixed_mode_order, z0, 0)[2] if real.mixed_mode_order else z0
        z0 = z0[np.take(chosen, matrix.places[0]) % len(z0)]
    picked = real.values.reshape(count, -1)[:, chosen].reshape(sweep.values.shape)
    return replace(sweep, values=picked, notes=real.notes, z0=z0, z0_frequencies=None, whole=None)


def at_real_reference(sweep: Sweep) -> Sweep:
    """Renormalise to a fixed resistance at each port, and add a note, unless there is no need."""
    whole = sweep.whole
    if whole is not None and np.array_equal(whole.frequencies, sweep.frequencies):
        return _selection(sweep, whole)
    if has_plain_references(sweep) or matrix_in(sweep) is None:
        return sweep
    real = _best_matched(sweep)
    return replace(real, notes=_notes(sweep, real))


def _can_return(given: Sweep) -> bool:
    """Whether `given` gets renormalised and can be converted back, which needs the whole matrix."""
    return given.whole is None and not has_plain_references(given) and bool(matrix_in(given))


def uncertainty_at(real: Sweep, given: Sweep, uncertainty: ArrayLike | None) -> ArrayLike | None:
    """Carry the rms of independent errors from `given` to `real`. A selection's is unchanged."""
    if uncertainty is None or not _can_return(given):
        return uncertainty
    matrix, shape = matrix_in(given), given.values.shape
    assert matrix
    variance = matrix.of(np.broadcast_to(_per_sample(uncertainty, shape, 0), shape)) ** 2
    _, left, right = _change(given, real)
    return matrix.back(np.sqrt(np.abs(left) ** 2 @ variance @ np.abs(right) ** 2))


def with_references_of(given: Sweep, sweep: Sweep) -> Sweep:
    """Give `sweep` the references that a result for `given` will have, but keep its values."""
    if not _can_return(given):
        return sweep
    if np.asarray(given.z0).ndim < 2:
        return replace(sweep, z0=given.z0)
    return replace(sweep, z0=_along(given, sweep.frequencies), z0_frequencies=sweep.frequencies)


def as_given(given: Sweep, real: Sweep, changed: Sweep) -> Sweep:
    """Convert `changed` back to the references of `given`.

    `real` is `at_real_reference(given)`, and `changed` is its repair, perhaps on another grid.
    """
    if not _can_return(given):
        return changed
    target = with_references_of(given, changed)
    values = _change(changed, target)[0]
    # A sample that was left alone, such as that at DC, comes back without rounding.
    _, old, new = np.intersect1d(real.frequencies, changed.frequencies, return_indices=True)
    same = np.all(real.values[old] == changed.values[new], axis=tuple(range(1, values.ndim)))
    values[new[same]] = given.values[old[same]]
    return replace(target, values=values)


def references_of(sweep: Sweep) -> np.ndarray:
    """The resistance of each row of the S-matrix. A table is taken to be at the usual one."""
    if sweep.z0 is None:
        return USUAL_OHMS * np.array([MODE_SCALES[mode] for mode in port_modes(sweep)])
    z0 = np.atleast_2d(sweep.z0)[0].real
    return mixed_modes(sweep.mixed_mode_order, z0, 0)[2] if sweep.mixed_mode_order else z0
