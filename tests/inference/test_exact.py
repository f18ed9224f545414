import pytest
from scipy import stats

import quetzalpy as qz
from quetzalpy.registry import Registry
from tests.exact import CASES, errors
from tests.stats import assert_mean_of_few

SAMPLERS = [found.kind for found in Registry(autoload=False).registrations("sampler")]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("kind", SAMPLERS)
def test_every_sampler_finds_the_exact_posterior(kind, name):
    case = CASES[name]
    if kind == "rubin" and not case.discrete:
        with pytest.raises(qz.NoResult, match="came within 0"):
            errors(kind, case, [1])
        return
    for column in errors(kind, case, range(16)).T:
        assert_mean_of_few(column, 0)
        assert stats.sem(column) < 0.04  # so that a bias of a fifth of a standard deviation shows
