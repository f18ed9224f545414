"""Migration as arrays, and the expected arrivals that it gives."""

from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Bools, Floats, Ints
from quetzalpy.engine.forward.growth import fill, occupied_range
from quetzalpy.engine.jit import inlined, kernel, subroutine, unsigned

STENCIL, SPARSE, FLOWS = range(3)
ARRIVALS, EMIGRANTS, AFTER_TAPS = range(3)  # the rows of the work space


class Migration(NamedTuple):
    """The probability m(x, y) that an offspring born in deme x settles in y, in one of three forms.

    STENCIL: m(x, y) = stay[x] [x = y] + leave[x] w(x, y) settle[y] on a lattice, where w is a move
    by one tap followed by one vertical shift. A tap, as in a convolution filter, is one nonzero
    weight of the stencil. Only a separable stencil has more than one shift. A move that would leave
    the lattice is not made: a torus lists the moves that wrap around as further taps.

    SPARSE: the demes that send to y are sources[starts[y]:starts[y + 1]], and the same slice of
    entries holds their probabilities.

    FLOWS: as SPARSE, but the entries are the numbers of individuals that did move.
    """

    form: int
    columns: int
    column_of: Ints  # by deme, as are the next four
    band_of: Ints  # the row of weights that a deme uses
    stay: Floats
    leave: Floats
    settle: Floats
    offsets: Ints  # what each tap adds to the number of a deme; likeliest first
    right: Ints  # and to its column
    weights: Floats  # bands by taps
    shifts: Ints  # as offsets
    shift_weights: Floats
    reach: int  # the largest change in the number of a deme
    starts: Ints
    sources: Ints
    entries: Floats


def allocate_work(demes: int) -> Floats:
    """Allocate the work space. Its last column stays zero, for any source off the lattice."""
    return np.zeros((3, demes + 1))


@inlined
def within(index: int, length: int) -> bool:
    return bool(unsigned(index) < unsigned(length))


@inlined
def _add(target: Floats, source: Floats, weight: float) -> None:
    for i in range(target.size):
        target[i] += source[i] * weight


@inlined
def _add_where_on_row(
    target: Floats, source: Floats, weight: float, column_of: Ints, low: int, high: int
) -> None:
    first, last = np.int32(low), np.int32(high)
    for i in range(target.size):
        target[i] += source[i] * (
            weight if (column_of[i] >= first) & (column_of[i] < last) else 0.0
        )


@subroutine
def add_one_move(
    m: Migration,
    target: Floats,
    source: Floats,
    senders: tuple[int, int],
    move: tuple[int, int],
    weight: float,
    backward: bool,
) -> None:
    """Add what a range of demes send by one move; or, backward, what they would find there."""
    offset, right = move
    start, stop = max(senders[0], -offset), min(senders[1], m.column_of.size - offset)
    if start < stop:
        here, there = slice(start, stop), slice(start + offset, stop + offset)
        into, out_of = (here, there) if backward else (there, here)
        if right == 0:
            _add(target[into], source[out_of], weight)
        else:
            columns, high = m.column_of[here], m.columns - right
            _add_where_on_row(target[into], source[out_of], weight, columns, -right, high)


@subroutine
def _apply_taps(
    m: Migration, target: Floats, source: Floats, start: int, stop: int, backward: bool
) -> None:
    while start < stop:
        band, end = m.band_of[start], start - m.column_of[start] + m.columns
        while end < stop and m.band_of[end] == band:
            end += m.columns
        senders = start, min(end, stop)
        for tap in range(m.offsets.size):
            move = m.offsets[tap], m.right[tap]
            add_one_move(m, target, source, senders, move, m.weights[band, tap], backward)
        start = end


@subroutine
def _apply_shifts(
    m: Migration, target: Floats, source: Floats, start: int, stop: int, backward: bool
) -> None:
    for shift in range(m.shifts.size):
        move = m.shifts[shift], 0
        add_one_move(m, target, source, (start, stop), move, m.shift_weights[shift], backward)


@inlined
def _multiply(target: Floats, left: Floats, right: Floats) -> None:
    for i in range(target.size):
        target[i] = left[i] * right[i]


@inlined
def _add_settlers_and_stayers(
    means: Floats, settle: Floats, offspring: Floats, stay: Floats
) -> None:
    for i in range(means.size):
        means[i] = means[i] * settle[i] + offspring[i] * stay[i]


@subroutine
def stencil_arrivals(m: Migration, offspring: Floats, work: Floats) -> tuple[int, int]:
    """As expected_arrivals, for a stencil. It also fills work[EMIGRANTS] and work[AFTER_TAPS]."""
    means, emigrants, halfway = work[ARRIVALS], work[EMIGRANTS], work[AFTER_TAPS]
    first, last = occupied_range(offspring)
    start, stop = max(first - m.reach, 0), min(last + m.reach, offspring.size)
    fill(emigrants[:first], 0.0)
    fill(emigrants[last:], 0.0)
    _multiply(emigrants[first:last], offspring[first:last], m.leave[first:last])
    fill(means[start:stop], 0.0)
    if m.shifts.size > 1:
        fill(halfway, 0.0)
        _apply_taps(m, halfway, emigrants, first, last, False)
        first, last = max(first - m.columns, 0), min(last + m.columns, offspring.size)
        _apply_shifts(m, means, halfway, first, last, False)
    else:
        _apply_taps(m, means, emigrants, first, last, False)
    _add_settlers_and_stayers(
        means[start:stop], m.settle[start:stop], offspring[start:stop], m.stay[start:stop]
    )
    return start, stop


@inlined
def expected_arrivals(m: Migration, offspring: Floats, work: Floats) -> tuple[int, int]:
    """Fill work[ARRIVALS], and return the range of demes outside which nobody arrives."""
    if m.form == STENCIL:
        return stencil_arrivals(m, offspring, work)
    for deme in range(offspring.size):
        mean = 0.0
        for entry in range(unsigned(m.starts[deme]), unsigned(m.starts[deme + 1])):
            mean += offspring[unsigned(m.sources[entry])] * m.entries[entry]
        work[ARRIVALS, deme] = mean
    return 0, offspring.size


@kernel
def sum_over_targets(m: Migration, values: Floats, halfway: Floats, totals: Floats) -> None:
    """Add the sum over y of w(x, y) values[y] to totals[x]. halfway is work space, all zero."""
    _apply_shifts(m, halfway, values, 0, values.size, True)
    _apply_taps(m, totals, halfway, 0, values.size, True)


@kernel
def thin_moves(
    stay: Floats,
    leave: Floats,
    proportions: Floats,
    habitable: Bools,
    staying: Floats,
    leaving: Floats,
) -> bool:
    """Write what stay and leave become when only those proportions follow the stencil.

    Returns whether every habitable deme's proportion is from 0 to 1.
    """
    invalid = 0
    for i in range(stay.size):
        moving = proportions[i]
        moving = moving if habitable[i] else 0.0
        staying[i] = habitable[i] - moving + moving * stay[i]
        leaving[i] = moving * leave[i]
        invalid += not ((moving >= 0.0) & (moving <= 1.0))
    return invalid == 0
