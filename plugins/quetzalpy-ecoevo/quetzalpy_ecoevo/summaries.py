"""Summaries of strains, of their traits, and of the markers among them."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats, Ints, one_of

_LEAST_IDENTITY = 1e-6  # as in the core, for strains with no allele in common


def _moments(name: str, values: Floats, weights: Any = None) -> dict[str, float]:
    """A variance divides by the count. Without values, both are undefined."""
    if not values.size:
        return {f"{name}_mean": np.nan, f"{name}_variance": np.nan}
    weights = np.full(values.size, 1 / values.size) if weights is None else weights / weights.sum()
    mean = float(values[0] + weights @ (values - values[0]))  # exact, if they are all alike
    return {f"{name}_mean": mean, f"{name}_variance": float(weights @ (values - mean) ** 2)}


def genotypes_of(data: Any) -> qz.Genotypes:
    genotypes = getattr(data, "genotypes", data)
    if not isinstance(genotypes, qz.Genotypes):
        raise qz.InputError("A summary of sampled strains needs genotypes.")
    return genotypes


@attrs.frozen
class Strains:
    """Summary statistics of all the living strains and their history, for simulated data only."""

    def __call__(self, data: Any) -> dict[str, float]:
        if (history := getattr(data, "trait_history", None)) is None:
            raise qz.InputError(
                'The summary "strains" needs the history of a simulation. For observed genotypes, '
                'use "sampled-strains", or the scenarios 2 to 4.'
            )
        living, densities, depths = history.living[-1], history.densities[-1], [0]
        for parent in history.parents[1:].tolist():
            depths.append(depths[parent] + 1)
        found = {"strains": living.size, "jumps": history.jumps, "total_density": densities.sum()}
        found |= _moments("density", densities)
        for name, traits in zip(history.names, history.traits[living].T, strict=True):
            found |= _moments(name, traits) | _moments(f"{name}_weighted", traits, densities)
        return found | {"sackin": sum(depths[strain] for strain in living)}


@attrs.frozen(kw_only=True)
class SampledStrains:
    """Summary statistics of the strains in the sample: their number, traits and proportions.

    Parameters
    ----------
    traits : bool, default True
        Whether to give the mean and variance of each trait over the strains.
    shares : bool, default True
        Whether to give the variance of the strains' proportions of the sample, and the traits'
        means and variances weighted by those proportions.
    """

    traits: bool = True
    shares: bool = True

    def __call__(self, data: Any) -> dict[str, float]:
        design = genotypes_of(data).design
        counts = np.bincount(design.population_numbers).astype(float)
        found = {"sampled_strains": float(counts.size)}
        if self.shares:
            found["share_variance"] = float(np.var(counts / counts.sum()))
        for name, values in design.traits.items() if self.traits else ():
            means = np.bincount(design.population_numbers, values) / counts
            found |= _moments(f"sampled_{name}", means)
            if self.shares:
                found |= _moments(f"sampled_{name}_weighted", means, counts)
        return found


@attrs.frozen(kw_only=True)
class StrainDistances:
    """Means and variances of genetic distances, over the pairs of sampled strains.

    Each is also given weighted by the number of pairs of individuals.

    Parameters
    ----------
    between : str, optional
        The name of a trait. Strains with the same value of it are pooled, and only means are given.
    """

    between: str | None = None

    def __call__(self, data: Any) -> dict[str, float]:
        genotypes = genotypes_of(data)
        if self.between is not None:
            if (values := genotypes.design.traits.get(self.between)) is None:
                raise qz.InputError(f'between: the data have no trait "{self.between}".')
            design = attrs.evolve(genotypes.design, populations=values.tolist())
            pooled = _distances(qz.Genotypes(genotypes.alleles, design, genotypes.repeat_length))
            return {f"{self.between}_{k}": _moments(k, v)[f"{k}_mean"] for k, v in pooled.items()}
        counts = np.bincount(genotypes.design.population_numbers)
        first, second = _pairs(counts.size)
        found = {"size_difference": _size_difference(genotypes)}
        for name, values in _distances(genotypes).items():
            found |= _moments(name, values)
            found |= _moments(f"{name}_weighted", values, counts[first] * counts[second])
        return found


def _distances(genotypes: qz.Genotypes) -> Mapping[str, Floats]:
    """For each pair of populations, in their order, over the loci that both have.

    The first three are the core's. Nei's Fst needs the same products, so all are taken at once.
    """
    if genotypes.repeat_length is None:
        raise qz.InputError("Distances between strains need the data's repeat_length.")
    counts = allele_counts(genotypes)
    copies, (first, second) = counts.sum(axis=2), _pairs(len(counts))
    frequencies, typed = counts / np.maximum(copies, 1)[..., None], (copies > 0) * 1.0
    flat, common = frequencies.reshape(len(counts), -1), typed @ typed.T
    common[common == 0] = np.nan
    roots, identities = np.sqrt(flat), flat @ flat.T / common
    own = (frequencies**2).sum(axis=2) @ typed.T / common
    means = frequencies @ np.arange(counts.shape[2]) / genotypes.repeat_length
    gaps = (means[first] - means[second]) * typed[first] * typed[second]
    within, between = identities.diagonal(), identities[first, second]
    relative = between / np.sqrt(own[first, second] * own[second, first])
    return {
        "nei_da": 1 - (roots @ roots.T / common)[first, second],
        "nei_standard": -np.log(np.maximum(relative, _LEAST_IDENTITY)),
        "delta_mu_squared": (gaps**2).sum(axis=1) / common[first, second],
        "nei_fst": ((within[first] + within[second]) / 2 - between)
        / np.maximum(1 - between, 1e-12),
    }


@lru_cache(maxsize=64)
def _pairs(count: int) -> tuple[Ints, ...]:
    return np.triu_indices(count, 1)


@lru_cache(maxsize=1)  # the summaries of one data set run one after another
def allele_counts(genotypes: qz.Genotypes) -> Ints:
    """By population, locus, and size above the locus's least."""
    alleles, groups = (
        genotypes.alleles[..., 0].T.astype(int, "C"),
        genotypes.design.population_numbers,
    )
    typed = alleles >= 0
    sizes = alleles - alleles.min(axis=1, keepdims=True, where=typed, initial=alleles.max())
    shape = (groups.max() + 1, len(alleles), max(sizes.max(), 0) + 1)
    cells = (groups * shape[1] + np.arange(shape[1])[:, None]) * shape[2] + sizes
    return np.bincount(cells[typed], minlength=math.prod(shape)).reshape(shape)


