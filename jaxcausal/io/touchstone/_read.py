"""Read Touchstone: sort the lines by kind, then put the parts together."""

import re
from dataclasses import replace
from functools import partial
from itertools import chain, dropwhile, islice

import numpy as np

from .. import _limits
from .._errors import ReadError, excerpt
from .._numbers import to_complex
from .._options import UNITS, Options
from .._parameters import as_network, check_pairs, mixed_modes, to_scattering
from .._paths import is_table_name, is_touchstone_name, ports_in_name
from .._printed import Printed
from .._rows import rows_in_order
from .._select import Part
from .._sweep import Sweep, entry_names
from .._text import Text, count_words
from ._comments import Comments
from ._keywords import EXAMPLE, Header, OptionLine, parse_option_line
from ._points import Points, ports_from_layout

# The keywords, and the noise data of a long sweep, take fewer words than this.
OTHER_WORDS = 50_000
# The printed numbers of a larger file are not worth their memory, of 256 MB here.
KEPT_VALUES = 2**24
NO_END = "[End] is missing, so the file may have been cut short; check its last row."


def is_touchstone(text: Text, name: str, options: Options) -> bool:
    """Judge by the extension, or else by the first two lines that are not comments."""
    if is_touchstone_name(name):
        return True
    bare = filter(None, (line.partition("!")[0].strip() for _, line in text))
    first, second, *_ = (*islice(bare, 2), "", "")
    if first.lower().startswith(("[version]", "[number of ports]")):
        return True
    # Tables use '#' for comments, so an option line has to be followed by Touchstone.
    if not first.startswith("#"):
        return False
    following = next((line for line in chain([second], bare) if not line.startswith("#")), "")
    if not re.match(r"[-+.\d\[]|$", following):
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


def _count_ports(text: Text, start: int) -> int:
    """Only a line that starts with a frequency has an odd number of words."""
    size = 0
    for _, line in dropwhile(lambda item: item[0] < start, text):
        count = len(line.partition("!")[0].split())
        if size and count % 2:
            break
        size += count
    if ports := ports_from_layout(size):
        return ports
    raise ReadError("the layout does not show the number of ports; give --ports", start)


