"""A pole-residue model as a SPICE subcircuit of capacitors and transconductances.

Each port is a resistor r and a current source, with two inner nodes: `a` drives the model, and `b`
is its answer. With V and I at the port, all three kinds of parameter then share one circuit:

    S:  r I = V - 2 b,  a = V - b,  b = S a, in voltage waves
    Z:  r I = V - b,    a = V - b,  b = (Z / r - 1) a
    Y:  r I = V - b,    a = V,      b = (1 - r Y) a

Every resistor is written as a transconductance across its own nodes. A simulator gives a real one
thermal noise, which would have nothing to do with the device's. But some simulators demand a real
path from each node to ground, so each also has a leak, which is too small for its noise to show.
A delay is an ideal line of 1 ohm, between `a` and the terms that it delays.

A `PassiveModel` says where its loss is, so it gets real resistors there, and their noise. Each of
its resonators has one. So has each wave that its mixers lack to be lossless: a resistor of 1 ohm
sends out a wave of half its noise voltage, so the inner nodes hold twice each power wave.
"""

import os
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from jaxcausal._atomic import write_file

from ._errors import printable
from ._paths import require_format

COMMENT_WIDTH = 98  # some simulators cut a long line, and read the rest as a new one
LEAK = 1e-12  # as a share of the conductance that it is part of
RESERVED = ("gnd", "temper")  # ngspice cannot call a subcircuit by these names
NOISELESS = "It is noiseless: a noise analysis sees none of the device's own noise."
NOISY = (
    "Its loss is in real resistors: a noise analysis sees the thermal noise of a passive device."
)
LOSSLESS = 1e-12  # a mixer that loses less than this share of a wave's power needs no resistor


class PoleResidue(Protocol):
    """What `write_spice` reads of a `macromodel.Model`, besides any `pole_delays`."""

    @property
    def poles(self) -> ArrayLike: ...
    @property
    def residues(self) -> ArrayLike: ...
    @property
    def constant(self) -> ArrayLike: ...
    @property
    def parameter(self) -> str: ...


@runtime_checkable
class Lossy(Protocol):
    """What it reads of a `macromodel.PassiveModel`."""

    @property
    def order(self) -> int: ...
    def network(self) -> tuple[np.ndarray, ...]: ...


def references(z0: ArrayLike, ports: int) -> np.ndarray:
    """One resistance for each port, or an error."""
    given = np.asarray(z0, complex)
    if given.ndim == 2 and np.all(given == given[0]):  # scikit-rf has a row for each frequency
        given = given[0]
    usable = np.isfinite(given) & (given.real > 0) & (given.imag == 0)
    if given.shape not in ((), (ports,)) or not usable.all():
        raise ValueError(
            f"the reference z0 must be one positive resistance, or one for each of the {ports} "
            "ports; renormalise data whose reference is complex or varies with frequency"
        )
    return np.broadcast_to(given.real, ports)


def _comments(text: str) -> Iterator[str]:
    for line in text.splitlines():
        plain = printable(line).encode("ascii", "backslashreplace").decode()
        for part in textwrap.wrap(plain, COMMENT_WIDTH):
            yield "* " + part.rstrip("\\ ")  # a backslash would join the next line to this one


def _driven(node: str, source: str, gain: float) -> Iterator[str]:
    """A current into `node`, of `gain` times the voltage of `source`."""
    if gain:
        yield f"G{node}_{source} ref {node} {source} ref {float(gain)!r}"


def _resistor(node: str, conductance: float) -> Iterator[str]:
    leak = LEAK * min(float(conductance), 1.0)
    yield f"G{node} {node} ref {node} ref {float(conductance) - leak!r}"
    yield f"R{node} {node} ref {1 / leak:.6g}"


def _delayed(node: str, source: str, delay: float) -> Iterator[str]:
    """A matched line. Without REL and ABS, each bend in its input would force a time step."""
    yield from _driven(f"{node}i", source, 1)
    yield f"T{node} {node}i ref {node} ref Z0=1 TD={delay!r} REL=10 ABS=10"
    yield f"R{node}i {node}i ref {1 / LEAK:.6g}"
    yield from _resistor(node, 1 - LEAK)


