"""Host-side choice of the solver for a basis on a grid: FFT, structured or dense."""

from typing import Any, NamedTuple

import numpy as np

from jaxcausal._basis.fourier import Lattice
from jaxcausal._numerics.backend import is_traced
from jaxcausal._plan.layout import (
    NOT_UNIFORM,
    Layout,
    fits_dense_path,
    require_dense_size,
    require_structured_size,
)
from jaxcausal._solver import fft, structured
from jaxcausal._solver.filters import Ridge, Solver
from jaxcausal._solver.partition import Partition, partition

METHODS = ("auto", "dense", "fft", "structured")
RIDGE_ACCURACY = 1e-10  # of the fast paths: a hundredth of the weakest ridge that `check` tries
SKETCH_SURPLUS = 100.0  # measured: spare vectors make the FFT path about this much more accurate
FFT_ADVANTAGE = 1.5  # measured: the FFT path wins once the matrix is this much wider than its rank
DENSE_WORK = 2e9  # rows * columns^2, some 700 points; an SVD then takes half a second
MAX_MODES = 3 * structured.MAX_POINTS  # as many as a uniform grid of that size has by default


class Path(NamedTuple):
    """All three are None on the dense path."""

    lattice: Lattice | None = None
    ranks: fft.Ranks | None = None
    partition: Partition | None = None  # on the FFT path too, for weights that come later


def _accuracy(solver: Solver, dtype: np.dtype) -> float:
    # A traced strength is not known here, so it gets all the accuracy that there is.
    level = solver.strength if isinstance(solver, Ridge) and not is_traced(solver) else 0
    return max(min(RIDGE_ACCURACY, float(level) / 100), float(np.finfo(dtype).eps))


def _fft_path(layout: Layout, accuracy: float, forced: bool) -> Path:
    basis, segment = layout.basis, layout.segment
    assert segment
    if basis.modes > fft.MAX_MODES:
        raise ValueError(
            f"{basis.modes} modes are over the limit of {fft.MAX_MODES}; leave modes out, "
            "lower b, or thin the sweep"
        )
    if accuracy == RIDGE_ACCURACY:  # a weaker filter may need the surplus
        accuracy *= SKETCH_SURPLUS
    sizes = fft.ranks(layout.nodes, segment, basis.modes, basis.size - basis.modes, accuracy)
    if not forced and min(2 * len(layout.nodes), basis.modes) <= FFT_ADVANTAGE * sum(sizes):
        return Path()
    size = int(segment.slots[-1]) + 1
    slots = segment.slots if size > len(segment.slots) else None
    leaves: tuple[Any, Any, Any] = (segment.first - basis.origin, segment.step, slots)
    return Path(Lattice(*leaves, segment.start, segment.stop, size), sizes)


def _first(*obstacles: tuple[bool, str]) -> str | None:
    return next((name for present, name in obstacles if present), None)


def choose_path(
    layout: Layout, method: str, solver: Solver, dtype: np.dtype, *, weighted: bool, mirrored: bool
) -> Path:
    """The path that `method` names or the fastest one, or an error that says what rules it out."""
    basis, count, accuracy = layout.basis, len(layout.nodes), _accuracy(solver, dtype)
    obstacles = {
        "fft": _first(
            (weighted, "weights"),
            (mirrored, "the complex formulation"),
            (layout.segment is None or basis.fourier is None, NOT_UNIFORM),
        ),
        "structured": _first(
            (mirrored, "the complex formulation"),
            (not isinstance(solver, Ridge), "a TruncatedSVD"),
            (is_traced(basis, layout.nodes), "a traced b or traced frequencies"),
            (not 1 < basis.modes <= MAX_MODES, f"one mode, or more than {MAX_MODES}"),
        ),
    }
    if obstacle := obstacles.get(method):
        raise ValueError(f'method="{method}" cannot take {obstacle}; use "dense" or "auto"')

    path = Path()
    if method in ("auto", "fft") and not obstacles["fft"]:
        path = _fft_path(layout, accuracy, forced=method == "fft")
    shape = (2 * count, basis.size)
    # With few modes, the dense path takes more points than the structured one can.
    slow = max(shape) * min(shape) ** 2 > DENSE_WORK and count <= structured.MAX_POINTS
    large = slow or not fits_dense_path(count, basis.size)
    if not obstacles["structured"] and (method == "structured" or (method != "dense" and large)):
        if not path.lattice:
            require_structured_size(count, obstacles["fft"] or 'method="structured"')
        if count <= structured.MAX_POINTS:
            return path._replace(
                partition=partition(basis, layout.nodes - basis.origin, accuracy, dtype)
            )
    if not path.lattice:
        require_dense_size(count, basis.size, obstacles["structured"] or 'method="dense"')
    return path
