"""The classical coalescent models: demes whose sizes and migration rates are given."""

from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from quetzalpy.coalescence.chromosomes.in_demes import (
    expected_length,
    has_mating,
    require_traceable,
    trace_sample,
)
from quetzalpy.coalescence.chromosomes.tracing import Leaves
from quetzalpy.coalescence.chromosomes.unlinked import trace_unlinked
from quetzalpy.coalescence.structured import ALGORITHMS, Coalescent
from quetzalpy.demography.memory import DEFAULT_BUDGET_MB
from quetzalpy.demography.structured.demes_file import as_structure
from quetzalpy.demography.structured.epochs import timeline_of
from quetzalpy.engine.structured.demes import Timeline
from quetzalpy.errors import InputError, located
from quetzalpy.expression.binding import as_mapping, bind, names_in, require_names
from quetzalpy.expression.fields import POSITIVE, one_of
from quetzalpy.genetics.dataset import Dataset
from quetzalpy.genetics.statistics.differentiation import Differentiation
from quetzalpy.genetics.statistics.genealogy_shape import GenealogyShape
from quetzalpy.keys import draw_key
from quetzalpy.models.markers import Trace, TypedSample
from quetzalpy.models.sampled import Sampled
from quetzalpy.protocols import Landscape, PopulationStructure, Summary
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.inference import NamesParameters