def _check_length(text: Text, points: Points) -> None:
    """Refuse a file that is far too long by counting its words, which beats parsing them."""
    words = -OTHER_WORDS
    for block in text.blocks():
        words += count_words(re.sub("!.*", "", block) if "!" in block else block)
        _limits.check_points(words // points.size, points.ports**2, None, points.max_points)


def _scan(
    text: Text, ports: int | None, max_points: int | None, notes: list[str]
) -> tuple[Header, Comments, Points | None]:
    header, comments, points = Header(), Comments(), None
    for number, line in text:
        line = line.strip()
        if not line:
            continue
        if line[0] == "!":
            comments.take(line[1:], number, header.options is not None, points is not None)
            continue
        if "!" in line:
            line, _, remark = line.partition("!")
            comments.keep(remark)
        if header.section == "begin information":
            if line.lower().startswith("[end information]"):
                header.section = ""
            else:
                comments.keep(line)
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
            _limits.check_points(header.points or 1, ports**2, number, max_points)
            points = Points(header, ports, max_points)
            points.take(line, number, comments.latest)
            _check_length(text, points)
    return header, comments, points


def _header_notes(header: Header, points: Points, options: Options) -> list[str]:
    notes = []
    if "version" not in header.lines and header.lines.keys() - {"#", "##"}:
        scaled = points.noise or (header.options or OptionLine()).parameter != "s"
        if header.version == 1 and scaled:
            notes.append(
                "A keyword of version 2 follows the data, but [Version] is missing. The rules of "
                "version 1 were used: impedances are normalised. If they are in ohms, put "
                "'[Version] 2.0' first."
            )
        if header.version == 2:
            notes.append(
                "[Version] is missing above keywords of version 2. Its rules were used: "
                "impedances are in ohms, not normalised."
            )
    if header.noise_points not in (None, len(points.noise)):
        notes.append(
            f"The header announces {header.noise_points} noise frequencies, and the file holds "
            f"{len(points.noise)}."
        )
    if (header.version, points.ports, header.matrix, header.order) == (2, 2, "full", None):
        notes.append("[Two-Port Data Order] is missing; 21_12 was assumed, as in version 1.")
    if points.extra:
        notes.append("Each row has one pair of numbers too many. That last pair was left out.")
    if options.columns or options.unit or options.parameter:
        notes.append("--columns, --unit and --parameter are for tables; the option line was used.")
    return notes


def _converted(
    pairs: np.ndarray, parameter: str, scale: np.ndarray | None, lines: np.ndarray, form: str
) -> np.ndarray:
    """The S-parameters that the file would hold with `form` in its option line."""
    if form.startswith("ma") and (pairs.real < 0).any():
        raise ReadError("a magnitude is negative")
    values = to_complex(form, pairs.real, pairs.imag)
    return values if parameter == "s" else to_scattering(values, parameter, scale, lines)


def read_touchstone(text: Text, name: str, options: Options, notes: list[str]) -> list[Part]:
    ports = ports_in_name(name) if options.ports is None else options.ports
    header, comments, points = _scan(text, ports, options.max_points, notes)
    if points is None or (points.noise and not points.starts):
        raise ReadError("the file holds no data, only a header")
    frequencies, pairs = points.finish()
    if header.points not in (None, len(frequencies)):
        raise ReadError(
            f"{header.points} frequencies are announced, and the file holds {len(frequencies)}; "
            "correct the count, or export the file again",
            header.lines["number of frequencies"],
        )
    notes += _header_notes(header, points, options)

    stated, ports, lines = header.options or OptionLine(), points.ports, np.array(points.starts)
    frequencies = frequencies * UNITS[stated.unit]
    values = pairs if stated.form == "ri" else to_complex(stated.form, pairs.real, pairs.imag)
    kept = rows_in_order(frequencies, values, lines, notes)
    frequencies, values = frequencies[kept], values[kept]

    z0 = mode_z0 = np.array(header.impedances(ports))
    if (solved := comments.port_impedances(len(lines), ports)) is not None:
        z0 = mode_z0 = solved[kept]
    entries = entry_names(range(1, ports + 1))
    if header.modes:
        numbers, modes, mode_z0 = mixed_modes(header.modes, z0, header.lines["mixed mode order"])
        check_pairs(header.modes, z0, header.lines.get("reference") or header.lines["#"])
        entries = entry_names(numbers, modes)
        ordered = zip(modes, numbers, header.modes, strict=True)
        notes.append(
            f"Mixed-mode ports: {'; '.join(f'{m}{n} is {item}' for m, n, item in ordered)}."
        )

    resistance = stated.resistances[0].real
    # Version 1 divides the noise resistance by the reference.
    to_si = [UNITS[stated.unit], 1, 1, 1, resistance if header.version == 1 else 1]
    waves = comments.take_waves() if z0.imag.any() else None
    sweep = Sweep(
        name,
        frequencies,
        values,
        entries,
        scattering=True,
        notes=tuple(notes + comments.notes),
        port_names=comments.port_names(ports),
        comments=comments.text(),
        mixed_mode_order=tuple(header.modes),
        noise=np.array(points.noise) * to_si if points.noise else None,
        noise_reference=resistance,
        remarks=comments.remarks(ports),
        waves=waves or "traveling",
        waves_stated=bool(waves),
    )
    scale = mode_z0 if header.version == 2 else None
    sweep = as_network(sweep, stated.parameter, z0, scale, lines[kept])
    if header.version == 2 and "end" not in header.lines:
        sweep = replace(sweep, notes=(*sweep.notes, NO_END))
    convert = partial(_converted, pairs[kept], stated.parameter, scale, lines[kept])
    printed = Printed(
        entries, sweep.values, (stated.form,) * len(entries), convert, touchstone=True
    )
    small = pairs.size <= KEPT_VALUES
    return [Part.of(replace(sweep, entries=entries, printed=printed if small else None))]
