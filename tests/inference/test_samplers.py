import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
from tests.stats import SMALLEST_P, Z, assert_mean

RATE = {"rate": stats.uniform(1, 99)}


def poisson(rng, parameters):
    return rng.poisson(parameters["rate"])


def exact_cdf(counts):
    """The posterior of the rate, given that the count is one of these: a mixture of gammas."""

    def mass_below(rate):
        return sum(stats.gamma.cdf(rate, n + 1) - stats.gamma.cdf(1, n + 1) for n in counts)

    return lambda rate: mass_below(rate) / mass_below(100)


@pytest.mark.parametrize(
    ("sampler", "counts"),
    [
        (qz.Rubin(50_000), [4]),
        (qz.Rubin(20_000, summary=lambda count: count // 3), [3, 4, 5]),
        (qz.Pritchard(20_000, tolerance=2), range(2, 7)),
        (
            qz.Pritchard(20_000, tolerance=0.3, summary=np.sqrt, distance=lambda a, b: abs(a - b)),
            [3, 4, 5],
        ),
    ],
)
def test_the_poisson_example_gives_its_exact_posterior(sampler, counts):
    rates = sampler.run(poisson, RATE, 4, workers=1)["rate"]
    assert stats.kstest(rates, exact_cdf(counts)).pvalue > SMALLEST_P
    assert stats.kstest(rates, exact_cdf([n + 1 for n in counts])).pvalue < SMALLEST_P


def test_the_problems_summaries_can_stand_for_the_data():
    options = {"summaries": [lambda count: {"count": count}], "workers": 1}
    by_data = qz.Rubin(3000).run(poisson, RATE, 4, workers=1)
    by_summary = qz.Rubin(3000).run(poisson, RATE, None, observed_summaries={"count": 4}, **options)
    np.testing.assert_array_equal(by_data["rate"], by_summary["rate"])
    with pytest.raises(qz.NoResult, match="nearest was at"):
        qz.Rubin(100).run(poisson, RATE, 1000, **options)


def noisy(rng, parameters):
    return {"signal": parameters["mean"] + rng.normal(0, 0.3), "noise": 1000 * rng.normal()}


def reject(observed, prior=None, model=noisy, simulations=4000, **fields):
    return qz.Rejection(simulations, **fields).run(
        model, prior or {"mean": qz.Normal(0, 1)}, observed, summaries=[dict], workers=1
    )


def test_adjustment_recovers_the_exact_normal_posterior_that_rejection_blurs():
    observed, variance = {"signal": 1.2, "noise": 0}, 0.09 / 1.09
    plain = reject(observed, simulations=10_000, accept=0.4)
    adjusted = reject(observed, simulations=10_000, accept=0.4, adjust="local-linear")
    assert len(plain) == len(adjusted) == 4000
    assert plain["mean"].var() > 3 * variance
    # The fit at the observed point, off the centre of the draws, has twice a plain mean's error.
    draws = 1 / np.sum(adjusted.weights**2)
    assert abs(adjusted.mean("mean") - 1.2 / 1.09) < Z * 2 * np.sqrt(variance / draws)
    found = adjusted.weights @ (adjusted["mean"] - adjusted.mean("mean")) ** 2
    assert abs(found / variance - 1) < Z * np.sqrt(2 / draws)


def test_summaries_are_scaled_so_that_large_numbers_do_not_dominate():
    assert_mean(reject({"signal": 1.2, "noise": 0}, accept=0.01)["mean"], 1.2 / 1.09)


@pytest.mark.parametrize(
    "marginal", [qz.Uniform(1, 4), qz.LogUniform(1, 4), qz.IntegerUniform(1, 4)]
)
def test_adjusted_values_stay_inside_the_prior(marginal):
    posterior = reject(
        {"signal": 0.6, "noise": 0}, {"mean": marginal}, accept=0.3, adjust="local-linear"
    )
    assert np.isfinite(marginal.log_density(posterior["mean"])).all()
    assert posterior["mean"].mean() < posterior.accepted["mean"].mean()


def test_adjusted_values_keep_to_constraints():
    prior = qz.JointPrior(
        {"mean": qz.Normal(0, 1), "cap": qz.Normal(0, 1)}, constraints="mean < cap"
    )
    posterior = reject({"signal": 1, "noise": 0}, prior, accept=0.3, adjust="local-linear")
    assert (posterior["mean"] < posterior["cap"]).all()


def test_data_the_model_cannot_give_are_reported_and_not_extrapolated_to():
    with pytest.warns(qz.QuetzalWarning) as caught:
        posterior = reject({"signal": 30, "noise": 0}, adjust="local-linear")
    assert "outside all that the model produced: signal = 30" in str(caught[0].message)
    assert "No adjustment is made" in str(caught[1].message)
    np.testing.assert_array_equal(posterior["mean"], posterior.accepted["mean"])


def test_a_combination_the_model_cannot_give_is_not_extrapolated_to_either():
    def twice(rng, parameters):
        return dict(zip("ab", parameters["mean"] + rng.normal(0, 0.05, 2), strict=True))

    with pytest.warns(qz.QuetzalWarning) as caught:
        posterior = reject({"a": -0.2, "b": 0.2}, model=twice, accept=0.5, adjust="local-linear")
    assert "gives each summary, but not their combination" in str(caught[0].message)
    assert "beyond the accepted" in str(caught[1].message)
    assert np.ptp(posterior.weights) == 0


def test_summaries_and_simulations_that_cannot_be_used_are_reported():
    def patchy(rng, parameters):
        if parameters["mean"] < -1:
            raise qz.SimulationFailure("too low")
        signal = np.nan if parameters["mean"] > 2 else parameters["mean"]
        return {"signal": signal, "flat": 1, "blank": 0.5}

    with pytest.warns(qz.QuetzalWarning) as caught:
        posterior = reject({"signal": 1.99, "flat": 1, "blank": np.nan}, model=patchy)
    assert [str(warning.message).split()[-1] for warning in caught] == [
        "blank.",
        "flat.",
        f"({np.sum(posterior.table['mean'] > 2)}).",
    ]
    assert len(posterior) == 200
    assert posterior["mean"].max() <= 2


def test_draws_come_nearest_first_and_too_few_get_a_warning():
    with pytest.warns(qz.QuetzalWarning, match="Only 4 draws are accepted"):
        posterior = reject({"x": 0.5}, model=lambda rng, p: {"x": p["mean"]}, accept=0.001)
    assert (np.diff(np.abs(posterior["mean"] - 0.5)) > 0).all()


def test_no_success_is_no_result():
    def doomed(rng, parameters):
        raise qz.SimulationFailure("doomed")

    with pytest.raises(qz.NoResult, match=r"All 30 simulations failed: doomed \(30\)"):
        reject({"signal": 0}, model=doomed, simulations=30)
