"""Make a sweep from any source that the user may give: a file, a sweep or a scikit-rf network."""

import os
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import IO, TYPE_CHECKING, TypeAlias, TypedDict, TypeGuard, Unpack

import numpy as np

from jaxcausal import io
from jaxcausal.io import MAX_POINTS, Sweep
from jaxcausal.io._parameters import is_reference
from jaxcausal.io._select import Part, choose
from jaxcausal.io._sweep import entry_names, fault_in, real_if_possible
from jaxcausal.network._input.views import Band, Pairs, in_band, in_modes

if TYPE_CHECKING:
    from skrf import Network

File: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]
Source: TypeAlias = "File | Sweep | Network"


class Reading(TypedDict, total=False):
    """The keywords of `io.read`."""

    name: str | None
    ports: int | None
    columns: str | None
    unit: str | None
    parameter: str | None
    decimal: str | None
    encoding: str | None
    select: str | Sequence[str] | None


def is_network(source: object) -> bool:
    """Whether `source` is a scikit-rf `Network`, found without importing scikit-rf."""
    return isinstance(source, getattr(sys.modules.get("skrf"), "Network", ()))


def is_file(source: object) -> TypeGuard[File]:
    return isinstance(source, str | os.PathLike) or (
        hasattr(source, "read") and not is_network(source)
    )


def _noise(network: "Network", resistance: float) -> np.ndarray | None:
    """The network's noise parameters at their own frequencies, in the layout of `Sweep.noise`."""
    if not network.noisy:
        return None
    grid = network.noise_freq
    alone = type(network)(frequency=grid, s=np.zeros((len(grid), 2, 2)), z0=resistance)
    alone.noise, alone.noise_freq = network.noise, grid
    with np.errstate(all="ignore"):  # Without noise, the optimal source is undefined.
        best = alone.y_opt * resistance
        best = (1 - best) / (1 + best)
        rows = np.c_[grid.f, alone.nfmin_db, np.abs(best), np.angle(best, deg=True), alone.rn]
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows if len(rows) else None


def _from_network(network: "Network") -> Sweep:
    sweep = io.network(network.f, network.s, name=network.name or "network")
    z0, f = np.array(network.z0, complex), sweep.frequencies
    if not is_reference(z0).all():
        raise ValueError("z0 must be finite, and neither zero nor negative")
    varies, resistance = (z0 != z0[0]).any(), float(np.abs(z0[0, 0]))
    sweep = replace(
        sweep,
        z0=real_if_possible(z0 if varies else z0[0]),
        z0_frequencies=f if varies else None,
        waves=network.s_def,
        waves_stated=True,
        noise=_noise(network, resistance),
        noise_reference=resistance,
    )
    modes = [mode.lower() for mode in network.port_modes]
    if set(modes) != {"s"}:
        pairs = modes.count("d")  # single-ended ports are numbered after the pairs
        numbers = [modes[: i + 1].count(m) + pairs * (m == "s") for i, m in enumerate(modes)]
        sweep = replace(sweep, entries=entry_names(numbers, modes))
    comments = tuple((network.comments or "").splitlines())
    return replace(sweep, port_names=tuple(network.port_names or ()), comments=comments)


def _in_memory(source: Source, reading: Reading) -> Sweep:
    if not (isinstance(source, Sweep) or is_network(source)):
        raise TypeError(
            f"expected a path, an io.Sweep or a scikit-rf Network, not {type(source).__name__}; "
            "io.network(f, s) makes a sweep of arrays"
        )
    sweep = source if isinstance(source, Sweep) else _from_network(source)
    f, values = np.asarray(sweep.frequencies, np.float64), np.asarray(sweep.values, np.complex128)
    if fault := fault_in(f, values):
        raise ValueError(fault)
    if len(sweep.entries) != values[0].size:
        raise ValueError(f"the sweep has {len(sweep.entries)} names for {values[0].size} entries")
    for key, value in reading.items():
        if value is not None and key not in ("name", "select"):
            raise ValueError(f"{key}= says how to read a file, and this data is read already")
    sweep = replace(sweep, name=reading.get("name") or sweep.name, frequencies=f, values=values)
    return _selected(sweep, reading.get("select"))


