"""Founders that all belong to one clone."""

from collections.abc import Iterator

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.coalescence.ancestral import Descent, WrightFisher
from quetzalpy.coalescence.genealogies import Genealogies, nodes_of
from quetzalpy.engine.genealogies.tables import Nodes
from quetzalpy.errors import InputError
from quetzalpy.expression.fields import Quantity, Range, number, quantity
from quetzalpy.protocols import Landscape
from quetzalpy.protocols.genetics import DescribesDescent
from quetzalpy.protocols.implementing import implements


@attrs.frozen
class Clone:
    """An ancestral population that is one clonal lineage, as many invasive pathogens are.

    All loci share one genealogy of the founders. A diploid's two haplotypes never meet within the
    clone, so it grows more heterozygous with age. The model needs a ``mating`` system.

    Parameters
    ----------
    size : float or expression
        The effective number of individuals in the clone.
    age : float or expression
        The generations from the founding back to the clone's first individual.
    parental_size : float or expression
        The size of the randomly mating population whose offspring that individual was.
    """

    size: Quantity = quantity(Range(1, 1e12))
    age: Quantity = quantity(Range(1, 1e12))
    parental_size: Quantity = quantity(Range(1, 1e12))

    def __call__(
        self, rng: np.random.Generator, genealogies: Genealogies, ploidy: float
    ) -> Genealogies:
        birth = genealogies.founding + number(self.age)
        parents = WrightFisher(number(self.parental_size))
        if genealogies.founding == 0:  # a model checks its parameters on leaves with no past
            return genealogies
        if genealogies.founder_copies is None:
            raise InputError(
                'A clone needs a mating system, such as mating = { kind = "mixed", cloning = 1 }.'
            )
        ages, held = _founders(genealogies, genealogies.founder_copies, 2 if ploidy == 2 else 1)
        nodes = Nodes._make(table.copy() for table in nodes_of(genealogies))
        for age, kept, lost in _mergers(rng, ages, number(self.size), birth):
            for side in range(held.shape[1]):
                held[kept, side] = _joined(nodes, held[kept, side], held[lost, side], age)
        born = attrs.evolve(genealogies, **nodes._asdict(), founding=birth, entries=None)
        rooted = parents(rng, born, ploidy)
        return attrs.evolve(rooted, founding=genealogies.founding, entries=genealogies.entries)

    @implements(DescribesDescent)
    def descent(
        self,
        rng: np.random.Generator,
        landscape: Landscape,
        demes: Ints,
        ages: Floats,
        founding: float,
    ) -> Descent:
        birth = founding + number(self.age)
        parents = WrightFisher(self.parental_size).descent(rng, landscape, demes, ages, founding)
        mergers = list(_mergers(rng, ages, number(self.size), birth))
        return attrs.evolve(parents, start=birth, mergers=mergers)


def _founders(genealogies: Genealogies, copies: Ints, ploidy: int) -> tuple[Floats, Ints]:
    """The ancestral founders' ages in order, and their roots by haplotype and locus, or -1."""
    roots = np.nonzero(genealogies.roots)
    individuals, sides = np.divmod(copies[roots], ploidy)
    identities = np.array([genealogies.entry_ages[roots], genealogies.origins[roots], individuals])
    founders, founder_of = np.unique(identities, axis=1, return_inverse=True)
    held = np.full((founders.shape[1], ploidy, genealogies.loci), -1)
    held[founder_of.ravel(), sides, roots[0]] = roots[1]
    return founders[0], held


def _mergers(
    rng: np.random.Generator, ages: Floats, size: float, birth: float
) -> Iterator[tuple[float, int, int]]:
    """Kingman's coalescent of individuals that enter at those ages, which ends at the birth."""
    present: list[int] = []
    for founder, (now, until) in enumerate(zip(ages, [*ages[1:], birth], strict=True)):
        present.append(founder)
        while (count := len(present)) > 1:
            now += rng.exponential(2 * size / (count * (count - 1)))
            if now > until:
                break
            lost = present.pop(rng.integers(count))
            yield now, present[rng.integers(count - 1)], lost
    for lost in present[1:]:
        yield birth, present[0], lost


def _joined(nodes: Nodes, first: Ints, second: Ints, age: float) -> Ints:
    """At each locus, the parent of two nodes, or else the one that exists."""
    both, result = np.flatnonzero((first >= 0) & (second >= 0)), np.maximum(first, second)
    result[both] = new = nodes.counts[both]
    nodes.parents[both, first[both]] = nodes.parents[both, second[both]] = new
    nodes.times[both, new] = age
    nodes.counts[both] += 1
    return result
