"""The genealogies along one recombining chromosome, as tables of nodes and edges."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from quetzalpy.arrays import Array, Floats, Ints
from quetzalpy.coalescence.genealogies import Genealogies
from quetzalpy.engine.chromosomes.segments import CHILD, LEFT, NODE, PARENT, RIGHT
from quetzalpy.errors import InputError, counted
from quetzalpy.protocols import Landscape


class Inherited(NamedTuple):
    """Segments that reached founders. Those of one founding gene copy are together, in order."""

    segments: Ints  # rows of left, right, node and the leaves below it
    addresses: Ints  # the founding copy's deme and number, packed
    ages: Floats

    @property
    def firsts(self) -> Ints:
        """The first segment of each founding gene copy."""
        changes = (np.diff(self.addresses) != 0) | (np.diff(self.ages) != 0)
        return np.flatnonzero(np.append(self.ages.size > 0, changes))


NOTHING_INHERITED = Inherited(np.empty((0, 4), np.int32), np.empty(0, np.int64), np.empty(0))


class Mutations(NamedTuple):
    """Mutations in order of position, and at one site from the oldest. Bases are 0 to 3."""

    positions: Ints
    nodes: Ints
    times: Floats
    ancestral: Array  # the base at the roots of the site's tree
    derived: Array


class Branches(NamedTuple):
    """Nodes, and edges as rows of left, right, parent and child, none of length 0."""

    times: Floats
    demes: Ints
    edges: Ints


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False, init=False)
class Chromosome:
    """The genealogies of a sample along one recombining chromosome.

    A model with ``recombination`` gives one for each locus, in ``Dataset.chromosomes``. Sites are
    counted from 0. A tree ends at its most recent common ancestor. Where there is none, the
    branches of its roots reach their founders.

    Attributes
    ----------
    length : int
        The number of sites.
    leaves : int
        The number of sampled gene copies, which are the first nodes.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> model = qz.StructuredModel(
    ...     demes=qz.OnePopulation(100),
    ...     sample={"all": 3},
    ...     ploidy=2,
    ...     recombination=1e-8,
    ...     mutation=qz.InfiniteSites(1e-8, 1_000_000),
    ... )
    >>> [chromosome] = model(np.random.default_rng(1)).chromosomes
    >>> chromosome.tree_sequence().num_samples
    6
    >>> chromosome.genealogies_at([0, 500_000]).fold(qz.LeafCount(), locus=1).trees
    [6]
    """

    length: int
    leaves: int
    _times: Floats
    _demes: Ints
    _edges: Ints  # an old sample that is itself an ancestor hangs from a branch of length 0
    _inherited: Inherited = NOTHING_INHERITED
    _rooted: bool = True
    _founding: float = math.inf
    _landscape: Landscape | None = None
    _mutations: Mutations | None = None

    def __repr__(self) -> str:
        return f"<Chromosome of {counted(self.length, 'site')} in {self.leaves} gene copies>"

    @cached_property
    def breakpoints(self) -> Ints:
        """The first site of each marginal tree, and last the chromosome's length."""
        return self._bare.breakpoints(as_array=True).astype(np.int64)

    def genealogies_at(self, sites: Any) -> Genealogies:
        """Return the marginal trees at some sites, which fold under any merge relation.

        Parameters
        ----------
        sites : sequence of int
            The sites, counted from 0. ``breakpoints[:-1]`` gives every tree.

        Returns
        -------
        Genealogies
            A locus for each site.
        """
        sites = np.atleast_1d(sites)
        if not sites.size or sites.min() < 0 or sites.max() >= self.length:
            raise InputError(f"Give one site or more, each from 0 to {self.length - 1:,}.")
        shape = (sites.size, 2 * self.leaves - 1)
        parents, demes, origins = np.full((3, *shape), -1, np.int32)
        times, entries = np.zeros(shape), np.full(shape, self._founding)
        counts, (segments, addresses, ages) = np.empty(sites.size, np.int32), self._inherited
        for row, site in enumerate(sites.tolist()):
            edges = self._edges[_covering(self._edges, site)]
            nodes = np.union1d(np.arange(self.leaves), edges[:, PARENT])
            counts[row] = count = nodes.size
            times[row, :count], demes[row, :count] = self._times[nodes], self._demes[nodes]
            children = np.searchsorted(nodes, edges[:, CHILD])
            parents[row, children] = np.searchsorted(nodes, edges[:, PARENT])
            own = _covering(segments, site)
            roots = np.searchsorted(nodes, segments[own, NODE])
            origins[row, roots], entries[row, roots] = addresses[own] >> 32, ages[own]
        places: dict[str, Any] = {"demes": demes, "origins": origins, "landscape": self._landscape}
        return Genealogies(
            parents, times, counts, founding=self._founding, entries=entries, **places
        )

    def tree_sequence(self) -> Any:
        """Return the genealogies and their mutations as a ``tskit.TreeSequence``.

        ``quetzalpy.write`` saves one that also has the names and places of the individuals.
        """
        if self._mutations is None:
            return self._bare
        import tskit

        positions, nodes, times, ancestral, derived = self._mutations
        letters, tables = np.frombuffer(b"ACGT", np.int8), self._bare.dump_tables()
        sites, firsts, site_of = np.unique(positions, return_index=True, return_inverse=True)
        tables.sites.set_columns(
            position=sites,
            ancestral_state=letters[ancestral[firsts]],
            ancestral_state_offset=np.arange(sites.size + 1, dtype=np.uint64),
        )
        tables.mutations.set_columns(
            site=site_of.astype(np.int32),
            node=nodes,
            time=times,
            parent=np.full(nodes.size, tskit.NULL, np.int32),
            derived_state=letters[derived],
            derived_state_offset=np.arange(nodes.size + 1, dtype=np.uint64),
        )
        if sites.size < nodes.size:
            tables.compute_mutation_parents()
        return tables.tree_sequence()

    @cached_property
    def _bare(self) -> Any:
        import tskit

        times, _, edges = self._branches
        tables = tskit.TableCollection(self.length)
        tables.time_units = "generations"
        flags = (np.arange(times.size) < self.leaves).astype(np.uint32)
        tables.nodes.set_columns(flags=flags, time=times)
        tables.edges.set_columns(*(np.ascontiguousarray(column) for column in edges.T))
        tables.edges.squash()
        tables.sort()
        return tables.tree_sequence()

    @cached_property
    def _branches(self) -> Branches:
        times, demes, edges = self._times, self._demes, self._edges
        if not self._rooted and self._inherited.ages.size:
            times, demes, edges = _with_founders(Branches(times, demes, edges), self._inherited)
        level = edges[times[edges[:, PARENT]] == times[edges[:, CHILD]]]
        if level.size:  # these nodes are one gene copy, which takes the lowest of their numbers
            same = np.arange(times.size, dtype=np.int32)
            np.minimum.at(same, level[:, PARENT], level[:, CHILD])
            same[level[:, CHILD]] = same[level[:, PARENT]]
            edges = np.column_stack([edges[:, :PARENT], same[edges[:, PARENT:]]])
            edges = edges[edges[:, PARENT] != edges[:, CHILD]]
        return Branches(times, demes, edges)


