"""Every outcome of `check`, named once, with its status and its advice."""

from enum import IntEnum


class _Code(IntEnum):
    @classmethod
    def _missing_(cls, value: object) -> "_Code | None":
        """A scalar field of a report is an array, which from Python 3.13 on no enum finds."""
        scalar = getattr(value, "shape", None) == ()
        return next((one for one in cls if scalar and one.value == value), None)


class Status(_Code):
    """The verdict on one entry.

    Attributes:
        CAUSAL: a causal response of plausible size matches the data within the tolerance.
        NONCAUSAL: none does, and the misfit is structured.
        NOISY: the misfit exceeds the tolerance, but it is noise.
        INCONCLUSIVE: these samples cannot tell.
    """

    CAUSAL = 0
    NONCAUSAL = 1
    NOISY = 2
    INCONCLUSIVE = 3


WORST_FIRST = (Status.NONCAUSAL, Status.INCONCLUSIVE, Status.NOISY, Status.CAUSAL)
FINER = "sweep again with a finer step rather than repair it"
MEND = "check the calibration, de-embedding or loss model, or run {repair}"
LATE_ECHO = (
    " This grid sees time modulo {repeat}, so an echo at {echo} would look the same as one at "
    "{time}; if this is a long line, network.check tells them apart."
)
SET_ASIDE = " That is without {glitch}."
LOOK_ALIKE = (
    " A glitch and a resonance narrower than the step look alike, so measure again around there "
    "before you drop a sample."
)


class Reason(_Code):
    """The rule that decided an entry's status. The manual's page on verdicts describes each.

    Attributes:
        status: the `Status` that the rule gives.

    >>> Reason.PRECURSOR.status.name
    'NONCAUSAL'
    """

    status: Status
    # `Report.advice` fills in the braces.
    _finding: str
    _remedy: str

    def __new__(
        cls, value: int, status: Status = Status.CAUSAL, finding: str = "", remedy: str = ""
    ) -> "Reason":
        member = int.__new__(cls, value)
        member._value_, member.status = value, status
        member._finding, member._remedy = finding, remedy
        return member

    # The first four are the plainest for each status.
    WITHIN_TOLERANCE = (
        0,
        Status.CAUSAL,
        "Every entry is causal to {within}",
        "nothing needs doing",
    )
    KRAMERS_KRONIG = (1, Status.NONCAUSAL, "{name} is noncausal by {size} {cause}", MEND)
    NOISE = (
        2,
        Status.NOISY,
        "{name} misses by {size}, but that is {noise}",
        "average the measurement, or raise the tolerance to {enough}",
    )
    UNDERSAMPLED = (
        3,
        Status.INCONCLUSIVE,
        "{name} misses by {size} at {frequency}, but the grid is too coarse to tell why",
        FINER,
    )
    NOT_FINITE = (
        4,
        Status.INCONCLUSIVE,
        "{name} is not finite, so it has no verdict",
        "mend the data and check again",
    )
    ROUNDING = (
        5,
        Status.INCONCLUSIVE,
        "{name} misses by {size}, which the fit's own rounding can leave",
        "raise the tolerance to {enough}",
    )
    ROUND_TRIP = (
        6,
        Status.INCONCLUSIVE,
        "{name} misses by {size} at {time}, but this grid sees time modulo {period}, and an echo "
        "of the line can come at {late}",
        FINER,
    )
    PRECURSOR = (7, Status.NONCAUSAL, "{name} is noncausal by {size} {cause}", MEND)
    DISCONTINUITY = (
        8,
        Status.NONCAUSAL,
        "{name} is noncausal by {size} at {frequency}, where it jumps",
        "look for a band switch or two sweeps that were joined, or run {repair}",
    )
    HELD_VALUE = (
        9,
        Status.NONCAUSAL,
        "{name} is noncausal by {size} because its value is held constant {band}, as some solvers "
        "do outside the band that they solved",
        "drop those samples, or solve there too",
    )
    GLITCH = (
        10,
        Status.INCONCLUSIVE,
        "{name} misses by {whole} because of {glitch}; the rest {rest}",
    )
    ALIASING = (
        11,
        Status.INCONCLUSIVE,
        "{name} misses by {size} at {frequency}, where the grid is too coarse for an arrival that "
        "its finer samples show to be late",
        FINER,
    )
    ECHO_TRAIN = (
        12,
        Status.INCONCLUSIVE,
        "{name} misses by {size} at {frequency}, but that continues a train of echoes, for which "
        "the grid is too coarse",
        FINER,
    )
    EXCESS_NOISE = (
        13,
        Status.INCONCLUSIVE,
        "{name} misses by {size}, which looks like {noise}, but is more than the stated "
        "uncertainty",
        "check that figure, and measure again to see whether the misfit repeats",
    )
    LOSS_MODEL = (
        14,
        Status.NONCAUSAL,
        "{name} is noncausal by {size}, because its loss has no dispersion",
        "in the solver, choose a wideband Debye (Djordjevic-Sarkar) dielectric and a causal "
        "conductor model, or run {repair}",
    )
