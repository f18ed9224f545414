"""Histories of one population, traced back from the sample.

A history is a row of ``counts`` by allele. Its weight, times the chance of what remains of it in
one given order, is an unbiased estimate of the chance of the sample in one given order.
"""

import math

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel, step
from quetzalpy_likelihood.clock import Change, drift_at, time_at
from quetzalpy_likelihood.sampling.conditionals import TINY, Conditionals
from quetzalpy_likelihood.sampling.picking import pick


@step
def _list_alleles(counts: Ints, alleles: Ints) -> int:
    kinds = 0
    for allele in range(counts.size):
        if counts[allele]:
            alleles[kinds] = allele
            kinds += 1
    return kinds


@step
def _given(matrices: Floats, table: int, to: int, counts: Ints, alleles: Ints, kinds: int) -> float:
    """The number of the others, times a chance given them."""
    total = 0.0
    for i in range(kinds):
        total += counts[alleles[i]] * matrices[table, to, alleles[i]]
    return total


@step
def _source(
    guide: Conditionals,
    table: int,
    allele: int,
    counts: Ints,
    alleles: Ints,
    kinds: int,
    level: float,
) -> tuple[int, float]:
    """The allele before a mutation, sought outward from the present one; and its conditional."""
    source, chance = allele, 0.0
    for turn in range(2 * counts.size):
        other = allele + (turn + 1) // 2 * (1 - turn % 2 * 2)
        if 0 <= other < counts.size and guide.steps[allele, other] > 0:
            source, chance = other, _given(guide.chances, table, other, counts, alleles, kinds)
            level -= guide.steps[allele, other] * chance
            if level < 0:
                break
    return source, chance


@step
def _replace(counts: Ints, alleles: Ints, kinds: int, position: int, source: int) -> int:
    """Put back a copy that was taken from the allele at that position. Gives the kinds."""
    if not counts[alleles[position]]:
        kinds -= 1
        alleles[position] = alleles[kinds]
    if not counts[source]:
        alleles[kinds] = source
        kinds += 1
    counts[source] += 1
    return kinds


@kernel
def trace_change(
    rng: np.random.Generator,
    histories: Ints,
    log_weights: Floats,
    guide: Conditionals,
    change: Change,
    start: float,
    stop: float,
) -> None:
    """Take each history from one time to another, within the change.

    Each event that fits the alleles is proposed at its true rate, times the ratio of the chances of
    the sample after and before it, as the conditionals have them. The total need not be the true
    rate: a history may wait for a larger population, and its weight pays for the wait.
    """
    states = histories.shape[1]
    alleles, chances = np.empty(states, np.int64), np.empty(states)
    merging, mutating = np.empty(states), np.empty(states)
    for history in range(len(histories)):
        counts, time, drift = histories[history], start, drift_at(change, start)
        kinds, others, log_weight = _list_alleles(counts, alleles), counts.sum() - 1, 0.0
        while others:
            table, merges, mutations = guide.table[others], 0.0, 0.0
            for i in range(kinds):
                allele = alleles[i]
                copies = counts[allele]
                counts[allele] -= 1
                chances[i] = _given(guide.chances, table, allele, counts, alleles, kinds)
                mutated = _given(guide.mutated, table, allele, counts, alleles, kinds)
                counts[allele] += 1
                share = copies / chances[i]
                merging[i], mutating[i] = share * (copies - 1) * others, share * mutated
                merges, mutations = merges + merging[i], mutations + mutating[i]
            limit = min(time + rng.standard_exponential() / mutations, stop)
            next_drift = drift + rng.standard_exponential() / max(merges, 1e-100)
            next_time = time_at(change, next_drift)
            merged = next_time < limit
            if not merged:
                next_time, next_drift = limit, drift_at(change, limit)
            log_weight += (mutations - others - 1) * (next_time - time)
            log_weight += (merges - others * (others + 1)) * (next_drift - drift)
            time, drift = next_time, next_drift
            if merged:
                i = pick(merging, kinds, rng.random() * merges)
                counts[alleles[i]] -= 1
                log_weight += math.log(chances[i] / others)
                others -= 1
            elif time < stop:
                i = pick(mutating, kinds, rng.random() * mutations)
                level = rng.random() * mutating[i] * chances[i] / counts[alleles[i]]
                counts[alleles[i]] -= 1
                source, chance = _source(guide, table, alleles[i], counts, alleles, kinds, level)
                log_weight += math.log(chances[i] / chance)
                kinds = _replace(counts, alleles, kinds, i, source)
            else:
                break
        log_weights[history] += log_weight


@step
def _draw_copy(counts: Ints, alleles: Ints, level: float) -> int:
    position = 0
    while level >= counts[alleles[position]]:
        level -= counts[alleles[position]]
        position += 1
    return position


@kernel
def trace_stable(
    rng: np.random.Generator, histories: Ints, guide: Conditionals, theta: float
) -> Floats:
    """The log weight of each history, taken to its root as by Stephens and Donnelly (2000)."""
    alleles = np.empty(histories.shape[1], np.int64)
    log_weights = np.full(len(histories), -math.log(alleles.size))
    for history in range(len(histories)):
        counts, weight = histories[history].copy(), 1.0
        kinds, others = _list_alleles(counts, alleles), counts.sum() - 1
        while others:
            i, table = _draw_copy(counts, alleles, rng.random() * (others + 1)), guide.table[others]
            allele = alleles[i]
            counts[allele] -= 1
            last = _given(guide.chances, 0, allele, counts, alleles, kinds) if others == 1 else 0.0
            if last > TINY:
                weight *= last  # the conditional of a pair is exact
                break
            merging = counts[allele] / theta
            mutating = _given(guide.mutated, table, allele, counts, alleles, kinds) / others
            weight *= (merging + mutating) / (others / theta + 1)
            level = rng.random() * (merging + mutating)
            if level >= mutating:
                others -= 1
            else:
                source, chance = _source(
                    guide, table, allele, counts, alleles, kinds, level * others
                )
                weight *= others / chance
                kinds = _replace(counts, alleles, kinds, i, source)
            if not 1e-30 < weight < 1e30:
                log_weights[history] += math.log(weight)
                weight = 1.0
        log_weights[history] += math.log(weight)
    return log_weights


@kernel
def conditional_products(
    rng: np.random.Generator, histories: Ints, guide: Conditionals, shuffled: bool
) -> Floats:
    """The log product of approximate conditionals (Li and Stephens 2003) of each history.

    The copies come in a random order; or else in one that keeps their proportions.
    """
    alleles, added = np.empty(histories.shape[1], np.int64), np.empty(histories.shape[1], np.int64)
    products, left = np.full(len(histories), -math.log(alleles.size)), np.empty(alleles.size)
    for history in range(len(histories)):
        counts, product = histories[history], 1.0
        kinds, copies, added[:] = _list_alleles(counts, alleles), counts.sum(), 0
        for others in range(copies):
            most = 0
            for i in range(kinds):
                left[i] = counts[alleles[i]] * (1 if shuffled else (others + 1) / copies)
                left[i] -= added[alleles[i]]
                most = i if left[i] > left[most] else most
            allele = alleles[
                pick(left, kinds, rng.random() * (copies - others)) if shuffled else most
            ]
            if others:
                table = guide.table[others]
                product *= _given(guide.chances, table, allele, added, alleles, kinds) / others
            added[allele] += 1
            if product < 1e-30:
                products[history] += math.log(product)
                product = 1.0
        products[history] += math.log(product)
    return products
