"""A frequency response, with all that is needed to write it back."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ._options import axis_of
from ._printed import Printed
from ._quantity import Port, Quantity, named_as_scattering, quantity_of


@dataclass(frozen=True)
class TableStyle:
    """How a table was laid out, so that it is written back in the same way.

    Attributes:
        delimiter: What separates the cells.
        decimal: The decimal mark.
        unit: The unit of the axis, such as "GHz", "rad/s", "nm" or "eV".
        forms: For each response, what its two columns hold, in the words of `--columns`.
        value_units: For each response, the unit of its values, or "".
        order: The names of the responses from left to right, in a table taken as a matrix.
        descending: Whether to write from high frequencies to low, as for rising wavelengths.
        entries: The names of the responses that `forms` and `value_units` describe.
        parameter: What `--parameter` said of them, or "".
    """

    delimiter: str = ","
    decimal: str = "."
    unit: str = "Hz"
    forms: tuple[str, ...] = ()
    value_units: tuple[str, ...] = ()
    order: tuple[str, ...] = ()
    descending: bool = False
    entries: tuple[str, ...] = ()
    parameter: str = ""

    @property
    def axis(self) -> str:
        """What the table runs along: "frequency", "wavelength", "energy" or "wavenumber"."""
        return axis_of(self.unit)

    def of(self, entries: Sequence[str]) -> "TableStyle":
        """The style of a table with these responses.

        Args:
            entries: Their names. Each takes the form and the unit that its name had, or failing
                that its place, if there are as many as before.

        Returns:
            A style with one form and one unit for each.

        Example:
            >>> TableStyle(value_units=("ohm", "mS"), entries=("Z", "Y")).of(["Y"]).value_units
            ('mS',)
        """

        def carried(given: tuple[str, ...], default: str) -> tuple[str, ...]:
            by_name = dict(zip(self.entries, given, strict=False))
            by_place = given if len(given) == len(entries) else [default] * len(entries)
            return tuple(map(by_name.get, entries, by_place))

        return replace(
            self,
            forms=carried(self.forms, "ri"),
            value_units=carried(self.value_units, ""),
            entries=tuple(entries),
            parameter=self.parameter if set(entries) <= set(self.entries or entries) else "",
        )


@dataclass(frozen=True, eq=False)
class Sweep:
    """One sweep of a file.

    Attributes:
        name: The path, or the name that was given to `read`.
        frequencies: `(n,)` in Hz, non-negative and strictly increasing.
        values: `(n, p, p)` S-parameters of a network, or `(n, k)` responses from a table.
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
        label: What tells this sweep from the others in its file, or "" if there are none.
        remarks: Comments that held for the layout of the input, such as its column headings and
            what stood at the ends of its lines. They are written back marked as such.
        waves: How S is defined if `z0` is complex, as scikit-rf's `s_def` says it: "power",
            "pseudo" or "traveling".
        waves_stated: Whether the source said so. Otherwise `waves` is the custom of its format.
        whole: The network that these entries were selected from, if its references are complex or
            vary, since each entry at another reference then depends on them all.
        printed: How a table or a Touchstone file was read, for trying other readings.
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
    label: str = ""
    remarks: tuple[str, ...] = field(default=(), repr=False)
    waves: str = field(default="power", repr=False)
    waves_stated: bool = field(default=False, repr=False)
    whole: "Sweep | None" = field(default=None, repr=False)
    printed: Printed | None = field(default=None, repr=False)

    @property
    def title(self) -> str:
        """The name, with the label in brackets if there is one."""
        return f"{self.name} [{self.label}]" if self.label else self.name

    @cached_property
    def quantities(self) -> tuple[Quantity, ...]:
        """What each of the `entries` holds: its kind, its ports, and the unit of its values."""
        style = self.style.of(self.entries)
        given = "s" if self.scattering else style.parameter.replace("s", "")
        if not given and named_as_scattering(self.entries):
            given = "other"
        units = zip(self.entries, style.value_units, strict=True)
        return tuple(quantity_of(name, unit, given) for name, unit in units)

    def as_matrix(self) -> "Sweep":
        """Take a table that holds a whole S-matrix as a network.

        Returns:
            A sweep with `(n, p, p)` values and its entries row by row, which `write` still writes
            as the table it was. Any other sweep is returned as it is.

        Example:
            >>> from io import StringIO
            >>> from jaxcausal.io import read
            >>> header = "f (Hz)" + "".join(f",re S{i},im S{i}" for i in (11, 21, 12, 22))
            >>> table = read(StringIO(header + chr(10) + "1, 0,0, 1,0, 0.5,0, 0,0"))
            >>> table.as_matrix().values[0].real.tolist()
            [[0.0, 0.5], [1.0, 0.0]]
        """
        if self.values.ndim == 3 or not self.scattering:
            return self
        places = [tuple(map(_rank, entry.ports)) for entry in self.quantities if entry.ports]
        ports = len({port for place in places for port in place})
        if not len(set(places)) == len(places) == len(self.entries) == ports**2:
            return self
        order = sorted(range(len(places)), key=places.__getitem__)
        return replace(
            self,
            values=self.values[:, order].reshape(-1, ports, ports),
            entries=tuple(self.entries[index] for index in order),
            style=replace(self.style, order=self.entries),
        )

    def as_table(self) -> "Sweep":
        """Undo `as_matrix`.

        Returns:
            A sweep with `(n, k)` values in the order of the table's columns, if this one came
            from `as_matrix`. Any other sweep is returned as it is.

        Example:
            >>> from io import StringIO
            >>> from jaxcausal.io import read
            >>> matrix = read(StringIO("f (Hz),re S11,im S11" + chr(10) + "1,0.5,0")).as_matrix()
            >>> matrix.values.shape, matrix.as_table().values.shape
            ((1, 1, 1), (1, 1))
        """
        if not self.style.order or sorted(self.style.order) != sorted(self.entries):
            return self
        place = {name: index for index, name in enumerate(self.entries)}
        order = [place[name] for name in self.style.order]
        values = self.values.reshape(len(self.values), -1)[:, order]
        style = replace(self.style, order=())
        return replace(self, values=values, entries=self.style.order, style=style)


