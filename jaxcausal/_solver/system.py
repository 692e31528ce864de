"""A basis on a grid as a real matrix B, scaled so that its large singular values are about 1."""

import numpy as np
from jax import Array

from jaxcausal._basis.basis import Basis
from jaxcausal._basis.fourier import Chirp, Lattice
from jaxcausal._numerics.arrays import join, pytree, split, static
from jaxcausal._numerics.backend import xp
from jaxcausal._numerics.entries import OVERHEAD
from jaxcausal._numerics.primitives import added, dot
from jaxcausal._solver.blocks import Blocks

WORTH_COMPILING = 5e5  # samples that NumPy factors in the time that compiling would have saved


@pytree
class System:
    """The least-squares problem B x = y, where y stacks real and imaginary parts.

    Vectors lie along the last axis. B is formed only on the dense path. The structured path has it
    as `blocks`. The FFT path has a `lattice`, the uniform stretch of the grid: products with the
    Fourier columns are FFTs on its samples, and plain sums on the off-lattice ones.
    """

    basis: Basis
    detuning: Array  # the frequencies, less the basis's origin
    gain: Array  # the typical large singular value of the basis, by which B is divided
    lattice: Lattice | None
    weights: Array | None
    mirrored: bool = static()  # the paper's complex system: complex coefficients, both signs of f
    blocks: Blocks | None = None

    @property
    def count(self) -> int:
        return self.detuning.shape[-1]

    @property
    def off_lattice(self) -> np.ndarray:
        """The indices of the samples off the lattice."""
        assert self.lattice
        return np.r_[: self.lattice.start, self.lattice.stop : self.count]

    def embed(self, response: Array) -> Array:
        """From a complex response to the right-hand side y, of the same weighted norm."""
        if self.weights is not None:
            response = response * self.weights
        if self.mirrored:
            response = xp.concatenate([response, response.conj()], axis=-1) * 0.5**0.5
        return split(response)

    def extract(self, vector: Array) -> Array:
        """From a vector like y back to a complex response, which is still weighted."""
        response = join(vector)
        if self.mirrored:
            positive, negative = xp.split(response, 2, axis=-1)
            return (positive + negative.conj()) * 0.5**0.5
        return response

    def coefficients(self, solution: Array) -> Array:
        """From a solution x to the coefficients of the basis functions."""
        return (join(solution) if self.mirrored else solution) / self.gain

    def transposed(self) -> Array:
        """B' as a dense matrix."""
        rows = self.embed(self.basis.rows(self.detuning)) / self.gain
        return xp.concatenate([rows, split(1j * join(rows))]) if self.mirrored else rows

    def chirp(self) -> Chirp:
        """The chirp-z transform from the Fourier coefficients to the lattice."""
        assert self.basis.fourier
        assert self.lattice
        return Chirp.of(self.basis.fourier, self.lattice)

    def off_lattice_rows(self) -> Array:
        """The Fourier functions off the lattice: complex (modes, off-lattice samples)."""
        assert self.basis.fourier
        return (
            self.basis.fourier.rows(self.detuning[self.off_lattice], self.basis.origin) / self.gain
        )

    def synthesise(self, chirp: Chirp, modes: Array) -> Array:
        """The Fourier columns times `modes`, on the lattice's samples only."""
        assert self.lattice
        return split(self.lattice.gather(chirp.synthesise(modes), self.count)) / self.gain

    def analyse(self, chirp: Chirp, vector: Array) -> Array:
        """The transpose of `synthesise`."""
        assert self.lattice
        return chirp.analyse(self.lattice.spread(join(vector))) / self.gain

    def plus_off_lattice(self, vector: Array, values: Array) -> Array:
        """`vector` plus stacked real and imaginary `values` at the off-lattice samples."""
        return added(vector, (..., self.off_lattice_indices), values)

    @property
    def off_lattice_indices(self) -> np.ndarray:
        """Where the off-lattice samples lie in y."""
        return np.concatenate([self.off_lattice, self.count + self.off_lattice])

    def apply(self, solution: Array) -> Array:
        """B x."""
        if self.blocks:
            return self._by_blocks(self.blocks, solution)
        return self._by_fft(solution) if self.lattice else dot(solution, self.transposed())

    def _by_blocks(self, blocks: Blocks, solution: Array) -> Array:
        paired, others = xp.split(solution, [self.basis.paired], axis=-1)
        rest = dot(others, split(self.basis.rows(self.detuning, self.basis.paired)))
        values = blocks.synthesise(self.basis.main.nodal(paired)) + join(rest)
        return self.embed(values) / self.gain

    def _by_fft(self, solution: Array) -> Array:
        modes, others = xp.split(solution, [self.basis.modes], axis=-1)
        vector = self.synthesise(self.chirp(), modes)
        if self.off_lattice.size:
            vector = self.plus_off_lattice(vector, dot(modes, split(self.off_lattice_rows())))
        if self.basis.extras:
            extras = split(self.basis.rows(self.detuning, self.basis.modes))
            vector = vector + dot(others, extras) / self.gain
        return vector


def by_samples(system: System, *others: object, **options: object) -> float:
    """The work of a `program` that factors a system."""
    return (system.count + OVERHEAD) / WORTH_COMPILING
