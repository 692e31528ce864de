"""A frequency response, with all that is needed to write it back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class TableStyle:
    """How a table was laid out. `forms` and `value_units` have one item for each response."""

    delimiter: str = ","
    decimal: str = "."
    unit: str = "Hz"
    forms: tuple[str, ...] = ()
    value_units: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Sweep:
    """The content of one file.

    Attributes:
        name: The path, or the name that was given to `read`.
        frequencies: `(n,)` in Hz, non-negative and strictly increasing.
        values: `(n, p, p)` S-parameters from Touchstone, or `(n, k)` responses from a table.
        entries: The names of `values[0].ravel()`.
        scattering: Whether the values are S-parameters.
        notes: Sentences for the user on what was mended, converted or assumed.
        port_names: One for each port, or empty.
        z0: Reference impedances in ohms: `(p,)`, or `(m, p)` if they vary with frequency. Those
            of mixed-mode data belong to the single-ended ports. None for a table.
        z0_frequencies: `(m,)` in Hz if `z0` varies. It outlives a change of `frequencies`.
        comments: The lines of comment, without their mark.
        mixed_mode_order: The meaning of each row and column, such as `("D1,2", "C1,2")`.
        noise: `(m, 5)`: Hz, minimum noise figure in dB, magnitude and angle in degrees of the
            best source reflection, and noise resistance in ohms.
        noise_reference: The resistance that the source reflection refers to.
        style: The layout of a table.
    """

    name: str
    frequencies: np.ndarray = field(repr=False)
    values: np.ndarray = field(repr=False)
    entries: tuple[str, ...]
    scattering: bool
    notes: tuple[str, ...] = ()
    port_names: tuple[str, ...] = ()
    z0: np.ndarray | None = field(default=None, repr=False)
    z0_frequencies: np.ndarray | None = field(default=None, repr=False)
    comments: tuple[str, ...] = field(default=(), repr=False)
    mixed_mode_order: tuple[str, ...] = ()
    noise: np.ndarray | None = field(default=None, repr=False)
    noise_reference: float = field(default=50.0, repr=False)
    style: TableStyle = field(default=TableStyle(), repr=False)


def entry_names(numbers: Sequence[int], modes: Sequence[str] = ()) -> tuple[str, ...]:
    """S11, S12 ... for rows and columns with these port numbers, or Sdd11 ... given modes."""
    comma = "," if max(numbers) > 9 else ""
    ports = list(zip(modes or [""] * len(numbers), numbers, strict=True))
    return tuple(f"S{a}{b}{i}{comma}{j}" for a, i in ports for b, j in ports)


def fault_in(frequencies: np.ndarray, values: np.ndarray) -> str | None:
    """Why these arrays do not make a sweep, if they do not."""
    if frequencies.ndim != 1 or not frequencies.size or values.shape[:1] != frequencies.shape:
        return f"values of shape {values.shape} do not fit frequencies of shape {frequencies.shape}"
    if not (np.isfinite(frequencies).all() and np.isfinite(values).all()):
        return "the frequencies and values must be finite"
    if frequencies[0] < 0 or (np.diff(frequencies) <= 0).any():
        return "the frequencies must be non-negative and strictly increasing"
    if not values.size or values.shape[2:] not in ((), values.shape[1:2]) or values.ndim < 2:
        return f"values of shape {values.shape} are neither (n, ports, ports) nor (n, responses)"
    return None


def real_if_possible(z0: np.ndarray) -> np.ndarray:
    return z0.copy() if z0.imag.any() else z0.real.copy()


def network(
    frequencies: ArrayLike, s: ArrayLike, *, z0: ArrayLike = 50.0, name: str = "network"
) -> Sweep:
    """Build a sweep from frequencies in Hz and S-parameters of shape `(n, p, p)` or `(n,)`.

    `z0` is one impedance, one for each port, or one for each frequency and port.
    """
    f = np.array(frequencies, dtype=np.float64)
    values = np.array(s, dtype=np.complex128)
    if values.ndim == 1:
        values = values[:, None, None]
    if values.ndim != 3:
        raise ValueError(f"s must have the shape (n, ports, ports) or (n,), not {values.shape}")
    if fault := fault_in(f, values):
        raise ValueError(fault)
    points, ports, _ = values.shape
    z = np.asarray(z0, dtype=np.complex128)
    if z.shape not in ((), (ports,), (points, ports)):
        raise ValueError(f"z0 must be a scalar, or of shape ({ports},) or ({points}, {ports})")
    if not (np.isfinite(z) & (z.real > 0)).all():
        raise ValueError("z0 must be finite, with a positive real part")
    z = np.broadcast_to(z, (points, ports))
    varies = (z != z[0]).any()
    return Sweep(
        name,
        f,
        values,
        entry_names(range(1, ports + 1)),
        scattering=True,
        z0=real_if_possible(z if varies else z[0]),
        z0_frequencies=f if varies else None,
    )
