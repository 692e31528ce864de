"""Choose sweeps and responses by name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from ._errors import ReadError, excerpt, listed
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
        def build(chosen: list[int] | None) -> Sweep:
            if chosen is None or len(chosen) == len(sweep.entries):
                return sweep
            values = sweep.values.reshape(len(sweep.frequencies), -1)[:, chosen]
            entries = tuple(sweep.entries[index] for index in chosen)
            table = Sweep(sweep.name, sweep.frequencies, values, entries, sweep.scattering)
            return replace(table, notes=sweep.notes, comments=sweep.comments, remarks=sweep.remarks)

        return Part(label, sweep.entries, build)


def _key(name: str) -> str:
    return re.sub(r"[\s()\[\]_]", "", plain_name(name)).casefold()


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
