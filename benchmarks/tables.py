"""Print a table as the manual has it, a row at a time, and find the real files that some need."""

from pathlib import Path

DATA = Path(__file__).parents[2] / "shared" / "data" / "real"


def show(*cells: object) -> None:
    text = (f"{cell:.1e}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(text)} |", flush=True)


def heading(*names: str) -> None:
    print()
    show(*names)
    show(*["---"] * len(names))


def digits(value: float, count: int = 2) -> str:
    """To `count` significant digits, without an exponent from 1e-4 up."""
    return f"{float(f'{value:.{count}g}'):g}"
