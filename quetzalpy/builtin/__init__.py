"""The built-in components, registered as any plugin's are."""

from quetzalpy.builtin.demography import (
    quetzalpy_ancestral,
    quetzalpy_dispersal,
    quetzalpy_environment,
    quetzalpy_growth,
    quetzalpy_landscape,
    quetzalpy_mating,
    quetzalpy_offspring,
    quetzalpy_relation,
    quetzalpy_structure,
)
from quetzalpy.builtin.formats import quetzalpy_reader, quetzalpy_writer
from quetzalpy.builtin.genetics import (
    quetzalpy_distance,
    quetzalpy_model,
    quetzalpy_mutation,
    quetzalpy_observation,
    quetzalpy_recombination,
    quetzalpy_summary,
    quetzalpy_survey,
)
from quetzalpy.builtin.inference import (
    quetzalpy_adjustment,
    quetzalpy_choice,
    quetzalpy_figure,
    quetzalpy_prior,
    quetzalpy_reduction,
    quetzalpy_sampler,
)
from quetzalpy.builtin.report import quetzalpy_section

__all__ = [
    "quetzalpy_adjustment",
    "quetzalpy_ancestral",
    "quetzalpy_choice",
    "quetzalpy_dispersal",
    "quetzalpy_distance",
    "quetzalpy_environment",
    "quetzalpy_figure",
    "quetzalpy_growth",
    "quetzalpy_landscape",
    "quetzalpy_mating",
    "quetzalpy_model",
    "quetzalpy_mutation",
    "quetzalpy_observation",
    "quetzalpy_offspring",
    "quetzalpy_prior",
    "quetzalpy_reader",
    "quetzalpy_recombination",
    "quetzalpy_reduction",
    "quetzalpy_relation",
    "quetzalpy_sampler",
    "quetzalpy_section",
    "quetzalpy_structure",
    "quetzalpy_summary",
    "quetzalpy_survey",
    "quetzalpy_writer",
]
