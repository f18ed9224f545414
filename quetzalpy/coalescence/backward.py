"""Traces sampled genes back through a history."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from quetzalpy.arrays import Bools, Floats, Ints
from quetzalpy.coalescence.genealogies import Genealogies, traced
from quetzalpy.coalescence.mating import Parentage
from quetzalpy.coalescence.pedigree import Pedigree
from quetzalpy.coalescence.skipping import immigration_of, skip_generations
from quetzalpy.demography.history import History
from quetzalpy.demography.memory import require_sample_fits
from quetzalpy.demography.sites import Site, as_sites, locate_sites
from quetzalpy.engine.backward.introductions import add_older_samples, remove_introduced
from quetzalpy.engine.backward.lineages import Lineages, empty_slots, trace_lineages
from quetzalpy.engine.backward.pedigree import trace_pedigree
from quetzalpy.engine.genealogies.tables import Nodes, mark_origins
from quetzalpy.errors import InputError, SimulationFailure
from quetzalpy.keys import draw_key
from quetzalpy.protocols import Landscape

BYTES_PER_LINEAGE = 150  # a gene copy at a locus: its tables, branch lengths and mutations
FIRST_SOURCE_COPY = 2**31 - 2**24  # samples of a source are numbered beyond any deme's copies


def coalesce(
    rng: np.random.Generator,
    history: History,
    sample: Iterable[Site] | Mapping[Any, int],
    *,
    ploidy: int = 1,
    loci: int = 1,
) -> Genealogies:
    """Trace the genealogies of a sample back through a history, as far as the founders.

    Parameters
    ----------
    rng : numpy.random.Generator
        The only source of randomness.
    history : History
        The sizes and flows, from ``Demography.history``.
    sample : sequence of Site, or mapping
        The number of individuals sampled at each place. A site may have an ``age``.
    ploidy : {1, 2}
        The number of gene copies per individual.
    loci : int
        The number of unlinked loci.

    Returns
    -------
    Genealogies
        The leaves are in the order of the sample, with an individual's gene copies side by
        side.

    Raises
    ------
    SimulationFailure
        If a deme holds fewer individuals than are sampled there.

    References
    ----------
    Becheler, Coron and Dupas (2017), section 3.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> rng = np.random.default_rng(1)
    >>> history = qz.Demography(
    ...     landscape=qz.Grid(3, 3),
    ...     growth=qz.Logistic(r=1, K=100),
    ...     dispersal=qz.Neighbours(0.2),
    ...     founders=100,
    ...     generations=20,
    ... ).history(rng)
    >>> qz.coalesce(rng, history, {(0, 0): 5, (2, 2): 5}, ploidy=2, loci=3)
    <Genealogies of 20 gene copies at 3 loci>
    """
    if ploidy not in (1, 2) or loci < 1:
        raise InputError(f"ploidy must be 1 or 2 and loci 1 or more, not {ploidy} and {loci}.")
    sites = as_sites(sample)
    demes = sampled_demes(sites, history.landscape)
    require_sample_fits(demes.size * ploidy, loci)
    return Sample(demes, ploidy, loci, sampled_ages(sites)).trace(rng, history, loci)


def sampled_demes(sites: tuple[Site, ...], landscape: Landscape) -> Ints:
    """The deme of each sampled individual."""
    for position, site in enumerate(sites, start=1):
        if not isinstance(site.size, float) or not site.size.is_integer() or site.size < 1:
            raise InputError(f"sample, site {position}: size must be a whole number from 1 up.")
        if not isinstance(site.age, float | None):
            raise InputError(f"sample, site {position}: age must be a number.")
    sizes = np.array([site.size for site in sites], int)
    require_sample_fits(int(sizes.sum()))
    return np.repeat(locate_sites(sites, landscape, "sample"), sizes)


def sampled_ages(sites: tuple[Site, ...]) -> Floats:
    ages = np.array([0 if site.age is None else site.age for site in sites], float)
    return ages.repeat(np.array([site.size for site in sites], int))


def first_copies(individuals: Ints, ploidy: int) -> Ints:
    """Turn the packed addresses of individuals into those of their first gene copies."""
    return individuals + (individuals & 0xFFFFFFFF) * (ploidy - 1)


class _Cohort:
    """The individuals sampled at one date, in order of deme."""

    def __init__(self, members: Ints, demes: Ints, ploidy: int) -> None:
        members = members[np.argsort(demes[members], kind="stable")]
        self.sampled, self.needed = np.unique(demes[members], return_counts=True)
        self.leaves = members[:, None] * ploidy + np.arange(ploidy)
        # Unstored migrants are exchangeable, so the first few are as good as a random sample.
        self._demes = self.sampled.astype(np.int64).repeat(self.needed) << 32
        self.first_addresses = self._demes + np.concatenate([np.arange(n) for n in self.needed])

    def addresses(self, history: History, t: int, sizes: Ints, *, at_random: bool) -> Ints:
        """A sample is taken before that generation's introductions, and always of the same ones."""
        newcomers = history.introductions.get(t, {})
        natives = sizes[self.sampled]
        if newcomers:
            natives -= np.array([newcomers.get(deme, 0) for deme in self.sampled.tolist()])
        if (short := self.sampled[natives < self.needed]).size:
            raise Sample.failure(history.landscape, int(short[0]), extinct=not sizes.any())
        if not at_random:
            return self.first_addresses
        rng = np.random.default_rng([int(history.key), t, 1])
        pairs = zip(natives, self.needed, strict=True)
        return self._demes + np.concatenate([rng.choice(n, k, replace=False) for n, k in pairs])

    def gene_copies(self, history: History, t: int, sizes: Ints) -> Ints:
        """The addresses of the leaves, where lineages are gene copies of a pedigree."""
        found = self.addresses(history, t, sizes, at_random=history.stores_flows)
        ploidy = self.leaves.shape[1]
        return (first_copies(found, ploidy)[:, None] + np.arange(ploidy)).ravel()


