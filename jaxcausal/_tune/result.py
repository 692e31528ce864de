"""What a search for a plan found, and what it tried."""

from dataclasses import KW_ONLY
from typing import Any

from jax import Array

from jaxcausal._numerics.arrays import pytree
from jaxcausal._plan.plan import Plan

ABSENT: Any = None


@pytree
class Tuning:
    """The result of `tune`, or of `tune_b`, which leaves those after `span` as None.

    Attributes:
        b: the period that was chosen.
        loss: the mean square of the fit's residual there. From `tune_b`, `causality_loss`.
        error: the largest residual there.
        scan_b, scan_loss, scan_error: the same along the coarse scan.
        path_b, path_loss, path_error: the same along the descent.
        plan: the plan that was chosen, for `fit`, `check`, `enforce` and the loss.
        span: its span.
        strength: its ridge.
        noise: the rms of each sample's complex error, over all entries.
        improved: False if nothing was clearly better than the default plan, which `plan` then is.
        score: the rms by which the fit is expected to miss a second measurement, precursors aside.
        default_score, default_loss, default_error: those of the default plan.
        scan_span, scan_score, path_score: the span and the score along the scan and the descent.
    """

    b: Array
    loss: Array
    error: Array
    scan_b: Array
    scan_loss: Array
    scan_error: Array
    path_b: Array
    path_loss: Array
    path_error: Array
    _: KW_ONLY
    plan: Plan = ABSENT
    span: Array = ABSENT
    strength: Array = ABSENT
    noise: Array = ABSENT
    improved: Array = ABSENT
    score: Array = ABSENT
    default_score: Array = ABSENT
    default_loss: Array = ABSENT
    default_error: Array = ABSENT
    scan_span: Array = ABSENT
    scan_score: Array = ABSENT
    path_score: Array = ABSENT

    @property
    def path(self) -> Array:
        """The values of b that the descent took."""
        return self.path_b
