"""Choose sweeps and responses by name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial

from ._errors import ReadError, excerpt, listed
from ._parameters import has_plain_references, mixed_modes
from ._sweep import Sweep, plain_name


@dataclass(frozen=True)
class Part:
    """One sweep of a file, which is converted only if it is chosen.

    `build` takes the positions of the chosen names, or None for those that are read by default.
    """

    label: str
    names: Sequence[str]
    build: Callable[[list[int] | None], Sweep]

    @staticmethod
    def of(sweep: Sweep, label: str = "") -> "Part":
        return Part(label, sweep.entries, partial(_some_entries, sweep))


def _some_entries(sweep: Sweep, chosen: list[int] | None) -> Sweep:
    """As a table. If they make a smaller matrix, it keeps the references and names of its ports."""
    if chosen is None or len(chosen) == len(sweep.entries):
        return sweep
    values = sweep.values.reshape(len(sweep.frequencies), -1)[:, chosen]
    entries = tuple(sweep.entries[index] for index in chosen)
    table = Sweep(sweep.name, sweep.frequencies, values, entries, sweep.scattering, sweep.notes)
    style = replace(sweep.style.of(sweep.entries).of(entries), order=())
    table = replace(table, comments=sweep.comments, remarks=sweep.remarks, style=style)
    table = replace(table, printed=sweep.printed)
    if not has_plain_references(sweep):
        table = replace(table, waves=sweep.waves, waves_stated=sweep.waves_stated, whole=sweep)
    matrix, z0 = table.as_matrix(), sweep.z0
    if matrix is table or z0 is None:
        return table
    if sweep.mixed_mode_order:
        z0 = mixed_modes(sweep.mixed_mode_order, z0, 0)[2]
    first_row = matrix.entries[: matrix.values.shape[1]]
    ports = [sweep.entries.index(name) % z0.shape[-1] for name in first_row]
    named = sweep.port_names and not sweep.mixed_mode_order
    names = tuple(sweep.port_names[port] for port in ports) if named else ()
    return replace(table, z0=z0[..., ports], z0_frequencies=sweep.z0_frequencies, port_names=names)


def _key(name: str) -> str:
    return re.sub(r"[\s()\[\]_/]", "", plain_name(name)).casefold()


def _matches(wanted: str, names: Sequence[str]) -> list[int]:
    """Equal names; failing that, those that fit a pattern or hold it as a word, as Trc1 S21."""
    key, keys = _key(wanted), [_key(name) for name in names]
    if key in keys:
        return [index for index, other in enumerate(keys) if other == key]
    return [
        index
        for index, name in enumerate(names)
        if fnmatchcase(keys[index], key)
        or key in map(_key, re.split(r",? ", re.sub(" ?= ?", "=", name)))
    ]


def choose(parts: list[Part], select: Sequence[str]) -> tuple[Sweep, ...]:
    """Build the sweeps that `select` names, with the responses that it names."""
    labels = [part.label or f"sweep {number}" for number, part in enumerate(parts, 1)]
    if len(set(labels)) < len(labels):
        labels = [f"{part.label or 'sweep'} #{number}" for number, part in enumerate(parts, 1)]
    numbers = [str(number) for number in range(1, len(parts) + 1)]
    sweeps: set[int] = set()
    responses: list[set[int]] = [set() for _ in parts]

    def take(wanted: str) -> bool:
        found = [_matches(wanted, part.names) for part in parts]
        if wanted.strip() in numbers or not any(found):
            named = [int(wanted) - 1] if wanted.strip() in numbers else _matches(wanted, labels)
            sweeps.update(named)
            return bool(named)
        for chosen, more in zip(responses, found, strict=True):
            chosen.update(more)
        return True

    for item in select:
        # A name may hold a comma, as S10,1 does, so an item is a list only if it is no name.
        for wanted in [] if take(item) else re.split(r",(?![^(\[]*[)\]])", item):
            if not take(wanted):
                held = listed(list(dict.fromkeys(name for part in parts for name in part.names)))
                held += f" in the sweeps {listed(labels)}" if len(parts) > 1 else ""
                raise ReadError(f"--select {excerpt(wanted)} names nothing; the file holds {held}")
    kept = [i for i in sorted(sweeps) or range(len(parts)) if responses[i] or not any(responses)]
    if not kept:
        raise ReadError("the sweeps that --select names do not hold the responses that it names")
    return tuple(
        replace(parts[i].build(sorted(responses[i]) or None), label=labels[i] * (len(parts) > 1))
        for i in kept
    )
