"""The data of a fit: its validation, its weights, and what it shows before any pole is placed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._basis.grid import validated
from jaxcausal._check.check import check
from jaxcausal._fit.continuation import fit
from jaxcausal._fit.equaliser import equaliser
from jaxcausal._numerics.backend import program, whole_arrays, xp
from jaxcausal._numerics.entries import response
from jaxcausal._numerics.local import given_weights, magnitude, noise
from jaxcausal._numerics.loops import each
from jaxcausal._passivity import CLEARLY_ACTIVE
from jaxcausal._plan.plan import Plan, plan
from jaxcausal._solver.filters import Ridge
from jaxcausal._text import entry_names, hertz
from jaxcausal.macromodel._constraints import Kind
from jaxcausal.macromodel._model import Options, require_host
from jaxcausal.macromodel._search.least_squares import alike
from jaxcausal.macromodel._terms import Complex, Real, rms, split, transposed

MIN_POINTS = 16  # as for a verdict: with fewer, the causal floor means nothing
# The ridge penalty of the causal fit. On exactly causal data, that fit leaves a relative error of
# about a quarter of this, even in float32.
RIDGE = 1e-5
HUGE = 30.0  # no model should follow a causal fit that grows to this many times the data's peak
GLITCH = 3  # a gain at fewer samples than this is a fault of the measurement


@program(whole_arrays)
def _equalisers(grid: Plan, sizes: ArrayLike) -> Array:
    return each(lambda size: equaliser(grid, size), xp.asarray(sizes).T).T


class Data(NamedTuple):
    """Frequencies in Hz, and values (frequencies, entries) in exp(+jwt).

    The weight of an error is `given / sizes`: the user's weights, over the magnitudes in a relative
    fit. Both have either one column, or a column for each entry.
    """

    f: Real
    values: Complex
    shape: tuple[int, ...]
    names: Sequence[str]
    given: Real
    sizes: Real

    @classmethod
    def read(
        cls,
        f: ArrayLike,
        h: ArrayLike,
        form: Options,
        names: Sequence[str] | None = None,
        relative: bool = False,
        weights: ArrayLike | None = None,
        fewest: int = MIN_POINTS,
    ) -> "Data":
        require_host(f, h, weights)
        f, axis = validated(f), form.axis
        values = np.asarray(response(h, len(f), axis)[0], np.complex128)
        ones = np.ones((len(f), 1))
        given = ones if weights is None else given_weights(weights, values.shape, axis)
        values = np.moveaxis(values.conj() if form.convention == "physics" else values, axis, 0)
        shape, kept = values.shape[1:], given.any(axis=1)
        f, values, given = f[kept], values.reshape(len(f), -1)[kept], given[kept]
        if len(f) < fewest:
            raise ValueError(f"too few points: {len(f)}, where a model needs at least {fewest}")
        values = np.where(given > 0, values, 0)  # an ignored sample must not affect any scale
        sizes = magnitude(values) if relative else ones[kept]
        return cls(f, values, shape, entry_names(shape, names), given, sizes)

    @property
    def weights(self) -> Real:
        return self.given / self.sizes

    @property
    def peak(self) -> float:
        return float(np.abs(self.weights * self.values).max())

    def at(self, index: int) -> str:
        return f"at {hertz(self.f[index], self.f[-1] - self.f[0])}"

    def worst(self, part: Complex) -> str:
        """The size, the entry and the frequency of the largest of some part of the values."""
        index, entry = np.unravel_index(np.abs(part).argmax(), part.shape)
        return f"{abs(part[index, entry]):.2g} in {self.names[int(entry)]} {self.at(int(index))}"

    def noncausal_part(self, kind: Kind) -> Complex:
        """What the causal fit leaves, under the same weights."""
        factor = np.ones(1)
        if np.ptp(self.sizes):  # a causal factor evens out the sizes with no new factorisation
            factor = np.asarray(_equalisers(plan(self.f), self.sizes / self.sizes.max()))
        h, residual = self.values * factor, np.empty_like(self.values)
        given = np.broadcast_to(self.given, h.shape)
        for entries in alike(given):
            own = given[:, entries[0]]
            weights = own / own.max() if np.ptp(own) else None
            residual[:, entries] = _noncausal(self.f, h[:, entries], weights, kind)
        if not np.ptp(self.weights):
            return residual
        # Weights may magnify the causal fit's own error. So where the residual is no larger than
        # that error, it counts only as far as noise explains it.
        size, own = np.abs(residual), RIDGE * np.abs(h).max(axis=0)
        most = np.where(size > own, np.inf, np.abs(noise(self.f, self.values)) / 2)
        return np.exp(1j * np.angle(residual / factor)) * np.minimum(size / np.abs(factor), most)

    def asymmetric_part(self) -> Complex:
        both = np.broadcast_to(self.given > 0, self.values.shape)
        return (self.values - transposed(self.values)) / 2 * transposed(both)

    def active_part(self, kind: Kind) -> Complex:
        """The least that must go from each sample to leave it passive."""
        u, excesses, vh = kind.directions(self.values)
        return (u * np.maximum(excesses, 0)[:, None] @ vh).reshape(self.values.shape)

    def require_not_active(self, kind: Kind) -> None:
        level, sizes = kind.excess(self.values), kind.scale(np.linalg.norm(self.values, axis=1))
        # Near a zero of an impedance, the noise is all there is.
        if np.sum(level > CLEARLY_ACTIVE * np.maximum(sizes, np.median(sizes))) >= GLITCH:
            what = kind.described(level.max())
            raise ValueError(
                f"the data is clearly active, with {what} {self.at(int(level.argmax()))}, so no "
                "passive model can match it; fit it with passive=False (--no-passive)"
                + ", or a permittivity with fit_material (--terms)"
                * (self.values.shape[1] == 1)
            )


def _noncausal(f: Real, values: Complex, weights: Real | None, kind: Kind) -> Complex:
    scale = np.abs(values).max() or 1.0
    h, grid = values / scale, plan(f, solver=Ridge(RIDGE), weights=weights, bounded=False)
    w = 1.0 if weights is None else weights[:, None]
    if kind.grows:
        # An inductor and a capacitor are causal, but too large outside the band for that fit.
        terms = 1j * np.column_stack([f / f[-1], f[0] / np.where(f > 0, f, 1)])
        both = np.asarray(fit(grid, np.hstack([terms, h])).residual, np.complex128)
        left, residual = both[:, :2], both[:, 2:]
        return (residual - left @ np.linalg.lstsq(split(w * left), split(w * residual))[0]) * scale
    residual = np.asarray(fit(grid, h).residual, np.complex128)
    # The ridge fit can follow slightly noncausal data by growing huge outside the band, and then
    # its penalty is large. Only then do we use `check`, whose fit is bounded but costs far more.
    penalty = np.vdot(w * (h - residual), w * residual).real / h.size
    if penalty > max(HUGE * RIDGE, rms(w * residual) / 2) ** 2:
        residual = np.asarray(check(grid, h).residual, np.complex128)
    return residual * scale
