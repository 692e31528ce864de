"""From an entry's features to its reason: the first rule that applies decides.

To add a rule, give it a `Reason`, a place in `RULES`, and a case in the tests of the rules.
"""

from collections.abc import Callable

from jax import Array

from jaxcausal._check import thresholds as limit
from jaxcausal._check.features import Features
from jaxcausal._check.reasons import Reason
from jaxcausal._numerics.backend import xp


def _notable(entry: Features, size: Array) -> Array:
    """Whether something of this size is why the entry fails, and not a trifle under the noise."""
    return size > xp.minimum(limit.NOTABLE * entry.largest, 1)


def _early_window(entry: Features) -> Array:
    return (entry.window > limit.EVIDENCE) & _notable(entry, entry.window_size)


def _early_arrival(entry: Features) -> Array:
    return (entry.early > limit.EXCESS) & _notable(entry, entry.early_size)


def _early(entry: Features) -> Array:
    """Whether the residual lies before time zero, by any of the three ways to see that."""
    return _early_window(entry) | _early_arrival(entry) | (entry.over_early_fit > limit.EXCESS)


def _late_arrival(entry: Features) -> Array:
    return entry.late > limit.DOUBT


def _like_noise(entry: Features) -> Array:
    """Whether the residual is spread over times and samples, and no larger than the noise there."""
    flat = ~_early(entry) & ~_late_arrival(entry)
    return flat & (entry.spread > limit.SPREAD) & (entry.excess < limit.EXCESS)


def _noise(entry: Features) -> Array:
    """If the user states the uncertainty, only that can explain a residual."""
    as_stated = (entry.over_stated < limit.EXCESS) & ~_early(entry)
    return xp.where(entry.stated, as_stated, _like_noise(entry))


def _may_have_wrapped(entry: Features) -> Array:
    """False if uneven steps show that no late arrival comes near to matching the residual."""
    return entry.late_over_early > limit.NOT_LATE


def _aliasing(entry: Features) -> Array:
    """A late arrival that uneven steps, or a finer part of the sweep, tell from an early one."""
    better_late = _late_arrival(entry) & (entry.late_over_early > 1 + limit.MISMATCH)
    return better_late | (entry.aliased > limit.EVIDENCE) & _may_have_wrapped(entry)


def _echo_train(entry: Features) -> Array:
    """An echo that continues a train, or one that is left in too few samples to show what it is."""
    continues = entry.echoed & _may_have_wrapped(entry) & _early(entry)
    return continues | entry.trailing & (entry.width < limit.HANDFUL)


def _precursor(entry: Features) -> Array:
    alone = _early_arrival(entry) & (entry.early_share > limit.DOMINANT)
    return alone | _early_window(entry) & (entry.extent > limit.BROADBAND)


RULES: dict[Reason, Callable[[Features], Array]] = {
    Reason.NOT_FINITE: lambda entry: ~entry.finite,
    Reason.WITHIN_TOLERANCE: lambda entry: entry.passes,
    Reason.ROUNDING: lambda entry: entry.rounding,
    Reason.HELD_VALUE: lambda entry: entry.held >= limit.HELD,
    Reason.GLITCH: lambda entry: entry.glitched & (entry.rest_passes | _noise(entry)),
    Reason.DISCONTINUITY: lambda entry: entry.jump_gain > limit.JUMP,
    Reason.ALIASING: _aliasing,
    Reason.ECHO_TRAIN: _echo_train,
    Reason.NOISE: _noise,
    Reason.EXCESS_NOISE: _like_noise,
    Reason.PRECURSOR: _precursor,
    Reason.KRAMERS_KRONIG: _early,
}


def decide(entry: Features) -> Array:
    """The value of the `Reason` for one entry. What no rule explains is `UNDERSAMPLED`."""
    applies = [rule(entry) for rule in RULES.values()]
    return xp.select(applies, list(map(int, RULES)), int(Reason.UNDERSAMPLED)).astype(xp.int32)
