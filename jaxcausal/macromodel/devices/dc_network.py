"""What a network is at DC, if its sweep starts above that: which ports are joined by metal.

Extrapolating S to DC is good to about 1e-3. Behind a load of 10 kOhm, that puts a tenth of a volt
on a trace that is not connected. But a piece of metal that has no path to ground is exactly
isolated, and reflects equal voltages on all its ports whole. So only its resistance is estimated.
"""

from typing import NamedTuple

import numpy as np
import scipy

from jaxcausal._passivity import largest_gain
from jaxcausal._repair.resample import resample
from jaxcausal.macromodel._terms import Complex, Real
from jaxcausal.macromodel.devices.parts import CLEAR

NEAR_DC = 0.05  # a sweep that starts above this share of its top frequency says nothing of DC
LOW_END = 64  # the samples from which DC is extrapolated
FEWEST = 5  # the lowest octave counts as no fewer samples than this
STRONG = 0.1  # ports are joined if this much passes at DC ...
RISING = 0.6  # ... and at least this share of what passes in the lowest octave
CLOSE = 0.9  # a line passes at least this much at the low end, in phase with its input
OPEN = 0.7  # metal that reflects less than this of equal voltages has a path to ground
FLAT = 0.7  # so has metal whose loss, extended to DC, is this share of that at the first sample ...
ABOVE_NOISE = 30.0  # ... and this many times the noise, which a calibration does not reach ...
SHORT = 0.5  # ... if its phase there is under this many radians. A longer line has series loss too.
LEAD = 0.01  # a transmission that leads by this many radians may pass through a blocking capacitor
FAINT = 1e-3  # a weaker transmission at DC is only the error of its estimate
ROOM = 1e-12  # gains are clipped this far below 1, so that rounding cannot lift them above 1
DC_ROUNDS = 500  # of clipping a DC matrix and restoring its given entries; each gains about a bit


class Resistive(NamedTuple):
    """S at DC, and the groups of ports that are joined to each other and to nothing else."""

    values: Real
    floating: list[np.ndarray]

    def __str__(self) -> str:
        joined = [" and ".join(map(str, ports + 1)) for ports in self.floating if len(ports) > 1]
        alone = [str(ports[0] + 1) for ports in sorted(self.floating, key=min) if len(ports) == 1]
        metal = f"ports {'; '.join(joined)} are joined by metal, and to nothing else"
        found = [metal] * bool(joined)
        found += [f"nothing is joined to port {' or '.join(alone)}"] * bool(alone)
        return f"At DC {', and '.join(found)}; that is inferred, unless --dc gives the values."


def extrapolated(f: Real, s: Complex) -> Real:
    return np.asarray(resample(f[:LOW_END], s[:LOW_END], np.zeros(1), extrapolate=True))[0].real


def _with_lines(f: Real, s: Complex, dc: Real) -> Real:
    """The estimate, mended for lines that pass nearly all. One bad sample can put it far off."""
    later = slice(2, 2 + 2 * FEWEST)
    phases = np.unwrap(np.angle(s[later]), axis=0).reshape(len(f[later]), -1)
    in_phase = np.cos(np.polyfit(f[later], phases, 1)[1]).reshape(dc.shape) > CLOSE
    passes = np.abs(s[:2]).max(axis=0) * in_phase * (1 - np.eye(len(dc)))
    line = np.minimum(passes, passes.T) > CLOSE
    through = np.where(line, np.clip(dc, np.minimum(passes, passes.T), 1), 0)
    ends = line.any(axis=0)
    return np.where(ends | ends[:, None], through + np.diag(ends * (1 - through.sum(axis=0))), dc)


def _leaks(f: Real, s: Complex, ports: np.ndarray, equal: Real) -> bool:
    """Whether equal voltages lose a power that does not fade towards DC."""
    answers = s[:, :, ports] @ equal
    lost, turn = 1 - np.sum(np.abs(answers) ** 2, axis=1), answers[:, ports] @ equal
    at_dc = np.polyfit(np.sqrt(f / f[0]), lost, 1)[1]
    noise = np.median(np.abs(np.diff(lost, 3))) / 3 + 1e-9
    short = abs(np.angle(turn[1] * turn[0].conj())) * f[0] < SHORT * (f[1] - f[0])
    return bool(short and at_dc > max(FLAT * lost[0], ABOVE_NOISE * noise))


