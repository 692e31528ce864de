"""Pytrees of responses, as the losses take them."""

from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import numpy as np
from jax.tree_util import PyTreeDef

from jaxcausal._numerics.backend import program, whole_arrays
from jaxcausal._numerics.ports import by_ports, refuse_port_map

Tree: TypeAlias = Any  # an array, or any pytree of arrays

REDUCTIONS = ("mean", "sum", "none")


def arrays_of(h: Tree, apart: Callable[[Tree], bool]) -> tuple[list[Any], PyTreeDef]:
    """The leaves and the structure. A list of numbers is one array.

    A dictionary of arrays keyed by pairs of ports is one leaf, unless they are to be taken `apart`.
    """

    def is_matrix(node: Tree) -> bool:
        return by_ports(node) and jax.tree_util.all_leaves(node.values()) and not apart(node)

    refuse_port_map(h)
    if isinstance(h, list | tuple) and h and np.isscalar(h[0]):
        h = np.asarray(h)
    leaves, structure = jax.tree.flatten(h, is_matrix)
    if not leaves:
        raise ValueError("h holds no arrays")
    return leaves, structure


def for_each_leaf(name: str, setting: Tree, structure: PyTreeDef) -> list[Any]:
    """A setting for each array of a pytree, from one for all or a pytree of the same structure."""
    if type(setting) is not (structure.node_data() or (None,))[0]:
        return [setting] * structure.num_leaves
    try:
        return structure.flatten_up_to(setting)
    except ValueError as error:
        raise ValueError(f"{name} must be one array, or a pytree like h: {error}") from None


@program(whole_arrays)
def reduced(losses: Tree, *, reduction: str, zeros: int = 0) -> Tree:
    """The sum or the mean of all values and so many `zeros`, or with "none" the tree as it is."""
    if reduction == "none":
        return losses
    leaves = jax.tree.leaves(losses)
    total = sum(leaf.sum() for leaf in leaves)
    return total / (sum(leaf.size for leaf in leaves) + zeros) if reduction == "mean" else total
