"""From an entry's features to its reason: the first rule that applies decides.

To add a rule, give it a `Reason`, a place in `RULES`, and a case in the tests of the rules.
"""

from collections.abc import Callable

from jax import Array

from jaxcausal._check import thresholds as limit
from jaxcausal._check.features import Features
from jaxcausal._check.reasons import Reason
from jaxcausal._numerics.backend import xp


def _doubt(entry: Features) -> Array:
    """On an irregular grid a residual has few degrees of freedom, and proves less."""
    return xp.where((entry.later > limit.LATER) & (entry.spread > limit.SHARP), limit.DOUBT, 1)


def _early_window(entry: Features) -> Array:
    return xp.any((entry.window > limit.EVIDENCE) & (entry.window_size > 1))


def _early_arrival(entry: Features) -> Array:
    telling = (entry.match_share > limit.SHARE) & (entry.match_size > 1)
    return telling & (entry.early_match > limit.MATCH)


def _early(entry: Features) -> Array:
    """Whether the residual lies before time zero, by any of the three ways to see that."""
    return (
        _early_window(entry)
        | _early_arrival(entry)
        | (entry.contrast > limit.CONTRAST * _doubt(entry))
    )


def _scattered(entry: Features) -> Array:
    """Whether the residual is spread over samples and times, as noise is."""
    late = (entry.late_match > limit.FLAT) & (entry.late_share > limit.SHARE)
    flat = (entry.fall < limit.FLAT) & ~late & ~_early(entry)
    wide = (entry.spread > limit.SPREAD) & (entry.width > limit.WIDTH)
    return flat & (wide | (entry.spread > 2 * limit.SPREAD)) & (entry.excess < limit.EXCESS)


def _noise(entry: Features) -> Array:
    covered = (entry.unexplained < limit.EXCESS) & ~_early(entry)
    return xp.where(xp.isinf(entry.unexplained), _scattered(entry), covered)


def _discontinuity(entry: Features) -> Array:
    """A jump, which the conjugate would have as well."""
    return (entry.jump > limit.JUMP * _doubt(entry)) & (entry.conjugate * limit.MIRRORED > 1)


def _aliasing(entry: Features) -> Array:
    """A late arrival that uneven steps, or a finer part of the sweep, tell from an early one."""
    late = (entry.late_match > limit.FLAT) & (entry.later > limit.LATER)
    only_early = (entry.later < limit.NOT_LATE) & (entry.match_share > limit.SHARE)
    return late | (entry.aliased & ~only_early)


def _echo_train(entry: Features) -> Array:
    train = entry.echoed & (entry.later > limit.NOT_LATE)
    train = train | entry.trailing & (entry.extent < limit.BROADBAND)
    # So few samples cannot show that they are noise, either.
    return (train & _early(entry)) | (entry.trailing & (entry.width < limit.HANDFUL))


def _precursor(entry: Features) -> Array:
    alone = _early_arrival(entry) & (entry.match_share > 2 * limit.SHARE)
    return alone | (_early_window(entry) & (entry.extent > limit.BROADBAND))


RULES: dict[Reason, Callable[[Features], Array]] = {
    Reason.NOT_FINITE: lambda entry: ~entry.finite,
    Reason.WITHIN_TOLERANCE: lambda entry: entry.passes,
    Reason.ROUNDING: lambda entry: entry.rounding,
    Reason.HELD_VALUE: lambda entry: entry.held >= limit.HELD,
    Reason.GLITCH: lambda entry: entry.mended & (entry.rest_passes | _noise(entry)),
    Reason.DISCONTINUITY: _discontinuity,
    Reason.ALIASING: _aliasing,
    Reason.ECHO_TRAIN: _echo_train,
    Reason.NOISE: _noise,
    Reason.EXCESS_NOISE: _scattered,
    Reason.PRECURSOR: _precursor,
    Reason.KRAMERS_KRONIG: _early,
}


def decide(entry: Features) -> Array:
    """The value of the `Reason` for one entry. What no rule explains is `UNDERSAMPLED`."""
    applies = [rule(entry) for rule in RULES.values()]
    return xp.select(applies, list(map(int, RULES)), int(Reason.UNDERSAMPLED)).astype(xp.int32)
