"""Importance sampling against exact values."""

from collections import Counter

import numpy as np
import pytest
from recursion import change, exact, mutation_matrix
from samples import Z, assert_exact, genotypes_of, mutation_of
from scipy import stats

import quetzalpy as qz
import quetzalpy_likelihood as ql
from quetzalpy_likelihood.sampling import conditionals, estimator

MUTATIONS = [("kam", 6, 0), ("smm", 6, 0), ("gsm", 6, 0.4)]
PROPOSALS = ["look-ahead", "stephens-donnelly", "griffiths-tavare"]
# Each is centred in the range of sizes, as the plugin centres what it is given.
ALLELES = [[2, 3], [1, 1, 4], [2, 2, 2, 3], [1, 1, 2, 4, 4]]


@pytest.mark.parametrize("pac", [False, True])
@pytest.mark.parametrize("theta", [0.05, 3, 80])
def test_one_history_gives_the_dirichlet_multinomial(theta, pac):
    counts = [150, 31, 12, 5, 1, 1, 0]
    data = genotypes_of([(0, allele) for allele in np.repeat(range(7), counts)])
    model = ql.SizeChange(sample=data.design, theta=theta, mutation=ql.Mutation("kam", states=7))
    found = ql.log_likelihood(np.random.default_rng(1), model, data, histories=1, pac=pac)
    expected = stats.dirichlet_multinomial.logpmf(counts, [theta / 6] * 7, sum(counts))
    assert found.value == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("alleles", ALLELES)
@pytest.mark.parametrize("mutation", MUTATIONS)
def test_a_stable_population_matches_the_recursion(alleles, mutation):
    data = genotypes_of(sample := [(0, allele) for allele in alleles])
    model = ql.SizeChange(sample=data.design, theta=2.5, mutation=mutation_of(*mutation))
    assert_exact(
        model, data, exact(sample, mutation_matrix(*mutation), [2.5]), 0.005, histories=10_000
    )


@pytest.mark.parametrize("proposal", PROPOSALS)
@pytest.mark.parametrize(
    ("shape", "now", "duration", "before", "alleles", "mutation"),
    [
        ("exponential", 0.4, 0.7, 8, ALLELES[3], MUTATIONS[2]),
        ("exponential", 6, 0.2, 0.5, ALLELES[2], MUTATIONS[1]),
        ("linear", 0.5, 1.5, 6, ALLELES[1], MUTATIONS[1]),
        ("linear", 5, 0.1, 1, ALLELES[0], MUTATIONS[0]),
        ("sudden", 0.6, 0.3, 5, ALLELES[3], MUTATIONS[0]),
        ("sudden", 3, 0.15, 0.8, ALLELES[2], MUTATIONS[2]),
    ],
)
def test_a_change_of_size_matches_the_recursion(
    shape, now, duration, before, alleles, mutation, proposal
):
    data = genotypes_of(sample := [(0, allele) for allele in alleles])
    sizes = {"theta": now, "duration": duration, "theta_ancestral": before, "shape": shape}
    model = ql.SizeChange(sample=data.design, mutation=mutation_of(*mutation), **sizes)
    probability = exact(
        sample, mutation_matrix(*mutation), [now], change=change(shape, now, duration, before)
    )
    tolerance = {"look-ahead": 0.01, "stephens-donnelly": 0.03, "griffiths-tavare": 0.12}[proposal]
    assert_exact(model, data, probability, tolerance, histories=1000, proposal=proposal)


