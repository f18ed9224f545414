"""The events behind a genealogy, and the probabilities that they hit or miss its lineages.

A *node* is a leaf, or an event that hits a lineage: a jump if it has one child, and else a merger.
Its lineage stays at its place from its time to its parent's. *Empty* events hit none.
"""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, step
from quetzalpy_slfv.backward import World

TIME, CENTRE_X, CENTRE_Y, X, Y = range(5)  # the columns of nodes; the first three, rows of timeline
LEAVES, NODES, EVENTS, FULL = range(4)  # the entries of counts
MOST_NODES, MOST_EVENTS = 20_000, 2_000_000
FACTORS_AT_ONCE = 128  # this many cannot take a product below the least number there is


class Events(NamedTuple):
    nodes: Floats
    parents: Ints
    children: Ints  # how many each node has
    order: Ints  # the nodes by time: first the leaves, and last the root
    timeline: Floats  # all events by time. Beyond the root, only as far as they have been looked at
    known_until: Floats
    counts: Ints
    lineages: Ints  # room for a list of nodes


def events_of(nodes: Floats, parents: Ints, leaves: int) -> Events:
    """From nodes in order of time. The timeline is yet to be drawn."""
    events = Events(
        nodes=np.empty((MOST_NODES, 5)),
        parents=np.zeros(MOST_NODES, np.int64),
        children=np.zeros(MOST_NODES, np.int64),
        order=np.arange(MOST_NODES),
        timeline=np.empty((3, MOST_EVENTS)),
        known_until=np.zeros(1),
        counts=np.array([leaves, parents.size, 0, 0]),
        lineages=np.empty(MOST_NODES, np.int64),
    )
    events.nodes[: parents.size], events.parents[: parents.size] = nodes, parents
    events.children[: parents.size] = np.bincount(parents[:-1], minlength=parents.size)
    return events


@step
def exponent(world: World, across: float, up: float) -> float:
    return (across**2 + up**2) * (-0.5 / world.radius**2)


@step
def exponential(x: float) -> float:
    """Of a negative number, to within 1e-13, by arithmetic that can be vectorised."""
    x = max(x, -40.0) * (1 / 128)
    value = 1 + x * (
        1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040)))))
    )
    for _ in range(7):
        value *= value
    return value


@step
def bell(world: World, across: float, up: float) -> float:
    return exponential(exponent(world, across, up))


@step
def hit_probability(world: World, across: float, up: float) -> float:
    """That an event so far away hits a lineage."""
    return world.impact * bell(world, across, up)


@step
def proportion_inside(world: World, x: float, y: float) -> float:
    """Of the normal distribution around a centre, which a parent's place has within the habitat."""
    scale = 1 / (math.sqrt(2) * world.radius)
    across = math.erf(x * scale) + math.erf((world.width - x) * scale)
    return across * (math.erf(y * scale) + math.erf((world.height - y) * scale)) / 4


@step
def events_until(events: Events, time: float) -> int:
    """The number of events up to that time. So a node's place in the timeline is one less."""
    low, size = 0, events.counts[EVENTS]
    while size > 1:
        half = size // 2
        low, size = low + half * (events.timeline[TIME, low + half] <= time), size - half
    return low + (events.timeline[TIME, low] <= time)


@step
def nodes_until(events: Events, time: float) -> int:
    low, high = events.counts[LEAVES], events.counts[NODES]
    while low < high:
        middle = (low + high) // 2
        later = events.nodes[events.order[middle], TIME] > time
        low, high = (low, middle) if later else (middle + 1, high)
    return low


@step
def between(events: Events, start: float, stop: float) -> tuple[int, int]:
    """The part of the timeline that lies strictly between two times."""
    last = events_until(events, stop)
    return events_until(events, start), last - (
        last > 0 and events.timeline[TIME, last - 1] == stop
    )


@step
def log_missed(events: Events, world: World, x: float, y: float, span: tuple[int, int]) -> float:
    """That a lineage at x and y is missed by all the events of that part of the timeline."""
    total = 0.0
    for first in range(span[0], span[1], FACTORS_AT_ONCE):
        last, product = min(first + FACTORS_AT_ONCE, span[1]), 1.0
        across, up = events.timeline[CENTRE_X][first:last], events.timeline[CENTRE_Y][first:last]
        for i in range(across.size):
            product *= 1 - hit_probability(world, across[i] - x, up[i] - y)
        total += math.log(product)
    return total


@step
def list_children(events: Events, node: int) -> int:
    """Into lineages; gives their number."""
    found, rank = 0, nodes_until(events, events.nodes[node, TIME]) - 1
    while found < events.children[node]:
        rank -= 1
        events.lineages[found] = events.order[rank]
        found += events.parents[events.order[rank]] == node
    return found


@step
def log_bystanders(
    events: Events, world: World, node: int, time: float, x: float, y: float
) -> float:
    """That the node's event, with that time and centre, misses all lineages but its own."""
    product = 1.0
    for other in events.order[: min(nodes_until(events, time), events.counts[NODES] - 1)]:
        parent = events.parents[other]
        if time < events.nodes[parent, TIME] and node not in (other, parent):
            product *= 1 - hit_probability(
                world, events.nodes[other, X] - x, events.nodes[other, Y] - y
            )
    return math.log(product + 1e-300)


@step
def start_lineages(events: Events) -> int:
    for leaf in range(events.counts[LEAVES]):
        events.lineages[leaf] = leaf
    return events.counts[LEAVES]


@step
def pass_node(events: Events, present: int, node: int) -> int:
    """Put the node in place of its children among the present lineages, and count those."""
    kept = 0
    for position in range(present):
        lineage = events.lineages[kept] = events.lineages[position]
        kept += events.parents[lineage] != node
    events.lineages[kept] = node
    return kept + 1


@step
def _add_event(events: Events, time: float, x: float, y: float) -> None:
    last, line = min(events.counts[EVENTS], MOST_EVENTS - 1), events.timeline
    line[TIME, last], line[CENTRE_X, last], line[CENTRE_Y, last] = time, x, y
    events.counts[EVENTS] = last + 1
    events.counts[FULL] |= last + 1 == MOST_EVENTS


@step
def draw_timeline(rng: np.random.Generator, events: Events, world: World) -> None:
    """Given the nodes, the empty events are those of a Poisson process that happen to miss."""
    present, nodes, events.counts[EVENTS] = start_lineages(events), events.nodes, 0
    time = rng.standard_exponential() / world.rate
    for node in events.order[events.counts[LEAVES] : events.counts[NODES]]:
        while time < nodes[node, TIME] and not events.counts[FULL]:
            x, y, missed = world.width * rng.random(), world.height * rng.random(), 1.0
            for lineage in events.lineages[:present]:
                missed *= 1 - hit_probability(world, nodes[lineage, X] - x, nodes[lineage, Y] - y)
            if rng.random() < missed:
                _add_event(events, time, x, y)
            time += rng.standard_exponential() / world.rate
        _add_event(events, nodes[node, TIME], nodes[node, CENTRE_X], nodes[node, CENTRE_Y])
        present, events.known_until[0] = pass_node(events, present, node), nodes[node, TIME]


@step
def reveal(rng: np.random.Generator, events: Events, world: World, until: float) -> None:
    """Beyond the root, events have no lineage to miss: they are the bare Poisson process."""
    time = events.known_until[0] + rng.standard_exponential() / world.rate
    while time < until and not events.counts[FULL]:
        _add_event(events, time, world.width * rng.random(), world.height * rng.random())
        time += rng.standard_exponential() / world.rate
    events.known_until[0] = max(events.known_until[0], until)