def _selected(sweep: Sweep, select: str | Sequence[str] | None) -> Sweep:
    if not select:
        return sweep
    (chosen,) = choose([Part.of(sweep)], [select] if isinstance(select, str) else select)
    return replace(chosen, label=sweep.label)


def without_modes(reading: Reading, pairs: Pairs) -> tuple[Reading, list[str]]:
    """Take names such as Sdd21 out of `select`, since they exist only once ports are paired."""
    select = reading.get("select") or []
    names = [select] if isinstance(select, str) else select
    modal = [name for name in names if pairs is not None and re.match("(?i)s[dcs]", name)]
    rest = [name for name in names if name not in modal]
    return {**reading, "select": rest or None} if modal else reading, modal


def require_known(reading: Reading) -> None:
    if unknown := reading.keys() - Reading.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")


def read_all(source: Source, **reading: Unpack[Reading]) -> tuple[Sweep, ...]:
    if is_file(source):
        return io.read_all(source, max_points=MAX_POINTS, **reading)
    return (_in_memory(source, reading),)


def _in_convention(sweep: Sweep, convention: str) -> Sweep:
    """The reader's change of a sign and `convention="physics"` mend the same thing. Do it once."""
    printed = sweep.printed
    if convention != "physics" or not (printed and printed.gave(sweep.entries, sweep.values)):
        return sweep
    if not (turned := np.isin(sweep.entries, printed.turned)).any():
        return sweep
    values = np.where(turned.reshape(sweep.values.shape[1:]), sweep.values.conj(), sweep.values)
    note = "With --convention physics, that sign was left as the heading gives it."
    return replace(sweep, values=values, notes=(*sweep.notes, note))


def read(
    source: Source,
    *,
    pairs: Pairs = None,
    band: Band = None,
    convention: str = "engineering",
    **reading: Unpack[Reading],
) -> Sweep:
    """Turn a source into a sweep, as the other functions of `network` do first.

    A file with more than `io.MAX_POINTS` frequencies is refused without being loaded.

    Args:
        source: a path, "-" for standard input, a file object, an `io.Sweep` or a scikit-rf
            `Network`.
        pairs: the positive and the negative port of each pair, counted from 1, as "1,3:2,4" or
            `[(1, 3), (2, 4)]`. The rows are then the differential modes, the common modes and the
            other ports, with entries named like Sdd21, which `select` may name.
        band: `(low, high)` in Hz. Only the samples in it are kept, with both ends.
        convention: if "physics", a sign that a table's other columns would reverse stays as headed.
        reading: for a file, the keywords of `io.read`.

    Returns:
        The sweep, with `(n, p, p)` values for a network and `(n, k)` for a table.

    >>> import skrf
    >>> read(skrf.Network(f=[1, 2], f_unit="GHz", s=[0.5, 0.5j], name="load")).entries
    ('S11',)
    """
    require_known(reading)
    reading, modal = without_modes(reading, pairs)
    if is_file(source):
        sweep = io.read(source, max_points=MAX_POINTS, **reading)
    else:
        sweep = _in_memory(source, reading)
    return _selected(in_modes(in_band(_in_convention(sweep, convention), band), pairs), modal)


def like(source: Source, sweep: Sweep) -> "Sweep | Network":
    """Return `sweep` as a copy of `source`, if that is a `Network` and `sweep` is a matrix."""
    if not is_network(source) or sweep.values.ndim < 3:
        return sweep
    given: Network = source
    network, f = given.copy(), sweep.frequencies
    if not np.array_equal(f, given.f):
        network.frequency = type(given.frequency).from_f(f, unit="Hz")
        network.frequency.unit = given.frequency.unit
    network.s = sweep.values
    network.z0 = np.stack([np.interp(f, given.f, port) for port in given.z0.T], axis=1)
    network.comments = "".join(f"{line}\n" for line in sweep.comments)
    return network
