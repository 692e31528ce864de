"""Networks whose users care for an impedance, and how that is read from their parameters.

A series and a shunt element are duals: the sign of the reflections turns one into the other, and
every impedance into an admittance. So each formula is written once, for the element's immittance.
"""

from typing import NamedTuple

import numpy as np

from jaxcausal._numerics.local import noise
from jaxcausal.macromodel._data import GLITCH
from jaxcausal.macromodel._terms import Complex, Real

ONE_PORT, SERIES, SHUNT, POWER = "one-port", "series element", "shunt element", "power network"
CLEAR = 3.0  # noise does not explain what exceeds it by this factor
# A series element dominates where the two-port's shunt part changes S by less than this share of
# what the series part does. The same holds for a shunt element, with the two swapped.
DOMINANT = 0.1
SEEN = 0.1  # it must dominate over this share of the band's decades
# A two-port counts as lumped where the product of its series and shunt parts is below this. For a
# line of electrical length x the product is tan(x / 2)^2, which reaches 1/3 at 60 degrees.
LUMPED = 1 / 3
MAINLY = 0.75  # the two-port must be lumped at this share of the samples
SYSTEM = 50.0  # the impedance of signal paths, in ohms
RAIL = 10.0  # the image impedance of a signal path does not go below this, in ohms
SHARED = 0.1  # two ports are on one net if their transfer impedance is this share of their own
LOWEST = 1e3  # below this many hertz, a simulated power network is open to within rounding


class Part(NamedTuple):
    """A kind of part, with the references of its ports. Its methods take `(n, p, p)` values."""

    kind: str
    parameter: str
    z0: Real

    @property
    def sign(self) -> int:
        return -1 if self.kind == SHUNT else 1

    @property
    def mode(self) -> Real:
        """`(2, 1)`: the pair of incident waves that sees the element. The other pair does not."""
        wave = np.sqrt(self.z0**self.sign) * [1, -self.sign]
        return wave[:, None] / np.linalg.norm(wave)

    def band(self, f: Real) -> np.ndarray:
        """The samples at which the impedance counts."""
        return f >= LOWEST if self.kind == POWER and f[-1] > LOWEST else f > 0

    def impedance(self, values: Complex) -> Complex:
        """`(n, 1)` in ohms, or a power network's self-impedances, `(n, p)`."""
        return self.readings(values)[:, : None if self.kind == POWER else 1]

    def readings(self, values: Complex) -> Complex:
        """The impedance, and then the other ways in which people measure it on a two-port.

        The element of a pi or a T network comes first. Then that from S21 alone, and that at each
        port with the other one shorted, or open for a shunt element.
        """
        with np.errstate(all="ignore"):
            if self.parameter != "s":
                return values[:, 0] if self.parameter == "z" else 1 / values[:, 0]
            if self.kind in (ONE_PORT, POWER):
                return np.diagonal(_impedances(values, self.z0), axis1=1, axis2=2)
            (near, back), (through, far) = np.moveaxis(values, 0, -1)
            near, far, (one, two) = self.sign * near, self.sign * far, self.z0**self.sign
            loop, mean = back * through, np.sqrt(one * two)
            common = (1 + near) * (1 + far) - loop
            immittances = (
                mean * common / (2 * through),
                2 * mean / through - one - two,
                one * common / ((1 - near) * (1 + far) + loop),
                two * common / ((1 + near) * (1 - far) + loop),
            )
            return np.column_stack(immittances) ** self.sign

    def alone(self, z: Complex) -> Complex:
        """The parameters of an ideal element with these impedances, `(n,)`."""
        z = z[:, None, None]
        if self.parameter != "s":
            return z if self.parameter == "z" else 1 / z
        if self.kind == ONE_PORT:
            return (z - self.z0) / (z + self.z0)
        ends = np.sum(self.z0**self.sign)
        return self.sign * (np.eye(2) - 2 * ends / (z**self.sign + ends) * self.mode * self.mode.T)

    def slope(self, z: Complex) -> Complex:
        """How fast `alone` changes with the impedance: its only entry, or S21 of a two-port."""
        if self.parameter != "s":
            return z**0 if self.parameter == "z" else -1 / z**2
        if self.kind == ONE_PORT:
            return 2 * self.z0 / (z + self.z0) ** 2
        ends = self.z0**self.sign
        return (
            -2
            * self.sign
            * np.sqrt(ends.prod())
            * z ** (self.sign - 1)
            / (z**self.sign + ends.sum()) ** 2
        )


