"""The spatial model of Becheler, Coron and Dupas (2017), from founders to genotypes."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Array, Ints
from quetzalpy.coalescence.backward import BYTES_PER_LINEAGE, Sample, sampled_demes
from quetzalpy.coalescence.genealogies import Genealogies
from quetzalpy.demography.demography import Demography
from quetzalpy.demography.sites import Site, as_sites
from quetzalpy.errors import InputError, located, warn
from quetzalpy.expression.binding import as_mapping, bind, names_in
from quetzalpy.expression.fields import one_of, whole_number
from quetzalpy.genetics.dataset import Dataset, Geography
from quetzalpy.genetics.diversity import Diversity
from quetzalpy.genetics.genotypes import Design, Genotypes
from quetzalpy.genetics.shapes import Clusters, GenealogyShape
from quetzalpy.genetics.spatial import SpatialStructure
from quetzalpy.models.batch import LARGEST_HISTORY, SmallSimulations
from quetzalpy.models.placement import place_individuals
from quetzalpy.protocols import AncestralPopulation, MutationModel, Summary


def _as_sample(sample: Any) -> Any:
    with located("sample"):
        return sample if isinstance(sample, Design) else as_sites(sample)


@attrs.frozen(kw_only=True, eq=False, slots=False)
class SpatialModel(Demography):
    """A ``Demography``, the genealogies of a sample through it, and their mutations.

    ``sample`` is a list of sites, with ``ploidy`` and ``loci`` (1 by default), or the ``design`` of
    observed genotypes, whose missing data are then reproduced. Without ``ancestral``, lineages that
    reach the founding stay distinct founders. Calling the model gives a ``Dataset``.
    """

    sample: Sequence[Site] | Design = attrs.field(converter=_as_sample)
    ploidy: int = attrs.field(validator=[whole_number(1), one_of(1, 2)])
    loci: int = attrs.field(validator=whole_number(1))
    ancestral: AncestralPopulation | None = None
    mutation: MutationModel | None = None

    @ploidy.default
    def _ploidy_of_sample(self) -> int:
        return self.sample.ploidy if isinstance(self.sample, Design) else 1

    @loci.default
    def _loci_of_sample(self) -> int:
        return len(self.sample.loci) if isinstance(self.sample, Design) else 1

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if isinstance(self.sample, Design):
            if (self.ploidy, self.loci) != (self.sample.ploidy, len(self.sample.loci)):
                raise InputError(
                    "ploidy and loci come from the observed genotypes: leave them out."
                )
            if self.sample.haploid_loci.any():
                name = self.sample.loci[self.sample.haploid_loci.argmax()]
                raise InputError(f'The model has one ploidy: remove the haploid locus "{name}".')
        self._sample  # noqa: B018 - a site off the map is refused at once

    def __call__(self, rng: np.random.Generator, parameters: Any = None) -> Dataset:
        values = as_mapping(parameters)
        history = self.history(rng, values)
        genealogies = self._sample.trace(rng, history)
        genealogies, genotypes = self._complete(rng, genealogies, values)
        return Dataset(
            genotypes=genotypes, genealogies=genealogies, geography=self.geography, history=history
        )

    def _complete(
        self, rng: np.random.Generator, genealogies: Genealogies, parameters: Any
    ) -> tuple[Genealogies, Genotypes | None]:
        if self.ancestral is not None:
            with located("ancestral"):
                genealogies = bind(self.ancestral, parameters)(rng, genealogies, self.ploidy)
        if self.mutation is None:
            return genealogies, None
        with located("mutation"):
            mutation = bind(self.mutation, parameters)
            alleles = np.asarray(mutation(rng, genealogies))
            if alleles.shape != (self.loci, genealogies.leaves) or alleles.min() < 0:
                raise InputError("it must give alleles from 0 up, by locus and then by leaf.")
        by_individual = alleles.reshape(self.loci, -1, self.ploidy).transpose(1, 0, 2)
        repeat_length = 1 if getattr(mutation, "sizes", False) else None
        return genealogies, Genotypes(by_individual, self.design, repeat_length)

    def summarise_batch(
        self,
        keys: Array,
        parameters: Mapping[str, Array],
        summaries: Sequence[Summary],
    ) -> tuple[dict[int, str], dict[str, Array]] | None:
        """The failures by row, and the summaries, of many calls; None if that gains nothing.

        A row of keys holds the first 64-bit numbers of one call's generator.
        """
        if self._small is None or not all(hasattr(summary, "by_locus") for summary in summaries):
            return None
        return self._small.summarise(keys, parameters, summaries)

    @cached_property
    def _small(self) -> SmallSimulations | None:
        plan, schedule = self._shared_plan, self._shared_schedule
        if (
            any(part is not None for part in (self.offspring, self.ancestral, self.mutation))
            or not names_in([self.founders, self.generations]) <= self._reserved
            or plan is None
            or not plan.compiled
            or schedule is None
            or schedule.varies_in_time
            or schedule.routes(0).fourier is not None
            or self._duration({}) * self.landscape.habitable.size > LARGEST_HISTORY
        ):
            return None
        routes, founders, generations = schedule.routes(0), self._founders({}), self._duration({})
        return SmallSimulations(self.landscape, plan, routes, founders, generations, self._sample)

    def check(self, parameters: Any = None) -> None:
        super().check(parameters)
        # Leaves without any branch take the last two steps through their checks at no cost.
        _, nodes = self._sample.start(self._sample.first_few, self.loci)
        unjoined = Genealogies(**nodes._asdict(), founding=0)
        self._complete(np.random.default_rng(0), unjoined, as_mapping(parameters))

    def observe(self, data: Genotypes | Dataset) -> Dataset:
        """Observed genotypes in the form of simulated data. They must be of the model's sample."""
        genotypes = data.genotypes if isinstance(data, Dataset) else data
        if isinstance(data, Dataset) and genotypes is None:
            return data
        shape = (self._sample.demes.size, self.loci, self.ploidy)
        if not isinstance(genotypes, Genotypes) or genotypes.alleles.shape != shape:
            raise InputError(f"The model simulates {self.design}, so {data!r} cannot be its data.")
        if not self._is_our_sample(genotypes.design):
            raise InputError(
                "The observed individuals are not in the places, populations and order of the "
                "model's sample. Build the model with sample=observed.design."
            )
        if getattr(self.mutation, "sizes", False):
            if genotypes.repeat_length is None:
                warn("Allele sizes are not compared, because the data have no repeat_length.")
            if self.ancestral is None:
                warn("Without an ancestral population, all founders have the same allele size.")
        if isinstance(data, Dataset):
            return attrs.evolve(data, geography=self.geography)
        return Dataset(genotypes=genotypes, geography=self.geography)

    def _is_our_sample(self, design: Design) -> bool:
        if not np.array_equal(design.population_numbers, self.design.population_numbers):
            return False
        if design is self.design or (design.coordinates is None and design.lonlat is None):
            return True
        return np.array_equal(place_individuals(design, self.landscape), self._sample.demes)

    @property
    def summaries(self) -> tuple[Summary, ...]:
        """Those used when none is named."""
        if self.mutation is None:
            return Clusters(), GenealogyShape()
        return Diversity(), SpatialStructure()

    @cached_property
    def design(self) -> Design:
        """The sample. Each site of a list is a population."""
        if isinstance(self.sample, Design):
            return self.sample
        sizes = np.array([site.size for site in self.sample], int)
        sites = np.repeat(np.arange(1, sizes.size + 1), sizes)
        coordinates = self.landscape.coordinates[self._sample.demes]
        return Design(
            individuals=[f"ind_{i}" for i in range(1, sites.size + 1)],
            loci=[f"locus{i}" for i in range(1, self.loci + 1)],
            ploidy=self.ploidy,
            populations=[f"site_{site}" for site in sites],
            coordinates=coordinates if np.isfinite(coordinates).all() else None,
        )

    @cached_property
    def geography(self) -> Geography:
        """Where the sample and the founders are."""
        return Geography(self.landscape, self._sample.demes, self._known_founding_demes())

    def _known_founding_demes(self) -> Ints | None:
        if self._founding_demes is not None:
            return np.array(self._founding_demes)
        if names_in(self.founders) <= self._reserved:
            return np.flatnonzero(self._founders({}))
        return None

    @cached_property
    def _sample(self) -> Sample:
        if isinstance(self.sample, Design):
            demes = place_individuals(self.sample, self.landscape)
        else:
            demes = sampled_demes(tuple(self.sample), self.landscape)
        return Sample(demes, self.ploidy, self.loci)

    def _lineage_bytes(self) -> int:
        return BYTES_PER_LINEAGE * self._sample.leaves * self.loci
