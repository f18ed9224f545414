"""The chains against weighted simulations, quadrature and brute force; and as users meet them."""

import shutil
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import linalg, stats

import quetzalpy as qz
from quetzalpy_slfv import SLFV, EventMCMC
from quetzalpy_slfv.backward import World, trace
from quetzalpy_slfv.inference.chain import RECORDED
from quetzalpy_slfv.inference.collapsed.lineages import lineages_of
from quetzalpy_slfv.inference.collapsed.overlaps import draw_overlaps, no_overlaps
from quetzalpy_slfv.inference.events import events_of
from quetzalpy_slfv.inference.marginal import exposure_and_log_probability
from quetzalpy_slfv.model import derived

from .cases import (
    FIXED,
    FREE,
    SAMPLE,
    Z,
    assert_chain_mean,
    both_chains,
    run,
)

pytestmark = [pytest.mark.filterwarnings("ignore:The chains have not mixed")]
HOME = Path(__file__).resolve().parents[1]


@both_chains
def test_with_sequences_the_posterior_is_that_of_weighted_simulations(empty_events):
    sample, bases = {(1, 1): 1, (9, 5): 1}, np.zeros((2, 300), int)
    bases[1, :3] = [1, 2, 3]
    model = SLFV(**FREE | {"sample": sample}, mutation=qz.JC69(1e-3, 300))
    prior = {
        "rate": qz.LogUniform(0.5, 4),
        "impact": qz.Uniform(0.3, 1),
        "radius": qz.Uniform(1.5, 5),
    }
    rng = np.random.default_rng(4)
    draws = qz.JointPrior(prior).sample(rng, 60_000)
    tables = np.full(3, -1), np.zeros(3), np.pad(model.habitat.places, ((0, 1), (0, 0)))
    times = np.array(
        [
            trace(rng, World(10.0, 6.0, *row), *tables) and tables[1][2]
            for row in np.transpose(list(draws.values())).tolist()
        ]
    )
    differ = 0.75 * (1 - np.exp(-8e-3 * times / 3))
    weights = differ**3 * (1 - differ) ** 297
    data = qz.Genotypes.of_sequences({"a": qz.Alignment(bases)})
    rows = run(model, prior, data, 30_000, empty_events=empty_events)["rows"][500:]
    for ours, theirs in zip(
        rows.T[[0, 1, 2, 5]], [*np.log(list(draws.values())), times], strict=True
    ):
        mean = np.average(theirs, weights=weights)
        tolerance = assert_chain_mean(
            ours, mean, np.linalg.norm(weights * (theirs - mean)) / weights.sum()
        )
        assert abs(mean - theirs.mean()) > 3 * tolerance  # so the prior alone would fail


def state_of(empty_events):
    """Where a chain has come to, on sequences with gaps, under HKY with gamma rates."""
    mutation = qz.HKY(2e-3, 60, kappa="k", gamma="a", frequencies=[0.4, 0.1, 0.2, 0.3])
    model = SLFV(**FIXED | {"sample": dict.fromkeys(SAMPLE, 3)}, mutation=mutation)
    bases = (
        model(np.random.default_rng(5), {"k": 5, "a": 0.5})
        .genotypes.alignments["locus1"]
        .bases.copy()
    )
    bases[::3, :7] = 4
    prior = {"k": qz.Uniform(1, 10), "a": qz.Uniform(0.2, 2)}
    data = qz.Genotypes.of_sequences({"a": qz.Alignment(bases)})
    return bases, run(model, prior, data, 300, empty_events=empty_events)


@pytest.fixture(scope="module")
def state():
    return state_of(True)


