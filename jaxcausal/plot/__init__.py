"""Pictures of the library's results. Each function takes optional axes, and returns them."""

try:
    import matplotlib  # noqa: F401
except ModuleNotFoundError as error:
    raise ImportError(
        'pictures need matplotlib; install the cli extra, with pip install ".[cli]" in a '
        "checkout of jaxcausal"
    ) from error

from jaxcausal.plot._frequency import continuation, residual
from jaxcausal.plot._model import model
from jaxcausal.plot._overview import overview
from jaxcausal.plot._ports import port_map
from jaxcausal.plot._repair import repair
from jaxcausal.plot._studies import convergence, tuning
from jaxcausal.plot._time import residual_in_time

__all__ = [
    "continuation",
    "convergence",
    "model",
    "overview",
    "port_map",
    "repair",
    "residual",
    "residual_in_time",
    "tuning",
]
