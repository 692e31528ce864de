"""The figures that sign-off asks for: gain, asymmetry and the IEEE 370 quality metrics."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Unpack

import numpy as np

from jaxcausal._check.reasons import Status
from jaxcausal._passivity import PRINT_ROUNDING, asymmetry, largest_gain
from jaxcausal._plan.layout import require_choice
from jaxcausal._plan.plan import CONVENTIONS
from jaxcausal._text import hertz
from jaxcausal.io import Sweep
from jaxcausal.io.touchstone._skrf import library
from jaxcausal.network._input.entries import matrix_in, port_modes
from jaxcausal.network._input.references import at_real_reference
from jaxcausal.network._input.source import Reading, Source, read

PASSING = ("good", "acceptable")  # the standard's other grades are "inconclusive" and "poor"
NO_MATRIX = "a whole matrix of S-parameters, or a single one"


@dataclass(frozen=True, eq=False)
class Quality:
    """How far an S-matrix is from passive and from reciprocal.

    Attributes:
        frequencies: `(n,)` in Hz.
        gain: `(n,)`, the largest singular value. A passive network has at most 1.
        asymmetry: `(n,)`, the largest |Sij - Sji|. None for a one-port.
    """

    frequencies: np.ndarray = field(repr=False)
    gain: np.ndarray = field(repr=False)
    asymmetry: np.ndarray | None = field(repr=False)

    def record(self) -> dict[str, float]:
        """The peaks, under their JSON keys.

        Returns:
            `largest_gain` and `largest_asymmetry`, and the same with `_hz` for where they are.
        """
        found = {}
        for name, curve in (("gain", self.gain), ("asymmetry", self.asymmetry)):
            if curve is not None:
                found[f"largest_{name}"] = float(curve.max())
                found[f"largest_{name}_hz"] = float(self.frequencies[curve.argmax()])
        return found

    def _holds(self, tolerance: float) -> dict[str, bool]:
        """Whether it is passive, but for a file's rounding, and reciprocal within `tolerance`."""
        skew = 0 if self.asymmetry is None else self.asymmetry.max()
        passive = self.gain.max() <= 1 + PRINT_ROUNDING
        return {"passive": bool(passive), "reciprocal": bool(skew <= tolerance)}

    def _peak(self, curve: np.ndarray, digits: int) -> str:
        place = hertz(self.frequencies[curve.argmax()], np.ptp(self.frequencies) or 1)
        return f"{float(f'{curve.max():.{digits}g}'):.7g} at {place}"

    def __str__(self) -> str:
        gain = f"The largest gain is {self._peak(self.gain, 7)}"
        if self.asymmetry is None:
            return f"{gain}."
        skew = self._peak(self.asymmetry, 2) if self.asymmetry.any() else "0"
        return f"{gain}, and the largest asymmetry {skew}."


class Metric(NamedTuple):
    """One of the IEEE 370 quality metrics.

    Attributes:
        percent: its value, of which 100 is best.
        grade: the standard's word for that: "good", "acceptable", "inconclusive" or "poor".
    """

    percent: float
    grade: str

    def __str__(self) -> str:
        return f"{self.percent:.2f}% ({self.grade})"


def _s_matrix(sweep: Sweep) -> np.ndarray:
    if (matrix := matrix_in(sweep)) is None:
        raise ValueError(f"these figures need {NO_MATRIX}")
    return matrix.of(sweep.values)


def quality(source: Source, **reading: Unpack[Reading]) -> Quality:
    """The gain, ||S||_2, and the asymmetry, max |Sij - Sji|, at each frequency.

    Both are taken at a real, fixed reference, as in `check`.

    Args:
        source: S-parameters, as `read` takes them.
        reading: for a file, the keywords of `io.read`.

    Returns:
        Both curves, of shape `(n,)`.

    >>> from jaxcausal import io
    >>> print(quality(io.network([1e9, 2e9], [[[0, 0.5], [0.5, 0]], [[0, 0.5], [1.1, 0]]])))
    The largest gain is 1.1 at 2 GHz, and the largest asymmetry 0.6 at 2 GHz.
    """
    sweep = at_real_reference(read(source, **reading))
    s = _s_matrix(sweep)
    return Quality(sweep.frequencies, largest_gain(s), asymmetry(s) if s.shape[1] > 1 else None)


