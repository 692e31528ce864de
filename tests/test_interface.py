"""The public names, arguments and flags, which users' programs depend on.

`interface.txt` holds them. A line may be added, or gain an optional argument at its end; nothing
may be taken from it. The JSON keys and exit statuses are pinned in `cli/test_check.py`.
"""

import argparse
import dataclasses
import enum
import inspect
from pathlib import Path

import jaxcausal as jc
from jaxcausal.cli._arguments import parser

INTERNAL = {
    "Continuation": {"entries"},
    "Convergence": {"span", "data", "residual"},
    "Model": {"form", "of", "fractions", "anchored", "moved", "restated", "unit"}
    | {"tree_flatten", "tree_flatten_with_keys", "tree_unflatten"},
    "DelayedModel": {
        "form",
        "timing",
        "lanes",
        "simulate",
        "state_space",
        "tree_flatten",
        "tree_unflatten",
    },
    "Family": {"terms", "layout"},
    "PassiveModel": {"network"},
    "Modelled": {"accuracy", "part", "limits"},
    "Plan": {
        "system",
        "factors",
        "timeline",
        "rounding",
        "partition",
        "varies",
        "full",
        "origin",
        "detuning",
    },
    "Ridge": {"inverse", "penalty"},
    "Sweep": {"printed", "whole"},
    "TruncatedSVD": {"inverse", "penalty"},
}


def arguments(function):
    full = inspect.signature(function)
    bare = [one.replace(annotation=one.empty) for one in full.parameters.values()]
    return str(inspect.Signature([one for one in bare if one.name != "self"]))


def members(cls):
    if issubclass(cls, enum.Enum):
        return {member.name: f" = {member.value}" for member in cls}
    found = {f.name: "" for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else {}
    for name, member in vars(cls).items():
        if not name.startswith("_") or name == "__call__":
            found[name] = arguments(member) if inspect.isfunction(member) else ""
    return found


def library():
    for module in (jc, jc.analytic, jc.io, jc.macromodel, jc.network, jc.plot, jc.report):
        for name in module.__all__:
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path + (arguments(member) if inspect.isfunction(member) else "")
            if inspect.isclass(member):
                for part, detail in members(member).items():
                    if part not in INTERNAL.get(name, ()):
                        yield f"{path}.{part}{detail}"


def command(name, flags):
    for action in flags._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from command(f"{name} {word}", inner)
        else:
            words = [*action.option_strings, "|".join(action.choices or ()) or action.metavar]
            yield " ".join([name, *filter(None, words)])


def test_the_interface_is_the_pinned_one():
    pinned = Path(__file__).with_name("interface.txt").read_text().splitlines()
    assert sorted([*library(), *command("jaxcausal", parser())]) == sorted(pinned)
