"""The hooks through which components are registered: one per role.

Each returns a mapping from a kind, the name used in study files, to a factory: a class, a function
that returns a component, or the text ``"module:attribute"`` of either, imported on first use.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import pluggy

hookspec = pluggy.HookspecMarker("quetzalpy")
hookimpl = pluggy.HookimplMarker("quetzalpy")

Kinds: TypeAlias = Mapping[str, Callable[..., Any] | str]


@hookspec
def quetzalpy_landscape() -> Kinds | None:
    """Kinds of ``Landscape``."""


@hookspec
def quetzalpy_growth() -> Kinds | None:
    """Kinds of ``GrowthExpression``."""


@hookspec
def quetzalpy_offspring() -> Kinds | None:
    """Kinds of ``OffspringLaw``."""


@hookspec
def quetzalpy_dispersal() -> Kinds | None:
    """Kinds of ``DispersalKernel``."""


@hookspec
def quetzalpy_environment() -> Kinds | None:
    """Kinds of ``Environment``."""


@hookspec
def quetzalpy_mating() -> Kinds | None:
    """Kinds of ``MatingSystem``."""


@hookspec
def quetzalpy_recombination() -> Kinds | None:
    """Kinds of ``RecombinationMap``."""


@hookspec
def quetzalpy_ancestral() -> Kinds | None:
    """Kinds of ``AncestralPopulation``."""


@hookspec
def quetzalpy_relation() -> Kinds | None:
    """Kinds of ``MergeRelation``."""


@hookspec
def quetzalpy_mutation() -> Kinds | None:
    """Kinds of ``MutationModel``."""


@hookspec
def quetzalpy_observation() -> Kinds | None:
    """Kinds of ``ObservationModel``."""


@hookspec
def quetzalpy_survey() -> Kinds | None:
    """Kinds of ``Survey``."""


@hookspec
def quetzalpy_structure() -> Kinds | None:
    """Kinds of ``PopulationStructure``."""


@hookspec
def quetzalpy_model() -> Kinds | None:
    """Kinds of ``GenerativeModel``."""


@hookspec
def quetzalpy_prior() -> Kinds | None:
    """Kinds of ``Prior``."""


@hookspec
def quetzalpy_summary() -> Kinds | None:
    """Kinds of ``Summary``."""


@hookspec
def quetzalpy_distance() -> Kinds | None:
    """Kinds of ``Distance``."""


@hookspec
def quetzalpy_adjustment() -> Kinds | None:
    """Kinds of ``Adjustment``."""


@hookspec
def quetzalpy_reduction() -> Kinds | None:
    """Kinds of ``Reduction``."""


@hookspec
def quetzalpy_choice() -> Kinds | None:
    """Kinds of ``ModelChoice``."""


@hookspec
def quetzalpy_sampler() -> Kinds | None:
    """Kinds of ``Sampler``."""


@hookspec
def quetzalpy_reader() -> Kinds | None:
    """Kinds of ``GenotypeReader``, made without arguments."""


@hookspec
def quetzalpy_writer() -> Kinds | None:
    """Kinds of ``DatasetWriter``, made without arguments. The kind is the format's name."""


@hookspec
def quetzalpy_section() -> Kinds | None:
    """Kinds of ``ReportSection``, made without arguments. Each may add to a run's report."""


@hookspec
def quetzalpy_figure() -> Kinds | None:
    """The functions that draw a result for its ``plot`` method, by the result's name."""


@hookspec
def quetzalpy_command() -> Kinds | None:
    """Commands by name: functions that Typer can run."""
