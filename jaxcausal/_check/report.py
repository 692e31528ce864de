"""The result of `check`, and the words for it."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from jax import Array

from jaxcausal._numerics.arrays import is_traced, pytree, static

SHOWN = 8  # entries in a printed report
CONJUGATE_GAIN = 4.0  # a conjugate that is this much closer to causal is taken for the real data
NEAR_ZERO = 2.0  # in units of 1 / bandwidth: a front this close to zero is the response's own
FINEST = 0.05  # likewise: the least advance that the estimate of the delay can tell
LATE = 20.0  # likewise: a local feature this far before zero is an echo, so its time matters
BROADBAND = 0.4  # the extent from which a residual is an arrival, not a feature in frequency
PREFIXES = dict(zip(range(-15, 16, 3), [*"fpnum", "", *"kMGTP"], strict=True))


class Status(IntEnum):
    """The verdict on one entry."""

    CAUSAL = 0  # a causal response of plausible size matches the data within the tolerance
    NONCAUSAL = 1  # none does, and the misfit is structured
    NOISY = 2  # the misfit exceeds the tolerance, but it is white noise
    INCONCLUSIVE = 3  # the grid is too coarse to tell, or the data is not finite


WORST_FIRST = (Status.NONCAUSAL, Status.INCONCLUSIVE, Status.NOISY, Status.CAUSAL)


def quantity(value: float, unit: str, digits: int = 3) -> str:
    """A number with an SI prefix, such as "-1.5 ns"."""
    if not np.isfinite(value):
        return "unknown"
    value = float(f"{value:.{digits}g}") + 0.0
    exponent = int(np.clip(3 * (np.log10(abs(value)) // 3), -15, 15)) if value else 0
    return f"{value / 10.0**exponent:g} {PREFIXES[exponent]}{unit}"


def hertz(value: float, bandwidth: float, digits: int = 3) -> str:
    """A frequency, with the further digits that a band far from DC needs to place it."""
    return quantity(value, "Hz", digits + math.ceil(math.log10(max(value / bandwidth / 3, 1))))


def as_text(table: list[list[str]], omitted: int) -> str:
    """A table of the worst entries, with its columns aligned."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return "\n".join(lines + [f"and {omitted} more, none worse"] * (omitted > 0))


