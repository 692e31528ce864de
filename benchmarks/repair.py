"""Repair, resampling and extrapolation to DC, beside the usual methods.

    python -m benchmarks.repair [files] [planted] [between] [dc] [--data FOLDER]

files
    Repairs each passive Touchstone file in the folder, with `passive` and `reciprocal`.
    Inconclusive entries are left alone, and the violation is that of the others. "Gain over 1" and
    "half asymmetry" are the least that passivity and reciprocity must change. The change should be
    within those two plus twice the violation. "Rounds" counts the iterations for passivity.
planted
    The distance of each repair from the truth, as a median over S11 and S12 of three lines. An edge
    is the largest error in the outer 20 samples. "Closer" counts where ours has the smaller rms.
between
    The largest error midway between samples. The later echoes of the 2 m line outlast the grid.
dc
    The error at DC, beside scikit-rf's `extrapolate_to_dc` with its defaults. The noisy columns are
    the rms over 20 draws of noise of 1e-3.
"""

import argparse
import warnings
from pathlib import Path

import jax
import numpy as np
import skrf

import jaxcausal as jc
from benchmarks.tables import DATA, heading, show
from jaxcausal.analytic import lossy_line

ACTIVE = 1.1  # files with more gain than this are amplifiers, and not to be made passive
EDGE = 20  # samples at each end that count as the band edge
NOISE = 1e-3
DRAWS = 20  # of the noise, for an rms error at DC


def noisy(h, rms, rng):
    return h + rms * (rng.normal(size=h.shape) + 1j * rng.normal(size=h.shape)) / np.sqrt(2)


def gain(s):
    return np.linalg.norm(s, 2, axis=(1, 2)).max()


def network(f, s):
    return skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s)


def zeroed(h):
    """The usual repair: inverse FFT, zero the negative times, FFT."""
    impulse = np.fft.irfft(h, axis=0)
    impulse[len(impulse) // 2 :] = 0
    return np.fft.rfft(impulse, axis=0)


def repaired_file(path):
    """What a repair does to one file, or None for an active one."""
    sweep = jc.io.read(path)
    s = sweep.values
    if gain(s) > ACTIVE:
        return None
    plan = jc.plan(sweep.frequencies)
    scale = max(1.0, np.abs(s).max())
    before = jc.check(plan, s, 0.01, scale=scale)
    where = np.asarray(before.status) != jc.Status.INCONCLUSIVE
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the data is clearly non-reciprocal")
        found = jc.repair(plan, s, passive=True, reciprocal=True, scale=scale, where=where)
    values, where = np.asarray(found.values), where & where.T
    after = jc.check(plan, values, 0.01, scale=1.0)
    violation = np.asarray(before.violation).max(where=where, initial=0)
    return {
        "left alone": f"{np.count_nonzero(~where)} of {where.size}",
        "violation": violation,
        "gain over 1": max(gain(s) - 1, 0.0),
        "half asymmetry": np.abs(s - s.mT).max() / 2,
        "change": np.abs(values - s).max(),
        "violation after": np.asarray(after.violation).max(where=where, initial=0),
        "passive after": bool(gain(values) <= 1),
        "rounds": int(found.iterations) if found.converged else "no convergence",
    }


def files(folder):
    rows = ((path.name, repaired_file(path)) for path in sorted(folder.glob("*.[sS]*[pP]")))
    for index, (name, row) in enumerate(item for item in rows if item[1]):
        if not index:
            heading("file", *row)
        show(name, *row.values())


def planted():
    f = np.linspace(0, 20e9, 1001)
    truth = np.concatenate([lossy_line(f, length)[:, 0] for length in (0.05, 0.3, 1.0)], axis=1)
    column, plan = f[:, None], jc.plan(f)
    faults = {
        "echo of 0.03, 1 ns early": 0.03 * np.exp(2j * np.pi * column * 1.013e-9),
        "echo of 0.03, 110 ps early": 0.03 * np.exp(2j * np.pi * column * 0.11e-9),
        "bump of 0.03 at 8 GHz": 0.03 * np.exp(-(((column - 8e9) / 1e8) ** 2)),
        "gain step of 5% at 12 GHz": 0.05 * truth * (column > 12e9),
        "white noise of 0.01": noisy(0 * truth, 0.01, np.random.default_rng(0)),
    }
    names = ("rms", "lower edge", "upper edge")
    heading("planted", *(f"{name}, {who}" for name in names for who in ("ours", "usual")), "closer")
    for name, fault in faults.items():
        h = truth + fault
        errors = np.abs(np.stack([jc.enforce(plan, h), zeroed(h)]) - truth)
        rms = np.sqrt(np.mean(errors**2, axis=1))
        columns = (rms, errors[:, :EDGE].max(axis=1), errors[:, -EDGE:].max(axis=1))
        cells = np.concatenate([np.median(part, axis=1) for part in columns])
        show(name, *cells, f"{np.count_nonzero(rms[0] < rms[1])} of {truth.shape[1]}")


def between():
    f = np.arange(1, 1001) * 20e6
    plan, middle, rng = jc.plan(f), (f[1:] + f[:-1]) / 2, np.random.default_rng(0)
    heading("line", "noise", "resample", "fit", "scikit-rf linear", "cubic", "cubic, polar")
    for length, rms in ((0.2, 0), (1.0, 0), (1.0, NOISE), (2.0, 0)):
        s = noisy(np.asarray(lossy_line(f, length)), rms, rng)
        grid = skrf.Frequency.from_f(middle, unit="Hz")
        theirs = [
            network(f, s).interpolate(grid, kind=kind, coords=coords).s
            for kind, coords in (("linear", "cart"), ("cubic", "cart"), ("cubic", "polar"))
        ]
        found = np.stack([jc.resample(plan, s, middle), jc.fit(plan, s)(middle), *theirs])
        errors = np.abs(found - np.asarray(lossy_line(middle, length)))
        show(f"{length:g} m", f"{rms:g}", *errors.max(axis=(1, 2, 3)))


def dc():
    f = np.arange(1, 501) * 20e6
    plan, rng = jc.plan(f), np.random.default_rng(0)
    cases = [f"{entry}{state}" for state in ("", " noisy") for entry in ("S11", "S21")]
    heading("line", *(f"{case}, {who}" for case in cases for who in ("ours", "scikit-rf")))
    for length in (0.02, 0.2, 1.0, 2.5):
        s = np.asarray(lossy_line(f, length))
        draws = [s] + [noisy(s, NOISE, rng) for _ in range(DRAWS)]
        ours = jc.resample(plan, np.stack(draws, axis=1)[..., 0], [0.0], extrapolate=True)[0]
        theirs = [network(f, draw).extrapolate_to_dc().s[0, :, 0] for draw in draws]
        errors = np.abs(np.stack([ours, theirs], axis=-1) - lossy_line([0.0], length)[0, :, :1])
        show(
            f"{length:g} m", *errors[0].ravel(), *np.sqrt(np.mean(errors[1:] ** 2, axis=0)).ravel()
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help="files, planted, between or dc; default: all")
    parser.add_argument("--data", type=Path, default=DATA)
    arguments = parser.parse_args()
    tables = {
        "files": lambda: files(arguments.data),
        "planted": planted,
        "between": between,
        "dc": dc,
    }
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"no table is named {', '.join(sorted(unknown))}")
    if not arguments.data.is_dir():
        tables["files"] = lambda: print(f"No folder {arguments.data}; give one with --data.")
    jax.config.update("jax_enable_x64", True)
    for name in arguments.tables or tables:
        tables[name]()


if __name__ == "__main__":
    main()
