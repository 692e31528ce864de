"""Host-side choices for a plan: which basis, which path, and whether the request makes sense."""

import operator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcausal._basis import basis as bases
from jaxcausal._basis import grid
from jaxcausal._basis.grid import Floats, Segment
from jaxcausal._basis.timeline import Timeline, graded_timeline
from jaxcausal._numerics.backend import is_traced
from jaxcausal._solver import dense, structured

SMALL_GRID = 1000  # up to here the Kautz basis takes a second or two, and tests every sample
MAX_OFF_LATTICE = 600  # samples off the uniform segment; each adds two directions to the FFT path
MAX_COARSE = 32  # of those, so far apart that the segment's Fourier basis fits anything on them
MAX_STRETCH = 4  # how many times wider than the segment's samples the whole band may be
NOT_UNIFORM = "a grid that is not mostly uniform, or the Kautz basis"


class Layout(NamedTuple):
    """A basis on a grid, still in float64 on the host unless it is traced."""

    basis: bases.Basis
    gain: Any
    span: Any
    frequencies: Any
    nodes: Any  # the frequencies with the printer's rounding undone
    segment: Segment | None
    timeline: Timeline


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def _require_period(b: Any) -> None:
    if not is_traced(b) and np.asarray(b).dtype.kind not in "iuf":
        raise TypeError(f"b must be a real number above 1, not {b!r}; tune(f, h).plan chooses one")
    if np.ndim(b):
        raise ValueError(f"b must be one number, not of shape {np.shape(b)}; map over several")
    if not is_traced(b) and not 1 < b < np.inf:
        raise ValueError(f"b must be finite and greater than 1, the band's own length, not {b}")


def _mode_count(modes: Any) -> int:
    if is_traced(modes):
        raise ValueError("modes must be a positive whole number, fixed outside jit")
    if not hasattr(modes, "__index__") or modes < 1:
        raise ValueError(f"modes must be a positive whole number, not {modes}")
    return operator.index(modes)


def _usable(f: Floats, segment: Segment | None) -> Segment | None:
    """The segment, if it is enough of the grid to carry a Fourier basis."""
    if segment is None:
        return None
    points = len(segment.slots)
    holes = np.count_nonzero(np.diff(segment.slots) > 1)
    few_outside = len(f) - points + holes <= min(MAX_OFF_LATTICE, points)
    return segment if few_outside and f[-1] - f[0] <= MAX_STRETCH * points * segment.step else None


def _suits_fourier(f: Floats, segment: Segment) -> bool:
    if segment.slots[-1] + 1 == len(f) == len(segment.slots):
        return True
    steps = np.delete(grid.local_steps(f), np.s_[segment.start : segment.stop])
    return len(f) > SMALL_GRID and int(np.sum(bases.SPAN * steps > segment.step)) <= MAX_COARSE


def _traced_layout(f: Any, b: Any, modes: int, first_mode: int) -> Layout:
    grid.require_shape(f.shape)
    step = (f[-1] - f[0]) / (len(f) - 1)
    basis = bases.paper_basis(f[-1], b, modes, first_mode)
    span = modes * jnp.median(jnp.diff(f)) / (2 * b * f[-1])
    timeline = Timeline(f[0], step, jnp.gradient(f), len(f))  # type: ignore[arg-type]
    return Layout(basis, (b * f[-1] / step) ** 0.5, span, f, f, None, timeline)


def lay_out(f: Any, b: Any, modes: Any, first_mode: int, family: str, method: str) -> Layout:
    """Validate a request, and choose the basis for it."""
    require_choice("basis", family, ("auto", "fourier", "kautz"))
    require_choice("first_mode", first_mode, (0, 1))
    _require_period(b)
    if modes is not None:
        modes = _mode_count(modes)
        if family == "kautz":
            raise ValueError('modes asks for Fourier terms; leave it out for basis="kautz"')
    elif first_mode:
        raise ValueError("first_mode=1 is the paper's range of Fourier terms; give modes too")
    if is_traced(f):
        if modes is None or method == "fft":
            raise ValueError(
                "the frequencies are traced, so no basis or FFT can be chosen from them; build the "
                'plan outside jit and pass it in, or give modes and method="dense"'
            )
        return _traced_layout(jnp.asarray(f), b, modes, first_mode)
    if is_traced(b) and modes is None:
        raise ValueError("b is traced, so give modes too, or build the plan outside jit")

    f = grid.validated(f)
    b = b if is_traced(b) else float(b)
    segment = _usable(f, grid.uniform_segment(f))
    nodes = f.copy()
    if segment:
        nodes[segment.start : segment.stop] = segment.frequencies
    if modes is not None:
        step = segment.step if segment else (f[-1] - f[0]) / (len(f) - 1)
        basis = bases.paper_basis(nodes[-1], b, modes, first_mode)
        gain = (b * nodes[-1] / step) ** 0.5
        span = modes * (segment.step if segment else np.median(np.diff(f))) / (2 * b * nodes[-1])
    elif family == "fourier" or (
        family == "auto" and segment and (method == "fft" or _suits_fourier(f, segment))
    ):
        if segment is None:
            raise ValueError('basis="fourier" needs modes on a grid that is not mostly uniform')
        (basis, gain), span = bases.fourier_basis(nodes, segment, b), bases.SPAN
    else:
        require_structured_size(len(f), NOT_UNIFORM)
        (basis, gain), span = bases.kautz_basis(nodes, b), bases.SPAN

    origin = float(basis.origin)
    if segment and segment.slots[-1] + 1 == len(f) == len(segment.slots):
        line: tuple[Any, Any] = (segment.first - origin, segment.step)
        timeline = Timeline(*line, None, len(f))
    else:
        timeline = graded_timeline(nodes, origin, segment if basis.fourier else None)
    return Layout(basis, gain, span, f, nodes, segment, timeline)


def require_span(layout: Layout) -> None:
    if not is_traced(layout.span) and layout.span >= 1 - 1e-12:
        raise ValueError(
            f"{layout.basis.modes} modes have a span of {layout.span:.3g} of the time that this "
            "grid can see, and at a span of 1 anything fits; use fewer modes or a larger b"
        )


def require_structured_size(count: int, cause: str) -> None:
    if count > structured.MAX_POINTS:
        raise ValueError(
            f"{count} points are over the limit of {structured.MAX_POINTS} for {cause}; thin the "
            "sweep, or check it band by band"
        )


def fits_dense_path(count: int, columns: int) -> bool:
    return 2 * count * columns <= dense.MAX_ELEMENTS


def require_dense_size(count: int, columns: int, cause: str) -> None:
    if not fits_dense_path(count, columns):
        raise ValueError(
            f"{count} points are too many for the dense path, which is taken for {cause}: its "
            f"matrix would have {2 * count * columns:.2g} elements, over the limit of "
            f"{dense.MAX_ELEMENTS:.0e}; do without that, or thin the sweep"
        )
