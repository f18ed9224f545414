"""Weir and Cockerham's (1984) F statistics, with variance components summed over loci."""

from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.genetics.tally import Tally, ratio


class FStatistics(NamedTuple):
    fst: float
    fis: float


def f_statistics(tally: Tally, counts: Floats) -> FStatistics:
    """From counts by group; NaN where undefined. A diploid sample's haploid loci are left out."""
    design, alleles = tally.genotypes.design, tally.genotypes.alleles
    copies = tally.by_locus(counts)
    total, typed_groups = copies.sum(axis=0), (copies > 0).sum(axis=0)
    # Sums of squares of the indicators of the alleles, in a nested analysis of variance.
    fitted = (tally.by_locus(counts**2) / np.maximum(copies, 1)).sum(axis=0)
    between_groups = fitted - tally.by_locus(tally.copies**2) / total
    within_individuals = (alleles[..., 0] != alleles[..., -1]).sum(axis=0)[tally.loci]
    within_groups = total - fitted - within_individuals

    individuals = total / design.ploidy
    mean_groups = ratio(between_groups, typed_groups - 1)
    mean_individuals = ratio(within_groups, individuals - typed_groups)
    group_size = ratio(total - (copies**2).sum(axis=0) / total, typed_groups - 1)
    a = (mean_groups - mean_individuals) / group_size
    c = within_individuals / individuals
    b = (mean_individuals - c) / design.ploidy

    for_fis = ~design.haploid_loci[tally.loci] & ~np.isnan(b)
    for_fst = for_fis & ~np.isnan(a)
    fis = ratio(b[for_fis].sum(), (b + c)[for_fis].sum()) if design.ploidy == 2 else np.nan
    return FStatistics(float(ratio(a[for_fst].sum(), (a + b + c)[for_fst].sum())), float(fis))
