"""Throws mutations on the branches of a recombining chromosome, and reads the sample's alleles."""

from typing import Any, NamedTuple

import numpy as np

from quetzalpy.arrays import Array, Bools, Floats, Ints
from quetzalpy.coalescence.chromosomes.chromosome import (
    Chromosome,
    Mutations,
    branches_of,
    with_mutations,
)
from quetzalpy.errors import SimulationFailure
from quetzalpy.genetics.mutation.snps import fewest_copies

_WINDOW = 1_000_000  # sites, within which simulated SNPs do not follow the observed density
_MOST_ROUNDS, _MOST_CANDIDATES_EACH = 100, 1000


class Panel(NamedTuple):
    """The observed sites of one chromosome, from 0 and in order, and who was typed at each."""

    sites: Ints
    typed: Bools  # by site and leaf
    min_frequency: float

    def typed_at(self, sites: Ints) -> Bools:
        """A simulated site is typed in the gene copies that the nearest observed site is."""
        if not self.sites.size:
            return np.ones((sites.size, self.typed.shape[1]), bool)
        return self.typed[self.nearest(sites)]

    def nearest(self, sites: Ints) -> Ints:
        return np.searchsorted((self.sites[1:] + self.sites[:-1]) / 2, sites)


class Hits(NamedTuple):
    """Places on the branches."""

    positions: Ints
    nodes: Ints
    times: Floats

    def select(self, rows: Any) -> "Hits":
        return Hits._make(column[rows] for column in self)

    def joined(self, others: "Hits") -> "Hits":
        return Hits._make(map(np.concatenate, zip(self, others, strict=True)))

    def first_at_each_site(self) -> "Hits":
        return self.select(np.sort(np.unique(self.positions, return_index=True)[1]))

    def in_order(self) -> "Hits":
        return self.select(np.lexsort((-self.times, self.positions)))


class Target:
    """The branches of a chromosome, weighed by their length and by the sites that they cover."""

    def __init__(self, chromosome: Chromosome, like: Ints | None = None) -> None:
        """With ``like``, each window of the chromosome counts for as many sites as it has of it."""
        self._ends = self._mass = np.array([0.0, chromosome.length])
        if like is not None:
            self._ends = np.append(np.arange(0, chromosome.length, _WINDOW), chromosome.length)
            self._mass = np.searchsorted(like, self._ends).astype(float)
        self._times, _, self._edges = branches_of(chromosome)
        left, right, parents, children = self._edges.T
        self._from, self._to = np.interp([left, right], self._ends, self._mass)
        lengths = self._times[parents] - self._times[children]
        self._areas = np.cumsum((self._to - self._from) * lengths)
        self.area = float(self._areas[-1]) if self._areas.size else 0.0

    def throw(self, rng: np.random.Generator, count: int) -> Hits:
        rows = np.searchsorted(self._areas, rng.random(count) * self.area, "right")
        left, right, parents, children = self._edges[rows].T
        mass = rng.uniform(self._from[rows], self._to[rows])
        positions = np.clip(np.interp(mass, self._mass, self._ends).astype(int), left, right - 1)
        young, old = self._times[children], self._times[parents]
        times = np.minimum(rng.uniform(young, old), np.nextafter(old, young))
        return Hits(positions, children.copy(), times)


def mutated(
    rng: np.random.Generator, chromosome: Chromosome, process: tuple[Any, Any, Any], panel: Panel
) -> Chromosome:
    """Return the chromosome with the mutations of a model's ``site_process``."""
    rate, frequencies, transitions = process
    if rate is None:
        return _polymorphisms(rng, chromosome, panel)
    if rate == 0:
        return chromosome
    if transitions is None:
        return _infinite_sites(rng, chromosome, rate)
    fates = np.cumsum(transitions, axis=1)
    return _substitutions(rng, chromosome, rate, np.cumsum(frequencies), fates)


def _single(rng: np.random.Generator, hits: Hits) -> Mutations:
    """Give each site's one mutation a random ancestral base, and another as its derived base."""
    ancestral, steps = rng.integers(4, size=hits.nodes.size), rng.integers(1, 4, hits.nodes.size)
    return Mutations(*hits.in_order(), ancestral, (ancestral + steps) % 4)


