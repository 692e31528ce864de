"""Whether the residual gathers in a window of early times: an F-test on its time profile.

The residual lies in the times that the basis omits. Counted back from time zero, the first of them
are early, where a violation is. The others are late, where the tail of a long response comes in.
The profile runs over the sample index, so on a graded grid it measures time in local periods.
"""

from typing import NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._check import thresholds as limit
from jaxcausal._check.statistics import typical
from jaxcausal._numerics.arrays import fast_length
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import vmap
from jaxcausal._plan.plan import Plan
from jaxcausal._plan.profiles import NEGATIVE, over_index

WIDTHS = 12  # of the windows that are tried, in geometric steps from two bins to all early times


class Window(NamedTuple):
    """The window of early times that stands out most."""

    evidence: Array  # a log likelihood ratio against a flat profile
    share: Array  # of the residual's power that it holds


def backward_profile(residual: Array) -> Array:
    """The profile from time zero backwards. White noise gives its own power."""
    count = residual.shape[-1]
    return over_index(residual.conj(), fast_length(2 * count)) / count


def _lead(plan: Plan, profile: Array) -> np.ndarray:
    """How long before zero each bin of a backward profile is, as a share of the period."""
    return np.arange(len(profile), dtype=plan.dtype) / len(profile)


def omitted_bins(plan: Plan, profile: Array) -> Array:
    """Which bins of a backward profile the basis leaves out."""
    return 1 - plan.span > _lead(plan, profile)


def _evidence(ratio: Array, inside: Array, outside: Array) -> Array:
    """The log likelihood ratio of two noise levels against one.

    `ratio` is the mean of `inside` independent powers over that of `outside` others.
    """
    ratio, both = xp.maximum(ratio, 1), inside + outside
    return both * xp.log((inside * ratio + outside) / both) - inside * xp.log(ratio)


def early_window(plan: Plan, profile: Array, extent: Array) -> Window:
    """Test windows of every width and place in the early times against all other omitted times.

    The residual fills the share `extent` of the band.
    """
    starts, running = np.arange(len(profile)), xp.pad(xp.cumsum(profile), (1, 0))
    early_count = xp.sum(_lead(plan, profile) < limit.EARLY * xp.minimum(1 - plan.span, NEGATIVE))
    omitted_count = xp.sum(omitted_bins(plan, profile))
    widest = max(limit.EARLY * NEGATIVE * len(profile), 2)
    widths = np.unique(np.geomspace(2, widest, WIDTHS).astype(int))

    def strongest(width: ArrayLike) -> tuple[Array, Array]:
        sums = running[xp.minimum(starts + width, len(profile))] - running[:-1]
        return xp.max(sums * (starts + width <= early_count)), xp.max(
            sums * (starts >= early_count)
        )

    early_sums, late_sums = vmap(strongest)(widths)
    bins, total = widths.astype(profile.dtype), running[omitted_count]
    within = early_sums / bins
    beyond = xp.maximum(total - early_sums, xp.finfo(bins.dtype).eps * total) / (
        omitted_count - bins
    )
    # A tail falls from late to early times, so it has no early window above every late one.
    rises = within > limit.RISE * late_sums / xp.minimum(
        bins, xp.maximum(omitted_count - early_count, 1)
    )
    # White noise has an extent of 1/2. A narrower residual has fewer independent values in a bin.
    per_bin = plan.count / len(profile) * xp.minimum(2 * extent, 1)
    inside, outside = xp.maximum(per_bin * bins, 1), per_bin * (omitted_count - bins)
    # The best of k places is k times as likely to stand out by chance as one is (Bonferroni).
    # There are about as many places as independent values outside the window.
    evidence = _evidence(xp.where(rises, within / beyond, 0), inside, outside) - xp.log1p(outside)
    best = xp.argmax(evidence)
    return Window(evidence[best], early_sums[best] / profile.sum())


def noise_floor(plan: Plan, profile: Array) -> Array:
    """The power of the white noise under the peaks. Uneven steps spread it over all bins."""
    is_omitted = omitted_bins(plan, profile)
    return typical(profile, is_omitted) * profile.sum() / xp.sum(profile * is_omitted)
