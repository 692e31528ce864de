"""What a network is at DC, if its sweep starts above that: which ports are joined by metal.

Extrapolating S to DC is good to about 1e-3. Behind a load of 10 kOhm, that puts a tenth of a volt
on a trace that is not connected. But a piece of metal that has no path to ground is exactly
isolated, and reflects equal voltages on all its ports whole. So only its resistance is estimated.
"""

from typing import NamedTuple

import numpy as np
import scipy

from jaxcausal._repair.resample import resample
from jaxcausal.macromodel._terms import Complex, Real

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


class Resistive(NamedTuple):
    """S at DC, and the groups of ports that are joined to each other and to nothing else."""

    values: Real
    floating: list[np.ndarray]

    def __str__(self) -> str:
        joined = [" and ".join(map(str, ports + 1)) for ports in self.floating if len(ports) > 1]
        alone = [str(ports[0] + 1) for ports in self.floating if len(ports) == 1]
        found = [f"ports {'; '.join(joined)} are joined by metal, and to nothing else"] * bool(
            joined
        )
        found += [f"port {', '.join(alone)} is open"] * bool(alone)
        return f"The low end shows that at DC {', and '.join(found)}; --dc changes that."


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


def resistive(f: Real, s: Complex, z0: Real, estimate: Real | None = None) -> Resistive | None:
    """Infer DC from the low end of `(n, p, p)` values, or None if no metal floats."""
    if len(z0) < 2 or not 0 < f[0] < NEAR_DC * f[-1]:
        return None
    low = slice(max(np.sum(f <= 2 * f[0]), FEWEST))
    dc, passes = extrapolated(f, s) if estimate is None else estimate, np.abs(s[low]).max(axis=0)
    both = _with_lines(f, s, (dc + dc.T) / 2)
    links = both > np.maximum(STRONG, RISING * np.maximum(passes, passes.T))
    count, groups = scipy.sparse.csgraph.connected_components(links, directed=False)
    dc, floating = dc.copy(), []
    for ports in (np.flatnonzero(groups == group) for group in range(count)):
        own, equal = np.ix_(ports, ports), z0[ports] ** -0.5 / np.linalg.norm(z0[ports] ** -0.5)
        if equal @ both[own] @ equal < OPEN or _leaks(f[low], s[low], ports, equal):
            continue
        # The transmissions are better known than the reflections, which then follow from them.
        through = np.maximum(both, 0)[own] * (1 - np.eye(len(ports)))
        losses, modes = np.linalg.eigh(np.diag(through @ equal / equal) - through)
        dc[ports], dc[:, ports] = 0, 0
        lost = modes * np.clip(losses, 0, 2) @ modes.T
        dc[own] = np.eye(len(ports)) - (lost + lost.T) / 2
        floating.append(ports)
    return Resistive(dc, floating) if floating else None
