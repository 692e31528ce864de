"""The plan whose fit predicts best, by the score of `score.py`.

Each b and span costs a factorisation, but on one factorisation every ridge strength is cheap. So:

1. Scan the span at the default b, each span at its best strength.
2. At the best span, scan b. That gives a table of scores against b and the strength.
3. Descend on that table, smoothed, which needs no more factorisations.

The default plan is kept unless the table beats it by more than chance. For a traced response the
same steps are one compiled program, and the choices are indices into `Choices`.
"""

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
from jaxcausal._numerics.backend import eager, is_traced, program, to_jax, whole_arrays, xp
from jaxcausal._numerics.entries import Entries, gathered, response
from jaxcausal._numerics.ports import Response
from jaxcausal._numerics.tracing import insulated
from jaxcausal._plan.choices import Choices
from jaxcausal._plan.layout import lay_out
from jaxcausal._plan.plan import Plan, frozen, plan
from jaxcausal._solver.filters import Ridge, weakest
from jaxcausal._tune.descent import descend, require_descent, smoothed
from jaxcausal._tune.result import Tuning
from jaxcausal._tune.score import USUAL_RIDGE, Problem, Scores, problem, scores

if TYPE_CHECKING:
    from optax import GradientTransformation

# A fit follows noise by the root of its span, so steps of 1.34 lose 8% on average. Below those,
# most of the gain has been made, and the span is halved until it holds a sample or two.
SPANS = np.r_[np.geomspace(SPAN, 0.04, 11), 0.04 / 2 ** np.arange(1, 16)]
PERIODS = 2 * 2 ** (np.arange(-6, 7) / 8)  # b from 1.19 to 3.36, with the default in the middle
SCAN_STRIDE = 3  # the scan takes every third b, and the descent may end on any
STRENGTHS = 17  # from the weakest to 1; in float64 they are half a decade apart
CLIFF = 0.5  # on the logarithm of the score; a steeper rise would push the descent far from it


class Request(NamedTuple):
    entries: Entries
    relative: bool
    optimizer: "GradientTransformation | None"
    steps: int


Trials = tuple[Scores, Array]  # (plans, strengths), and which of those are allowed


def _tried(trial: Callable[[Any], Trials], indices: np.ndarray, traced: bool) -> Trials:
    """The trials at these indices, stacked. They run one at a time, so one plan is in memory."""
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
    b_index: Array
    strength: Array
    path_b: Array
    path: Scores


@partial(jax.jit, static_argnames=("optimizer", "steps"))
@insulated
def _descent(trials: Trials, to_beat: Array, periods: Array, optimizer: Any, steps: int) -> Descent:
    """Descend the table (b, strength). If no trial beats the default, that is the result."""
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
        jnp.where(improved, jnp.round(row * SCAN_STRIDE).astype(int), len(periods) // 2),
        jnp.where(improved, weakest(table.dtype) ** (1 - column / (STRENGTHS - 1)), USUAL_RIDGE),
        jnp.interp(places[1:, 0] * SCAN_STRIDE, jnp.arange(len(periods), dtype=row.dtype), periods),
        Scores(*(along(one)[1:] for one in trials[0])),
    )


@eager
def _inserted(trials: Trials, index: int, one: Trials) -> Trials:
    return jax.tree.map(lambda table, row: xp.insert(table, index, row[0], axis=0), trials, one)


def _scans(choices: Choices, default: Plan, given: Problem) -> tuple[Scores, Array, Trials]:
    """Each span's best scores, the index of the best span, and the trials of b at that span."""
    traced, usual_b = is_traced(given), len(choices.periods) // 2
    strengths: Any = np.geomspace(weakest(default.dtype), 1, STRENGTHS, dtype=default.dtype)

    def trial(b_index: Any, span_index: Any) -> Trials:
        if not traced and (b_index, span_index) == (usual_b, 0):
            return scores(default, given, strengths)
        return scores(choices.plan(b_index, span_index, default.weights), given, strengths)

    of_spans = _tried(partial(trial, usual_b), np.arange(len(choices.spans)), traced)
    by_span, best = _best(of_spans)
    span_index = best if traced else int(best)

    # The first scan has tried the default b at that span already.
    of_b = jax.tree.map(lambda table: table[span_index][None], of_spans)
    b_indices = np.arange(0, len(choices.periods), SCAN_STRIDE)
    if (others := b_indices[b_indices != usual_b]).size:
        of_others = _tried(lambda b_index: trial(b_index, span_index), others, traced)
        of_b = _inserted(of_others, usual_b // SCAN_STRIDE, of_b)
    return by_span, best, of_b


@eager
def _figures(
    given: Problem,
    before: Scores,
    after: Scores,
    by_span: Scores,
    by_b: Scores,
    path: Scores,
    spans: Array,
    span_index: Array,
) -> dict[str, Any]:
    """The fields of a `Tuning` that come from scores, which are logarithms, in the data's units."""
    figures = {
        "noise": xp.sqrt(given.noise.mean()) * given.unit,
        "scan_span": xp.append(spans, xp.full(len(by_b.score), xp.take(spans, span_index))),
    }
    before, after = jax.tree.map(lambda row: row[0], (before, after))
    scan = Scores(*map(xp.append, by_span, by_b))
    for prefix, found in {"": after, "default_": before, "scan_": scan, "path_": path}.items():
        score, loss, error = (xp.exp(one) * given.unit for one in found)
        figures[f"{prefix}score"], figures[f"{prefix}error"] = score, error
        figures[f"{prefix}loss"] = loss * given.unit
    return figures


@insulated
def _search(choices: Choices, request: Request, default: Plan, h: Array) -> Tuning:
    given = problem(default, h, entries=request.entries, relative=request.relative)
    by_span, span_index, trials = _scans(choices, default, given)
    periods = choices.periods.astype(default.dtype)
    found = _descent(trials, given.to_beat, periods, request.optimizer, request.steps)

    # Known values go on in NumPy, as each operator on a JAX array would compile.
    traced, by_b = is_traced(given), _best(trials)[0]
    span_index, found = (span_index, found) if traced else jax.device_get((span_index, found))
    chosen = default
    if traced or found.improved:  # unless improved, the indices are those of the default
        chosen = choices.plan(found.b_index, span_index * found.improved, default.weights)
        chosen = replace(chosen, solver=Ridge(found.strength), full=default)

    after = scores(chosen, given, found.strength[None])[0]
    usual: Any = np.full(1, USUAL_RIDGE, default.dtype)
    before = scores(default, given, usual)[0]
    spans: Any = np.asarray(choices.spans, default.dtype)
    scan_b: Any = np.r_[np.full(len(spans), periods[len(periods) // 2]), periods[::SCAN_STRIDE]]
    return Tuning(
        b=chosen.b,
        plan=chosen,
        span=chosen.span,
        strength=found.strength,
        improved=found.improved,
        scan_b=scan_b,
        path_b=found.path_b,
        **_figures(given, before, after, by_span, by_b, found.path, spans, span_index),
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
        steps: of descent. They need no factorisation; the scans take up to 30.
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
