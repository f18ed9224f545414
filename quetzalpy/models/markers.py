"""One set of markers, typed in one sample."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Bools, Floats, Ints
from quetzalpy.coalescence.backward import BYTES_PER_LINEAGE, sampled_ages, sampled_demes
from quetzalpy.coalescence.genealogies import Genealogies
from quetzalpy.coalescence.recombination import UniformRecombination
from quetzalpy.demography.memory import require_sample_fits
from quetzalpy.demography.sites import Site
from quetzalpy.errors import InputError, located, warn
from quetzalpy.expression.binding import Deferred, bind, names_in
from quetzalpy.expression.fields import Quantity, one_of, whole_number
from quetzalpy.expression.nodes import Expression
from quetzalpy.files import names_file
from quetzalpy.formats.hapmap import HapMap
from quetzalpy.genetics.dataset import Dataset, Geography
from quetzalpy.genetics.genotypes import Design, Genotypes
from quetzalpy.genetics.mutation.genotyping import (
    as_genotypes,
    fitted_to,
    gives_sequences,
    gives_sizes,
)
from quetzalpy.genetics.statistics.diversity import Diversity
from quetzalpy.genetics.statistics.nucleotides import Nucleotides
from quetzalpy.models.placement import place_individuals
from quetzalpy.models.sources import on_the_map
from quetzalpy.protocols import (
    Landscape,
    MutationModel,
    ObservationModel,
    RecombinationMap,
    Summary,
)
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.genetics import Ascertainment, ChecksGenotypes, PooledAscertainment
from quetzalpy.protocols.shortcuts import has_shortcut

Trace = Callable[[int], Genealogies]
optional = attrs.validators.optional


def as_recombination(given: Any) -> Any:
    """A number or an expression is a uniform rate, and a path is a map in HapMap's format."""
    with located("recombination"):
        if isinstance(given, Path) or (isinstance(given, str) and names_file(given, Path())):
            return HapMap(Path(given))
        plain = isinstance(given, str | int | float | Expression)
        return UniformRecombination(given) if plain else given


@attrs.frozen
class Markers:
    """One of several sets of markers in a model: loci that have one mutation model and ploidy.

    Parameters
    ----------
    mutation : MutationModel or None
        The mutation model. With None, there are genealogies but no genotypes.
    loci : int, optional
        The number of loci. By default it is that of the observed data, or else 1.
    ploidy : {1, 2}, optional
        By default it is that of the observed data, or else the model's.
    linked : bool, default False
        Whether all the loci share one genealogy.
    uniparental : bool, default False
        Whether one sex passes the markers on, as with mitochondrial DNA. They are then haploid
        and linked, and half of the individuals can be parents.
    observation : ObservationModel, optional
        The errors with which the genotypes are recorded.
    recombination : float, str, path or RecombinationMap, optional
        A rate of crossovers per site and generation, or a genetic map such as a file in HapMap's
        format. Each locus is then a chromosome, whose length is that of the mutation model.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> markers = {
    ...     "msat": qz.Markers(qz.SMM(5e-4), loci=10),
    ...     "mt": qz.Markers(qz.JC69(1e-7, 400), uniparental=True),
    ... }
    >>> demes = qz.OnePopulation(500)
    >>> model = qz.StructuredModel(demes=demes, sample={"all": 6}, ploidy=2, markers=markers)
    >>> data = model(np.random.default_rng(1))
    >>> {name: part.genotypes.alleles.shape for name, part in data.markers.items()}
    {'msat': (6, 10, 2), 'mt': (6, 1, 1)}
    """

    mutation: MutationModel | None
    loci: int | None = attrs.field(default=None, validator=optional(whole_number(1)), kw_only=True)
    ploidy: int | None = attrs.field(default=None, validator=optional(one_of(1, 2)), kw_only=True)
    linked: bool = attrs.field(default=False, kw_only=True)
    uniparental: bool = attrs.field(default=False, kw_only=True)
    observation: ObservationModel | None = attrs.field(
        default=None, kw_only=True, metadata={"digest_if_set": True}
    )
    recombination: RecombinationMap | Quantity | Path | None = attrs.field(
        default=None, kw_only=True, converter=as_recombination, metadata={"digest_if_set": True}
    )

    @property
    def parameter_names(self) -> frozenset[str]:
        """The parameters that the mutation, observation and recombination read."""
        return names_in(self)


