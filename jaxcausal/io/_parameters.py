"""What the matrices of Touchstone mean: Y, Z, H and G parameters, and mixed modes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ._errors import ReadError, excerpt
from ._sweep import Sweep, entry_names, real_if_possible

# 1 where a row of the matrix gives a port's voltage, -1 where it gives the current.
SIGNS = {"z": (1,), "y": (-1,), "h": (1, -1), "g": (-1, 1)}
# A mode's reference impedance, over that of its single-ended ports.
MODE_SCALES = {"S": 1.0, "D": 2.0, "C": 0.5}
# A solver's rounding moves a fixed port impedance by less than this, relatively.
IMPEDANCE_ROUNDING = 1e-6
VARYING = (
    "The port impedances vary with frequency, so these S-parameters need not be causal. Export "
    "them renormalised to a fixed resistance."
)


def is_reference(z0: np.ndarray) -> np.ndarray:
    """A solver gives a mode below its cut-off an imaginary impedance, but never zero."""
    return np.isfinite(z0) & ((z0.real > 0) | (z0.imag != 0))


def has_plain_references(sweep: Sweep) -> bool:
    """Whether each port's reference, if it has one, is a fixed resistance."""
    z0 = np.atleast_2d(1 if sweep.z0 is None else sweep.z0)
    return np.allclose(z0, z0[0].real, rtol=IMPEDANCE_ROUNDING, atol=0)


def check_references(z0: np.ndarray, lines: np.ndarray) -> None:
    """`z0` is `(n, p)`, with a line for each row."""
    if not (sound := is_reference(z0).all(axis=1)).all():
        reason = "a port impedance is zero, negative or not finite, and so no reference"
        raise ReadError(f"{reason}; export the data renormalised to 50 ohm", lines[sound.argmin()])


def check_pairs(order: Sequence[str], z0: np.ndarray, line: int) -> None:
    """The modes of a pair are defined only if its two ports have the same reference."""
    for item in (item for item in order if item[0] == "D"):
        one, other = (z0[..., int(port) - 1] for port in item[1:].split(","))
        if not np.allclose(one, other, rtol=IMPEDANCE_ROUNDING, atol=0):
            reason = f"the ports of the pair {item} have different reference impedances"
            raise ReadError(f"{reason}; renormalise them to one, and export again", line)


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
        matrices = matrices * (scale[..., :, None] * scale[..., None, :])
    identity = np.eye(ports)
    try:
        s = signs[:, None] * np.linalg.solve(matrices + identity, matrices - identity)
        failed = ~np.isfinite(s).all(axis=(1, 2))
    except np.linalg.LinAlgError:
        failed = ~(np.abs(np.linalg.det(matrices + identity)) > 0)
        failed[-1] = True
    if failed.any():
        reason = "these values have no S-parameters; choose another reference impedance"
        raise ReadError(reason, lines[failed.argmax()])
    return s


def as_network(
    sweep: Sweep, parameter: str, z0: np.ndarray, scale: np.ndarray | None, lines: np.ndarray
) -> Sweep:
    """Give a sweep of matrices its references, `(p,)` or `(n, p)`, and make it S-parameters.

    `scale` holds the impedances to normalise by, or is None if the values are normalised.
    """
    values, notes = sweep.values, list(sweep.notes)
    first = np.atleast_2d(z0)[0]
    if parameter != "s":
        values = to_scattering(values, parameter, scale, lines)
        sweep = replace(sweep, waves="traveling", waves_stated=True)
        ohms = ", ".join(
            f"{z:g}" for z in list(dict.fromkeys(real_if_possible(first).tolist()))[:8]
        )
        notes.append(
            f"The {parameter.upper()}-parameters were converted to S-parameters, with a "
            f"reference of {ohms} ohm."
        )
    if not np.allclose(z0, first, rtol=IMPEDANCE_ROUNDING, atol=0):
        notes.append(VARYING)
    varies = bool((z0 != first).any())
    return replace(
        sweep,
        values=values,
        entries=entry_names(range(1, len(first) + 1)),
        scattering=True,
        notes=tuple(notes),
        z0=real_if_possible(z0 if varies else first),
        z0_frequencies=sweep.frequencies if varies else None,
    )


def mixed_modes(
    order: Sequence[str], z0: np.ndarray, line: int
) -> tuple[list[int], list[str], np.ndarray]:
    """The port number, mode letter and reference impedance of each row of the matrix.

    Pairs and single ports are numbered as they first appear, so D1,3 D2,4 gives Sdd21.
    """
    groups: dict[frozenset[int], list[str]] = {}
    numbers, impedances = [], []
    # One item too many is enough to fail the test below.
    for item in order[: z0.shape[-1] + 1]:
        if not re.fullmatch(r"S[0-9]{1,6}|[DC][0-9]{1,6},[0-9]{1,6}", item):
            raise ReadError(f"{excerpt(item)} is no mode; write S1, D1,2 or C1,2", line)
        group = frozenset(map(int, item[1:].split(",")))
        groups.setdefault(group, []).append(item[0])
        numbers.append(list(groups).index(group) + 1)
    used = sorted(port for group in groups for port in group)
    if used != list(range(1, z0.shape[-1] + 1)) or any(
        sorted(modes) != (["S"] if len(group) == 1 else ["C", "D"])
        for group, modes in groups.items()
    ):
        reason = "the mixed-mode order must name each port once: as S, or in a pair as D and C"
        raise ReadError(reason, line)
    for item in order:
        impedances.append(MODE_SCALES[item[0]] * z0[..., int(item[1:].split(",")[0]) - 1])
    return numbers, [item[0].lower() for item in order], np.stack(impedances, axis=-1)