def _covering(intervals: Ints, site: int) -> Ints:
    return np.flatnonzero((intervals[:, LEFT] <= site) & (site < intervals[:, RIGHT]))


def _with_founders(branches: Branches, inherited: Inherited) -> Branches:
    """Give each founding gene copy a node, unless lineages coalesced in it."""
    segments, addresses, ages = inherited
    firsts, nodes = inherited.firsts, segments[:, NODE]
    founders = np.maximum.reduceat(np.where(branches.times[nodes] == ages, nodes, -1), firsts)
    new = firsts[founders < 0]
    founders[founders < 0] = branches.times.size + np.arange(new.size)
    parents = founders.repeat(np.diff(firsts, append=ages.size))
    added = np.column_stack([segments[:, :NODE], parents, nodes])[parents != nodes]
    return Branches(
        np.append(branches.times, ages[new]),
        np.append(branches.demes, addresses[new] >> 32),
        np.concatenate([branches.edges, added], dtype=np.int32),
    )


def traced_chromosome(**fields: Any) -> Chromosome:
    """Make a chromosome from the engine's tables, which are no part of the public interface."""
    chromosome = Chromosome()
    chromosome.__attrs_init__(**fields)
    return chromosome


def branches_of(chromosome: Chromosome) -> Branches:
    """Return the nodes and edges that the chromosome's tree sequence has."""
    return chromosome._branches


def with_mutations(chromosome: Chromosome, mutations: Mutations) -> Chromosome:
    """Return a copy that shares whatever was computed from the genealogies."""
    chromosome._bare  # noqa: B018 - built once, for every copy
    copy = object.__new__(Chromosome)
    vars(copy).update(vars(chromosome), _mutations=mutations)
    return copy
