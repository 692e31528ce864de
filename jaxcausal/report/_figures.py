"""The pictures of a sweep."""

from collections.abc import Iterable
from typing import TypedDict

import numpy as np
from matplotlib.figure import Figure

from jaxcausal import plot
from jaxcausal._check.reasons import WORST_FIRST
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal.io import Sweep
from jaxcausal.network import Checked, Failed, Modelled, Quality, Repaired, Tuned, quality
from jaxcausal.network._input.entries import matrix_in
from jaxcausal.plot._canvas import sheet, small_png
from jaxcausal.plot._model import draw_channel, draw_impedance, draw_material
from jaxcausal.plot._network import draw_asymmetry, draw_gain
from jaxcausal.plot._style import literal

STRIP = (4.3, 3.1)  # inches: a panel of three that fill the width of the page
MAP = (5.2, 3.6)  # inches; at least two pixels a port, up to 150 ports
WIDE = (7.0, 4.2)  # inches: a panel on its own
TITLE = 80  # characters of a file's name

Outcomes = Checked | Failed | Iterable[Checked | Failed]


class _Labels(TypedDict):
    names: tuple[str, ...]
    unit: str


def _rank(checked: Checked) -> tuple[int, float]:
    """Tolerances make violations in different units comparable."""
    report = checked.report
    excess = np.ravel(report.violation / report.tolerance)[report.ranking()[0]]
    return WORST_FIRST.index(report.verdict), -np.nan_to_num(excess, nan=np.inf)


def worst_first(outcomes: Outcomes) -> tuple[list[Checked], list[Failed]]:
    """The sweeps that have a verdict, and the others."""
    every = [outcomes] if isinstance(outcomes, Checked | Failed) else list(outcomes)
    if not all(isinstance(one, Checked | Failed) for one in every):
        raise TypeError("expected the results of network.check or network.check_all")
    checked = sorted((one for one in every if isinstance(one, Checked)), key=_rank)
    return checked, [one for one in every if isinstance(one, Failed)]


def _labels(sweep: Sweep) -> _Labels:
    units = set(sweep.style.value_units)
    unit = units.pop() if len(units) == 1 else None
    return {"names": sweep.entries, "unit": "" if sweep.scattering else unit or "file's units"}


def _ports(sweep: Sweep) -> tuple[str, ...] | None:
    return (sweep.mixed_mode_order or sweep.port_names or None) if sweep.values.ndim == 3 else None


def _overview(checked: Checked, axes: np.ndarray, entry: int | None = None) -> None:
    sweep = checked.sweep
    given = (sweep.frequencies, sweep.values, checked.report)
    with float64_on_cpu():
        plot.overview(*given, entry=entry, port_names=_ports(sweep), ax=axes, **_labels(sweep))


def _of_repair(repaired: Repaired) -> Figure:
    sweep = repaired.given or repaired.checked.sweep
    convention = repaired.checked.settings["convention"]
    f, before, after = sweep.frequencies, sweep.values, sweep.values + repaired.change
    picture, axes = sheet(1, 3 if matrix_in(sweep) else 2)
    plot.repair(f, before, after, convention=convention, ax=axes[:2], **_labels(sweep))
    if len(axes) == 3:
        draw_gain(axes[2], quality(repaired.sweep), quality(sweep))
    picture.suptitle(literal(sweep.title, TITLE))
    return picture


def figure(result: Outcomes | Repaired | Tuned | Modelled) -> Figure:
    """The figure that the command's `--plot` writes. pyplot knows nothing of it.

    Args:
        result: of `network.check` or `check_all`, for the overview of the worst sweep; of
            `network.enforce`, for the entry that changed most and the gain; or of `network.tune`
            or `network.model`.

    Returns:
        A matplotlib figure, for `save`.

    >>> from jaxcausal import io, network
    >>> f = np.arange(1, 401) * 50e6
    >>> line = np.exp(-2j * np.pi * f * 1e-9)[:, None, None] * [[0, 0.9], [0.9, 0]]
    >>> figure(network.check(io.network(f, line, name="line"))).get_suptitle()
    'line: causal'
    """
    if isinstance(result, Repaired):
        return _of_repair(result)
    if isinstance(result, Modelled):
        channel = result.step_error is not None
        sweep, (picture, axes) = result.sweep, sheet(1 + channel, 2)
        given = sweep.frequencies, sweep.values, result.model
        with float64_on_cpu():
            if result.part:
                draw_impedance(axes, result)
            elif result.model.parameter == "eps":
                draw_material(axes, result)
            else:
                plot.model(*given, ax=axes[:2], relative=result.relative, **_labels(sweep))
            if channel:
                draw_channel(axes[2:], result)
        picture.suptitle(literal(sweep.title, TITLE))
        return picture
    if isinstance(result, Tuned):
        picture, axes = sheet(1, 1, WIDE)
        plot.tuning(result.tuning, unit=_labels(result.sweep)["unit"], ax=axes[0])
        return picture
    if not (checked := worst_first(result)[0]):
        raise ValueError("no file could be checked, so there is nothing to draw")
    worst = checked[0]
    picture, axes = sheet(2, 2) if worst.report.status.size > 1 else sheet(1, 3)
    _overview(worst, axes)
    verdict = worst.verdict.name.lower() + " as read" * bool(worst._proviso)
    picture.suptitle(f"{literal(worst.name, TITLE)}: {verdict}")
    return picture


def map_png(checked: Checked) -> bytes:
    sweep, (picture, axes) = checked.sweep, sheet(1, 1, MAP)
    plot.port_map(checked.report, names=sweep.entries, port_names=_ports(sweep), ax=axes[0])
    return small_png(picture)


def entry_png(checked: Checked, entry: int) -> bytes:
    picture, axes = sheet(1, 3, STRIP)
    _overview(checked, axes, entry)
    return small_png(picture)


def quality_png(figures: Quality, tolerance: float) -> bytes:
    """Passivity, and reciprocity unless it is exact."""
    picture, axes = sheet(1, 3, STRIP)
    draw_gain(axes[0], figures)
    axes[2].set_axis_off()  # an empty panel keeps the others the size of those above
    if figures.asymmetry is not None and figures.asymmetry.any():
        draw_asymmetry(axes[1], figures.frequencies, figures.asymmetry, tolerance)
    else:
        axes[1].set_axis_off()
    return small_png(picture)
