"""Merge relations: the forms that a genealogy can take."""

from collections.abc import Hashable
from typing import NamedTuple

import attrs

from quetzalpy.coalescence.newick import format_length, quote
from quetzalpy.coalescence.tree import Tree


class Ancestor(NamedTuple):
    """A node of a genealogy: a sampled gene copy, or the parent in a merger."""

    node: int
    time: float  # generations before the sampling
    place: Hashable  # the label of its deme, or None
    label: str | None  # leaves only


@attrs.frozen
class LeafCount:
    """A node is the number of sampled gene copies that descend from it."""

    def leaf(self, sample: Ancestor) -> int:
        return 1

    def parent(self, ancestor: Ancestor) -> int:
        return 0

    def attach(self, parent: int, child: int, length: float) -> int:
        return parent + child


@attrs.frozen
class Newick:
    """A node is the Newick text of its subtree, with branch lengths in generations."""

    def leaf(self, sample: Ancestor) -> str:
        return quote(sample.label or "")

    def parent(self, ancestor: Ancestor) -> str:
        return ""

    def attach(self, parent: str, child: str, length: float) -> str:
        opening = f"{parent[:-1]}," if parent else "("
        return f"{opening}{child}{format_length(length)})"

    def finish(self, root: str, length: float) -> str:
        return f"{root}{format_length(length or None)};"


@attrs.frozen
class FullTree:
    """A node is a ``Tree`` whose payload is an ``Ancestor``."""

    def leaf(self, sample: Ancestor) -> Tree[Ancestor]:
        return Tree(sample)

    def parent(self, ancestor: Ancestor) -> Tree[Ancestor]:
        return Tree(ancestor)

    def attach(
        self, parent: Tree[Ancestor], child: Tree[Ancestor], length: float
    ) -> Tree[Ancestor]:
        child.length = length
        parent.children.append(child)
        return parent

    def finish(self, root: Tree[Ancestor], length: float) -> Tree[Ancestor]:
        root.length = length or None
        return root
