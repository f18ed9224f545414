"""The lineages that are present at one time, for a pass back through nodes numbered by time."""

from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, step
from quetzalpy_slfv.backward import World
from quetzalpy_slfv.inference.events import LEAVES, MOST_NODES, Events, X, Y, hit_probability

FAR = 1e30  # the place of a lineage that is not there, which nothing hits
LANES = 8  # loops are padded to a multiple of this, since leftovers would not be vectorised


class Lineages(NamedTuple):
    x: Floats
    y: Floats
    above: Ints  # the next node to hit each
    positions: Ints  # by node: where its child is in those arrays, if it has only one


def lineages_of(leaves: int) -> Lineages:
    size = leaves + LANES
    return Lineages(
        np.empty(size), np.empty(size), np.empty(size, np.int64), np.empty(MOST_NODES, np.int64)
    )


@step
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@step
def aim(lineages: Lineages, position: int, node: int) -> None:
    lineages.above[position], lineages.positions[node] = node, position


@step
def start(lineages: Lineages, events: Events) -> int:
    """At the leaves. Gives their number."""
    leaves = events.counts[LEAVES]
    for leaf in range(leaves):
        lineages.x[leaf], lineages.y[leaf] = events.nodes[leaf, X], events.nodes[leaf, Y]
        aim(lineages, leaf, events.parents[leaf])
    for position in range(leaves, lineages.x.size):
        lineages.x[position], lineages.y[position], lineages.above[position] = FAR, FAR, -1
    return leaves


@step
def fill_gap(lineages: Lineages, position: int, last: int) -> None:
    """Remove a lineage, by putting the last in its position."""
    lineages.x[position], lineages.y[position] = lineages.x[last], lineages.y[last]
    aim(lineages, position, lineages.above[last])
    lineages.x[last], lineages.y[last], lineages.above[last] = FAR, FAR, -1


@step
def advance(lineages: Lineages, events: Events, present: int, node: int) -> int:
    """Put the node in place of its children. Gives the number of lineages that are left."""
    if events.children[node] == 1:
        position = lineages.positions[node]
    else:
        for position in range(present - 1, -1, -1):
            if lineages.above[position] == node:
                present -= 1
                fill_gap(lineages, position, present)
        position, present = present, present + 1
    lineages.x[position], lineages.y[position] = events.nodes[node, X], events.nodes[node, Y]
    aim(lineages, position, events.parents[node])
    return present


@step
def others_missed(
    lineages: Lineages, world: World, present: int, x: float, y: float, position: int, node: int
) -> float:
    """That an event at x and y misses all but the position's lineage and the node's children."""
    product = 1.0
    for i in range(padded(present)):
        hit = hit_probability(world, lineages.x[i] - x, lineages.y[i] - y)
        product *= 1 - hit * ((i != position) & (lineages.above[i] != node))
    return product
