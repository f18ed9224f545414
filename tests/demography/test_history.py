import attrs
import numpy as np
import pytest

import quetzalpy as qz
from tests import twins
from tests.scenarios import CAPACITY, HABITABLE, LAND
from tests.stats import assert_mean

BASE = qz.Demography(
    landscape=LAND,
    growth=qz.Logistic(r=2, K="5 * capacity"),
    dispersal=qz.Neighbours(0.3),
    founders={(0, 0): 20},
    generations=12,
)


def all_sizes(seed=1, parameters=None, **changes):
    history = attrs.evolve(BASE, **changes).history(np.random.default_rng(seed), parameters)
    return np.array([history.sizes(t) for t in range(history.generations + 1)])


def test_one_generation_is_poisson_around_growth_times_migration(rng):
    demography = attrs.evolve(BASE, founders="capacity + 3", generations=1)
    sizes = np.array([demography.history(rng).sizes(1) for _ in range(4000)])
    founders = np.nan_to_num(CAPACITY + 3).ravel()
    growth = twins.logistic(2, 5 * CAPACITY.ravel())(founders, 0)
    for column, mean in zip(sizes.T, growth @ twins.neighbour_matrix(HABITABLE, 0.3), strict=True):
        if mean == 0:
            assert not column.any()
        else:
            assert_mean(column, mean)
            assert_mean((column - mean) ** 2, mean)


def test_generations_counts_the_rounds_after_the_founders():
    sizes = all_sizes(growth="2 * N", offspring=qz.Deterministic(), generations=3)
    assert sizes.sum(axis=1).tolist() == [20, 40, 80, 160]


def test_a_cell_without_capacity_receives_but_never_produces():
    assert all_sizes()[:, 5].any()
    assert all_sizes(founders={(1, 1): 50}).sum(axis=1).tolist() == [50] + [0] * 12


def test_every_form_of_one_growth_gives_one_history():
    def by_hand(N, layers, t, parameters):
        K = parameters["k"] * (layers["capacity"] + 1) + layers["x"] + t
        return 3 * N / (1 + 2 * N / K)

    K = "(k * (capacity + 1) + x + t)"
    forms = [
        qz.Logistic(2, K),  # NumPy evaluates the test on K each generation
        f"3 * N / (1 + 2 * N / {K})",  # the engine's program
        f"exp(log(3 * N) - log(1 + 2 * N / {K}))",
        qz.Logistic(2, K) * 1,
    ]
    for form in forms:
        np.testing.assert_array_equal(
            all_sizes(growth=form, parameters={"k": 4}),
            all_sizes(growth=by_hand, parameters={"k": 4}),
        )


def test_layers_that_change_are_read_each_generation():
    class Drying(qz.Grid):
        varies_in_time = True

        def layers(self, t=0):
            return {"capacity": np.full(12, 50.0 * (t < 5))}

    totals = all_sizes(landscape=Drying(4, 3)).sum(axis=1)
    assert totals[5] > 0 == totals[6]


def test_founders_come_as_sites_or_as_a_map():
    sites = [qz.Site((0, 0), "n"), qz.Site((0.2, 0), 2), qz.Site((3, 2), 4.6)]
    assert all_sizes(founders=sites, parameters={"n": 5})[0].tolist() == [7, *[0] * 10, 5]
    np.testing.assert_array_equal(all_sizes(founders="7")[0], 7 * HABITABLE.ravel())


@pytest.mark.parametrize("offspring", [None, qz.NegativeBinomial(5)])
def test_flows_add_up_to_sizes_and_come_from_occupied_neighbours(rng, offspring):
    history = attrs.evolve(BASE, offspring=offspring).history(rng)
    for t in (0, 3, 11):
        for place in map(LAND.label, np.flatnonzero(HABITABLE)):
            arrivals = history.arrivals(place, t)
            assert sum(arrivals.values()) == history.size(place, t + 1)
            for origin, count in arrivals.items():
                assert history.size(origin, t) > 0
                assert np.abs(np.subtract(origin, place)).sum() <= 1
                assert history.flux(origin, place, t) == count


def test_the_negative_binomial_has_its_variance(rng):
    counts = qz.NegativeBinomial(4)(rng, np.full(100_000, 20.0))
    assert_mean((counts - 20) ** 2, 20 + 20**2 / 4)


@pytest.mark.parametrize("offspring", [None, qz.Deterministic()])
@pytest.mark.parametrize("growth", ["1000 * N", "1e300 * N"])
def test_sizes_never_overflow_silently(offspring, growth):
    with pytest.raises(qz.SimulationFailure, match=r"over 2,000,000,000 individuals in deme \("):
        all_sizes(growth=growth, offspring=offspring)


def test_a_billion_individuals_a_deme_are_counted():
    sizes = all_sizes(growth=qz.Logistic(1, 1e9), founders=1e9, dispersal=qz.Neighbours(0))
    assert sizes[-1].sum() == pytest.approx(11e9, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"growth": qz.Logistic("sqrt(capacity - 5)", 50)},
            r"gives nan .* in deme \(1, 1\) at generation 0, where N = 1, capacity = 0",
        ),
        ({"growth": "N - 2"}, "gives -1 expected"),
        ({"growth": lambda N, layers, t, parameters: N[:3]}, "one number for each of the 12 demes"),
        ({"founders": "5 - capacity"}, "founders: size .* gives -9"),
        ({"founders": {(9, 9): 5}}, r"founders, site 1: \(9, 9\) is outside"),
        ({"generations": 0}, "generations must be a number at least 1"),
    ],
)
def test_bad_input_is_found_without_simulating(changes, message):
    with pytest.raises(qz.InputError, match=message):
        attrs.evolve(BASE, **changes).check()


def test_growth_that_goes_wrong_later_says_when():
    with pytest.raises(qz.InputError, match=r"gives -[\d.]+ expected .* at generation 5"):
        all_sizes(growth="N * (4.5 - t)")


def test_a_parameter_cannot_hide_a_layer():
    with pytest.raises(qz.InputError, match='"capacity" needs another name'):
        all_sizes(parameters={"capacity": 1})


def test_a_time_outside_the_history_is_refused(rng):
    with pytest.raises(qz.InputError, match="from 0 to 11, not 12"):
        BASE.history(rng).flux((0, 0), (0, 0), 12)


def test_a_job_too_large_is_refused_at_once_with_its_estimate():
    huge = attrs.evolve(BASE, landscape=qz.Grid(1000, 500), growth="N", generations=20_000)
    with pytest.raises(qz.InputError, match=r"need about 1,0\d\d MB per worker"):
        huge.check()
