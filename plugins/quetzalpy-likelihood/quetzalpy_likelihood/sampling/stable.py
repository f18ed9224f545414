"""Histories of one population of constant size, traced back to their roots."""

import math

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel, step
from quetzalpy_likelihood.sampling.conditionals import TINY, Conditionals
from quetzalpy_likelihood.sampling.histories import (
    Histories,
    given,
    put_back,
    signed,
    source_of,
    unsigned,
)


@step
def _draw_copy(copies: Ints, kinds: int, level: float) -> int:
    position, passed, i = 0, 0, 1
    while i < kinds:
        passed += copies[unsigned(i - 1)]
        position, i = position + (passed <= level), i + 1
    return unsigned(position)


@kernel
def trace_stable(
    rng: np.random.Generator, histories: Histories, guide: Conditionals, pair: Floats, theta: float
) -> None:
    """As by Stephens and Donnelly (2000). ``pair`` has the exact conditionals of two copies."""
    _trace_all(rng, histories, guide, pair, theta)


@step
def _trace_all(
    rng: np.random.Generator, histories: Histories, guide: Conditionals, pair: Floats, theta: float
) -> None:
    for row in range(histories.kinds.size):
        alleles, copies = histories.alleles[row], histories.copies[row]
        kinds, others = signed(histories.kinds[row]), signed(histories.lineages[row] - 1)
        weight = 1 / len(pair)
        while others:
            i = _draw_copy(copies, kinds, rng.random() * (others + 1))
            allele, table = alleles[i], unsigned(guide.table[unsigned(others)])
            last = pair[allele, alleles[kinds - 1 - signed(i)]] if others == 1 else 0.0
            if last > TINY:
                weight *= last
                break
            copies[i] -= 1
            merging = copies[i] * others / theta
            mutating = given(guide, guide.mutated[table], allele, alleles, copies, kinds)
            level, factor = rng.random() * (merging + mutating), theta / (others + theta)
            if level >= mutating:
                weight, others = weight * (merging + mutating) * factor / others, others - 1
            else:
                guiding = guide.probabilities[table]
                source, probability = source_of(
                    guide, guiding, allele, alleles, copies, kinds, level, mutating
                )
                weight *= (merging + mutating) * factor / probability
                kinds = put_back(alleles, copies, kinds, i, source)
            if not 1e-30 < weight < 1e30:
                histories.log_weights[row] += math.log(weight)
                weight = 1.0
        histories.log_weights[row] += math.log(weight)