def _add_cohort(
    rng: np.random.Generator,
    age: int,
    addresses: Ints,
    leaves: Ints,
    tables: tuple[Lineages, Nodes],
) -> None:
    order = np.argsort(addresses)
    add_older_samples(draw_key(rng), float(age), addresses[order], leaves[order], *tables)


class Sample:
    """Individuals in demes, ready to be traced through any number of histories.

    A uniparental marker has its parents among the first half of each deme's individuals. An
    individual that is ``in_source`` was never on the landscape: it counts as a founder.
    """

    def __init__(
        self,
        demes: Ints,
        ploidy: int,
        loci: int,
        ages: Floats,
        *,
        uniparental: bool = False,
        in_source: Bools | None = None,
    ) -> None:
        self.demes, self.ploidy, self.loci, self._uniparental = demes, ploidy, loci, uniparental
        self.leaves, self.ages = demes.size * ploidy, ages.round().astype(int)
        inside = np.ones(demes.size, bool) if in_source is None else ~in_source
        self.source_leaves = np.flatnonzero(~inside.repeat(ploidy))
        self.cohorts = {
            age: _Cohort(np.flatnonzero((self.ages == age) & inside), demes, ploidy)
            for age in np.unique(self.ages[inside]).tolist()
        }
        self._dated = bool(self.ages.any())

    def trace(
        self, rng: np.random.Generator, history: History, loci: int, *, skip: bool = False
    ) -> Genealogies:
        """Trace genealogies exactly, or else skip to each lineage's next event where that pays."""
        last = self.last_generation(history)
        key, (lineages, nodes) = draw_key(rng), self.start(history, loci)
        origins, entries = self._no_founders_yet(history, nodes)
        for start, sizes, offspring, routes in history.stretches_backward(self.breaks(history)):
            parents = (sizes + 1) // 2 if self._uniparental else sizes
            lookup = routes.lookup(history.work, self.leaves, loci)
            common, tables = (history.key, key, self.ploidy, last), (lineages, nodes)
            moves, stepped = (routes.migration, lookup), slice(None)
            if skip and (immigration := immigration_of(routes, len(offspring))) is not None:
                # Both ends of a stretch are exact, because samples and founders are individuals.
                latest = start + len(offspring) - 1
                trace_lineages(*common, latest, *moves, parents[-1:], offspring[-1:], *tables)
                between, stepped = (start + 1, parents[1:], offspring[1:-1]), slice(1)
                skip_generations(rng, history, between, immigration, self.ploidy, tables)
            trace_lineages(*common, start, *moves, parents[stepped], offspring[stepped], *tables)
            for deme, size in history.introductions.get(start, {}).items():
                natives = int(sizes[0, deme]) - size
                natives = (natives + 1) // 2 if self._uniparental else natives
                remove_introduced(float(last - start), deme, natives, lineages, origins, entries)
            if cohort := self.cohorts.get(last - start):
                at_random = history.stores_flows or self._uniparental
                addresses = cohort.addresses(history, start, sizes[0], at_random=at_random)
                _add_cohort(rng, last - start, addresses, cohort.leaves, tables)
        return self.finish(lineages, nodes, last, history.landscape, origins, entries)

    def trace_pedigree(
        self, rng: np.random.Generator, history: History, loci: int, *, parentage: Parentage
    ) -> Genealogies:
        """Trace genealogies along the history's pedigree, in which lineages are gene copies."""
        last, ploidy = self.last_generation(history), self.ploidy
        pedigree = Pedigree(parentage, history, ploidy, self.leaves, maternal=self._uniparental)
        key, tables = draw_key(rng), self.start(history, loci)
        lineages, nodes = tables
        lineages.individuals[:] = lineages.individuals * ploidy + lineages.nodes % ploidy
        origins, entries = self._no_founders_yet(history, nodes)
        copies, breaks = origins.copy(), self.breaks(history) | pedigree.changes
        for start, sizes, offspring, routes in history.stretches_backward(breaks):
            moves = routes.migration, routes.lookup(history.work, self.leaves, loci)
            rules = pedigree.rules(start)
            trace_pedigree(history.key, key, rules, last, start, *moves, sizes, offspring, *tables)
            mark_origins(lineages.counts, lineages.nodes, lineages.individuals, copies)
            for deme, size in history.introductions.get(start, {}).items():
                natives = (int(sizes[0, deme]) - size) * ploidy
                remove_introduced(float(last - start), deme, natives, lineages, origins, entries)
            if cohort := self.cohorts.get(last - start):
                addresses = cohort.gene_copies(history, start, sizes[0])
                _add_cohort(rng, last - start, addresses, cohort.leaves.reshape(-1, 1), tables)
        mark_origins(lineages.counts, lineages.nodes, lineages.individuals, copies)
        mark_origins(lineages.counts, lineages.nodes, lineages.demes, origins)
        copies[origins < 0] = -1
        copies[:, self.source_leaves] = FIRST_SOURCE_COPY + self.source_leaves
        return traced(nodes, history.landscape, origins, float(last), entries, copies)

    def _no_founders_yet(self, history: History, nodes: Nodes) -> tuple[Ints, Any]:
        """The tables of origins and, if founders come at several dates, of their ages."""
        origins, outside = np.full(nodes.parents.shape, -1, np.int32), self.source_leaves
        if not history.introductions and not outside.size:
            return origins, None
        entries, people = np.full(origins.shape, float(history.generations)), outside // self.ploidy
        origins[:, outside], entries[:, outside] = self.demes[people], self.ages[people]
        return origins, entries

    def last_generation(self, history: History) -> int:
        if self._dated and self.ages.max() > history.generations:
            raise SimulationFailure("a sample is older than the first generation")
        return history.generations

    def breaks(self, history: History) -> set[int]:
        """The generations in which lineages may enter or leave."""
        return {*history.introductions, *(history.generations - age for age in self.cohorts)}

    @staticmethod
    def failure(landscape: Landscape, deme: int, *, extinct: bool) -> SimulationFailure:
        reason = "extinction left none" if extinct else "too few individuals"
        return SimulationFailure(f"{reason} to sample in deme {landscape.label(deme)}")

    def start(self, history: History | None, rows: int) -> tuple[Lineages, Nodes]:
        """The tables before any coalescence, with the lineages of the last generation's sample."""
        parents = np.full((rows, 2 * self.leaves - 1), -1, np.int32)
        counts = np.full(rows, self.leaves, np.int32)
        nodes = Nodes(counts, parents, np.zeros(parents.shape), parents.copy())
        nodes.demes[:, : self.leaves] = self.demes.repeat(self.ploidy)
        if self._dated:
            nodes.times[:, : self.leaves] = self.ages.repeat(self.ploidy)
        tables = np.zeros((3, rows, self.leaves), np.int32)
        work = np.empty(self.leaves, np.int64), empty_slots(self.leaves)
        lineages = Lineages(np.zeros(rows, np.int32), tables[0], tables[1], tables[2], *work)
        if cohort := self.cohorts.get(0):
            addresses = cohort.first_addresses
            if history is not None:
                last = history.generations
                at_random = history.stores_flows  # stored migrants are numbered by their origin
                addresses = cohort.addresses(
                    history, last, history.sizes(last), at_random=at_random
                )
            demes, individuals = np.divmod(addresses.repeat(self.ploidy), 1 << 32)
            lineages.counts[:] = demes.size
            tables[:, :, : demes.size] = np.array([demes, individuals, cohort.leaves.ravel()])[
                :, None
            ]
        return lineages, nodes

    def finish(
        self,
        lineages: Lineages,
        nodes: Nodes,
        generations: int,
        landscape: Landscape,
        origins: Ints,
        entries: Floats | None = None,
    ) -> Genealogies:
        mark_origins(lineages.counts, lineages.nodes, lineages.demes, origins)
        return traced(
            nodes, landscape, founding=float(generations), origins=origins, entries=entries
        )