def _blocked(f: Real, s: Complex, z0: Real) -> np.ndarray:
    """A mask of the paths with a series capacitor.

    A delay's phase grows with frequency, and a capacitor's lead fades. So only the lead is left if
    the first octave is extended straight to DC. Equal voltages on both sides do not see it.
    """
    octave = np.searchsorted(f, 1.9 * f[0])
    leads = (s[0] * f[octave] - s[octave] * f[0]).imag / (f[octave] - f[0])
    equal = np.abs(leads @ z0**-0.5 * z0**0.5)
    lag = np.angle(s[0] * s[1].conj()) * f[0] / (f[1] - f[0])
    blocked = (lag > 0) & (lag < 2 * SHORT) & (leads > np.maximum(LEAD, CLEAR * equal))
    return blocked & blocked.T


def _groups(links: np.ndarray) -> list[np.ndarray]:
    count, groups = scipy.sparse.csgraph.connected_components(links, directed=False)
    return [np.flatnonzero(groups == group) for group in range(count)]


def resistive(
    f: Real, s: Complex, z0: Real, mixing: Real, given: Real, estimate: Real | None = None
) -> Resistive | None:
    """Infer DC from the low end of `(n, p, p)` values, or None if no metal floats.

    The values are M S M^T, where S is that of the wires and M is `mixing`. The transmissions in
    `given` that are not NaN are used in place of their estimates.
    """
    if len(z0) < 2 or (known := np.isfinite(given)).all() or not 0 < f[0] < NEAR_DC * f[-1]:
        return None
    low = slice(max(np.sum(f <= 2 * f[0]), FEWEST))
    dc = mixing.T @ (extrapolated(f, s) if estimate is None else estimate) @ mixing
    s, z0 = mixing.T @ s @ mixing, np.exp(np.log(z0) @ mixing**2)  # a wire's is its modes' mean
    both, passes = _with_lines(f, s, (dc + dc.T) / 2), np.abs(s[low]).max(axis=0)
    links = both > np.maximum(STRONG, RISING * np.maximum(passes, passes.T))
    wanted = mixing @ (both * ~_blocked(f, s, z0)) @ mixing.T
    wanted = mixing.T @ np.where(known | known.T, np.fmax(given, given.T), wanted) @ mixing
    floating = []
    for ports in _groups(links):
        own, equal = np.ix_(ports, ports), z0[ports] ** -0.5 / np.linalg.norm(z0[ports] ** -0.5)
        if equal @ both[own] @ equal < OPEN or _leaks(f[low], s[low], ports, equal):
            continue
        # The transmissions are better known than the reflections, which then follow from them.
        through = (wanted * (wanted > FAINT))[own] * (1 - np.eye(len(ports)))
        losses, modes = np.linalg.eigh(np.diag(through @ equal / equal) - through)
        dc[ports], dc[:, ports] = 0, 0
        lost = modes * np.clip(losses, 0, 2) @ modes.T
        dc[own] = np.eye(len(ports)) - (lost + lost.T) / 2
        floating += [ports[joined] for joined in _groups(through > 0)]
    return Resistive(mixing @ dc @ mixing.T, floating) if floating else None


def passive_dc(dc: Real, given: np.ndarray, required: bool) -> Real:
    """Bring the singular values of `dc` down to 1, as far as its fixed `given` entries allow."""
    whole = given & (np.abs(dc) == 1)  # it leaves nothing for the rest of its row and column
    dc = np.where(~given & (whole.any(axis=0) | whole.any(axis=1)[:, None]), 0, dc)
    for _ in range(DC_ROUNDS):
        left, values, right = np.linalg.svd(dc)
        if values[0] <= 1:
            break
        dc = np.where(given, dc, left * np.minimum(values, 1 - ROOM) @ right)
    # Round tiny entries to zero: beside a perfect thru, nothing else is passive.
    dc = np.where(given | (np.abs(dc) > ROOM), dc, 0)
    if required and largest_gain(dc) > 1 + 8 * np.finfo(float).eps:
        raise ValueError("no passive network has the values of --dc; mend them, or allow gain")
    return dc
