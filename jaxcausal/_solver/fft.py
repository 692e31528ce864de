"""The FFT path: find the few directions in which the Fourier columns are not a projection.

On a uniform grid all but O(log n) singular values of the Fourier columns A are 0 or 1, and there
A'y is the fit. This is the idea of the AZ algorithm (Coppe, Huybrechs, Matthysen and Webb). So
`factor` only needs a subspace that holds the rest, and the SVD of the whole matrix B within it:

- The transition: the singular values in between. (I - A'A) A' removes both 0 and 1, so applied to
  random vectors it gives a sketch of just those.
- The imitations: Fourier series that nearly match B's extra columns, or that matter at the samples
  off the lattice. A fit can trade those against each other.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcausal._basis.fourier import Chirp, gram_spectra
from jaxcausal._basis.grid import Floats, Segment
from jaxcausal._numerics.arrays import fast_length, split
from jaxcausal._numerics.backend import program, xp
from jaxcausal._numerics.batches import map_batches
from jaxcausal._numerics.primitives import dot, stop_gradient
from jaxcausal._numerics.tall import orthonormal, scrambled, svd_of_rows
from jaxcausal._solver.factors import Factors, Guess
from jaxcausal._solver.system import System, by_samples

MAX_MODES = 4 * 10**6  # the subspace takes about a kilobyte for each mode
BATCH_VALUES = 2**17  # complex values in one batch of FFTs, so that it stays in the cache
MIRRORED_MODES = 2**16  # from here, half a sketch saves more than its extra rank and compiling cost
RANK_SLOPE = 0.25  # measured: directions per log(points) * log(1 / accuracy), for a band or a gap
OVERSAMPLING = 10  # spare random vectors, which make a sketch reliable
SMOOTH_RANK = 40  # what is smooth on the lattice, seen from one end, spans no more than this


class Ranks(NamedTuple):
    """How many random vectors the two sketches take."""

    transition: int  # singular values between 0 and 1, and what only off-lattice samples see
    imitation: int  # Fourier series that imitate the extra columns and the off-lattice samples


def ranks(f: Floats, segment: Segment, modes: int, extras: int, accuracy: float) -> Ranks:
    """Sketch sizes that leave out only what is smaller than `accuracy`."""

    def between(points: float) -> int:
        """How many singular values a band, or a gap in one, puts between 0 and 1."""
        return int(RANK_SLOPE * np.log(4 * points) * np.log(1 / accuracy))

    missing = np.diff(segment.slots) - 1
    transition = between(points := min(len(segment.slots), modes)) + OVERSAMPLING
    transition += between(0.25 + min(segment.first / segment.step, points) / 2)  # the gap around DC
    transition += sum(min(2 * hole, 2 * between(hole)) for hole in missing[missing > 0])
    imitation = min(extras, SMOOTH_RANK)
    for outside in (f[: segment.start], f[segment.stop :]):
        if outside.size:  # samples within one step of each other see much the same
            cells = len(np.unique(outside // segment.step))
            transition += min(2 * len(outside), 2 * cells + SMOOTH_RANK // 2)
            imitation += min(2 * len(outside), SMOOTH_RANK // 2)
    transition = min(int(transition), modes)
    return Ranks(transition, min(imitation, modes - transition))


def _complement(system: System, chirp: Chirp) -> Callable[[Array], Array]:
    """x to (I - A'A) x. The matrix is symmetric Toeplitz, so its first column gives it all."""
    fourier, modes = system.basis.fourier, system.basis.modes
    assert fourier
    column = system.analyse(
        chirp, system.synthesise(chirp, xp.eye(1, modes, dtype=system.gain.dtype))
    )
    length = 2 * fast_length(modes)
    spectrum = 1 - (2 * xp.fft.rfft(column, length).real - column[0, 0])

    def applied(rows: Array) -> Array:
        product = xp.fft.rfft(fourier.masked(rows), length) * spectrum
        return fourier.masked(xp.fft.irfft(product, length)[:, :modes])

    return applied


def _orthonormal_with_mirrors(rows: Array) -> Array:
    """Rows that together with their mirror images are orthonormal, and span the given ones'.

    A'A keeps apart what is even and what is odd about the middle mode. So one row can hold one of
    each, and a sketch needs half as many.
    """
    half = rows.shape[1] // 2
    first, middle, second = rows[:, :half], rows[:, half:-half], rows[:, : -half - 1 : -1]
    even = orthonormal(xp.hstack([first + second, 2**0.5 * middle]))
    (even, middle), odd = xp.split(even, [half], axis=1), orthonormal(first - second)
    return xp.hstack([even + odd, 2**0.5 * middle, (even - odd)[:, ::-1]]) / 2


def _batched(
    chirp: Chirp, function: Callable[[Array], Array], rows: Array, appended: Array | None = None
) -> Array:
    return map_batches(function, rows, max(BATCH_VALUES // len(chirp.spectrum), 2), 0, appended)


def _subspace(
    system: System, chirp: Chirp, sizes: Ranks, extras: Array, outside: Array, mirrored: bool
) -> Array:
    """Orthonormal rows of Fourier coefficients, which span the transition and the imitations.

    `extras` are B's extra columns, and `outside` its Fourier columns off the lattice, as rows.
    """
    dtype, complement = system.gain.dtype, _complement(system, chirp)
    normalised = _orthonormal_with_mirrors if mirrored else orthonormal

    # What is to be imitated: the extra columns, or random mixtures of them where fewer will do.
    imitated, mixtures = extras, xp.arange(sizes.imitation)
    if sizes.imitation < len(extras) or outside.size:
        imitated = dot(scrambled(mixtures, len(extras), dtype), extras)
    if outside.size:
        seen_outside = dot(scrambled(mixtures, outside.shape[1], dtype), outside.T)
        imitated = imitated + system.synthesise(chirp, seen_outside)

    def transition(indices: Array) -> Array:
        noise = scrambled(indices, 2 * system.count, dtype)
        sketch = system.analyse(chirp, noise)
        if outside.size:
            sketch = sketch + dot(noise[:, system.off_lattice_indices], outside.T)
        return complement(sketch)

    count = -(-sizes.transition // 2) if mirrored else sizes.transition
    sketch = normalised(_batched(chirp, transition, xp.arange(count)))
    imitations = _batched(chirp, partial(system.analyse, chirp), imitated)
    # Normalising the weak directions magnified their rounding. A second pass clears it from
    # where the singular values are 1, the only place where it does harm.
    return normalised(_batched(chirp, complement, sketch, appended=imitations))


@program(by_samples)
def factor(system: System, *, sizes: Ranks) -> Factors:
    """The SVD of B within the subspace and the extra columns, and the means to guess the rest."""
    system = stop_gradient(system)
    fourier, chirp, length = system.basis.fourier, system.chirp(), 2 * system.count
    assert fourier
    assert system.lattice
    outside = split(system.off_lattice_rows())
    extras = split(system.basis.rows(system.detuning, system.basis.modes)) / system.gain
    mirrored = system.basis.modes > MIRRORED_MODES and fourier.end is None
    subspace = _subspace(system, chirp, sizes, extras, outside, mirrored)

    def image(indices: Array) -> Array:
        """B times these rows of the subspace. Past the last come their mirror images."""
        rows = subspace[indices % len(subspace)]
        if mirrored:
            rows = xp.where(indices[:, None] < len(subspace), rows, rows[:, ::-1])
        values = system.synthesise(chirp, rows)
        return system.plus_off_lattice(values, dot(rows, outside)) if outside.size else values

    directions = (1 + mirrored) * len(subspace)
    images = _batched(chirp, image, xp.arange(directions), appended=extras)
    images_outside = images[:directions, system.off_lattice_indices]
    # With fewer equations than directions, zero equations keep the null directions in the SVD.
    left, values, right = svd_of_rows(xp.pad(images, ((0, 0), (0, max(len(images) - length, 0)))))
    in_subspace = right[:, :directions]
    guess = Guess(
        spectra=gram_spectra(fourier, system.lattice) / system.gain**2,
        subspace=subspace,
        overlap=dot(in_subspace, in_subspace.T) * values,
        reach=dot(in_subspace, images_outside),
        mirrored=mirrored,
    )
    return Factors(left[:, :length], values, right, guess)