def _terms(port: int, poles: np.ndarray, peaks: np.ndarray, delays: np.ndarray) -> Iterator[str]:
    """The states that one port drives. With C = 1 / |pole|, their voltages peak near its own."""
    used, sources = (poles.imag >= 0) & peaks.any(axis=1), {0.0: f"a{port}"}
    for number, delay in enumerate(np.setdiff1d(delays[used], 0).tolist(), 1):
        sources[delay] = f"d{port}_{number}"
        yield from _delayed(sources[delay], f"a{port}", delay)
    for index in np.flatnonzero(used):
        size, pair = float(abs(poles[index])), bool(poles[index].imag)
        loss, turn = -poles[index].real / size, poles[index].imag / size
        x, y = f"x{port}_{index + 1}", f"y{port}_{index + 1}"
        for node, gains in ((x, peaks[index].real), (y, -peaks[index].imag))[: 1 + pair]:
            yield f"C{node} {node} ref {1 / size!r}"
            yield from _resistor(node, loss)
            for row, gain in enumerate(gains, 1):
                yield from _driven(f"b{row}", node, gain)
        yield from _driven(x, sources[delays[index]], (1 + pair) * loss)
        yield from _driven(x, y, -turn)
        yield from _driven(y, x, turn)


def _port(port: int, resistance: float, parameter: str) -> Iterator[str]:
    p, a, b = f"p{port}", f"a{port}", f"b{port}"
    for node, conductance in ((p, 1 / resistance), (a, 1), (b, 1)):
        yield from _resistor(node, conductance)
    yield from _driven(p, b, (1 + (parameter == "s")) / resistance)
    yield from _driven(a, p, 1)
    yield from _driven(a, b, -(parameter != "y"))


def _coupled(nodes: str, sources: str, gains: np.ndarray) -> Iterator[str]:
    """A matrix of gains, between two sets of nodes that are each numbered from 1."""
    for row, column in np.argwhere(gains):
        yield from _driven(f"{nodes}{row + 1}", f"{sources}{column + 1}", gains[row, column])


def _network(parts: tuple[np.ndarray, ...], r: np.ndarray) -> Iterator[str]:
    """The states x send out the waves y. They are driven by g, the incident waves less y."""
    widths, turning, damping, coupling, inputs, outputs = parts
    for port, resistance in enumerate(r.tolist(), 1):
        yield from _port(port, resistance, "s")
    for state, (width, loss) in enumerate(zip(widths.tolist(), damping.tolist(), strict=True), 1):
        yield f"Cx{state} x{state} ref {1 / (2 * np.pi * width)!r}"
        yield f"Rx{state} x{state} ref {1 / loss!r}"
    for channel in range(1, len(inputs) + 1):
        yield from _resistor(f"g{channel}", 1)
        yield from _resistor(f"y{channel}", 1)
    scale = np.sqrt(r)[:, None] / 2
    for nodes, sources, gains in (
        ("g", "a", inputs / scale.T),
        ("g", "y", -np.eye(len(inputs))),
        ("x", "g", coupling),
        ("x", "x", turning),
        ("y", "x", coupling.T),
        ("b", "g", scale * outputs),
        ("b", "y", -scale * outputs),
    ):
        yield from _coupled(nodes, sources, gains)
    for nodes, mixer, factor in (("g", inputs, 1), ("b", outputs, scale)):
        lost, waves = np.linalg.eigh(np.eye(len(mixer)) - mixer @ mixer.T)
        gains = factor * waves[:, lost > LOSSLESS] * np.sqrt(lost[lost > LOSSLESS])
        yield from (f"Rn{nodes}{one} n{nodes}{one} ref 1" for one in range(1, gains.shape[1] + 1))
        yield from _coupled(nodes, f"n{nodes}", gains)


def _elements(
    parameter: str, terms: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray], r: np.ndarray
) -> Iterator[str]:
    poles, peaks, constant, delays = terms
    factor, offset = {
        "s": (np.sqrt(r[:, None] / r), 0),
        "z": (1 / r, -1),
        "y": (-r[:, None], 1),
    }[parameter]
    peaks, constant = peaks * factor, constant * factor + offset * np.eye(len(r))
    for port, resistance in enumerate(r.tolist(), 1):
        yield from _port(port, resistance, parameter)
        for row, gain in enumerate(constant[:, port - 1], 1):
            yield from _driven(f"b{row}", f"a{port}", gain)
        yield from _terms(port, poles, peaks[:, :, port - 1], delays)


