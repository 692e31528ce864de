"""Only the plan and its fits know how a plan is factored. import-linter holds the other layers."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "jaxcausal"
BELOW = {"_numerics", "_basis", "_solver", "_plan", "_fit"}
INTERNALS = {"system", "factors", "rounding", "varies"}


def test_nothing_above_the_seam_reads_the_internals_of_a_plan():
    above = [p for p in PACKAGE.rglob("*.py") if p.relative_to(PACKAGE).parts[0] not in BELOW]
    reads = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}"
        for path in above
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute)
        and node.attr in INTERNALS
        and ast.unparse(node.value) != "question"  # which has such a field too
    ]
    assert above
    assert reads == []