def _size_difference(genotypes: qz.Genotypes) -> float:
    """The mean absolute difference of two distinct copies, in repeats, averaged over the loci.

    Each step up in size lies between any copy below it and any above.
    """
    below = allele_counts(genotypes).sum(axis=0).cumsum(axis=1)
    copies = below[:, -1]
    sums = (below * (copies[:, None] - below)).sum(axis=1) / genotypes.repeat_length
    pairs = copies * (copies - 1) / 2
    return float(np.mean(sums[pairs > 0] / pairs[pairs > 0])) if pairs.any() else np.nan


@attrs.frozen
class Scenario:
    """The summary statistics of one of the four scenarios of Lepers et al. (2021).

    Parameters
    ----------
    number : {1, 2, 3, 4}
        Scenario 4 has the markers and the strains of the sample. 3 adds their traits. 2 adds their
        proportions and the total density. 1 adds the population, its history and the genealogy.
    """

    number: int = attrs.field(validator=one_of(1, 2, 3, 4))

    def __call__(self, data: Any) -> dict[str, float]:
        sampled = SampledStrains(traits=self.number < 4, shares=self.number < 3)
        found = sampled(data) | qz.Diversity()(data) | StrainDistances()(data)
        if self.number == 2:
            return found | {"total_density": getattr(data, "total_density", np.nan)}
        return found | (Strains()(data) | qz.GenealogyShape()(data) if self.number == 1 else {})
