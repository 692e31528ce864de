"""Columns that are pure delays, and their products with vectors by FFT on a uniform grid."""

from typing import Any

from jax import Array

from jaxcausal._basis.barycentric import Barycentric, Places
from jaxcausal._numerics.arrays import fast_length, join, pytree, split, static
from jaxcausal._numerics.backend import eager, xp
from jaxcausal._numerics.phase import phasor, turns
from jaxcausal._numerics.primitives import replaced


@pytree
class Fourier:
    """The columns exp(-2 pi i k tick f) for `size` whole numbers k from `first` on."""

    tick: Array  # the delay from one column to the next: one over the period in frequency
    phase: Array  # tick * origin, modulo 1
    size: int = static()
    first: int = static()
    end: Array | None = None  # from this k on the columns are zero, so that it can be traced

    @property
    def orders(self) -> Array:
        return self.first + xp.arange(self.size)

    @property
    def used(self) -> Any:
        """How many columns are not zero."""
        return self.size if self.end is None else self.end.astype(int) - self.first

    def masked(self, values: Array) -> Array:
        """Values (..., size), with zero for the columns that are zero."""
        return values if self.end is None else values * (self.orders < self.end)

    def rows(self, detuning: Array, origin: Array) -> Array:
        rows = phasor(turns(self.phase + self.tick * detuning, self.orders[:, None]))
        return self.masked(rows.T).T

    # With w = tan(pi tick f), the columns are the powers of the all-pass (1 - i w) / (1 + i w). So
    # an even number of them has a barycentric form too. These two methods also work on the host.

    @eager
    def barycentric(self) -> Barycentric:
        count = self.size // 2
        nodes = xp.tan((xp.arange(count, dtype=self.tick.dtype) + 0.5) * (xp.pi / (2 * count)))
        weights = (1 + nodes**2) / (2 * count)
        closeness = Barycentric.closeness_of(xp.pi / (2 * count))
        return Barycentric(nodes, nodes**2, weights, xp.sqrt(weights / 2), closeness)

    @eager
    def places(self, detuning: Array, origin: Array) -> Places:
        phase = self.phase + self.tick * detuning
        points = xp.tan(xp.pi * (phase - xp.round(phase)))
        first = ((1 - 1j * points) / (1 + 1j * points)) ** self.first
        return Places(points, points**2, (1 + 1j * points) * first)

    def nodal(self, coefficients: Array) -> Array:
        """An even number of coefficients in the barycentric form: an orthogonal map."""
        size = coefficients.shape[-1]
        shift = xp.arange(size, dtype=coefficients.dtype) / (2 * size)
        values = xp.fft.fft(coefficients * phasor(shift))[..., : size // 2]
        return split(values * phasor(shift[: size // 2] + (1 + 1 / size) / 4)) * (2 / size) ** 0.5

    def modal(self, nodal: Array) -> Array:
        """The inverse of `nodal`."""
        size = nodal.shape[-1]
        shift = xp.arange(size, dtype=nodal.dtype) / (2 * size)
        values = join(nodal) * phasor(-shift[: size // 2] - (1 + 1 / size) / 4)
        return (xp.fft.ifft(values, size) * phasor(-shift)).real * (2 * size) ** 0.5


@pytree
class Delays:
    """The columns gain * exp(-2 pi i t f) for a few chosen times t."""

    times: Array
    phases: Array  # times * origin, modulo 1
    gain: Array

    @property
    def size(self) -> int:
        return self.times.shape[0]

    def rows(self, detuning: Array, origin: Array) -> Array:
        return self.gain * phasor(self.phases[:, None] + self.times[:, None] * detuning)


@pytree
class Lattice:
    """Samples `start` to `stop` of a grid, which lie at the detunings first + step * slot."""

    first: Array
    step: Array
    slots: Array | None  # None where no point is missing
    start: int = static()
    stop: int = static()
    size: int = static()  # slots, the empty ones too

    def spread(self, values: Array) -> Array:
        """From one value for each sample of the grid to one for each slot."""
        values = values[..., self.start : self.stop]
        if self.slots is None:
            return values
        empty = xp.zeros_like(values, shape=(*values.shape[:-1], self.size))
        return replaced(empty, (..., self.slots), values)

    def gather(self, values: Array, count: int) -> Array:
        """The transpose of `spread`, for a grid of `count` samples."""
        values = values[..., : self.size] if self.slots is None else values[..., self.slots]
        return xp.pad(values, [(0, 0)] * (values.ndim - 1) + [(self.start, count - self.stop)])


def _rates(fourier: Fourier, lattice: Lattice) -> tuple[Array, Array]:
    """Column k at slot j turns by k (offset + j rate)."""
    return fourier.phase + fourier.tick * lattice.first, fourier.tick * lattice.step


@pytree
class Chirp:
    """The Fourier columns on a lattice as a convolution, by 2 j k = j^2 + k^2 - (j - k)^2."""

    before: Array
    spectrum: Array
    after: Array

    @classmethod
    def of(cls, fourier: Fourier, lattice: Lattice) -> "Chirp":
        offset, rate = _rates(fourier, lattice)
        length = fast_length(fourier.size + lattice.size - 1)
        orders, slots, lags = fourier.orders, xp.arange(lattice.size), xp.arange(length)
        lags = xp.where(lags < lattice.size, lags, lags - length) - fourier.first
        return cls(
            fourier.masked(phasor(turns(offset, orders) + turns(rate / 2, orders, orders))),
            xp.fft.fft(phasor(-turns(rate / 2, lags, lags))),
            phasor(turns(rate / 2, slots, slots)),
        )

    def synthesise(self, coefficients: Array) -> Array:
        """Real (..., modes) to complex (..., slots)."""
        return _convolved(coefficients * self.before, self.spectrum, self.after)

    def analyse(self, values: Array) -> Array:
        """The transpose of `synthesise`, over the reals."""
        return _convolved(values * self.after.conj(), self.spectrum.conj(), self.before.conj()).real


def _convolved(values: Array, spectrum: Array, factors: Array) -> Array:
    product = xp.fft.ifft(xp.fft.fft(values, len(spectrum)) * spectrum)
    return product[..., : len(factors)] * factors


def gram_spectra(fourier: Fourier, lattice: Lattice) -> Array:
    """Spectra (2, length) for `gram`, which multiplies by A A' whatever the number of modes.

    A A' y = (T y + H conj(y)) / 2, where T is Toeplitz, H is Hankel, and both hold the sum of
    exp(-2 pi i k theta) over the modes, a Dirichlet kernel.
    """
    offset, rate = _rates(fourier, lattice)
    length = fast_length(2 * lattice.size - 1)
    sums = xp.arange(length)
    lags = xp.stack([xp.where(sums < lattice.size, sums, sums - length), sums])
    offsets = xp.stack([xp.zeros_like(offset), offset])[:, None]

    def half_turns(multiple: Any) -> Array:
        return phasor(turns(offsets, multiple) + turns(rate / 2, lags, multiple))

    below = half_turns(1).imag
    centre = below == 0
    ratio = half_turns(fourier.used).imag / xp.where(centre, 1, below)
    kernel = half_turns(fourier.used - 1 + 2 * fourier.first) * ratio
    return xp.fft.fft(xp.where(centre, fourier.used, kernel)) / 2


def gram(spectra: Array, values: Array) -> Array:
    """A A' times complex values on the slots. The result is longer: drop the padding."""
    spectrum = xp.fft.fft(values, spectra.shape[1])
    return xp.fft.ifft(spectra[0] * spectrum + spectra[1] * spectrum.conj())