def resolvent(s: Complex) -> Complex:
    """(1 - S)^-1, which stays finite for an ideal open or series element."""
    u, sizes, vh = np.linalg.svd(np.eye(s.shape[1]) - s)
    return (vh.conj().mT / np.maximum(sizes, 4 * np.finfo(float).eps)[:, None]) @ u.conj().mT


def _impedances(s: Complex, z0: Real) -> Complex:
    return np.sqrt(np.outer(z0, z0)) * (2 * resolvent(s) - np.eye(len(z0)))


def _element(f: Real, s: Complex, z0: Real) -> str | None:
    """Which element a two-port mainly is, if any.

    Equal voltages at both ports drive no series element, and opposite currents no shunt one.
    """
    doubt = CLEAR * np.abs(noise(f, s.reshape(-1, 4))).max(axis=1)
    even, odd = (Part(kind, "s", z0).mode[:, 0] for kind in (SHUNT, SERIES))

    def departure(wave: Real, reflection: float) -> Real:
        both = np.stack([s, s.mT]) @ wave - reflection * wave
        return np.linalg.norm(both, axis=2).max(axis=0)

    decades = np.gradient(np.log(f))
    shunt, series = departure(even, 1), departure(odd, -1)
    lumped = LUMPED * (departure(even, -1) + doubt) * (departure(odd, 1) + doubt)
    for kind, element, rest in ((SERIES, series, shunt - doubt), (SHUNT, shunt, series - doubt)):
        dominant = (rest < DOMINANT * element) & (element > doubt)
        passes = np.abs(s[:, 1, 0]) > doubt / CLEAR
        if (
            np.average(dominant & passes, weights=decades) >= SEEN
            and np.mean(rest * element < lumped) >= MAINLY
        ):
            return kind
    return None


def _is_transfer(f: Real, s: Complex, z0: Real) -> bool:
    """Whether Z21 has a real part so far below zero that it is the impedance of no element."""
    z = Part(SHUNT, "s", z0).impedance(s)
    return bool(np.sum(z.real < -SHARED * np.abs(z) - CLEAR * np.abs(noise(f, z))) >= GLITCH)


def _is_power_network(f: Real, s: Complex, z0: Real) -> bool:
    """Whether the ports lie on a net whose impedance is far below that of a signal path.

    That is judged over a decade, from where the net first conducts as much as such a path would.
    """
    z = _impedances(s, z0)
    opened = np.abs(np.diagonal(z, axis1=1, axis2=2))
    if not (low := opened.max(axis=1) < SYSTEM).any():
        return False
    decade = (f >= f[low][0]) & (f <= 10 * f[low][0])
    z, opened = z[decade], opened[decade]
    shorted = 1 / np.abs(np.diagonal(_impedances(-s[decade], 1 / z0), axis1=1, axis2=2))
    transfers = np.abs(z - z * np.eye(len(z0))) / np.sqrt(opened[:, None] * opened[..., None])
    rail = np.median(np.sqrt(opened * shorted), axis=0).max() < RAIL
    return bool(rail and np.median(transfers.max(axis=(1, 2))) > SHARED)


def recognised(f: Real, values: Complex, parameter: str, z0: Real) -> Part | None:
    """What kind of part a network is, if it is one and has an impedance."""
    kind: str | None = ONE_PORT
    f, values = f[f > 0], values[f > 0]
    if len(z0) > 1:
        with np.errstate(all="ignore"):
            kind = _element(f, values, z0) if len(z0) == 2 else None
            # A bare pair of planes is a series element too, and a loaded one a shunt element.
            if (kind != SHUNT or _is_transfer(f, values, z0)) and _is_power_network(f, values, z0):
                kind = POWER
    if kind is None:
        return None
    part = Part(kind, parameter, z0)
    size = np.abs(part.impedance(values))
    low, high = (0, np.inf) if parameter != "s" else z0.mean() * np.array([1e-13, 1e13])
    return part if np.median((low < size) & (size < high)) else None
