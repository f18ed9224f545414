"""What remains of each history of one population, and the steps that its kernels share.

A history's weight, times the probability of what remains of it in one given order, is an unbiased
estimate of the probability of the sample in one given order.
"""

from typing import Any, NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, step
from quetzalpy_likelihood.sampling.conditionals import Conditionals

# An index that is known not to be negative spares numba its test for counting from the end.
unsigned: Any = np.uint64
signed: Any = np.int64


class Histories(NamedTuple):
    """History h has ``lineages[h]`` gene copies, of the first ``kinds[h]`` of its ``alleles``."""

    alleles: Ints
    copies: Ints
    kinds: Ints
    lineages: Ints
    log_weights: Floats


def histories_of(samples: Ints, each: int) -> Histories:
    """The samples have a row of counts by allele, and each starts a number of histories."""
    width = min(samples.shape[1], samples.sum(axis=1).max())
    alleles = np.argsort(samples == 0, axis=1, kind="stable")[:, :width]
    copies = np.take_along_axis(samples, alleles, axis=1)
    parts = (alleles, copies, np.count_nonzero(samples, axis=1), samples.sum(axis=1))
    rows: list[Any] = [part.astype(np.int32).repeat(each, axis=0) for part in parts]
    return Histories._make([*rows, np.zeros(len(samples) * each)])


@step
def given(
    guide: Conditionals, row: Floats, to: int, alleles: Ints, copies: Ints, kinds: int
) -> float:
    """The number of the others, times a probability given them. The row is one of the guide's."""
    total, first, i = 0.0, guide.origin + guide.stride * to, 0
    while i < kinds:
        total += copies[unsigned(i)] * row[unsigned(first + alleles[unsigned(i)])]
        i += 1
    return total


@step
def source_of(
    guide: Conditionals,
    row: Floats,
    allele: int,
    alleles: Ints,
    copies: Ints,
    kinds: int,
    level: float,
    total: float,
) -> tuple[int, float]:
    """The allele before a mutation, sought outward from the present one; and its conditional.

    ``total`` is the sum over the sources, and a ``level`` that is uniform up to it chooses one.
    """
    steps, source, probability, passed = guide.steps[unsigned(allele)], allele, 0.0, 0.0
    endless = guide.stride < 0
    for turn in range(int(endless), 2 * steps.size):
        other = allele + ((turn + 1) >> 1) * (1 - 2 * (turn & 1))
        if 0 <= other < steps.size and steps[unsigned(other)] > 0:
            source, probability = other, given(guide, row, other, alleles, copies, kinds)
            passed += steps[unsigned(other)] * probability
            if passed > level:
                return source, probability
    if endless and steps[allele] > 0 and total > passed:
        # What is left of the total belongs to steps beyond the ends, which are not taken.
        return allele, (total - passed) / steps[allele]
    return source, probability


@step
def put_back(alleles: Ints, copies: Ints, kinds: int, position: int, source: int) -> int:
    """Give a copy that was taken from that position another allele. Returns the kinds."""
    last, emptied = unsigned(kinds - 1), copies[unsigned(position)] == 0
    moved = last if emptied else unsigned(position)
    alleles[unsigned(position)], copies[unsigned(position)] = alleles[moved], copies[moved]
    kinds -= emptied
    place = 0
    while place < kinds and alleles[unsigned(place)] != source:
        place += 1
    copies[unsigned(place)] = 1 + (copies[unsigned(place)] if place < kinds else 0)
    alleles[unsigned(place)] = source
    return kinds + (place == kinds)
