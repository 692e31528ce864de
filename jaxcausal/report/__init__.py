"""The report page and the main figures of `jaxcausal.network`'s results. Needs the cli extra."""

from jaxcausal.report._figures import figure
from jaxcausal.report._files import check_target, save
from jaxcausal.report._page import render

__all__ = ["check_target", "figure", "render", "save"]