class TypedSample:
    """A sample in its demes, and one set of markers that is typed in it."""

    def __init__(
        self,
        markers: Markers,
        sample: Sequence[Site] | Design,
        ploidy: int,
        landscape: Landscape,
        founders: Ints | None,
        entry_demes: Callable[[Sequence[str]], Ints | None],
    ) -> None:
        self.markers, self._sample = markers, sample
        if isinstance(markers.mutation, str):
            raise InputError(
                f"mutation must be a model such as SMM(rate), not {markers.mutation!r}."
            )
        if isinstance(sample, Design):
            _require_agreement(markers, sample)
            self.ploidy, self.loci = sample.ploidy, len(sample.loci)
            self._entries = entry_demes(sample.populations)
            self.demes = self._placed(sample, landscape)
            self.ages: Floats = np.zeros(self.demes.size) if sample.ages is None else sample.ages
        else:
            self.ploidy = markers.ploidy or (1 if markers.uniparental else ploidy)
            self.loci, self.demes = markers.loci or 1, sampled_demes(tuple(sample), landscape)
            self.ages = sampled_ages(tuple(sample))
            self._entries = entry_demes(_populations(sample))
            if self._entries is not None:
                self.demes = np.where(self._entries < 0, self.demes, self._entries)
        self.in_source = (
            np.zeros(self.demes.size, bool) if self._entries is None else self._entries >= 0
        )
        if not isinstance(sample, Design):  # observed loci need not all be simulated
            require_sample_fits(self.demes.size * self.ploidy, self.loci)
        if markers.uniparental and self.ploidy != 1:
            raise InputError("A uniparental set of markers must be haploid.")
        if self._shares_genealogy and provides(markers.mutation, Ascertainment):
            raise InputError('SNPs are unlinked. For linked sites, use "infinite-sites".')
        _warn_if_never_called(markers.mutation)
        self.geography = Geography(landscape, self.demes, founders)

    def _placed(self, design: Design, landscape: Landscape) -> Ints:
        if (entries := self._entries) is None:
            return place_individuals(design, landscape)
        demes = place_individuals(on_the_map(design, entries), landscape)
        return np.where(entries < 0, demes, entries)

    @property
    def copies(self) -> float:
        """The gene copies per individual of a deme that can be parents."""
        return 0.5 if self.markers.uniparental else self.ploidy

    @property
    def genealogy_bytes(self) -> int:
        """The memory that the exact genealogies of all the loci take."""
        return self.demes.size * self.ploidy * BYTES_PER_LINEAGE * self.loci

    @property
    def _shares_genealogy(self) -> bool:
        return self.markers.linked or self.markers.uniparental

    @cached_property
    def design(self) -> Design:
        """The sampling design. If the sample is a list of sites, each site is a population."""
        if isinstance(self._sample, Design):
            return self._sample
        coordinates = self.geography.landscape.coordinates[self.demes]
        return Design(
            individuals=[f"ind_{i}" for i in range(1, self.demes.size + 1)],
            loci=[f"locus{i}" for i in range(1, self.loci + 1)],
            ploidy=self.ploidy,
            populations=_populations(self._sample),
            coordinates=coordinates if np.isfinite(coordinates).all() else None,
            ages=self.ages if self.ages.any() else None,
        )

    @cached_property
    def _typed(self) -> Bools:
        return np.ascontiguousarray(np.repeat(~self.design.missing.T, self.ploidy, axis=1))

    @cached_property
    def pool_size(self) -> int | None:
        """The genealogies that the loci share in an approximate model, or None if they do not."""
        mutation = self.markers.mutation
        pooled = has_shortcut(mutation, "ascertain_in_pool")
        if pooled and provides(mutation, PooledAscertainment):
            return mutation.pool_size(self.loci)
        return None

    def simulate(
        self,
        rng: np.random.Generator,
        trace: Trace,
        parameters: Mapping[str, Any],
        *,
        approximate: bool = False,
    ) -> Dataset:
        mutation, genotypes = self._mutation(parameters), None
        if approximate and self.pool_size:
            pool = trace(self.pool_size)
            genealogies, alleles = mutation.ascertain_in_pool(rng, pool, self._typed)
            genotypes = as_genotypes(alleles, mutation, self.design)
        elif provides(mutation, Ascertainment) and not self._shares_genealogy:
            genealogies, alleles = mutation.ascertain(rng, trace, self._typed)
            genotypes = as_genotypes(alleles, mutation, self.design)
        else:
            shared = self._shares_genealogy and self.loci > 1
            genealogies = trace(1).select([0] * self.loci) if shared else trace(self.loci)
            if mutation is not None:
                with located("mutation"):
                    genotypes = as_genotypes(mutation(rng, genealogies), mutation, self.design)
        return Dataset(
            genotypes=self._recorded(rng, genotypes, parameters),
            genealogies=genealogies,
            geography=self.geography,
            design=self.design,
        )

    def _recorded(
        self, rng: np.random.Generator, genotypes: Genotypes | None, parameters: Mapping[str, Any]
    ) -> Genotypes | None:
        if self.markers.observation is None:
            return genotypes
        with located("observation"):
            if genotypes is None:
                raise InputError("It needs genotypes, and so a mutation model.")
            return bind(self.markers.observation, parameters)(rng, genotypes)

    def _mutation(self, parameters: Mapping[str, Any]) -> Any:
        if self._fixed_mutation is not None:
            return self._fixed_mutation
        with located("mutation"):
            return fitted_to(bind(self.markers.mutation, parameters), self.design)

    @cached_property
    def _fixed_mutation(self) -> Any:
        mutation = self.markers.mutation
        waits = isinstance(mutation, Deferred) or names_in(mutation)
        return None if waits else fitted_to(mutation, self.design)

    def bare_leaves(self, loci: int) -> Genealogies:
        """Return leaves without branches, on which later steps can be checked at no cost."""
        leaves = self.demes.size * self.ploidy
        parents = np.full((loci, 2 * leaves - 1), -1)
        return Genealogies(parents, np.zeros(parents.shape), np.full(loci, leaves), founding=0)

    def check(self, parameters: Mapping[str, Any]) -> None:
        mutation = self._mutation(parameters)
        if mutation is not None and not provides(mutation, Ascertainment):
            with located("mutation"):
                result = mutation(np.random.default_rng(0), self.bare_leaves(self.loci))
                genotypes = as_genotypes(result, mutation, self.design)
            self._recorded(np.random.default_rng(0), genotypes, parameters)

    @property
    def summaries(self) -> tuple[Summary, ...]:
        mutation = self.markers.mutation
        if gives_sequences(mutation):
            return Diversity(), Nucleotides()
        return (Nucleotides(),) if provides(mutation, Ascertainment) else (Diversity(),)

    def observe(self, data: Any) -> Dataset:
        genotypes = data.genotypes if isinstance(data, Dataset) else data
        if isinstance(data, Dataset) and genotypes is None:
            return data
        shape = (self.demes.size, self.loci, self.ploidy)
        if not isinstance(genotypes, Genotypes) or genotypes.alleles.shape != shape:
            raise InputError(f"The model simulates {self.design}, so {data!r} cannot be its data.")
        if not self._is_our_sample(genotypes.design):
            raise InputError(
                "The observed individuals are not in the places, populations and order of the "
                "model's sample. Build the model with sample=observed.design."
            )
        self._require_same_kind(genotypes)
        if isinstance(data, Dataset):
            return attrs.evolve(data, geography=self.geography, design=genotypes.design)
        return Dataset(genotypes=genotypes, geography=self.geography, design=genotypes.design)

    def _require_same_kind(self, genotypes: Genotypes) -> None:
        _require_same_kind(genotypes, self._fixed_mutation or self.markers.mutation)

    def _is_our_sample(self, design: Design) -> bool:
        if not np.array_equal(design.population_numbers, self.design.population_numbers):
            return False
        if design is self.design or (design.coordinates is None and design.lonlat is None):
            return True
        return np.array_equal(self._placed(design, self.geography.landscape), self.demes)


