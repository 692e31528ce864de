"""Responses known in closed form, and perturbations that make them non-causal.

All are in the exp(+jwt) convention and in SI units, and can be differentiated in their parameters.
Frequency lies on the first axis of the result.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxcausal._numerics.tracing import insulated

__all__ = [
    "cosine_ripple",
    "delayed_gaussian",
    "gaussian_bump",
    "lossy_line",
    "resonator",
    "rlcg_line",
    "two_pole",
    "wideband_debye",
]

LIGHT = 299_792_458.0  # metres per second
DEBYE_CORNERS = (1e3, 1e12)  # in Hz; between them the loss tangent is nearly constant
DATASHEET_FREQUENCY = 1e9  # in Hz; laminates have their permittivity and loss tangent quoted here
SHORT_LINE = 1e-8  # of (propagation constant * length)^2; below it two Taylor terms are exact


def _real(values: ArrayLike) -> Array:
    return jnp.asarray(values, float)


@insulated
def two_pole(w: ArrayLike, residue: ArrayLike = 1 + 3j, decay: ArrayLike = 1 + 2j) -> Array:
    """The paper's response of one pole pair.

        h = r / (i w + s) + conj(r) / (i w + conj(s))

    Args:
        w: angular frequencies (n,). The paper samples 0 to 6.
        residue: r.
        decay: s. The response is causal if its real part is positive.

    Returns:
        Complex (n,).

    Example:
        >>> round(float(two_pole(0.0).real), 3)
        2.8
    """
    s = 1j * _real(w)
    return jnp.conj(residue) / (s + jnp.conj(decay)) + residue / (s + decay)


@insulated
def resonator(f: ArrayLike, centre: ArrayLike, quality: ArrayLike) -> Array:
    """A causal band-pass resonance.

        h = 1 / (1 + i quality (f / centre - centre / f))

    Args:
        f: frequencies (n,).
        centre: where it is 1.
        quality: the centre over the width at -3 dB.

    Returns:
        Complex (n,).

    Example:
        >>> complex(resonator(1e9, 1e9, 20))
        (1+0j)
    """
    ratio = _real(f) / centre
    return 1j * ratio / (1j * ratio + quality * (1 - ratio) * (1 + ratio))


@insulated
def delayed_gaussian(f: ArrayLike, delay: ArrayLike, sigma: ArrayLike = 2e-9) -> Array:
    """The spectrum of a Gaussian pulse of unit area.

        h = exp(-(2 pi f sigma)^2 / 2 - 2 pi i f delay)

    Its tail always reaches before time zero, but ever less as `delay / sigma` grows.

    Args:
        f: frequencies (n,). The paper samples 0 to 360 MHz.
        delay: the time of its centre.
        sigma: its standard deviation in time.

    Returns:
        Complex (n,).

    Example:
        >>> round(float(abs(delayed_gaussian(1e8, 12e-9))), 3)
        0.454
    """
    angular = 2 * jnp.pi * _real(f)
    return jnp.exp(-((angular * sigma) ** 2) / 2 - 1j * angular * delay)


def _line(series: Array, shunt: Array) -> Array:
    """The S-matrix from a line's whole series impedance and shunt admittance, both normalised.

    The chain matrix is even in the propagation constant, so DC and the branch of the root are no
    special cases. It is multiplied through by the forward wave, so a long line cannot overflow.
    """
    squared = series * shunt
    short = jnp.abs(squared) < SHORT_LINE
    angle = jnp.sqrt(jnp.where(short, 1, squared))
    wave = jnp.where(short, 1, jnp.exp(-angle))
    cosh = jnp.where(short, 1 + squared / 2, (1 + wave**2) / 2)
    sinhc = jnp.where(short, 1 + squared / 6, -jnp.expm1(-2 * angle) / (2 * angle))
    denominator = 2 * cosh + (series + shunt) * sinhc
    reflected, through = (series - shunt) * sinhc / denominator, 2 * wave / denominator
    return jnp.stack([jnp.stack([reflected, through], -1), jnp.stack([through, reflected], -1)], -1)


@insulated
def rlcg_line(
    f: ArrayLike,
    length: ArrayLike = 0.1,
    *,
    resistance: ArrayLike = 80.0,
    inductance: ArrayLike = 473e-9,
    capacitance: ArrayLike = 380e-12,
    conductance: ArrayLike = 0.0,
    reference: ArrayLike = 50.0,
) -> Array:
    """The S-matrix of a uniform line with constant R, L, C and G. By default, the paper's.

        propagation = sqrt((R + j w L) (G + j w C)),  impedance = sqrt((R + j w L) / (G + j w C))

    Args:
        f: frequencies (n,), in Hz. The paper samples S11 up to 5 GHz.
        length: in metres.
        resistance, inductance, capacitance, conductance: R, L, C and G, per metre.
        reference: the impedance of the ports.

    Returns:
        Complex (n, 2, 2).

    Example:
        >>> round(float(rlcg_line(0.0)[1, 0].real), 3)  # 8 ohms in series
        0.926
    """
    s = 2j * jnp.pi * _real(f)
    series, shunt = resistance + s * inductance, conductance + s * capacitance
    return _line(series * length / reference, shunt * length * reference)


@insulated
def wideband_debye(
    f: ArrayLike,
    permittivity: ArrayLike = 3.7,
    loss_tangent: ArrayLike = 0.02,
    *,
    at: ArrayLike = DATASHEET_FREQUENCY,
    corners: tuple[ArrayLike, ArrayLike] = DEBYE_CORNERS,
) -> Array:
    """The causal permittivity with one given Dk and Df, after Djordjevic and Sarkar.

    Its relaxations are spread evenly in log frequency, so its loss is nearly flat.

        eps = eps_inf + slope log((high + j f) / (low + j f))

    Args:
        f: frequencies (n,), in Hz.
        permittivity: Dk, the real part at the frequency `at`.
        loss_tangent: Df there.
        at: in Hz.
        corners: `low` and `high`, in Hz.

    Returns:
        Complex (n,).

    Example:
        >>> round(float(wideband_debye(10e9, 4.0, 0.02).real), 2)
        3.88
    """
    low, high = corners
    spread, quoted = (jnp.log((high + 1j * x) / (low + 1j * x)) for x in (_real(f), _real(at)))
    return (1 - (spread - quoted.real) * loss_tangent / quoted.imag) * permittivity


@insulated
def lossy_line(
    f: ArrayLike,
    length: ArrayLike,
    *,
    impedance: ArrayLike = 55.0,
    permittivity: ArrayLike = 3.7,
    loss_tangent: ArrayLike = 0.02,
    resistance: ArrayLike = 3.0,
    skin: ArrayLike = 50.0,
    reference: ArrayLike = 50.0,
) -> Array:
    """The S-matrix of a circuit-board trace: causal, passive, and valid at DC.

    The dielectric is a wideband Debye model, and the skin effect grows as sqrt(s), which gives it
    as much reactance as resistance.

        series = resistance + skin sqrt(2 j f / 1 GHz) + j w L,  shunt = j w C debye(f)

    Args:
        f: frequencies (n,), in Hz.
        length: in metres.
        impedance: of the same line without losses, in ohms.
        permittivity: relative, at 1 GHz.
        loss_tangent: at 1 GHz.
        resistance: at DC, in ohms per metre.
        skin: the resistance that the skin effect adds at 1 GHz, in ohms per metre.
        reference: the impedance of the ports.

    Returns:
        Complex (n, 2, 2).

    Example:
        >>> round(float(abs(lossy_line(10e9, 0.1)[1, 0])), 2)
        0.57
    """
    f = _real(f)
    dispersion = wideband_debye(f, 1.0, loss_tangent)
    lossless = 2j * jnp.pi * f * jnp.sqrt(permittivity) / LIGHT
    series = resistance + skin * jnp.sqrt(2j * f / DATASHEET_FREQUENCY) + lossless * impedance
    shunt = lossless * dispersion / impedance
    return _line(series * length / reference, shunt * length * reference)


@insulated
def gaussian_bump(
    x: ArrayLike, amplitude: ArrayLike = 1.0, centre: ArrayLike = 0.1, sigma: ArrayLike = 0.01 / 6
) -> Array:
    """A real Gaussian. Added to a response, it is a violation at one frequency.

        amplitude exp(-((x - centre) / sigma)^2 / 2)

    Args:
        x: where to take it, (n,). The defaults are the paper's, for x = f / (2 f_max).
        amplitude: its height.
        centre, sigma: in the units of `x`.

    Returns:
        Real (n,).

    Example:
        >>> float(gaussian_bump(0.1, 0.5))
        0.5
    """
    return jnp.exp(-(((_real(x) - centre) / sigma) ** 2) / 2) * amplitude


@insulated
def cosine_ripple(x: ArrayLike, amplitude: ArrayLike = 1.0, period: ArrayLike = 0.1) -> Array:
    """A real cosine. Added to a response, half of it is an echo that comes 1 / `period` early.

        amplitude cos(2 pi x / period)

    Args:
        x: where to take it, (n,).
        amplitude: its height.
        period: in the units of `x`. The default is the paper's, for x = f / (2 f_max).

    Returns:
        Real (n,).

    Example:
        >>> float(cosine_ripple(0.05, 0.5))
        -0.5
    """
    return jnp.cos(2 * jnp.pi * _real(x) / period) * amplitude
