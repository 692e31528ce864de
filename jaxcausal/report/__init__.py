"""What the command writes besides text: the report page and the pictures. Needs matplotlib."""

from jaxcausal.report.document import render
from jaxcausal.report.figures import figure, repair_figure, tuning_figure

__all__ = ["figure", "render", "repair_figure", "tuning_figure"]
