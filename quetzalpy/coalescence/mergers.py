"""One generation of coalescence, on a sequence of nodes of any type.

``merge(parent, child)`` returns the parent with one more child, and is ``+`` by default. A parent
starts as ``parent()``; by default, as the nodes' type called without arguments: 0, "", [].
"""

import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from math import exp, lgamma, log
from typing import Any, TypeVar

import numpy as np

from quetzalpy.errors import InputError

Node = TypeVar("Node")


def binary_merge(
    rng: np.random.Generator,
    nodes: Sequence[Node],
    merge: Callable[[Node, Node], Node] = operator.add,
    *,
    parent: Callable[[], Node] | None = None,
) -> list[Node]:
    """Merge a uniformly chosen pair. The parent comes first in the list returned."""
    if len(nodes) < 2:
        raise InputError(f"A binary merge needs two nodes or more, not {len(nodes)}.")
    pair = rng.choice(len(nodes), 2, replace=False).tolist()
    others = [node for index, node in enumerate(nodes) if index not in pair]
    return [_family([nodes[index] for index in pair], merge, parent), *others]


def simultaneous_multiple_merge(
    rng: np.random.Generator,
    nodes: Sequence[Node],
    parents: int | Mapping[int, int],
    merge: Callable[[Node, Node], Node] = operator.add,
    *,
    parent: Callable[[], Node] | None = None,
) -> list[Node]:
    """Merge the nodes that share a parent. A node alone under its parent stays as it is.

    ``parents`` is the number of gene copies to choose from, or an occupancy spectrum to follow.
    """
    spectrum = (
        parents if isinstance(parents, Mapping) else occupancy_spectrum(rng, len(nodes), parents)
    )
    if min([*spectrum, *spectrum.values()], default=0) < 0 or (
        sum(children * count for children, count in spectrum.items()) != len(nodes)
    ):
        raise InputError(f"The spectrum {dict(spectrum)} does not share out {len(nodes)} nodes.")
    shuffled = (nodes[index] for index in rng.permutation(len(nodes)).tolist())
    return [
        _family([next(shuffled) for _ in range(children)], merge, parent)
        for children, count in sorted(spectrum.items(), reverse=True)
        if children
        for _ in range(count)
    ]


def occupancy_spectrum(rng: np.random.Generator, children: int, parents: int) -> dict[int, int]:
    """How many parents get each number of children, when each child picks one uniformly."""
    _check_counts(children, parents)
    return _spectrum(list(Counter(rng.integers(parents, size=children).tolist()).values()), parents)


def occupancy_spectra(children: int, parents: int) -> Iterator[tuple[dict[int, int], float]]:
    """Every occupancy spectrum, with its probability. There are 5,604 for 30 children."""
    _check_counts(children, parents)
    for families in _partitions(children, children, parents):
        spectrum = _spectrum(families, parents)
        ways = lgamma(children + 1) + sum(log(parents - i) for i in range(len(families)))
        ways -= sum(n * lgamma(size + 1) + lgamma(n + 1) for size, n in spectrum.items() if size)
        yield spectrum, exp(ways - children * log(parents))


def _check_counts(children: int, parents: int) -> None:
    if children < 0 or parents < 1 or parents != int(parents):
        raise InputError(f"{children} children cannot choose among {parents} parents.")


def _spectrum(families: list[int], parents: int) -> dict[int, int]:
    counts = Counter(families) + Counter({0: parents - len(families)})
    return dict(sorted(counts.items()))


def _partitions(total: int, largest: int, most_parts: int) -> Iterator[list[int]]:
    if total == 0:
        yield []
    elif most_parts > 0:
        for first in range(min(total, largest), 0, -1):
            for rest in _partitions(total - first, first, most_parts - 1):
                yield [first, *rest]


def _family(
    children: list[Any], merge: Callable[..., Any], parent: Callable[[], Any] | None
) -> Any:
    if len(children) == 1:
        return children[0]
    try:
        blank = (parent or type(children[0]))()
    except TypeError as error:
        raise InputError(
            f"A parent of type {type(children[0]).__name__} cannot be made without arguments; "
            "pass parent=, a function that makes one."
        ) from error
    return reduce(merge, children, blank)
