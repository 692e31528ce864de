"""The words that fill in a reason's advice, for one entry."""

import math
from decimal import ROUND_CEILING, Context
from typing import NamedTuple

from jaxcausal._check.reasons import LATE_ECHO, LOOK_ALIKE, SET_ASIDE, Reason
from jaxcausal._check.thresholds import BROADBAND
from jaxcausal._text import hertz, percent, quantity

# Times, in units of 1 / bandwidth.
NEAR_ZERO = 2.0  # a front this close to zero is the response's own
FINEST = 0.05  # the least advance that the estimate of the delay can tell
LATE = 20.0  # a local feature this far before zero is an echo, so its time matters
SAMPLE_DIGITS = 6  # enough to tell a sample from its neighbours among 100,000
AT_EDGE = 1e-4  # of the band: no more than float32's rounding of where it ends


class Advice(NamedTuple):
    """What was found and what to do, kept apart so that one who knows more can replace either."""

    finding: str
    remedy: str
    caveats: str = ""  # whole sentences, each after a space

    def __str__(self) -> str:
        return f"{self.finding}{'; ' * bool(self.remedy)}{self.remedy}.{self.caveats}"

    def explained(self, finding: str, remedy: str) -> "Advice":
        """Lead with a cause outside the data, whose remedy takes the place of this one."""
        return Advice(finding, remedy, f" As it stands, {self.finding}.{self.caveats}")


class Entry(NamedTuple):
    """One entry's fields of a `Report`. What a report built by hand leaves out is NaN."""

    violation: float
    frequency: float
    time: float
    noise: float
    extent: float
    delay: float
    tolerance: float
    earliest: float
    bandwidth: float
    relative: float
    period: float
    lowest: float
    echo: float
    band_low: float
    band_high: float
    peak_noise: float
    glitches: float
    glitch: float
    remainder: float


def rounded(bound: float, rounding: str) -> float:
    """A bound with two digits, rounded up or down so that it still holds."""
    return float(Context(2, rounding).create_decimal(repr(float(bound))))


def _size(entry: Entry, value: float) -> str:
    return percent(value) if entry.relative else f"{float(f'{value:.2g}'):g}"


def _within(entry: Entry, value: float) -> str:
    size = _size(entry, rounded(value, ROUND_CEILING))
    return size if size.startswith("under") else f"within {size}"


def _lead(entry: Entry) -> float:
    """How early the entry arrives, if a small advance is its violation; otherwise zero."""
    lead, before = entry.earliest - entry.delay, entry.earliest - entry.time
    near = before * entry.bandwidth < 2 * NEAR_ZERO
    return lead if near and FINEST < lead * entry.bandwidth < NEAR_ZERO else 0.0


def _place(entry: Entry) -> str:
    return hertz(entry.frequency if math.isnan(entry.band_low) else entry.band_low, entry.bandwidth)


def _cause(entry: Entry, reason: Reason) -> tuple[str, bool]:
    """Where a violation is, and whether that is at a time of its own, apart from the front."""
    time = quantity(entry.time, "s")
    if lead := _lead(entry):
        return f"at {_place(entry)}, and arrives {quantity(lead, 's', 2)} early", False
    if reason == Reason.PRECURSOR or entry.extent > BROADBAND:
        return f"with a precursor at {time}", True
    if (entry.earliest - entry.time) * entry.bandwidth > LATE:
        return f"at {_place(entry)} and {time}", True
    return f"at {_place(entry)}", False


def _band(entry: Entry, digits: int) -> str:
    """The part of the band that the reason is about; nothing if that is all of it."""
    low, high = (hertz(edge, entry.bandwidth, digits) for edge in (entry.band_low, entry.band_high))
    slack = AT_EDGE * entry.bandwidth
    starts = entry.band_low > entry.lowest
    stops = entry.band_high < entry.lowest + entry.bandwidth - slack
    if starts and stops:
        return f"from {low} to {high}"
    return f"above {low}" if starts else f"below {high}" if stops else ""


def _noise(entry: Entry) -> str:
    rms = _size(entry, entry.noise if math.isnan(entry.peak_noise) else entry.peak_noise)
    band = _band(entry, 2)
    return f"noise, which is loudest {band}, at {rms} rms" if band else f"white noise of {rms} rms"


def _glitch(entry: Entry) -> str:
    place = hertz(entry.glitch, entry.bandwidth, SAMPLE_DIGITS)
    if entry.glitches > 1:
        return f"{entry.glitches:.0f} single samples, the worst at {place}"
    return f"the one sample at {place}"


def advise(
    entry: Entry, reason: Reason, name: str, repair: str, largest: float, late_echo: bool
) -> Advice:
    """The reason's advice. `largest` is the largest violation of any entry."""
    cause, timed = _cause(entry, reason)
    mended, caveats = entry.glitches > 0, ""
    if late_echo and reason in (Reason.PRECURSOR, Reason.KRAMERS_KRONIG) and timed:
        caveats += LATE_ECHO * (entry.echo > 0)
    if mended and reason.status:
        caveats += SET_ASIDE * (reason != Reason.GLITCH) + LOOK_ALIKE
    size = _size(entry, entry.remainder if mended else entry.violation)
    passes = entry.remainder <= entry.tolerance
    words = {
        "name": name,
        "size": size,
        "within": _within(entry, entry.violation),
        "whole": _size(entry, entry.violation),
        "rest": f"is causal to {_within(entry, entry.remainder)}"
        if passes
        else f"misses by {size}, which is noise",
        "enough": f"{rounded(largest, ROUND_CEILING):g}",
        "noise": _noise(entry),
        "glitch": _glitch(entry),
        "band": _band(entry, 3),
        "frequency": _place(entry),
        "time": quantity(entry.time, "s"),
        "late": quantity(entry.time % entry.period, "s"),
        "echo": quantity(entry.echo, "s"),
        "repeat": quantity(entry.echo - entry.time, "s"),
        "period": quantity(entry.period, "s"),
        "cause": cause,
        "repair": repair,
    }
    return Advice(*(part.format(**words) for part in (reason._finding, reason._remedy, caveats)))


def on_the_convention(advice: Advice, entry: Entry, left: float | None, switch: str) -> Advice:
    """Blame the sign convention. `left` is what the conjugate fails by, or None if it passes."""
    unless = "unless too much was de-embedded, " * bool(_lead(entry))
    conjugate = "is causal" if left is None else f"misses by only {_size(entry, left)}"
    return advice.explained(
        f"The conjugate of the data {conjugate}, so {unless}the sign convention "
        f"{'is probably' if left is None else 'may be'} the other one",
        f"check again with {switch}",
    )
