"""Ancestral material, as sorted lists of segments that crossovers split and coalescences merge.

A segment is an interval of a chromosome, the node of the genealogy that it carries there, and the
number of leaves below that node. It is dropped once it has them all. A list is a slice of one pool,
to which new lists are appended, so material that passes a generation unchanged is not copied.
"""

from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.engine.jit import inlined, subroutine

LEFT, RIGHT, NODE, BELOW = range(4)  # the columns of a segment
PARENT, CHILD = 2, 3  # an edge has these after LEFT and RIGHT
LINEAGES, SEGMENTS, EDGES, NODES, CUTS, FULL = range(6)  # FULL names a table, or is -1
_BEYOND = 2**31 - 1


class Tables(NamedTuple):
    """The genealogy so far, and the pool of segments."""

    leaves: int
    used: Ints  # the rows in use in each table, after the last whole generation
    pending: Ints  # the same within a generation, which is abandoned if a table fills up
    segments: Ints
    edges: Ints
    times: Floats
    demes: Ints
    cuts: Ints  # work space: the crossovers of one meiosis


class GeneticMap(NamedTuple):
    """Cumulative map distance, which is linear between the positions."""

    positions: Floats
    morgans: Floats


@inlined
def _interpolate(given: Floats, wanted: Floats, value: float) -> float:
    low, high = 1, given.size - 1
    while low < high:
        middle = (low + high) // 2
        if given[middle] <= value:
            low = middle + 1
        else:
            high = middle
    width = given[low] - given[low - 1]
    fraction = (value - given[low - 1]) / width if width > 0.0 else 0.0
    return wanted[low - 1] + fraction * (wanted[low] - wanted[low - 1])


@inlined
def morgans_at(genome: GeneticMap, site: int) -> float:
    return _interpolate(genome.positions, genome.morgans, float(site))


@inlined
def site_after(genome: GeneticMap, morgans: float) -> int:
    """Return the first site to the right of a crossover."""
    return int(_interpolate(genome.morgans, genome.positions, morgans)) + 1


@subroutine
def span_of(genome: GeneticMap, segments: Ints, start: int, stop: int) -> float:
    """Return the map length, in morgans, within which a crossover would split a list."""
    if start == stop:
        return 0.0
    last, first = segments[stop - 1, RIGHT] - 1, segments[start, LEFT]
    return max(morgans_at(genome, last) - morgans_at(genome, first), 0.0)


@inlined
def has_room(tables: Tables, table: int, rows: int, capacity: int) -> bool:
    """Whether a table can take more rows. If not, it is marked as full."""
    if tables.pending[table] + rows > capacity:
        tables.pending[FULL] = table
    return bool(tables.pending[FULL] < 0)


@inlined
def _append(segments: Ints, first: int, end: int, left: int, right: int, node: int, n: int) -> int:
    """Add a segment to the list from first to end, and return its new end."""
    last = end - 1
    continues = end > first and segments[last, RIGHT] == left and segments[last, NODE] == node
    if continues and segments[last, BELOW] == n:
        segments[last, RIGHT] = right
        return end
    segments[end, LEFT], segments[end, RIGHT] = left, right
    segments[end, NODE], segments[end, BELOW] = node, n
    return end + 1


@subroutine
def copy_strand(segments: Ints, start: int, stop: int, cuts: Ints, strand: int, first: int) -> int:
    """Write from first on what lies after an even (0) or odd (1) number of cuts; return the end."""
    end, passed = first, 0
    for row in range(start, stop):
        left = segments[row, LEFT]
        while left < segments[row, RIGHT]:
            while passed < cuts.size and cuts[passed] <= left:
                passed += 1
            right = min(segments[row, RIGHT], cuts[passed] if passed < cuts.size else _BEYOND)
            if passed & 1 == strand:
                node, below = segments[row, NODE], segments[row, BELOW]
                end = _append(segments, first, end, left, right, node, below)
            left = right
    return end


@inlined
def _add_edge(tables: Tables, last: int, left: int, right: int, parent: int, child: int) -> int:
    """Add an edge, or lengthen the edge ``last``, and return its row."""
    edges = tables.edges
    if child == parent:  # a multiple merger has one parent
        return last
    if last >= 0 and edges[last, RIGHT] == left and edges[last, CHILD] == child:
        edges[last, RIGHT] = right
        return last
    row = tables.pending[EDGES]
    tables.pending[EDGES] += 1
    edges[row, LEFT], edges[row, RIGHT] = left, right
    edges[row, PARENT], edges[row, CHILD] = parent, child
    return int(row)


@subroutine
def merge_lists(tables: Tables, held: Ints, b: int, b_stop: int, age: float, deme: int) -> None:
    """Merge a list into that of a gene copy. held is its start, its stop, and its node or -1."""
    segments, a, a_stop = tables.segments, int(np.int64(held[0])), int(np.int64(held[1]))
    most = 2 * (a_stop - a + b_stop - b)
    has_room(tables, NODES, 1, tables.times.size)
    has_room(tables, EDGES, most, len(tables.edges))
    if not has_room(tables, SEGMENTS, most, len(segments)):
        return
    first = end = tables.pending[SEGMENTS]
    done, a_edge, b_edge = 0, -1, -1
    while a < a_stop or b < b_stop:
        a_left = max(segments[a, LEFT], done) if a < a_stop else _BEYOND
        b_left = max(segments[b, LEFT], done) if b < b_stop else _BEYOND
        if a_left != b_left:
            row, left = a if a_left < b_left else b, min(a_left, b_left)
            done = min(segments[row, RIGHT], max(a_left, b_left))
            end = _append(
                segments, first, end, left, done, segments[row, NODE], segments[row, BELOW]
            )
        else:
            if held[2] < 0:
                held[2] = tables.pending[NODES]
                tables.pending[NODES] += 1
                tables.times[held[2]], tables.demes[held[2]] = age, deme
            done = min(segments[a, RIGHT], segments[b, RIGHT])
            a_edge = _add_edge(tables, a_edge, a_left, done, held[2], segments[a, NODE])
            b_edge = _add_edge(tables, b_edge, a_left, done, held[2], segments[b, NODE])
            below = segments[a, BELOW] + segments[b, BELOW]
            if below < tables.leaves:
                end = _append(segments, first, end, a_left, done, held[2], below)
        a += a < a_stop and segments[a, RIGHT] <= done
        b += b < b_stop and segments[b, RIGHT] <= done
    held[0], held[1], tables.pending[SEGMENTS] = first, end, end
