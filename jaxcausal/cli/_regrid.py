"""`enforce --grid`: which new frequencies are allowed, and the response on them."""

from argparse import Namespace
from typing import Any

import numpy as np

from jaxcausal._core.entries import Entries
from jaxcausal._core.plan import Plan
from jaxcausal._repair.resample import Mode, resampled
from jaxcausal._verdict.report import quantity
from jaxcausal.cli._judge import for_entries
from jaxcausal.io import Sweep

NEAR_DC = 0.05  # of the top frequency: a sweep that starts below this only lacks its DC point
EDGE_ROUNDING = 1e-9  # relative; a grid may end on a band edge that was printed in other units


def _band(f: np.ndarray) -> str:
    return f"{quantity(f[0], 'Hz', 10)} to {quantity(f[-1], 'Hz', 10)}"


def new_frequencies(sweep: Sweep, arguments: Namespace) -> tuple[np.ndarray, list[str]]:
    """The output grid, and sentences on how it was made."""
    f, grid = sweep.frequencies, arguments.grid
    if arguments.dc and (grid is None or grid.start > 0 or f[0] == 0):
        raise ValueError("--dc supplies a missing DC point; it needs a --grid that starts at 0")
    if grid is None:
        return f, []
    new = grid.start + grid.step * np.arange(grid.points)
    below, above = new[0] < f[0] * (1 - EDGE_ROUNDING), new[-1] > f[-1] * (1 + EDGE_ROUNDING)
    adds_dc = new[0] == 0 and f[0] < NEAR_DC * f[-1]
    if (above or (below and not adds_dc)) and not arguments.extrapolate:
        raise ValueError(
            f"--grid goes outside the measured band, {_band(f)}; "
            "keep within it, or give --extrapolate"
        )
    done = [f"Resampled from {len(f)} points to {len(new)}, {_band(new)}."]
    if below:
        given = arguments.dc and np.isfinite(for_entries("--dc", arguments.dc, sweep, np.nan))
        source = (
            "as given" if np.all(given) else "partly given" if np.any(given) else "extrapolated"
        )
        done.append(f"Below {quantity(f[0], 'Hz', 10)} the data is extrapolated, not measured.")
        done += [f"The DC point is {source}."] * bool(new[0] == 0)
    if above:
        done.append(f"Above {quantity(f[-1], 'Hz', 10)} the data is extrapolated, not measured.")
    return new, done


def regridded(
    sweep: Sweep, grid: Plan, new: np.ndarray, arguments: Namespace, options: dict[str, Any]
) -> np.ndarray:
    """The repaired `sweep` at the `new` frequencies. Entries left unrepaired lose nothing."""

    def at(f: np.ndarray, dc: np.ndarray | None) -> np.ndarray:
        given, mode = (options["scale"], options["delay"], dc), Mode(options["relative"], False)
        return np.array(resampled(grid, sweep.values, f, given, Entries(0), mode))

    dc = arguments.dc and for_entries("--dc", arguments.dc, sweep, np.nan)
    if dc is not None and np.isnan(dc).any():
        dc = np.where(np.isnan(dc), at(new[:1], None)[0].real, dc)
    values = at(new, dc)
    if arguments.keep_dc and new[0] == sweep.frequencies[0] == 0:
        values[0] = sweep.values[0]
    return values
