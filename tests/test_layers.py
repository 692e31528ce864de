"""A layer imports only from those before it."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "jaxcausal"
LAYERS = [
    {"__version__", "_arrays", "_programs"},
    {"_bases"},
    {"_solvers"},
    {"_core"},
    {"_loss", "_tune", "_verdict", "_repair", "_analysis", "analytic"},
    {"io", "plot", "_outcome", "_page"},
    {"cli", "__init__", "__main__"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
EXTRAS = {"skrf", "matplotlib", "rich", "scipy"}


def imports(path):
    """The dotted names that a file imports, relative ones aside, which stay in its package."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level < 2
            if not node.level:
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("part", sorted(RANK.keys() - {"__version__"}))
def test_imports_go_one_way(part):
    paths = list((PACKAGE / part).rglob("*.py")) or [PACKAGE / f"{part}.py"]
    names = [name for path in paths for name in imports(path)]
    ours = {name[1] for name in names if name[0] == "jaxcausal" and len(name) > 1}
    assert [name for name in ours if RANK[name] > RANK[part]] == []
    assert RANK[part] >= RANK["io"] or not EXTRAS & {name[0] for name in names}


def test_every_module_has_a_layer():
    parts = {Path(path.relative_to(PACKAGE).parts[0]).stem for path in PACKAGE.rglob("*.py")}
    assert parts == RANK.keys() - {"__version__"}
