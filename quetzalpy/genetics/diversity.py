"""Summaries of genetic diversity."""

from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.genetics.dataset import part_of
from quetzalpy.genetics.fstatistics import f_statistics
from quetzalpy.genetics.genotypes import ladder_offset
from quetzalpy.genetics.tally import Tally, defined_mean, ratio, tally_of


@attrs.frozen
class Diversity:
    """Means over loci of the number of alleles and the unbiased heterozygosity, with Fst.

    Allele sizes also give their unbiased variance, in repeats, and Garza and Williamson's M.
    """

    def __call__(self, data: Any) -> dict[str, float]:
        genotypes = part_of(data, "genotypes", 'The summary "diversity"')
        tally = tally_of(genotypes)
        result = {
            "alleles": float(tally.richness.mean()),
            "heterozygosity": float(defined_mean(tally.heterozygosity(tally.copies))),
            "fst": f_statistics(tally, tally.by_group(genotypes.design.population_numbers)).fst,
        }
        if genotypes.repeat_length is not None:
            lengths = genotypes.repeat_length[tally.loci]
            result["size_variance"] = float(defined_mean(_size_variance(tally) / lengths**2))
            result["m_index"] = float(_m_index(tally, lengths).mean())
        return result


def _size_variance(tally: Tally) -> Floats:
    copies = tally.by_locus(tally.copies)
    means = tally.by_locus(tally.copies * tally.values) / copies
    deviations = tally.values - means.repeat(tally.richness)
    return ratio(tally.by_locus(tally.copies * deviations**2), copies - 1)


def _m_index(tally: Tally, lengths: Ints) -> Floats:
    """The share of occupied rungs within the range. Alleles off the ladder go to the nearest."""
    rungs = tally.values.copy()
    for locus in np.flatnonzero(lengths > 1):
        own = slice(tally.starts[locus], tally.starts[locus] + tally.richness[locus])
        offset = ladder_offset(rungs[own], tally.copies[own], lengths[locus])
        rungs[own] = np.floor((rungs[own] - offset) / lengths[locus] + 0.5)
    new_rung = np.diff(rungs, prepend=0) != 0
    new_rung[tally.starts] = True
    span = rungs[tally.starts + tally.richness - 1] - rungs[tally.starts] + 1
    return tally.by_locus(new_rung.astype(int)) / span
