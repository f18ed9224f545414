"""The backward pass: lineages climb a history and write a table of their mergers.

A lineage is a gene copy in a deme. Each generation it looks up its individual's natal deme and
picks a uniform gene copy there. Lineages that pick the same copy merge, however many.
"""

from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.engine.counter import (
    NATAL_DEMES,
    PARENT_COPIES,
    Key,
    derive,
    generation_key,
    uniform,
)
from quetzalpy.engine.growth import fill
from quetzalpy.engine.jit import inlined, kernel, subroutine
from quetzalpy.engine.migration import Migration
from quetzalpy.engine.natal import Proposals, find_natal_demes, largest_outflow
from quetzalpy.engine.trees import Nodes, join


class Lineages(NamedTuple):
    """A row per locus, of which the first counts[locus] entries are in use."""

    counts: Ints
    demes: Ints
    individuals: Ints
    nodes: Ints
    addresses: Ints  # work space: one row of deme and gene copy, packed
    slots: Ints  # work space: a hash table of at least 8 slots per lineage


@subroutine
def _merge(
    key: Key, ploidy: int, sizes: Ints, age: float, locus: int, lineages: Lineages, nodes: Nodes
) -> None:
    """Let each lineage of a locus pick a gene copy in its deme, and merge those that meet."""
    count = lineages.counts[locus]
    demes, individuals = lineages.demes[locus], lineages.individuals[locus]
    tips, addresses, slots = lineages.nodes[locus], lineages.addresses, lineages.slots
    bits = 3
    while (1 << bits) < 4 * count:
        bits += 1
    fill(slots[: 1 << bits], -1)
    kept = 0
    for i in range(count):
        deme = int(np.int64(demes[i]))
        copy = int(uniform(key, i) * (ploidy * sizes[deme]))
        address = (deme << 32) + copy
        slot = _find_slot(address, bits, slots, addresses)
        holder = slots[slot]
        if holder >= 0:
            tips[holder] = join(nodes, locus, tips[holder], tips[i], age, deme)
        else:
            slots[slot], addresses[kept] = kept, address
            demes[kept], individuals[kept], tips[kept] = deme, copy >> (ploidy - 1), tips[i]
            kept += 1
    lineages.counts[locus] = kept


@inlined
def _find_slot(address: int, bits: int, slots: Ints, addresses: Ints) -> int:
    """The slot that holds an address, or the free one where it belongs."""
    scrambled = np.uint64(address) * np.uint64(0x9E3779B97F4A7C15)
    slot = int(np.int64(scrambled >> np.uint64(64 - bits)))
    while slots[slot] >= 0 and addresses[slots[slot]] != address:
        slot = (slot + 1) & ((1 << bits) - 1)
    return slot


@kernel
def trace(
    history_key: Key,
    key: Key,
    ploidy: int,
    generations: int,
    start: int,
    migration: Migration,
    proposals: Proposals,
    sizes: Ints,
    offspring: Floats,
    lineages: Lineages,
    nodes: Nodes,
) -> None:
    """Take all loci back through the generations in offspring, whose first is start."""
    for step in range(offspring.shape[0] - 1, -1, -1):
        t = start + step
        natal_key = generation_key(history_key, NATAL_DEMES, t)
        copy_key = generation_key(key, PARENT_COPIES, t)
        bound = largest_outflow(migration, proposals, offspring[step])
        age = float(generations - t)
        for locus in range(lineages.counts.size):
            demes = lineages.demes[locus, : lineages.counts[locus]]
            individuals = lineages.individuals[locus]
            find_natal_demes(
                natal_key, migration, proposals, offspring[step], bound, demes, individuals
            )
            _merge(derive(copy_key, locus), ploidy, sizes[step], age, locus, lineages, nodes)
