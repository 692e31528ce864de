"""How large a file may be."""

from ._errors import ReadError

# Four times a 110-port export of 1000 points at full precision.
MAX_BYTES = 2 * 2**30
# Large package and board models have several hundred ports.
MAX_PORTS = 2000
# Network analysers stop near 100 000 points a sweep.
MAX_POINTS = 2_000_000
# Complex numbers in all, 1.6 GB of memory.
MAX_VALUES = 100_000_000
# Characters. A whole 1000-port matrix fits on one line.
MAX_LINE_LENGTH = 2**26
# Enough for the real and imaginary parts of a 64-port.
MAX_COLUMNS = 10_000
# A Monte Carlo study, or a cycling test of some months.
MAX_SWEEPS = 10_000


def check_ports(ports: int, line: int | None = None) -> None:
    if not 1 <= ports <= MAX_PORTS:
        raise ReadError(f"{ports} ports, where 1 to {MAX_PORTS} can be read", line)


def check_points(
    points: int, entries: int, line: int | None = None, max_points: int | None = None
) -> None:
    """`max_points` is the caller's own limit, for a computation that takes fewer."""
    if points > (limit := min(max_points or MAX_POINTS, MAX_POINTS)):
        raise ReadError(f"more than the limit of {limit} frequencies; export fewer", line)
    if points * entries > MAX_VALUES:
        reason = f"more than the limit of {MAX_VALUES} values; export fewer ports or frequencies"
        raise ReadError(reason, line)


def check_sweeps(sweeps: int, line: int | None = None) -> None:
    if sweeps > MAX_SWEEPS:
        raise ReadError(f"more than the limit of {MAX_SWEEPS} sweeps; export fewer", line)