@pytree
class Report:
    """What `check` found. Fields have the trailing shape of `h`, except where noted.

    Attributes:
        status: values of `Status`.
        violation: the largest residual, in the units of `h`; a ratio if `relative`.
        frequency: where that residual is.
        time: when the residual peaks, between -T/4 and 3T/4 for T = 1 / step.
        noise: the rms of the white noise in the data, in the units of `violation`.
        extent: the share of the band that holds the residual: near 1 for a precursor.
        delay: when the response begins, as from `estimate_delay`.
        conjugate_violation: the violation of the conjugate, which is the other sign convention.
        tolerance: the tolerance that was applied.
        residual: `h` less the nearest causal response, shaped like `h`.
        earliest: the time before which nothing was allowed to arrive.
        bandwidth: one number, the width of the band.
    """

    status: Array
    violation: Array
    frequency: Array
    time: Array
    noise: Array
    extent: Array
    delay: Array
    conjugate_violation: Array
    tolerance: Array
    residual: Array
    earliest: Array
    bandwidth: Array
    relative: bool = static()

    @property
    def verdict(self) -> Status:
        """The worst status of any entry."""
        return next(status for status in WORST_FIRST if np.any(np.asarray(self.status) == status))

    def ranking(self) -> np.ndarray:
        """Indices into the flattened entries, worst first."""
        severity = np.argsort(WORST_FIRST)[np.ravel(self.status)]
        return np.lexsort((-np.nan_to_num(np.ravel(self.violation), nan=np.inf), severity))

    def _names(self) -> list[str]:
        shape = self.status.shape
        return [f"h[{', '.join(map(str, i))}]" if shape else "h" for i in np.ndindex(shape)]

    @property
    def conjugated(self) -> bool:
        """Whether the data is noncausal, but would be causal in the other sign convention."""
        allowed = np.maximum(self.tolerance, np.max(np.asarray(self.violation)) / CONJUGATE_GAIN)
        mended = bool(np.all(np.asarray(self.conjugate_violation) <= allowed))
        return mended and self.verdict == Status.NONCAUSAL

    @property
    def _width(self) -> float:
        return float(np.max(np.asarray(self.bandwidth)))

    def _lead(self, index: int) -> float:
        """How early one entry arrives, if a small advance is its violation; otherwise zero."""
        time, delay, earliest = (np.ravel(a)[index] for a in (self.time, self.delay, self.earliest))
        lead, moment = earliest - delay, 1 / self._width
        near = earliest - time < 2 * NEAR_ZERO * moment
        return float(lead) if near and FINEST * moment < lead < NEAR_ZERO * moment else 0.0

    def _cause(self, index: int) -> str:
        """Where the violation of one entry is, in words."""
        fields = (self.frequency, self.time, self.extent, self.earliest)
        frequency, time, extent, earliest = (np.ravel(field)[index] for field in fields)
        place, moment = f"at {hertz(frequency, self._width)}", 1 / self._width
        if lead := self._lead(index):
            return f"{place}, and arrives {quantity(lead, 's', 2)} early"
        if extent > BROADBAND:
            return f"with a precursor at {quantity(time, 's')}"
        return f"{place} and {quantity(time, 's')}" if earliest - time > LATE * moment else place

    def advice(
        self,
        names: Sequence[str] | None = None,
        repair: str = "enforce",
        switch: str = "the other value of convention=",
    ) -> str:
        """One sentence on what was found and what to do next.

        Args:
            names: of the flattened entries.
            repair: what to call the means of repair.
            switch: what to call the means of changing the sign convention.
        """
        index, verdict = int(self.ranking()[0]), self.verdict
        name = (names or self._names())[index]
        violation, noise, tolerance, frequency = (
            float(np.ravel(field)[index])
            for field in (self.violation, self.noise, self.tolerance, self.frequency)
        )
        if not np.isfinite(violation):
            return f"{name} is not finite, so it has no verdict; mend the data and check again."
        size = f"{100 * violation:.2g}%" if self.relative else f"{violation:.2g}"
        if verdict == Status.CAUSAL:
            return f"Every entry is causal to within {size}; nothing needs doing."
        if verdict == Status.NOISY:
            return (
                f"{name} misses by {size}, but that is white noise of {noise:.2g} rms; average the "
                f"measurement, or raise the tolerance from {tolerance:.2g}."
            )
        if verdict == Status.INCONCLUSIVE:
            return (
                f"{name} misses by {size} at {hertz(frequency, self._width)}, but the grid is "
                "too coarse to tell why; sweep again with a finer step rather than repair it."
            )
        found = f"{name} is noncausal by {size} {self._cause(index)}"
        if self.conjugated:
            unless = "unless too much was de-embedded, " * bool(self._lead(index))
            return (
                f"{found}, but the conjugate of the data is causal, so {unless}the sign convention "
                f"is probably the other one; check again with {switch}."
            )
        return f"{found}; check the calibration, de-embedding or loss model, or run {repair}."

    def table(
        self, names: Sequence[str] | None = None, rows: int | None = SHOWN
    ) -> list[list[str]]:
        """A heading and the `rows` worst entries, as text."""
        names = names or self._names()
        fields = (self.status, self.violation, self.frequency, self.time, self.noise, self.delay)
        status, violation, frequency, time, noise, delay = map(np.ravel, fields)
        width = self._width
        digits = -int(np.floor(np.log10(FINEST / width)))  # finer times than this mean nothing
        lines = [["entry", "verdict", "violation", "frequency", "time", "noise", "delay"]]
        for i in self.ranking()[:rows]:
            place = [hertz(frequency[i], width), quantity(round(float(time[i]), digits), "s")]
            lines.append(
                [names[i], Status(status[i]).name.lower(), f"{violation[i]:.1e}"]
                + (place if status[i] != Status.CAUSAL else ["-", "-"])
                + [f"{noise[i]:.1e}", quantity(round(float(delay[i]), digits), "s")]
            )
        return lines

    def __str__(self) -> str:
        if is_traced(self):
            return repr(self)
        return f"{as_text(self.table(), self.status.size - SHOWN)}\n{self.advice()}"
