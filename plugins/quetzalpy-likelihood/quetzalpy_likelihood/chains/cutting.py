"""Moves of the branches that tell of a change of size: the deep ones, and those of rare alleles.

They are few, so a uniform choice would seldom move them.
"""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel, step
from quetzalpy_likelihood.chains.genealogy import Genealogy
from quetzalpy_likelihood.sampling.weighted_choice import choose_by_weight
from quetzalpy_likelihood.scaled_time import Change, drift_at

_OLDER = -1  # the kind of a node above the cut
_LEAST_HAZARD, _MOST_HAZARD = 1e-3, 12.0  # beyond these, one side is too improbable to try


class Lineages(NamedTuple):
    """Each node's kind, which for a leaf is its allele or sequence; and room for the rest."""

    kinds: Ints
    counts: Ints
    present: Ints
    weights: Floats


@kernel
def lineages_of(states: Ints) -> Lineages:
    """A leaf's kind is the first leaf that has the same states."""
    leaves = len(states)
    kinds = np.zeros(2 * leaves - 1, np.int64)
    for leaf in range(leaves):
        while not _alike(states[leaf], states[kinds[leaf]]):
            kinds[leaf] += 1
    return Lineages(kinds, np.empty(leaves, np.int64), np.empty(leaves, np.int64), np.empty(leaves))


@step
def _alike(one: Ints, other: Ints) -> bool:
    pattern = 0
    while pattern < one.size and one[pattern] == other[pattern]:
        pattern += 1
    return pattern == one.size


@step
def cut(rng: np.random.Generator, tree: Genealogy, lineages: Lineages) -> tuple[int, float]:
    """In one deme, a branch and a time from which to trace it anew.

    The time is that of a merger, which leaves a log-uniform number of lineages. Among those, every
    kind is as likely as any other. The choice reads only what is younger than that time, which the
    move leaves alone. So the reverse move is as likely to be chosen.
    """
    kinds, counts, present, weights = lineages
    leaves, found, total = counts.size, 0, 0.0
    younger = leaves - int(2 * ((leaves + 1) / 2) ** rng.random())
    for event in range(younger):
        node = tree.what[event]
        kinds[node] = min(kinds[tree.children[node, 0]], kinds[tree.children[node, 1]])
    for event in range(younger, leaves - 1):
        node = tree.what[event]
        kinds[node] = _OLDER
        for side in range(2):
            if kinds[tree.children[node, side]] != _OLDER:
                present[found], found = tree.children[node, side], found + 1
    for kind in range(leaves):
        counts[kind] = 0
    for i in range(found):
        counts[kinds[present[i]]] += 1
    for i in range(found):
        weights[i] = 1 / counts[kinds[present[i]]]
        total += weights[i]
    branch = present[choose_by_weight(weights, found, rng.random() * total)]
    return branch, tree.when[younger - 1] if younger else 0.0


@step
def across(
    rng: np.random.Generator, rest: Genealogy, kept: int, change: Change, start: float, end: float
) -> tuple[float, float]:
    """For a branch that is cut within the change, a merger on the other side of its beginning.

    After a contraction, a rare allele is either a recent mutation or a survivor of the large
    population. The coalescent seldom proposes a survivor, and theta cannot move far until some
    alleles have changed sides. Gives the hazard at which to merge, and the log of the odds of the
    new side under the coalescent. ``rest`` has ``kept`` mergers, and the branch had its own at
    ``end``.
    """
    hazard, drift, others = 0.0, drift_at(change, start), kept + 1
    for event in range(kept):
        if rest.when[event] >= change.end:
            break
        if rest.when[event] > start:
            next_drift = drift_at(change, rest.when[event])
            hazard, drift = hazard + 2 * others * (next_drift - drift), next_drift
        others -= 1
    hazard += 2 * others * (change.drift - drift)
    if not _LEAST_HAZARD < hazard < _MOST_HAZARD:
        return rng.standard_exponential(), 0.0
    within = -math.expm1(-hazard)
    if end < change.end:
        return hazard + rng.standard_exponential(), -hazard - math.log(within)
    return -math.log1p(-within * rng.random()), hazard + math.log(within)
