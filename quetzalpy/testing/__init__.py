"""Conformance checks for the authors of components: one for each role.

A check returns None, or raises ConformanceError with what is wrong and how to correct it.
"""

from quetzalpy.testing.common import ConformanceError
from quetzalpy.testing.formats import check_writer
from quetzalpy.testing.genes import (
    check_ancestral,
    check_mating,
    check_mutation,
    check_observation,
    check_reader,
    check_relation,
    check_structure,
    example_dataset,
)
from quetzalpy.testing.inference import (
    check_adjustment,
    check_choice,
    check_distance,
    check_model,
    check_prior,
    check_reduction,
    check_sampler,
    check_summary,
)
from quetzalpy.testing.recombination import check_recombination
from quetzalpy.testing.report import check_section
from quetzalpy.testing.space import (
    check_dispersal,
    check_environment,
    check_growth,
    check_landscape,
    check_offspring,
)
from quetzalpy.testing.surveys import check_survey

__all__ = [
    "ConformanceError",
    "check_adjustment",
    "check_ancestral",
    "check_choice",
    "check_dispersal",
    "check_distance",
    "check_environment",
    "check_growth",
    "check_landscape",
    "check_mating",
    "check_model",
    "check_mutation",
    "check_observation",
    "check_offspring",
    "check_prior",
    "check_reader",
    "check_recombination",
    "check_reduction",
    "check_relation",
    "check_sampler",
    "check_section",
    "check_structure",
    "check_summary",
    "check_survey",
    "check_writer",
    "example_dataset",
]
