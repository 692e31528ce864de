"""Every numerical example of the paper, with its figure beside ours: `make paper`."""

import jax
import numpy as np

import jaxcausal as jc
from benchmarks import baselines
from benchmarks import paper_cases as cases

TABLE_MODES = (10, 25, 50, 100, 200, 250)
BOUND_MODES = (50, 250, 500, 1500)
EDGE = 0.9  # of f_max; the band's edge is what lies above


def sizes(*values):
    return ", ".join(f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e") for value in values)


def plain(*values):
    return ", ".join(f"{value:.2g}" if value < 10 else f"{value:.0f}" for value in values)


def spike_rows(case, amplitude, height):
    found, place, contrast = cases.spike(case, amplitude)
    ours = f"{sizes(found)} at {place:.4f}; {plain(contrast)}"
    yield (
        f"Gaussian of {sizes(amplitude).replace('.0', '')}: spike; times the rest",
        f"{height} at 0.1; 10",
        ours,
    )


def two_pole():
    """Two poles: N = 4M, b = 4"""
    table = [cases.two_pole(modes) for modes in TABLE_MODES]
    clean = ("1e-1", "4e-3", "1e-4", "1e-7", "2e-13", "5e-14")
    for case, modes, paper in zip(table, TABLE_MODES, clean, strict=True):
        yield f"M = {modes}", paper, sizes(case.error())
    yield "M = 5, 400", "1e-1, plot only", sizes(*(cases.two_pole(m).error() for m in (5, 400)))
    case = table[-1]
    residual = case.residual()
    parts = sizes(abs(residual.real).max(), abs(residual.imag).max())
    yield "M = 250: E_R, E_I", "4e-14, 4e-14", parts
    for name, option in (("method", "dense"), ("formulation", "complex"), ("first_mode", 1)):
        error = cases.two_pole(250, **{name: option}).error()
        yield f"M = 250, `{name}={option!r}`".replace("'", '"'), "4e-14", sizes(error)
    yield from spike_rows(case, 1e-10, "order 1e-11")
    yield from spike_rows(case, 1e-8, "order 1e-9")
    errors = [case.error(case.ripple(1e-10)) for case in table[-3:]]
    yield "cosine of 1e-10: M = 100, 200, 250", "falling, 6e-11, 6e-11", sizes(*errors)
    errors = [case.error(case.ripple(1e-5)) for case in table]
    yield "cosine of 1e-5: M = 10, 25, 50", "1e-1, 4e-3, 1e-4", sizes(*errors[:3])
    yield "cosine of 1e-5: M = 100, 200, 250", "7e-6, 7e-6, 7e-6", sizes(*errors[3:])


def line():
    """Transmission line: N = 2M, b = 4, to 5 GHz"""
    case = cases.line(1500)
    yield "M = 1500", "3e-15", sizes(case.error())
    yield 'M = 1500, `method="dense"`', "3e-15", sizes(cases.line(1500, method="dense").error())
    yield "M = 1500, `first_mode=1`", "3e-15", sizes(cases.line(1500, first_mode=1).error())
    for modes, top in ((750, 3e9), (250, 1e9)):
        yield f"M = {modes}, to {top / 1e9:g} GHz", "1e-14", sizes(cases.line(modes, top).error())
    yield from spike_rows(case, 1e-6, "4.5e-7")
    yield "smallest Gaussian found, N = 3000", "5e-14", sizes(cases.smallest_detected(case))
    for points, paper in ((250, "5e-7"), (500, "1e-12"), (1000, "5e-13")):
        coarse = cases.line(points // 2)
        least = cases.smallest_detected(coarse)
        ours = f"{sizes(least)}; clean error {sizes(coarse.error())}"
        yield f"smallest Gaussian found, N = {points}", paper, ours
    least = [cases.smallest_detected(cases.line(modes, b=2.0)) for modes in (250, 500, 1000)]
    yield "the same three, with M = N and b = 2", "5e-7, 1e-12, 5e-13", sizes(*least)
    contrasts = [cases.spike(case, 1e-6, support)[2] for support in (0.02, 0.05, 0.1, 0.2)]
    name = "spike over the rest: 6 sigma = 0.02, 0.05, 0.1, 0.2"
    yield name, "seen, seen, seen, not seen", plain(*contrasts)


def gaussian():
    """Delayed Gaussian: M = 250, N = 2M, b = 2"""
    figures = {0.1: "2e-3", 1: "5e-6", 2: "1e-7", 4: "3e-12", 5: "1e-14", 6: "2e-15"}
    for sigmas, paper in figures.items():
        yield f"delay of {sigmas} sigma", paper, sizes(cases.gaussian(sigmas).error())
    yield "delay of 0.1 sigma, M = 1000", "4e-3", sizes(cases.gaussian(0.1, 1000).error())
    errors = [cases.gaussian(0.1, modes, first_mode=1).error() for modes in (250, 1000)]
    yield "delay of 0.1 sigma, `first_mode=1`: M = 250, 1000", "2e-3, 4e-3", sizes(*errors)
    errors = [cases.gaussian(sigmas, b=4.0).error() for sigmas in (1, 2, 4, 5)]
    yield "delays of 1, 2, 4, 5 sigma, with b = 4", "5e-6, 1e-7, 3e-12, 1e-14", sizes(*errors)
    errors = [cases.gaussian(0.1, b=b).error() for b in (1.5, 3.0, 4.0)]
    yield "delay of 0.1 sigma: b = 1.5, 3, 4", "no better than 2e-3", sizes(*errors)


def package():
    """110 ports, generated, so not the paper's data: M = 100, N = 199, b = 1.1"""
    case = cases.package()
    residual, entry = case.residual(), case.h[:, 99, 0]
    yield "S(100, 1)", "1e-5", sizes(cases.largest(residual[:, 99, 0]))
    yield "the worst of all entries", "not given", sizes(cases.largest(residual))
    study = jc.convergence(case.f, entry, b=1.1, levels=3)
    yield "slope of the error in M", "-2.9, -3.1", f"{1 - float(study.order):.1f}"
    error = abs(baselines.polynomial_continuation(entry, b=1.1)).max()
    yield "polynomial continuation of degree 8", "2e-3", sizes(error)


def bound():
    """The constants of the error bound: N = 2M, b = 2; M = 50, 250, 500, 1500"""
    truncation, lambda2, factor = np.transpose([cases.constants(modes) for modes in BOUND_MODES])
    yield "Lambda_1 sqrt(K / b) / cutoff", "from about 1 to at most 10", plain(*truncation)
    higher = [cases.constants(modes, 1e-7)[0] for modes in BOUND_MODES]
    yield "the same for a cutoff of 1e-7", "similar", plain(*higher)
    yield "Lambda_2", "close to 1", plain(*lambda2)
    yield "Lambda_2 sqrt(N (M - K))", "not given", plain(*factor)
    growth = np.polyfit(np.log(BOUND_MODES), np.log(factor), 1)[0]
    yield "its exponent in M", "0.5 in one place, 1 in others", plain(growth)


def edges():
    """The baselines on two poles, N = 1000: the lower half of the band, its top tenth"""
    case = cases.two_pole(250)
    methods = {
        "FFT Hilbert transform": baselines.fft_hilbert(case.h),
        "polynomial continuation of degree 8, b = 2": baselines.polynomial_continuation(case.h),
        "causal Fourier continuation": case.residual().imag,
    }
    claims = ("largest at the edge", "largest at the edge", "uniform")
    zones = (case.x < 0.25, case.x > EDGE / 2)
    for (name, error), paper in zip(methods.items(), claims, strict=True):
        yield name, paper, sizes(*(abs(error[zone]).max() for zone in zones))


def main():
    jax.config.update("jax_enable_x64", True)
    print("| example | paper | jaxcausal |\n| --- | --- | --- |")
    for section in (two_pole, line, gaussian, package, bound, edges):
        print(f"| **{section.__doc__}** | | |")
        for row in section():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
