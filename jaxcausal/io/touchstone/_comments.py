"""Touchstone comments, some of which carry port names and a solver's port impedances."""

import re

import numpy as np

from .._errors import ReadError, printable
from .._parameters import check_references

# "Port[1] = name" and "Port 1 = name". "Port 1: calibrated on Monday" is a sentence.
PORT_NAME = re.compile(r"(?i)\s*port\s*(?:\[ ?([0-9]{1,6}) ?\]\s*[=:]|([0-9]{1,6})\s*=)\s*(\S.*)")
NET_NAME = re.compile(r"\s*[^\s:]+::[^\s:]+\s*")
# What a written file puts in front of a comment that held for the layout of its input.
REMARK = " In the original: "
DROPPED = "The solver's '! Gamma' comments are not used, and are dropped from a repaired file."
SOLVER_BLOCK = re.compile(r"\s*(gamma|port impedance)([\s!]*+(?:[-+.\d]|nan|inf).*)", re.IGNORECASE)
# Column headings would be wrong above data that is written in another format or unit.
HEADING = re.compile(r"\s*(freq\S*\s.*[syzgh]1,?1|(re|im|mag|ang|db)[syzgh]\d+\s)", re.IGNORECASE)
# scikit-rf's comment. Without it, a file is taken to hold travelling waves, as HFSS's do.
WAVES = "S-parameter uses the {} definition"
STATES_WAVES = re.compile(WAVES.format("(power|pseudo|traveling)"))
# The format allows only ASCII, so other characters are written as in XML: &#176; for a degree.
ESCAPE = re.compile(r"&#(\d{3,6});")


def escaped(text: str) -> str:
    return text.encode("ascii", "xmlcharrefreplace").decode()


def _unescaped(text: str) -> str:
    def character(found: re.Match[str]) -> str:
        sign = chr(int(found[1]))
        return sign if not sign.isascii() and (sign.isprintable() or sign == "\xa0") else found[0]

    return ESCAPE.sub(character, text)


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace("!", " ").replace(",", ".").split()]
    except ValueError:
        return []


class Comments:
    def __init__(self) -> None:
        self._above: list[str] = []
        # A remark that follows every frequency is kept once.
        self._below: dict[str, None] = {}
        self._remarks: dict[str, None] = {}
        self._bracketed: list[tuple[int, str, str]] = []
        self._impedances: list[tuple[int, list[float]]] = []
        self._block: list[float] = []
        self._block_end = -1
        self.latest = ""
        self.notes: list[str] = []

    def take(self, text: str, line: int, after_options: bool, after_data: bool) -> None:
        self.latest = text = _unescaped(text)
        if line == self._block_end + 1 and (numbers := _numbers(text)):
            self._block += numbers
            self._block_end = line
        elif after_data and (block := SOLVER_BLOCK.match(text)) and (numbers := _numbers(block[2])):
            self._block, self._block_end = numbers, line
            if block[1].lower() != "gamma":
                self._impedances.append((line, numbers))
            else:
                self.notes = [DROPPED]
        elif text.startswith(REMARK) or (after_options and (not text or HEADING.match(text))):
            self.keep(text.removeprefix(REMARK))
        elif after_data:
            self._below[text] = None
        elif (name := PORT_NAME.match(text)) and name[1]:
            # The bracketed form is written again from the names.
            self._bracketed.append((int(name[1]), name[3], text))
        else:
            self._above.append(text)

    def keep(self, remark: str) -> None:
        self._remarks[remark.strip()] = None

    def text(self) -> tuple[str, ...]:
        return (*self._above, *self._below)

    def take_waves(self) -> str | None:
        """The waves that a comment names. It is written again from that name."""
        stated = STATES_WAVES.findall("\n".join(self._above))
        self._above = [text for text in self._above if not STATES_WAVES.search(text)]
        return stated[-1] if stated else None

    def remarks(self, ports: int) -> tuple[str, ...]:
        last = {port: name for port, name, _ in self._bracketed if 1 <= port <= ports}
        stray = [text.strip() for port, name, text in self._bracketed if last.get(port) != name]
        return tuple(filter(None, [*stray, *self._remarks]))

    def port_names(self, ports: int) -> tuple[str, ...]:
        """Without brackets, comments are names only if there is just one for each port."""
        names = {port: name for port, name, _ in self._bracketed}
        plain = [(int(m[2]), m[3]) for text in self._above if (m := PORT_NAME.match(text))]
        # Board solvers list "port::net", and may go on to describe each port by its pins.
        nets = list(enumerate(filter(NET_NAME.fullmatch, self._above), 1))
        for found in (nets, plain):
            if not names and sorted(port for port, _ in found) == list(range(1, ports + 1)):
                names = dict(found)
        listed = [" ".join(names.get(port + 1, "").split()) for port in range(ports)]
        return tuple(map(printable, listed)) if any(listed) else ()

    def port_impedances(self, points: int, ports: int) -> np.ndarray | None:
        """`(points, ports)`, from the comment that a field solver puts after each frequency."""
        if not self._impedances:
            return None
        rows = []
        for line, numbers in self._impedances:
            if len(numbers) not in (2 * ports, 2 * ports**2):
                reason = f"the port impedances are not {2 * ports} numbers; export again"
                raise ReadError(reason, line)
            row = np.array(numbers).view(np.complex128)
            # Terminal solutions list a whole matrix, with the ports on its diagonal.
            rows.append(row if len(row) == ports else row[:: ports + 1].copy())
        z0 = np.array(rows)
        check_references(z0, np.array([line for line, _ in self._impedances]))
        if (z0 == z0[0]).all():
            return np.broadcast_to(z0[0], (points, ports))
        if len(z0) != points:
            reason = f"port impedances follow only {len(z0)} of {points} frequencies; export again"
            raise ReadError(reason, self._impedances[-1][0])
        return z0
