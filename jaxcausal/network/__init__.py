"""Check and repair whole networks: files, sweeps and scikit-rf networks.

This is what the command runs. It computes in float64 whatever JAX is set to, changes no setting,
and returns NumPy arrays. Messages spell an option as the command does: `--keep-dc` is `keep_dc=`.
"""

from jaxcausal.network._cache import program_cache
from jaxcausal.network._channel import tdr
from jaxcausal.network._check import check, check_all
from jaxcausal.network._complete import Completed, complete
from jaxcausal.network._enforce import NotConvergedError, Repaired, enforce
from jaxcausal.network._evidence.impedance import kramers_kronig
from jaxcausal.network._evidence.quality import Metric, Quality, ieee370, quality
from jaxcausal.network._input.source import read
from jaxcausal.network._model import Modelled, model
from jaxcausal.network._moved import keep_old_names
from jaxcausal.network._tune import Tuned, tune
from jaxcausal.network._wording.outcome import Checked, Failed

keep_old_names()

__all__ = [
    "Checked",
    "Completed",
    "Failed",
    "Metric",
    "Modelled",
    "NotConvergedError",
    "Quality",
    "Repaired",
    "Tuned",
    "check",
    "check_all",
    "complete",
    "enforce",
    "ieee370",
    "kramers_kronig",
    "model",
    "program_cache",
    "quality",
    "read",
    "tdr",
    "tune",
]
