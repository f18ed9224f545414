"""A set of markers whose loci are recombining chromosomes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.coalescence.chromosomes.chromosome import Chromosome
from quetzalpy.coalescence.genealogies import stack
from quetzalpy.coalescence.recombination import genetic_map_of
from quetzalpy.demography.memory import require_chromosomes_fit
from quetzalpy.demography.sites import Site
from quetzalpy.engine.chromosomes.segments import GeneticMap
from quetzalpy.errors import InputError, SimulationFailure, counted, listing, located
from quetzalpy.expression.binding import bind, names_in
from quetzalpy.genetics.dataset import Dataset
from quetzalpy.genetics.genotypes import Alignment, Design, Genotypes, simulated
from quetzalpy.genetics.mutation.genotyping import as_genotypes
from quetzalpy.genetics.mutation.on_chromosomes import (
    Panel,
    Variants,
    mutated,
    passes,
    read_alleles,
)
from quetzalpy.genetics.positions import UNPLACED, Positions, by_chromosome
from quetzalpy.genetics.statistics.linked_sites import LinkageDecay, SharedHaplotypes
from quetzalpy.genetics.statistics.nucleotides import Nucleotides
from quetzalpy.models.markers import Markers, TypedSample
from quetzalpy.protocols import Landscape, Summary
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.genetics import Ascertainment
from quetzalpy.protocols.shortcuts import has_shortcut

LONGEST_SEQUENCE = 100_000  # beyond it, only the sites that vary are kept
# Measured peaks, with the default summaries: of a crossover's lineage, segments and edges, and of a
# variable site, its allele in each gene copy and its counts in each population.
_BYTES_PER_CROSSOVER, _BYTES_PER_SITE, _BYTES_PER_ALLELE, _BYTES_PER_POPULATION = 400, 400, 8, 40


class ChromosomeSample(TypedSample):
    """A sample in its demes, and the chromosomes that are sequenced in it.

    The chromosomes are the loci of the model or of observed sequences, or else those on which
    observed SNPs lie.
    """

    def __init__(
        self,
        markers: Markers,
        sample: Sequence[Site] | Design,
        ploidy: int,
        landscape: Landscape,
        founders: Ints | None,
        entry_demes: Callable[[Sequence[str]], Ints | None],
    ) -> None:
        if markers.linked or markers.uniparental:
            raise InputError("Markers that are linked or uniparental have no recombination.")
        super().__init__(markers, sample, ploidy, landscape, founders, entry_demes)
        observed = isinstance(sample, Design)
        self._positions = self.design.positions if not self.design.known_bases else None
        self.names = self.design.loci if self._positions is None else self._positions.chromosomes
        self._keys: Sequence[str | int] = self.names if observed else range(self.loci)
        if observed and self._positions is None and not self.design.known_bases:
            raise InputError(
                "recombination needs sequences, or SNPs with their chromosomes and positions, as "
                "a VCF or a PLINK file has."
            )
        if self._positions is not None and UNPLACED in self.names:
            unplaced = np.flatnonzero(self._positions.numbers == self.names.index(UNPLACED))
            if unplaced.size:
                raise InputError(
                    f"recombination needs the place of every locus, and there is none for "
                    f'{listing([self.design.loci[i] for i in unplaced], 3)}. Choose "loci".'
                )
        if not names_in(markers):
            self.check({})

    @property
    def pool_size(self) -> None:
        return None

    @property
    def genealogy_bytes(self) -> int:
        return 0  # it depends on the history, and is judged before each tracing

    def _mutation(self, parameters: Mapping[str, Any]) -> Any:
        mutation = super()._mutation(parameters)
        if not has_shortcut(mutation, "site_process"):
            raise InputError(
                'recombination needs a mutation model of sites, such as "infinite-sites", "jc69" '
                'or "snp". Its length is that of the chromosomes, and its rate may be 0.'
            )
        if provides(mutation, Ascertainment) and self._positions is None:
            raise InputError(
                'With recombination, "snp" takes its chromosomes and its number of sites from '
                'observed SNPs. Without those, use "infinite-sites" with a rate and a length.'
            )
        return mutation

    def _lengths(self, mutation: Any) -> list[int]:
        """mutation may still be waiting for its parameters."""
        given = getattr(mutation, "fields", {}).get("length", getattr(mutation, "length", None))
        if given is None and self.design.known_bases:
            given = [known.shape[1] for known in self.design.known_bases.values()]
        positions = self._positions
        if given is None and positions is None:
            raise InputError("mutation: give the length of the chromosomes, in sites.")
        lengths = np.array(positions.lengths if given is None and positions else given)
        if lengths.shape not in ((), (len(self.names),)):
            count = counted(len(self.names), "chromosome")
            raise InputError(f"mutation: there are {lengths.size} lengths for {count}.")
        lengths = np.broadcast_to(lengths.astype(int), len(self.names))
        if positions is not None:
            for locus in np.flatnonzero(positions.sites > lengths[positions.numbers])[:1]:
                raise InputError(
                    f'mutation: "{self.design.loci[locus]}" is at {positions.sites[locus]:,}, '
                    f"beyond the length of {lengths[positions.numbers[locus]]:,}."
                )
        return lengths.tolist()

    def _genomes(self, lengths: list[int], parameters: Mapping[str, Any]) -> list[GeneticMap]:
        with located("recombination"):
            recombination = bind(self.markers.recombination, parameters)
            pairs = zip(self._keys, lengths, strict=True)
            return [genetic_map_of(recombination, key, length) for key, length in pairs]

    def _processes(self, mutation: Any) -> list[tuple[Any, Any, Any]]:
        count = len(self.names)
        with located("mutation"):
            return [mutation.site_process(locus, count) for locus in range(count)]

    def _fixed_maps(self, genomes: Sequence[GeneticMap]) -> dict[str, GeneticMap]:
        """A map that reads parameters is left out, since the observed data could not have it."""
        known = not names_in(self.markers.recombination) and any(g.morgans[-1] for g in genomes)
        return dict(zip(self.names, genomes, strict=True)) if known else {}

    def _panels(self, mutation: Any) -> list[Panel]:
        frequency = max(getattr(mutation, "min_frequency", 0), self.design.min_frequency)
        if (positions := self._positions) is None:
            return [Panel(np.empty(0, int), self._typed[:0], frequency)] * len(self.names)
        loci = by_chromosome(positions)
        return [Panel(positions.sites[own] - 1, self._typed[own], frequency) for own in loci]

    def check(self, parameters: Mapping[str, Any]) -> None:
        mutation = self._mutation(parameters)
        self._genomes(self._lengths(mutation), parameters)
        self._processes(mutation)

    def require_fit(
        self, parameters: Mapping[str, Any], tree_length: float, budget_mb: float
    ) -> None:
        """Refuse chromosomes that would not fit in memory, given the length of a typical tree."""
        mutation = self._mutation(parameters)
        lengths = self._lengths(mutation)
        morgans = sum(genome.morgans[-1] for genome in self._genomes(lengths, parameters))
        rates = [rate for rate, _, _ in self._processes(mutation)]
        sites = self.loci if None in rates else tree_length * np.dot(rates, lengths)
        per_site = _BYTES_PER_SITE + _BYTES_PER_ALLELE * self.demes.size * self.ploidy
        per_site += _BYTES_PER_POPULATION * len(set(self.design.populations))
        crossovers = tree_length * morgans
        needed = _BYTES_PER_CROSSOVER * crossovers + per_site * sites
        require_chromosomes_fit(needed, crossovers, sites, budget_mb)

    def simulate(
        self,
        rng: np.random.Generator,
        trace: Callable[[Any], Any],
        parameters: Mapping[str, Any],
        *,
        approximate: bool = False,
    ) -> Dataset:
        """Here trace takes a genetic map for each chromosome, and returns the chromosomes."""
        mutation = self._mutation(parameters)
        genomes = self._genomes(self._lengths(mutation), parameters)
        processes, panels = self._processes(mutation), self._panels(mutation)
        parts = zip(trace(genomes), processes, panels, strict=True)
        chromosomes = tuple(mutated(rng, *part) for part in parts)
        genotypes = self._genotypes(rng, chromosomes, mutation, processes, panels)
        return Dataset(
            genotypes=self._recorded(rng, genotypes, parameters),
            genealogies=stack([one.genealogies_at(one.length // 2) for one in chromosomes]),
            chromosomes=chromosomes,
            genetic_maps=self._fixed_maps(genomes),
            geography=self.geography,
            design=self.design if genotypes is None else genotypes.design,
        )

    def _genotypes(
        self,
        rng: np.random.Generator,
        chromosomes: Sequence[Chromosome],
        mutation: Any,
        processes: Sequence[tuple[Any, Any, Any]],
        panels: Sequence[Panel],
    ) -> Genotypes | None:
        lengths = [one.length for one in chromosomes]
        if self._positions is None and (
            self.design.known_bases or max(lengths) <= LONGEST_SEQUENCE
        ):
            _, frequencies, _ = processes[0]
            sequences = [_sequences(rng, one, frequencies) for one in chromosomes]
            return as_genotypes(sequences, mutation, self.design)
        if all(rate == 0 for rate, _, _ in processes):
            return None
        kept = [_recordable(one, panel) for one, panel in zip(chromosomes, panels, strict=True)]
        sites, alleles, bases = map(np.concatenate, zip(*kept, strict=True))
        if not sites.size:
            raise SimulationFailure("no site of the chromosomes is variable")
        numbers = np.arange(len(kept)).repeat([one.sites.size for one in kept])
        positions = Positions(
            chromosomes=self.names,
            lengths=lengths,
            numbers=numbers,
            sites=sites + 1,
            phased=self._positions is None or self._positions.phased,
            complete=not provides(mutation, Ascertainment),
            bases=bases,
        )
        by_individual = alleles.reshape(sites.size, -1, self.ploidy).transpose(1, 0, 2)
        places = zip(numbers.tolist(), positions.sites.tolist(), strict=True)
        loci = [f"{self.names[number]}:{site}" for number, site in places]
        design = attrs.evolve(
            self.design,
            loci=loci,
            missing=by_individual[..., 0] < 0,
            haploid_loci=np.zeros(sites.size, bool),
            unpolarized=[loci[i] for i in self._unpolarized(kept, panels)],
            positions=positions,
        )
        return simulated(by_individual, design, sizes=False)

    def _unpolarized(self, kept: Sequence[Variants], panels: Sequence[Panel]) -> Ints:
        """Return the simulated sites whose nearest observed site has no known ancestral allele."""
        if self._positions is None or not self.design.unpolarized:
            return np.empty(0, int)
        unknown = np.isin(self.design.loci, self.design.unpolarized)
        flags = [
            unknown[own[panel.nearest(found.sites)]] if own.size else np.zeros(found.sites.size)
            for own, found, panel in zip(by_chromosome(self._positions), kept, panels, strict=True)
        ]
        return np.flatnonzero(np.concatenate(flags))

    @property
    def summaries(self) -> tuple[Summary, ...]:
        if self._positions is None and self.design.known_bases:
            return *super().summaries, LinkageDecay()
        return Nucleotides(), LinkageDecay(), SharedHaplotypes()

    def _require_same_kind(self, genotypes: Genotypes) -> None:
        if self._positions is None or provides(self.markers.mutation, Ascertainment):
            super()._require_same_kind(genotypes)

    def observe(self, data: Any) -> Dataset:
        if isinstance(data, Dataset) and data.chromosomes:
            return attrs.evolve(data, geography=self.geography)
        observed, mutation = super().observe(data), self.markers.mutation
        lengths = self._lengths(mutation)
        genomes = [] if names_in(self.markers.recombination) else self._genomes(lengths, {})
        genotypes = observed.genotypes
        if (positions := genotypes.design.positions) is not None:
            complete = not provides(getattr(mutation, "factory", mutation), Ascertainment)
            positions = attrs.evolve(positions, lengths=lengths, complete=complete)
            genotypes = Genotypes(
                genotypes.alleles, attrs.evolve(genotypes.design, positions=positions)
            )
        return attrs.evolve(
            observed,
            genotypes=genotypes,
            design=genotypes.design,
            genetic_maps=self._fixed_maps(genomes),
        )


def _recordable(chromosome: Chromosome, panel: Panel) -> Variants:
    """Return the sites that pass the filter, with -1 for the gene copies that are not typed."""
    found = read_alleles(chromosome)
    kept = passes(found.alleles, found.sites, panel)
    sites, alleles = found.sites[kept], found.alleles[kept]
    alleles[~panel.typed_at(sites)] = -1
    return Variants(sites, alleles, found.bases[kept])


def _sequences(rng: np.random.Generator, chromosome: Chromosome, frequencies: Any) -> Alignment:
    sites, alleles, bases = read_alleles(chromosome)
    root = rng.choice(4, chromosome.length, p=frequencies).astype(np.uint8)
    root[sites] = bases[:, 0]
    sequences = np.tile(root, (chromosome.leaves, 1))
    sequences[:, sites] = np.take_along_axis(bases, alleles - 1, axis=1).T
    return Alignment(sequences, root)
