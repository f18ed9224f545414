"""Migration as arrays, and the expected arrivals that it gives."""

from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.engine.growth import fill, occupied_range
from quetzalpy.engine.jit import inlined, kernel, subroutine

STENCIL, SPARSE, FLOWS = range(3)
MEANS, MOVERS, HALFWAY = range(3)  # the rows of the work space


class Migration(NamedTuple):
    """The probability m(x, y) that an offspring born in x settles in y.

    STENCIL: m(x, y) = stay[x] [x = y] + leave[x] w(x, y) settle[y] on a lattice, where w is a move
    by one tap followed by one vertical shift. Only a separable stencil has more than one shift.

    SPARSE: the demes that send to y are sources[starts[y]:starts[y + 1]], with those shares.

    FLOWS: as SPARSE, but the shares are the numbers of individuals that did move.
    """

    form: int
    rows: int
    columns: int
    wraps: bool  # on a torus; offsets are then never negative
    stay: Floats
    leave: Floats
    settle: Floats
    bands: Ints  # for each row of the lattice, the row of weights that its cells use
    down: Ints  # the taps' offsets, likeliest first
    right: Ints
    weights: Floats  # bands by taps
    shifts: Ints
    shift_weights: Floats
    reach: int  # the longest move, in rows
    starts: Ints
    sources: Ints
    shares: Floats


@inlined
def wrapped(index: int, length: int, wraps: bool) -> int:
    """An index less than a turn away brought onto an axis, or -1 if it falls off."""
    if 0 <= index < length:
        return index
    if not wraps:
        return -1
    return index + length if index < 0 else index - length


@inlined
def row_and_column(m: Migration, deme: int) -> tuple[int, int]:
    row = int(np.int64(np.uint32(deme) // np.uint32(m.columns)))
    return row, deme - row * m.columns


@inlined
def _add_scaled(target: Floats, source: Floats, weight: float) -> None:
    for i in range(target.size):
        target[i] += weight * source[i]


@subroutine
def _add_shifted(target: Floats, source: Floats, weight: float, right: int, wraps: bool) -> None:
    """Add a row to another, moved to the right. The move is shorter than the row."""
    length = target.size
    cut = right if right >= 0 else length + right
    if right >= 0 or wraps:
        _add_scaled(target[cut:], source[: length - cut], weight)
    if right < 0 or wraps:
        _add_scaled(target[:cut], source[length - cut :], weight)


@inlined
def _row(m: Migration, row: int) -> slice:
    return slice(row * m.columns, (row + 1) * m.columns)


@inlined
def _apply_taps(m: Migration, source: Floats, target: Floats, top: int, bottom: int) -> None:
    for row in range(top, bottom):
        weights, senders = m.weights[m.bands[row]], source[_row(m, row)]
        for tap in range(weights.size):
            landing = wrapped(row + m.down[tap], m.rows, m.wraps)
            if landing >= 0:
                receivers = target[_row(m, landing)]
                _add_shifted(receivers, senders, weights[tap], m.right[tap], m.wraps)


@inlined
def _apply_shifts(m: Migration, source: Floats, target: Floats, top: int, bottom: int) -> None:
    for row in range(top, bottom):
        for shift in range(m.shifts.size):
            landing = wrapped(row + m.shifts[shift], m.rows, m.wraps)
            if landing >= 0:
                receivers = target[_row(m, landing)]
                _add_scaled(receivers, source[_row(m, row)], m.shift_weights[shift])


@inlined
def _multiply(target: Floats, left: Floats, right: Floats) -> None:
    for i in range(target.size):
        target[i] = left[i] * right[i]


@inlined
def _settle(means: Floats, settle: Floats, offspring: Floats, stay: Floats) -> None:
    for i in range(means.size):
        means[i] = means[i] * settle[i] + offspring[i] * stay[i]


@subroutine
def _stencil_arrivals(m: Migration, offspring: Floats, work: Floats) -> tuple[int, int]:
    means, movers, halfway = work[MEANS], work[MOVERS], work[HALFWAY]
    first, last = occupied_range(offspring)
    if first == last:
        return 0, 0
    top, bottom = first // m.columns, (last - 1) // m.columns + 1
    first, last = top * m.columns, bottom * m.columns
    start = 0 if m.wraps else max(top - m.reach, 0) * m.columns
    stop = offspring.size if m.wraps else min(bottom + m.reach, m.rows) * m.columns
    separable = m.shifts.size > 1

    fill(movers[:first], 0.0)
    fill(movers[last:], 0.0)
    _multiply(movers[first:last], offspring[first:last], m.leave[first:last])
    fill(means[start:stop], 0.0)
    if separable:
        fill(halfway, 0.0)
    _apply_taps(m, movers, halfway if separable else means, top, bottom)
    if separable:
        _apply_shifts(m, halfway, means, top, bottom)
    _settle(means[start:stop], m.settle[start:stop], offspring[start:stop], m.stay[start:stop])
    return start, stop


@inlined
def arrivals(m: Migration, offspring: Floats, work: Floats) -> tuple[int, int]:
    """Put the expected arrivals in work[MEANS], over the slice outside which they are zero."""
    if m.form == STENCIL:
        return _stencil_arrivals(m, offspring, work)
    for deme in range(offspring.size):
        mean = 0.0
        for entry in range(m.starts[deme], m.starts[deme + 1]):
            mean += offspring[m.sources[entry]] * m.shares[entry]
        work[MEANS, deme] = mean
    return 0, offspring.size


@kernel
def sum_over_targets(m: Migration, values: Floats, halfway: Floats, totals: Floats) -> None:
    """Add the sum over y of w(x, y) values[y] to totals[x]. halfway starts at zero."""
    for row in range(m.rows):
        for shift in range(m.shifts.size):
            landing = wrapped(row + m.shifts[shift], m.rows, m.wraps)
            if landing >= 0:
                seen = values[_row(m, landing)]
                _add_scaled(halfway[_row(m, row)], seen, m.shift_weights[shift])
    for row in range(m.rows):
        weights = m.weights[m.bands[row]]
        for tap in range(weights.size):
            landing = wrapped(row + m.down[tap], m.rows, m.wraps)
            if landing >= 0:
                seen = halfway[_row(m, landing)]
                _add_shifted(totals[_row(m, row)], seen, weights[tap], -m.right[tap], m.wraps)
