"""The ways through a network: its lines, and the two modes of each coupled pair of them."""

from typing import NamedTuple

import numpy as np

from jaxcausal.io import Sweep
from jaxcausal.network._input.entries import matrix_in

LOW_END = 9  # the samples that show which ports are joined
WEAKEST = 0.03  # a through path passes at least this much there
SAMPLES = 200  # about this many samples show which lines are coupled
COUPLED = 0.01  # the least far-end crosstalk of a pair, as a share of its through path
ALIKE = 0.5  # the two lines of a pair differ by less than this share


class Path(NamedTuple):
    """A sum of entries, whose `shares` have a norm of 1."""

    name: str
    places: list[int]  # indices into the flattened entries, with the lines' own first
    shares: np.ndarray

    @property
    def throughs(self) -> list[int]:
        return self.places[:2]

    def of(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), -1)[:, self.places] @ self.shares


def through_paths(sweep: Sweep) -> list[Path]:
    """From each port, the transmission that is strongest at the low end of the sweep."""
    if not sweep.scattering:
        return []
    strength = np.median(np.abs(sweep.values[:LOW_END]), axis=0).ravel()
    best: dict[object, int] = {}
    whole = matrix_in(sweep)
    for index in np.argsort(strength, kind="stable").tolist():
        if (entry := sweep.quantities[index]).transfer and strength[index] > WEAKEST:
            # In any other table, each transmission is taken for a path of its own.
            best[entry.ports[1] if whole else index] = index
    return [Path(sweep.entries[index], [index], np.ones(1)) for index in sorted(best.values())]


def modal_paths(sweep: Sweep, lines: list[Path]) -> list[Path]:
    """The differential and the common path of any two lines that couple most to each other."""
    matrix = matrix_in(sweep)
    if not matrix or len(lines) < 2 or any(entry.mixed_mode for entry in sweep.quantities):
        return []
    s = matrix.of(sweep.values[:: len(sweep.values) // SAMPLES + 1])
    outs, ins = np.transpose([np.argwhere(matrix.places == line.places[0])[0] for line in lines])
    through = s[:, outs, ins]
    products = (through.conj().T @ through).real
    own = np.diag(products)
    # Far-end crosstalk keeps step with the through path, and near-end crosstalk does not.
    coupling = (
        np.abs(np.einsum("nji,ni->ij", s[:, outs[:, None], ins], through.conj())) / own[:, None]
    )
    alike = own + own[:, None] - 2 * products < ALIKE**2 * own
    apart = (outs != outs[:, None]) & (ins != outs[:, None]) & (outs != ins[:, None])
    coupling = np.where(alike & apart, coupling, 0)
    partners, found = coupling.argmax(axis=1), []
    for one, other in enumerate(partners):
        if one < other and partners[other] == one and coupling[one, other] > COUPLED:
            (a, c), (b, d) = ins[[one, other]], outs[[one, other]]
            places = matrix.places[[b, d, b, d], [a, c, c, a]].tolist()
            for mode, sign in (("differential", -1), ("common", 1)):
                name = f"the {mode} path from ports {a + 1},{c + 1} to {b + 1},{d + 1}"
                found.append(Path(name, places, np.array([1, 1, sign, sign]) / 2))
    return found
