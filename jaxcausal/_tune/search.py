"""The plan whose fit predicts best: a scan of the span, one of b, and a descent."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap
from jax.typing import ArrayLike

from jaxcausal._basis.basis import SPAN
from jaxcausal._check.check import require_points
from jaxcausal._numerics.backend import is_traced, program, to_jax, whole_arrays, xp
from jaxcausal._numerics.entries import Entries, gathered, response
from jaxcausal._numerics.ports import Response
from jaxcausal._plan.choices import Choices
from jaxcausal._plan.layout import lay_out
from jaxcausal._plan.plan import Plan, frozen, plan
from jaxcausal._solver.filters import Ridge, weakest
from jaxcausal._tune.descent import descend, require_descent, smoothed
from jaxcausal._tune.result import Tuning
from jaxcausal._tune.score import USUAL_RIDGE, Scores, problem, scores

if TYPE_CHECKING:
    from optax import GradientTransformation

# A fit follows noise by the root of its span, so steps of 1.34 lose 8% on average. Below those,
# most of the gain has been made, and the span is halved until it holds a sample or two.
SPANS = np.r_[np.geomspace(SPAN, 0.04, 11), 0.04 / 2 ** np.arange(1, 16)]
PERIODS = 2 * 2 ** (np.arange(-6, 7) / 8)  # 1.19 to 3.36, with the default in the middle
SCANNED = 3  # every third of them
STRENGTHS = 17  # from the weakest to 1; in float64 they are half a decade apart
CLIFF = 0.5  # on the logarithm of the score; a steeper rise would push the descent far from it


class Request(NamedTuple):
    entries: Entries
    relative: bool
    optimizer: "GradientTransformation | None"
    steps: int


Trials = tuple[Scores, Array]  # (plans, strengths), and which of those are allowed


def _tried(trial: Callable[[Any], Trials], indices: np.ndarray, traced: bool) -> Trials:
    if traced:
        return jax.lax.map(trial, indices)
    return jax.tree.map(lambda *rows: np.stack(rows), *map(trial, indices))


@program(whole_arrays)
def _best(trials: Trials) -> tuple[Scores, Array]:
    """Each plan's scores at its best strength, and the index of the best plan."""
    found, allowed = trials
    ranked = xp.where(allowed, found.score, xp.inf)
    levels = xp.where(allowed.any(1), ranked.argmin(1), found.score.argmin(1))
    return Scores(*(one[np.arange(len(one)), levels] for one in found)), ranked.min(1).argmin()


class Descent(NamedTuple):
    improved: Array
    period: Array  # the index of the best one
    strength: Array
    path_b: Array
    path: Scores