def _rank(port: Port) -> tuple[int, int, str]:
    """Ports sort by mode, and then by number or name."""
    return "dcs".find(port.mode), len(port.name), port.name


def plain_name(name: str) -> str:
    """Spell S(2,1), S[2,1], S_2_1 and S(Port2,Port1) as S21, and likewise for Y and Z."""

    def plain(match: re.Match[str]) -> str:
        row, column = int(match[2]), int(match[3])
        return f"{match[1][0].upper()}{match[1][1:]}{row}{',' * (max(row, column) > 9)}{column}"

    # Field solvers count the modes of a port after a colon or in brackets.
    port = r"\s*(?:(?:wave|lump(?:ed)?)?_?p(?:ort)?[ _]?)?(\d{1,6})(?::1|\(1\)|_T1)?\s*"
    symbol = r"(?i)(?<![^\W_])([syz](?:[dcs]{2})?)t?"
    name = re.sub(rf"{symbol} ?[(\[{{]{port}[,;]{port}[)\]}}]", plain, name)
    return re.sub(
        rf"{symbol}[_.]?(\d{{1,6}})(?:\(1\))?[,_](\d{{1,6}})(?:\(1\))?(?![^\W_])", plain, name
    )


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
    """Build a sweep from arrays, for `write`.

    Args:
        frequencies: `(n,)` in Hz, non-negative and strictly increasing.
        s: S-parameters, `(n, p, p)`, or `(n,)` for a one-port.
        z0: The reference in ohms: one impedance, `(p,)`, or `(n, p)` if it varies.
        name: The name in messages.

    Returns:
        A sweep with `(n, p, p)` values.

    Example:
        >>> from jaxcausal.io import network
        >>> sweep = network([1e9, 2e9], [0.5, 0.5j], z0=75)
        >>> sweep.entries, sweep.values.shape, sweep.z0.tolist()
        (('S11',), (2, 1, 1), [75.0])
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
