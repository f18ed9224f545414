"""Holds one chromosome's tables while it is traced, and enlarges those that fill up."""

import math
from typing import Any, NamedTuple

import numpy as np

from quetzalpy.arrays import Bools, Floats, Ints
from quetzalpy.coalescence.chromosomes.chromosome import (
    NOTHING_INHERITED,
    Chromosome,
    Inherited,
    traced_chromosome,
)
from quetzalpy.engine.chromosomes.meiosis import Strands, gather_lineages
from quetzalpy.engine.chromosomes.segments import (
    CUTS,
    EDGES,
    FULL,
    LINEAGES,
    NODES,
    SEGMENTS,
    GeneticMap,
    Tables,
)
from quetzalpy.protocols import Landscape

_FIRST_ROWS = 256


class Leaves(NamedTuple):
    """The sampled gene copies, with an individual's side by side."""

    demes: Ints
    ages: Floats
    ploidy: int


class Tracing:
    """The lineages of a chromosome at some date in the past, and its genealogy up to then."""

    def __init__(self, genome: GeneticMap, leaves: Leaves) -> None:
        self.genome, self.length, self.ploidy = genome, int(genome.positions[-1]), leaves.ploidy
        count, used = leaves.demes.size, np.zeros(FULL + 1, np.int64)
        used[NODES], rows = count, np.empty((_FIRST_ROWS, 4), np.int32)
        times, demes = _enlarged(leaves.ages, 2 * count), _enlarged(leaves.demes, 2 * count)
        nodes, cuts = (times.astype(float), demes.astype(np.int32)), np.empty(16, np.int32)
        self.tables = Tables(count, used, used.copy(), rows, rows.copy(), *nodes, cuts)
        self.strands = _strands(leaves.ploidy - 1, _FIRST_ROWS)
        self.inherited = NOTHING_INHERITED
        self._unplaced: float = math.inf

    @property
    def addresses(self) -> Ints:
        """The deme and gene copy of each lineage. After a change, call ``gather``."""
        return self.strands.addresses[: self.tables.used[LINEAGES]]

    def add_leaves(self, leaves: Ints, addresses: Ints, age: float) -> None:
        """Start the lineages of sampled gene copies. One may be an ancestor of younger ones."""
        if self.tables.leaves > 1:
            whole = np.broadcast_arrays(0, self.length, leaves, 1)
            self.add(np.column_stack(whole), np.arange(leaves.size), addresses, age)

    def add(self, segments: Ints, firsts: Ints, addresses: Ints, age: float) -> None:
        """Start a lineage with the segments from each of the firsts to the next."""
        used = self.tables.used
        self._reserve(LINEAGES, firsts.size)
        self._reserve(SEGMENTS, len(segments))
        start, new = used[SEGMENTS], slice(used[LINEAGES], used[LINEAGES] + firsts.size)
        self.tables.segments[start : start + len(segments)] = segments
        self.strands.lists[new] = start + np.column_stack([firsts, [*firsts[1:], len(segments)]])
        self.strands.addresses[new], self.strands.spans[new] = addresses, -1
        used[LINEAGES], used[SEGMENTS] = new.stop, start + len(segments)
        self.gather(age)

    def gather(self, age: float) -> None:
        """Coalesce the lineages that are in one gene copy."""
        while not gather_lineages(float(age), self.genome, self.strands, self.tables):
            self.make_room()

    def retire(self, founders: Bools, age: float) -> None:
        """End the lineages that have reached founders, and note what each inherited."""
        strands, kept = self.strands, np.flatnonzero(~founders)
        rows, sizes = _rows_of(strands.lists[: founders.size][founders])
        addresses = self.addresses[founders].repeat(sizes)
        new = self.tables.segments[rows], addresses, np.full(rows.size, float(age))
        self.inherited = Inherited._make(map(np.concatenate, zip(self.inherited, new, strict=True)))
        for column in (strands.addresses, strands.lists, strands.spans):
            column[: kept.size] = column[kept]
        self.tables.used[LINEAGES] = kept.size

    def leave_landscape(self) -> None:
        """Say that the nodes from now on are of the ancestral population, and so have no place."""
        self._unplaced = int(self.tables.used[NODES])

    def finish(self, landscape: Landscape, founding: float = math.inf) -> Chromosome:
        tables, nodes = self.tables, self.tables.used[NODES]
        return traced_chromosome(
            length=self.length,
            leaves=tables.leaves,
            times=tables.times[:nodes].copy(),
            demes=np.where(np.arange(nodes) < self._unplaced, tables.demes[:nodes], -1),
            edges=tables.edges[: tables.used[EDGES]].copy(),
            inherited=self.inherited,
            rooted=self._unplaced < math.inf,
            founding=founding,
            landscape=landscape,
        )

    def make_room(self) -> None:
        """Enlarge the table that stopped a kernel. No result depends on when this happens."""
        full = int(self.tables.pending[FULL])
        self._reserve(full, self._capacity(full) - int(self.tables.used[full]) + 1)

    def _capacity(self, table: int) -> int:
        tables = self.tables
        columns = {SEGMENTS: tables.segments, EDGES: tables.edges, NODES: tables.times}
        return len({**columns, LINEAGES: self.strands.addresses, CUTS: tables.cuts}[table])

    def _reserve(self, table: int, rows: int) -> None:
        tables, used = self.tables, int(self.tables.used[table])
        if used + rows <= self._capacity(table):
            return
        size = (used + rows) * 3 // 2
        if table == LINEAGES:
            old, self.strands = self.strands, _strands(self.ploidy - 1, size)
            for name in ("addresses", "lists", "spans"):
                getattr(self.strands, name)[:used] = getattr(old, name)[:used]
        elif table == SEGMENTS:
            self._compact(rows)
        else:
            names = {EDGES: ["edges"], NODES: ["times", "demes"], CUTS: ["cuts"]}[table]
            larger: dict[str, Any] = {k: _enlarged(getattr(tables, k), size) for k in names}
            self.tables = tables._replace(**larger)

    def _compact(self, free: int) -> None:
        """Drop the lists that no lineage holds any longer, and leave that many rows free."""
        tables, lists = self.tables, self.strands.lists[: self.tables.used[LINEAGES]]
        rows, sizes = _rows_of(lists)
        lists[:, 1] = np.cumsum(sizes)
        lists[:, 0], tables.used[SEGMENTS] = lists[:, 1] - sizes, rows.size
        size = max(3 * (rows.size + free), len(tables.segments))
        self.tables = tables._replace(segments=_enlarged(tables.segments[rows], size))


def _rows_of(lists: Ints) -> tuple[Ints, Ints]:
    """Return the rows of the pool that some lists hold, and the size of each list."""
    sizes = lists[:, 1] - lists[:, 0]
    return np.arange(sizes.sum()) + (lists[:, 1] - np.cumsum(sizes)).repeat(sizes), sizes


def _enlarged(table: Any, rows: int) -> Any:
    larger = np.zeros((rows, *table.shape[1:]), table.dtype)
    larger[: len(table)] = table
    return larger


def _strands(shift: int, rows: int) -> Strands:
    return Strands(
        shift=shift,
        addresses=np.empty(rows, np.int64),
        lists=np.empty((rows, 2), np.int32),
        spans=np.empty(rows),
        parents=np.empty((rows, 2), np.int64),
        state=np.zeros(3, np.int64),
        slots=np.empty(6 * rows, np.int32),
        chosen=np.empty(rows, np.int64),
        held=np.empty((rows, 3), np.int32),
        held_spans=np.empty(rows),
    )
