"""Recombining chromosomes through a whole spatial model: its history, then its founders' past."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from quetzalpy.coalescence.backward import Sample
from quetzalpy.coalescence.chromosomes.chromosome import Chromosome
from quetzalpy.coalescence.chromosomes.descent import ancestral_length, trace_descent
from quetzalpy.coalescence.chromosomes.in_demes import length_within
from quetzalpy.coalescence.chromosomes.on_landscape import trace_on_landscape
from quetzalpy.coalescence.mating import Parentage
from quetzalpy.demography.history import History
from quetzalpy.engine.chromosomes.segments import GeneticMap
from quetzalpy.errors import located


def trace_chromosomes(
    rng: np.random.Generator,
    history: History,
    sample: Sample,
    parentage: Parentage,
    ancestral: Any,
    genomes: Sequence[GeneticMap],
) -> list[Chromosome]:
    """Trace a chromosome for each genetic map. ancestral is None, or free of parameters."""
    tracings = trace_on_landscape(rng, history, sample, parentage, genomes)
    founders = history.landscape, float(history.generations)
    if ancestral is not None:
        with located("ancestral"):
            trace_descent(rng, ancestral, tracings, *founders)
    return [tracing.finish(*founders) for tracing in tracings]


def tree_length(history: History, sample: Sample, ancestral: Any) -> float:
    """Trees are taken to be as long as in one population, of the first or last total size."""
    generations, ploidy = history.generations, sample.ploidy
    individuals = max(int(history.sizes(t).sum()) for t in (0, generations))
    length, remaining = length_within(sample.leaves, ploidy * individuals, generations)
    if ancestral is None:
        return length
    with located("ancestral"):
        founders = history.landscape, float(generations), remaining
        return length + ancestral_length(ancestral, *founders, ploidy)
