"""Run the programs in examples/, and print their results as tables.

The tables follow `neural_surrogate.py`, `matching_network.py`, `filter_design.py`,
`train_on_file.py`, `paramrf_recipe.py` and `denoise_file.py`, each of which describes its own
experiment. docs/accuracy.md has the first three.
"""

import argparse
import importlib
import io
from contextlib import redirect_stdout
from pathlib import Path

import jax
import numpy as np

import jaxcausal as jc
from benchmarks.tables import DATA, heading, show


def run(name: str, *arguments: object):
    """An example's module, and what its `main` returns. They load late, as some need extras."""
    example = importlib.import_module(f"examples.{name}")
    with redirect_stdout(io.StringIO()):
        return example, example.main(*arguments)


def surrogate() -> None:
    with jax.enable_x64(False):
        _, results = run("neural_surrogate")
    heading(
        "training", "rms error", "causal to 1e-3", "largest violation", "largest gain", "passive"
    )
    for name, (error, share, violation, gain, passive) in results.items():
        show(name, f"{error:.4f}", f"{share:.0%}", violation, f"{gain:.5f}", f"{passive:.0%}")


def matching() -> None:
    _, (*_, results) = run("matching_network")
    heading("design", "geometric mean of the reflection in the band", "worst reflection")
    for name, (mean, worst) in results.items():
        show(name, f"{mean:.3f}", f"{worst:.3f}")


def design() -> None:
    _, (_, results) = run("filter_design")
    heading("filter", "worst share of a limit")
    for name, share in results.items():
        show(name, f"{share:.3f}")


def training(path: Path) -> None:
    sweep, (_, trained) = jc.io.read(path), run("train_on_file", path)
    heading(path.name, "violation", "largest gain")
    for name, s in (("the file", sweep.values), ("the model", trained)):
        violation = float(jc.check(sweep.frequencies, s, scale=1.0).violation.max())
        show(name, violation, f"{np.linalg.norm(s, 2, axis=(1, 2)).max():.4f}")


def paramrf() -> None:
    _, errors = run("paramrf_recipe")
    heading("ParamRF, with", "rms from the truth")
    for name, error in errors.items():
        show(name, f"{error:.4f}")


def denoise(path: Path) -> None:
    _, errors = run("denoise_file", path)
    heading(path.name, "rms from the file")
    for name in ("default plan", "tuned plan"):
        show(name, f"{errors[name]:.4f}")


def main() -> None:
    tables = {
        one.__name__: one for one in (surrogate, matching, design, training, paramrf, denoise)
    }
    files = {"training": "deembedded_zc.s2p", "denoise": "bandpass_filter.s2p"}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"{', '.join(tables)}; default: all")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of real files")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"no table is named {', '.join(sorted(unknown))}")
    jax.config.update("jax_enable_x64", True)
    for name in arguments.tables or tables:
        if name not in files:
            tables[name]()
        elif (path := arguments.data / files[name]).exists():
            tables[name](path)
        else:
            print(f"\nNo file {path}; give its folder with --data.")


if __name__ == "__main__":
    main()
