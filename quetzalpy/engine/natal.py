"""Where an individual was born.

Given the sizes, the individuals of deme y have independent natal demes, x with probability
proportional to offspring[x] m(x, y). Each individual has a key of its own, so every locus, and
every count of flows, finds the same answer though none is stored.
"""

from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.engine.counter import NATAL_DEMES, Key, derive, generation_key, uniform
from quetzalpy.engine.jit import inlined, kernel, subroutine
from quetzalpy.engine.migration import FLOWS, SPARSE, Migration, wrapped


class Proposals(NamedTuple):
    """Alias tables of a wide stencil's taps and shifts, for sampling by rejection."""

    attempts: int  # before falling back on a scan; none for a small stencil
    envelope: Floats  # each tap's largest weight over the bands
    mass: float  # the sum of the envelope, times that of the shifts' weights
    tap_thresholds: Floats
    tap_aliases: Ints
    shift_thresholds: Floats
    shift_aliases: Ints


@kernel
def build_aliases(thresholds: Floats, aliases: Ints, order: Ints) -> None:
    """Turn weights of mean 1 into Walker's table, in place.

    order lists the entries below 1 first, and each entry starts as its own alias.
    """
    receiver, donor = 0, order.size - 1
    while receiver < donor:
        entry = order[receiver]
        while thresholds[entry] < 1.0 and receiver < donor:
            aliases[entry] = order[donor]
            thresholds[order[donor]] -= 1.0 - thresholds[entry]
            if thresholds[order[donor]] >= 1.0:
                break
            entry = order[donor]  # the donor is now short itself
            donor -= 1
        receiver += 1


@inlined
def _alias_draw(u: float, thresholds: Floats, aliases: Ints) -> int:
    scaled = u * thresholds.size
    entry = np.uint64(np.int64(scaled))
    alias = np.int64(aliases[entry])
    return int(np.int64(entry) if scaled - entry < thresholds[entry] else alias)


@inlined
def _row_and_column(m: Migration, deme: int) -> tuple[int, int]:
    row = int(np.int64(np.uint32(deme) // np.uint32(m.columns)))
    return row, deme - row * m.columns


@inlined
def largest_outflow(m: Migration, proposals: Proposals, offspring: Floats) -> float:
    """The bound that rejection needs for one generation."""
    largest = 0.0
    if proposals.attempts > 0:
        for deme in range(offspring.size):
            largest = max(largest, offspring[deme] * m.leave[deme])
    return largest


@inlined
def _by_rejection(
    m: Migration, p: Proposals, offspring: Floats, bound: float, deme: int, key: Key
) -> int:
    """A source proposed as if every deme sent the bound, and thinned; or -1 after many refusals."""
    staying = offspring[deme] * m.stay[deme]
    proposed = staying + bound * p.mass * m.settle[deme]
    for attempt in range(p.attempts):
        draw = 4 * attempt + 1
        if staying > 0.0 and uniform(key, draw) * proposed < staying:
            return deme
        row, column = _row_and_column(m, deme)
        tap = _alias_draw(uniform(key, draw + 1), p.tap_thresholds, p.tap_aliases)
        shift = _alias_draw(uniform(key, draw + 2), p.shift_thresholds, p.shift_aliases)
        source_row = wrapped(row - m.down[tap] - m.shifts[shift], m.rows, m.wraps)
        source_column = wrapped(column - m.right[tap], m.columns, m.wraps)
        if source_row >= 0 and source_column >= 0:
            source = source_row * m.columns + source_column
            flow = offspring[source] * m.leave[source] * m.weights[m.bands[source_row], tap]
            if uniform(key, draw + 3) * bound * p.envelope[tap] < flow:
                return source
    return -1


@inlined
def scan_stencil(m: Migration, offspring: Floats, deme: int, target: float) -> tuple[float, int]:
    """Add up the flows towards a cell until they pass target; also give the last source."""
    row, column = _row_and_column(m, deme)
    total, found = 0.0, -1
    for shift in range(m.shifts.size):
        for tap in range(m.down.size):
            source_row = wrapped(row - m.down[tap] - m.shifts[shift], m.rows, m.wraps)
            source_column = wrapped(column - m.right[tap], m.columns, m.wraps)
            if source_row >= 0 and source_column >= 0:
                source = source_row * m.columns + source_column
                weight = m.weights[m.bands[source_row], tap] * m.shift_weights[shift]
                flow = offspring[source] * m.leave[source] * weight
                total += flow
                found = source if flow > 0.0 else found
                if total > target:
                    return total, found
    return total, found


@inlined
def _from_stencil(
    m: Migration, p: Proposals, offspring: Floats, bound: float, deme: int, key: Key
) -> int:
    source = _by_rejection(m, p, offspring, bound, deme, key)
    if source >= 0:
        return source
    incoming, _ = scan_stencil(m, offspring, deme, np.inf)
    staying = offspring[deme] * m.stay[deme]
    target = uniform(key, 0) * (staying + incoming * m.settle[deme]) - staying
    if target < 0.0:
        return deme
    return scan_stencil(m, offspring, deme, target / m.settle[deme])[1]


@inlined
def _from_sparse(m: Migration, offspring: Floats, deme: int, key: Key) -> int:
    total, found = 0.0, -1
    for entry in range(m.starts[deme], m.starts[deme + 1]):
        total += offspring[m.sources[entry]] * m.shares[entry]
    target = uniform(key, 0) * total
    for entry in range(m.starts[deme], m.starts[deme + 1]):
        flow = offspring[m.sources[entry]] * m.shares[entry]
        found = m.sources[entry] if flow > 0.0 else found
        target -= flow
        if target < 0.0:
            break
    return found


@inlined
def _from_flows(m: Migration, deme: int, individual: int) -> int:
    """Stored migrants are numbered in the order of their sources."""
    entry = m.starts[deme]
    passed = m.shares[entry]
    while passed <= individual:
        entry += 1
        passed += m.shares[entry]
    return m.sources[entry]


@subroutine
def find_natal_demes(
    key: Key,
    m: Migration,
    proposals: Proposals,
    offspring: Floats,
    bound: float,
    demes: Ints,
    individuals: Ints,
) -> None:
    """Replace each individual's deme by its natal deme. key is the generation's."""
    for i in range(demes.size):
        deme = int(np.int64(demes[i]))
        own_key = derive(key, (deme << 32) + individuals[i])
        if m.form == FLOWS:
            demes[i] = _from_flows(m, deme, individuals[i])
        elif m.form == SPARSE:
            demes[i] = _from_sparse(m, offspring, deme, own_key)
        else:
            demes[i] = _from_stencil(m, proposals, offspring, bound, deme, own_key)


@kernel
def natal_demes(
    key: Key,
    t: int,
    m: Migration,
    proposals: Proposals,
    offspring: Floats,
    demes: Ints,
    individuals: Ints,
) -> None:
    """Replace the demes of individuals alive at t + 1 by those of their parents."""
    bound = largest_outflow(m, proposals, offspring)
    natal_key = generation_key(key, NATAL_DEMES, t)
    find_natal_demes(natal_key, m, proposals, offspring, bound, demes, individuals)
