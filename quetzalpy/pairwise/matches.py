"""The probability that two unrelated individuals have the same genotypes by chance."""

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.genetics.features.sample import Sample, Sites
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.models.checking.features import MOST_LOCI, spaced_loci

_POOLED_COPIES = 10  # the weight of the whole sample's frequencies in those of a site


def log_match_probabilities(genotypes: Genotypes, groups: Ints, ones: Ints, others: Ints) -> Floats:
    """For each identical pair, under Hardy-Weinberg proportions at the site of the first.

    Only the loci that are typed in both count. A site's frequencies leave out the pair itself.
    """
    sample = Sample(spaced_loci(genotypes, MOST_LOCI), Sites(groups))
    table, dosages, logs = sample.table, sample.dosages, []

    def by_allele(values: Floats) -> Floats:
        return table.by_locus(values).repeat(table.richness)

    pooled, counts = table.copies / by_allele(table.copies), table.by_group(groups)
    for one, other in zip(ones, others, strict=True):
        rest = counts[groups[one]] - dosages[one] - dosages[other] * (groups[one] == groups[other])
        frequencies = (rest + _POOLED_COPIES * pooled) / (by_allele(rest) + _POOLED_COPIES)
        by_locus = table.by_locus(dosages[one] * np.log(frequencies))
        by_locus += np.log(2) * (table.by_locus(1.0 * (dosages[one] > 0)) > 1)
        logs.append(by_locus[sample.typed[one] & sample.typed[other]].sum())
    return np.array(logs)
