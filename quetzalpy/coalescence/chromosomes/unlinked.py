"""Unlinked loci in demes that self or clone, traced as chromosomes of one site."""

import numpy as np

from quetzalpy.coalescence.chromosomes.in_demes import trace_sample
from quetzalpy.coalescence.chromosomes.tracing import Leaves
from quetzalpy.coalescence.genealogies import Genealogies, stack
from quetzalpy.engine.chromosomes.segments import GeneticMap
from quetzalpy.engine.random_numbers import Key
from quetzalpy.engine.structured.demes import Timeline
from quetzalpy.protocols import Landscape


def trace_unlinked(
    rng: np.random.Generator,
    pedigree: Key,
    timeline: Timeline,
    leaves: Leaves,
    landscape: Landscape,
    loci: int,
) -> Genealogies:
    """All the loci follow the pedigree that has that key."""
    site = GeneticMap(np.array([0.0, 1.0]), np.zeros(2))
    tracings = (trace_sample(rng, pedigree, timeline, leaves, site) for _ in range(loci))
    return stack([tracing.finish(landscape).genealogies_at(0) for tracing in tracings])
