"""Histories of one population, traced back through its change of size."""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel, step
from quetzalpy_likelihood.sampling.conditionals import Conditionals
from quetzalpy_likelihood.sampling.histories import Histories, put_back, signed, source_of, unsigned
from quetzalpy_likelihood.scaled_time import Change, after_drift, drift_at, theta_at

_BELOW_ONE = 1 - 1e-15  # at the end of a sudden change, theta is already the ancestral one


class _Sums(NamedTuple):
    """For each allele of a history.

    ``plain`` is the conditional of one of its copies, as a sum over the other copies, and
    ``mutated`` the same after a mutation. The rates of events are summed up to that allele.
    """

    plain: Floats
    mutated: Floats
    merging: Floats
    mutating: Floats


@step
def _sum_afresh(
    guide: Conditionals, table: int, alleles: Ints, copies: Ints, kinds: int, sums: _Sums
) -> None:
    plain, mutated = guide.probabilities[unsigned(table)], guide.mutated[unsigned(table)]
    for i in range(unsigned(kinds)):
        first, one, other, j = guide.origin + guide.stride * alleles[i], 0.0, 0.0, 0
        while j < kinds:
            cell, count = unsigned(first + alleles[unsigned(j)]), copies[unsigned(j)] - (j == i)
            one, other, j = one + count * plain[cell], other + count * mutated[cell], j + 1
        sums.plain[i], sums.mutated[i] = one, other


@step
def _rates(
    guide: Conditionals, table: int, lost: int, alleles: Ints, copies: Ints, kinds: int, sums: _Sums
) -> tuple[float, float]:
    """The rates of mergers for each other copy, and of mutations. A lost allele leaves the sums."""
    plain, mutated = guide.probabilities[unsigned(table)], guide.mutated[unsigned(table)]
    merges, mutations = 0.0, 0.0
    for i in range(unsigned(kinds)):
        if lost >= 0:
            cell = unsigned(guide.origin + guide.stride * alleles[i] + lost)
            sums.plain[i] -= plain[cell]
            sums.mutated[i] -= mutated[cell]
        factor = copies[i] / sums.plain[i]
        merges += factor * (copies[i] - 1)
        mutations += factor * sums.mutated[i]
        sums.merging[i], sums.mutating[i] = merges, mutations
    return merges, mutations


@step
def _choose(summed: Floats, kinds: int, fraction: float) -> int:
    """Counting is quicker than a search, whose end the processor could not predict."""
    level, chosen, i = fraction * summed[unsigned(kinds - 1)], 0, 1
    while i < kinds:
        chosen, i = chosen + (summed[unsigned(i - 1)] <= level), i + 1
    return unsigned(chosen)


@kernel
def trace_change(
    rng: np.random.Generator,
    histories: Histories,
    guide: Conditionals,
    change: Change,
    start: float,
    stop: float,
) -> None:
    """Take each history from one time to another, within the change.

    Each event that fits the alleles is proposed at its true rate, times the ratio of the
    probabilities of the sample after and before it, as the conditionals have them. The total need
    not be the true rate: a history may wait for a larger population, and its weight corrects that.
    """
    work = np.empty((4, histories.alleles.shape[1]))
    sums = _Sums(work[0], work[1], work[2], work[3])
    span = (start, drift_at(change, start), theta_at(change, start), stop, drift_at(change, stop))
    _trace_all(rng, histories, guide, change, span, sums)


@step
def _trace_all(
    rng: np.random.Generator,
    histories: Histories,
    guide: Conditionals,
    change: Change,
    span: tuple[float, float, float, float, float],
    sums: _Sums,
) -> None:
    for row in range(histories.kinds.size):
        time, drift, theta, stop, last_drift = span
        alleles, copies = histories.alleles[row], histories.copies[row]
        kinds, others = signed(histories.kinds[row]), signed(histories.lineages[row] - 1)
        log_weight, weight, lost, to_mutate = 0.0, 1.0, -1, rng.standard_exponential()
        while others:
            table = guide.table[unsigned(others)]
            if lost < 0:
                _sum_afresh(guide, table, alleles, copies, kinds, sums)
            merges, mutations = _rates(guide, table, lost, alleles, copies, kinds, sums)
            drifted = rng.standard_exponential() / max(merges * others, 1e-100)
            merged = drift + drifted < last_drift
            if merged:
                waited, theta = after_drift(change, theta, drifted)
            else:
                waited, drifted = stop - time, last_drift - drift
            mutated = mutations * waited > to_mutate
            if mutated:
                waited = to_mutate / mutations
                drifted = drift_at(change, time + waited) - drift
            log_weight += (mutations - others - 1) * waited
            log_weight += (merges - others - 1) * others * drifted
            time, drift = time + waited, drift + drifted
            if mutated:
                i, guiding = _choose(sums.mutating, kinds, rng.random()), guide.probabilities[table]
                copies[i], total = copies[i] - 1, sums.mutated[i]
                source, probability = source_of(
                    guide, guiding, alleles[i], alleles, copies, kinds, rng.random() * total, total
                )
                weight *= sums.plain[i] / probability
                kinds, lost = put_back(alleles, copies, kinds, i, source), -1
                theta, to_mutate = (
                    theta_at(change, min(time, stop * _BELOW_ONE)),
                    rng.standard_exponential(),
                )
            elif merged:
                i = _choose(sums.merging, kinds, rng.random())
                copies[i] -= 1
                weight *= sums.plain[i] / others
                others, to_mutate = others - 1, to_mutate - mutations * waited
                # The sum of an allele's last copy may be too small to find by subtraction.
                same = guide.table[unsigned(others)] == table and copies[i] > 1
                lost = alleles[i] if same else -1
            else:
                break
            if not 1e-30 < weight < 1e30:
                log_weight, weight = log_weight + math.log(weight), 1.0
        histories.kinds[row], histories.lineages[row] = kinds, others + 1
        histories.log_weights[row] += log_weight + math.log(weight)