def _infinite_sites(rng: np.random.Generator, chromosome: Chromosome, rate: float) -> Chromosome:
    """A mutation that falls on a site already taken is thrown again."""
    target = Target(chromosome)
    count, hits = rng.poisson(min(rate * target.area, 1e12)), target.throw(rng, 0)
    for _ in range(_MOST_ROUNDS if count <= chromosome.length else 0):
        hits = hits.joined(target.throw(rng, count - hits.nodes.size)).first_at_each_site()
        if hits.nodes.size == count:
            return with_mutations(chromosome, _single(rng, hits))
    raise SimulationFailure("more mutations than sites, under infinite sites")


def _substitutions(
    rng: np.random.Generator, chromosome: Chromosome, rate: float, bases: Floats, fates: Floats
) -> Chromosome:
    """Events come at that rate, and each draws a base from the present one's row of fates.

    bases and the rows of fates are cumulative probabilities. An event may leave the base as it is.
    """
    target = Target(chromosome)
    hits = target.throw(rng, rng.poisson(rate * target.area)).in_order()
    sites, site_of = np.unique(hits.positions, return_inverse=True)
    ancestral = np.searchsorted(bases[:3], rng.random(sites.size))[site_of]
    derived, levels = np.zeros(site_of.size, int), rng.random((site_of.size, 1))
    # Where a site has several events, each starts from the base that the one above it left.
    unchanged = with_mutations(chromosome, Mutations(*hits, ancestral, ancestral))
    above, before = unchanged.tree_sequence().mutations_parent, ancestral.copy()
    ready = above < 0
    while ready.any():
        derived[ready] = (fates[before[ready], :3] <= levels[ready]).sum(axis=1)
        ready = (above >= 0) & ready[above]
        before[ready] = derived[above[ready]]
    # Events that change nothing stay, because their sites are rich in the stabler bases.
    return with_mutations(chromosome, Mutations(*hits, ancestral, derived))


def _polymorphisms(rng: np.random.Generator, chromosome: Chromosome, panel: Panel) -> Chromosome:
    """Throw as many SNPs as the panel has, each passing its filter: the limit of a low rate."""
    target, wanted = Target(chromosome, like=panel.sites), panel.sites.size
    kept, thrown = target.throw(rng, 0), 0
    while kept.nodes.size < wanted:
        if not target.area or thrown > _MOST_CANDIDATES_EACH * (wanted + 1):
            raise SimulationFailure("no mutation could give a SNP that passes the filter")
        expected = (wanted - kept.nodes.size) * (thrown + 1) / (kept.nodes.size + 1)
        count = int(min(1.1 * expected, 2 * wanted)) + 50
        hits, thrown = target.throw(rng, count).first_at_each_site(), thrown + count
        alleles = read_alleles(with_mutations(chromosome, _single(rng, hits))).alleles
        passed = np.empty(hits.nodes.size, bool)
        passed[np.argsort(hits.positions)] = passes(alleles, np.sort(hits.positions), panel)
        kept = kept.joined(hits.select(passed)).first_at_each_site()
    return with_mutations(chromosome, _single(rng, kept.select(slice(wanted))))


def passes(alleles: Array, sites: Ints, panel: Panel) -> Bools:
    """Return which sites vary enough among the gene copies that are typed there."""
    typed = panel.typed_at(sites)
    commonest = np.max([((alleles == k) & typed).sum(axis=1) for k in range(1, 5)], axis=0)
    copies = typed.sum(axis=1)
    return copies - commonest >= fewest_copies(panel.min_frequency, copies)


class Variants(NamedTuple):
    """The sites that have mutations, from 0, and their alleles. Allele 1 is the ancestral one."""

    sites: Ints
    alleles: Array  # by site and leaf
    bases: Array  # the base of each of the alleles 1 to 4, by site


def read_alleles(chromosome: Chromosome) -> Variants:
    import tskit

    trees = chromosome.tree_sequence()
    sites = trees.sites_position.astype(np.int64)
    states = np.empty((sites.size, chromosome.leaves), np.int8)
    variant = tskit.Variant(trees, isolated_as_missing=False, alleles=tuple("ACGT"))
    for site, row in enumerate(states):
        variant.decode(site)
        row[:] = variant.genotypes
    codes = np.searchsorted(np.frombuffer(b"ACGT", np.int8), trees.tables.sites.ancestral_state)
    # The ancestral base comes first, then those that occur, and last the absent ones.
    ranks = 2 - np.column_stack([(states == base).any(axis=1) for base in range(4)])
    ranks[np.arange(sites.size), codes] = 0
    bases = np.argsort(ranks, axis=1, kind="stable").astype(np.int8)
    alleles = np.ones_like(states)
    for allele in range(1, 4):
        alleles[states == bases[:, allele, None]] = allele + 1
    return Variants(sites, alleles, bases)
