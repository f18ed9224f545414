"""Traces recombining chromosomes back through a spatial history, as far as the founders."""

from collections.abc import Sequence

import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.coalescence.backward import FIRST_SOURCE_COPY, Sample
from quetzalpy.coalescence.chromosomes.tracing import Leaves, Tracing
from quetzalpy.coalescence.mating import Parentage
from quetzalpy.coalescence.pedigree import Pedigree
from quetzalpy.demography.history import History, Stretch
from quetzalpy.engine.chromosomes.landscape import trace_chromosome
from quetzalpy.engine.chromosomes.segments import GeneticMap
from quetzalpy.engine.random_numbers import Key
from quetzalpy.keys import draw_key


def trace_on_landscape(
    rng: np.random.Generator,
    history: History,
    sample: Sample,
    parentage: Parentage,
    genomes: Sequence[GeneticMap],
) -> list[Tracing]:
    """All the chromosomes follow the history's pedigree, as any other markers do."""
    last, ploidy = sample.last_generation(history), sample.ploidy
    pedigree = Pedigree(parentage, history, ploidy, 0, maternal=False)
    leaves = Leaves(sample.demes.repeat(ploidy), sample.ages.repeat(ploidy), ploidy)
    tracings, keys = [Tracing(one, leaves) for one in genomes], [draw_key(rng) for _ in genomes]

    def add_cohort(t: int, sizes: Ints) -> None:
        if cohort := sample.cohorts.get(last - t):
            addresses = cohort.gene_copies(history, t, sizes)
            for tracing in tracings:
                tracing.add_leaves(cohort.leaves.ravel(), addresses, last - t)

    for tracing in tracings:
        _add_source_samples(tracing, leaves, sample.source_leaves)
    add_cohort(last, history.sizes(last))
    for stretch in history.stretches_backward(sample.breaks(history) | pedigree.changes):
        for tracing, key in zip(tracings, keys, strict=True):
            _trace_stretch(key, history, stretch, pedigree, tracing)
            for deme, size in history.introductions.get(stretch.start, {}).items():
                demes, copies = np.divmod(tracing.addresses, 1 << 32)
                natives = (int(stretch.sizes[0, deme]) - size) * ploidy
                tracing.retire((demes == deme) & (copies >= natives), last - stretch.start)
        add_cohort(stretch.start, stretch.sizes[0])
    for tracing in tracings:
        tracing.retire(np.ones(tracing.addresses.size, bool), last)
    return tracings


def _add_source_samples(tracing: Tracing, leaves: Leaves, outside: Ints) -> None:
    for age in np.unique(leaves.ages[outside]).tolist():
        own = outside[leaves.ages[outside] == age]
        tracing.add_leaves(
            own, (leaves.demes[own].astype(np.int64) << 32) + FIRST_SOURCE_COPY + own, age
        )
        tracing.retire(np.ones(tracing.addresses.size, bool), age)


def _trace_stretch(
    key: Key, history: History, stretch: Stretch, pedigree: Pedigree, tracing: Tracing
) -> None:
    start, sizes, offspring, routes = stretch
    left, dates = len(offspring), (history.generations, start)
    while left:
        room = tracing.strands.addresses.size
        bearers, homes, natal = np.empty((3, room), np.int32)
        rules = pedigree.rules(start)._replace(bearers=bearers, homes=homes)
        moves = routes.migration, routes.lookup(history.work, room, 1), natal
        past = dates, moves, sizes[:left], offspring[:left], tracing.genome
        if left := trace_chromosome(
            history.key, key, rules, *past, tracing.strands, tracing.tables
        ):
            tracing.make_room()