@both_chains
def test_the_kept_likelihood_is_that_of_plain_pruning(empty_events):
    bases, found = state_of(empty_events)
    (kappa, shape), times, frequencies = (
        np.exp(found["logs"][3:]),
        found["nodes"][:, 0],
        np.array([0.4, 0.1, 0.2, 0.3]),
    )
    rates = (
        np.array([[0, 1, kappa, 1], [1, 0, 1, kappa], [kappa, 1, 0, 1], [1, kappa, 1, 0]])
        * frequencies
    )
    rates = (rates - np.diag(rates.sum(axis=1))) / (frequencies @ rates.sum(axis=1))
    distribution, probabilities = stats.gamma(shape, scale=1 / shape), 0
    for quarter in range(4):
        pace = 4 * distribution.expect(
            lb=distribution.ppf(quarter / 4), ub=distribution.ppf((quarter + 1) / 4)
        )
        below = np.ones((times.size, 4, 60))
        below[:12] = (bases[:, None] == np.c_[0:4]) | (bases[:, None] == 4)
        for node, parent in enumerate(found["parents"][:-1]):
            below[parent] *= (
                linalg.expm(rates * 2e-3 * pace * (times[parent] - times[node])) @ below[node]
            )
        probabilities += frequencies @ below[-1] / 4
    assert found["rows"][-1, 5 + RECORDED.index("log_likelihood")] == pytest.approx(
        np.log(probabilities).sum(), abs=1e-3
    )


@pytest.mark.parametrize(
    ("impact", "radius"), [(0.05, 3.4), (0.99, 3.4), (0.6, 1.12), (0.9, 0.3), (0.5, 40)]
)
def test_the_exposure_is_that_of_a_fine_grid(state, impact, radius):
    nodes, parents = state[1]["nodes"], state[1]["parents"]
    x, y = np.meshgrid((np.arange(500) + 0.5) / 50, (np.arange(300) + 0.5) / 50)
    missed = [
        1 - impact * np.exp(-((x - a) ** 2 + (y - b) ** 2) / (2 * radius**2))
        for a, b in nodes[:, 3:]
    ]
    expected = sum(
        (nodes[node, 0] - nodes[node - 1, 0])
        * np.mean(1 - np.prod([missed[i] for i in range(node) if parents[i] >= node], axis=0))
        for node in range(12, len(nodes))
    )
    found, _ = exposure_and_log_probability(
        events_of(nodes, parents, 12), World(10.0, 6.0, 1.0, impact, float(radius))
    )
    assert found == pytest.approx(expected, rel=3e-5)


@pytest.mark.parametrize(("impact", "radius"), [(0.1, 1.0), (0.9, 3.0), (0.3, 40.0)])
def test_the_overlaps_are_as_many_as_the_exposure_lacks(state, impact, radius):
    nodes, parents = state[1]["nodes"], state[1]["parents"]
    events, world = events_of(nodes, parents, 12), World(10.0, 6.0, 3.0, impact, radius)
    places, sides = nodes[:-1, 3:], np.array([10, 6])
    inside = (stats.norm.cdf(sides, places, radius) - stats.norm.cdf(0, places, radius)).prod(
        axis=1
    )
    alone = impact * 2 * np.pi * radius**2 / 60 * inside @ (nodes[parents[:-1], 0] - nodes[:-1, 0])
    expected = 300 * world.rate * (alone - exposure_and_log_probability(events, world)[0])
    rng, room = np.random.default_rng(1), (lineages_of(12), no_overlaps())
    found = sum(draw_overlaps(rng, events, world, *room) for _ in range(300))
    assert abs(found - expected) < Z * np.sqrt(expected)


def command(*arguments, cwd):
    command = [sys.executable, "-m", "quetzalpy", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, cwd=cwd)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = shutil.copytree(HOME / "examples", tmp_path_factory.mktemp("slfv") / "examples")
    command("simulate", "simulation.toml", "--write", "fasta", "--out", "simulated", cwd=folder)
    return folder


