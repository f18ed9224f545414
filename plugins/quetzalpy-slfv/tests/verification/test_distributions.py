"""The simulator against other programs and a forward one; the chains against the simulator."""

import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
from quetzalpy_slfv import SLFV
from quetzalpy_slfv.backward import World, trace

from ..cases import (
    FIXED,
    FREE,
    PAIRS,
    SAMPLE,
    Z,
    assert_chain_mean,
    assert_time_of_pair,
    both_chains,
    run,
)

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not mixed")


@pytest.mark.parametrize("pair", PAIRS)
def test_a_pair_coalesces_when_other_programs_say(pair):
    assert_time_of_pair(*pair, loci=200_000)


def forward(rng, sides, impact, radius, count, events):
    """Every individual lives and dies. Gives their places, and the broods of their descent."""
    places = rng.random((count, 2)) * sides
    broods, parents = np.full(count, -1), []
    ages = np.cumsum(rng.standard_exponential(events))[::-1]
    for brood in range(events):
        centre = rng.random(2) * sides
        nearness = np.exp(-((places - centre) ** 2).sum(axis=1) / (2 * radius**2))
        dead = np.flatnonzero(rng.random(count) < impact * nearness)
        parents.append(broods[np.searchsorted(np.cumsum(nearness), rng.random() * nearness.sum())])
        broods[dead] = brood
        for axis in range(2):
            drawn = rng.normal(centre[axis], radius, 4 * dead.size + 60)
            places[dead, axis] = drawn[(drawn > 0) & (drawn < sides[axis])][: dead.size]
    return places, broods, parents, ages


def height_and_length(lineages, parents, ages):
    age = length = 0.0
    while len(lineages) > 1:
        brood = max(lineages)
        assert brood >= 0, "the forward run was too short"
        length, age = length + len(lineages) * (ages[brood] - age), ages[brood]
        lineages = [one for one in lineages if one != brood] + [parents[brood]]
    return age, length


@pytest.mark.parametrize(("radius", "events", "runs"), [(2.7, 150, 800), (4.5, 50, 1000)])
def test_the_backward_genealogies_are_those_of_a_forward_population(radius, events, runs):
    rng, world, rows = np.random.default_rng(2), World(9.0, 7.0, 1.0, 0.9, radius), []
    for _ in range(runs):
        places, broods, parents, ages = forward(rng, np.array([9, 7]), 0.9, radius, 700, events)
        theirs = [
            height_and_length(list(four), parents, ages) for four in broods[:40].reshape(-1, 4)
        ]
        tables = (
            np.full((10, 7), -1),
            np.zeros((10, 7)),
            np.pad(places[:40].reshape(10, 4, 2), [(0, 0), (0, 3), (0, 0)]),
        )
        counts = [trace(rng, world, *locus)[0] for locus in zip(*tables, strict=True)]
        ours = qz.GenealogyShape()(qz.Genealogies(*tables[:2], counts))
        rows.append([np.mean(theirs, axis=0), [ours["tmrca"], ours["total_length"]]])
    theirs, ours = np.swapaxes(rows, 0, 1)
    assert np.abs(stats.ttest_rel(theirs, ours).statistic).max() < Z
    assert (stats.sem(theirs - ours) / ours.mean(axis=0)).max() < 0.025


@pytest.mark.parametrize(
    ("empty_events", "fields"),
    [(True, {}), (False, {}), (False, {"radius": 1.0}), (False, {"impact": 0.2, "radius": 4.5})],
)
def test_without_sequences_the_genealogies_are_those_of_direct_simulation(empty_events, fields):
    model = SLFV(**FIXED | fields, mutation=qz.HKY(1e-3, 20, kappa="k"))
    data = model(rng := np.random.default_rng(2), {"k": 1})
    sweeps = 130_000 if empty_events else 30_000
    rows = run(model, {"k": qz.Uniform(1, 2)}, data, sweeps, False, empty_events)["rows"][500:, 5:]
    direct = []
    for _ in range(40_000):
        parents, times, places = (
            np.full(9, -1),
            np.zeros(9),
            np.pad(model.habitat.places, ((0, 4), (0, 0))),
        )
        nodes, hits = trace(rng, model.world({}), parents, times, places)
        direct.append([times[nodes - 1], *places[nodes - 1], hits, nodes - 5])
    for ours, theirs in zip(rows.T, np.transpose(direct), strict=False):
        assert assert_chain_mean(ours, theirs.mean(), stats.sem(theirs)) < 0.06 * theirs.mean()
        assert_chain_mean(
            (ours - theirs.mean()) ** 2, theirs.var(), stats.sem((theirs - theirs.mean()) ** 2)
        )


@both_chains
def test_without_sequences_the_parameters_have_their_prior(empty_events):
    model = SLFV(**FREE, mutation=qz.JC69(1e-3, 20))
    prior = {
        "rate": qz.LogNormal(1, 0.5),
        "impact": qz.Uniform(0.4, 1),
        "radius": qz.LogUniform(2, 6),
    }
    data = model(np.random.default_rng(3), {"rate": 1, "impact": 0.5, "radius": 2})
    rate, impact, radius = np.exp(
        run(model, prior, data, 70_000, False, empty_events)["rows"][500:, :3].T
    )
    for levels in (
        stats.norm.cdf(np.log(rate) / 0.5),
        (impact - 0.4) / 0.6,
        np.log(radius / 2) / np.log(3),
    ):
        assert assert_chain_mean(levels, 1 / 2) < 0.03
        assert assert_chain_mean((levels - 0.5) ** 2, 1 / 12) < 0.008


def test_with_sequences_the_two_kinds_of_chain_agree():
    """They share no move of the tree, of the jumps or of the events' parameters."""
    model = SLFV(**FREE | {"sample": dict.fromkeys(SAMPLE, 2)}, mutation=qz.JC69(1e-3, 300))
    data = model(np.random.default_rng(3), {"rate": 2, "impact": 0.5, "radius": 2})
    prior = {
        "rate": qz.LogUniform(0.5, 4),
        "impact": qz.Uniform(0.3, 1),
        "radius": qz.Uniform(1.5, 5),
    }
    collapsed, plain = (
        run(model, prior, data, sweeps, empty_events=kind)["rows"][500:, [0, 1, 2, *range(5, 11)]]
        for kind, sweeps in ((False, 30_000), (True, 80_000))
    )
    for ours, theirs in zip(collapsed.T, plain.T, strict=True):
        error = theirs.std() / np.sqrt(qz.mixing(theirs).effective_draws)
        assert assert_chain_mean(ours, theirs.mean(), error) < 0.25 * theirs.std()
