"""Models of devices, held to what their users measure. `network` and `plot` enter here.

The rms error of S says little of a capacitor's resistance or of a channel's loss. So a part is
recognised (`parts`), given a tolerance at each sample (`tolerances`), fitted to those (`fit`), and
judged in the same terms (`accuracy`). A `channel` is held to decibels. What each is at DC is
inferred by `at_dc` and `dc_network`.
"""

from jaxcausal.macromodel.devices.accuracy import Accuracy, impedance_curves
from jaxcausal.macromodel.devices.channel import Limits, harmonics, step_errors, steps
from jaxcausal.macromodel.devices.dc_network import NEAR_DC, passive_dc, resistive
from jaxcausal.macromodel.devices.device import Device, Request, fit_device
from jaxcausal.macromodel.devices.parts import Part

__all__ = [
    "NEAR_DC",
    "Accuracy",
    "Device",
    "Limits",
    "Part",
    "Request",
    "fit_device",
    "harmonics",
    "impedance_curves",
    "passive_dc",
    "resistive",
    "step_errors",
    "steps",
]
