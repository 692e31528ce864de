"""What a repair is asked for, and whether the data allows it."""

import warnings
from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcausal._numerics.backend import is_traced
from jaxcausal._numerics.entries import Entries
from jaxcausal._passivity import CLEARLY_ACTIVE, asymmetry, largest_gain, require_square
from jaxcausal._plan.plan import Plan

NONRECIPROCAL = 0.1  # of the peak: an asymmetry that no calibration error explains
COMPLEX_DC = 1e-4  # of the peak: the most that `check` should find in a result


class Goal(NamedTuple):
    passive: bool
    reciprocal: bool
    keep_dc: bool
    relative: bool


def require_sensible(plan: Plan, h: Array, entries: Entries, goal: Goal) -> None:
    """Refuse what cannot be done, and warn of what would destroy the device that was measured."""
    shape = entries.shape(h)
    require_square(shape)
    if is_traced(h) or entries.mesh is not None:
        return
    first = np.moveaxis(np.asarray(h), entries.axis, 0)
    first = first if shape else first[:, None, None]
    kept = goal.keep_dc and not is_traced(plan) and np.asarray(plan.frequencies)[0] == 0
    rounding = 8 * np.finfo(plan.dtype).eps
    if goal.passive:
        gain = largest_gain(first)
        if kept and gain[0].max() > 1 + rounding:
            raise ValueError(
                f"the DC sample is not passive (its gain is 1 + {gain[0].max() - 1:.2g}), so it "
                "cannot be both kept and made passive; drop keep_dc or passive"
            )
        if gain.max() > 1 + CLEARLY_ACTIVE:
            message = f"the data is clearly active, with a gain of {gain.max():.3g}"
            warnings.warn(f"{message}; making it passive changes the device", stacklevel=4)
    if goal.reciprocal:
        difference = asymmetry(first)
        if difference.max() > NONRECIPROCAL * np.abs(first).max():
            message = f"the data is clearly non-reciprocal, by {difference.max():.3g}"
            warnings.warn(f"{message}; making it reciprocal changes the device", stacklevel=4)
        if kept and difference[0].max() > rounding:
            warnings.warn("the DC sample is kept, though it is not reciprocal", stacklevel=4)


def warn_of_complex_dc(plan: Plan, h: Array, entries: Entries) -> None:
    if is_traced(plan, h) or entries.mesh is not None or np.asarray(plan.frequencies)[0] != 0:
        return
    imaginary = np.abs(np.asarray(h).take(0, entries.axis).imag).max()
    if imaginary > COMPLEX_DC * np.abs(np.asarray(h)).max():
        message = f"the DC sample is kept, though its imaginary part of {imaginary:.2g}"
        warnings.warn(f"{message} fits no causal response", stacklevel=4)
