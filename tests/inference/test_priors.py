import attrs
import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
from tests.stats import SMALLEST_P, assert_frequencies, assert_mean


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        (qz.Uniform(-2, 5), stats.uniform(-2, 7)),
        (qz.LogUniform(0.01, 30), stats.loguniform(0.01, 30)),
        (qz.Normal(3, 2), stats.norm(3, 2)),
        (qz.LogNormal(5, 0.7), stats.lognorm(0.7, scale=5)),
        (qz.component("prior", "scipy", name="gamma", a=2, scale=3), stats.gamma(2, scale=3)),
    ],
)
def test_draws_and_densities_match_scipy(prior, reference, rng):
    assert stats.kstest(prior.sample(rng, 20_000), reference.cdf).pvalue > SMALLEST_P
    values = np.array([-3, 0.5, 4, 40])
    np.testing.assert_allclose(prior.log_density(values), reference.logpdf(values))


def test_whole_numbers_include_both_ends(rng):
    prior = qz.IntegerUniform(1, 4)
    assert_frequencies(np.bincount(prior.sample(rng, 4000)), [0, 1, 1, 1, 1])
    np.testing.assert_allclose(
        np.exp(prior.log_density(np.array([0, 1, 1.5, 4]))), [0, 0.25, 0, 0.25]
    )


@pytest.mark.parametrize("constraint", ["t1 < t2", lambda values: values["t1"] < values["t2"]])
def test_a_constraint_conditions_the_prior(rng, constraint):
    prior = qz.JointPrior({"t1": qz.Uniform(0, 1), "t2": stats.uniform()}, constraints=[constraint])
    draws = prior.sample(rng, 20_000)
    assert (draws["t1"] < draws["t2"]).all()
    assert_mean(draws["t1"], 1 / 3)
    assert prior.log_density({"t1": np.array([0.2, 0.6]), "t2": np.full(2, 0.5)}).tolist() == [
        0,
        -np.inf,
    ]


@attrs.frozen
class Parameters:
    K: int
    r: float = 100


@pytest.mark.parametrize(
    "prior",
    [
        lambda rng: Parameters(K=int(rng.integers(1, 501))),
        qz.JointPrior({"K": stats.randint(1, 501)}, into=Parameters),
    ],
)
def test_parameters_can_be_the_users_own_class(prior):
    table = qz.simulate(lambda rng, parameters: parameters, prior, replicates=5)
    assert table.data == [Parameters(K) for K in table["K"]]
    assert type(table.data[0].K) is int


def test_the_spatial_model_reads_such_a_class(rng):
    demography = qz.Demography(
        landscape=qz.Graph("A"),
        growth="K + r",
        dispersal=qz.Matrix([[1]]),
        founders=1,
        generations=1,
        offspring=qz.Deterministic(),
    )
    assert demography.history(rng, Parameters(K=5)).size("A", 1) == 105


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qz.Uniform(2, 1), "low must be below high"),
        (lambda: qz.LogUniform(0, 1), "above 0"),
        (lambda: qz.IntegerUniform(0.5, 3), "whole"),
        (lambda: {"a": 3}, "Give a fixed value under parameters"),
        (lambda: qz.Uniform(0, 1), "name it"),
        (lambda: {"a": stats.norm}, "needs its arguments"),
        (lambda: stats.norm(), "names its parameters"),
        (lambda: lambda rng: 3, "by name"),
        (lambda: qz.JointPrior({"a": qz.Uniform(0, 1)}, constraints="a > 2"), "meets the constr"),
        (lambda: qz.JointPrior({"a": qz.Uniform(0, 1)}, constraints="b > 2"), '"b" .* no prior'),
    ],
)
def test_bad_priors_are_explained(make, message):
    with pytest.raises(qz.InputError, match=message):
        qz.simulate(lambda rng, parameters: 0, make(), replicates=1)
