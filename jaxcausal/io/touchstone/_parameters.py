"""What the matrices of Touchstone mean: Y, Z, H and G parameters, and mixed modes."""

import re
from collections.abc import Sequence

import numpy as np

from .._errors import ReadError, excerpt

# 1 where a row of the matrix gives a port's voltage, -1 where it gives the current.
SIGNS = {"z": (1,), "y": (-1,), "h": (1, -1), "g": (-1, 1)}
# A mode's reference impedance, over that of its single-ended ports.
MODE_SCALES = {"S": 1.0, "D": 2.0, "C": 0.5}


def to_scattering(
    matrices: np.ndarray, parameter: str, z0: np.ndarray | None, lines: np.ndarray
) -> np.ndarray:
    """Convert to S. `z0` is None for matrices that are normalised already, as in version 1.

    With normalised voltages and currents a = (v + i) / 2 and b = (v - i) / 2, so that
    S = diag(signs) (M + 1)^-1 (M - 1). No detour through Z is needed, which may not exist.
    """
    ports = matrices.shape[-1]
    if parameter in "hg" and ports != 2:
        raise ReadError(f"{parameter.upper()}-parameters need 2 ports, not {ports}")
    signs = np.resize(SIGNS[parameter], ports)
    if z0 is not None:
        scale = z0 ** (-signs / 2)
        matrices = matrices * np.outer(scale, scale)
    identity = np.eye(ports)
    try:
        return signs[:, None] * np.linalg.solve(matrices + identity, matrices - identity)
    except np.linalg.LinAlgError:
        row = np.abs(np.linalg.det(matrices + identity)).argmin()
        reason = "these values have no S-parameters; choose another reference impedance"
        raise ReadError(reason, lines[row]) from None


def mixed_modes(
    order: Sequence[str], z0: np.ndarray, line: int
) -> tuple[list[int], list[str], np.ndarray]:
    """The port number, mode letter and reference impedance of each row of the matrix.

    Pairs and single ports are numbered as they first appear, so D1,3 D2,4 gives Sdd21.
    """
    groups: dict[frozenset[int], list[str]] = {}
    numbers, impedances = [], []
    # One item too many is enough to fail the test below.
    for item in order[: len(z0) + 1]:
        if not re.fullmatch(r"S[0-9]{1,6}|[DC][0-9]{1,6},[0-9]{1,6}", item):
            raise ReadError(f"{excerpt(item)} is no mode; write S1, D1,2 or C1,2", line)
        group = frozenset(map(int, item[1:].split(",")))
        groups.setdefault(group, []).append(item[0])
        numbers.append(list(groups).index(group) + 1)
    used = sorted(port for group in groups for port in group)
    if used != list(range(1, len(z0) + 1)) or any(
        sorted(modes) != (["S"] if len(group) == 1 else ["C", "D"])
        for group, modes in groups.items()
    ):
        reason = "the mixed-mode order must name each port once: as S, or in a pair as D and C"
        raise ReadError(reason, line)
    for item in order:
        impedances.append(MODE_SCALES[item[0]] * z0[int(item[1:].split(",")[0]) - 1])
    return numbers, [item[0].lower() for item in order], np.array(impedances)
