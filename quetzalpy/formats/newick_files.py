"""Genealogies as Newick text."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import Final

from quetzalpy.coalescence.chromosomes.chromosome import Chromosome
from quetzalpy.coalescence.relations import Newick
from quetzalpy.formats.genotypes.labels import copy_names
from quetzalpy.formats.text import write_lines
from quetzalpy.genetics.dataset import Dataset


class NewickWriter:
    """Writes a line for each locus. Trees that have not coalesced hang from one root.

    A recombining chromosome has a line for each tree, which starts with its sites in brackets.
    """

    suffix = ".nwk"
    part: Final = "genealogies"

    def write(self, data: Dataset, path: Path) -> None:
        assert data.genealogies is not None
        labels = None if data.design is None else copy_names(data.design)
        if data.chromosomes:
            trees = (_marginal_trees(chromosome, labels) for chromosome in data.chromosomes)
            write_lines(path, chain.from_iterable(trees))
            return
        loci = range(data.genealogies.loci)
        forests = (data.genealogies.fold(Newick(), locus, labels=labels).trees for locus in loci)
        write_lines(path, map(_joined, forests))


def _marginal_trees(chromosome: Chromosome, labels: Sequence[str] | None) -> Iterator[str]:
    for start, stop in pairwise(chromosome.breakpoints.tolist()):
        forest = chromosome.genealogies_at(start).fold(Newick(), labels=labels)
        yield f"[{stop - start}]{_joined(forest.trees)}"


def _joined(trees: Sequence[str]) -> str:
    return trees[0] if len(trees) == 1 else f"({','.join(tree[:-1] for tree in trees)});"
