"""Natal demes under a narrow or separable stencil.

An individual's random number is scaled to its deme's expected arrivals, then spent along the moves,
likeliest first, until it runs out. All individuals try each move together, and those who are done
drop off a list: no branch then depends on chance, which would stall the processor.
"""

from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Array, Floats, Ints
from quetzalpy.engine.counter import Key, individual_key, uniform
from quetzalpy.engine.jit import inlined, subroutine, unsigned
from quetzalpy.engine.migration import HALFWAY, MEANS, MOVERS, Migration, row_and_column, wrapped


class Searches(NamedTuple):
    """Work space, with an entry per individual."""

    targets: Floats  # what is left of the first random number
    seconds: Floats  # another, for the second axis of a separable stencil
    rows: Ints
    columns: Ints
    migrants: Array  # unsigned positions of those who did not stay
    pending: Array  # and of those whose search goes on


def allocate_searches(individuals: int) -> Searches:
    kinds = (float, float, np.int64, np.int64, np.uint32, np.uint32)
    return Searches(*(np.empty(individuals, kind) for kind in kinds))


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
def _begin(m: Migration, s: Searches, demes: Ints, count: int) -> None:
    for position in range(count):
        s.pending[position] = i = s.migrants[position]
        s.rows[i], s.columns[i] = row_and_column(m, demes[i])


@inlined
def _try_move(
    m: Migration,
    senders: Floats,
    down: int,
    right: int,
    weights: Floats,
    s: Searches,
    demes: Ints,
    count: int,
) -> int:
    """Spend on one move, whose weights go by band. Returns how many searches go on."""
    left, banded = unsigned(0), weights.size > 1
    for position in range(count):
        i = s.pending[position]
        row = wrapped(s.rows[i] - down, m.rows, m.wraps)
        column = wrapped(s.columns[i] - right, m.columns, m.wraps)
        target = s.targets[i]
        if row >= 0 and column >= 0:
            source = row * m.columns + column
            weight = weights[unsigned(m.bands[unsigned(row)]) if banded else unsigned(0)]
            flow = senders[unsigned(source)] * weight
            if flow > 0.0:  # should rounding leave something unspent, the last source stands
                demes[i] = source
            s.targets[i] = target = target - flow
        s.pending[left] = i
        left += unsigned(target >= 0.0)
    return int(np.int64(left))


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
        _begin(m, s, demes, migrants)
        count, shift = migrants, 0
        while count > 0 and shift < m.shifts.size:
            weights = m.shift_weights[shift : shift + 1]
            count = _try_move(m, work[HALFWAY], m.shifts[shift], 0, weights, s, demes, count)
            shift += 1
        for position in range(migrants):
            i = s.migrants[position]
            s.targets[i] = s.seconds[i] * work[HALFWAY, unsigned(demes[i])]
    _begin(m, s, demes, migrants)
    count, tap = migrants, 0
    while count > 0 and tap < m.down.size:
        weights = m.weights[:, tap]
        count = _try_move(m, work[MOVERS], m.down[tap], m.right[tap], weights, s, demes, count)
        tap += 1