@partial(jax.jit, static_argnames=("optimizer", "steps"))
def _descent(trials: Trials, to_beat: Array, periods: Array, optimizer: Any, steps: int) -> Descent:
    """In b and the strength. If no trial beats the default, the result is the default."""
    ranked = jnp.where(trials[1], trials[0].score, jnp.inf)
    improved = ranked.min() < to_beat
    table = jnp.where(improved, ranked, trials[0].score)
    table = jnp.minimum(table - table.min(), CLIFF)
    places = descend(table, optimizer, steps)

    def along(values: Array) -> Array:
        return jax.vmap(partial(smoothed, values))(places)

    row, column = places[along(table).argmin()]
    return Descent(
        improved,
        jnp.where(improved, jnp.round(row * SCANNED).astype(int), len(periods) // 2),
        jnp.where(improved, weakest(table.dtype) ** (1 - column / (STRENGTHS - 1)), USUAL_RIDGE),
        jnp.interp(places[1:, 0] * SCANNED, jnp.arange(len(periods), dtype=row.dtype), periods),
        Scores(*(along(one)[1:] for one in trials[0])),
    )


def _search(choices: Choices, request: Request, default: Plan, h: Array) -> Tuning:
    given = problem(default, h, entries=request.entries, relative=request.relative)
    traced, dtype, usual = is_traced(given), default.dtype, len(choices.periods) // 2
    strengths: Any = np.geomspace(weakest(dtype), 1, STRENGTHS, dtype=dtype)

    def trial(period: Any, span: Any) -> Trials:
        return scores(choices.plan(period, span, default.weights), given, strengths)

    spans, periods = np.arange(len(choices.spans)), np.arange(0, len(choices.periods), SCANNED)
    by_span, span = _best(_tried(partial(trial, usual), spans, traced))
    trials = _tried(lambda period: trial(period, span), periods, traced)
    found = _descent(trials, given.to_beat, choices.periods.astype(dtype), *request[2:])

    host: Any = jnp if traced else np
    parts = (given, by_span, span, _best(trials)[0], found)
    given, by_span, span, by_period, found = parts if traced else jax.device_get(parts)
    chosen = default
    if traced or found.improved:
        chosen = choices.plan(found.period, span * found.improved, default.weights)
        chosen = replace(chosen, solver=Ridge(found.strength), full=default)

    def in_units(logarithms: Scores) -> tuple[Array, Array, Array]:
        score, loss, error = (host.exp(host.asarray(one)) * given.unit for one in logarithms)
        return score, loss * given.unit, error

    score, loss, error = in_units(scores(chosen, given, found.strength[None])[0])
    before = in_units(scores(default, given, host.full(1, USUAL_RIDGE, dtype))[0])
    scan = in_units(Scores(*map(host.append, by_span, by_period)))
    path, every = in_units(found.path), host.asarray(choices.spans, dtype)
    scan_b = np.r_[choices.periods[usual + 0 * spans], choices.periods[periods]].astype(dtype)
    return Tuning(
        *(chosen.b, loss[0], error[0], scan_b, *scan[1:], found.path_b, *path[1:]),
        plan=chosen,
        span=chosen.span,
        strength=found.strength,
        noise=host.sqrt(given.noise.mean()) * given.unit,
        improved=found.improved,
        score=score[0],
        default_score=before[0][0],
        default_loss=before[1][0],
        default_error=before[2][0],
        scan_span=host.append(every, every[span + 0 * periods]),
        scan_score=scan[0],
        path_score=path[0],
    )


def tune(
    f: ArrayLike,
    h: Response,
    *,
    weights: ArrayLike | None = None,
    relative: bool = False,
    optimizer: "GradientTransformation | None" = None,
    steps: int = 20,
    axis: int = 0,
    convention: str = "engineering",
) -> Tuning:
    """Find the plan whose fit to `h` would best predict a second measurement.

    It scans the span and b, and then descends in b and the ridge's strength. A response that ends
    early gets a short span, whose fit follows less of the noise. `check` on that plan still asks
    whether any causal response matches, however late it ends.

    All entries share one plan; `jax.vmap` gives each its own. The result is a constant to
    `jax.grad`.

    Args:
        f: the n frequencies, which must not be traced.
        h: the complex response, with n values along `axis`.
        weights: as in `plan`. They should go as one over the noise.
        relative: take the noise to go with each entry's smoothed magnitude. Give it again to
            `check`, `enforce` and the loss.
        optimizer: an optax optimiser, which descends the logarithm of the score. Default: Adam.
        steps: of descent. They need no factorisation; the scans take 20 to 30.
        axis: where frequency lies in `h`.
        convention: as in `plan`.

    Returns:
        A `Tuning`. Its `plan` is the default one, unless `improved`.

    Example:
        >>> import numpy as np, jaxcausal as jc
        >>> f = np.arange(1, 201) * 50e6
        >>> line = np.exp(-2j * np.pi * f * 1e-9)
        >>> noisy = line + np.random.default_rng(0).normal(0, 0.01, (200, 2)) @ [1, 1j]
        >>> tuned = tune(f, noisy)
        >>> left = [np.std(jc.fit(plan, noisy).values - line) for plan in (tuned.plan, f)]
        >>> bool(left[0] < left[1] / 2)
        True
    """
    if isinstance(f, Plan) or is_traced(f):
        raise TypeError("tune chooses a basis from the frequencies; give them, from outside jit")
    require_descent(optimizer, steps)
    layout = lay_out(f, 2.0, None, 0, "auto", "auto")
    require_points(count := len(layout.nodes))
    h, entries = gathered(*response(h, count, axis))
    default = plan(f, convention=convention, weights=weights)
    # A Kautz chain has no period.
    periods = PERIODS if layout.basis.fourier else np.array([2.0])
    choices = Choices(layout, periods, SPANS[SPANS * count > 1], convention)
    request = Request(Entries(entries.axis), bool(relative), optimizer, steps)
    search = partial(_search, choices, request)
    if not is_traced(default, h):
        return to_jax(search(default, h))
    # Each response has its own factorisations, so `vmap` searches one at a time, in flat memory.
    return jax.jit(sequential_vmap(search))(frozen(default), jax.lax.stop_gradient(h))
