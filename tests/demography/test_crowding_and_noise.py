"""Dispersal that reads N, and environmental noise, against a simulation of every individual."""

import attrs
import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
from quetzalpy.demography.dispersal.schedule import Schedule
from tests import twins
from tests.stats import assert_mean, assert_same_mean

HABITABLE, GENERATIONS = np.ones((2, 3), bool), 7
BASE = qz.SpatialModel(
    landscape=qz.Grid(3, 2),
    growth=qz.Logistic(r=2, K=40),
    dispersal=qz.Neighbours("min(N / 60, 0.9)"),
    founders={(0, 0): 6},
    generations=GENERATIONS,
    sample={(1, 0): 3, (1, 1): 3},
    ploidy=2,
    loci=3,
)
CASES = {
    "emigration": {},
    "settlement": {"dispersal": qz.Neighbours(0.4, friction="1 + N")},
    "noise": {
        "dispersal": qz.Neighbours(0.4),
        "environment": qz.Fluctuations(sd=0.5, extinction=0.15, scale=1.5),
    },
}


def by_twin(rng, case):
    points, latest = np.indices((2, 3)).reshape(2, -1).T, {}
    correlations = np.exp(-np.square(points - points[:, None]).sum(axis=2) / 1.5**2)

    def growth(sizes, t):
        latest["N"], means = sizes.reshape(2, 3), twins.logistic(2, 40)(sizes, t)
        if case != "noise":
            return means
        good, fatal = rng.multivariate_normal(np.zeros(6), correlations, 2)
        return means * np.exp(0.5 * good - 0.125) * (fatal > stats.norm.ppf(0.15))

    def migration(t):
        m = np.minimum(latest["N"] / 60, 0.9) if case == "emigration" else 0.4
        friction = 1 + latest["N"] if case == "settlement" else 1
        return twins.neighbour_matrix(HABITABLE, m, friction=friction)

    fields = {"founders": np.array([6, 0, 0, 0, 0, 0]), "sample": {1: 3, 4: 3}}
    return twins.every_individual(
        rng, growth=growth, migration=migration, generations=GENERATIONS, ploidy=2, loci=3, **fields
    )


def by_engine(rng, model):
    try:
        return twins.ancestors_in(model(rng).genealogies)
    except qz.SimulationFailure:
        return None


def measures(found):
    """Whether the sample could be had, and its lineages and identical pairs back in time."""
    kept = [one[0] for one in found if one is not None]
    alike = np.array([each[..., None] == each[..., None, :] for each in kept])[:, [2, 4, -1]]
    lineages = (1 / alike.sum(axis=-1)).sum(axis=-1).mean(axis=-1)
    between = alike[..., :6, 6:].mean(axis=(-3, -2, -1))
    return [[one is None for one in found], *lineages.T, *between.T]


def assert_agrees_with_every_individual(case, replicates):
    rng, model = np.random.default_rng(1), attrs.evolve(BASE, **CASES[case])
    ours = measures([by_engine(rng, model) for _ in range(replicates)])
    theirs = measures([by_twin(rng, case) for _ in range(replicates)])
    for index, (own, other) in enumerate(zip(ours, theirs, strict=True)):
        if np.ptp(np.concatenate([own, other]) * 1.0):
            assert_same_mean(own, other, index)


@pytest.mark.parametrize("case", CASES)
def test_the_engine_agrees_with_a_simulation_of_every_individual(case):
    assert_agrees_with_every_individual(case, 200)


@pytest.mark.parametrize("edges", ["renormalise", "absorbing"])
def test_emigration_follows_the_parents_number_in_both_passes(rng, edges):
    kernel = qz.Neighbours("where(N > 1000, 0.5, 0.1)", edges=edges)
    model = attrs.evolve(
        BASE, landscape=qz.Grid(2, 1), growth=10**5, dispersal=kernel, sample={(0, 0): 1}
    )
    history = model.history(rng)
    for t, m in enumerate([0.1, 0.5]):
        moving = m / (4 if edges == "absorbing" else 1)
        assert abs(history.flux((0, 0), (1, 0), t) - 1e5 * moving) < 4 * np.sqrt(1e5 * moving)


class Drying:
    """A landscape whose layer falls with time, and which then loses a deme."""

    def __init__(self, land):
        self._land = land

    def __getattr__(self, name):
        return getattr(self._land, name)

    def layers(self, t):
        return {"rain": self._land.layers(0)["rain"] / (1 + t)}

    def habitable_at(self, t):
        return self._land.habitable & (np.arange(6) != (1 if t > 1 else -1))


@pytest.mark.parametrize("drying", [False, True])
@pytest.mark.parametrize("m", ["N / (N + 30 * exp(rain) + x)", "min(N * N / 9e9, 0.1 + t / 10)"])
def test_emigration_gives_the_routes_of_a_kernel_that_is_built_anew(m, drying):
    land = qz.Grid(3, 2, layers={"rain": np.array([[1, 2, np.nan], [0.5, 3, 1]])})
    land, sizes = Drying(land) if drying else land, np.array([5, 0, 0, 70_000, 20, 1], np.int32)
    quick, anew = (Schedule(qz.Neighbours(m, friction=f), land) for f in ("1 + y", "1 + y + 0 * N"))
    assert (quick._emigration is None, anew._emigration is None) == (False, True)
    for t in (0, 3, 1):
        found, expected = (each.routes(t, sizes).matrix.toarray() for each in (quick, anew))
        assert found == pytest.approx(expected)


def test_a_proportion_of_emigrants_above_one_names_its_deme_and_generation(rng):
    model = attrs.evolve(BASE, growth=500, dispersal=qz.Neighbours("N / 60"))
    with pytest.raises(qz.InputError, match=r"dispersal: m = .* in deme .* at generation 1; it"):
        model(rng)


@pytest.mark.parametrize("case", CASES)
def test_a_replayed_history_is_the_same(case):
    model = attrs.evolve(
        BASE,
        **CASES[case],
        landscape=qz.Grid(24, 20),
        founders=30,
        generations=47,
        sample={(9, 9): 2},
    )
    stored, replayed = (
        attrs.evolve(model, memory_mb=memory)(np.random.default_rng(3)) for memory in (800, 0.25)
    )
    assert replayed.history._length < 47
    assert np.array_equal(stored.genealogies.times, replayed.genealogies.times)


@pytest.mark.parametrize("land", [qz.Grid(4, 3), qz.Graph("ABC", edges=["AB", "BC"])])
def test_noise_has_a_mean_of_one_and_the_stated_correlation(rng, land):
    noise = qz.Fluctuations(sd=0.4, scale=3)
    factors = np.array([noise(rng, land, 0) for _ in range(3000)])
    fields = (np.log(factors) + 0.08) / 0.4
    assert_mean(factors[:, 0], 1)
    assert_mean(fields[:, 0] * fields[:, 2], np.exp(-4 / 9))


def test_a_bad_environment_is_refused_before_the_long_work():
    with pytest.raises(qz.InputError, match=r"environment: extinction .* gives 2 in deme"):
        attrs.evolve(BASE, environment=qz.Fluctuations(extinction="x")).check()
