"""The tables of the structured coalescents: the demes' past, and the lineages in each deme."""

import math
from typing import Any, NamedTuple

from quetzalpy.arrays import Floats, Ints
from quetzalpy.engine.genealogies.tables import Nodes
from quetzalpy.engine.jit import inlined, subroutine
from quetzalpy.engine.random_numbers import Key, uniform


class Timeline(NamedTuple):
    """A demography as epochs, the most recent first. Ages are in generations ago.

    Arrays by epoch and deme are flat. A route is a way in which a lineage changes deme, backward in
    time. There is first one for the migration of each epoch and deme, and then one for each mass
    move: a pulse of admixture, or the founding of a deme.
    """

    demes: int
    ages: Floats  # where each epoch begins, and last infinity
    sizes: Floats  # individuals, at the epoch's recent end
    rates: Floats  # of exponential change per generation back
    slopes: Floats  # of linear change
    probabilities: Floats  # that a lineage takes a route
    starts: Ints  # of each route's entries
    sources: Ints
    cumulative: Floats  # cumulative, up to 1 in each route
    first_moves: Ints  # the mass moves on entering each epoch, in order
    move_demes: Ints  # the deme that each one empties, or thins
    mating: Floats  # two rows: the probability of cloning, and of cloning or selfing


class SampledCopies(NamedTuple):
    """The sampled gene copies, youngest first."""

    nodes: Ints
    demes: Ints
    ages: Floats


class LineagePool(NamedTuple):
    """Lineages by deme. Only demes that hold some have a slot, so empty ones cost nothing."""

    state: Ints  # see below
    slot_of: Ints  # by deme; -1 without
    demes: Ints  # by slot
    counts: Ints
    rows: Ints  # each slot's row of members
    members: Ints
    weights: Floats  # work space, by slot
    moving: Ints  # work space: a node and its new deme


SLOTS, LINEAGES, DRAWS = range(3)

# Those three and the Nodes, as plain tuples. Named ones would take as long to pass to a kernel as
# a hundred genes take to trace.
PackedTables = tuple[tuple[Any, ...], tuple[Any, ...], tuple[Any, ...], tuple[Any, ...]]


@inlined
def unpack(tables: PackedTables) -> tuple[Timeline, SampledCopies, LineagePool, Nodes]:
    return (
        Timeline(*tables[0]),
        SampledCopies(*tables[1]),
        LineagePool(*tables[2]),
        Nodes(*tables[3]),
    )


@inlined
def next_uniform(key: Key, pool: LineagePool) -> float:
    """Draw the next uniform number of a locus."""
    pool.state[DRAWS] += 1
    return uniform(key, pool.state[DRAWS])


@inlined
def size_at(timeline: Timeline, epoch: int, deme: int, age: float) -> float:
    """Return the number of individuals in a deme at an age within an epoch."""
    cell, elapsed = epoch * timeline.demes + deme, age - timeline.ages[epoch]
    if timeline.rates[cell] != 0.0:
        return timeline.sizes[cell] * math.exp(timeline.rates[cell] * elapsed)
    return timeline.sizes[cell] + timeline.slopes[cell] * elapsed


@inlined
def is_constant(timeline: Timeline, cell: int) -> bool:
    return bool(timeline.rates[cell] == 0.0 and timeline.slopes[cell] == 0.0)


@inlined
def add_lineage(pool: LineagePool, deme: int, node: int) -> None:
    slot = pool.slot_of[deme]
    if slot < 0:
        slot = pool.slot_of[deme] = pool.state[SLOTS]
        pool.demes[slot], pool.counts[slot] = deme, 0
        pool.state[SLOTS] += 1
    pool.members[pool.rows[slot], pool.counts[slot]] = node
    pool.counts[slot] += 1
    pool.state[LINEAGES] += 1


@inlined
def remove_lineage(pool: LineagePool, slot: int, position: int) -> int:
    """Remove a lineage; the slot's last takes its position, and the last slot an empty one's."""
    row = pool.rows[slot]
    node = pool.members[row, position]
    pool.counts[slot] -= 1
    pool.members[row, position] = pool.members[row, pool.counts[slot]]
    pool.state[LINEAGES] -= 1
    if pool.counts[slot] == 0:
        last = pool.state[SLOTS] = pool.state[SLOTS] - 1
        pool.slot_of[pool.demes[last]] = slot
        pool.slot_of[pool.demes[slot]] = -1
        pool.demes[slot], pool.counts[slot] = pool.demes[last], pool.counts[last]
        pool.rows[slot], pool.rows[last] = pool.rows[last], row
    return int(node)


@inlined
def source_of(timeline: Timeline, route: int, level: float) -> int:
    """Return the deme to which a route leads, given a uniform number."""
    low, high = timeline.starts[route], timeline.starts[route + 1] - 1
    while low < high:
        middle = (low + high) // 2
        if timeline.cumulative[middle] < level:
            low = middle + 1
        else:
            high = middle
    return int(timeline.sources[low])


@subroutine
def enter_epoch(key: Key, timeline: Timeline, epoch: int, pool: LineagePool) -> None:
    """Make the mass moves at the start of an epoch. None has its own deme as a source."""
    for move in range(timeline.first_moves[epoch], timeline.first_moves[epoch + 1]):
        deme, route = timeline.move_demes[move], timeline.sizes.size + move
        count = pool.counts[pool.slot_of[deme]] if pool.slot_of[deme] >= 0 else 0
        for position in range(count - 1, -1, -1):
            if next_uniform(key, pool) < timeline.probabilities[route]:
                node = remove_lineage(pool, pool.slot_of[deme], position)
                add_lineage(pool, source_of(timeline, route, next_uniform(key, pool)), node)


@inlined
def clear_lineages(pool: LineagePool) -> None:
    for slot in range(pool.state[SLOTS]):
        pool.slot_of[pool.demes[slot]] = -1
    pool.state[SLOTS] = pool.state[LINEAGES] = pool.state[DRAWS] = 0
