"""What the command writes besides text: the report page and the pictures. Needs matplotlib."""

from jaxcausal._page.document import render
from jaxcausal._page.figures import figure, repair_figure, tuning_figure
from jaxcausal.plot._canvas import require_format

__all__ = ["figure", "render", "repair_figure", "require_format", "tuning_figure"]
