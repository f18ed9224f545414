"""Natal demes under a narrow or separable stencil.

An individual's random number is scaled to its deme's expected arrivals. The flows into the deme are
added up, likeliest move first, until they pass that target; a separable stencil is searched one
axis at a time. All individuals try each move together, and those who are done drop off a list: no
branch then depends on chance, which would stall the processor.

Where lineages outnumber demes, the sums over the first moves are tabulated once a generation.
"""

from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Array, Floats, Ints
from quetzalpy.engine.counter import Key, individual_key, uniform
from quetzalpy.engine.growth import fill
from quetzalpy.engine.jit import choose, inlined, subroutine, unsigned
from quetzalpy.engine.migration import HALFWAY, MEANS, MOVERS, Migration, add_moved, within

_TABULATED_MOVES = 8
_TAPS, _SHIFTS = range(2)


class Searches(NamedTuple):
    """Work space, with an entry per individual but for the tables."""

    targets: Floats
    seconds: Floats  # another random number, for the second axis
    sums: Floats
    cells: Ints  # where each search is from
    migrants: Array  # unsigned positions of those who did not stay
    pending: Array  # and of those whose search goes on
    tables: Floats  # by axis, then deme and move; empty when they would not pay
    running: Floats  # a column of them, as it is built


def allocate_searches(individuals: int, m: Migration, lineages: int) -> Searches:
    """For so many individuals at a time, and so many lineages in a generation."""
    kinds = (float, float, float, np.int32, np.uint32, np.uint32)
    demes = m.stay.size if lineages > 2 * m.stay.size and m.shifts.size > 1 else 0
    tables = np.empty((2, demes * _TABULATED_MOVES))
    return Searches._make(
        [*(np.empty(individuals, kind) for kind in kinds), tables, np.empty(demes)]
    )


@inlined
def _tabulated(m: Migration, s: Searches, axis: int) -> bool:
    return s.tables.size > 0 and (axis == _SHIFTS or m.weights.shape[0] == 1)


@inlined
def _moves(m: Migration, axis: int) -> int:
    return m.shifts.size if axis == _SHIFTS else m.offsets.size


@inlined
def _move(m: Migration, axis: int, index: int) -> tuple[int, int, float]:
    """A move's offset, its change of column, and its weight in the first band."""
    if axis == _SHIFTS:
        return m.shifts[index], 0, m.shift_weights[index]
    return m.offsets[index], m.right[index], m.weights[0, index]


@subroutine
def tabulate(m: Migration, work: Floats, s: Searches) -> None:
    for axis in range(2):
        senders = work[HALFWAY if axis == _SHIFTS else MOVERS]
        sums, table = s.running, s.tables[axis]
        fill(sums, 0.0)
        for index in range(_TABULATED_MOVES if _tabulated(m, s, axis) else 0):
            if index < _moves(m, axis):
                offset, right, weight = _move(m, axis, index)
                add_moved(m, sums, senders, (0, sums.size), (offset, right), weight, False)
            for deme in range(sums.size):
                table[deme * _TABULATED_MOVES + index] = sums[deme]


@inlined
def _list_migrants(m: Migration, offspring: Floats, means: Floats, s: Searches, demes: Ints) -> int:
    count = unsigned(0)
    for i in range(demes.size):
        deme = unsigned(demes[i])
        target = s.targets[i] * means[deme] - offspring[deme] * m.stay[deme]
        s.targets[i] = target / m.settle[deme]
        s.migrants[count] = i
        count += unsigned(target >= 0.0)
    return int(np.int64(count))


@inlined
def _look_up(offsets: Ints, table: Floats, s: Searches, demes: Ints, count: int) -> int:
    """Try the tabulated moves. Returns how many searches go on."""
    left = unsigned(0)
    for position in range(count):
        i = s.migrants[position]
        cell, target = unsigned(demes[i]), s.targets[i]
        last = cell * unsigned(_TABULATED_MOVES) + unsigned(_TABULATED_MOVES - 1)
        if target < table[last]:
            entry = cell * unsigned(_TABULATED_MOVES)  # a binary search of the eight
            entry += unsigned(4 * (table[entry + unsigned(3)] <= target))
            entry += unsigned(2 * (table[entry + unsigned(1)] <= target))
            entry += unsigned(table[entry] <= target)
            demes[i] -= offsets[entry % unsigned(_TABULATED_MOVES)]
        else:
            s.cells[i], s.sums[i], s.pending[left] = cell, table[last], i
            left += unsigned(1)
    return int(np.int64(left))


@inlined
def _try_move(
    m: Migration, senders: Floats, axis: int, index: int, s: Searches, demes: Ints, count: int
) -> int:
    """Returns how many searches go on. If rounding never ends one, its last source stands."""
    offset, right, weight = _move(m, axis, index)
    left, nowhere, banded = unsigned(0), senders.size - 1, axis == _TAPS and len(m.weights) > 1
    for position in range(count):
        i = s.pending[position]
        source, column = s.cells[i] - offset, m.column_of[unsigned(s.cells[i])] - right
        source = choose(within(source, nowhere) & within(column, m.columns), source, nowhere)
        if banded:
            weight = m.weights[m.band_of[min(source, nowhere - 1)], index]
        flow = senders[unsigned(source)] * weight
        demes[i] = choose(flow > 0.0, source, demes[i])
        s.sums[i] = total = s.sums[i] + flow
        s.pending[left] = i
        left += unsigned(total <= s.targets[i])
    return int(np.int64(left))


@subroutine
def _search(m: Migration, senders: Floats, axis: int, s: Searches, demes: Ints, count: int) -> None:
    index = 0
    if _tabulated(m, s, axis):
        offsets = m.shifts if axis == _SHIFTS else m.offsets
        index, count = _TABULATED_MOVES, _look_up(offsets, s.tables[axis], s, demes, count)
    else:
        for position in range(count):
            s.pending[position] = i = s.migrants[position]
            s.cells[i], s.sums[i] = demes[i], 0.0
    while count > 0 and index < _moves(m, axis):
        count = _try_move(m, senders, axis, index, s, demes, count)
        index += 1


@subroutine
def search_together(
    key: Key,
    m: Migration,
    offspring: Floats,
    work: Floats,
    s: Searches,
    demes: Ints,
    individuals: Ints,
) -> None:
    for i in range(demes.size):
        own_key = individual_key(key, demes[i], individuals[i])
        s.targets[i], s.seconds[i] = uniform(own_key, 0), uniform(own_key, 1)
    migrants = _list_migrants(m, offspring, work[MEANS], s, demes)
    if m.shifts.size > 1:
        halfway = work[HALFWAY]
        _search(m, halfway, _SHIFTS, s, demes, migrants)
        for position in range(migrants):
            i = s.migrants[position]
            s.targets[i] = s.seconds[i] * halfway[unsigned(demes[i])]
    _search(m, work[MOVERS], _TAPS, s, demes, migrants)
