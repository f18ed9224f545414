"""Genealogies and mutations as a tskit tree sequence, with the places of the ancestors."""

import json
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, Final

import numpy as np

from quetzalpy.arrays import Array, Ints
from quetzalpy.coalescence.chromosomes.chromosome import Branches, Chromosome, branches_of
from quetzalpy.coalescence.genealogies import Genealogies
from quetzalpy.genetics.dataset import Dataset
from quetzalpy.genetics.genotypes import BASES, UNKNOWN, Design, Genotypes
from quetzalpy.protocols import Landscape

_MOST_ALLELES = 64  # that tskit's parsimony can take


class TreeSequenceWriter:
    """Writes the loci end to end. A node's individual gives its deme.

    Recombining chromosomes have their own lengths and their true mutations. Any other locus i is
    the interval from i to i + 1, with the fewest mutations that give its genotypes.
    """

    suffix = ".trees"
    part: Final = "genealogies"

    def write(self, data: Dataset, path: Path) -> None:
        assert data.genealogies is not None
        tables = _of_chromosomes(data) if data.chromosomes else _of_loci(data)
        software = {"name": "quetzalpy", "version": metadata.version("quetzalpy")}
        record = {"software": software, "parameters": {"command": "write"}, "environment": {}}
        tables.provenances.add_row(json.dumps({"schema_version": "1.0.0", **record}))
        tables.sort()
        tables.build_index()
        tables.compute_mutation_parents()
        tables.tree_sequence().dump(path)


def _tables(length: int, branches: Branches, data: Dataset) -> Any:
    import tskit

    genealogies, (times, demes, edges) = data.genealogies, branches
    tables = tskit.TableCollection(length)
    tables.time_units = genealogies.time_unit
    for table in (tables.populations, tables.individuals):
        table.metadata_schema = tskit.MetadataSchema.permissive_json()
    # One population for all: a program that goes on from here is slowed by each further one.
    tables.populations.add_row(metadata={"name": "pop_0", "description": "all demes"})
    tables.nodes.set_columns(
        flags=(np.arange(times.size) < genealogies.leaves).astype(np.uint32),
        time=times,
        population=np.zeros(times.size, np.int32),
        individual=_add_individuals(tables.individuals, demes, genealogies, data.design),
    )
    tables.edges.set_columns(*edges.T[:2].astype(float, "C"), *edges.T[2:].astype(np.int32, "C"))
    tables.edges.squash()
    return tables


def _add_individuals(
    table: Any, demes: Ints, genealogies: Genealogies, design: Design | None
) -> Ints:
    """Add the sample, and an ancestor for each node that has a place. Return each node's."""
    import tskit

    ploidy, leaves = 1 if design is None else design.ploidy, genealogies.leaves
    places = {deme: _place(genealogies.landscape, deme) for deme in np.unique(demes).tolist()}
    for row, deme in enumerate(demes[:leaves:ploidy].tolist()):
        location, about = places[deme]
        names = {"name": str(row)}
        if design is not None:
            names = {"name": design.individuals[row], "population": design.populations[row]}
        table.add_row(location=location, metadata=about | names)
    individuals = np.full(demes.size, -1, np.int32)
    individuals[:leaves] = np.arange(leaves) // ploidy
    placed = leaves + np.flatnonzero(demes[leaves:] >= 0)
    if placed.size and genealogies.landscape is not None:
        individuals[placed], own = table.num_rows + np.arange(placed.size), demes[placed].tolist()
        encoded = {deme: json.dumps(about).encode() for deme, (_, about) in places.items()}
        location, location_offset = tskit.pack_arrays([places[deme][0] for deme in own])
        packed, offset = tskit.pack_bytes([encoded[deme] for deme in own])
        columns = {"location_offset": location_offset, "metadata_offset": offset}
        table.append_columns(np.zeros(placed.size, np.uint32), location, metadata=packed, **columns)
    return individuals


def _place(landscape: Landscape | None, deme: int) -> tuple[Any, dict[str, Any]]:
    if deme < 0 or landscape is None:
        return (), {}
    point, label = landscape.coordinates[deme], landscape.label(deme)
    location = point if np.isfinite(point).all() else ()
    return location, {"deme": json.loads(json.dumps(label, default=str))}


def _of_chromosomes(data: Dataset) -> Any:
    import tskit

    chromosomes: Sequence[Chromosome] = data.chromosomes
    leaves, parts = data.genealogies.leaves, [branches_of(one) for one in chromosomes]
    starts = np.cumsum([0, *(one.length for one in chromosomes)]).tolist()
    shifts = np.cumsum([0, *(part.times.size - leaves for part in parts)]).tolist()

    def renumbered(nodes: Ints, locus: int) -> Ints:
        return np.where(nodes < leaves, nodes, nodes + shifts[locus]).astype(np.int32)

    edges = [
        np.column_stack(
            [part.edges[:, :2].astype(int) + starts[i], renumbered(part.edges[:, 2:], i)]
        )
        for i, part in enumerate(parts)
    ]
    times = np.concatenate([parts[0].times[:leaves], *(part.times[leaves:] for part in parts)])
    demes = np.concatenate([parts[0].demes[:leaves], *(part.demes[leaves:] for part in parts)])
    tables = _tables(starts[-1], Branches(times, demes, np.concatenate(edges)), data)
    for locus, chromosome in enumerate(chromosomes):
        own = chromosome.tree_sequence().tables
        sites, mutations = own.sites.asdict(), own.mutations.asdict()
        sites["position"] = own.sites.position + starts[locus]
        mutations["site"] = own.mutations.site + np.int32(tables.sites.num_rows)
        mutations["node"] = renumbered(own.mutations.node, locus)
        mutations["parent"] = np.full(own.mutations.num_rows, tskit.NULL, np.int32)
        for table, columns in ((tables.sites, sites), (tables.mutations, mutations)):
            table.append_columns(**{k: v for k, v in columns.items() if k != "metadata_schema"})
    design = data.design
    names = design.loci if design.positions is None else design.positions.chromosomes
    tables.metadata_schema = tskit.MetadataSchema.permissive_json()
    tables.metadata = {"chromosomes": list(names), "starts": starts[:-1]}
    return tables


