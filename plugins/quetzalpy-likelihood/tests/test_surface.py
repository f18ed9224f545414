"""Maximum likelihood against searches of exact likelihoods."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import quetzalpy as qz
import quetzalpy_likelihood as ql
from quetzalpy_likelihood.surface.design import histories_at
from quetzalpy_likelihood.surface.kriging import Process
from quetzalpy_likelihood.surface.parameter_space import ParameterSpace
from quetzalpy_likelihood.surface.profiles import Profiles
from quetzalpy_likelihood.surface.search import DROP_95, draw, search


def test_profiles_of_a_normal_surface_are_those_of_theory():
    rng = np.random.default_rng(1)
    space = ParameterSpace(qz.JointPrior({name: qz.LogUniform(1e-3, 1e3) for name in "abc"}), {})
    mean, covariance = (
        np.array([0.3, 1.5, -1]),
        np.array([[1, 0.85, 0], [0.85, 1, 0.3], [0, 0.3, 2]]),
    )

    def measure(points):
        logs = {name: np.log(values) for name, values in space.values(points).items()}
        return logs | {"ratio": logs["a"] - logs["b"]}

    def height(points):
        return stats.multivariate_normal(mean, covariance).logpdf(
            np.transpose([*measure(points).values()][:3])
        )

    draws = draw(rng, space, height, 4000)
    assert np.cov(np.log(list(space.values(draws).values()))) == pytest.approx(covariance, abs=0.2)
    profiles = Profiles(space, height, measure, search(rng, space, height, measure, draws, 80))
    for name, weights in zip([*"abc", "ratio"], [*np.eye(3), np.array([1, -1, 0])], strict=True):
        spread = np.sqrt(weights @ covariance @ weights)
        expected = weights @ mean + np.array([0, -1.96, 1.96]) * spread
        assert np.log(profiles.estimates()[name]) == pytest.approx(expected, abs=0.02)
    assert profiles.tables()["test"]["p_value"][0] == pytest.approx(
        2 * stats.norm.sf(1.2 / 0.3**0.5), rel=0.02
    )


@pytest.fixture(scope="module")
def stable():
    model = ql.SizeChange(
        sample=15, ploidy=2, loci=8, theta="theta", mutation=ql.Mutation("kam", states=6)
    )
    return model, model(np.random.default_rng(2), {"theta": 2})


def test_the_estimate_and_interval_are_those_of_the_exact_likelihood(stable):
    model, data = stable
    counts = [
        np.bincount(locus.ravel(), minlength=7)[1:]
        for locus in data.genotypes.alleles.swapaxes(0, 1)
    ]

    def exact(theta):
        return stats.dirichlet_multinomial.logpmf(counts, [theta / 5] * 6, 30).sum()

    best = optimize.minimize_scalar(lambda theta: -exact(theta), bounds=(0.1, 50)).x
    ends = [
        optimize.brentq(lambda x: exact(best) - exact(x) - DROP_95, best, far) for far in (0.1, 50)
    ]
    sampler = ql.MaximumLikelihood(points=30, rounds=2, histories=4, mutation_rate=1e-3)
    found = sampler.run(model, {"theta": qz.LogUniform(0.01, 100)}, data).estimates()
    assert found["theta"] == pytest.approx([best, *ends], rel=0.005)
    assert found["size"] == pytest.approx(np.array(found["theta"]) / 4e-3)


def test_an_estimate_on_a_bound_is_pointed_out(stable):
    sampler = ql.MaximumLikelihood(points=30, rounds=2, histories=4)
    with pytest.warns(qz.QuetzalWarning, match=r"on a bound of its range: theta \(high\)"):
        found = sampler.run(stable[0], {"theta": qz.Uniform(0.1, 0.9)}, stable[1])
    assert found.estimates()["theta"].estimate == pytest.approx(0.9)


@pytest.mark.filterwarnings("ignore::quetzalpy.QuetzalWarning")
def test_degenerate_weights_are_pointed_out():
    model = ql.SizeChange(
        sample=60, loci=8, theta=0.4, duration="D", theta_ancestral=200, mutation="smm"
    )
    data = model(np.random.default_rng(3), {"D": 0.3})
    sampler = ql.MaximumLikelihood(
        points=30, rounds=2, histories=8, proposal="stephens-donnelly", resample=False
    )
    with pytest.warns(qz.QuetzalWarning, match="weights degenerate"):
        sampler.run(model, {"D": qz.LogUniform(0.05, 2)}, data)


def test_the_surface_of_islands_is_that_of_direct_estimates():
    model = ql.IslandModel(
        sample=[8] * 3, loci=8, theta="theta", M="M", mutation=ql.Mutation("kam", states=4)
    )
    data = model(rng := np.random.default_rng(4), {"theta": 0.3, "M": 1})
    prior = {"theta": qz.LogUniform(0.02, 3), "M": qz.LogUniform(0.05, 10)}
    found = ql.MaximumLikelihood(points=50, rounds=3, histories=40).run(
        model, prior, data, workers=1
    )
    (theta, *_), (migrants, *ends) = found.estimates().values()

    def profile(migrants):
        points = ({"theta": theta * factor, "M": migrants} for factor in (0.7, 0.85, 1, 1.2, 1.4))
        return max(ql.log_likelihood(rng, model, data, p, histories=600).value for p in points)

    assert [profile(migrants) - profile(end) for end in ends] == pytest.approx(
        [DROP_95] * 2, abs=0.5
    )


def test_kriging_is_that_of_scikit_learn():
    rng = np.random.default_rng(5)
    points, noise = rng.random((70, 2)), rng.uniform(1e-3, 1e-2, 70)
    heights = np.sin(points @ [5, 2]) + rng.normal(0, np.sqrt(noise + 0.01))
    covariance = kernels.ConstantKernel(4) * kernels.Matern([0.5, 0.5], nu=2.5)
    theirs = GaussianProcessRegressor(covariance + kernels.WhiteKernel(1e-4), alpha=noise)
    ours, new = Process(points, heights, noise, None), rng.random((50, 2))
    assert ours(new) == pytest.approx(theirs.fit(points, heights).predict(new), abs=1e-4)


def test_low_points_take_fewer_histories_unless_their_errors_would_be_large():
    depths = np.array([-0.1, 1, 2, 50])
    assert histories_at(depths, 3.01, 100).tolist() == [100, 100, 36, 25]
    assert histories_at(depths, 8, 100).tolist() == [100] * 4