def test_the_example_runs_on_workers_and_is_extended(example):
    quick = "inference={kind='slfv-mcmc', sweeps=500, burn_in=500, chains=2}"
    printed = command(
        "run", "study.toml", "--out", "out", "--workers", 2, "--set", quick, cwd=example
    )
    assert "Rousset's regression" in printed
    assert "Where the ancestors lived" in (example / "out/report.html").read_text("utf-8")
    stored = qz.read_posterior(example / "out")
    assert list(stored.estimates())[4:] == [
        "neighbourhood_size",
        "dispersal_intensity",
        "effective_density",
        "tmrca",
    ]
    assert stored["neighbourhood_size"] == pytest.approx(2 / stored["impact"])
    study = qz.read_study(example / "study.toml")
    longer = EventMCMC(sweeps=1500, burn_in=500, chains=2)(
        study.problem(folder=example / "out", workers=1)
    )
    assert len(list(example.glob("out/tasks/*/*.parquet"))) == 4
    assert np.array_equal(longer["radius"].reshape(2, -1)[:, :500].ravel(), stored["radius"])
    _, lower, upper = longer.estimates()["effective_density"]
    assert upper / 100 < lower < derived(2, 0.4, 1.5, 100)["effective_density"] < upper


def test_chains_that_were_stored_with_empty_events_are_extended_with_them(tmp_path):
    model = SLFV(**FIXED | {"rate": "rate"}, mutation=qz.JC69(1e-3, 50))
    problem = model, {"rate": qz.Uniform(0.5, 2)}, model(np.random.default_rng(1), {"rate": 1})
    first, longer = (
        sampler.run(*problem, folder=tmp_path, workers=1)["rate"]
        for sampler in (
            EventMCMC(sweeps=100, burn_in=0, chains=1, empty_events=True),
            EventMCMC(sweeps=200, burn_in=0, chains=1),
        )
    )
    assert np.array_equal(longer[:100], first)
    assert len(list(tmp_path.glob("tasks/*/*.parquet"))) == 1


def test_degrees_give_kilometres_and_no_clock_gives_substitutions():
    rng = np.random.default_rng(6)
    design = qz.Design(
        individuals="abcde",
        loci=["a"],
        ploidy=1,
        lonlat=rng.uniform(40, 45, (5, 2)),
        known_bases={"a": np.ones((5, 90), bool)},
    )
    model = SLFV(rate=300, impact=0.5, radius="radius", sample=design)
    found = EventMCMC(sweeps=100, burn_in=0, chains=1).run(
        model, {"radius": qz.Uniform(50, 400)}, model(rng, {"radius": 150})
    )
    assert found.findings[0].startswith("Time is in substitutions per site")
    assert found.findings[1].startswith("Distances are in km")
    assert any(
        "°N" in text.get_text()
        for text in found.figures["Where the ancestors lived"]().axes[0].texts
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model.torus": True}, "without torus or cut"),
        ({"model.impact": "impact / 2"}, "impact must be a number or a parameter of its own"),
        ({"model.mutation.rate": "1e-5 * kappa"}, "fixed clock rate"),
        (
            {"prior.kappa": {"kind": "integer-uniform", "low": 1, "high": 9}},
            'continuous priors, and that of "kappa"',
        ),
        (
            {"prior.radius": {"kind": "log-uniform", "low": 1e-6, "high": 1}},
            r"radius above 1/300 .* above 0\.0333 map",
        ),
        ({"model.mutation.length": 7}, "Leave the mutation's length out"),
    ],
)
def test_what_the_chains_cannot_do_is_explained(example, settings, message):
    study = qz.read_study(example / "study.toml", settings)
    with pytest.raises(qz.InputError, match=message):
        study.sampler(study.problem())


@both_chains
def test_too_many_events_end_the_run_with_advice(example, empty_events):
    study = qz.read_study(example / "study.toml", {"rate": 1e7})
    with pytest.raises(qz.NoResult, match="Lower the prior of the rate"):
        attrs.evolve(study.sampler, chains=1, empty_events=empty_events)(study.problem(workers=1))