def _of_loci(data: Dataset) -> Any:
    genealogies, leaves = data.genealogies, data.genealogies.leaves
    nodes = list(zip(genealogies.times[0, :leaves], genealogies.demes[0, :leaves], strict=True))
    edges = [
        edge for locus in range(genealogies.loci) for edge in _edges(genealogies, locus, nodes)
    ]
    times, demes = map(np.array, zip(*nodes, strict=True))
    tables = _tables(genealogies.loci, Branches(times, demes, np.reshape(edges, (-1, 4))), data)
    genotypes = data.genotypes
    if genotypes is not None and genotypes.alleles.size == genealogies.loci * leaves:
        tables.sort()
        tree = tables.tree_sequence().first()
        for position, states, alleles, ancestral in _sites(genotypes):
            tree.seek(position)
            _add_site(tables, tree, position, states, alleles, ancestral)
    return tables


def _edges(
    genealogies: Genealogies, locus: int, nodes: list[tuple[Any, Any]]
) -> Iterator[tuple[int, int, int, int]]:
    """Yield a locus's edges, and add the age and deme of each of its ancestors to nodes."""
    count, leaves = int(genealogies.counts[locus]), genealogies.leaves
    parents, times = genealogies.parents[locus, :count], genealogies.times[locus, :count]
    ids: Ints = np.where(np.arange(count) < leaves, np.arange(count), -1)
    # A sample from the past may itself be an ancestor, and a branch may not be of length 0.
    same = np.flatnonzero((parents[:leaves] >= 0) & (times[parents[:leaves]] == times[:leaves]))
    ids[parents[same]] = same
    level = np.flatnonzero((parents >= 0) & (times[parents] == times) & (ids < 0))
    for node in np.setdiff1d(np.flatnonzero(ids < 0), level).tolist():
        ids[node] = len(nodes)
        nodes.append((times[node], genealogies.demes[locus, node]))
    for node in level[::-1].tolist():
        ids[node] = ids[parents[node]]
    several = np.count_nonzero(parents < 0) > 1
    for node, parent in enumerate(parents.tolist()):
        above, entry = (
            ids[parent] if parent >= 0 else ids[node],
            genealogies.entry_ages[locus, node],
        )
        # Without a node at its founder, a root would start to coalesce too early.
        if parent < 0 and several and times[node] < entry < np.inf:
            above = len(nodes)
            nodes.append((entry, genealogies.origins[locus, node]))
        if above != ids[node]:
            yield locus, locus + 1, above, ids[node]


def _sites(genotypes: Genotypes) -> Iterator[tuple[float, Array, list[str], int | None]]:
    """Yield each site's position, its leaves' states or -1, their names, and the ancestral one."""
    snps = genotypes.repeat_length is None and np.isin(genotypes.alleles, (-1, 1, 2)).all()
    for locus, name in enumerate(genotypes.design.loci):
        if (alignment := genotypes.alignments.get(name)) is None:
            alleles = genotypes.alleles[:, locus].ravel()
            values = np.array([1, 2]) if snps else np.unique(alleles[alleles >= 0])
            states = np.where(alleles < 0, -1, np.searchsorted(values, alleles))
            yield float(locus), states, list(map(str, values.tolist())), 0 if snps else None
            continue
        bases, root = alignment.bases.astype(np.int8), alignment.ancestral
        reference = bases.min(axis=0) if root is None else root
        for site in np.flatnonzero(((bases != reference) & (bases != UNKNOWN)).any(axis=0)):
            states = np.where(bases[:, site] == UNKNOWN, -1, bases[:, site])
            first = None if root is None or root[site] == UNKNOWN else int(root[site])
            yield locus + site / bases.shape[1], states, list(BASES), first


def _add_site(
    tables: Any, tree: Any, position: float, states: Array, alleles: list[str], first: int | None
) -> None:
    if not (known := np.flatnonzero(states >= 0)).size:
        return
    if len(alleles) <= _MOST_ALLELES:
        root, found = tree.map_mutations(states.astype(np.int8), alleles, ancestral_state=first)
        changes = [(mutation.node, mutation.derived_state) for mutation in found]
    else:  # each leaf gets a mutation of its own
        oldest_first = sorted(known.tolist(), key=tree.time, reverse=True)
        root, changes = alleles[0], [(leaf, alleles[states[leaf]]) for leaf in oldest_first]
    site = tables.sites.add_row(position, root)
    for node, state in changes:
        tables.mutations.add_row(site, node, state)
