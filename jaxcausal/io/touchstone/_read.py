"""Read Touchstone: sort the lines by kind, then put the parts together."""

import re
from itertools import dropwhile, islice

import numpy as np

from .. import _limits
from .._errors import ReadError, excerpt
from .._options import UNITS, Options
from .._paths import is_table_name, is_touchstone_name, ports_in_name
from .._rows import rows_in_order
from .._sweep import Sweep, entry_names, real_if_possible
from .._text import numbered_lines
from ._comments import Comments
from ._keywords import EXAMPLE, Header, OptionLine, parse_option_line
from ._parameters import mixed_modes, to_scattering
from ._points import Points, ports_from_layout

# A solver's rounding moves a fixed port impedance by less than this, relatively.
IMPEDANCE_ROUNDING = 1e-6


def is_touchstone(text: str, name: str, options: Options) -> bool:
    """Judge by the extension, or else by the first two lines that are not comments."""
    if is_touchstone_name(name):
        return True
    bare = (line.partition("!")[0].strip() for _, line in numbered_lines(text))
    first, second, *_ = (*islice(filter(None, bare), 2), "", "")
    if first.lower().startswith("[version]"):
        return True
    # Tables use '#' for comments, so an option line has to be followed by Touchstone.
    if not first.startswith("#") or not re.match(r"[-+.\d\[#]|$", second):
        return False
    if len(first[1:].split()) < 2 and (is_table_name(name) or second.startswith("#")):
        return False
    # A lone unit above three numbers is more often the heading of a table than a one-port.
    if re.fullmatch(r"#\s*.?hz", first.lower()) and len(second.split()) <= 3:
        return options.ports is not None
    try:
        parse_option_line(first[1:])
        parse_option_line(second[1:] if second.startswith("#") else "")
    except ReadError:
        return bool(re.match(r"#\s*[kmg]?hz\s+[syzgh]\s+(ri|ma|db|\S+\s+r)\s", first.lower()))
    return True


def _count_ports(text: str, start: int) -> int:
    """Only a line that starts with a frequency has an odd number of words."""
    size = 0
    for _, line in dropwhile(lambda item: item[0] < start, numbered_lines(text)):
        count = len(line.partition("!")[0].split())
        if size and count % 2:
            break
        size += count
    if ports := ports_from_layout(size):
        return ports
    raise ReadError("the layout does not show the number of ports; give --ports", start)


def _scan(text: str, ports: int | None, notes: list[str]) -> tuple[Header, Comments, Points | None]:
    header, comments, points = Header(), Comments(), None
    for number, line in numbered_lines(text):
        line = line.strip()
        if not line:
            continue
        if line[0] == "!":
            comments.take(line[1:], number, header.options is not None, points is not None)
            continue
        if "!" in line:
            line = line.partition("!")[0]
        if header.section == "begin information":
            if line.lower().startswith("[end information]"):
                header.section = ""
        elif header.section == "end":
            raise ReadError(f"{excerpt(line)} comes after [End]; split the file here", number)
        elif line[0] == "#":
            header.take_options(line[1:], number, points is not None, notes)
        elif line[0] == "[":
            header.take_keyword(line, number, points is not None)
        elif points is not None:
            points.take(line, number, comments.latest)
        elif header.wants_arguments():
            header.take_arguments(line, number)
        elif header.options is None:
            reason = f"{excerpt(line)} comes before any option line; put one like {EXAMPLE} first"
            raise ReadError(reason, number)
        else:
            ports = header.ports or ports or _count_ports(text, number)
            _limits.check_ports(ports, number)
            _limits.check_points(header.points or 1, ports**2, number)
            points = Points(header, ports)
            points.take(line, number, comments.latest)
    return header, comments, points


def _header_notes(header: Header, points: Points, options: Options) -> list[str]:
    notes = []
    if header.noise_points not in (None, len(points.noise)):
        notes.append(
            f"The header announces {header.noise_points} noise frequencies, and the file holds "
            f"{len(points.noise)}."
        )
    if (header.version, points.ports, header.matrix, header.order) == (2, 2, "full", None):
        notes.append("[Two-Port Data Order] is missing; 21_12 was assumed, as in version 1.")
    if options.columns or options.unit or options.parameter:
        notes.append("--columns, --unit and --parameter are for tables; the option line was used.")
    return notes


def read_touchstone(text: str, name: str, options: Options, notes: list[str]) -> Sweep:
    ports = ports_in_name(name) if options.ports is None else options.ports
    header, comments, points = _scan(text, ports, notes)
    if points is None or (points.noise and not points.starts):
        raise ReadError("the file holds no data, only a header")
    frequencies, values = points.finish()
    if header.points not in (None, len(frequencies)):
        raise ReadError(
            f"{header.points} frequencies are announced, and the file holds {len(frequencies)}; "
            "correct the count, or export the file again",
            header.lines["number of frequencies"],
        )
    notes += _header_notes(header, points, options)

    stated, ports, lines = header.options or OptionLine(), points.ports, np.array(points.starts)
    frequencies = frequencies * UNITS[stated.unit]
    kept = rows_in_order(frequencies, values, lines, notes)
    frequencies, values = frequencies[kept], values[kept]

    z0 = mode_z0 = np.array(header.impedances(ports))
    entries = entry_names(range(1, ports + 1))
    if header.modes:
        numbers, modes, mode_z0 = mixed_modes(header.modes, z0, header.lines["mixed mode order"])
        entries = entry_names(numbers, modes)
        pairs = zip(modes, numbers, header.modes, strict=True)
        notes.append(f"Mixed-mode ports: {'; '.join(f'{m}{n} is {item}' for m, n, item in pairs)}.")

    if stated.parameter != "s":
        scale = mode_z0 if header.version == 2 else None
        values = to_scattering(values, stated.parameter, scale, lines[kept])
        rows_in_order(frequencies, values, lines[kept], notes)
        ohms = ", ".join(f"{z:g}" for z in dict.fromkeys(real_if_possible(z0).tolist()))
        notes.append(
            f"The {stated.parameter.upper()}-parameters were converted to S-parameters, with a "
            f"reference of {ohms} ohm."
        )
    elif (solved := comments.port_impedances(len(lines), ports)) is not None:
        z0 = solved[0] if (solved == solved[0]).all() else solved[kept]
        if not np.allclose(solved, solved[0], rtol=IMPEDANCE_ROUNDING, atol=0):
            notes.append(
                "The port impedances vary with frequency, so these S-parameters need not be "
                "causal. Export them renormalised to a fixed resistance."
            )

    resistance = stated.resistances[0].real
    # Version 1 divides the noise resistance by the reference.
    to_si = [UNITS[stated.unit], 1, 1, 1, resistance if header.version == 1 else 1]
    return Sweep(
        name,
        frequencies,
        values,
        entries,
        scattering=True,
        notes=tuple(notes),
        port_names=comments.port_names(ports),
        z0=real_if_possible(z0),
        z0_frequencies=frequencies if z0.ndim == 2 else None,
        comments=comments.text(),
        mixed_mode_order=tuple(header.modes),
        noise=np.array(points.noise) * to_si if points.noise else None,
        noise_reference=resistance,
    )
