"""The notebooks run from an empty folder, and print what their text says they will."""

import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
NUMBER = r"(-?[\d.]+(?:e[-+]\d+)?)"
# For each notebook: what it prints before a number, and the range that its text implies.
CLAIMS = {
    "1_method": {
        "largest residual: ": (0, 1e-12),
        "A Gaussian of 1e-10 leaves ": (1e-11, 1e-10),
        "A cosine of 1e-5 leaves ": (1e-6, 1e-5),
        "the line leaves ": (0, 1e-13),
        "the unbounded fit leaves ": (0, 1e-5),
        "h is noncausal by ": (0.1, 1),
    },
    "2_check_and_repair": {
        "S21 is noncausal by ": (0.03, 0.05),
        "Every entry is causal to within ": (0, 1e-4),
        "largest singular value: ": (0.9, 1),
        "repaired: S21 is off by up to ": (0, 0.01),
    },
    "3_tuning_b": {
        "With an echo at 18 ns: b = ": (1, 1.8),
        "b = 2.00 leaves ": (0.01, 1),
        "the best b still leaves ": (0.005, 0.02),
    },
    "4_macromodel": {
        "the error falls by a factor of ": (1.5, float("inf")),
        "The predicted floor is ": (0.019, 0.021),
        "The fit stops at ": (0.019, 0.022),
        "After repair, the error is ": (0, 2e-3),
        "Against the device, it is ": (0, 3e-3),
    },
}


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def test_every_notebook_is_tested_and_stored_without_outputs():
    assert sorted(path.stem for path in FOLDER.glob("*.ipynb")) == list(CLAIMS)
    assert not any(cell.get("outputs") for name in CLAIMS for cell in read(name).cells)


@pytest.mark.slow
@pytest.mark.parametrize("name", CLAIMS)
def test_the_notebook_runs_and_bears_out_its_text(name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.delenv("JAX_ENABLE_X64", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    # With no folder to look for kernels in, "python3" is this interpreter.
    kernels = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels)
    client = NotebookClient(read(name), km=manager, timeout=600, startup_timeout=180)
    notebook = client.execute(cwd=tmp_path, cleanup_kc=True)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    printed = "".join(output.get("text", "") for output in outputs)
    for words, (low, high) in CLAIMS[name].items():
        found = re.search(re.escape(words) + NUMBER, printed)
        assert found, f"{words!r} is not in:\n{printed}"
        assert low <= float(found[1]) <= high, found[0]
