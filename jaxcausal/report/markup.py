"""HTML in which a plain string is always text: only what `tag` returns passes unescaped."""

import base64
import html
from collections.abc import Iterable, Sequence

from jaxcausal.io._errors import printable

LONGEST = 1000  # characters of one string; a file may hold megabytes in a name or a comment
VOID = ("img", "link", "meta")


class Markup(str):
    """Finished HTML."""


def _escaped(text: str) -> str:
    """Control characters, direction overrides and undecodable bytes are spelt out."""
    if isinstance(text, Markup):
        return text
    if len(text) > LONGEST:
        text = f"{text[: LONGEST // 2]}…{text[-LONGEST // 2 :]}"
    return html.escape(printable(text))


def join(parts: Iterable[str], separator: str = "") -> Markup:
    return Markup(separator.join(map(_escaped, parts)))


def tag(element: str, *content: str, **attributes: str) -> Markup:
    """An element. `class_` and `http_equiv` stand for `class` and `http-equiv`."""
    opening = element + "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(value)}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{opening}>" if element in VOID else f"<{opening}>{join(content)}</{element}>")


def table(rows: Sequence[Sequence[str]]) -> Markup:
    """The first row is the heading."""
    head = tag("tr", *(tag("th", cell, scope="col") for cell in rows[0]))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows[1:])
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="table")


def facts(pairs: Iterable[tuple[str, str]]) -> Markup:
    return tag("dl", *(join([tag("dt", key), tag("dd", value)]) for key, value in pairs))


def image(png: bytes, description: str, kind: str = "wide") -> Markup:
    source = Markup("data:image/png;base64," + base64.b64encode(png).decode())
    return tag("img", src=source, alt=description, class_=kind)


def badge(verdict: str) -> Markup:
    return tag("span", verdict, class_=f"badge {verdict}")
