"""Calibration on small data sets, recovery on larger ones, and real sequences."""

import time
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


def has_converged(posterior):
    """In the rate, the impact and the radius, by the rule that the run's warning has."""
    mixing = posterior.diagnostics["mixing"]
    return max(mixing["r_hat"][:3]) <= 1.05 and min(mixing["effective_draws"][:3]) >= 200


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    """Four chains on each of 20 data sets. While they warn, they grow, up to the default length."""
    prior = {
        "rate": qz.LogUniform(1e-3, 3),
        "impact": qz.LogUniform(0.04, 1),
        "radius": qz.Uniform(1.5, 4),
    }
    pairs = []
    print("\ndata set, sweeps, CPU seconds, hits, effective draws, R-hat")
    for seed in range(20):
        truth, sample = as_in_the_paper(rng := np.random.default_rng(seed))
        tree = SLFV(**FREE, sample=sample)(rng, truth).genealogies
        mutation = qz.HKY(0.01 / tree.times.max(), 500, kappa=4)
        model = SLFV(**FREE, sample=sample, mutation=mutation)
        data = qz.mutate(rng, tree, mutation, model.design)
        options = {"seed": seed, "workers": 1, "folder": tmp_path_factory.mktemp("chains")}
        began = time.process_time()
        for sweeps in (5000, 10_000):
            found = EventMCMC(sweeps=sweeps, burn_in=1000).run(model, prior, data, **options)
            if has_converged(found):
                break
        mixing, hits = found.diagnostics["mixing"], found.diagnostics["chains"]["hits"].mean()
        figures = mixing["effective_draws"][:3].round(), mixing["r_hat"][:3].round(3)
        print(seed, sweeps, round(time.process_time() - began), round(hits), *figures, flush=True)
        pairs.append((truth, found))
    return pairs


def test_chains_converge_on_data_of_the_papers_size(fits):
    converged = sum(has_converged(found) for _, found in fits)
    print(f"\nThe chains converged on {converged} of {len(fits)} data sets.")
    assert converged >= 18


def test_density_and_dispersal_are_each_recovered(fits):
    names, rows = ("effective_density", "dispersal_intensity", "neighbourhood_size"), []
    for truth, found in fits:
        known = derived(*truth.values(), 100)
        rows.append([[known[name], *found.estimates()[name]] for name in names])
    print()
    for name in ("rate", "impact", "radius"):
        estimates = [(truth[name], found.estimates()[name]) for truth, found in fits]
        covered = sum(one.lower < truth < one.upper for truth, one in estimates)
        print(f"{name}: covered in {covered} of {len(fits)}")
        assert stats.binom.cdf(covered, len(fits), 0.95) > SMALLEST_P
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


@pytest.fixture(scope="module")
def influenza():
    if not H1N1.exists():
        pytest.skip("needs the shared data")
    files = {
        "data.genotypes": str(H1N1 / "h1n1.nxs"),
        "data.locations": str(H1N1 / "usa_coord.txt"),
    }
    study = qz.read_study(HOME / "examples/h1n1.toml", files)
    return study.sampler(study.problem(workers=1))


def test_chains_on_influenza_agree_with_each_other_and_with_the_authors_program(influenza):
    found, mixing = influenza, influenza.diagnostics["mixing"]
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


def test_the_authors_chain_is_the_part_of_the_posterior_with_few_events(influenza):
    """97.5% of its draws had at most 527 events back to the root."""
    rate, levels = influenza["rate"], [0.5, 0.025, 0.975]
    few = rate * influenza["tmrca"] < 527
    print(f"\n{np.mean(~few):.2f} of the posterior has more events. The rest has:")
    theirs = {"rate": (3.7, 1.2, 9.5), "impact": (0.157, 0.073, 0.328), "radius": (3.5, 2.2, 4.9)}
    for name, quantiles in theirs.items():
        print(name, (ours := np.quantile(influenza[name][few], levels)).round(3))
        assert ours == pytest.approx(quantiles, rel=0.25)
    edges = 2.0 ** np.arange(7)
    likelihoods = np.histogram(rate, edges)[0] / np.diff(edges)
    print(f"Between {edges}, the likelihood is {(likelihoods / likelihoods.max()).round(3)}.")
    under_log_uniform = np.quantile(rate, levels, weights=1 / rate, method="inverted_cdf")
    print(f"Under a log-uniform prior, the rate is {under_log_uniform.round(2)}.")
    assert under_log_uniform[2] < np.quantile(rate, 0.975) / 3