@attrs.frozen(kw_only=True, eq=False, slots=False)
class StructuredModel(Sampled):
    """The structured coalescent, in demes whose sizes and migration rates are given.

    ``model(rng, parameters)`` traces the sample back in time, mutates its genealogies, and gives
    a ``Dataset``.

    Parameters
    ----------
    demes : PopulationStructure, demes.Graph, mapping or path
        The demes, with sizes in individuals and times in generations before the present: a
        structure such as ``Islands``, or a model in the Demes format.
    algorithm : {"hudson", "generations", "urn"}, default "hudson"
        "hudson" works in continuous time. "generations" is exact, generation by generation. "urn"
        is for one population of constant size. With recombination, or demes that self or clone,
        generations are always discrete.
    sample : sequence of Site, mapping or Design
        The sampled sites, or their sizes by place, each of which is a population. Or the ``design``
        of observed genotypes, whose places, ploidy, loci and missing data are then reproduced;
        with ``markers``, a design for each set.
    ploidy : {1, 2}, optional
        The gene copies of an individual. By default it is that of the design, or else 1.
    loci : int, optional
        The number of loci. By default it is that of the design, or else 1.
    mutation : MutationModel, optional
        The mutation model. Without one, there are genealogies but no genotypes.
    linked : bool, default False
        Whether all the loci share one genealogy.
    observation : ObservationModel, optional
        The errors with which the genotypes are recorded.
    recombination : float, str, path or RecombinationMap, optional
        A rate of crossovers per site and generation, or a genetic map such as a file in HapMap's
        format. Each locus is then a chromosome, whose length is that of the mutation model.
    memory_mb : float, default 800
        The memory that the recombining chromosomes of one simulation may take, in megabytes.
    markers : mapping of str to Markers, optional
        Several sets of markers by name, in place of ``mutation``, ``loci`` and ``linked``.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> model = qz.StructuredModel(
    ...     demes=qz.Islands(2, 500, "m"), sample={"1": 5, "2": 5}, loci=20, mutation=qz.SNP()
    ... )
    >>> model(np.random.default_rng(1), {"m": 0.001}).genotypes
    <Genotypes of 10 individuals at 20 loci>
    """

    demes: Path | PopulationStructure = attrs.field(converter=as_structure)
    algorithm: str = attrs.field(default="hudson", validator=one_of(*ALGORITHMS))
    memory_mb: float = attrs.field(
        default=DEFAULT_BUDGET_MB, validator=POSITIVE, metadata={"digest": False}
    )

    def __attrs_post_init__(self) -> None:
        self._coalescents  # noqa: B018 - a bad sample is refused at once
        if self._fixed_timeline is not None:
            self._check_timeline(self._fixed_timeline)

    def __call__(self, rng: np.random.Generator, parameters: Any = None) -> Dataset:
        values = as_mapping(parameters)
        line = self._timeline(values)

        if self._recombining or has_mating(line):
            return self._along_pedigree(rng, line, values)

        def tracer(name: str) -> Trace:
            return partial(self._coalescents[name].trace, rng, line)

        return self._dataset(rng, tracer, values)

    def _along_pedigree(
        self, rng: np.random.Generator, line: Timeline, values: Mapping[str, Any]
    ) -> Dataset:
        """Simulate where individuals matter, and not only gene copies."""
        self._check_individuals(line, values)
        pedigree, landscape = draw_key(rng), self.landscape

        def tracer(name: str) -> Any:
            leaves = self._leaves(self._typed_samples[name])
            if name in self._recombining:
                trace = partial(trace_sample, rng, pedigree, line, leaves)
                return lambda genomes: [trace(genome).finish(landscape) for genome in genomes]
            if has_mating(line):
                return partial(trace_unlinked, rng, pedigree, line, leaves, landscape)
            return partial(self._coalescents[name].trace, rng, line)

        return self._dataset(rng, tracer, values)

    @staticmethod
    def _leaves(typed: TypedSample) -> Leaves:
        ploidy = typed.ploidy
        return Leaves(typed.demes.repeat(ploidy), typed.ages.round().repeat(ploidy), ploidy)

    def _check_individuals(self, line: Timeline, values: Mapping[str, Any]) -> None:
        for name, typed in self._typed_samples.items():
            if has_mating(line) and typed.markers.uniparental:
                raise InputError("Uniparental markers need demes without selfing or cloning.")
            if has_mating(line) or name in self._recombining:
                require_traceable(line, typed.ploidy)
                self._discrete[name].check(line)
        for one in self._recombining.values():
            length = expected_length(line, one.demes.size * one.ploidy, one.ploidy, 0)
            one.require_fit(values, length, self.memory_mb)

    @property
    def landscape(self) -> Landscape:
        """The names or places of the demes, as a landscape."""
        return self.demes.landscape  # type: ignore[union-attr]

    @property
    def parameter_names(self) -> frozenset[str]:
        """The parameters that the expressions read."""
        return self._structure_names | names_in(
            [self.mutation, self.observation, self.recombination, dict(self.markers or {})]
        )

    @property
    def _structure_names(self) -> frozenset[str]:
        if provides(self.demes, NamesParameters):
            return frozenset(self.demes.parameter_names)
        return names_in(self.demes)

    def check(self, parameters: Any = None) -> None:
        """Raise InputError, without simulating, for what would stop a simulation.

        Parameters
        ----------
        parameters : mapping, optional
            The values of the parameters, by name.
        """
        values = as_mapping(parameters)
        require_names(self.parameter_names, values)
        self._check_timeline(line := self._timeline(values))
        self._check_markers(values)
        self._check_individuals(line, values)

    def _check_timeline(self, line: Timeline) -> None:
        for coalescent in self._coalescents.values():
            coalescent.check(line)

    @property
    def _ground(self) -> tuple[Landscape, None]:
        return self.landscape, None

    def _summaries_of(self, typed: TypedSample) -> tuple[Summary, ...]:
        if typed.markers.mutation is None:
            return (GenealogyShape(),)
        several = len(set(typed.design.populations)) > 1
        return *typed.summaries, *[Differentiation()] * several

    @cached_property
    def _coalescents(self) -> dict[str, Coalescent]:
        return self._with_algorithm(self.algorithm)

    @cached_property
    def _discrete(self) -> dict[str, Coalescent]:
        return self._with_algorithm("generations")

    def _with_algorithm(self, algorithm: str) -> dict[str, Coalescent]:
        return {
            name: Coalescent(
                algorithm,
                typed.demes.repeat(typed.ploidy),
                typed.ages.repeat(typed.ploidy),
                typed.copies,
                self.landscape,
            )
            for name, typed in self._typed_samples.items()
        }

    @cached_property
    def _fixed_timeline(self) -> Timeline | None:
        with located("demes"):
            return None if self._structure_names else timeline_of(self.demes, self.landscape)

    def _timeline(self, parameters: Mapping[str, Any]) -> Timeline:
        if self._fixed_timeline is not None:
            return self._fixed_timeline
        with located("demes"):
            return timeline_of(bind(self.demes, parameters), self.landscape)
