"""Time profiles: how much of a response arrives at each time.

The profile of values h at frequencies f, in exp(+jwt), is |sum of h exp(2 pi i f t)|^2. An echo of
size a gives a peak of (n a)^2 for n samples, and white noise a mean of n times its power. Callers
taper the values first, as suits what they look for. Times are counted in bins, `length` of them to
the period 1 / step. On a uniform grid the sum is one FFT. On any other there are three ways:

- Over the sample index, as if the grid were uniform. Time is then a share of the local period, as
  the span of the basis is, and white noise stays white. But one echo is smeared over many bins.
- At the true frequencies. Time is in seconds, and an echo is one peak, even beyond a period. But
  uneven steps scatter some of every arrival over all times.
- Resampled: `over_index` of the values on the plan's `Timeline`. Time is in seconds, and little is
  scattered. But interpolating weakens a late echo, and adds false ones where the steps are coarse.

A transform whose phase is used, or that is inverted again, is no profile, and stays with its user.
"""

from typing import TypeVar

import numpy as np
from jax import Array

from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.backend import eager, xp
from jaxcausal._numerics.primitives import added
from jaxcausal._plan.plan import Plan

Values = TypeVar("Values", Array, np.ndarray)

NEGATIVE = 0.25  # the share of the period that is read as negative time
FINER = 4  # lattice points to a step; images are then below 1e-3 within half a period


def signed_bins(length: int, end: int | None = None) -> np.ndarray:
    """The bins from the earliest negative time up to `end`, or else for one period.

    As an index, those of one period reorder a profile.
    """
    start = -int(NEGATIVE * length)
    return np.arange(start, start + length if end is None else end)


@eager
def over_index(values: Values, length: int | None = None) -> Values:
    """The profile of values (..., samples) over one period from time zero, by default a bin each.

    That of their conjugate runs from time zero backwards. Host code may call this too.
    """
    length = length or values.shape[-1]
    return power(xp.fft.ifft(values, length) * length)  # type: ignore[return-value]


def at_frequencies(plan: Plan, values: Array, bins: np.ndarray, length: int) -> Array:
    """The profile of values (..., samples) at the times `bins / length / plan.timeline.step`.

    This is a non-uniform FFT. A quadratic B-spline spreads each sample over three points of a fine
    lattice, and the lattice's transform is then divided by the spline's, which is sinc^3.
    """
    if plan.timeline.steps is None:
        return over_index(values, length)[..., bins % length]
    size = FINER * length
    places = (plan.detuning - plan.detuning[0]) / plan.timeline.step * FINER
    offsets = places - xp.round(places)
    shares = xp.stack([(0.5 - offsets) ** 2 / 2, 0.75 - offsets**2, (0.5 + offsets) ** 2 / 2])
    points = (xp.round(places).astype(int) + np.arange(-1, 2)[:, None]) % size
    lattice = xp.zeros_like(values, shape=(*values.shape[:-1], size))
    lattice = added(lattice, (..., points), values[..., None, :] * shares)
    return over_index(lattice)[..., bins] / (np.sinc(bins / size) ** 6).astype(plan.dtype)
