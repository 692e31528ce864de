"""A whole response from its real part, its imaginary part or its magnitude.

A few causal terms are fitted to the known part. They average its noise, and they say how it goes on
beyond the band. Any structure that they leave goes through the Kramers-Kronig integral. The known
part cannot show certain terms at all, and those are then set by the anchors.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._basis.grid import validated
from jaxcausal._complete.search import EXACT, Problem, Terms, candidates, fitted
from jaxcausal._fit.minimum_phase import Band, integral
from jaxcausal._numerics.arrays import pytree, static, working_dtype
from jaxcausal._numerics.backend import is_on_host, is_traced, program, xp
from jaxcausal._numerics.entries import Entries, map_entries, per_entry, response
from jaxcausal._numerics.loops import when
from jaxcausal._numerics.precision import rounded
from jaxcausal._numerics.primitives import added, complex_of, dot, running_sum, stop_gradient
from jaxcausal._numerics.trees import Tree
from jaxcausal._plan.layout import require_choice

# For each known part, the terms that it cannot show, with their powers of f in the other part.
FREE = {
    "imag": {"constant": 0, "conductor": -2},
    "real": {"inductor": 1, "conductor": -1},
    "magnitude": {"delay": 1, "constant": 0},
}
COMPUTED = {"imag": "real part", "real": "imaginary part", "magnitude": "phase"}
SEARCHED = 800  # the search averages a longer sweep down to this many samples
ROUNDED = 1e-6  # an anchor may lie outside the band by this share of its frequency
FAR = 100.0  # without an anchor, a real part is zero at this many times the top frequency
NONE = 1e-14  # a magnitude below this share of the peak is a zero, but for rounding
WORTH_COMPILING = 100  # entries; compiling takes about as long as NumPy loses on these
LIKELY = 0.1  # a model of the noise may fall short of the best by this log-likelihood a sample
POOR = 0.1  # the terms count for half if they leave structure with this share of the data's rms
# The least width of a term, in steps. A narrower resonance could hide between the samples, but a
# zero of a magnitude cannot.
NARROWEST = {"imag": 0.4, "real": 0.4, "magnitude": 0.01}


@pytree
class Completion:
    """What `complete` returns. It has no error bar, as the band does not bound the error.

    Attributes:
        values: the complex response. Its known part is as it was given.
        computed: "real part", "imaginary part" or "phase".
        free: the terms that no anchor has fixed. Any amount of them fits the known part as well.
            A "constant" adds to the computed part. A "conductor" adds 1 / f^2 to a real part, or
            1 / f to an imaginary one, as a series capacitor does to an impedance. An "inductor"
            adds f to an imaginary part, and a "delay" adds f to a phase.
    """

    values: Tree
    computed: str = static()
    free: tuple[str, ...] = static()

    @property
    def assumed(self) -> str:
        """What was taken for granted, in words."""
        beyond = (
            "Beyond the band, the resonances, relaxations and power laws that fit the data go on, "
            "and there are no others."
        )
        phase = " The phase is the minimum one: there is no inversion and no all-pass."
        return beyond + phase * (self.computed == "phase")


class Grid(NamedTuple):
    """What all entries share."""

    band: Band
    groups: Array  # for each sample, the one of the coarse band that it is averaged into
    coarse: Band
    narrowest: Array
    pool: Terms
    extra: Array  # the detunings of the anchors, and then one far above the band
    free: Array  # (samples, anchors): what a change at each anchor adds


def _weights(level: Array, size: Array) -> Array:
    """One over the noise, which is taken as a floor plus a share of `size`.

    The ratio of the two is the likeliest one for the third differences of `level`.
    """
    noise = xp.sqrt(running_sum(size**2, 1) + np.logspace(-8, 2, 11, dtype=size.dtype)[:, None])
    between = xp.hypot(noise[:, 1:-2], noise[:, 2:-1])
    rough = xp.mean(xp.sqrt((xp.abs(xp.diff(level, 3)) + EXACT) / between), axis=1)
    cost = 2 * xp.log(rough) + xp.log(between).mean(axis=1)
    # Sharp peaks look like noise that grows with the size, so the most even of the likely wins.
    return 1 / noise[::-1][xp.argmax(cost[::-1] <= cost.min() + LIKELY)]


def _other_part(grid: Grid, known: Array, part: str) -> Array:
    """In exp(+jwt), at the samples and then at the grid's `extra` detunings."""
    peak, counted = stop_gradient(xp.abs(known).max()), xp.ones_like(known)
    level = known / (peak := xp.where(peak > 0, peak, 1))
    if part == "magnitude":  # a zero has no logarithm, and is left out
        counted = (level > NONE) * counted
        level, peak = xp.log(xp.where(counted > 0, level, 1)), xp.ones_like(peak)
    members = added(xp.full_like(grid.narrowest, EXACT**2), grid.groups, counted)
    means = added(xp.zeros_like(members), grid.groups, level) / members
    held = stop_gradient(means)
    weights = _weights(held, xp.exp(held.min() - held) if part == "magnitude" else held)
    offset = xp.average(means, weights=weights**2 * members) * (part != "imag")
    scale = xp.sqrt(xp.mean(stop_gradient(means - offset) ** 2)) + EXACT**2
    target, root = (means - offset) / scale, xp.sqrt(members)
    weights = weights / xp.linalg.norm((stop_gradient(xp.abs(target)) + EXACT) * weights * root)
    problem = Problem(grid.coarse, grid.narrowest, -1j if part == "imag" else 1, weights * root)
    model = fitted(problem, target, grid.pool, xp.append(grid.band.detuning, grid.extra))
    level, explained = (level - offset) / scale, model.real[: len(known)]

    # What is left is structure, and not noise, as far as neighbouring samples have it in common.
    left = stop_gradient(level - explained) * counted * weights[grid.groups]
    common = (dot(left[1:], left[:-1]) + EXACT) / (dot(left, left) + EXACT)
    structure = xp.clip(3 * (common - 2 / len(left) ** 0.5), 0, 1)
    # Terms that leave much of it say little about what lies beyond the band.
    trust = 1 / (1 + (structure * dot(left, left) / POOR**2) ** 2)
    rest = structure * (xp.where(counted > 0, level, explained) - trust * explained)
    x = grid.band.origin + grid.band.detuning
    before, after = (x, 1) if part == "imag" else (1, x)
    rest = when(structure > 0, lambda rest: after * integral(grid.band, before * rest), rest)
    anchored = xp.interp(grid.extra, grid.band.detuning, rest) * (grid.extra < FAR / 2)
    other = (trust * model.imag + xp.append(rest, anchored.astype(rest.dtype))) * scale * peak
    return other[-1] - other if part == "imag" else other


