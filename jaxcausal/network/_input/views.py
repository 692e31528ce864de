"""Look at a part of a sweep's band, and at its pairs of ports as differential and common modes.

The waves of a pair's modes are (a+ - a-) / sqrt 2 and (a+ + a-) / sqrt 2. That is an orthogonal
matrix M, and S becomes M S M^T, so it stays as causal, as passive and as reciprocal as it was.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import isqrt
from typing import TypeAlias

import numpy as np

from jaxcausal._repair.resample import EDGE_ROUNDING
from jaxcausal._text import extent
from jaxcausal.io import Sweep
from jaxcausal.io._parameters import mixed_modes
from jaxcausal.io._sweep import entry_names
from jaxcausal.network._input.entries import matrix_in
from jaxcausal.network._input.paths import through_paths
from jaxcausal.network._input.references import as_given, at_real_reference, at_resistances

Pairs: TypeAlias = str | Sequence[Sequence[int]] | None
Band: TypeAlias = Sequence[float] | None


def _rows(convert: Callable[[str], np.ndarray], inside: np.ndarray, form: str) -> np.ndarray:
    return convert(form)[inside]


def in_band(sweep: Sweep, band: Band, grid: np.ndarray | None = None) -> Sweep:
    """The samples from `band[0]` to `band[1]` with both ends, and the next if `grid` needs them."""
    if band is None:
        return sweep
    ends, f = np.asarray(band), sweep.frequencies
    if ends.shape != (2,) or ends.dtype.kind not in "iuf" or not 0 <= ends[0] < ends[1]:
        raise ValueError(f"--band must be (low, high) in Hz, with 0 <= low < high, not {band!r}")
    if grid is not None:
        low, high = np.clip(grid[[0, -1]], *ends) * (1 + EDGE_ROUNDING * np.array([1, -1]))
        around = f[f <= low].max(initial=f[0]), f[f >= high].min(initial=f[-1])
        ends = np.array([min(ends[0], around[0]), max(ends[1], around[1])])
    inside = (f >= ends[0] * (1 - EDGE_ROUNDING)) & (f <= ends[1] * (1 + EDGE_ROUNDING))
    if inside.all():
        return sweep
    if not inside.any():
        raise ValueError(f"--band holds no sample; choose it within the sweep's {extent(f)}")
    if (printed := sweep.printed) and printed.gave(sweep.entries, sweep.values):
        convert = partial(_rows, printed.convert, inside)
        printed = replace(printed, values=printed.values[inside], convert=convert)
    note = f"--band leaves out {np.sum(~inside)} of the {len(f)} points from {extent(f)}."
    sweep = replace(
        sweep, notes=(*sweep.notes, note), whole=sweep.whole and in_band(sweep.whole, band, grid)
    )
    return replace(sweep, frequencies=f[inside], values=sweep.values[inside], printed=printed)


def _paired_rows(pairs: Pairs, matrix: Sweep) -> np.ndarray:
    """`(pairs, 2)`: the rows of the S-matrix that belong to the positive and the negative ports."""
    count = matrix.values.shape[1]
    names = [entry.ports[0].name if entry.ports else "" for entry in matrix.quantities[::count]]
    if not all(map(str.isdecimal, names)):  # Ports with names are counted from 1.
        names = [str(row + 1) for row in range(count)]
    given = [pair.split(",") for pair in pairs.split(":")] if isinstance(pairs, str) else pairs
    ports = np.array(given, object)
    if ports.ndim != 2 or ports.shape[1] != 2 or not ports.size:
        raise ValueError(f'--pairs must be like "1,3:2,4" or [(1, 3), (2, 4)], not {pairs!r}')
    wanted = [str(port).strip() for port in ports.flat]
    for port in wanted:
        if port not in names:
            raise ValueError(f"--pairs: no port {port}; the ports are {names[0]} to {names[-1]}")
        if wanted.count(port) > 1:
            raise ValueError(f"--pairs names port {port} twice; a port belongs to one pair")
    return np.reshape([names.index(port) for port in wanted], (-1, 2))


def mixing_of(sweep: Sweep) -> np.ndarray:
    """M, from the names of the modes as in Touchstone: "D1,3", "C1,3" or "S5"."""
    order = sweep.mixed_mode_order or [f"S{n + 1}" for n in range(isqrt(len(sweep.entries)))]
    mixing = np.zeros((len(order), len(order)))
    for row, mode in zip(mixing, order, strict=True):
        ports = [int(port) - 1 for port in mode[1:].split(",")]
        row[ports] = np.array({"D": [1, -1], "C": [1, 1], "S": [1]}[mode[0]]) / np.sqrt(len(ports))
    return mixing


def _turned(mixing: np.ndarray, s: np.ndarray) -> np.ndarray:
    """M S M^T. A symmetric matrix stays exactly so, in spite of rounding."""
    turned = mixing @ s @ mixing.T
    return (turned + turned.mT) / 2 if np.array_equal(s, s.mT) else turned


def in_modes(sweep: Sweep, pairs: Pairs) -> Sweep:
    """The mixed-mode matrix at a real reference: differential modes, common modes, other ports."""
    if pairs is None:
        return sweep
    whole = matrix_in(sweep) and len(sweep.entries) > 1
    if not whole or any(entry.mixed_mode for entry in sweep.quantities):
        raise ValueError("--pairs needs a whole matrix of single-ended S-parameters; leave it out")
    sweep = at_real_reference(sweep).as_matrix()
    rows, ports = _paired_rows(pairs, sweep), sweep.values.shape[1]
    order = [f"{mode}{plus},{minus}" for mode in "DC" for plus, minus in rows + 1]
    order += [f"S{row + 1}" for row in range(ports) if row not in rows]
    numbers, modes, _ = mixed_modes(order, np.ones(ports), 0)
    named = "; ".join(f"{m}{n} is {item}" for m, n, item in zip(modes, numbers, order, strict=True))
    notes = [*sweep.notes, f"Mixed-mode ports: {named}."]
    lines = {divmod(path.places[0], ports) for path in through_paths(sweep)}
    if len(rows) > 1 and lines.issuperset(map(tuple, rows)):
        notes.append("Each pair looks like the two ends of one line; check the ports of --pairs.")
    if sweep.z0 is not None:
        z0 = np.broadcast_to(np.atleast_2d(sweep.z0)[0].real, ports).copy()
        sweep = replace(sweep, z0=z0.copy(), z0_frequencies=None)
        if np.ptp(z0[rows], axis=1).any():
            z0[rows] = z0[rows].mean(axis=1, keepdims=True)
            sweep = at_resistances(sweep, z0)
            notes.append(
                "The two ports of a pair were renormalised to the mean of their references."
            )
    sweep = replace(sweep, mixed_mode_order=tuple(order), style=replace(sweep.style, order=()))
    values, entries = _turned(mixing_of(sweep), sweep.values), entry_names(numbers, modes)
    return replace(sweep, values=values, entries=entries, notes=tuple(notes))


def unmixed(modal: Sweep, matrices: np.ndarray) -> np.ndarray:
    """Turn `(..., p, p)` from the modes of `modal` to its ports, such as a model's residues."""
    return _turned(mixing_of(modal).T, matrices)


def single_ended(modal: Sweep) -> Sweep:
    """The same network by its ports, at the references of `modal`."""
    entries = entry_names(range(1, modal.values.shape[1] + 1))
    return replace(modal, values=unmixed(modal, modal.values), entries=entries, mixed_mode_order=())


def out_of_modes(given: Sweep, modal: Sweep, changed: Sweep) -> Sweep:
    """Give `changed` the ports, the layout and the references of `given`.

    `modal` is `in_modes(given)`, and `changed` is its repair, perhaps on another grid.
    """
    real, ports, matrix = at_real_reference(given), single_ended(changed), matrix_in(given)
    assert matrix
    if real.z0 is not None and np.any(ports.z0 != (own := np.atleast_2d(real.z0)[0].real)):
        ports = at_resistances(ports, own)
    values = matrix.back(ports.values)
    if changed.frequencies[0] == 0 and np.array_equal(modal.values[0], changed.values[0]):
        values[0] = real.values[0]  # A DC sample that was kept comes back without rounding.
    ports = replace(real, frequencies=changed.frequencies, values=values, comments=changed.comments)
    return as_given(given, real, ports)
