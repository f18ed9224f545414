"""The population that the founders came from."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.coalescence.genealogies import Genealogies, nodes_of
from quetzalpy.demography.structured.splits import OnePopulation
from quetzalpy.engine.genealogies.tables import Nodes
from quetzalpy.engine.structured.wright_fisher import coalesce_roots
from quetzalpy.expression.fields import Quantity, Range, number, quantity
from quetzalpy.keys import draw_key
from quetzalpy.protocols import Landscape
from quetzalpy.protocols.genetics import DescribesDescent
from quetzalpy.protocols.implementing import implements


@attrs.frozen(eq=False)
class Descent:
    """What an ancestral population tells the simulator of recombining chromosomes.

    Parameters
    ----------
    demes : PopulationStructure
        The Wright-Fisher demes in which the lineages go on. Their times count from the present.
    sources : array of int
        For each founder, the deme whose offspring it is, counted from 0.
    start : float, optional
        If the founders descend from that offspring by cloning, its age.
    mergers : sequence of (float, int, int), optional
        The genealogy of those clones, youngest first: at that age, the line of the founder named
        last joins that of the founder named first.
    """

    demes: Any
    sources: Ints
    start: float | None = attrs.field(default=None, kw_only=True)
    mergers: Sequence[tuple[float, int, int]] = attrs.field(default=(), kw_only=True)


@attrs.frozen
class WrightFisher:
    """An ancestral Wright-Fisher population of constant size, whose offspring are the founders.

    The lineages that reach a founder go on coalescing in it, backward in time. Generations are
    discrete and exact, multiple mergers included.

    Parameters
    ----------
    size : float or expression
        The number of individuals, which is rounded.
    """

    size: Quantity = quantity(Range(1, 1e12))

    def __call__(
        self, rng: np.random.Generator, genealogies: Genealogies, ploidy: float
    ) -> Genealogies:
        copies = self._gene_copies(ploidy)
        with np.errstate(divide="ignore"):
            steps = -np.log1p(-np.minimum(np.arange(genealogies.leaves) / copies, 1.0))
        hazards = np.concatenate([[0.0], np.cumsum(steps)])
        nodes = Nodes._make(table.copy() for table in nodes_of(genealogies))
        entries = genealogies.entry_ages
        if genealogies.founding == np.inf:
            entries = np.full(entries.shape, genealogies.times.max())
        coalesce_roots(
            draw_key(rng), entries, hazards, nodes, np.empty(genealogies.leaves, np.int32)
        )
        return attrs.evolve(genealogies, **nodes._asdict())

    @implements(DescribesDescent)
    def descent(
        self,
        rng: np.random.Generator,
        landscape: Landscape,
        demes: Ints,
        ages: Floats,
        founding: float,
    ) -> Descent:
        return Descent(OnePopulation(self.size), np.zeros(demes.size, int))

    def coalescence_probability(self, ploidy: float) -> float:
        """Give the probability that two lineages coalesce in one generation.

        Parameters
        ----------
        ploidy : float
            The number of gene copies per individual that can be parents.

        Returns
        -------
        float
            One over the number of gene copies, rounded as in a simulation.
        """
        return 1 / self._gene_copies(ploidy)

    def _gene_copies(self, ploidy: float) -> int:
        return math.ceil(ploidy * round(number(self.size)))
