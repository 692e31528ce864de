"""The FFT path: find the few directions in which the Fourier columns are not a projection.

On a uniform grid all but O(log n) singular values of the Fourier columns A are 0 or 1. This is
the idea of the AZ algorithm (Coppe, Huybrechs, Matthysen and Webb).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcausal._basis.fourier import Chirp, gram_spectra
from jaxcausal._basis.grid import Floats, Run
from jaxcausal._numerics.arrays import dot, fast_length, map_rows, split
from jaxcausal._numerics.programs import program
from jaxcausal._numerics.tall import orthonormal, scrambled, svd_of_rows
from jaxcausal._solver.factors import Factors, Guess
from jaxcausal._solver.system import System

MAX_MODES = 4 * 10**6  # the subspace takes about a kilobyte for each mode
BATCH_VALUES = 2**17  # complex values in one batch of FFTs, so that it stays in the cache
RANK_SLOPE = 0.25  # measured: directions per log(points) * log(1 / accuracy), for a band or a gap
OVERSAMPLING = 10  # spare random vectors, which make a sketch reliable
SMOOTH_RANK = 40  # what is smooth on the lattice, seen from one end, spans no more than this


class Ranks(NamedTuple):
    """How many random vectors the two sketches take."""

    transition: int  # singular values between 0 and 1, and what only odd samples see
    imitation: int  # Fourier series that imitate the extra columns and the odd samples


def ranks(f: Floats, run: Run, modes: int, extras: int, accuracy: float) -> Ranks:
    """Sketch sizes that leave out only what is smaller than `accuracy`."""

    def between(points: float) -> int:
        return int(RANK_SLOPE * np.log(4 * points) * np.log(1 / accuracy))

    missing = np.diff(run.slots) - 1
    transition = between(points := min(len(run.slots), modes)) + OVERSAMPLING
    transition += between(0.25 + min(run.first / run.step, points) / 2)  # the gap around DC
    transition += sum(min(2 * hole, 2 * between(hole)) for hole in missing[missing > 0])
    imitation = min(extras, SMOOTH_RANK)
    for odd in (f[: run.start], f[run.stop :]):
        if odd.size:  # samples within one step of each other see much the same
            cells = len(np.unique(odd // run.step))
            transition += min(2 * len(odd), 2 * cells + SMOOTH_RANK // 2)
            imitation += min(2 * len(odd), SMOOTH_RANK // 2)
    transition = min(int(transition), modes)
    return Ranks(transition, min(imitation, modes - transition))


def _complement(system: System, chirp: Chirp) -> Callable[[Array], Array]:
    """x to (I - A'A) x. The matrix is symmetric Toeplitz, so its first column gives it all."""
    modes = system.basis.modes
    column = system.analyse(
        chirp, system.synthesise(chirp, jnp.eye(1, modes, dtype=system.gain.dtype))
    )
    length = 2 * fast_length(modes)
    spectrum = 1 - (2 * jnp.fft.rfft(column, length).real - column[0, 0])
    return lambda rows: jnp.fft.irfft(jnp.fft.rfft(rows, length) * spectrum, length)[:, :modes]


@program
def factor(system: System, *, sizes: Ranks) -> Factors:
    system = jax.lax.stop_gradient(system)
    assert system.basis.fourier
    assert system.lattice
    chirp, dtype, length = system.chirp(), system.gain.dtype, 2 * system.count
    batched = partial(map_rows, batch=max(BATCH_VALUES // len(chirp.spectrum), 2))
    analyse, synthesise = partial(system.analyse, chirp), partial(system.synthesise, chirp)
    complement = _complement(system, chirp)

    odd = split(system.odd_rows())
    extras = jnp.zeros((0, length), dtype)
    if system.basis.extras:
        extras = split(system.basis.rows(system.detuning, system.basis.modes)) / system.gain
    smooth = extras
    if sizes.imitation < len(extras) or odd.size:
        smooth = dot(scrambled(sizes.imitation, len(extras), dtype), extras)
    if odd.size:
        mixed = dot(scrambled(odd.shape[1], sizes.imitation, dtype).T, odd.T)
        smooth += synthesise(mixed)

    noise = scrambled(sizes.transition, length, dtype)
    sketch, imitations = jnp.split(batched(analyse, jnp.concatenate([noise, smooth])), [len(noise)])
    if odd.size:
        sketch += dot(noise[:, system.odd_indices], odd.T)
    # Normalising the weak directions magnifies their rounding; a second pass clears it from
    # where the singular values are 1, the only place where it does harm.
    sketch = orthonormal(batched(complement, sketch))
    subspace = orthonormal(jnp.concatenate([batched(complement, sketch), imitations]))

    images, at_odd = batched(synthesise, subspace), dot(subspace, odd)
    images = jnp.concatenate([system.with_odd(images, at_odd) if odd.size else images, extras])
    # With fewer rows than directions, zero rows keep the null directions in the SVD.
    left, values, right = svd_of_rows(jnp.pad(images, ((0, 0), (0, max(len(images) - length, 0)))))
    fourier = right[:, : len(subspace)]
    guess = Guess(
        gram_spectra(system.basis.fourier, system.lattice) / system.gain**2,
        subspace,
        dot(fourier, fourier.T) * values,
        dot(fourier, at_odd),
    )
    return Factors(left[:, :length], values, right, guess)
