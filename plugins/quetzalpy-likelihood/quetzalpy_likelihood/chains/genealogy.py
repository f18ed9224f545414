"""A genealogy in one or two demes, its density, and the move that regrafts a branch.

The leaves are the nodes 0 to n - 1, and ``children`` has a row for every node. Events are in order
of time: ``what`` is the node that a merger makes, or ~b where the branch above node b changes deme.
"""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel, step
from quetzalpy_likelihood.scaled_time import Scaled, drift_at, theta_at, time_at

NOWHERE, TOO_MANY_EVENTS = -1, -1


class Genealogy(NamedTuple):
    children: Ints
    when: Floats
    what: Ints


@step
def _begin(leaves: Ints, places: Ints, lineages: Ints) -> None:
    """places holds the deme of each branch that is present, and lineages their number by deme."""
    lineages[0] = lineages[1] = 0
    for node in range(places.size):
        places[node] = leaves[node] if node < leaves.size else NOWHERE
        if node < leaves.size:
            lineages[leaves[node]] += 1


@step
def _apply(what: int, children: Ints, places: Ints, lineages: Ints) -> int:
    """Gives the deme in which the event starts."""
    if what < 0:
        deme = places[~what]
        places[~what] = 1 - deme
        lineages[1 - deme] += 1
    else:
        deme = places[what] = places[children[what, 0]]
        places[children[what, 0]] = places[children[what, 1]] = NOWHERE
    lineages[deme] -= 1
    return deme


@step
def _leaving(scaled: Scaled, deme: int) -> float:
    return scaled.migration[deme, 1 - deme] if scaled.sizes.size > 1 else 0.0


@kernel
def log_density(tree: Genealogy, leaves: Ints, scaled: Scaled) -> float:
    places, lineages = np.empty(len(tree.children), np.int64), np.empty(2, np.int64)
    _begin(leaves, places, lineages)
    total, time, drift = 0.0, 0.0, 0.0
    for event in range(tree.when.size):
        next_time = tree.when[event]
        next_drift = drift_at(scaled.change, next_time)
        for deme in range(scaled.sizes.size):
            total -= (
                lineages[deme] * (lineages[deme] - 1) / scaled.sizes[deme] * (next_drift - drift)
            )
            total -= lineages[deme] * _leaving(scaled, deme) * (next_time - time)
        time, drift = next_time, next_drift
        deme = _apply(tree.what[event], tree.children, places, lineages)
        merging = 2 / (scaled.sizes[deme] * theta_at(scaled.change, time))
        total += math.log(_leaving(scaled, deme) if tree.what[event] < 0 else merging)
    return total


@step
def _replace_child(children: Ints, old: int, new: int, leaves: int, spared: int) -> None:
    for node in range(leaves, len(children)):
        for side in range(2):
            if children[node, side] == old and node != spared:
                children[node, side] = new


@step
def prune(
    tree: Genealogy, events: int, branch: int, rest: Genealogy
) -> tuple[int, int, int, float]:
    """Write to rest the genealogy without that branch and the node above it.

    Gives the number of its events, that node, the branch's sibling, and when the branch begins.
    """
    leaves, parent, sibling, start = (len(tree.children) + 1) // 2, 0, 0, 0.0
    for node in range(leaves, len(tree.children)):
        for side in range(2):
            rest.children[node, side] = tree.children[node, side]
            if tree.children[node, side] == branch:
                parent, sibling = node, tree.children[node, 1 - side]
    _replace_child(rest.children, parent, sibling, leaves, parent)
    is_root, kept = parent == tree.what[events - 1], 0
    for event in range(events):
        what, when = tree.what[event], tree.when[event]
        start = when if what == branch else start
        # Above the new root and the branch's start, both lineages will be drawn anew.
        above = is_root and what == ~sibling and (branch < leaves or 0 < start < when)
        if what != parent and what != ~branch and not above:
            rest.when[kept], rest.what[kept] = when, ~sibling if what == ~parent else what
            kept += 1
    return kept, parent, sibling, start


@step
def regraft(
    rng: np.random.Generator,
    rest: Genealogy,
    pruned: tuple[int, int, int, float],
    branch: int,
    to_merge: float,
    leaves: Ints,
    scaled: Scaled,
    new: Genealogy,
    places: Ints,
    lineages: Ints,
) -> tuple[int, int]:
    """Trace the branch back through the rest by the coalescent (Beerli and Felsenstein 1999).

    It merges when its hazard has summed to ``to_merge``. If that is exponential, the branch has its
    distribution given the rest, so only the data decide on the move. Returns the number of events
    written to new, and the branch that it joins.
    """
    kept, parent, _, time = pruned
    _begin(leaves, places, lineages)
    read = 0
    while places[branch] == NOWHERE or (read < kept and rest.when[read] < time):
        _apply(rest.what[read], rest.children, places, lineages)
        new.when[read], new.what[read] = rest.when[read], rest.what[read]
        read += 1
    deme, written, drift = places[branch], read, drift_at(scaled.change, time)
    places[branch] = NOWHERE
    lineages[deme] -= 1
    to_move = rng.standard_exponential()
    while written + kept - read + 2 < new.when.size:
        own = _leaving(scaled, deme)
        moving = own + (_leaving(scaled, lineages[1]) if read == kept else 0.0) + 1e-200
        merging = 2 * lineages[deme] / scaled.sizes[deme] + 1e-200
        limit = min(time + to_move / moving, rest.when[read] if read < kept else np.inf)
        next_drift = drift_at(scaled.change, limit)
        if merging * (next_drift - drift) > to_merge:
            new.when[written] = min(
                max(time_at(scaled.change, drift + to_merge / merging), time), limit
            )
            joined = _branch_in(places, deme, int(rng.random() * lineages[deme]))
            return _join(rest, read, kept, new, written, parent, branch, joined), joined
        to_merge -= merging * (next_drift - drift)
        if read < kept and limit == rest.when[read]:
            what, to_move = rest.what[read], to_move - moving * (limit - time)
            read += 1
        else:
            is_own, to_move = rng.random() * moving < own, rng.standard_exponential()
            what = ~branch if is_own else ~_branch_in(places, lineages[1], 0)
        if what == ~branch:
            deme = 1 - deme
        else:
            _apply(what, rest.children, places, lineages)
        new.when[written], new.what[written] = limit, what
        time, drift, written = limit, next_drift, written + 1
    return TOO_MANY_EVENTS, 0


@step
def _branch_in(places: Ints, deme: int, position: int) -> int:
    for node in range(places.size):
        if places[node] == deme:
            if not position:
                return node
            position -= 1
    return NOWHERE


@step
def _join(
    rest: Genealogy,
    read: int,
    kept: int,
    new: Genealogy,
    written: int,
    parent: int,
    branch: int,
    joined: int,
) -> int:
    leaves = (len(rest.children) + 1) // 2
    for node in range(leaves, len(rest.children)):
        new.children[node, 0], new.children[node, 1] = (
            rest.children[node, 0],
            rest.children[node, 1],
        )
    _replace_child(new.children, joined, parent, leaves, parent)
    new.children[parent, 0], new.children[parent, 1], new.what[written] = branch, joined, parent
    for event in range(read, kept):
        written += 1
        new.when[written] = rest.when[event]
        new.what[written] = ~parent if rest.what[event] == ~joined else rest.what[event]
    return written + 1
