"""The result of `check`, and the words for it."""

from collections.abc import Sequence

import numpy as np
from jax import Array

from jaxcausal._check.reasons import WORST_FIRST, Reason, Status
from jaxcausal._fit.premultipliers import NEGATIVE
from jaxcausal._numerics.arrays import is_traced, pytree, static
from jaxcausal._text import as_text, hertz, percent, quantity

SHOWN = 8  # entries in a printed report
CONJUGATE_GAIN = 4.0  # a conjugate that is this much closer to causal is taken for the real data
NEAR_ZERO = 2.0  # in units of 1 / bandwidth: a front this close to zero is the response's own
FINEST = 0.05  # likewise: the least advance that the estimate of the delay can tell
BLUR = 0.5  # likewise: how far that estimate can be off
LATE = 20.0  # likewise: a local feature this far before zero is an echo, so its time matters
BROADBAND = 0.4  # the extent from which a residual is an arrival, not a feature in frequency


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
        relative: whether violation, noise and tolerance are shares of the magnitude.
        reason: values of `Reason`, the rule that decided each status.
        period: one number, T = 1 / step. A uniform grid sees time modulo T.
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
    reason: Array = None  # type: ignore[assignment]  # a report built by hand may leave these out
    period: Array = None  # type: ignore[assignment]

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

    @property
    def onset(self) -> np.ndarray:
        """`delay` where it means something, and NaN elsewhere.

        It means nothing in an inconclusive entry. Nor does a negative one where no violation was
        found, which is that of an arrival within the tolerance.
        """
        status, delay = np.asarray(self.status), np.asarray(self.delay)
        least = np.minimum(self.earliest, 0)
        onset = np.where(delay > least - BLUR / self._width, np.maximum(delay, least), np.nan)
        onset = np.where(status == Status.NONCAUSAL, delay, onset)
        return np.where(status == Status.INCONCLUSIVE, np.nan, onset)

    def _at(self, field: Array | None, index: int) -> float:
        """One entry's value of a field, which may be one number for all, or left out."""
        if field is None:
            return np.nan
        values = np.asarray(field)
        values = values.reshape(values.shape + (1,) * (self.status.ndim - values.ndim))
        return float(np.broadcast_to(values, self.status.shape).flat[index])

    def _reason(self, index: int) -> Reason:
        """The entry's reason, or the plainest one for its status if that was set by hand."""
        status, reason = self._at(self.status, index), self._at(self.reason, index)
        if np.isfinite(reason) and Reason(int(reason)).status == status:
            return Reason(int(reason))
        if not np.isfinite(self._at(self.violation, index)):
            return Reason.NOT_FINITE
        return next(reason for reason in Reason if reason.status == status)

    def _size(self, value: float) -> str:
        return percent(value) if self.relative else f"{float(f'{value:.2g}'):g}"

    def _is_arrival(self, index: int) -> bool:
        """Whether the violation of one entry has a time of its own, apart from the front."""
        early = (self._at(self.earliest, index) - self._at(self.time, index)) * self._width
        return not self._lead(index) and (self._at(self.extent, index) > BROADBAND or early > LATE)

    def _cause(self, index: int) -> str:
        """Where the violation of one entry is, in words."""
        place = f"at {hertz(self._at(self.frequency, index), self._width)}"
        time = quantity(self._at(self.time, index), "s")
        if lead := self._lead(index):
            return f"{place}, and arrives {quantity(lead, 's', 2)} early"
        if self._at(self.extent, index) > BROADBAND:
            return f"with a precursor at {time}"
        return f"{place} and {time}" if self._is_arrival(index) else place

    def _remedy(self, index: int, repair: str, switch: str) -> str:
        if not self.conjugated:
            return f"; check the calibration, de-embedding or loss model, or run {repair}"
        unless = "unless too much was de-embedded, " * bool(self._lead(index))
        return (
            f", but the conjugate of the data is causal, so {unless}the sign convention is "
            f"probably the other one; check again with {switch}"
        )

    def advice(
        self,
        names: Sequence[str] | None = None,
        repair: str = "enforce",
        switch: str = "the other value of convention=",
        late_echo: bool = True,
    ) -> str:
        """What was found in the worst entry, and what to do next.

        Args:
            names: of the flattened entries.
            repair: what to call the means of repair.
            switch: what to call the means of changing the sign convention.
            late_echo: where a late echo would explain what looks early, say so, and point to
                `network.check`. Turn it off once round trips have been ruled out.

        Returns:
            One sentence, and one more for each caveat.
        """
        index = int(self.ranking()[0])
        reason, time = self._reason(index), self._at(self.time, index)
        period = self._at(self.period, index)
        late = time % period
        words = {
            "name": (names or self._names())[index],
            "size": self._size(self._at(self.violation, index)),
            "tolerance": self._size(self._at(self.tolerance, index)),
            "noise": f"white noise of {self._size(self._at(self.noise, index))} rms",
            "frequency": hertz(self._at(self.frequency, index), self._width),
            "time": quantity(time, "s"),
            "late": quantity(late, "s"),
            "period": quantity(period, "s"),
            "step": quantity((1 - NEGATIVE) / max(late, (1 - NEGATIVE) * period), "Hz", 2),
            "cause": self._cause(index),
            "remedy": self._remedy(index, repair, switch),
        }
        text = reason._advice
        wraps = time < 0 < period and self._is_arrival(index)
        if late_echo and reason == Reason.PRECURSOR and wraps:
            text += (
                " This grid sees time modulo {period}, so an echo at {late} would look the same as "
                "one at {time}; if this is a long line, network.check tells them apart."
            )
        return text.format(**words)

    def table(
        self, names: Sequence[str] | None = None, rows: int | None = SHOWN
    ) -> list[list[str]]:
        """A heading and the `rows` worst entries, as text."""
        names = names or self._names()
        fields = (self.status, self.violation, self.frequency, self.time, self.noise)
        status, violation, frequency, time, noise = map(np.ravel, fields)
        delay = self.onset.ravel()
        width = self._width
        digits = -int(np.floor(np.log10(FINEST / width)))  # finer times than this mean nothing
        lines = [["entry", "verdict", "violation", "frequency", "time", "noise", "delay"]]
        for i in self.ranking()[:rows]:
            place = [hertz(frequency[i], width), quantity(round(float(time[i]), digits), "s")]
            lines.append(
                [names[i], Status(status[i]).name.lower(), f"{violation[i]:.1e}"]
                + (place if status[i] != Status.CAUSAL else ["-", "-"])
                + [f"{noise[i]:.1e}"]
                + ["-" if np.isnan(delay[i]) else quantity(round(float(delay[i]), digits), "s")]
            )
        return lines

    def __str__(self) -> str:
        if is_traced(self):
            return repr(self)
        return f"{as_text(self.table(), self.status.size - SHOWN)}\n{self.advice()}"
