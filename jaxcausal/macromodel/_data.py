"""The data of a fit: its validation, and what it shows before any pole is placed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike

from jaxcausal._basis.grid import validated
from jaxcausal._check.check import check
from jaxcausal._fit.continuation import fit
from jaxcausal._numerics.entries import response
from jaxcausal._plan.plan import plan
from jaxcausal._solver.filters import Ridge
from jaxcausal._text import entry_names, hertz
from jaxcausal.macromodel._fractions import Complex, Real, split
from jaxcausal.macromodel._passivity import excess, matrices, require_host

MIN_POINTS = 16  # as for a verdict: with fewer, the causal floor means nothing
RIDGE = 1e-5  # of the causal fit, which leaves a quarter of this of causal data, also in float32
HUGE = 30.0  # times the data's peak: a continuation that no model should follow
ACTIVE = 0.1  # of the response's size: a gain that no calibration error explains
GLITCH = 3  # samples; a gain at fewer than this is a fault of the measurement


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


class Data(NamedTuple):
    """Frequencies in Hz, and values (frequencies, entries) in exp(+jwt)."""

    f: Real
    values: Complex
    shape: tuple[int, ...]
    names: Sequence[str]

    @classmethod
    def read(
        cls, f: ArrayLike, h: ArrayLike, axis: int, convention: str, names: Sequence[str] | None
    ) -> "Data":
        require_host(f, h)
        f = validated(f)
        if len(f) < MIN_POINTS:
            raise ValueError(f"too few points: {len(f)}, where a model needs at least {MIN_POINTS}")
        values = np.moveaxis(np.asarray(response(h, len(f), axis)[0], np.complex128), axis, 0)
        shape, values = values.shape[1:], values.reshape(len(f), -1)
        names = entry_names(shape, names)
        return cls(f, values.conj() if convention == "physics" else values, shape, names)

    def at(self, index: int) -> str:
        return f"at {hertz(self.f[index], self.f[-1] - self.f[0])}"

    def worst(self, part: Complex) -> str:
        """The size, the entry and the frequency of the largest of some part of the values."""
        index, entry = np.unravel_index(np.abs(part).argmax(), part.shape)
        return f"{abs(part[index, entry]):.2g} in {self.names[int(entry)]} {self.at(int(index))}"

    def noncausal_part(self, parameter: str) -> Complex:
        """What the causal fit leaves."""
        scale = np.abs(self.values).max() or 1.0
        h, grid = self.values / scale, plan(self.f, solver=Ridge(RIDGE))
        if parameter != "s":
            # An inductor and a capacitor are causal, but too large outside the band for that fit.
            f = self.f[:, None]
            terms = 1j * np.hstack([f / f[-1], f[0] / np.where(f > 0, f, 1)])
            both = np.asarray(fit(grid, np.hstack([terms, h])).residual, np.complex128)
            left, residual = both[:, :2], both[:, 2:]
            return (residual - left @ np.linalg.lstsq(split(left), split(residual))[0]) * scale
        residual = np.asarray(fit(grid, h).residual, np.complex128)
        # This fit can imitate a slight advance with a huge continuation, which its penalty shows.
        # The bounded fit of `check` cannot, but costs far more.
        penalty = np.vdot(h - residual, residual).real / h.size
        if penalty > max(HUGE * RIDGE, rms(residual) / 2) ** 2:
            residual = np.asarray(check(grid, h).residual, np.complex128)
        return residual * scale

    def asymmetric_part(self) -> Complex:
        h = matrices(self.values)
        return (h - h.mT).reshape(self.values.shape) / 2

    def active_part(self, parameter: str) -> Complex:
        """The least that must go from each sample to leave it passive."""
        h = matrices(self.values)
        if parameter == "s":
            u, gains, vh = np.linalg.svd(h)
            part = u * np.maximum(gains - 1, 0)[:, None] @ vh
        else:
            losses, v = np.linalg.eigh((h + h.conj().mT) / 2)
            part = v * np.minimum(losses, 0)[:, None] @ v.conj().mT
        return part.reshape(self.values.shape)

    def require_not_active(self, parameter: str) -> None:
        level = excess(self.values, parameter)
        sizes = 1.0 if parameter == "s" else np.linalg.norm(self.values, axis=1)
        # Near a zero of an impedance, the noise is all there is.
        if np.sum(level > ACTIVE * np.maximum(sizes, np.median(sizes))) >= GLITCH:
            what = f"a real part of {-level.max():.3g}"
            what = f"a gain of {1 + level.max():.3g}" if parameter == "s" else what
            raise ValueError(
                f"the data is clearly active, with {what} {self.at(int(level.argmax()))}, so no "
                "passive model can match it; fit it with passive=False (--no-passive)"
            )
