"""How often the bootstrap finds a change of size: in stable populations, and in weak changes."""

from collections import Counter

import numpy as np
import pytest
from samples import FREE, RANGES, SAMPLE, size_test
from scipy import stats

import quetzalpy as qz
import quetzalpy_likelihood as ql

SMALLEST_P = 1e-3
GEOMETRIC = ql.Mutation("gsm", p=0.22)
FITTED = {"mutation": ql.Mutation("gsm", p="p"), "ranges": RANGES | {"p": qz.Uniform(0.01, 0.8)}}


def verdicts(truth, count, replicates, mutation, ranges, missing=0.0, shape="exponential"):
    model = ql.SizeChange(sample=truth.design, mutation=mutation, shape=shape, **FREE)
    found = []
    for number in range(count):
        data = truth(rng := np.random.default_rng(100 + number)).genotypes
        if missing:
            lost = rng.random(data.alleles.shape[:2]) < missing * np.linspace(0, 2, truth.loci)
            data = qz.Genotypes(np.where(lost[..., None], -1, data.alleles), data.design, 1)
        found.append(size_test(model, ranges, data, replicates, seed=number))
    changes = Counter(verdict.change for verdict in found)
    p_values = np.array([verdict.p_value for verdict in found])
    below = {level: int(np.sum(p_values <= level)) for level in (0.01, 0.05, 0.1, 0.25, 0.5)}
    print(f"\n{count} data sets: {dict(changes)}. The p-values up to each level: {below}.")
    return changes, p_values


def assert_uniform(p_values, levels):
    for level in levels:
        found = stats.binomtest(int(np.sum(p_values <= level)), p_values.size, level)
        assert found.pvalue > SMALLEST_P, (level, found)


def test_at_most_8_percent_of_the_papers_stable_populations_seem_to_have_changed():
    stable, count = ql.SizeChange(**SAMPLE, theta=2, mutation=GEOMETRIC), 200
    # More replicates would refine the small p-values, and leave the level as it is.
    changes, p_values = verdicts(stable, count, 99, **FITTED)
    assert changes["contraction"] + changes["expansion"] <= 0.08 * count
    assert_uniform(p_values, (0.01, 0.05, 0.1, 0.25, 0.5))


@pytest.mark.parametrize(
    ("theta", "mutation", "copies", "loci", "options"),
    [
        (0.3, "smm", 40, 4, {}),
        (10, "smm", 30, 12, {"missing": 0.2, "shape": "sudden"}),
        (3, ql.Mutation("kam", states=8), 16, 60, {"shape": "linear"}),
        (8, ql.Mutation("gsm", p=0.4, states=12), 30, 10, {}),
    ],
    ids=["little variation", "much variation", "many loci", "a narrow range"],
)
def test_the_level_holds_for_other_data(theta, mutation, copies, loci, options):
    stable = ql.SizeChange(sample=copies, loci=loci, theta=theta, mutation=mutation)
    _, p_values = verdicts(stable, 100, 19, mutation, RANGES, **options)
    assert_uniform(p_values, (0.05, 0.25))


def test_a_stable_theta_beyond_its_range_is_not_taken_for_a_change():
    # No change within the ranges then fits better, so most statistics are 0 and most p-values 1.
    stable = ql.SizeChange(sample=30, loci=12, theta=30, mutation="smm")
    _, p_values = verdicts(stable, 100, 19, "smm", RANGES, missing=0.2, shape="sudden")
    for level in (0.05, 0.25):
        assert stats.binom.sf(np.sum(p_values <= level) - 1, p_values.size, level) > SMALLEST_P


@pytest.mark.parametrize(
    ("sizes", "change"), [((0.4, 0.5, 8), "contraction"), ((8, 0.1, 0.6), "expansion")]
)
def test_weaker_changes_are_found_in_their_own_direction(sizes, change):
    truth = ql.SizeChange(**SAMPLE, **dict(zip(FREE, sizes, strict=True)), mutation=GEOMETRIC)
    changes, _ = verdicts(truth, count := 30, 59, **FITTED)
    assert stats.binom.sf(changes[change] - 1, count, 0.05) < SMALLEST_P**2
    assert count - changes[change] - changes["none"] <= 1
