"""Find a few causal terms whose sum has a given real or imaginary part.

A term is c (s - p)^power plus its mirror image, with s = jx and p = -width + j centre. The power -1
makes a resonance or a relaxation, and 0, in the limit, the logarithm of a pole or a zero. With p
near zero it is a power law: conduction, diffusion, a constant-phase element or the loss of a line.

Each round adds the candidate that explains most, moves all terms by Levenberg-Marquardt steps, and
drops the parameters that the data does not support. The Bayesian information criterion chooses
among the rounds. There is a fixed number of places for terms, so no shape depends on the data.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxcausal._fit.minimum_phase import Band, amounts
from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.loops import choose, repeat_while, solved
from jaxcausal._numerics.primitives import dot, replaced, stop_gradient

PLACES, ROUNDS, STEPS = 10, 14, 20  # the most terms, rounds of the search, and steps of a descent
PATIENCE = 2  # the search ends after this many rounds that gain nothing
# A term's parameters are Re c, Im c, centre, log width and power. This is how far each is expected
# to stray: c in units of the data's size, the centre in widths, and the power from its usual value.
RESONANT, OTHERS = np.array([1.1, 1.1, 1, 1, 0.1]), np.array([1.5, 1.5, 1, 1, 0.4])
SUPPORTED = 6.0  # a parameter stays if its square is this many times its variance
SETTLED = 0.05  # a descent ends with a step that gains less, in units of the noise's variance
EXACT = 1e-8  # a misfit with this share of the data's power counts as none
STEADY = 1e-4  # the derivative allows for noise with this share, so that it cannot explode
POWERS = (-4.0, 0.95)  # from 1 up, a term would grow as fast as a delay does


class Terms(NamedTuple):
    """The last axis counts the terms."""

    shape: Array  # (3, k): the centre as a detuning, the log of the width, and the power
    usual: Array  # (k,): the power that the term started with
    allowed: Array  # (5, k): 1 for each parameter that this kind of term has
    moving: Array  # (5, k): 1 for those of them that are in use


class Problem(NamedTuple):
    band: Band
    narrowest: Array  # the least width of a term that is centred on each sample
    turn: complex  # 1 or -j: the known part is the real part of the response times this
    weights: Array
    known: Any = None  # scaled to an rms of 1, and then weighted, which gives it a norm of 1


class Fit(NamedTuple):
    terms: Terms
    amounts: Array  # (2 k,): Re c and Im c
    slopes: Array  # (5 k, samples): the derivatives of the weighted known part
    residual: Array
    variance: Array  # of the residual
    strayed: Array  # (5 k,): how far the parameters are from what is expected of them
    cost: Array  # minus twice the log of the posterior probability


def candidates(origin: float, u: np.ndarray, logarithm: bool, real: bool) -> Terms:
    """Resonances of each width, relaxations, and power laws. The last is that of diffusion."""
    lowest, usual = origin or u[1], 0 if logarithm else -1
    rows: list[tuple[float, ...]] = []  # centre, width, power, and whether the first two can move
    for count in 2 ** np.arange(1, max(int(np.log2(len(u) / 3)), 1) + 1):
        edges = np.interp(np.linspace(0, len(u) - 1, count + 1), np.arange(len(u)), u)
        edges = np.r_[max(-edges[1], -origin / 2), edges, 2 - edges[-2]]
        pairs = zip(edges[1:], np.diff(edges) / 2, strict=True)
        rows += [(top - half, half, usual, 1, 1) for top, half in pairs if half > 0]
    rows += [(-origin, width, usual, 0, 1) for width in np.geomspace(lowest / 3, 3 + origin, 16)]
    # 1 / s has no real part, so a real part cannot tell how much there is of it.
    laws = (0.9, 0.5, 0, *((-2,) if real else (-3, -1)), -0.5)
    rows += [(-origin, lowest / 1e4, law, 0, 0) for law in laws]
    centre, width, law, paired, wide = np.transpose(rows)
    allowed = np.stack([np.ones_like(law), paired, paired, wide, np.ones_like(law)])
    return Terms._make([np.stack([centre, np.log(width), law]), law, allowed, allowed])


def _columns(problem: Problem, terms: Terms, at: Array) -> Array:
    """The terms and their derivatives by the three of `shape`: (4, Re c or Im c, k, detunings).

    `at` starts with the problem's own detunings. There each term has an rms of 1, with
    both its parts counted, so that a large part that is unknown cannot come for free.
    """
    centre, width, law = terms.shape[..., None]
    width, law = xp.exp(width), xp.where(xp.abs(law) < 1e-6, 1e-6, law)
    distance = xp.hypot(width, centre - xp.clip(centre, 0, 1))  # from the band; avoids overflow

    z = width + 1j * xp.stack([at - centre, at + (centre + 2 * problem.band.origin)])
    log = xp.log(xp.abs(z) / distance) + 1j * xp.arctan(z.imag / width)
    value = xp.expm1(law * log) / law
    slope = (1 + law * value) * width / z
    by_law = xp.where(xp.abs(law) < 1e-3, log**2 / 2, (log + value * (law * log - 1)) / law)
    halves = xp.stack([value, xp.stack([-1j * slope[0], 1j * slope[1]]), slope, by_law], axis=1)
    own, mirror = halves
    found = xp.stack([own + mirror, 1j * (own - mirror) * terms.allowed[1, :, None]], axis=1)
    count, shares = len(problem.weights), problem.weights**2
    found = found - dot(found[..., :count].real, shares / shares.sum())[..., None]
    found = found / xp.sqrt(power(found[0, ..., :count]).mean(axis=-1, keepdims=True) + EXACT**4)
    growth = (found[0, ..., :count].conj() * found[1:, ..., :count]).real.mean(axis=-1)
    return xp.concatenate([found[:1], found[1:] - found[0] * growth[..., None]])


def _slopes(terms: Terms, found: Array, sizes: Array) -> Array:
    """From `_columns` and the amounts, the derivatives of the sum by each parameter in use."""
    moved = xp.sum(found[1:] * sizes.reshape(2, -1, 1), axis=1)
    return (xp.concatenate([found[0], moved]) * terms.moving[..., None]).reshape(5 * PLACES, -1)


def _seen(problem: Problem, terms: Terms) -> Array:
    return (_columns(problem, terms, problem.band.detuning) * problem.turn).real * problem.weights


def _prior(terms: Terms) -> Array:
    """One over the expected square of each parameter."""
    spreads = xp.where(terms.allowed[1] > 0, RESONANT[:, None], OTHERS[:, None])
    return spreads.ravel().astype(terms.shape.dtype) ** -2


def _rounding(like: Array) -> float:
    """A ridge that keeps the normal equations solvable, as a share of their diagonal."""
    return 10 * float(xp.finfo(like.dtype).eps)


def _fit(problem: Problem, terms: Terms, variance: Array) -> Fit:
    seen, prior, count = _seen(problem, terms), _prior(terms), len(problem.known)
    linear = (seen[0] * terms.moving[:2, :, None]).reshape(-1, count)
    sizes = amounts(linear, problem.known, variance * prior[0], _rounding(variance))
    residual = problem.known - dot(sizes, linear)
    variance = (dot(residual, residual) + EXACT) / count
    strayed = xp.concatenate([sizes, 0 * sizes, (terms.shape[2] - terms.usual) * terms.moving[4]])
    cost = count * xp.log(variance) + dot(prior, strayed**2)
    return Fit(terms, sizes, _slopes(terms, seen, sizes), residual, variance, strayed, cost)


def _covariance(fit: Fit, damping: Array | float = 0.0) -> Array:
    """Of the parameters, over the variance of the residual. `damping` holds back the shapes."""
    gram, index = dot(fit.slopes, fit.slopes.T), xp.arange(5 * PLACES)
    ridge = xp.diag(gram) * (damping * (index >= 2 * PLACES) + _rounding(gram))
    normal = gram + xp.diag(ridge + fit.variance * _prior(fit.terms)).astype(gram.dtype)
    return solved(normal, xp.eye(len(gram), dtype=gram.dtype))


def _descended(problem: Problem, terms: Terms, last: Fit) -> Fit:
    """The best fit near these terms. Its cost is the criterion, corrected for few samples."""

    def step(state: tuple[Fit, Array, Array]) -> tuple[Fit, Array, Array]:
        fit, damping, left = state
        pull = dot(fit.slopes, fit.residual) - fit.variance * _prior(terms) * fit.strayed
        move = dot(_covariance(fit, damping), pull).reshape(5, -1)[2:] * (left < STEPS)
        move, (centre, width, law) = move / xp.maximum(xp.abs(move).max(axis=0), 1), fit.terms.shape
        centre = xp.maximum(centre + move[0] * xp.exp(width), -problem.band.origin)
        least = xp.log(xp.interp(centre, problem.band.detuning, problem.narrowest))
        width = xp.where(terms.moving[3] > 0, xp.maximum(width + move[1], least), width)
        shape = xp.stack([centre, width, xp.clip(law + move[2], *POWERS)]).astype(move.dtype)
        new = _fit(problem, terms._replace(shape=shape), fit.variance)
        better, settled = new.cost < fit.cost, xp.abs(new.cost - fit.cost) < SETTLED
        damping = xp.where(better, damping / 5, damping * 8)
        return choose(better, new, fit), damping, xp.where(settled, 0, left - 1)

    # The first step stays where it is. Fitting before the loop would compile `_fit` once more.
    unfitted, count = last._replace(terms=terms, cost=last.cost + xp.inf), len(problem.known)
    start = unfitted, xp.full_like(last.cost, 5e-3), xp.asarray(STEPS)
    fit = repeat_while(lambda state: state[2] > 0, step, start)[0]
    used = xp.sum(_covariance(fit) * dot(fit.slopes, fit.slopes.T))  # parameters, in effect
    used = used + terms.moving[2].sum()  # a centre was chosen among many, and counts twice
    penalty = float(np.log(count)) * used * count / xp.maximum(count - used - 1, 1)
    return fit._replace(cost=fit.cost + penalty)


def _grown(fit: Fit, pool: Terms, seen: Array) -> Terms:
    """The terms, with the best candidate in an empty place or in that of the smallest."""
    linear, ridge = fit.slopes[: 2 * PLACES], fit.variance * _prior(fit.terms)[0]
    flat = seen.reshape(-1, seen.shape[-1])
    a, b = (flat - dot(amounts(linear, flat, ridge, _rounding(seen)), linear)).reshape(seen.shape)
    size = xp.sum(a * a, axis=1) + ridge
    b = b - a * (xp.sum(a * b, axis=1) / size)[:, None]
    gain = dot(a, fit.residual) ** 2 / size + dot(b, fit.residual) ** 2 / ((b * b).sum(1) + ridge)
    best = xp.argmax(gain * (1.3 - 0.3 * pool.allowed[1]))  # a resonance has more parameters
    place = xp.argmin(xp.abs(fit.amounts).reshape(2, -1).sum(axis=0))
    alive = fit.terms._replace(moving=fit.terms.allowed * fit.terms.moving[:2].max(axis=0))
    pairs = zip(alive, pool, strict=True)
    return Terms(*(replaced(old, (..., place), new[..., best]) for old, new in pairs))


def _pruned(fit: Fit) -> Terms:
    """Set the least supported amount to zero, or power to its usual value, and so on."""
    optional = np.repeat([True, True, False, False, True], PLACES)

    def support(strayed: Array, spread: Array, moving: Array) -> Array:
        return xp.where(optional & (moving > 0), strayed**2 / xp.abs(xp.diag(spread)), xp.inf)

    def drop(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        (strayed, spread, moving), worst = state, xp.argmin(support(*state))
        along = spread[worst] / spread[worst, worst]  # how the others make up for it
        spread = spread - xp.outer(along, spread[worst])
        return strayed - along * strayed[worst], spread, replaced(moving, worst, 0)

    start = fit.strayed, _covariance(fit) * fit.variance, fit.terms.moving.ravel()
    moving = repeat_while(lambda state: support(*state).min() < SUPPORTED, drop, start)[2]
    terms, moving = fit.terms, moving.reshape(5, -1)
    shape = replaced(terms.shape, 2, xp.where(moving[4] > 0, terms.shape[2], terms.usual))
    return terms._replace(shape=shape, moving=moving * moving[:2].max(axis=0))


def _search(problem: Problem, pool: Terms) -> Fit:
    """The best fit that is found. It has no gradient."""
    seen = _seen(problem, pool)[0]

    def half(state: tuple[Fit, Fit, Array, Array]) -> tuple[Fit, Fit, Array, Array]:
        """Half a round: the even ones grow, and the odd ones prune."""
        fit, best, deadline, index = state
        grows = index % 2 == 0
        new = _descended(problem, choose(grows, _grown(fit, pool, seen), _pruned(fit)), fit)
        deadline = xp.where(new.cost < best.cost - 1, (index // 2 + 1 + PATIENCE) * 2, deadline)
        fit, best = (
            choose(grows | (new.cost < fit.cost), new, fit),
            choose(new.cost < best.cost, new, best),
        )
        return fit, best, xp.minimum(deadline, 2 * ROUNDS), index + 1

    # A power law comes first. Relaxations would imitate it well in the band, but not beyond it.
    terms = Terms(*(xp.repeat(field[..., -1:], PLACES, axis=-1) for field in pool))
    terms = terms._replace(moving=terms.moving * (np.arange(PLACES) == 0))
    first = _fit(problem, terms, xp.full_like(seen[0, 0, 0], 1 / seen.shape[-1]))
    start = first, first._replace(cost=first.cost + xp.inf), xp.asarray(1), xp.asarray(0)
    return repeat_while(lambda state: state[3] < state[2], half, start)[1]


def fitted(problem: Problem, known: Array, pool: Terms, at: Array) -> Array:
    """The sum of the terms that fit `known`, at these detunings and times the problem's `turn`."""
    known, count = known * problem.weights, len(known)
    problem = problem._replace(known=stop_gradient(known))
    fit = _search(problem, pool)
    # The change is zero, but it has the derivative that a least-squares fit of these terms has.
    steady = fit._replace(variance=xp.maximum(fit.variance, STEADY / count))
    change = dot(_covariance(steady), dot(fit.slopes, known - problem.known))
    found = _columns(problem, fit.terms, xp.append(problem.band.detuning, at))[..., count:]
    parameters = xp.pad(fit.amounts, (0, 3 * PLACES)) + change
    return dot(parameters + 0j, _slopes(fit.terms, found, fit.amounts)) * problem.turn
