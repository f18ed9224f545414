"""Mutations whose effect depends on the state that they meet, applied from the roots down."""

import math

from quetzalpy.arrays import Array, Floats, Ints
from quetzalpy.engine.counter import Key, derive, uniform
from quetzalpy.engine.jit import inlined, kernel


@inlined
def _first_above(cumulative: Floats, level: float) -> int:
    low, high = 0, cumulative.size - 1
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] <= level:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def step_within_bounds(
    key: Key, parents: Ints, mutations: Ints, single: float, p: float, states: int, sizes: Ints
) -> None:
    """sizes comes with the roots' own. A step is of one repeat, or else geometric with ratio p.

    One that would leave 0..states-1 is not taken.
    """
    for locus in range(parents.shape[0]):
        own, draws = derive(key, locus), 0
        for node in range(parents.shape[1] - 1, -1, -1):
            parent = parents[locus, node]
            size = sizes[locus, parent if parent >= 0 else node]
            for _ in range(mutations[locus, node]):
                step = 1
                if p > 0.0 and uniform(own, draws) >= single:
                    step += int(math.log(uniform(own, draws + 1)) / math.log(p))
                step = step if uniform(own, draws + 2) < 0.5 else -step
                size, draws = (size + step if 0 <= size + step < states else size), draws + 3
            sizes[locus, node] = size


@kernel
def substitute(
    key: Key, parents: Ints, events: Ints, sites: Floats, fates: Floats, root: Array, bases: Array
) -> None:
    """One locus: a row of bases for each node, with so many events on the branch above it.

    An event falls on a site by the cumulative rates, and gives it a base by the cumulative row of
    fates of its present one, which may be that same base.
    """
    draws = 0
    for node in range(parents.size - 1, -1, -1):
        above, row = (bases[parents[node]] if parents[node] >= 0 else root), bases[node]
        for site in range(root.size):
            row[site] = above[site]
        for _ in range(events[node]):
            site = _first_above(sites, uniform(key, draws) * sites[-1])
            row[site] = _first_above(fates[row[site]], uniform(key, draws + 1))
            draws += 2


@kernel
def mark_descendants(parents: Ints, nodes: Ints, work: Ints, carriers: Array) -> None:
    """One genealogy: set, in the row of carriers for each of the nodes, the leaves below it."""
    leaves = carriers.shape[1]
    for row in range(nodes.size):
        work[nodes[row]] = 1
        for node in range(nodes[row] - 1, -1, -1):
            work[node] = work[parents[node]] if 0 <= parents[node] <= nodes[row] else 0
        for leaf in range(leaves):
            carriers[row, leaf] = work[leaf] if leaf <= nodes[row] else 0


@kernel
def weigh_branches(parents: Ints, lengths: Floats, least: int, work: Ints, ends: Floats) -> None:
    """Cumulative lengths, by locus, of the branches with at least so many leaves on each side."""
    leaves = (parents.shape[1] + 1) // 2
    for locus in range(parents.shape[0]):
        for node in range(work.size):
            work[node] = node < leaves
        total = 0.0
        for node in range(work.size):
            if parents[locus, node] >= 0:
                work[parents[locus, node]] += work[node]
            if least <= work[node] <= leaves - least:
                total += lengths[locus, node]
            ends[locus, node] = total
