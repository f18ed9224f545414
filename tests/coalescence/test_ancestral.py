import msprime
import numpy as np
import pytest

import quetzalpy as qz
from tests.stats import assert_frequencies, assert_mean, assert_same_mean


def coalesced(rng, leaves, size, ploidy, loci, founding=0):
    shape = (loci, 2 * leaves - 1)
    apart = qz.Genealogies(
        np.full(shape, -1), np.zeros(shape), np.full(loci, leaves), founding=founding
    )
    return qz.WrightFisher(size)(rng, apart, ploidy)


@pytest.mark.parametrize("ploidy", [1, 2])
def test_a_pair_waits_a_geometric_time_from_the_founding(rng, ploidy):
    waits = coalesced(rng, 2, 3, ploidy, 50_000, founding=10).times[:, 2] - 10
    chance = 1 / (3 * ploidy)
    assert waits.min() == 1
    assert_frequencies(
        np.bincount(waits.astype(int), minlength=200)[1:], (1 - chance) ** np.arange(199)
    )


def naive_shape(rng, leaves, copies):
    sizes, time, length, cherries = np.ones(leaves, int), 0, 0, 0
    while sizes.size > 1:
        time, length = time + 1, length + sizes.size
        picks = rng.integers(copies, size=sizes.size)
        below, children = np.bincount(picks, sizes), np.bincount(picks)
        cherries += np.count_nonzero((below == 2) & (children == 2))
        sizes = below[children > 0]
    return time, length, cherries


@pytest.mark.parametrize(("leaves", "copies"), [(12, 5), (12, 12), (8, 30)])
def test_multiple_mergers_match_a_generation_by_generation_twin(rng, leaves, copies):
    ours = qz.GenealogyShape().by_locus(coalesced(rng, leaves, copies, 1, 50_000))
    twin = np.array([naive_shape(rng, leaves, copies) for _ in range(4000)]).T
    for name, values in zip(("tmrca", "total_length", "cherries"), twin, strict=True):
        assert_same_mean(ours[name], values, name)


def test_no_pair_of_leaves_is_special(rng):
    parents = coalesced(rng, 5, 4, 1, 60_000).parents[:, :5]
    siblings = (parents[:, :, None] == parents[:, None, :]).sum(axis=0)
    assert_frequencies(siblings[np.triu_indices(5, 1)], np.ones(10))


def test_a_large_population_gives_kingmans_expectations(rng):
    shape = qz.GenealogyShape().by_locus(coalesced(rng, 20, 1e9, 2, 20_000))
    assert_mean(shape["tmrca"], 4e9 * (1 - 1 / 20))
    assert_mean(shape["total_length"], 4e9 * np.sum(1 / np.arange(1, 20)))
    assert_mean(shape["external_length"], 4e9)
    assert_mean(shape["cherries"], 20 / 3)


def test_it_matches_msprimes_discrete_model(rng):
    ours = qz.GenealogyShape().by_locus(coalesced(rng, 16, 10, 2, 50_000))
    theirs = msprime.sim_ancestry(
        8, population_size=10, model="dtwf", num_replicates=4000, random_seed=1
    )
    trees = [sequence.first() for sequence in theirs]
    assert_same_mean(ours["tmrca"], [tree.time(tree.root) for tree in trees])
    assert_same_mean(ours["total_length"], [tree.total_branch_length for tree in trees])
