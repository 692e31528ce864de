"""Is this frequency response causal, where is it not, and how do I fix it?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from jaxcausal._analysis.convergence import convergence as convergence
    from jaxcausal._analysis.error_bound import ErrorBound as ErrorBound
    from jaxcausal._analysis.error_bound import error_bound as error_bound
    from jaxcausal._analysis.trend import Convergence as Convergence
    from jaxcausal._check.check import check as check
    from jaxcausal._check.reasons import Reason as Reason
    from jaxcausal._check.reasons import Status as Status
    from jaxcausal._check.report import Report as Report
    from jaxcausal._complete.complete import Completion as Completion
    from jaxcausal._complete.complete import complete as complete
    from jaxcausal._delay import estimate_delay as estimate_delay
    from jaxcausal._dispersion import excess_phase as excess_phase
    from jaxcausal._fit.continuation import Continuation as Continuation
    from jaxcausal._fit.continuation import fit as fit
    from jaxcausal._loss import causality_loss as causality_loss
    from jaxcausal._loss import causality_residual as causality_residual
    from jaxcausal._numerics.backend import backend as backend
    from jaxcausal._passivity import passivity_loss as passivity_loss
    from jaxcausal._plan.plan import Plan as Plan
    from jaxcausal._plan.plan import causal_basis as causal_basis
    from jaxcausal._plan.plan import plan as plan
    from jaxcausal._repair.enforce import Repair as Repair
    from jaxcausal._repair.enforce import enforce as enforce
    from jaxcausal._repair.enforce import repair as repair
    from jaxcausal._repair.resample import resample as resample
    from jaxcausal._repair.time import TimeResponse as TimeResponse
    from jaxcausal._repair.time import impulse_response as impulse_response
    from jaxcausal._repair.time import pulse_response as pulse_response
    from jaxcausal._repair.time import step_response as step_response
    from jaxcausal._solver.filters import Ridge as Ridge
    from jaxcausal._solver.filters import TruncatedSVD as TruncatedSVD
    from jaxcausal._solver.structured import MAX_POINTS as MAX_POINTS
    from jaxcausal._tune.period import tune_b as tune_b
    from jaxcausal._tune.result import Tuning as Tuning
    from jaxcausal._tune.search import tune as tune

# Names load on first use, so that `jaxcausal --help` does not wait for JAX.
_EXPORTS = {
    "_analysis.convergence": ("convergence",),
    "_analysis.error_bound": ("ErrorBound", "error_bound"),
    "_analysis.trend": ("Convergence",),
    "_fit.continuation": ("Continuation", "fit"),
    "_plan.plan": ("Plan", "causal_basis", "plan"),
    "_loss": ("causality_loss", "causality_residual"),
    "_numerics.backend": ("backend",),
    "_passivity": ("passivity_loss",),
    "_repair.enforce": ("Repair", "enforce", "repair"),
    "_repair.resample": ("resample",),
    "_repair.time": ("TimeResponse", "impulse_response", "pulse_response", "step_response"),
    "_solver.filters": ("Ridge", "TruncatedSVD"),
    "_solver.structured": ("MAX_POINTS",),
    "_tune.period": ("tune_b",),
    "_tune.result": ("Tuning",),
    "_tune.search": ("tune",),
    "_check.check": ("check",),
    "_complete.complete": ("Completion", "complete"),
    "_delay": ("estimate_delay",),
    "_dispersion": ("excess_phase",),
    "_check.reasons": ("Reason", "Status"),
    "_check.report": ("Report",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
_SUBMODULES = ("analytic", "io", "macromodel", "network", "plot", "report")

__all__ = sorted(_HOMES)


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]
