"""Models of devices, held to what their users measure. `network.model` enters here.

The rms error of S says little of a capacitor's resistance or of a filter's stop band. So a device
is recognised (`parts`), given a tolerance at each sample (`tolerances`), fitted to those (`fit`),
and judged in the same terms (`accuracy`).
"""

from jaxcausal.macromodel.devices.accuracy import Accuracy, Curve, impedance_curves
from jaxcausal.macromodel.devices.device import Fitted, Request, fit_device
from jaxcausal.macromodel.devices.parts import Part

__all__ = ["Accuracy", "Curve", "Fitted", "Part", "Request", "fit_device", "impedance_curves"]
