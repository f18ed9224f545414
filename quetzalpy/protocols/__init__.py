"""The contract of each role. A component satisfies one by its shape, and inherits from nothing.

Here demes are numbered from 0, and a per-deme quantity is a flat array. ``t`` counts
generations forward from the founding; genealogies count them back from the sampling.
"""

from collections.abc import Mapping

from quetzalpy.protocols.demography import (
    DispersalKernel,
    Environment,
    GrowthExpression,
    Landscape,
    OffspringLaw,
    PopulationStructure,
)
from quetzalpy.protocols.formats import DatasetWriter, GenotypeReader
from quetzalpy.protocols.genetics import (
    AncestralPopulation,
    MatingSystem,
    MergeRelation,
    MutationModel,
    ObservationModel,
    RecombinationMap,
    Survey,
)
from quetzalpy.protocols.inference import (
    Adjustment,
    Distance,
    GenerativeModel,
    ModelChoice,
    Prior,
    Reduction,
    Sampler,
    Summary,
)
from quetzalpy.protocols.report import ReportSection

__all__ = [
    "ROLES",
    "Adjustment",
    "AncestralPopulation",
    "DatasetWriter",
    "DispersalKernel",
    "Distance",
    "Environment",
    "GenerativeModel",
    "GenotypeReader",
    "GrowthExpression",
    "Landscape",
    "MatingSystem",
    "MergeRelation",
    "ModelChoice",
    "MutationModel",
    "ObservationModel",
    "OffspringLaw",
    "PopulationStructure",
    "Prior",
    "RecombinationMap",
    "Reduction",
    "ReportSection",
    "Sampler",
    "Summary",
    "Survey",
]

ROLES: Mapping[str, type] = {
    "landscape": Landscape,
    "growth": GrowthExpression,
    "offspring": OffspringLaw,
    "environment": Environment,
    "dispersal": DispersalKernel,
    "mating": MatingSystem,
    "recombination": RecombinationMap,
    "ancestral": AncestralPopulation,
    "relation": MergeRelation,
    "mutation": MutationModel,
    "observation": ObservationModel,
    "survey": Survey,
    "structure": PopulationStructure,
    "model": GenerativeModel,
    "prior": Prior,
    "summary": Summary,
    "distance": Distance,
    "adjustment": Adjustment,
    "reduction": Reduction,
    "choice": ModelChoice,
    "sampler": Sampler,
    "reader": GenotypeReader,
    "writer": DatasetWriter,
    "section": ReportSection,
}
