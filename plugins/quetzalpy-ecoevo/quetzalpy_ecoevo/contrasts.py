"""Summaries that set the strains of two types against each other."""

from typing import Any

import attrs
import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats
from quetzalpy_ecoevo.summaries import allele_counts, genotypes_of

_CONTRASTS = ("strains", "share", "heterozygosity", "size_variance", "divergence", "rate")


@attrs.frozen(kw_only=True)
class TypeContrasts:
    """Summary statistics that compare the sampled strains of type 1 with those of type 0.

    Each but the last is (a - b) / (a + b), for a of type 1 and b of type 0: of the number of
    strains; of a strain's mean share of the sample, heterozygosity and variance of allele size; and
    of the divergence, the mean squared difference in size within a type. The last, the relative
    rate, is positive if type 1 has gone further from the outgroups that it shares with type 0.
    All are undefined for a sample of one type.

    Parameters
    ----------
    trait : str, default "type"
        The name of a trait that is 0 or 1 in each strain.
    """

    trait: str = "type"

    def __call__(self, data: Any) -> dict[str, float]:
        genotypes, names = genotypes_of(data), [f"{self.trait}_{k}_contrast" for k in _CONTRASTS]
        if (values := genotypes.design.traits.get(self.trait)) is None:
            raise qz.InputError(f'trait: the data have no trait "{self.trait}".')
        if genotypes.repeat_length is None:
            raise qz.InputError("Contrasts between types need the data's repeat_length.")
        sizes = np.bincount(genotypes.design.population_numbers)
        types = np.bincount(genotypes.design.population_numbers, values) / sizes
        if not np.isin(types, (0, 1)).all():
            raise qz.InputError(f'The trait "{self.trait}" must be 0 or 1 throughout each strain.')
        if not np.ptp(types):
            return dict.fromkeys(names, np.nan)
        heterozygosities, distances = _diversities(genotypes)
        rows = []
        for own in (types == 1, types == 0):
            weights = own * sizes / (own @ sizes)
            within = weights @ heterozygosities, weights @ distances.diagonal()
            rows.append([own.sum(), sizes[own].mean(), *within, weights @ distances @ weights])
        first, second = np.array(rows)
        contrasts = (first - second) / np.maximum(first + second, 1e-9)
        return dict(
            zip(names, [*contrasts.tolist(), _relative_rate(distances, types)], strict=True)
        )


def _diversities(genotypes: qz.Genotypes) -> tuple[Floats, Floats]:
    """Each strain's heterozygosity, and the mean squared difference between copies of two strains.

    Under stepwise mutation, the latter is expected to be the number of mutations between them.
    """
    counts = allele_counts(genotypes)
    copies = counts.sum(axis=2)
    frequencies, typed = counts / np.maximum(copies, 1)[..., None], (copies > 0) * 1.0
    assert genotypes.repeat_length is not None
    repeats = np.arange(counts.shape[2]) / genotypes.repeat_length[:, None]
    means, squares = ((frequencies * repeats**power).sum(axis=2) for power in (1, 2))
    common = np.maximum(typed @ typed.T, 1)
    distances = (squares @ typed.T + typed @ squares.T - 2 * means @ means.T) / common
    return (typed - (frequencies**2).sum(axis=2)).sum(axis=1) / common.diagonal(), distances


def _relative_rate(distances: Floats, types: Floats) -> float:
    """Over each pair of strains of both types, and each third that is further from both.

    Under one clock, the two are equally far from that third (Sarich and Wilson 1967).
    """
    excess = total = 0.0
    others = distances[types == 0]
    for row in distances[types == 1]:
        apart = row[types == 0, None]
        outgroups = np.minimum(row, others) > apart * (1 + 1e-9)
        weights = outgroups / (row + others + 1e-9)
        excess, total = excess + np.sum(weights * (row - others)), total + np.sum(weights * apart)
    return float(excess / total) if total else 0.0
