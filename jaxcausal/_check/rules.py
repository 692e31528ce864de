"""From an entry's features to its reason: the first rule that applies decides.

To add a rule, give it a `Reason`, a place in `RULES`, and a case in the tests of the rules.
"""

from collections.abc import Callable

from jax import Array

from jaxcausal._check import thresholds as limit
from jaxcausal._check.features import Features
from jaxcausal._check.reasons import Reason
from jaxcausal._numerics.backend import xp


def _notable(seen: Features, size: Array) -> Array:
    """Whether something of this size is why the entry fails, and not a trifle under the noise."""
    return size > xp.minimum(limit.NOTABLE * seen.largest, 1)  # 1 is the tolerance


def _early_window(seen: Features) -> Array:
    return (seen.window_evidence > limit.EVIDENCE) & _notable(seen, seen.window_size)


def _early_arrival(seen: Features) -> Array:
    significant = (seen.early_snr > limit.EXCESS) & (seen.early_share > limit.LEAST_SHARE)
    return significant & _notable(seen, seen.early_size)


def _early(seen: Features) -> Array:
    """Whether the residual lies before time zero, by any of the three ways to see that."""
    return _early_window(seen) | _early_arrival(seen) | (seen.over_early_fit > limit.EXCESS)


def _late_arrival(seen: Features) -> Array:
    return seen.late_evidence > limit.DOUBT


def _like_noise(seen: Features) -> Array:
    """Whether the residual is spread over times and samples, and no larger than the noise there."""
    flat = ~_early(seen) & ~(_late_arrival(seen) & (seen.late_share > limit.LEAST_SHARE))
    spread = (seen.spread > limit.SPREAD) & (seen.scatter_share < limit.STRUCTURE)
    return flat & spread & (seen.excess < limit.EXCESS)


def _explained_by_noise(seen: Features) -> Array:
    """If the user states the uncertainty, only that can explain a residual."""
    as_stated = (seen.over_stated < limit.EXCESS) & ~_early(seen)
    return xp.where(seen.has_uncertainty, as_stated, _like_noise(seen))


def _may_have_wrapped(seen: Features) -> Array:
    """False if uneven steps show that no late arrival comes near to matching the residual."""
    return seen.late_over_early > limit.NOT_LATE


def _aliasing(seen: Features) -> Array:
    """A late arrival that uneven steps, or a finer part of the sweep, tell from an early one."""
    better_late = _late_arrival(seen) & (seen.late_over_early > 1 + limit.MISMATCH)
    # A sum at the true frequencies rules wrapping out only if its early arrival is what fails.
    surely_early = ~_may_have_wrapped(seen) & (seen.early_share > limit.LEAST_SHARE)
    return better_late | (seen.aliasing > limit.EVIDENCE) & ~surely_early


def _echo_train(seen: Features) -> Array:
    """An echo that continues a train, or the remains of one in the lowest samples."""
    continues = seen.echoed & _may_have_wrapped(seen)
    remains = seen.trailing & (seen.extent < limit.BROADBAND)
    # In a handful of samples they cannot be told from noise, so they count even if not early.
    return (continues | remains) & _early(seen) | seen.trailing & (seen.width < limit.HANDFUL)


def _precursor(seen: Features) -> Array:
    alone = _early_arrival(seen) & (seen.early_share > limit.DOMINANT)
    return alone | _early_window(seen) & (seen.extent > limit.BROADBAND)


RULES: dict[Reason, Callable[[Features], Array]] = {
    Reason.NOT_FINITE: lambda seen: ~seen.finite,
    Reason.WITHIN_TOLERANCE: lambda seen: seen.passes,
    Reason.ROUNDING: lambda seen: seen.within_rounding,
    Reason.HELD_VALUE: lambda seen: seen.held >= limit.HELD,
    Reason.GLITCH: lambda seen: seen.glitched & (seen.rest_passes | _explained_by_noise(seen)),
    Reason.DISCONTINUITY: lambda seen: seen.jump_gain > limit.JUMP,
    Reason.ALIASING: _aliasing,
    Reason.ECHO_TRAIN: _echo_train,
    Reason.NOISE: _explained_by_noise,
    Reason.EXCESS_NOISE: _like_noise,  # reached only if it exceeds the stated uncertainty
    Reason.PRECURSOR: _precursor,
    Reason.KRAMERS_KRONIG: _early,
}


def decide(seen: Features) -> Array:
    """The value of the `Reason` for one entry. What no rule explains is `UNDERSAMPLED`."""
    applies = [rule(seen) for rule in RULES.values()]
    return xp.select(applies, list(map(int, RULES)), int(Reason.UNDERSAMPLED)).astype(xp.int32)