def _populations(sites: Sequence[Site]) -> list[str]:
    return np.repeat(_site_names(sites), np.array([site.size for site in sites], int)).tolist()


def _site_names(sites: Sequence[Site]) -> list[str]:
    """Name sites after their demes, and their ages where those tell them apart, or number them."""
    places = [site.at for site in sites]
    if all(isinstance(place, str | int) for place in places):
        counts = Counter(map(str, places))
        names = [
            f"{site.at}@{site.age:g}" if site.age and counts[str(site.at)] > 1 else str(site.at)
            for site in sites
        ]
        if len(set(names)) == len(names):
            return names
    return [f"site_{number}" for number in range(1, len(places) + 1)]


def _require_agreement(markers: Markers, design: Design) -> None:
    if markers.ploidy not in (None, design.ploidy) or markers.loci not in (None, len(design.loci)):
        raise InputError("ploidy and loci come from the observed genotypes: leave them out.")
    if design.haploid_loci.any():
        name = design.loci[design.haploid_loci.argmax()]
        raise InputError(
            f'A set of markers has one ploidy, so it cannot have the haploid locus "{name}". '
            'Choose the others with "loci" under [data], or make two sets of markers.'
        )


def _require_same_kind(genotypes: Genotypes, mutation: Any) -> None:
    if gives_sizes(mutation) and genotypes.repeat_length is None:
        warn("Allele sizes are not compared, because the data have no repeat_length.")
    if gives_sequences(mutation) and not genotypes.alignments:
        raise InputError("The model simulates sequences, but the data are alleles.")
    if provides(mutation, ChecksGenotypes):
        mutation.check_genotypes(genotypes)


def _warn_if_never_called(mutation: Any) -> None:
    skips_call = provides(mutation, Ascertainment) and not has_shortcut(mutation, "ascertain")
    if skips_call and "__call__" in vars(type(mutation)):
        warn(
            f"A model calls the ascertain method of {type(mutation).__name__}, which is inherited "
            "or forwarded, and never its own __call__. Give it an ascertain of its own."
        )
