"""The only calls into scikit-rf: the rows of Touchstone, to arrays and back.

scikit-rf sees nothing but rows of S-parameters under a header made here. That keeps it away from
the inputs it misreads, and `Network` never gets a path, which it would try to unpickle.
"""

import io
from types import ModuleType

import numpy as np

# scikit-rf holds each number as a Python object, so it gets about this many at a time.
BATCH = 2**18


def library() -> ModuleType:
    try:
        import skrf
    except ImportError as error:
        raise ImportError(
            "Touchstone files need scikit-rf. Install the cli extra: run "
            'pip install ".[cli]" in a checkout of jaxcausal.'
        ) from error
    return skrf


def parse_rows(
    rows: str, ports: int, matrix: str, by_column: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in no unit, and matrices that hold each pair of numbers as a + jb."""
    # Given 21_12, scikit-rf mirrors the empty half of a triangular two-port onto the full half.
    order = "21_12" if by_column and matrix == "full" else "12_21"
    stream = io.StringIO(
        f"[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] {ports}\n"
        f"[Two-Port Data Order] {order}\n[Matrix Format] {matrix}\n[Network Data]\n{rows}\n"
    )
    stream.name = "rows.ts"
    parsed = library().io.Touchstone(stream)
    return parsed.f, parsed.s


def format_rows(frequencies: np.ndarray, s: np.ndarray) -> list[str]:
    """The text of each frequency: Hz, then real and imaginary parts with all their digits."""
    skrf = library()
    grid = skrf.Frequency.from_f(frequencies, unit="Hz")
    text = skrf.Network(frequency=grid, s=s, name="rows").write_touchstone(
        return_string=True, form="ri", skrf_comment=False
    )
    lines = [line for line in text.splitlines(keepends=True) if line[0] not in "!#"]
    size = len(lines) // len(frequencies)
    return ["".join(lines[start : start + size]) for start in range(0, len(lines), size)]