def _work(_: Grid, known: Array, *anchors: Array, entries: Entries, **options: object) -> float:
    return math.prod(entries.shape(known)) / WORTH_COMPILING


@program(_work)
def _completed(
    grid: Grid, known: Array, *anchors: Array, entries: Entries, part: str, sign: int
) -> Array:
    def one(grid: Grid, known: Array, *anchors: Array) -> Array:
        known, count = known.astype(grid.extra.dtype), len(known)
        other = sign * _other_part(grid, known, part)
        other = other[:count] + dot(grid.free, xp.asarray(anchors, known.dtype) - other[count:-1])
        if part == "magnitude":
            return known * xp.exp(1j * other)
        return complex_of(known, other) if part == "real" else complex_of(other, known)

    return map_entries(one, grid, entries, known, *anchors)


def _anchored(f: np.ndarray, part: str, at: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """What a change at each anchor adds at each frequency, and the terms that stay free."""
    free = {name: law for name, law in FREE[part].items() if law >= 0 or f[0] > 0}
    if len(at) > len(free):
        raise ValueError(
            f"{len(at)} anchors are too many, as each fixes one free term, and here those are: "
            f"{', '.join(free)}; keep the most certain"
        )
    if (outside := at[~((at >= f[0] * (1 - ROUNDED)) & (at <= f[-1] * (1 + ROUNDED)))]).size:
        band = f"{f[0]:.7g} to {f[-1]:.7g}"
        raise ValueError(f"the anchor at {outside[0]:.7g} must lie in the band, {band}")
    # A lone anchor on an imaginary part fixes the term that is large at its end of the band.
    low = part == "real" and len(at) == 1 and at[0] < np.sqrt(f[0] * f[-1])
    names = list(free)[:: -1 if low else 1]
    laws = np.array([free[name] for name in names[: len(at)]])
    if len(at) == 1 and at[0] == 0 and laws[0]:
        raise ValueError(f"an anchor at 0 cannot fix the {names[0]}; give one at another frequency")
    shapes = (f[:, None] / f[-1]) ** laws @ np.linalg.inv((at[:, None] / f[-1]) ** laws)
    return shapes, tuple(names[len(at) :])


def complete(
    f: ArrayLike,
    *,
    real: ArrayLike | None = None,
    imag: ArrayLike | None = None,
    magnitude: ArrayLike | None = None,
    anchors: Mapping[float, ArrayLike] | None = None,
    axis: int = 0,
    convention: str = "engineering",
) -> Completion:
    """The causal response that has this real part, this imaginary part or this magnitude.

    A band does not fix the answer: the result says what is `assumed` and what is left `free`.
    Without anchors, a real part falls to zero far above the band, and no other free term is added.
    A feature of a single sample is taken for noise.
    It works under `jit`, `vmap` and `grad` in the known part and in the anchors' values. The
    derivative is that of the fit, and leaves out the small jumps where other terms are chosen.

    Args:
        f: the n frequencies, on any grid. They cannot be traced.
        real: the real part, with n values along `axis` and any other axes, its entries.
        imag: or the imaginary part. A loss such as k is negative, unless the convention is physics.
        magnitude: or the linear magnitude, which gets its minimum phase.
        anchors: at up to two frequencies in the band, the value of the missing part, or the
            unwrapped phase in radians: one number, or one for each entry. The first term to be
            fixed is a real part's constant, or a phase's delay. For an imaginary part it is the
            conductor if the anchor lies below the band's geometric middle, and else the inductor.
        axis: the axis along which frequency runs.
        convention: "engineering" for exp(+jwt), or "physics" for exp(-iwt).

    Returns:
        A `Completion`, whose `values` have the shape of the known part.

    >>> f = np.linspace(0.1, 2, 96)
    >>> eps = 2 + 1 / (1 - f**2 + 0.1j * f)
    >>> found = complete(f, imag=eps.imag, anchors={f[0]: eps[0].real})
    >>> bool(abs(found.values - eps).max() < 0.01), found.free
    (True, ('conductor',))
    """
    parts = {"real": real, "imag": imag, "magnitude": magnitude}
    if len(given := [name for name, value in parts.items() if value is not None]) != 1:
        got = " and ".join(given) or "none"
        raise TypeError(f"give exactly one of real=, imag= and magnitude=, not {got}")
    if is_traced(f):
        raise TypeError("the frequencies cannot be traced; let the function close over them")
    if not isinstance(anchors := {} if anchors is None else anchors, Mapping):
        raise TypeError("anchors must be a dictionary, from frequencies to values")
    require_choice("convention", convention, ("engineering", "physics"))
    part, f, at = given[0], validated(f), np.array(list(anchors), float)
    known, entries = response(parts[part], len(f), axis, name=part)
    if known.dtype.kind == "c":
        raise TypeError(f"{part} is complex; give that part alone, as real numbers")
    if part == "magnitude" and is_on_host(known) and (least := np.min(np.asarray(known))) < 0:
        raise ValueError(f"a magnitude is {least:g}; if it is in dB, give 10 ** (dB / 20)")
    values = [per_entry("an anchor", value, entries.shape(known)) for value in anchors.values()]
    shapes, free = _anchored(f, part, at)

    origin, u = f[0] / np.ptp(f), (f - f[0]) / np.ptp(f)
    # Power laws change fast at the low end, so the groups of a long sweep start with one sample.
    places = np.arange(len(f)) / len(f) + np.log1p(np.arange(len(f))) / np.log(len(f)) / 4
    places = places * SEARCHED // 1.25 if len(f) > SEARCHED else places
    groups = np.unique(places, return_inverse=True)[1]
    middles = np.bincount(groups, u) / np.bincount(groups)
    narrowest = np.gradient(middles) * (NARROWEST[part] if len(f) <= SEARCHED else 0.5)
    pool = candidates(origin, middles, part == "magnitude", part != "imag")
    extra = (np.append(at, FAR * f[-1]) - f[0]) / np.ptp(f)
    band, coarse = Band._make([origin, u]), Band._make([origin, middles])
    grid = Grid._make([band, groups, coarse, narrowest, pool, extra, shapes])
    grid, sign = rounded(grid, working_dtype()), -1 if convention == "physics" else 1
    found = _completed(grid, known, *values, entries=entries, part=part, sign=sign)
    return Completion(entries.as_given(found), COMPUTED[part], free)
