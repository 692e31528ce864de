"""Every outcome of `check`, named once, with its status and its advice."""

from enum import IntEnum


class Status(IntEnum):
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
FINER = "sweep again with a finer step rather than repair it."


class Reason(IntEnum):
    """The rule that decided an entry's status. The manual's page on verdicts describes each.

    Attributes:
        status: the `Status` that the rule gives.

    >>> Reason.PRECURSOR.status.name
    'NONCAUSAL'
    """

    status: Status
    _advice: str  # `Report.advice` fills in the braces

    def __new__(cls, value: int, status: Status = Status.CAUSAL, advice: str = "") -> "Reason":
        member = int.__new__(cls, value)
        member._value_, member.status, member._advice = value, status, advice
        return member

    WITHIN_TOLERANCE = (
        0,
        Status.CAUSAL,
        "Every entry is causal to within {size}; nothing needs doing.",
    )
    PRECURSOR = (
        1,
        Status.NONCAUSAL,
        "{name} is noncausal by {size} {cause}{remedy}.",
    )
    NOISE = (
        2,
        Status.NOISY,
        "{name} misses by {size}, but that is {noise}; average the measurement, or raise the "
        "tolerance from {tolerance}.",
    )
    UNDERSAMPLED = (
        3,
        Status.INCONCLUSIVE,
        "{name} misses by {size} at {frequency}, but the grid is too coarse to tell why; " + FINER,
    )
    NOT_FINITE = (
        4,
        Status.INCONCLUSIVE,
        "{name} is not finite, so it has no verdict; mend the data and check again.",
    )
    ROUNDING = (
        5,
        Status.INCONCLUSIVE,
        "{name} misses by {size}, which the fit's own rounding can leave; raise the tolerance "
        "from {tolerance}.",
    )
    ROUND_TRIP = (
        6,
        Status.INCONCLUSIVE,
        "{name} misses by {size} at {time}, but this grid sees time modulo {period}, and the "
        "line's round trip comes at {late}; sweep again with a step below {step} rather than "
        "repair it.",
    )
