"""Data from a scaled model, by quetzalpy's own coalescent and mutation models."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Ints
from quetzalpy_likelihood.mutation import Mutation
from quetzalpy_likelihood.scaled_time import SHAPES, Scaled, constant

# Continuous time has no scale of its own, so any that makes the rates small will do.
_LARGEST_PROBABILITY = 1e-4


@attrs.frozen
class _ByLocus:
    models: Sequence[Any]
    sizes: bool

    def __call__(self, rng: np.random.Generator, genealogies: qz.Genealogies) -> Any:
        return [model(rng, genealogies.select([i]))[0] for i, model in enumerate(self.models)]


def _nominal_rate(scaled: Scaled) -> float:
    """The mutations per generation while the genealogies are traced."""
    thetas = min(scaled.change.now, scaled.change.before) * scaled.sizes
    return _LARGEST_PROBABILITY / max(1, 2 / thetas.min(), scaled.migration.sum(axis=1).max())


def simulate(
    rng: np.random.Generator,
    scaled: Scaled,
    design: qz.Design,
    demes: Ints,
    mutations: Sequence[Mutation],
    parameters: Mapping[str, Any],
) -> qz.Dataset:
    rate = _nominal_rate(scaled)
    structure = _structure(scaled, rate, design.ploidy)
    names = [str(deme + 1) for deme in demes]
    placed = attrs.evolve(design, populations=names, coordinates=None, lonlat=None)
    genealogies = qz.StructuredModel(demes=structure, sample=placed)(rng).genealogies
    assert genealogies is not None
    lengths = {name: known.shape[1] for name, known in design.known_bases.items()}
    models = [
        mutation.simulator(parameters, rate, np.ones(4), lengths.get(locus))
        for locus, mutation in zip(design.loci, mutations, strict=True)
    ]
    sizes = any(mutation.stepwise for mutation in mutations)
    genotypes = qz.mutate(rng, genealogies, _ByLocus(models, sizes), design)
    in_mutations = attrs.evolve(genealogies, times=genealogies.times * rate, time_unit="mutations")
    return qz.Dataset(genotypes=genotypes, genealogies=in_mutations, design=design)


def stable_alleles(
    rng: np.random.Generator,
    theta: float,
    mutation: Mutation,
    parameters: Mapping[str, Any],
    copies: int,
    loci: int,
) -> Ints:
    """The alleles of a population of constant size, by locus and gene copy. Sizes count repeats."""
    scaled = Scaled(constant(theta), np.ones(1), np.zeros((1, 1)))
    rate = _nominal_rate(scaled)
    model = qz.StructuredModel(
        demes=_structure(scaled, rate, 1),
        sample={"1": copies},
        ploidy=1,
        loci=loci,
        mutation=mutation.simulator(parameters, rate, np.ones(4), None),
    )
    genotypes = model(rng).genotypes
    assert genotypes is not None
    return genotypes.alleles[..., 0].T.astype(np.int64)


def _structure(scaled: Scaled, rate: float, ploidy: int) -> qz.PopulationStructure:
    change, individuals = scaled.change, 1 / (2 * rate * ploidy)
    if not change.end:
        sizes = change.now * individuals * scaled.sizes
        return qz.MigrationMatrix(sizes.tolist(), (scaled.migration.T * rate).tolist())
    sizes, shape = np.array([change.now, change.before]) * individuals, list(SHAPES)[change.shape]
    return qz.OnePopulation(sizes[0], sizes[1], change.end / rate, shape, name="1")
