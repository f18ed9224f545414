"""Priors of any form. Without the sequences, the weighted draws must give each of them back."""

import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
from quetzalpy_slfv import SLFV, EventMCMC

from .cases import FREE, Z

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not mixed")
NAMES = ("rate", "impact", "radius")
PLAIN = {"rate": qz.LogUniform(0.5, 4), "impact": qz.Uniform(0.3, 1), "radius": qz.Uniform(2, 5)}


class Ridge:
    """A user's own joint prior, under which a wide radius goes with a low rate."""

    def sample(self, rng, size):
        radius = rng.uniform(2, 5, size)
        return {"radius": radius, "rate": rng.lognormal(np.log(10 / radius**2), 0.3)}

    def log_density(self, values):
        rates = stats.lognorm(0.3, scale=10 / values["radius"] ** 2)
        return stats.uniform(2, 3).logpdf(values["radius"]) + rates.logpdf(values["rate"])


def posterior(prior, sweeps=6000, **fixed):
    model = SLFV(**FREE | {"sample": {(1, 1): 1, (8, 3): 1}} | fixed, mutation=qz.JC69(1e-3, 20))
    data = model(np.random.default_rng(1), {"rate": 1, "impact": 0.5, "radius": 2})
    sampler = EventMCMC(sweeps=sweeps, burn_in=1000, chains=1, likelihood=False)
    return sampler.run(model, prior, data, workers=1)


@pytest.mark.parametrize(
    ("entries", "constraints", "fixed"),
    [
        ({"rate": stats.gamma(3), "impact": stats.beta(5, 2), "radius": qz.Normal(4, 0.5)}, [], {}),
        (PLAIN, ["rate * impact < 1.2"], {}),
        (PLAIN | {"top": qz.Uniform(3, 8), "radius": qz.Uniform(2, "top")}, [], {}),
        ({"impact": PLAIN["impact"], "both": Ridge()}, [], {}),
        ({"impact": stats.beta(5, 2), "radius": stats.triang(0, 2, 4)}, [], {"rate": 1}),
    ],
    ids=["families", "constraint", "hierarchy", "joint", "fixed rate"],
)
def test_the_draws_have_the_moments_of_the_prior(entries, constraints, fixed):
    prior = qz.JointPrior(entries, constraints=constraints)
    found, direct = posterior(prior, **fixed), prior.sample(np.random.default_rng(2), 200_000)
    names, weights = [name for name in NAMES if name in direct], found.weights
    ours, theirs = (np.log([draws[name] for name in names]) for draws in (found, direct))
    ours, theirs = ((logs.T - theirs.mean(axis=1)).T for logs in (ours, theirs))
    rows, columns = np.triu_indices(len(names))
    ours, theirs = (np.vstack([logs, logs[rows] * logs[columns]]) for logs in (ours, theirs))
    for one, other in zip(ours, theirs, strict=True):
        errors = weights / weights.mean() * (one - other.mean())
        error = errors.std() / np.sqrt(qz.mixing(errors).effective_draws)
        assert abs(errors.mean()) < Z * error < 0.4 * other.std()
    assert prior.allows({name: found[name][weights > 0] for name in names}).all()


def test_the_exact_families_need_no_weights():
    assert not np.ptp(posterior(PLAIN, 10).weights)


def test_a_prior_that_nearly_ties_two_parameters_is_warned_of():
    prior = qz.JointPrior(PLAIN, constraints=["abs(radius - 5 * impact) < 0.02"])
    with pytest.warns(qz.QuetzalWarning, match="its weights leave"):
        found = posterior(prior, 1000)
    assert found.diagnostics["mixing"]["effective_draws"].max() < 100


def test_a_prior_without_a_density_is_refused():
    class OnlyDraws:
        def sample(self, rng, size):
            return rng.uniform(2, 5, size)

    with pytest.raises(qz.InputError, match=r"radius.* needs a log_density"):
        posterior(PLAIN | {"radius": OnlyDraws()})


@pytest.mark.parametrize("idle", [qz.Uniform(0, 1), qz.Normal(0, 1)])
@pytest.mark.filterwarnings("ignore::quetzalpy.QuetzalWarning")
def test_a_parameter_that_nothing_reads_is_refused(idle):
    with pytest.raises(qz.InputError, match='"idle"'):
        posterior(PLAIN | {"idle": idle})
