"""Calibration on small data sets, recovery on larger ones, and real sequences."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
from quetzalpy_slfv import SLFV, EventMCMC
from quetzalpy_slfv.model import derived

pytestmark = pytest.mark.filterwarnings("ignore::quetzalpy.QuetzalWarning")
SMALLEST_P = 1e-3
HOME = Path(__file__).resolve().parents[2]
H1N1 = HOME.parents[2] / "shared/data/h1n1"
FREE = {"width": 10, "height": 10, **{name: name for name in ("rate", "impact", "radius")}}


def test_the_ranks_of_the_truth_are_uniform():
    prior = {
        "rate": qz.LogUniform(0.5, 4),
        "impact": qz.Uniform(0.3, 1),
        "radius": qz.Uniform(1.5, 5),
        "kappa": qz.LogNormal(4, 0.7),
    }
    sampler = EventMCMC(sweeps=1700, burn_in=300, chains=1, empirical_frequencies=False)
    rng, ranks, widths = np.random.default_rng(1), [], []
    for seed in range(200):
        sample = dict.fromkeys(map(tuple, rng.uniform(0, 10, (8, 2))), 1)
        model = SLFV(**FREE, sample=sample, mutation=qz.HKY(6e-4, 1000, kappa="kappa"))
        truth = {name: marginal.sample(rng, 1).item() for name, marginal in prior.items()}
        data = model(rng, truth)
        found = sampler.run(model, prior, data, seed=seed, workers=1)
        ranks.append([np.mean(found[name] < value) for name, value in truth.items()])
        known, estimates = (
            derived(*list(truth.values())[:3], 100),
            derived(found["rate"], found["impact"], found["radius"], 100),
        )
        ranks[-1].append(np.mean(estimates["effective_density"] < known["effective_density"]))
        widths.append(np.log(estimates["effective_density"]).std())
    p_values = [stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)]
    print(f"\nUniform ranks of {', '.join(prior)} and the density: p = {np.round(p_values, 2)}.")
    print(f"The log density has a posterior sd of {np.mean(widths):.2f}, on average.")
    assert min(p_values) > SMALLEST_P
    assert np.mean(widths) < 0.7  # the prior's is 1.6, so the data do count


def as_in_the_paper(rng):
    """Parameters, and 50 places within ten triangles."""
    neighbourhood = 0
    while neighbourhood < 2:
        neighbourhood = (size := rng.uniform(100, 5000)) * rng.uniform(0.001, 0.01)
    impact, radius = 2 / neighbourhood, rng.uniform(1.5, 4)
    rate = 100**2 * neighbourhood / (16 * np.pi**2 * size * impact * radius**4)
    corners = rng.uniform(0, 5, (10, 3, 2)) + rng.uniform(0, 5, (10, 1, 2))
    places = np.einsum("ij,ijk->ik", rng.dirichlet([1] * 3, 50), corners[rng.integers(10, size=50)])
    return {"rate": rate, "impact": impact, "radius": radius}, dict.fromkeys(map(tuple, places), 1)


def test_density_and_dispersal_are_each_recovered():
    prior = {
        "rate": qz.LogUniform(1e-3, 3),
        "impact": qz.LogUniform(0.04, 1),
        "radius": qz.Uniform(1.5, 4),
    }
    names, rows = ("effective_density", "dispersal_intensity", "neighbourhood_size"), []
    for seed in range(20):
        truth, sample = as_in_the_paper(rng := np.random.default_rng(seed))
        tree = SLFV(**FREE, sample=sample)(rng, truth).genealogies
        mutation = qz.HKY(0.01 / tree.times.max(), 500, kappa=4)
        model = SLFV(**FREE, sample=sample, mutation=mutation)
        data = qz.mutate(rng, tree, mutation, model.design)
        found = EventMCMC(sweeps=1400, burn_in=600, chains=1).run(
            model, prior, data, seed=seed, workers=1
        )
        rows.append(
            [[derived(*truth.values(), 100)[name], *found.estimates()[name]] for name in names]
        )
    print()
    for name, (truth, median, lower, upper) in zip(
        names, np.log(rows).transpose(1, 2, 0), strict=True
    ):
        covered, correlation = (
            np.sum((lower < truth) & (truth < upper)),
            np.corrcoef(truth, median)[0, 1],
        )
        error = np.exp(np.median(np.abs(median - truth)))
        print(
            f"{name}: r = {correlation:.2f} in logarithms, typically out by {error:.2f} "
            f"times, covered in {covered} of {len(rows)}"
        )
        assert stats.pearsonr(truth, median, alternative="greater").pvalue < 0.01
        assert stats.binom.cdf(covered, len(rows), 0.95) > SMALLEST_P


@pytest.mark.skipif(not H1N1.exists(), reason="needs the shared data")
def test_chains_on_influenza_agree_with_each_other_and_with_the_authors_program():
    files = {
        "data.genotypes": str(H1N1 / "h1n1.nxs"),
        "data.locations": str(H1N1 / "usa_coord.txt"),
    }
    study = qz.read_study(HOME / "examples/h1n1.toml", files)
    found = study.sampler(study.problem())
    mixing = found.diagnostics["mixing"]
    print(f"\n{found}\n{mixing}")
    assert max(mixing["r_hat"][:3]) < 1.05
    assert min(mixing["effective_draws"][:3]) > 200
    theirs = {
        "rate": 3.7,
        "impact": 0.157,
        "radius": 3.5,
        "effective_density": 0.107,
        "tmrca": 56.8,
    }
    assert all(
        found.estimates()[name].lower < value < found.estimates()[name].upper
        for name, value in theirs.items()
    )