@pytest.mark.parametrize("mutation", [("smm", 6, 0), ("gsm", 6, 0.5)])
def test_a_guide_that_ignores_the_ends_of_the_range_is_unbiased_even_there(mutation, monkeypatch):
    monkeypatch.setattr(
        estimator,
        "tabulator_for",
        lambda _, spectrum, **__: conditionals.DistanceTabulator(spectrum),
    )
    data = genotypes_of(sample := [(0, 1), (0, 1), (0, 2), (0, 4)])
    sizes = {"theta": 0.8, "duration": 0.7, "theta_ancestral": 4}
    model = ql.SizeChange(sample=data.design, mutation=mutation_of(*mutation), **sizes)
    probability = exact(
        sample, mutation_matrix(*mutation), [0.8], change=change("exponential", 0.8, 0.7, 4)
    )
    assert_exact(model, data, probability, 0.05, histories=8000)


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        (ql.SizeChange, {"sample": 4, "theta": 0.3, "duration": 0.6, "theta_ancestral": 4}),
        (ql.TwoPopulations, {"sample": [2, 2], "theta1": 0.3, "theta2": 2, "M1": 0.3, "M2": 2}),
        (ql.SteppingStoneModel, {"sample": [2, 2], "theta": 0.2, "M": 1, "count": 3}),
    ],
)
def test_the_likelihood_is_the_frequency_of_the_data_in_simulations(kind, fields):
    rng, mutation = np.random.default_rng(2), ql.Mutation("kam", states=2, relative_rate=1.5)
    simulated = kind(mutation=mutation, loci=20_000, **fields)(rng).genotypes
    demes = simulated.design.population_numbers
    seen = Counter(
        tuple(sorted(zip(demes, row, strict=True))) for row in simulated.alleles[..., 0].T
    )
    model = kind(mutation=mutation, **fields)
    probabilities = [
        np.exp(ql.log_likelihood(rng, model, genotypes_of(k), histories=20_000).value) for k in seen
    ]
    assert sum(probabilities) == pytest.approx(1, abs=0.01)
    assert (
        stats.chisquare(
            list(seen.values()), np.array(probabilities) / sum(probabilities) * 20_000
        ).pvalue
        > 1e-4
    )


@pytest.mark.parametrize(("theta", "before"), [(3.2, 1), (1.3, 3.5)])
def test_a_likelihood_ratio_of_large_samples_has_a_mean_of_one(theta, before):
    fields = {"sample": 100, "loci": 1500, "mutation": ql.Mutation("gsm", p=0.22)}
    stable = ql.SizeChange(theta=2, **fields)
    changing = ql.SizeChange(theta=theta, duration=0.1, theta_ancestral=before, **fields)
    data = stable(rng := np.random.default_rng(9))
    null, other = (
        np.array(list(ql.log_likelihood(rng, model, data, histories=count).by_locus.values()))
        for model, count in ((stable, 100), (changing, 20))
    )
    ratios = np.exp(other - null)
    assert abs(ratios.mean() - 1) < Z * stats.sem(ratios) < 0.1
    assert stats.ttest_1samp(other - null, 0, alternative="less").pvalue < 1e-4


def test_each_locus_has_its_own_mutation_model_and_its_own_missing_data():
    alleles = np.array([[1, 1, -1], [1, -1, -1], [2, 4, 7], [4, 4, -1]])[..., None]
    data = qz.Genotypes(alleles, None, 1)
    own = {"2": ql.Mutation("gsm", p=0.5, states=6, relative_rate=3)}
    model = ql.SizeChange(
        sample=data.design, theta=1, mutation=ql.Mutation("smm", states=6), by_locus=own
    )
    found = ql.log_likelihood(np.random.default_rng(3), model, data, histories=40_000)
    first = exact([(0, 1), (0, 1), (0, 2), (0, 4)], mutation_matrix("smm", 6), [1])
    second = exact([(0, 1), (0, 4), (0, 4)], mutation_matrix("gsm", 6, 0.5), [3])
    assert found.by_locus == pytest.approx({"1": np.log(first), "2": np.log(second)}, abs=0.005)


def test_the_cut_of_an_unbounded_range_does_not_show():
    data, theta = genotypes_of([(0, 50), (0, 56)]), 20
    model = ql.SizeChange(sample=data.design, theta=theta, mutation="smm")
    found = ql.log_likelihood(np.random.default_rng(1), model, data, histories=1).value
    # The distribution of a pair's difference, by Ohta and Kimura (1973).
    root = np.sqrt(1 + 2 * theta)
    states = 7 + 2 * 16
    assert found == pytest.approx(
        np.log(2 * ((1 + theta - root) / theta) ** 6 / root / states), abs=1e-3
    )


def test_a_far_allele_is_reached_though_its_conditional_is_below_rounding():
    data = genotypes_of([(0, 100)] * 60 + [(0, 125)])
    model = ql.SizeChange(sample=data.design, theta=4, mutation="smm")
    rng = np.random.default_rng(4)
    few, many = (
        ql.log_likelihood(rng, model, data, histories=count).value for count in (200, 20_000)
    )
    assert -60 < many < -15
    assert few == pytest.approx(many, abs=3)
