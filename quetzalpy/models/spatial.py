"""The spatial model of Becheler, Coron and Dupas (2017), from founders to genotypes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, Self

import attrs
import numpy as np

from quetzalpy.arrays import Array, Ints
from quetzalpy.coalescence.backward import BYTES_PER_LINEAGE, Sample
from quetzalpy.coalescence.chromosomes.spatial import trace_chromosomes, tree_length
from quetzalpy.coalescence.genealogies import Genealogies
from quetzalpy.coalescence.mating import Parentage
from quetzalpy.coalescence.shared_forests import FEWEST_FORESTS, MOST_SHARING, pool_from_forests
from quetzalpy.demography.changing_landscapes import ending_at, habitable_at, varies
from quetzalpy.demography.demography import Demography
from quetzalpy.demography.dispersal.schedule import as_kernel
from quetzalpy.demography.history import History
from quetzalpy.demography.memory import require_lineages_fit
from quetzalpy.errors import InputError, SimulationFailure, located, warn
from quetzalpy.expression.binding import as_mapping, bind, names_in
from quetzalpy.expression.fields import one_of
from quetzalpy.genetics.dataset import Dataset
from quetzalpy.genetics.genotypes import Design
from quetzalpy.genetics.mutation.genotyping import at_loci, gives_sequences, gives_sizes
from quetzalpy.genetics.occurrences import Occupancy, Occurrences
from quetzalpy.genetics.statistics.genealogy_shape import Clusters, GenealogyShape
from quetzalpy.genetics.statistics.spatial_structure import SpatialStructure
from quetzalpy.models.batch import LARGEST_HISTORY, SmallSimulations
from quetzalpy.models.markers import TypedSample
from quetzalpy.models.sampled import Sampled
from quetzalpy.models.sources import as_source_populations, entry_demes
from quetzalpy.models.surveys import records_of, surveyed
from quetzalpy.protocols import AncestralPopulation, Landscape, MatingSystem, Summary, Survey
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.genetics import Ascertainment, HasSources
from quetzalpy.protocols.shortcuts import has_shortcut

_BYTES_PER_ALLELE = 4  # of a SNP that shares its genealogy


def _roots_are_alike(mutation: Any) -> bool:
    return gives_sizes(mutation) or gives_sequences(mutation) or provides(mutation, Ascertainment)


@attrs.frozen(kw_only=True, eq=False, slots=False)
class SpatialModel(Demography, Sampled):
    """A range expansion on a landscape, the genealogies of a sample, and their mutations.

    The demography is simulated forward in time, from the founders. The sampled lineages are then
    traced back through it. ``model(rng, parameters)`` gives a ``Dataset``, or raises
    ``SimulationFailure`` if the sample could not have been taken.

    Parameters
    ----------
    landscape : Landscape
        The demes and their environment.
    growth : GrowthExpression or str
        The expected number of offspring that each deme makes in a generation.
    dispersal : DispersalKernel
        Where the offspring go, forward in time.
    founders : sequence of Site, mapping, float or str
        The founded sites, or a number or expression that gives the first size of every deme, in
        individuals. A site with an ``age`` is a later introduction.
    generations : int or str
        The number of generations from the founding to the present.
    offspring : OffspringLaw, optional
        The distribution of each deme's number of offspring. By default it is Poisson.
    environment : Environment, optional
        Noise and local extinctions, which act on the expected offspring of whole demes.
    memory_mb : float, default 800
        The memory that one simulation may hold, in megabytes. It changes no result.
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
    markers : mapping of str to Markers, optional
        Several sets of markers by name, in place of ``mutation``, ``loci`` and ``linked``.
    observation : ObservationModel, optional
        The errors with which the genotypes are recorded.
    recombination : float, str, path or RecombinationMap, optional
        A rate of crossovers per site and generation, or a genetic map such as a file in HapMap's
        format. Each locus is then a chromosome, whose length is that of the mutation model.
    ancestral : AncestralPopulation, optional
        The population that the founders came from. Without one, lineages that reach different
        founders never coalesce.
    source_populations : sequence of str, or mapping of str to int, optional
        The names or patterns of sampled populations that are not on the landscape, but in the
        ancestral population: a native range, or nurseries. A mapping says which site of founders,
        counted from 1, each is the source of. Summaries of space see them at that site.
    mating : MatingSystem, optional
        Selfing, cloning or separate sexes. All loci then follow one pedigree. Without it, each
        gene copy chooses its parent on its own.
    surveys : sequence of Survey, optional
        Records of where the species occurs, which each simulation reproduces beside the genotypes.
    approximate : bool, default False
        Whether lineages may skip to their next migration or coalescence, and SNPs may share
        genealogies. This is for thousands of SNPs, or long histories with little migration.

    References
    ----------
    Becheler, Coron and Dupas (2017), the paper that describes Quetzal.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> model = qz.SpatialModel(
    ...     landscape=qz.Grid(4, 3),
    ...     growth=qz.Logistic(r=2, K="k"),
    ...     dispersal=qz.Neighbours(0.3),
    ...     founders={(0, 0): 20},
    ...     generations=30,
    ...     sample={(0, 0): 5, (3, 2): 5},
    ...     loci=4,
    ...     ancestral=qz.WrightFisher(500),
    ...     mutation=qz.SMM(1e-3),
    ... )
    >>> model(np.random.default_rng(1), {"k": 50}).genotypes
    <Genotypes of 10 individuals at 4 loci>
    """

    ancestral: AncestralPopulation | None = None
    mating: MatingSystem | None = attrs.field(default=None, metadata={"digest_if_set": True})
    surveys: Sequence[Survey] = attrs.field(
        default=(), converter=tuple, metadata={"digest_if_set": True}
    )
    approximate: bool = attrs.field(
        default=False, validator=one_of(False, True), metadata={"digest_if_set": True}
    )
    source_populations: Sequence[str] | Mapping[str, int] | None = attrs.field(
        default=None, converter=as_source_populations, metadata={"digest_if_set": True}
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        for typed in self._typed_samples.values():
            if typed.markers.uniparental and self.offspring is not None:
                raise InputError("Uniparental markers need Poisson offspring.")
            self._require_dates(typed)
        if self.mating is not None and self.approximate:
            raise InputError(
                "An approximate model has no pedigree. Leave out either mating or approximate."
            )
        if self.source_populations and self.ancestral is None:
            raise InputError("source_populations are samples of ancestral, which is not given.")
        if self._recombining and self.approximate:
            raise InputError("Recombination is always exact. Leave out approximate.")
        self._records  # noqa: B018 - a bad record is refused at once
        if not names_in(self.mating):
            self._parentage({})

    @cached_property
    def _records(self) -> tuple[Occurrences, ...]:
        return records_of(self.surveys, self.landscape, self._fixed_duration)

    def _parentage(self, parameters: Mapping[str, Any]) -> Parentage | None:
        if self.mating is None:
            return None
        with located("mating"):
            mating = bind(self.mating, parameters)
            if not provides(mating, MatingSystem):
                raise InputError(f"{mating!r} is not a mating system, such as MixedMating().")
            parentage = mating.parentage()
            sets = self._typed_samples.values()
            if parentage.selfing and all(s.ploidy == 1 and not s.markers.uniparental for s in sets):
                raise InputError(
                    "Selfing needs diploids. A haploid's selfed offspring is its copy: use cloning."
                )
            if parentage.male_dispersal is not None:
                as_kernel(parentage.male_dispersal)
                if "N" in names_in(parentage.male_dispersal):
                    raise InputError("male_dispersal cannot read N.")
        return parentage

    def _require_dates(self, typed: TypedSample) -> None:
        ages = typed.ages.round().astype(int)
        last = ages.max() if self._fixed_duration is None else self._fixed_duration
        if ages.max() > last:
            raise InputError(f"sample: an age of {ages.max()} is beyond the {last} generations.")
        landscape = ending_at(self.landscape, last)
        for age in np.unique(ages).tolist():
            demes = typed.demes[(ages == age) & ~typed.in_source]
            if (absent := demes[~habitable_at(landscape, last - age)[demes]]).size:
                raise InputError(
                    f"sample: deme {landscape.label(absent[0])} is nodata at the date of its "
                    f"sample, {age} generations ago."
                )

    def __call__(self, rng: np.random.Generator, parameters: Any = None) -> Dataset:
        require_lineages_fit(self._genealogy_bytes, self.memory_mb)
        values = as_mapping(parameters)
        parentage, history = self._parentage(values), self.history(rng, values)

        if self._recombining:
            self._require_chromosomes_fit(values, history)
            parentage = parentage or Parentage()

        def tracer(name: str) -> Any:
            typed, sample = self._typed_samples[name], self._samples[name]
            if parentage is not None and name in self._recombining:
                ancestral = self._bound_ancestry(values)
                return partial(trace_chromosomes, rng, history, sample, parentage, ancestral)
            trace, copies = partial(sample.trace, rng, history, skip=self.approximate), typed.copies
            if parentage is not None:
                trace = partial(sample.trace_pedigree, rng, history, parentage=parentage)
                copies = copies if parentage.separate_sexes else typed.ploidy
            complete = partial(self._rooted, rng, copies=copies, parameters=values)
            if self.approximate and typed.pool_size:
                return partial(pool_from_forests, trace, complete)
            return lambda loci: complete(trace(loci))

        data = self._dataset(rng, tracer, values, approximate=self.approximate)
        found = surveyed(rng, history, self.surveys, self._records, values)
        return attrs.evolve(data, history=history, occurrences=found)

    def _require_chromosomes_fit(self, parameters: Mapping[str, Any], history: History) -> None:
        ancestral = self._bound_ancestry(parameters)
        for name, typed in self._recombining.items():
            length = tree_length(history, self._samples[name], ancestral)
            typed.require_fit(parameters, length, self.memory_mb)

    @property
    def approximations(self) -> tuple[str, ...]:
        """A sentence on each approximation that is in use. An exact model has none."""
        if not self.approximate:
            return ()
        pools = [(one.loci, one.pool_size) for one in self._typed_samples.values() if one.pool_size]
        used = [
            "Where migration is rare, lineages skip to their next migration or coalescence, "
            "independently of each other. The loci share each deme's sizes and immigrants.",
            *(f"The {loci:,} SNPs are put on {size:,} genealogies." for loci, size in pools),
        ]
        if self.ancestral is not None and any(size > FEWEST_FORESTS for _, size in pools):
            used.append(
                f"Up to {MOST_SHARING} genealogies share their part on the landscape, where most "
                "of their length lies in the ancestral population."
            )
        return tuple(used)

    def twins(self, loci: int) -> tuple[Self, Self]:
        """Return an exact and an approximate model of the same sample, with fewer loci.

        Parameters
        ----------
        loci : int
            The most loci that each set of markers keeps.
        """
        fewer = self._with_fewer_loci(loci)
        return attrs.evolve(fewer, approximate=False), attrs.evolve(fewer, approximate=True)

    def with_sample(self, design: Design) -> Self:
        """Return this model with another sample, such as one of fewer loci.

        Parameters
        ----------
        design : Design
            The new sample. Mutation rates that are listed by locus follow the names of its loci.
        """
        mutation = self.mutation
        if not self._recombining or design.positions is None:  # else all chromosomes remain
            mutation = at_loci(mutation, self.design.loci, design.loci)
        return attrs.evolve(self, sample=design, loci=None, ploidy=None, mutation=mutation)

    def _rooted(
        self, rng: np.random.Generator, genealogies: Genealogies, copies: float, parameters: Any
    ) -> Genealogies:
        if self.ancestral is None:
            return genealogies
        ancestral = self._bound_ancestry(parameters)
        with located("ancestral"):
            return ancestral(rng, genealogies, copies)

    def _bound_ancestry(self, parameters: Mapping[str, Any]) -> Any:
        with located("ancestral"):
            return bind(self._ancestry, parameters)

    @cached_property
    def _ancestry(self) -> Any:
        if provides(self.ancestral, HasSources):
            sites = self.founders if isinstance(self.founders, tuple) else ()
            return self.ancestral.for_founders(sites)
        return self.ancestral

    def summarise_batch(
        self,
        keys: Array,
        parameters: Mapping[str, Array],
        summaries: Sequence[Summary],
    ) -> tuple[dict[int, str], dict[str, Array]] | None:
        """Run many small simulations in one compiled call, with the results of single calls.

        Parameters
        ----------
        keys : array of uint64
            A row for each simulation, with the first 64-bit numbers of its random generator.
        parameters : mapping of str to array
            The value of each parameter in each simulation.
        summaries : sequence of Summary
            The summary statistics. Each must be a ``LocusSummary`` for a batch to be possible.

        Returns
        -------
        tuple or None
            The reasons for failure by row, and the summaries by column. It is None if the
            simulations must be run one by one, or if a batch would gain nothing.
        """
        if self._small is None or not all(has_shortcut(s, "by_locus") for s in summaries):
            return None
        return self._small.summarise(keys, parameters, summaries)

    @cached_property
    def _small(self) -> SmallSimulations | None:
        plan, schedule = self._shared_plan, self._shared_schedule
        extras = (
            self.offspring,
            self.environment,
            self.mating,
            self.observation,
            self.ancestral,
            self.mutation,
            self.markers,
        )
        if (
            any(part is not None for part in extras)
            or self.linked
            or self.approximate
            or self.surveys
            or self._first.ages.any()
            or varies(self.landscape)
            or not names_in([self.founders, self.generations]) <= self._reserved
            or plan is None
            or not plan.compiled
            or schedule is None
            or schedule.varies_in_time
            or schedule.routes(0).fourier is not None
            or self._duration({}) * self.landscape.habitable.size > LARGEST_HISTORY
        ):
            return None
        generations = self._duration({})
        founders, later = self._founding(self.landscape, generations, {})
        routes, sample = schedule.routes(0), self._samples[""]
        return (
            None
            if later
            else SmallSimulations(self.landscape, plan, routes, founders, generations, sample)
        )

    def check(self, parameters: Any = None) -> None:
        """Raise InputError for what would stop a simulation, without tracing any genealogy.

        Parameters
        ----------
        parameters : mapping, optional
            The values of the parameters, by name.
        """
        super().check(parameters)
        values, first = as_mapping(parameters), self._first
        if len(self._recombining) < len(self._typed_samples):
            self._rooted(np.random.default_rng(0), first.bare_leaves(1), first.copies, values)
        self._parentage(values)
        self._check_markers(values)
        if self._recombining:
            with suppress(SimulationFailure):
                history = self.history(np.random.default_rng(0), values)
                self._require_chromosomes_fit(values, history)

    def observe(self, data: Any) -> Dataset:
        observed = super().observe(data)
        mutations = [typed.markers.mutation for typed in self._typed_samples.values()]
        if self.ancestral is None and any(map(_roots_are_alike, mutations)):
            warn("Without an ancestral population, all founders have the same allele.")
        return attrs.evolve(observed, occurrences=self._records)

    @property
    def summaries(self) -> tuple[Summary, ...]:
        """The summary statistics that suit the markers and surveys, for when none are named."""
        return *super().summaries, *[Occupancy()] * bool(self.surveys)

    def _summaries_of(self, typed: TypedSample) -> tuple[Summary, ...]:
        if typed.markers.mutation is None:
            return Clusters(), GenealogyShape()
        if typed.markers.recombination is not None and not typed.design.known_bases:
            return typed.summaries  # shared haplotypes are compared by distance
        return *typed.summaries, SpatialStructure()

    @property
    def _ground(self) -> tuple[Landscape, Ints | None]:
        demes = self._founding_demes
        if demes is not None:
            return self.landscape, None if None in demes else np.array(demes)
        if names_in(self.founders) <= self._reserved and self._fixed_landscape is not None:
            return self.landscape, np.flatnonzero(
                self._founding(self._fixed_landscape, 1, {}).sizes
            )
        return self.landscape, None

    def _entry_demes(self, populations: Sequence[str]) -> Ints | None:
        if not isinstance(self.source_populations, Mapping):
            return None
        return entry_demes(self.source_populations, self._founding_demes, populations)

    @cached_property
    def _samples(self) -> dict[str, Sample]:
        return {
            name: Sample(
                p.demes,
                p.ploidy,
                p.loci,
                p.ages,
                uniparental=p.markers.uniparental,
                in_source=p.in_source,
            )
            for name, p in self._typed_samples.items()
        }

    @cached_property
    def _genealogy_bytes(self) -> int:
        total = 0
        for one in self._typed_samples.values():
            if self.approximate and one.pool_size:
                per_copy = BYTES_PER_LINEAGE * one.pool_size + _BYTES_PER_ALLELE * one.loci
                total += one.demes.size * one.ploidy * per_copy
            else:
                total += one.genealogy_bytes
        return total

    def _lineage_bytes(self) -> int:
        # Too many loci are refused only when they are simulated. A history, or a sampler that
        # solves for pairs, does without their genealogies.
        return self._genealogy_bytes * (self._genealogy_bytes <= 1e6 * self.memory_mb)
