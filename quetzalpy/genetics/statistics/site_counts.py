"""Genotypes as single sites, whether they are SNPs or the columns of alignments."""

from functools import lru_cache
from typing import Any

import numpy as np

from quetzalpy.arrays import Array, Floats, Ints
from quetzalpy.errors import InputError, suggestion
from quetzalpy.genetics.dataset import part_of
from quetzalpy.genetics.genotypes import UNKNOWN, Genotypes

_MOST_STATES = 4


class Sites:
    """Counts by population. ``counts[population, site, state]`` covers the sites that vary.

    ``typed[population, site]`` covers them all. ``ancestral`` is each varying site's first state,
    if it is known: for SNPs, the allele with the lowest number.
    """

    def __init__(self, genotypes: Genotypes) -> None:
        design = genotypes.design
        self.populations = list(dict.fromkeys(design.populations))
        groups = design.population_numbers.repeat(design.ploidy)
        states, ancestral = (
            _of_sequences(genotypes) if genotypes.alignments else _of_snps(genotypes)
        )
        whole = design.positions if design.positions and design.positions.complete else None
        self.sites_per_locus = 1 if whole is None else whole.lengths.sum() / len(design.loci)
        known = states != UNKNOWN
        varies = states.min(axis=0) < (states * known).max(axis=0)
        members = [groups == group for group in range(len(self.populations))]
        self.typed = np.array([known[rows].sum(axis=0) for rows in members], float)
        varying = states[:, varies]
        counts = np.empty((len(members), _MOST_STATES, varying.shape[1]))
        for own, rows in zip(counts, members, strict=True):
            own[:] = [(varying[rows] == state).sum(axis=0) for state in range(_MOST_STATES)]
        self.counts = counts.transpose(0, 2, 1)
        if ancestral is not None and design.unpolarized:
            lengths = [one.bases.shape[1] for one in genotypes.alignments.values()] or 1
            ancestral[np.isin(design.loci, design.unpolarized).repeat(lengths)] = UNKNOWN
        self.ancestral = None if ancestral is None else ancestral[varies]

    def population(self, name: str) -> int:
        if name not in self.populations:
            raise InputError(
                f'There is no population "{name}". {suggestion(name, self.populations)}'
            )
        return self.populations.index(name)

    def biallelic(self, user: str, *, polarized: bool) -> tuple[Floats, Floats]:
        """By population and site: the copies of the derived allele, or of either, and of both."""
        pooled = self.counts.sum(axis=0) > 0
        first, kept = pooled.argmax(axis=1), pooled.sum(axis=1) == 2
        if polarized:
            if self.ancestral is None:
                raise InputError(f"{user} needs the ancestral bases, which these sequences lack.")
            known = self.ancestral != UNKNOWN
            first = np.where(known, self.ancestral, 0).astype(int)
            kept &= known & pooled[np.arange(first.size), first]
        counts = self.counts[:, kept]
        totals = counts.sum(axis=2)
        return totals - counts[:, np.arange(counts.shape[1]), first[kept]], totals


def _of_sequences(genotypes: Genotypes) -> tuple[Array, Array | None]:
    alignments = genotypes.alignments.values()
    roots = [alignment.ancestral for alignment in alignments if alignment.ancestral is not None]
    ancestral = np.concatenate(roots) if len(roots) == len(alignments) else None
    return np.hstack([alignment.bases for alignment in alignments]), ancestral


def _of_snps(genotypes: Genotypes) -> tuple[Array, Array]:
    alleles: Ints = genotypes.alleles.transpose(0, 2, 1).reshape(-1, len(genotypes.design.loci))
    states, left = np.full(alleles.shape, UNKNOWN, np.uint8), alleles >= 0
    for state in range(_MOST_STATES):
        if left.any():
            lowest = left & (alleles == alleles.min(axis=0, where=left, initial=alleles.max()))
            states[lowest], left = state, left & ~lowest
    if left.any() or genotypes.repeat_length is not None:
        raise InputError(
            "Summaries of sites need SNPs or sequences, and these loci are sizes or have over four "
            'alleles. Use "diversity" or "differentiation".'
        )
    return states, np.zeros(alleles.shape[1], np.uint8)


@lru_cache(maxsize=1)  # the summaries of one data set run one after another
def _cached(genotypes: Genotypes) -> Sites:
    return Sites(genotypes)


def sites_of(data: Any, kind: str) -> Sites:
    return _cached(part_of(data, "genotypes", f'The summary "{kind}"'))
