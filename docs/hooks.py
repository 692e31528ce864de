"""What MkDocs needs to build the site. `mkdocs.yml` loads it as a hook and as a griffe extension.

The site has the layout of the repository, so a link that works in the one works in the other. The
README is the home page. A folder, a notebook or a source file that is linked to becomes a page.
"""

import inspect
import json
import re
from pathlib import Path
from pkgutil import resolve_name
from textwrap import dedent

import griffe
from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).resolve().parents[1]
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+(?=[)#])")  # the path in a Markdown link
EXAMPLE = re.compile(r"(?m)^(?:Example:\n)?( *>>> .*(\n.+)*)")
SEVERAL_NAMES = re.compile(r"(?m)^    \w+(, \w+)+:")
COLON_IN_RETURNS = re.compile(r"(?m)(^Returns:\n[^:\n]*):")
PUBLIC = set(re.findall(r"(?m)^jaxcausal\.[\w.]+", (ROOT / "tests/interface.txt").read_text()))


def as_markdown(path):
    """The text of the page for a folder, a notebook or any text file."""
    if path.is_dir():
        names = sorted(file.name for file in path.iterdir() if file.is_file())
        return f"# {path.name}\n\n" + "".join(f"- [{one}]({path.name}/{one})\n" for one in names)
    text = path.read_text()
    if path.suffix == ".ipynb":
        title, *rest = map(cell_as_markdown, json.loads(text)["cells"])
        download = f'<a href="{path.name}" download>Download this notebook</a> to see its pictures.'
        return "\n\n".join([title, download, *rest])
    language = "python" if path.suffix == ".py" else "text"
    return text if path.suffix == ".md" else f"# {path.name}\n\n````{language}\n{text}````\n"


def cell_as_markdown(cell):
    text = "".join(cell["source"])
    # The site loads no script that sets formulas, so it shows their TeX as code.
    return f"```python\n{text}\n```" if cell["cell_type"] == "code" else re.sub(r"\$+", "`", text)


def on_files(files, config):
    """Keep the theme's files, and add the manual and all that its links lead to."""
    site = Files([file for file in files if file.src_dir != config.docs_dir])
    style = HtmlFormatter().get_style_defs(".highlight") + (ROOT / "docs/site.css").read_text()
    site.append(File.generated(config, "site.css", content=style))
    added = set()

    def add(path):
        """Add a file if it is new. Returns what a link to it must have appended."""
        ending = "" if path.suffix in (".md", ".png") else ".md"
        if path not in added:
            added.add(path)
            name = path.relative_to(ROOT).as_posix()
            if path.suffix in (".png", ".ipynb"):
                site.append(File.generated(config, name, abs_src_path=str(path)))
            if path.suffix != ".png":
                text = as_markdown(path)
                if path.is_dir() or path.suffix in (".md", ".ipynb"):
                    text = LINK.sub(lambda link: follow(path.parent, link[0]), text)
                site.append(File.generated(config, name + ending, content=text))
        return ending

    def follow(folder, link):
        path = (folder / link).resolve()  # which does not exist for code, such as `a[0](b)`
        return link.rstrip("/") + add(path) if path.exists() else link

    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/*.md")]:
        add(page)
    return site


class Reference(griffe.Extension):
    """Show the names that `tests/interface.txt` pins, except for those that are deprecated."""

    def on_instance(self, *, obj, **_):
        """Rewrite what griffe would misread in a docstring."""
        if obj.docstring:
            text = SEVERAL_NAMES.sub(lambda item: item[0].replace(", ", ","), obj.docstring.value)
            text = COLON_IN_RETURNS.sub(r"\1&#58;", text)  # the words before it are not a type
            obj.docstring.value = EXAMPLE.sub(lambda it: f"```pycon\n{dedent(it[1])}\n```", text)

    def on_package(self, *, pkg, **_):
        for module in [pkg, *pkg.modules.values()]:
            for member in module.members.values():
                member.public = member.path in PUBLIC
                if member.public and member.docstring:
                    member.public = not member.docstring.value.startswith("Deprecated")
                if member.public:
                    tidy(member.final_target if member.is_alias else member, member.path)


def tidy(obj, path):
    """Show values in place of the source that computes them, and leave out internal members."""
    if obj.is_function:
        for name, parameter in inspect.signature(resolve_name(path)).parameters.items():
            if parameter.default is not parameter.empty:
                obj.parameters[name].default = repr(parameter.default)
    if obj.is_class:
        described = set()  # the fields that the docstring lists need no heading of their own
        for part in obj.docstring.parsed:
            if part.kind.value == "attributes":
                part.value = [a for a in part.value if f"{path}.{a.name.split(',')[0]}" in PUBLIC]
                described = {name for item in part.value for name in item.name.split(",")}
        codes = getattr(resolve_name(path), "__members__", {})  # of an enum
        for name, member in list(obj.members.items()):
            if name in described or f"{path}.{name}" not in PUBLIC:
                del obj.members[name]
            elif member.is_attribute:
                member.value = str(codes[name].value) if name in codes else None
            else:
                tidy(member, f"{path}.{name}")
