"""Traces chromosomes back through demes of given sizes, generation by generation."""

import math

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.coalescence.chromosomes.tracing import Leaves, Tracing
from quetzalpy.demography.structured.common_ancestry import epochs_of
from quetzalpy.engine.chromosomes.demes import trace_in_demes
from quetzalpy.engine.chromosomes.segments import GeneticMap
from quetzalpy.engine.random_numbers import Key
from quetzalpy.engine.structured.demes import Timeline
from quetzalpy.errors import InputError
from quetzalpy.keys import draw_key

_LARGEST_DEME = 10**9


def has_mating(timeline: Timeline) -> bool:
    """Whether some deme selfs or clones."""
    return bool(timeline.mating.any())


def require_traceable(timeline: Timeline, ploidy: int) -> None:
    if (largest := _largest_sizes(timeline).max()) > _LARGEST_DEME:
        raise InputError(
            f"With recombination, selfing or cloning, a deme may have {_LARGEST_DEME:,} "
            f"individuals, and not {largest:,.0f}."
        )
    oldest = slice(-timeline.demes, None)
    if ploidy == 2 and (timeline.mating[0, oldest][timeline.sizes[oldest] > 0] == 1).all():
        raise InputError(
            "Diploids that have always cloned have two haplotypes with no common ancestor. Give "
            "the oldest epoch a cloning_rate below 1."
        )


def _largest_sizes(timeline: Timeline) -> Floats:
    """Return the most individuals that each deme has in each epoch."""
    spans = np.nan_to_num(np.diff(timeline.ages), posinf=0).repeat(timeline.demes)
    oldest = timeline.sizes * np.exp(timeline.rates * spans) + timeline.slopes * spans
    return np.maximum(timeline.sizes, oldest).reshape(-1, timeline.demes)


def _size(timeline: Timeline, deme: int, age: float) -> int:
    epoch = int(epochs_of(timeline, np.array(age)))
    cell, elapsed = epoch * timeline.demes + deme, age - timeline.ages[epoch]
    size = timeline.sizes[cell] * math.exp(timeline.rates[cell] * elapsed)
    return max(math.floor(size + timeline.slopes[cell] * elapsed + 0.5), 1)


def advance(
    keys: tuple[Key, Key], timeline: Timeline, tracing: Tracing, age: float, until: float
) -> None:
    """Go back from one age to another. keys has that of the pedigree, then the chromosome's."""
    taken, pedigree = np.zeros(timeline.demes, np.int64), has_mating(timeline)
    while True:
        state = tracing.genome, tracing.strands, tracing.tables
        age = trace_in_demes(keys, pedigree, timeline, float(age), float(until), taken, *state)
        if age >= until:
            return
        if math.isnan(age):
            raise InputError("Migration is too rare: some lineages can never meet in one deme.")
        tracing.make_room()


def trace_sample(
    rng: np.random.Generator, pedigree: Key, timeline: Timeline, leaves: Leaves, genome: GeneticMap
) -> Tracing:
    """The individuals that are sampled in a deme at one date are its first ones."""
    tracing, keys, ploidy = Tracing(genome, leaves), (pedigree, draw_key(rng)), leaves.ploidy
    ages = np.unique(leaves.ages).tolist()
    for age, until in zip(ages, [*ages[1:], math.inf], strict=True):
        if not has_mating(timeline):
            _renumber(rng, timeline, age, tracing.addresses, ploidy)
        cohort = np.flatnonzero(leaves.ages == age)
        cohort = cohort[np.argsort(leaves.demes[cohort], kind="stable")]
        demes = leaves.demes[cohort].astype(np.int64)
        copies = np.arange(cohort.size) - np.searchsorted(demes, demes)
        tracing.add_leaves(cohort, (demes << 32) + copies, age)
        advance(keys, timeline, tracing, age, until)
    return tracing


def _renumber(
    rng: np.random.Generator, timeline: Timeline, age: float, addresses: Ints, ploidy: int
) -> None:
    """Make the lineages' individuals random ones, since they were numbered as they were chosen."""
    demes, copies = np.divmod(addresses, 1 << 32)
    for deme in np.unique(demes).tolist():
        own = demes == deme
        chosen, individual_of = np.unique(copies[own] // ploidy, return_inverse=True)
        numbers = rng.choice(_size(timeline, deme, age), chosen.size, replace=False)
        addresses[own] = (deme << 32) + numbers[individual_of] * ploidy + copies[own] % ploidy


def expected_length(timeline: Timeline, lineages: float, ploidy: int, age: float) -> float:
    """Return about how long a tree is, from some age back, if all the demes were one."""
    total, sizes = 0.0, _largest_sizes(timeline).sum(axis=1)
    for size, span in zip(sizes, np.diff(np.maximum(timeline.ages, age)), strict=True):
        length, lineages = length_within(lineages, ploidy * size, span)
        total += length
    return total


def length_within(lineages: float, copies: float, generations: float) -> tuple[float, float]:
    """Return the branch length that lineages add in a constant population, and how many remain.

    The number of lineages is taken to follow its differential equation, down to one.
    """
    if lineages <= 1 or copies <= 0:
        return 0.0, lineages
    lost = -math.expm1(-generations / (2 * copies))
    remaining = lineages / (1 + (lineages - 1) * lost)
    return 2 * copies * (math.log(lineages / remaining) + lost / 2), remaining
