"""Choosing a plan for a response: by what its fit predicts, or by the paper's residual."""

from jaxcausal._tune.result import Tuning as Tuning
