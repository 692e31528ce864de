"""From a path or a stream to lines of text."""

import codecs
import os
import re
import sys
from collections.abc import Iterator
from typing import IO, Any

from . import _limits
from ._errors import ReadError, excerpt

Source = str | os.PathLike[str] | IO[Any]

# Streams are read, and text is split, in pieces of this size, which bounds the extra memory.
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
CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
# Fortran's exponent letter, and the minus sign of word processors.
SPELLINGS = str.maketrans("dD\u2212", "ee-")
STRAY_CONTROLS = 4  # a bell or a backspace can get into a comment; binary data has hundreds


def load(source: Source, encoding: str | None, notes: list[str]) -> str:
    """The whole text, with every line end turned into a line feed."""
    try:
        content = _content(source)
    except FileNotFoundError:
        raise ReadError("no such file; check the path") from None
    except UnicodeDecodeError as error:
        raise ReadError(f"the stream is not {error.encoding}; open it in binary mode") from None
    except ReadError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise ReadError(f"cannot be read: {cause.lower()}") from None
    text = content if isinstance(content, str) else _decode(content, encoding, notes)
    del content
    if "\r" in text:
        text = re.sub(r"\r\r\n", "\n", text).replace("\r\n", "\n").replace("\r", "\n")
    # DOS programs end a file with Ctrl-Z, and some instruments pad it with zero bytes.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    start = CONTROL.findall(text, 0, 4096)
    if "\x00" in start or len(start) > STRAY_CONTROLS:
        raise ReadError(BINARY)
    if not text or text.isspace():
        raise ReadError("the file is empty")
    return text


def _content(source: Source) -> str | bytearray:
    if source == "-":
        if sys.stdin is None:
            raise ReadError("standard input is closed")
        return _drain(getattr(sys.stdin, "buffer", sys.stdin))
    if not isinstance(source, str | os.PathLike):
        return _drain(source)
    if os.path.isdir(source):
        os.listdir(source)  # Raises if the folder only looks empty, for want of permission.
        raise ReadError("a folder with no file to read; name a Touchstone file or a table")
    with open(source, "rb") as stream:
        _check_size(os.fstat(stream.fileno()).st_size)
        return _drain(stream)


def _check_size(size: int) -> None:
    if size > _limits.MAX_BYTES:
        limit = f"{_limits.MAX_BYTES / 2**30:g} GiB"
        raise ReadError(f"larger than the limit of {limit}; export fewer ports or frequencies")


def _drain(stream: IO[Any]) -> str | bytearray:
    data, pieces, size = bytearray(), [], 0
    while block := stream.read(BLOCK):
        if isinstance(block, str):
            pieces.append(block)
        elif not size and block.startswith(bytes(4)):
            raise ReadError(BINARY)
        else:
            data += block
        size += len(block)
        _check_size(size)
    return "".join(pieces) if pieces else data


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytearray, encoding: str | None, notes: list[str]) -> str:
    head = bytes(data[:4096])
    for signature, kind in SIGNATURES.items():
        if head.startswith(signature):
            raise ReadError(f"the file is {kind}")
    encoding = _marked_encoding(head) or encoding
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ReadError(f"--encoding {excerpt(str(encoding))} is no known text encoding") from None
    except ValueError:
        if encoding:
            reason = f"the file is not valid {excerpt(encoding)}; save it again as UTF-8"
            raise ReadError(reason) from None
    notes.append(
        "The text is not UTF-8, and was read as Western European. If names or comments look "
        "wrong, give --encoding."
    )
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number, without a second copy of the text in memory."""
    start, number = 0, 1
    while start < len(text):
        stop = text.find("\n", start + BLOCK)
        stop = len(text) if stop < 0 else stop
        if stop - start > _limits.MAX_LINE_LENGTH + BLOCK:
            reason = f"longer than the limit of {_limits.MAX_LINE_LENGTH} characters; wrap it"
            raise ReadError(reason, number + text.count("\n", start, stop))
        lines = text[start:stop].split("\n")
        yield from enumerate(lines, number)
        start, number = stop + 1, number + len(lines)
