"""Results that release fa163e8 pickled."""

import subprocess
import sys
from pathlib import Path

LOAD = """
import pickle, sys
import jax, numpy as np
jax.config.update("jax_enable_x64", True)
modelled, checked = pickle.load(open(sys.argv[1], "rb")).values()
s = np.asarray(modelled.model(1e8)).item()
print(abs(50 * (1 + s) / (1 - s) / (0.1 + 2j * np.pi) - 1) < 1e-3, modelled.record()["part"])
print(checked)
"""


def test_they_load_in_a_program_that_has_imported_nothing_of_ours():
    path = Path(__file__).with_name("results_fa163e8.pickle")
    done = subprocess.run([sys.executable, "-c", LOAD, path], capture_output=True, text=True)
    assert done.stdout.startswith("True one-port\n"), done.stderr
    assert "causal" in done.stdout
