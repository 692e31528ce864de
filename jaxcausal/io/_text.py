"""From a path or a stream to lines of text."""

import codecs
import contextlib
import os
import re
import sys
from collections.abc import Generator, Iterator
from itertools import chain, count
from typing import IO

import numpy as np

from . import _limits
from ._errors import ReadError, excerpt

Source = str | os.PathLike[str] | IO[str] | IO[bytes]
Line = tuple[int, str]

# A file is read in pieces of this size, so that a refusal need not wait for the rest of it.
BLOCK = 2**20
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
SIGNATURES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"version https://git-lfs": "a Git LFS pointer; fetch the data with 'git lfs pull'",
}
BINARY = "the file is binary, not text; export it as Touchstone or CSV"
NOT_UTF_8 = (
    "The text is not UTF-8, and was read as Western European. If names or comments look wrong, "
    "give --encoding."
)
# This much of the start of a file shows its encoding, and whether it is text at all.
HEAD = 4096
# DOS programs end a file with Ctrl-Z, and some instruments pad it with zero bytes.
PADDING = "\x1a\x00"
CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
FIRST_ROW = re.compile(r"(?<=[\n\r])[ \t]*+[-+.]?\d[-+.\deE]*+[ \t,;|]++[-+.]?\d")
STRAY_CONTROLS = 4  # a bell or a backspace can get into a comment; binary data has hundreds
# Windows-1252 leaves five bytes undefined, which stand for themselves here.
WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
# The signs of units, which are the same in nearly every code page.
UNIT_SIGNS = b"\xb0\xb1\xb2\xb5"


class Text:
    """The numbered lines of a source, read only as far as they are asked for, and only once."""

    def __init__(self, source: Source, encoding: str | None, notes: list[str]) -> None:
        self._content = _content(source)
        self._unread = _whole_lines(_decoded(self._content, encoding, notes))
        self._read: list[str] = []

    def blocks(self) -> Iterator[str]:
        """Many whole lines at a time."""
        for index in count():
            if index == len(self._read):
                if (block := next(self._unread, None)) is None:
                    return
                self._read.append(block)
            yield self._read[index]

    def __iter__(self) -> Iterator[Line]:
        number = 1
        for block in self.blocks():
            lines = block.split("\n")
            yield from enumerate(lines, number)
            number += len(lines)

    def close(self) -> None:
        self._content.close()


def count_words(block: str) -> int:
    filled = np.frombuffer(f" {block}".encode(errors="replace"), np.uint8) > ord(" ")
    return int(np.count_nonzero(filled[1:] > filled[:-1]))


def _opened(source: Source) -> contextlib.AbstractContextManager[IO[str] | IO[bytes]]:
    if source == "-":
        if sys.stdin is None:
            raise ReadError("standard input is closed")
        return contextlib.nullcontext(getattr(sys.stdin, "buffer", sys.stdin))
    if not isinstance(source, str | os.PathLike):
        return contextlib.nullcontext(source)
    if os.path.isdir(source):
        os.listdir(source)  # Raises if the folder only looks empty, for want of permission.
        raise ReadError("a folder with no file to read; name a Touchstone file or a table")
    _check_size(os.path.getsize(source))
    return open(source, "rb")


def _content(source: Source) -> Generator[str | bytes, None, None]:
    try:
        with _opened(source) as stream:
            size = 0
            while block := stream.read(BLOCK):
                _check_size(size := size + len(block))
                yield block
    except FileNotFoundError:
        raise ReadError("no such file; check the path") from None
    except UnicodeDecodeError as error:
        raise ReadError(f"the stream is not {error.encoding}; open it in binary mode") from None
    except ReadError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise ReadError(f"cannot be read: {cause.lower()}") from None


def _check_size(size: int) -> None:
    if size > _limits.MAX_BYTES:
        limit = f"{_limits.MAX_BYTES / 2**30:g} GiB"
        raise ReadError(f"larger than the limit of {limit}; export fewer ports or frequencies")


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decoder(head: bytes, encoding: str | None) -> tuple[codecs.IncrementalDecoder, str | None]:
    """The decoder for a file that starts with `head`, and its encoding if that is certain."""
    for signature, kind in SIGNATURES.items():
        if head.startswith(signature):
            raise ReadError(f"the file is {kind}")
    encoding = _marked_encoding(head) or encoding
    try:
        "".encode(encoding or "utf-8")  # Unlike a look-up, this refuses codecs such as zlib.
    except (LookupError, ValueError):
        raise ReadError(f"--encoding {excerpt(str(encoding))} is no known text encoding") from None
    return codecs.getincrementaldecoder(encoding or "utf-8")(), encoding


def _decoded(
    blocks: Iterator[str | bytes], encoding: str | None, notes: list[str]
) -> Iterator[str]:
    decoder = None
    for block in chain(blocks, [b""]):
        if isinstance(block, str):
            yield block
            continue
        if decoder is None:
            decoder, encoding = _decoder(bytes(block[:HEAD]), encoding)
        held = decoder.getstate()[0]
        try:
            yield decoder.decode(block, final=not block)
        except ValueError:
            if encoding:
                reason = f"the file is not valid {excerpt(encoding)}; save it again as UTF-8"
                raise ReadError(reason) from None
            if NOT_UTF_8 not in notes and not block.translate(None, UNIT_SIGNS).isascii():
                notes.append(NOT_UTF_8)
            decoder.reset()
            yield (held + block).decode("latin-1").translate(WESTERN)


def _whole_lines(pieces: Iterator[str]) -> Iterator[str]:
    """Cut at line ends, and turn each kind of them into a line feed."""
    unfinished, returns, number, blank = [""], "", 1, True
    for index, piece in enumerate(pieces):
        if not index:
            # Some instruments pad their header with zero bytes. Among the rows, they are damage.
            row = FIRST_ROW.search(piece)
            header = piece[: row.start()] if row else ""
            piece = header.replace("\x00", "") + piece[len(header) :]
            start = CONTROL.findall(piece.rstrip(PADDING) or piece, 0, HEAD)
            if "\x00" in start or len(start) > STRAY_CONTROLS:
                raise ReadError(BINARY)
        # The line feed that goes with a carriage return may be in the next piece.
        piece = returns + piece.replace("\ufeff", "")
        returns = "\r" * (piece.endswith("\r") + piece.endswith("\r\r"))
        piece = piece.removesuffix(returns)
        if "\r" in piece:
            piece = piece.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        blank = blank and not piece.rstrip(PADDING).strip()
        lines, end, rest = piece.rpartition("\n")
        if end:
            yield "".join([*unfinished, lines])
            unfinished, number = [], number + piece.count("\n")
        unfinished.append(rest)
        if sum(map(len, unfinished)) > _limits.MAX_LINE_LENGTH:
            reason = f"longer than the limit of {_limits.MAX_LINE_LENGTH} characters; wrap it"
            raise ReadError(reason, number)
    if blank:
        raise ReadError("the file is empty")
    yield "".join(unfinished).rstrip(PADDING)
