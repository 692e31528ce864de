"""A sweep as the text of a Touchstone file.

scikit-rf writes the network data. The rest is written here, because it cannot write mixed modes,
rounds port impedances, and recomputes noise data.
"""

from collections.abc import Iterator

import numpy as np

from .._errors import WriteError
from .._parameters import is_reference
from .._sweep import Sweep
from . import _skrf
from ._comments import STATES_WAVES, WAVES, escaped

# A new grid that is meant to end with the old one may overshoot it by rounding, relatively.
BAND_ROUNDING = 1e-9


def impedances(sweep: Sweep) -> np.ndarray:
    """`(p,)`, or `(n, p)` on the sweep's present frequencies."""
    f, ports = sweep.frequencies, sweep.values.shape[1]
    z0 = np.asarray(50.0 if sweep.z0 is None else sweep.z0)
    known = f if sweep.z0_frequencies is None else sweep.z0_frequencies
    if z0.shape not in ((), (ports,), (len(known), ports)):
        raise WriteError(f"reference impedances of shape {z0.shape} do not fit {ports} ports")
    if not is_reference(z0).all() or not 0 < sweep.noise_reference < np.inf:
        raise WriteError("a reference impedance is zero, negative or not finite; give it in ohms")
    if z0.ndim < 2:
        return np.broadcast_to(z0, (ports,))
    if f[0] < known[0] * (1 - BAND_ROUNDING) or f[-1] > known[-1] * (1 + BAND_ROUNDING):
        raise WriteError(
            f"the port impedances vary, and are known only from {known[0]:g} to {known[-1]:g} Hz; "
            "stay in that band, or export the data renormalised to a fixed resistance"
        )
    return np.stack([np.interp(f, known, column) for column in z0.T], axis=1)


def _joined(numbers: np.ndarray) -> str:
    return " ".join(map(repr, numbers.tolist()))


def _keywords(sweep: Sweep, resistances: np.ndarray) -> Iterator[str]:
    yield f"[Number of Ports] {len(resistances)}\n"
    if len(resistances) == 2:
        yield "[Two-Port Data Order] 21_12\n"
    yield f"[Number of Frequencies] {len(sweep.frequencies)}\n"
    if sweep.noise is not None:
        yield f"[Number of Noise Frequencies] {len(sweep.noise)}\n"
    yield f"[Reference] {_joined(resistances)}\n"
    if sweep.mixed_mode_order:
        yield f"[Mixed-Mode Order] {' '.join(sweep.mixed_mode_order)}\n"


def touchstone_text(sweep: Sweep, comments: list[str], version_2: bool) -> Iterator[str]:
    """Version 1, which more programs read, unless `version_2` is set or the data needs it."""
    f, noise, ports = sweep.frequencies, sweep.noise, sweep.values.shape[1]
    z0 = impedances(sweep)
    # The format has no place for complex or varying impedances. Solvers put them in comments.
    per_point = z0.ndim == 2 or bool(z0.imag.any())
    resistances = np.full(ports, 50.0) if per_point else z0.real.astype(np.float64)
    resistance = float(resistances[0] if noise is None else sweep.noise_reference)
    version_2 = (
        version_2
        or bool(sweep.mixed_mode_order)
        or bool((resistances != resistance).any())
        # Version 1 marks the start of noise data by a step back in frequency.
        or (noise is not None and noise[0, 0] >= f[-1])
    )

    if z0.imag.any() and (sweep.waves_stated or sweep.waves != "traveling"):
        comments = [line for line in comments if not STATES_WAVES.search(line)]
        comments.append(f" {WAVES.format(sweep.waves)}")
    yield from (f"!{escaped(line)}\n" for line in comments)
    if version_2:
        yield "[Version] 2.0\n"
    yield f"# Hz S RI R {resistance!r}\n"
    if version_2:
        yield from _keywords(sweep, resistances)
    names = enumerate(map(escaped, sweep.port_names), 1)
    yield from (f"! Port[{i}] = {name}\n" for i, name in names if name)
    if version_2:
        yield "[Network Data]\n"

    parts = np.broadcast_to(z0, (len(f), ports)).astype(np.complex128, order="C").view(np.float64)
    step = max(1, _skrf.BATCH // (2 * ports**2))
    for start in range(0, len(f), step):
        batch = slice(start, start + step)
        for index, text in enumerate(_skrf.format_rows(f[batch], sweep.values[batch]), start):
            yield text + (f"! Port Impedance {_joined(parts[index])}\n" if per_point else "")

    if noise is not None:
        if version_2:
            yield "[Noise Data]\n"
        rows = noise / [1, 1, 1, 1, 1 if version_2 else resistance]
        yield from (_joined(row) + "\n" for row in rows)
    if version_2:
        yield "[End]\n"
