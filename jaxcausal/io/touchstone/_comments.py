"""Touchstone comments, some of which carry port names and a solver's port impedances."""

import re

import numpy as np

from .._errors import ReadError, printable

PORT_NAME = re.compile(r"\s*port\s*(\[\s*)?([0-9]{1,6})[\s\]]*[=:]\s*(\S.*)", re.IGNORECASE)
NET_NAME = re.compile(r"\s*[^\s:]+::[^:]+")
SOLVER_BLOCK = re.compile(r"\s*(gamma|port impedance)([\s!]*[-+.\d].*)", re.IGNORECASE)
# Column headings would be wrong above data that is written in another format or unit.
HEADING = re.compile(r"\s*(freq\S*\s.*[syzgh]1,?1|(re|im|mag|ang|db)[syzgh]\d+\s)", re.IGNORECASE)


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
        self._names: dict[int, str] = {}
        self._bracketed = False
        self._impedances: list[tuple[int, list[float]]] = []
        self._block: list[float] = []
        self._block_end = -1
        self.latest = ""

    def take(self, text: str, line: int, after_options: bool, after_data: bool) -> None:
        self.latest = text
        if line == self._block_end + 1 and (numbers := _numbers(text)):
            self._block += numbers
            self._block_end = line
        elif after_data and (block := SOLVER_BLOCK.match(text)) and (numbers := _numbers(block[2])):
            self._block, self._block_end = numbers, line
            if block[1].lower() != "gamma":
                self._impedances.append((line, numbers))
        elif after_options and (not text or HEADING.match(text)):
            pass
        elif after_data:
            self._below[text] = None
        elif name := PORT_NAME.match(text):
            self._names[int(name[2])] = name[3]
            # The bracketed form is written again from the names.
            if name[1]:
                self._bracketed = True
            else:
                self._above.append(text)
        else:
            self._above.append(text)

    def text(self) -> tuple[str, ...]:
        return (*self._above, *self._below)

    def port_names(self, ports: int) -> tuple[str, ...]:
        names = [self._names.get(port + 1, "") for port in range(ports)]
        nets = [text for text in self._above if NET_NAME.fullmatch(text)]
        # Board solvers list "port::net", and may go on to describe each port by its pins.
        if len(nets) == ports and not self._bracketed:
            names = nets
        if not any(names):
            return ()
        return tuple(printable(" ".join(name.split())) for name in names)

    def port_impedances(self, points: int, ports: int) -> np.ndarray | None:
        """`(points, ports)`, from the comment that a field solver puts after each frequency."""
        if not self._impedances:
            return None
        rows = []
        for line, numbers in self._impedances:
            if len(numbers) not in (2 * ports, 2 * ports**2) or not np.isfinite(numbers).all():
                reason = f"the port impedances are not {2 * ports} finite numbers; export again"
                raise ReadError(reason, line)
            row = np.array(numbers).view(np.complex128)
            # Terminal solutions list a whole matrix, with the ports on its diagonal.
            rows.append(row if len(row) == ports else row[:: ports + 1].copy())
        z0 = np.array(rows)
        if (z0 == z0[0]).all():
            return np.broadcast_to(z0[0], (points, ports))
        if len(z0) != points:
            reason = f"port impedances follow only {len(z0)} of {points} frequencies; export again"
            raise ReadError(reason, self._impedances[-1][0])
        return z0
