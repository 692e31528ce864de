"""The entries of a sweep: by name, and as a matrix."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jaxcausal.io import Sweep

NAMED = 8  # the most entries that a message lists by name

PerEntry: TypeAlias = ArrayLike | Mapping[str, float]


def listed(sweep: Sweep, chosen: np.ndarray) -> str:
    names = [sweep.entries[index] for index in np.flatnonzero(chosen)]
    return ", ".join(names[:NAMED]) + (f" and {len(names) - NAMED} more" if names[NAMED:] else "")


def for_entries(flag: str, given: PerEntry, sweep: Sweep, default: ArrayLike) -> np.ndarray:
    """Expand a setting to one value per entry. In a dict, the key "" covers entries not named."""
    values = np.full(sweep.values.shape[1:], default, np.float64)
    names = [entry.lower() for entry in sweep.entries]
    by_name = given if isinstance(given, Mapping) else {"": given}
    for name in sorted(by_name, key=bool):
        if name and name.lower() not in names:
            raise ValueError(
                f"{flag}: no entry {name}; the entries are named like {sweep.entries[-1]}"
            )
        value = np.asarray(by_name[name])
        real = value.dtype.kind in "iufc" and np.isfinite(value).all() and not value.imag.any()
        if not real or value.shape not in ((), () if name else values.shape):
            raise ValueError(
                f"{flag} must be a real number, an array of them of shape {values.shape}, or a "
                f"dict of them by entry, not {by_name[name]!r}"
            )
        values.flat[names.index(name.lower()) if name else slice(None)] = value.real
    return values


class Matrix(NamedTuple):
    """Where the entries of a sweep stand in its S-matrix. A table may hold them in any order."""

    places: np.ndarray  # (p, p): indices into the flattened entries
    shape: tuple[int, ...]  # the shape of the sweep's values at one frequency

    def of(self, entries: np.ndarray) -> np.ndarray:
        """Arrange an array whose last axes are the sweep's entries as `(..., p, p)`."""
        return entries if len(self.shape) == 2 else entries[..., self.places]

    def back(self, matrix: np.ndarray) -> np.ndarray:
        if len(self.shape) == 2:
            return matrix
        return matrix.reshape(*matrix.shape[:-2], -1)[..., np.argsort(self.places, axis=None)]

    def transposed(self, entries: np.ndarray) -> np.ndarray:
        return self.back(self.of(entries).mT)


def matrix_in(sweep: Sweep) -> Matrix | None:
    """The layout of the sweep's S-matrix. None unless it has a whole one, or one S-parameter."""
    whole = sweep.as_matrix()
    if not sweep.scattering or (whole.values.ndim < 3 and len(sweep.entries) > 1):
        return None
    place = {name: index for index, name in enumerate(sweep.entries)}
    places = np.reshape([place[name] for name in whole.entries], (whole.values.shape[1], -1))
    return Matrix(places, sweep.values.shape[1:])


def require_matrix(sweep: Sweep) -> None:
    if matrix_in(sweep) is None:
        raise ValueError(
            "--passive and --reciprocal need a whole matrix of S-parameters, or a table of one "
            "reflection"
        )


def port_modes(sweep: Sweep) -> list[str]:
    """For each row of the S-matrix, "D", "C" or "S": differential, common or single-ended."""
    whole = sweep.as_matrix()
    rows = whole.quantities[:: whole.values.shape[1]]
    return [row.ports[0].mode.upper() if row.ports else "S" for row in rows]
