"""A pickle names the module of each class in it. These names from earlier releases still work."""

import sys

from jaxcausal.macromodel import devices
from jaxcausal.network._evidence import quality
from jaxcausal.network._wording import outcome

MOVED = {"_accuracy": devices, "_parts": devices, "_outcome": outcome, "_quality": quality}


def keep_old_names() -> None:
    sys.modules.update({f"jaxcausal.network.{name}": module for name, module in MOVED.items()})
