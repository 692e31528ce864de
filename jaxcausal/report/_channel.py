"""The picture of a channel: which of its curves are shown, and over which times."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcausal._numerics.entries import Entries
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal._repair.resample import Mode, resampled
from jaxcausal._repair.time import MAX_GAP, RISE, step_response
from jaxcausal._text import quantity
from jaxcausal.io import Sweep
from jaxcausal.network import Checked, tdr
from jaxcausal.network._evidence.criterion import default_plan
from jaxcausal.network._input.entries import matrix_in, port_modes
from jaxcausal.network._input.paths import Path, modal_paths, through_paths
from jaxcausal.plot._canvas import sheet, small_png
from jaxcausal.plot._channel import COLOURS, draw_in_time, draw_loss

PANEL = (6.45, 3.1)  # inches: two fill the width of the page
GRADED_POINTS = 300  # a longer graded sweep is made uniform first, or its transform takes seconds
ROUND_TRIPS = 1.25  # the times shown reach this far, so that the far end is seen
EDGES = 8  # and this many rise times further
OPEN = 1000.0  # ohms; a higher impedance is drawn as this


class Channel(NamedTuple):
    png: bytes
    caption: str


def _curves(checked: Checked) -> tuple[list[Path], dict[str, int]]:
    """The first lines, one way each, and the names and rows of the reflections at their ends.

    Common modes are left out. Coupled lines that were not paired also show their differential path.
    """
    sweep = checked.sweep
    if (matrix := matrix_in(sweep)) is None or len(sweep.entries) == 1:
        return [], {}
    lines, modes = through_paths(sweep), port_modes(sweep)
    shown, rows = list[Path](), list[int]()
    for path in lines[::-1]:
        ends = np.argwhere(matrix.places == path.places[0])[0].tolist()
        if not any(modes[row] == "C" or row in rows for row in ends):
            shown, rows = [path, *shown], ends + rows
    shown, rows = shown[: len(COLOURS) // 2], sorted(rows[: len(COLOURS)])
    for path in modal_paths(sweep, lines):
        if path.shares[-1] < 0 and {*path.throughs} == {one.places[0] for one in shown}:
            shown = [*shown, path._replace(name="differential")]
    return shown, {sweep.entries[matrix.places[row, row]]: row for row in rows}


def _in_time(sweep: Sweep, paths: list[Path], convention: str) -> tuple[np.ndarray, ...]:
    """The times, the step response of each path, and the impedance of each port."""
    with float64_on_cpu():
        plan = default_plan(f := sweep.frequencies, convention)
        if plan.method != "fft" and len(f) > GRADED_POINTS:
            even, as_it_is = np.linspace(0, f[-1], len(f)), Mode(relative=False, causal=False)
            values = resampled(plan, sweep.values, even, (None, None, None), Entries(0), as_it_is)
            sweep = replace(sweep, frequencies=even, values=np.asarray(values))
            plan = default_plan(even, convention)
        steps = step_response(plan, np.transpose([path.of(sweep.values) for path in paths]))
    return *map(np.asarray, steps), np.clip(tdr(sweep, convention=convention).values, 0, OPEN)


def channel(checked: Checked) -> Channel | None:
    """None unless the network has a path from one port to another at its lowest frequencies."""
    sweep, (paths, ports) = checked.sweep, _curves(checked)
    if not paths:
        return None
    f, s = sweep.frequencies, sweep.as_matrix().values
    timed = f[0] <= MAX_GAP * f[-1]
    picture, axes = sheet(1 + timed, 2, PANEL)
    draw_loss(axes[0], f, {path.name: path.of(sweep.values) for path in paths}, "Insertion loss")
    draw_loss(axes[1], f, {name: s[:, row, row] for name, row in ports.items()}, "Return loss")
    if not timed:
        return Channel(small_png(picture), "The sweep starts too far from DC for a time response.")
    time, steps, ohms = _in_time(sweep, paths, checked.settings.get("convention", "engineering"))
    rise, arrival = RISE / f[-1], time[np.abs(np.diff(steps, axis=0)).argmax(axis=0)].max()
    end = 2 * ROUND_TRIPS * max(arrival, 0) + EDGES * rise
    shown = (time > min(arrival, 0) - end / 10) & (time < end)
    impedances = {name: ohms[shown, row] for name, row in ports.items()}
    draw_in_time(axes[2], time[shown], impedances, "TDR impedance", ohms=True)
    responses = {path.name: step for path, step in zip(paths, steps[shown].T, strict=True)}
    draw_in_time(axes[3], time[shown], responses, "Step response", ohms=False)
    caption = (
        f"The step starts at time zero, and rises from 10% to 90% in {quantity(rise, 's', 2)}."
    )
    caption += " DC is extrapolated, and an error in it tilts these two pictures." * bool(f[0])
    return Channel(small_png(picture), caption)
