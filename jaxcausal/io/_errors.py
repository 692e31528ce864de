"""The two errors of the file layer, and safe quoting of untrusted text."""

from jaxcausal._atomic import WriteError as WriteError
from jaxcausal._text import printable as printable

# Enough to recognise a cell or a keyword, and short enough to keep a message on one line.
EXCERPT_LENGTH = 30
# A longer list of names would not fit on a line either.
LIST_LENGTH = 6


def excerpt(text: str) -> str:
    """Quote the start of a piece of a file, for a message."""
    text = text.strip()
    short = text[:EXCERPT_LENGTH] + ("..." if len(text) > EXCERPT_LENGTH else "")
    return "'" + printable(short.replace("\t", " ")) + "'"


def listed(texts: list[str]) -> str:
    """Quote the first few, and count the rest."""
    more = len(texts) - LIST_LENGTH
    return ", ".join(map(excerpt, texts[:LIST_LENGTH])) + (f" and {more} more" if more > 0 else "")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


class ReadError(ValueError):
    """A file cannot be read.

    Attributes:
        reason: The cause and the remedy.
        line: The line at fault, counted from 1, or None if no one line is.
        name: The name of the file.
    """

    def __init__(self, reason: str, line: int | None = None, name: str = "") -> None:
        super().__init__(reason, line, name)
        self.reason = reason
        self.line = None if line is None else int(line)
        self.name = name

    @property
    def detail(self) -> str:
        """The message without the name of the file."""
        return self.reason if self.line is None else f"line {self.line}: {self.reason}"

    def __str__(self) -> str:
        separator = ": " if self.line is None else " "
        return printable(self.name) + separator + self.detail if self.name else self.detail
