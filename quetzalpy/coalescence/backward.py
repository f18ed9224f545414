"""Traces sampled genes back through a history."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.coalescence.genealogies import Genealogies
from quetzalpy.demography.history import History
from quetzalpy.demography.sites import Site, as_sites, locate_sites
from quetzalpy.engine.backward import Lineages, empty_slots, trace
from quetzalpy.engine.trees import Nodes, mark_origins
from quetzalpy.errors import InputError, SimulationFailure
from quetzalpy.keys import draw_key
from quetzalpy.protocols import Landscape

BYTES_PER_LINEAGE = 150  # a gene copy at a locus: its tables, branch lengths and mutations


def coalesce(
    rng: np.random.Generator,
    history: History,
    sample: Iterable[Site] | Mapping[Any, int],
    *,
    ploidy: int = 1,
    loci: int = 1,
) -> Genealogies:
    """The genealogies, back to the founders, of individuals sampled in the last generation.

    Leaves follow the order of the sample, an individual's gene copies side by side. Raises
    SimulationFailure if a deme holds fewer individuals than are sampled there.
    """
    if ploidy not in (1, 2) or loci < 1:
        raise InputError(f"ploidy must be 1 or 2 and loci 1 or more, not {ploidy} and {loci}.")
    return Sample(sampled_demes(as_sites(sample), history.landscape), ploidy, loci).trace(
        rng, history
    )


def sampled_demes(sites: tuple[Site, ...], landscape: Landscape) -> Ints:
    """The deme of each sampled individual."""
    for position, site in enumerate(sites, start=1):
        if not isinstance(site.size, float) or not site.size.is_integer() or site.size < 1:
            raise InputError(f"sample, site {position}: size must be a whole number from 1 up.")
    sizes = np.array([site.size for site in sites], int)
    return np.repeat(locate_sites(sites, landscape, "sample"), sizes)


class Sample:
    """Individuals in demes, ready to be traced through any number of histories."""

    def __init__(self, demes: Ints, ploidy: int, loci: int) -> None:
        self.demes, self.ploidy, self.loci = demes, ploidy, loci
        self.leaves = demes.size * ploidy
        self.sampled, self.needed = np.unique(demes, return_counts=True)
        # Unstored migrants are exchangeable, so the first few are as good as a random sample.
        self.first_few = np.concatenate([np.arange(count) for count in self.needed])
        self._by_deme = np.argsort(demes, kind="stable")

    def trace(self, rng: np.random.Generator, history: History) -> Genealogies:
        sizes = history.sizes(history.generations)
        short = self.sampled[sizes[self.sampled] < self.needed]
        if short.size:
            raise self.failure(history.landscape, int(short[0]), extinct=not sizes.any())
        key = draw_key(rng)
        chosen = self.first_few
        if history.stores_flows:  # stored migrants are numbered by their origin
            pairs = zip(sizes[self.sampled], self.needed, strict=True)
            chosen = np.concatenate([rng.choice(size, n, replace=False) for size, n in pairs])
        lineages, nodes = self.start(chosen, self.loci)
        for start, sizes, offspring, routes in history.stretches_backward():
            trace(
                history.key,
                key,
                self.ploidy,
                history.generations,
                start,
                routes.migration,
                routes.lookup(history.work, self.leaves, self.loci),
                sizes,
                offspring,
                lineages,
                nodes,
            )
        return self.finish(lineages, nodes, history.generations, history.landscape)

    @staticmethod
    def failure(landscape: Landscape, deme: int, *, extinct: bool) -> SimulationFailure:
        reason = "extinction left none" if extinct else "too few individuals"
        return SimulationFailure(f"{reason} to sample in deme {landscape.label(deme)}")

    def start(self, chosen: Ints, rows: int) -> tuple[Lineages, Nodes]:
        """The tables before any merger. chosen numbers the individuals, deme by deme."""
        individuals = np.empty(self.demes.size, np.int32)
        individuals[self._by_deme] = chosen
        counts, width = np.full(rows, self.leaves, np.int32), 2 * self.leaves - 1

        def for_each_locus(values: Ints) -> Ints:
            return np.tile(values.astype(np.int32), (rows, 1))

        lineages = Lineages(
            counts=counts,
            demes=for_each_locus(self.demes.repeat(self.ploidy)),
            individuals=for_each_locus(individuals.repeat(self.ploidy)),
            nodes=for_each_locus(np.arange(self.leaves)),
            addresses=np.empty(self.leaves, np.int64),
            slots=empty_slots(self.leaves),
        )
        parents = np.full((rows, width), -1, np.int32)
        nodes = Nodes(counts.copy(), parents, np.zeros((rows, width)), parents.copy())
        nodes.demes[:, : self.leaves] = lineages.demes
        return lineages, nodes

    def finish(
        self, lineages: Lineages, nodes: Nodes, generations: int, landscape: Landscape
    ) -> Genealogies:
        origins = np.full(nodes.parents.shape, -1, np.int32)
        mark_origins(lineages.counts, lineages.nodes, lineages.demes, origins)
        return Genealogies(
            **nodes._asdict(), founding=generations, origins=origins, landscape=landscape
        )
