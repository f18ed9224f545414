"""Equilibria against enumeration, long integration, and cases that theory settles."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import quetzalpy as qz
from quetzalpy_ecoevo import equilibrium


def uninvadable(growth, competition):
    """Every equilibrium that no absent strain can invade, by trying all sets of strains."""
    for present in map(np.array, itertools.product([False, True], repeat=growth.size)):
        densities = np.zeros(growth.size)
        densities[present] = np.linalg.solve(competition[present][:, present], growth[present])
        if (densities[present] > 0).all() and (growth < competition @ densities)[~present].all():
            yield densities


@pytest.mark.parametrize("seed", range(20))
def test_a_gaussian_kernel_is_solved_directly_and_as_integration_would(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    traits, felt = rng.uniform(-1, 1, (7, 1)), rng.uniform(0.01, 0.1, (7, 1))
    growth, competition = rng.uniform(0.5, 1, 7), felt * np.exp(-((traits - traits.T) ** 2) / 0.3)
    (expected,) = uninvadable(growth, competition)
    assert equilibrium.integrated(growth, competition, np.ones(7)) == pytest.approx(expected)
    monkeypatch.delattr(equilibrium, "integrated")
    assert equilibrium.settle(growth, competition, np.ones(6)) == pytest.approx(expected, rel=1e-6)


def test_among_several_equilibria_the_dynamics_decide():
    competition = np.array([[1, 2, 0.1], [2, 1, 0.1], [0.2, 0.1, 1]])
    assert len(list(uninvadable(np.ones(3), competition))) > 1
    for residents in ([0.9, 0.05], [0.05, 0.9]):
        path = solve_ivp(
            lambda _, n: n * (1 - competition @ n),
            (0, 500),
            [*residents, 1e-3],
            rtol=1e-9,
            atol=1e-12,
        )
        found = equilibrium.settle(np.ones(3), competition, np.array(residents))
        assert found == pytest.approx(path.y[:, -1], abs=1e-6)
        assert found[np.argmin(residents)] == 0


@pytest.mark.parametrize(("weak", "strong"), [(0.6, 1.6), (0.8, 1.2001)])
def test_rock_paper_and_scissors_never_settle(weak, strong):
    competition = np.array([np.roll([1, weak, strong], shift) for shift in range(3)])
    with pytest.raises(qz.SimulationFailure, match="do not settle"):
        equilibrium.settle(np.ones(3), competition, np.array([0.7, 0.2]))


def test_a_damped_cycle_settles():
    competition = np.array([np.roll([1, 0.5, 1.4], shift) for shift in range(3)])
    found = equilibrium.integrated(np.ones(3), competition, np.array([0.7, 0.2, 1e-3]))
    assert found == pytest.approx([1 / 2.9] * 3)
