"""What the size of demes and the prior of effects that init chooses do to simulated data."""

from collections import Counter

import numpy as np
import pytest

import quetzalpy as qz
from tests.checking import faults
from tests.pairwise.two_layers import smooth_layer

pytestmark = pytest.mark.filterwarnings("ignore::quetzalpy.errors.QuetzalWarning")
DATASETS, SITES = 8, 30
PRIOR = {"k": qz.LogUniform(5, 20_000), "m": qz.LogUniform(0.001, 0.5)}


def scattered(rng, side):
    """Cells that leave a margin of a quarter of their extent, as init does."""
    inner = 2 * side // 3
    return side // 6 + np.column_stack(np.divmod(rng.choice(inner**2, SITES, replace=False), inner))


def model_of(side, cells, **changes):
    sample = {cell: 10 * count for cell, count in Counter(map(tuple, cells.tolist())).items()}
    return faults.model(**{"landscape": qz.Grid(side, side), "sample": sample} | changes)


def test_ten_demes_for_each_site_tell_the_gene_flow_of_a_finer_population():
    """The truth has 36 x 36 demes with N m = 9, which in two dimensions holds on any scale."""
    ratios, rejected = np.zeros((DATASETS, 3)), np.zeros(3, int)
    for seed in range(DATASETS):
        cells = scattered(rng := np.random.default_rng([seed, 22]), 36)
        alleles = model_of(36, cells, generations=1000)(rng, {"k": 30, "m": 0.3}).genotypes.alleles
        for column, coarsen in enumerate((4, 3, 2)):
            sample = [qz.Site(tuple(cell), size=10) for cell in (cells // coarsen).tolist()]
            model = model_of(36 // coarsen, cells, sample=sample, generations=1000)
            genotypes = qz.Genotypes(alleles, model.design, 1)
            found = qz.Pairwise(simulations=40).run(model, PRIOR, genotypes, workers=1, seed=seed)
            ratios[seed, column] = found.estimates()["immigrants"].estimate / 9
            rejected[column] += found.misfit is not None
    typical = np.exp(np.log(ratios).mean(axis=0))
    print(f"\nAt 2.7, 4.8 and 10.8 demes a site, N m is {typical.round(2)} of the truth", end=" ")
    print(f"(sd of its log {np.log(ratios).std(axis=0, ddof=1).round(2)}); rejected: {rejected}.")
    assert 0.5 < typical[2] < 2
    assert rejected[2] <= DATASETS / 4


def test_a_unit_prior_finds_a_tenfold_effect_and_invents_none():
    """Capacity differs tenfold between demes one standard deviation below and above the median."""
    needed, covered, medians = np.zeros((3, 2, 3))
    for seed in range(DATASETS):
        cells = scattered(rng := np.random.default_rng([seed, 23]), 12)
        capacity = "k * exp(b * tanh(u))"
        model = model_of(
            12,
            cells,
            landscape=qz.Grid(12, 12, layers={"u": smooth_layer(rng, 12)}),
            growth=qz.Logistic(r=1, K=capacity),
            founders=capacity,
            generations=500,
        )
        for row, effect in enumerate((0, 1.5)):
            genotypes = model(rng, {"k": 150, "m": 0.05, "b": effect}).genotypes
            for column, sd in enumerate((0.5, 1, 2)):
                prior = PRIOR | {"b": qz.Normal(0, sd)}
                found = qz.Pairwise(simulations=0).run(model, prior, genotypes, workers=1)
                median, lower, upper = found.estimates()["b"]
                needed[row, column] += found.diagnostics["effects"]["needed"] == ["yes"]
                covered[row, column] += lower <= effect <= upper
                medians[row, column] += median / DATASETS
    print("\nRows are effects of 0 and 1.5, and columns priors of sd 0.5, 1 and 2.")
    print("Needed", needed, "covered", covered, "mean estimate", medians.round(2), sep="\n")
    assert needed[0, 1] <= DATASETS / 4
    assert min(needed[1, 1], *covered[:, 1]) >= 0.75 * DATASETS
