"""The paper's examples as grids and responses, and the measures that it takes of them."""

from typing import NamedTuple

import jax
import numpy as np

import jaxcausal as jc
from jaxcausal import analytic

CUTOFF = 1e-13
CENTRE = 0.1  # of the Gaussian perturbation, in x
SUPPORT = 0.01  # six of its standard deviations
STANDS_OUT = 2.0  # a detected spike is this many times the error of the unperturbed response
AMPLITUDES = np.outer(10.0 ** np.arange(-15, 0), [1, 2, 5]).ravel()
SIGMA = 2e-9  # of the delayed Gaussian; the paper gives the 2 without a unit
PORTS = 110


class Case(NamedTuple):
    f: np.ndarray
    h: np.ndarray
    plan: jc.Plan

    @property
    def x(self):
        return self.f / (2 * self.f[-1])

    def residual(self, added=0.0):
        return np.asarray(jc.fit(self.plan, self.h + np.asarray(added)).residual)

    def error(self, added=0.0):
        return largest(self.residual(added))

    def bump(self, amplitude, support=SUPPORT):
        return np.asarray(analytic.gaussian_bump(self.x, amplitude, CENTRE, support / 6))

    def ripple(self, amplitude):
        return np.asarray(analytic.cosine_ripple(self.x, amplitude))


def largest(residual):
    """The larger of the maximum norms of E_R and E_I."""
    return float(max(abs(residual.real).max(), abs(residual.imag).max()))


def _case(f, h, modes, b, cutoff=CUTOFF, **options):
    plan = jc.plan(f, modes=modes, b=b, solver=jc.TruncatedSVD(cutoff), **options)
    return Case(f, np.asarray(h), plan)


def two_pole(modes, **options):
    """N = 4 M and b = 4."""
    w = np.linspace(0, 6, 2 * modes)
    return _case(w, jax.jit(analytic.two_pole)(w), modes, 4.0, **options)


def line(modes, top=5e9, b=4.0, **options):
    """S11, with N = 2 M and no DC."""
    f = np.arange(1, modes + 1) * top / modes
    return _case(f, np.asarray(jax.jit(analytic.rlcg_line)(f))[:, 0, 0], modes, b, **options)


def gaussian(sigmas, modes=250, b=2.0, **options):
    """Delayed by `sigmas` standard deviations, with N = 2 M."""
    f = np.linspace(0, 3.6e8, modes)
    return _case(f, analytic.delayed_gaussian(f, sigmas * SIGMA, SIGMA), modes, b, **options)


def package():
    """A generated stand-in for the paper's proprietary package: 110 ports, 100 points to 5 GHz.

    It is 55 coupled traces, 2 cm long, each of whose modes is a lossy line of its own.
    """
    random, traces = np.random.default_rng(0), PORTS // 2
    f = np.linspace(0, 5e9, 100)

    def mode(impedance, permittivity):
        return analytic.lossy_line(f, 0.02, impedance=impedance, permittivity=permittivity)

    draws = random.uniform(35, 75, traces), random.uniform(3, 4.5, traces)
    modes = np.asarray(jax.jit(jax.vmap(mode))(*draws))
    mixing = np.linalg.qr(random.standard_normal((traces, traces)))[0]
    s = np.einsum("im,mfab,jm->faibj", mixing, modes, mixing, optimize=True)
    return _case(f, s.reshape(len(f), PORTS, PORTS), 100, 1.1)


def spike(case, amplitude, support=SUPPORT):
    """With a Gaussian added: the peak of E_R, its place, and how many times the rest it is."""
    size = abs(case.residual(case.bump(amplitude, support)).real)
    rest = size[abs(case.x - CENTRE) > support]
    return (
        size.max(),
        case.x[size.argmax()],
        size[abs(case.x - CENTRE) <= support].max() / rest.max(),
    )


def smallest_detected(case):
    """The least amplitude from which on every Gaussian gives a clear spike in the right place."""
    least, clean = np.nan, case.error()
    for amplitude in AMPLITUDES[::-1]:
        height, place, _ = spike(case, amplitude)
        if height < STANDS_OUT * clean or abs(place - CENTRE) > SUPPORT / 2:
            break
        least = amplitude
    return least


def constants(modes, cutoff=CUTOFF):
    """For N = 2 M and b = 2: Lambda_1 sqrt(K / b) / cutoff, Lambda_2, and the amplification."""
    case = _case(np.linspace(0, 0.5, modes), np.ones(modes), modes, 2.0, cutoff)
    bound = jax.device_get(jc.error_bound(case.plan, case.h))
    truncation = bound.lambda1 * np.sqrt(bound.discarded / 2) / cutoff
    return truncation, bound.lambda2, bound.amplification - 1
