"""The backward pass: lineages go back through a history and write a table of their coalescences.

A lineage is a gene copy in a deme. In each generation it finds its individual's natal deme and
chooses a parent there uniformly among the gene copies. All the lineages that choose the same copy
coalesce.
"""

from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.engine.backward.natal_demes import NatalLookup, find_natal_demes, prepare_generation
from quetzalpy.engine.forward.growth import fill
from quetzalpy.engine.forward.migration import Migration
from quetzalpy.engine.genealogies.tables import Nodes, join_nodes
from quetzalpy.engine.jit import inlined, long_kernel, subroutine, unsigned
from quetzalpy.engine.random_numbers import (
    NATAL_DEMES,
    PARENT_COPIES,
    Key,
    derive_key,
    generation_key,
    uniform,
)

_SLOTS_PER_LINEAGE = 32  # a sparse table makes collisions, and so mispredicted branches, rare


class Lineages(NamedTuple):
    """The lineages being traced. Each locus has a row, with counts[locus] entries in use."""

    counts: Ints
    demes: Ints
    individuals: Ints
    nodes: Ints
    addresses: Ints  # work space: one row of deme and gene copy, packed
    slots: Ints  # work space: a hash table of positions above a floor; last, the next floor


def empty_slots(lineages: int) -> Ints:
    """Allocate the hash table that finds the lineages with the same parent."""
    slots = np.zeros(_SLOTS_PER_LINEAGE * lineages + 1, np.int32)
    slots[-1] = 1
    return slots


@subroutine
def _choose_parents_and_coalesce(
    key: Key, ploidy: int, sizes: Ints, age: float, locus: int, lineages: Lineages, nodes: Nodes
) -> None:
    """Let each lineage of a locus choose a gene copy in its deme, and join those that share one."""
    demes, addresses = lineages.demes[locus], lineages.addresses
    count = lineages.counts[locus]
    for i in range(count):
        addresses[i] = sizes[unsigned(demes[i])]
    for i in range(count):  # with the sizes at hand, this loop is vectorised
        copy = int(uniform(key, i) * (ploidy * addresses[i]))
        addresses[i] = (int(np.int64(demes[i])) << 32) + copy
    coalesce_at_addresses(ploidy - 1, age, locus, lineages, nodes)


@inlined
def coalesce_at_addresses(
    shift: int, age: float, locus: int, lineages: Lineages, nodes: Nodes
) -> None:
    """Join the lineages with one address. A gene copy, shifted right, gives its ``individuals``."""
    count = lineages.counts[locus]
    demes, individuals = lineages.demes[locus], lineages.individuals[locus]
    tips, addresses, slots = lineages.nodes[locus], lineages.addresses, lineages.slots
    bits = 3
    while (1 << bits) < _SLOTS_PER_LINEAGE // 2 * count:
        bits += 1
    floor = _raise_floor(slots, count)
    kept = unsigned(0)
    for i in range(count):
        address = addresses[i]
        slot = _find_slot(address, bits, floor, slots, addresses)
        holder = slots[slot] - floor
        if holder >= 0:
            tips[holder] = join_nodes(nodes, locus, tips[holder], tips[i], age, address >> 32)
        else:
            slots[slot], addresses[kept], tips[kept] = floor + np.int64(kept), address, tips[i]
            kept += unsigned(1)
    lineages.counts[locus] = kept
    for i in range(lineages.counts[locus]):
        demes[i], individuals[i] = addresses[i] >> 32, (addresses[i] & 0xFFFFFFFF) >> shift


@inlined
def _raise_floor(slots: Ints, count: int) -> int:
    """Empty the table without a pass over it: a slot below the floor counts as free."""
    floor = int(np.int64(slots[-1]))
    if floor + count >= 2**31:
        fill(slots, 0)
        floor = 1
    slots[-1] = floor + count
    return floor


@inlined
def _find_slot(address: int, bits: int, floor: int, slots: Ints, addresses: Ints) -> np.uint64:
    """The slot that holds an address, or the free one where it belongs."""
    slot = unsigned(address) * unsigned(0x9E3779B97F4A7C15) >> unsigned(64 - bits)
    while slots[slot] >= floor and addresses[unsigned(slots[slot] - floor)] != address:
        slot = (slot + unsigned(1)) & unsigned((1 << bits) - 1)
    return slot


@long_kernel
def trace_lineages(
    history_key: Key,
    key: Key,
    ploidy: int,
    generations: int,
    start: int,
    migration: Migration,
    lookup: NatalLookup,
    sizes: Ints,
    offspring: Floats,
    lineages: Lineages,
    nodes: Nodes,
) -> None:
    """Trace all loci back through one generation per row of offspring; the oldest is start."""
    for step in range(offspring.shape[0] - 1, -1, -1):
        t = start + step
        natal_key = generation_key(history_key, NATAL_DEMES, t)
        copy_key = generation_key(key, PARENT_COPIES, t)
        bound = prepare_generation(migration, lookup, offspring[step])
        age = float(generations - t)
        for locus in range(lineages.counts.size):
            demes = lineages.demes[locus, : lineages.counts[locus]]
            individuals = lineages.individuals[locus]
            find_natal_demes(
                natal_key, migration, lookup, offspring[step], bound, demes, individuals
            )
            _choose_parents_and_coalesce(
                derive_key(copy_key, locus), ploidy, sizes[step], age, locus, lineages, nodes
            )