def _terms_of(model: PoleResidue) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    poles, constant = np.asarray(model.poles, complex), np.asarray(model.constant, float)
    if poles.ndim > 1:
        raise ValueError("a subcircuit holds one model, not a batch; write each on its own")
    ports = len(np.atleast_1d(constant))
    if constant.size != ports**2 or constant.ndim > 2:
        raise ValueError(
            f"a subcircuit needs a square matrix or one number, not the shape {constant.shape}"
        )
    residues = np.asarray(model.residues, complex).reshape(-1, ports, ports)
    delays = np.asarray(getattr(model, "pole_delays", np.zeros(len(poles))), float)
    if not all(np.isfinite(part).all() for part in (poles, residues, constant, delays)):
        raise ValueError("the model is NaN or infinite; train it again with a lower learning rate")
    return poles, residues / -poles.real[:, None, None], constant.reshape(ports, ports), delays


def write_spice(
    model: PoleResidue | Lossy,
    path: str | os.PathLike[str],
    z0: ArrayLike = 50.0,
    *,
    name: str | None = None,
    comment: str = "",
    force: bool = False,
) -> None:
    """Write a model as one SPICE subcircuit, whole or not at all.

    The subcircuit's nodes are the ports in order, and then one reference node. It has C, G and R
    elements, and an ideal line, T, for each delay. That of a `macromodel.PassiveModel` has the
    thermal noise of its loss, and any other is noiseless.

    Args:
        model: A `macromodel.Model` of a square matrix or of one number, or a `PassiveModel`.
        path: Where the netlist goes. Its extension must not mean another format, as .va does.
        z0: The reference resistance of the S-parameters in ohms: one, or `(ports,)`. For Z and Y
            it only scales the inner nodes.
        name: Of the subcircuit. Default: the file's name without its extension. Whatever is not
            a letter or a digit becomes an underscore. A name that a simulator reserves, such as
            "gnd", gets "model_" before it.
        comment: Text for the head of the file. It stays inside comments, whatever it holds.
        force: Whether a file that is there already may be replaced.

    Raises:
        ValueError: The model has no ports or is not finite, or `z0` is not a resistance.
        WriteError: The file cannot be written. Whatever was at the path is unchanged.

    Example:
        >>> import pathlib, tempfile
        >>> from jaxcausal import io, macromodel
        >>> f = np.linspace(0, 1e9, 400)
        >>> model = macromodel.fit(f, 0.5 / (1 + 1j * f / 2e8))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     io.write_spice(model, path := pathlib.Path(folder, "load.sp"))
        ...     path.read_text().splitlines()[2]
        '.SUBCKT load p1 ref'
    """
    if hasattr(model, "eps_inf"):
        raise TypeError("a material is no circuit; its record() has the numbers for a field solver")
    if hasattr(model, "degree"):
        raise TypeError("a family is many circuits; write one of them, family(design)")
    if isinstance(model, Lossy):
        parts = model.network()
        r, parameter, order, note = references(z0, len(parts[-1])), "s", model.order, NOISY
        elements = _network(parts, r)
    else:
        terms, parameter = _terms_of(model), model.parameter
        r, order, note = references(z0, len(terms[2])), len(terms[0]), NOISELESS
        elements = _elements(parameter, terms, r)
    name = re.sub(r"[^A-Za-z0-9]", "_", name or Path(path).stem)
    name = name if name[:1].isalpha() and name.lower() not in RESERVED else f"model_{name}"
    title = f"jaxcausal: {parameter.upper()}-parameters of a {len(r)}-port, order {order}"
    nodes = " ".join(f"p{port + 1}" for port in range(len(r)))
    lines = [
        *_comments(f"{title}\n{note}\n{comment}"),
        f".SUBCKT {name} " + "\n+ ".join(textwrap.wrap(f"{nodes} ref")),
        *elements,
        f".ENDS {name}",
    ]
    require_format(path, "a SPICE netlist")
    write_file(path, "\n".join(lines) + "\n", force=force)
