"""The chains against the prior, the simulator and importance sampling."""

import itertools

import numpy as np
import pytest
from samples import BASELINE, CHANGING, FREE, MIGRATING, RANGES, SAMPLE, assert_chain_mean, chain_of
from scipy import special, stats

import quetzalpy as qz
import quetzalpy_likelihood as ql
from quetzalpy_likelihood.loci import loci_of

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not mixed")

PRIOR = {"a": qz.LogUniform(0.3, 5), "b": qz.LogUniform(0.3, 5)}


@pytest.mark.parametrize(
    ("kind", "fields", "sample"),
    [(ql.SizeChange, CHANGING, 6), (ql.TwoPopulations, MIGRATING, [4, 2])],
)
def test_without_data_the_genealogies_are_those_of_the_simulator(kind, fields, sample):
    values, mutation = {"a": 0.5, "b": 3}, ql.Mutation("kam", states=50)
    model = kind(sample=sample, mutation=mutation, loci=20_000, **fields)
    data = model(np.random.default_rng(3), values)
    chain = chain_of(model, loci_of(model, data)[0], values, likelihood=False)
    ours = np.array([tree.when[tree.what >= 0] for tree, _ in itertools.islice(chain, 30_000)])
    theirs = np.sort(data.genealogies.times[:, 6:], axis=1)
    for merger in range(5):
        expected, error = theirs[:, merger].mean(), stats.sem(theirs[:, merger])
        assert assert_chain_mean(ours[None, :, merger], expected, error) < 0.06 * expected


@pytest.mark.parametrize(
    ("kind", "fields", "sample"),
    [(ql.SizeChange, CHANGING, 4), (ql.TwoPopulations, MIGRATING, [2, 1])],
)
def test_without_data_the_parameters_have_their_prior(kind, fields, sample):
    model = kind(sample=sample, mutation="smm", **fields)
    prior = {"a": qz.LogNormal(1, 0.5), "b": qz.Uniform(0, 3)}
    data = model(np.random.default_rng(4), {"a": 1, "b": 1})
    found = ql.GenealogyMCMC(sweeps=3000, burn_in=250, chains=2, likelihood=False).run(
        model, prior, data, workers=1
    )
    for levels in (stats.norm.cdf(np.log(found["a"]) / 0.5), found["b"] / 3):
        assert assert_chain_mean(levels.reshape(2, -1), 1 / 2) < 0.05
        assert assert_chain_mean((levels.reshape(2, -1) - 0.5) ** 2, 1 / 12) < 0.012


@pytest.mark.parametrize(
    ("kind", "fields", "sample", "mutation", "prior"),
    [
        (ql.SizeChange, CHANGING, 8, "smm", PRIOR),
        (ql.TwoPopulations, MIGRATING, [4, 3], "smm", PRIOR),
        (ql.SizeChange, {"theta": "a"}, 6, ql.Mutation("gsm", p="b / 6", states=12), PRIOR),
    ],
)
def test_with_data_the_chains_agree_with_importance_sampling(kind, fields, sample, mutation, prior):
    model = kind(sample=sample, loci=6 if fields is CHANGING else 3, mutation=mutation, **fields)
    data = model(rng := np.random.default_rng(5), {"a": 0.6, "b": 4})
    nodes, widths = np.polynomial.legendre.leggauss(7)
    logs = np.log(0.3) + (nodes + 1) / 2 * np.log(5 / 0.3)
    grid = [
        [
            ql.log_likelihood(rng, model, data, {"a": a, "b": b}, histories=300)[:2]
            for b in np.exp(logs)
        ]
        for a in np.exp(logs)
    ]
    values, errors = np.moveaxis(grid, 2, 0)
    weights = np.exp(values - values.max()) * np.outer(widths, widths)
    weights /= weights.sum()
    found = ql.GenealogyMCMC(sweeps=2500, burn_in=250, chains=2).run(model, prior, data, workers=1)
    shifts = []
    for name, at in (("a", logs[:, None]), ("b", logs[None])):
        mean = (weights * at).sum()
        tolerance = assert_chain_mean(
            np.log(found[name]).reshape(2, -1), mean, np.linalg.norm(weights * errors * (at - mean))
        )
        shifts.append(abs(mean - logs.mean()) / tolerance)
    assert max(shifts) > 2  # so the prior alone would fail


@pytest.mark.parametrize("duration", ["D", "(D + 0.2) / theta"])
def test_without_data_a_free_duration_has_its_prior(duration):
    model = ql.SizeChange(sample=5, mutation="smm", **FREE | {"duration": duration})
    data = model(np.random.default_rng(4), BASELINE)
    sampler = ql.GenealogyMCMC(sweeps=3000, burn_in=250, chains=1, likelihood=False)
    found = sampler.run(model, RANGES, data, workers=1)
    levels = [
        np.log(found[k] / v.low)[None] / np.log(v.high / v.low) - 0.5 for k, v in RANGES.items()
    ]
    for one, other in itertools.combinations_with_replacement(levels, 2):
        assert assert_chain_mean(one, 0) < 0.07
        assert assert_chain_mean(one * other, (one is other) / 12) < 0.02


def weighted_parameters(rng, model, data, count):
    """Logarithms of the baseline's parameters, weighted by direct estimates of the likelihood.

    They are proposed from a wide distribution about the surface, whose errors the weights correct.
    """
    rough = ql.MaximumLikelihood(rounds=3, points=80, histories=24, size_test="chi-squared")
    found = rough.run(model, RANGES, data, workers=1)
    logs = np.log([found[name] for name in RANGES])
    proposal = stats.multivariate_t(logs.mean(axis=1), 1.2 * np.cov(logs), df=3, seed=rng)
    drawn = proposal.rvs(count)
    low, high = np.log([[bounds.low, bounds.high] for bounds in RANGES.values()]).T
    drawn = drawn[((low < drawn) & (drawn < high)).all(axis=1)]
    points = (dict(zip(RANGES, row, strict=True)) for row in np.exp(drawn))
    values = [ql.log_likelihood(rng, model, data, point, histories=40).value for point in points]
    return drawn, special.softmax(values - proposal.logpdf(drawn))


@pytest.mark.filterwarnings("ignore::quetzalpy.QuetzalWarning")
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_chains_mix_on_the_baseline_contraction_and_agree_with_importance_sampling(seed):
    model = ql.SizeChange(**SAMPLE, **FREE, mutation="smm")
    data = model(rng := np.random.default_rng(seed), BASELINE)
    found = ql.GenealogyMCMC(sweeps=1250, burn_in=250).run(model, RANGES, data, workers=1)
    mixing = found.diagnostics["mixing"]
    print(f"\nR-hat {np.round(mixing['r_hat'], 3)}; draws {np.round(mixing['effective_draws'])}")
    drawn, weights = weighted_parameters(rng, model, data, 4000)
    comparisons = []
    for name, logs in zip(RANGES, drawn.T, strict=True):
        chains, centre = np.log(found[name]).reshape(4, -1), weights @ logs
        # The mean, and the mean absolute deviation.
        for ours, theirs in ((chains, logs), (np.abs(chains - centre), np.abs(logs - centre))):
            mean = weights @ theirs
            comparisons.append((ours, mean, np.linalg.norm(weights * (theirs - mean))))
            error = ours.std() / np.sqrt(qz.mixing(ours).effective_draws)
            print(f"{name}: {ours.mean():.3f} ({error:.3f}), {mean:.3f} ({comparisons[-1][2]:.3f})")
    assert max(mixing["r_hat"]) < 1.05
    for ours, mean, error in comparisons:
        assert assert_chain_mean(ours, mean, error) < ours.std() / 2
