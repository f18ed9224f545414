"""The models and the comparisons that the quick tests and the long ones share."""

import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
from quetzalpy_slfv import SLFV
from quetzalpy_slfv.inference.chain_inputs import ChainInputs

Z = 4  # standard errors
both_chains = pytest.mark.parametrize("empty_events", [False, True])
SAMPLE = {(1, 1): 1, (2, 5): 2, (8, 3): 1, (9, 1): 1}
FIXED = {"width": 10, "height": 6, "rate": 1, "impact": 0.7, "radius": 2.5, "sample": SAMPLE}
FREE = FIXED | {name: name for name in ("rate", "impact", "radius")}
SQUARE = {"width": 10, "height": 10, "rate": 1, "impact": 0.5, "radius": 1.5}
TOGETHER, APART = {(5, 5): 2}, {(2.5, 5): 1, (7.5, 5): 1}
# A pair's mean time to coalesce, and its standard error, by other programs.
PAIRS = [
    ({}, TOGETHER, 292.7, 0.9),  # by direct simulation
    ({}, APART, 380.1, 1.0),
    ({"torus": True}, TOGETHER, 180.96, 0.3),  # by the backward equation, on a grid
    ({"torus": True}, APART, 215.58, 0.3),
    ({"torus": True, "cut": 3}, TOGETHER, 183.9, 0.3),
    ({"torus": True, "cut": 3}, APART, 220.2, 0.3),
]


def run(model, prior, data, sweeps, likelihood=True, empty_events=None):
    options = {"likelihood": likelihood, "empirical": False, "empty_events": empty_events}
    given = ChainInputs(qz.Problem(model, prior, data), **options)
    inputs = {
        "logs": given.starts[0].copy(),
        "steps": np.full(6, 0.3),
        "start": 0,
        "stop": sweeps,
        "burn_in": 500,
    }
    return given.stretch(np.random.default_rng(1), inputs)


def assert_chain_mean(draws, expected, error=0.0):
    """Gives the tolerance, so that a test can bound it."""
    error = np.hypot(draws.std() / np.sqrt(qz.mixing(draws).effective_draws), error)
    assert abs(draws.mean() - expected) < Z * error, (draws.mean(), expected, error)
    return Z * error


def assert_time_of_pair(options, sample, expected, error, loci):
    model = SLFV(**SQUARE, **options, sample=sample, loci=loci)
    times = model(np.random.default_rng(1)).genealogies.times[:, 2]
    assert abs(times.mean() - expected) < Z * np.hypot(stats.sem(times), error)
