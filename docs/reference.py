"""Write api.md from the docstrings: `make reference`."""

import inspect
import re
import textwrap
from importlib import import_module
from pathlib import Path

import griffe

PAGE = Path(__file__).with_name("api.md")
MODULES = ["", ".network", ".macromodel", ".io", ".plot", ".report", ".analytic"]
OPENING = """\
# API reference

This page is made from the docstrings by `make reference`. `import jaxcausal as jc`.

| term | meaning |
| --- | --- |
| `f` | Non-negative, increasing frequencies, with or without DC. In Hz, times are in seconds. |
| `h` | Complex, of shape (n, ...) for n frequencies, unless `axis=` puts frequency elsewhere. \
The other axes are the entries. scikit-rf's `network.s` goes in as it is. |
| sign | exp(+jwt), as in Touchstone. `convention="physics"` selects the other. |
| a plan or `f` | With `f` first, `**options` go to `plan`. With a plan, a function is pure, and \
works under `jit` and `vmap`. |
| results | Immutable pytrees. A field has the shape of the entries unless it says otherwise. |
| errors | Bad input raises `ValueError` or `TypeError` with its cause. Traced values cannot be \
looked at. |
| precision | That of JAX when the plan was built. The library changes no global setting. |
"""


def public():
    """The dotted name and the value of everything that a module exports."""
    for suffix in MODULES:
        module = import_module(f"jaxcausal{suffix}")
        for name in sorted(module.__all__, key=str.lower):
            yield module.__name__, name, getattr(module, name)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(bare)))


def sections(member):
    text = inspect.cleandoc(member.__doc__ or "")
    # To griffe, an item that describes several names must have no space among them.
    text = re.sub(r"(?m)^    \w+(, \w+)+:", lambda names: names[0].replace(", ", ","), text)
    options = {"returns_multiple_items": False, "returns_named_value": False, "warnings": False}
    return griffe.Docstring(text).parse("google", **options)


def one_line(text):
    return " ".join(text.split()).replace("|", r"\|")


def described(member):
    """The blocks of Markdown for one docstring."""
    for section in sections(member):
        kind, value = section.kind.value, section.value
        if kind in ("text", "admonition"):
            text = value if kind == "text" else textwrap.dedent(value.contents)
            yield re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.MULTILINE)
        elif kind in ("parameters", "attributes"):
            names = [item.name.replace(",", "`, `") for item in value]
            texts = [one_line(item.description) for item in value]
            rows = map("| `{}` | {} |".format, names, texts)
            heading = "argument" if kind == "parameters" else "attribute"
            yield "\n".join([f"| {heading} | meaning |", "| --- | --- |", *rows])
        else:
            items = (": ".join(filter(None, (item.annotation, item.description))) for item in value)
            yield f"**{kind.capitalize()}:** {one_line(' '.join(items))}"


def entry(name, member):
    if not (inspect.isclass(member) or inspect.isfunction(member)):
        yield f"### `{name}`\n\n`{member!r}`"
        return
    yield f"### `{name}`"
    if inspect.isfunction(member):
        yield f"`{name}{signature(member)}`"
    yield from described(member)
    if hasattr(member, "__members__"):
        yield ", ".join(f"`{one.name}` ({one.value})" for one in member)
    for part, inner in vars(member).items() if inspect.isclass(member) else ():
        if part.startswith("_") and part != "__call__":
            continue
        if isinstance(inner, property) and inner.__doc__:
            yield f"**`.{part}`**: {one_line(inner.__doc__)}"
        elif inspect.isfunction(inner) and inner.__doc__:
            yield f"**`.{part}{signature(inner)}`**"
            yield from described(inner)


def reference():
    blocks, last = [OPENING.rstrip()], None
    for module, name, member in public():
        blocks += [f"## `{module}`"] * (module != last) + list(entry(name, member))
        last = module
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference())
