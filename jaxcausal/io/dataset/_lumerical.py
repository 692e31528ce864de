"""Read Lumerical's S-parameters: a block of rows for each output and input.

    ["port 1","LEFT"]                              the ports may be listed first
    ("port 2","TE",1,"port 1",1,"transmission")    to a port and mode, from a port and mode
    (41,3)                                         the shape of the block
    1.87e14 0.8 0.63                               Hz, magnitude, and radians in exp(-iwt)

A group delay in seconds may follow "transmission". The phases then leave that delay out.
"""

import re
from itertools import islice

import numpy as np

from .. import _limits
from .._errors import ReadError, counted, excerpt, printable
from .._numbers import to_floats
from .._options import Options
from .._select import Part
from .._sweep import entry_names
from .._text import Text
from ._arrays import Arrays, to_part

_NAME = r"""\s*["']([^"']*)["']\s*"""
_MODE = r"\s*(\d{1,6})\s*"
BLOCK = re.compile(rf"\({_NAME},{_NAME},{_MODE},{_NAME},{_MODE},\s*.transmission.\s*(?:,(.*))?\)")
SHAPE = re.compile(r"\(\s*(\d{1,9})\s*,\s*3\s*\)")
PORT = re.compile(rf"\[(?:{_NAME},.*|[\d\s,]*)\]")


def is_lumerical(text: Text) -> bool:
    lines = filter(None, (line.strip() for _, line in islice(text, _limits.MAX_PORTS + 1)))
    return bool(BLOCK.fullmatch(next((line for line in lines if not PORT.fullmatch(line)), "")))


def read_lumerical(text: Text, name: str, options: Options, notes: list[str]) -> list[Part]:
    lines = ((number, line.strip()) for number, line in text if line.strip())
    ranks: dict[str, int] = {}
    modes: dict[tuple[str, int], str] = {}
    blocks: dict[tuple[tuple[str, int], tuple[str, int]], np.ndarray] = {}
    for number, line in lines:
        if not blocks and (listing := PORT.fullmatch(line)):
            ranks[listing[1]] = len(ranks)
            continue
        head, shape = BLOCK.fullmatch(line), SHAPE.fullmatch(next(lines, (0, ""))[1])
        if not (head and shape and int(shape[1])):
            reason = "does not start a block of transmission and its shape, such as (41,3)"
            raise ReadError(f"{excerpt(line)} {reason}; export the file again", number)
        _limits.check_points(int(shape[1]), len(blocks) + 1, number, options.max_points)
        rows = {row: to_floats(words, row) for row, words in islice(lines, int(shape[1]))}
        if len(rows) < int(shape[1]) or any(len(numbers) != 3 for numbers in rows.values()):
            reason = f"this block does not have {shape[1]} rows of 3 numbers; export the file again"
            raise ReadError(reason, number)
        f, magnitude, phase = np.transpose(list(rows.values()))
        if not blocks:
            frequencies, first_lines = f, np.array(list(rows))
        place = (head[1], int(head[3])), (head[4], int(head[5]))
        if place in blocks or not np.array_equal(f, frequencies, equal_nan=True):
            reason = "this block repeats another, or has other frequencies; split the file here"
            raise ReadError(reason, number)
        modes = {place[1]: f"mode {head[5]}"} | modes | {place[0]: head[2]}
        delay = sum(to_floats(head[6] or "", number))
        blocks[place] = magnitude * np.exp(-1j * (phase + np.pi * delay * (2 * f - f[0] - f[-1])))

    # Each mode of a port is a port of the matrix. Unlisted ports sort as "port 2", "port 10".
    ports = sorted(modes, key=lambda port: (ranks.get(port[0], len(ranks)), len(port[0]), port))
    _limits.check_ports(len(ports))
    _limits.check_points(len(frequencies), len(ports) ** 2)
    zero = np.zeros(len(frequencies))
    values = np.transpose([blocks.get((to, of), zero) for to in ports for of in ports])
    notes.append("Lumerical's exp(-iwt) was converted to exp(+jwt): give no --convention.")
    if missing := len(ports) ** 2 - len(blocks):
        notes.append(f"The file lacks {counted(missing, 'block')}; each was taken as 0.")
    several = len({mode for _, mode in ports}) > 1
    names = tuple(printable(port[0] + f" {modes[port]}" * several) for port in ports)
    entries = list(entry_names(range(1, len(ports) + 1)))
    arrays = Arrays("", entries, frequencies, values, first_lines, port_names=names)
    return [to_part(arrays, name, [], notes, options.max_points)]
