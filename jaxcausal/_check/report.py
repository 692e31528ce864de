"""The result of `check`."""

from collections.abc import Sequence

import numpy as np
from jax import Array

from jaxcausal._check.advice import FINEST, Advice, Entry, advise, on_the_convention
from jaxcausal._check.reasons import WORST_FIRST, Reason, Status
from jaxcausal._numerics.arrays import pytree, static
from jaxcausal._numerics.backend import is_traced
from jaxcausal._text import as_text, entry_names, hertz, quantity

SHOWN = 8  # entries in a printed report
MIRRORED = 4.0  # in amplitude; a conjugate this much closer to causal is taken for the real data
BLUR = 0.5  # in units of 1 / bandwidth, how far the estimate of the delay can be off
LEFT_OUT: Array = None  # type: ignore[assignment]  # `check` fills in every field; a caller need not


@pytree
class Report:
    """What `check` found. Fields have the shape of the entries of `h`, except where noted.

    Attributes:
        status: values of `Status`.
        violation: the largest residual, in the units of `h`; a ratio if `relative`.
        frequency: where that residual is.
        time: when the residual peaks, between -T/4 and 3T/4 for T = 1 / step.
        noise: the rms of the white noise that would explain the residual's floor, in the units
            of `violation`.
        extent: the share of the band that holds the residual: near 1 for a precursor.
        delay: when the response begins, as from `estimate_delay`. See also `onset`.
        conjugate_violation: the violation of the conjugate, which is the other sign convention.
        tolerance: the tolerance that was applied.
        residual: `h` less the nearest causal response, shaped like `h`.
        earliest: the time before which nothing was allowed to arrive.
        bandwidth: one number, the width of the band.
        relative: whether violation, noise and tolerance are shares of the magnitude.
        reason: values of `Reason`, the rule that decided each status.
        period: one number, T. A uniform grid sees time modulo T.
        lowest: one number, the lowest frequency.
        echo: a late time at which an arrival would look the same as one at a negative `time`, or
            0 if there is none, as on an irregular grid.
        band_low: where the reason applies from: the loudest noise, a held value, a jump, or else
            the largest residual that is neither noise nor a bad sample.
        band_high: where it applies up to.
        peak_noise: the rms of the noise in the part of the band where it is loudest.
        glitches: how many bad samples were set aside, at most 3. `time`, `noise`, `extent` and
            `delay` are of the data without them.
        glitch: the frequency of the worst of those, or 0 if there is none.
        remainder: the violation without them.
        ports: if `h` was a dictionary, its ports. The fields are then matrices [..., output, input]
            in this order.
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
    reason: Array = LEFT_OUT
    period: Array = LEFT_OUT
    lowest: Array = LEFT_OUT
    echo: Array = LEFT_OUT
    band_low: Array = LEFT_OUT
    band_high: Array = LEFT_OUT
    peak_noise: Array = LEFT_OUT
    glitches: Array = LEFT_OUT
    glitch: Array = LEFT_OUT
    remainder: Array = LEFT_OUT
    ports: tuple[str, ...] = static(default=())

    @property
    def verdict(self) -> Status:
        """The worst status of any entry."""
        return next(status for status in WORST_FIRST if np.any(np.asarray(self.status) == status))

    @property
    def conjugated(self) -> bool:
        """Whether the data is noncausal, but would be causal in the other sign convention."""
        mended = bool(np.all(np.asarray(self.conjugate_violation) <= np.asarray(self.tolerance)))
        return mended and self.verdict == Status.NONCAUSAL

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

    def ranking(self) -> np.ndarray:
        """Order the entries by status, and then by violation.

        Returns:
            Indices into the flattened entries, worst first: shape (entries,).
        """
        severity = np.argsort(WORST_FIRST)[np.ravel(self.status)]
        return np.lexsort((-np.nan_to_num(np.ravel(self.violation), nan=np.inf), severity))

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
        return str(self._advice(names, repair, switch, late_echo))

    def table(
        self, names: Sequence[str] | None = None, rows: int | None = SHOWN
    ) -> list[list[str]]:
        """The worst entries, as text.

        Args:
            names: of the flattened entries.
            rows: how many entries to show, or None for all.

        Returns:
            A heading, and then a row of cells for each entry.
        """
        names = names or self._names
        fields = (self.status, self.violation, self.frequency, self.time, self.noise)
        status, violation, frequency, time, noise = map(np.ravel, fields)
        width, delay = self._width, self.onset.ravel()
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

    def _advice(
        self, names: Sequence[str] | None, repair: str, switch: str | None, late_echo: bool
    ) -> Advice:
        """Without a `switch`, the sign convention is left out of it."""
        index = int(self.ranking()[0])
        entry = Entry(*(self._at(getattr(self, field), index) for field in Entry._fields))
        name = (names or self._names)[index]
        largest = np.fmax.reduce(np.ravel(self.violation))
        advice = advise(entry, self._reason(index), name, repair, largest, late_echo)
        if switch is None or not self._mirrored:
            return advice
        left = None if self.conjugated else np.max(np.asarray(self.conjugate_violation))
        return on_the_convention(advice, entry, left, switch)

    @property
    def _mirrored(self) -> bool:
        """Whether the conjugate is causal, or else far closer to it, in tolerances."""
        if self.verdict != Status.NONCAUSAL:
            return False
        tolerance = np.asarray(self.tolerance)
        own, other = (
            np.max(np.asarray(violation) / np.where(tolerance > 0, tolerance, np.inf))
            for violation in (self.violation, self.conjugate_violation)
        )
        return bool(other <= max(1, own / MIRRORED))

    @property
    def _names(self) -> Sequence[str]:
        if not self.ports:
            return entry_names(self.status.shape, None)
        return [
            f"{self.ports[source]}->{self.ports[output]}{batch or ''}"
            for *batch, output, source in np.ndindex(self.status.shape)
        ]

    @property
    def _width(self) -> float:
        return float(np.max(np.asarray(self.bandwidth)))

    def _at(self, field: Array | None, index: int) -> float:
        """One entry's value of a field, which may be one number for all, or left out."""
        values = np.asarray(np.nan if field is None else field)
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
