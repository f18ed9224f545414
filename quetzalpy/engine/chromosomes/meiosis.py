"""One generation back: each lineage goes to its parental chromosomes, where lineages may meet.

A lineage is a gene copy that carries ancestral material. Its address packs its deme and its number
there, which in a diploid is twice the individual's, or one more. Crossovers are a Poisson process
along the map, without interference.
"""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.engine.chromosomes.segments import (
    CUTS,
    FULL,
    LEFT,
    LINEAGES,
    SEGMENTS,
    GeneticMap,
    Tables,
    copy_strand,
    has_room,
    merge_lists,
    morgans_at,
    site_after,
    span_of,
)
from quetzalpy.engine.jit import inlined, long_kernel, subroutine, unsigned
from quetzalpy.engine.random_numbers import Key, uniform

_BITS, _CHOSEN, _DRAWS = range(3)


class Strands(NamedTuple):
    """The lineages, and the work space in which those of the generation before are gathered."""

    shift: int  # 1 for diploids and 0 for haploids: an address, shifted right, is an individual's
    addresses: Ints
    lists: Ints  # the start and stop of each one's segments
    spans: Floats
    parents: Ints  # the copy that gave its first site; the other, or -1 if there was no meiosis
    state: Ints
    slots: Ints  # a hash table of the parental copies that were chosen
    chosen: Ints  # their addresses
    held: Ints  # for each: the start and stop of a list, and a node or -1
    held_spans: Floats


@inlined
def _place_of(strands: Strands, address: int) -> int:
    """Return the row of ``held`` for a gene copy."""
    bits = strands.state[_BITS]
    slot = unsigned(address) * unsigned(0x9E3779B97F4A7C15) >> unsigned(64 - bits)
    while strands.slots[slot] >= 0 and strands.chosen[unsigned(strands.slots[slot])] != address:
        slot = (slot + unsigned(1)) & unsigned((1 << bits) - 1)
    if strands.slots[slot] < 0:
        strands.slots[slot] = strands.state[_CHOSEN]
        row = unsigned(strands.state[_CHOSEN])
        strands.state[_CHOSEN] += 1
        strands.chosen[row] = address
        strands.held[row, 0], strands.held[row, 1], strands.held[row, 2] = 0, 0, -1
    return int(np.int64(strands.slots[slot]))


@inlined
def _hand_over(
    strands: Strands, tables: Tables, address: int, start: int, stop: int, span: float, age: float
) -> None:
    """Give a list to a parental gene copy. A span below 0 is measured at the generation's end."""
    if not has_room(tables, LINEAGES, 1, strands.addresses.size):
        return
    row = unsigned(_place_of(strands, address))
    if strands.held[row, 0] == strands.held[row, 1]:
        strands.held[row, 0], strands.held[row, 1], strands.held_spans[row] = start, stop, span
        tables.pending[LINEAGES] += 1
    else:
        merge_lists(tables, strands.held[row], start, stop, age, address >> 32)
        strands.held_spans[row] = -1.0


@inlined
def _recombine(
    key: Key, level: float, age: float, i: int, genome: GeneticMap, strands: Strands, tables: Tables
) -> float:
    """Split a lineage whose first crossover is -level before its end; return the next level."""
    start, stop, count = strands.lists[i, 0], strands.lists[i, 1], 0
    end = morgans_at(genome, tables.segments[start, LEFT]) + strands.spans[i]
    while level < 0.0:
        if not has_room(tables, CUTS, count + 1, tables.cuts.size):
            return 0.0
        tables.cuts[count] = site_after(genome, end + level)
        level -= math.log(uniform(key, strands.state[_DRAWS]))
        strands.state[_DRAWS] += 1
        count += 1
    for strand in range(2):
        if has_room(tables, SEGMENTS, stop - start + count, len(tables.segments)):
            first = tables.pending[SEGMENTS]
            last = copy_strand(tables.segments, start, stop, tables.cuts[:count], strand, first)
            tables.pending[SEGMENTS] = last
            if last > first:
                _hand_over(strands, tables, strands.parents[i, strand], first, last, -1.0, age)
    return level


@inlined
def _begin(strands: Strands, tables: Tables) -> None:
    bits = 2
    while (1 << bits) < 3 * tables.used[LINEAGES]:
        bits += 1
    for slot in range(1 << bits):
        strands.slots[slot] = -1
    strands.state[_BITS], strands.state[_CHOSEN], strands.state[_DRAWS] = bits, 0, 0
    for table in range(FULL):
        tables.pending[table] = tables.used[table]
    tables.pending[LINEAGES], tables.pending[FULL] = 0, -1


@inlined
def _finish(genome: GeneticMap, strands: Strands, tables: Tables) -> None:
    """Make the parental copies the lineages, and keep the generation's nodes and edges."""
    count = unsigned(0)
    for row in range(strands.state[_CHOSEN]):
        start, stop, span = strands.held[row, 0], strands.held[row, 1], strands.held_spans[row]
        if start < stop:
            strands.addresses[count] = strands.chosen[row]
            strands.lists[count, 0], strands.lists[count, 1] = start, stop
            strands.spans[count] = (
                span if span >= 0.0 else span_of(genome, tables.segments, start, stop)
            )
            count += unsigned(1)
    for table in range(FULL):
        tables.used[table] = tables.pending[table]
    tables.used[LINEAGES] = count


@subroutine
def transmit(
    key: Key, level: float, age: float, genome: GeneticMap, strands: Strands, tables: Tables
) -> bool:
    """Move every lineage to its ``parents``, who lived at that age.

    level is the map distance to the first crossover, along all the lineages in turn. If a table
    fills up, nothing changes and False is returned.
    """
    _begin(strands, tables)
    for i in range(tables.used[LINEAGES]):
        span = strands.spans[i]
        level -= span if strands.parents[i, 1] >= 0 else 0.0
        if level < 0.0:
            level = _recombine(key, level, age, i, genome, strands, tables)
        else:
            start, stop = strands.lists[i, 0], strands.lists[i, 1]
            _hand_over(strands, tables, strands.parents[i, 0], start, stop, span, age)
        if tables.pending[FULL] >= 0:
            return False
    _finish(genome, strands, tables)
    return True


@long_kernel
def gather_lineages(age: float, genome: GeneticMap, strands: Strands, tables: Tables) -> bool:
    """Merge the lineages that have one address, and measure the spans that are below 0."""
    for i in range(tables.used[LINEAGES]):
        strands.parents[i, 0], strands.parents[i, 1] = strands.addresses[i], -1
    return transmit(unsigned(0), 1.0, age, genome, strands, tables)