def _graded(f: np.ndarray, s: np.ndarray) -> dict[str, Metric]:
    skrf = library()
    # scikit-rf refuses a one-port, so we pad it with zeros, which do not affect the metric.
    one_port = s.shape[1] == 1
    network = skrf.Network(f=f, f_unit="Hz", s=np.pad(s, [(0, 0), *[(0, int(one_port))] * 2]))
    with np.errstate(invalid="ignore"):  # A curve that never turns makes scikit-rf divide 0 by 0.
        found = skrf.calibration.deembedding.IEEEP370_FD_QM().check_se_quality(network)
    return {name: Metric(float(one["value"]), one["evaluation"]) for name, one in found.items()}


def ieee370(
    source: Source, *, convention: str = "engineering", **reading: Unpack[Reading]
) -> dict[str, Metric]:
    """The initial quality metrics of IEEE 370 (CQMi, PQMi and RQMi), as scikit-rf computes them.

    They are taken at a real, fixed reference, as in `check`. Of mixed-mode data, the differential
    and the common block are graded separately, and mode conversion is left out.

    Args:
        source: S-parameters, as `read` takes them.
        convention: "physics" for data in exp(-iwt), which is conjugated first.
        reading: for a file, the keywords of `io.read`.

    Returns:
        The metrics "causality", "passivity" and "reciprocity". A one-port has only the first.
        Mixed modes add pairs such as "causality_dd" and "causality_cc"; "causality" is the worse.

    >>> from jaxcausal import io
    >>> f = np.linspace(0, 1e9, 21)
    >>> print(ieee370(io.network(f, np.exp(-2j * np.pi * f * 1e-9)))["causality"])
    100.00% (good)
    """
    require_choice("convention", convention, CONVENTIONS)
    sweep = at_real_reference(read(source, **reading))
    f, s, modes = sweep.frequencies, _s_matrix(sweep), np.array(port_modes(sweep))
    s = s.conj() if convention == "physics" else s
    if not {"D", "C"} <= set(modes):
        metrics = _graded(f, s)
        return metrics if len(modes) > 1 else {"causality": metrics["causality"]}
    dd, cc = (_graded(f, s[:, modes == mode][..., modes == mode]) for mode in "DC")
    return (
        {name: min(dd[name], cc[name]) for name in dd}
        | {f"{name}_dd": metric for name, metric in dd.items()}
        | {f"{name}_cc": metric for name, metric in cc.items()}
    )


def disagreements(
    metrics: dict[str, Metric], verdict: Status, figures: Quality, tolerance: float
) -> Iterator[str]:
    """Yield a sentence for each IEEE 370 grade that disagrees with our own result."""
    grade = metrics["causality"].grade
    if (grade in PASSING) == (verdict == Status.NONCAUSAL) and verdict != Status.INCONCLUSIVE:
        blind = (
            "a weak precursor or a wrong loss hardly changes that"
            if grade in PASSING
            else "noise, a coarse step or a resonance can reverse that in a causal response"
        )
        yield (
            f"IEEE 370 grades causality as {grade}, which disagrees with the verdict "
            f"{verdict.name.lower()}: its metric only counts how much of each curve turns "
            f"clockwise, and {blind}."
        )
    peaks = figures.record()
    gain, skew = peaks["largest_gain"], peaks.get("largest_asymmetry", 0)
    for name, excess in (("passivity", gain - 1), ("reciprocity", skew)):
        if name in metrics and metrics[name].grade in PASSING and excess > tolerance:
            yield (
                f"IEEE 370 grades {name} as {metrics[name].grade}, though it fails by "
                f"{excess:.2g} at its worst: the metric averages over the band"
                f"{', and leaves out mode conversion' * (f'{name}_dd' in metrics)}."
            )
