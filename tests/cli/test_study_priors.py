"""Joint, hierarchical and vector priors in study files."""

import sys

import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
from quetzalpy.study.document import prior_remarks
from tests.cli import toy
from tests.cli.results import rows
from tests.inference.test_joint_priors import Ordered, Shifted, assert_follows

STUDY = """
[data]
summaries = { clusters_count = 3, clusters_largest = 4 }
truth = { k_1 = 30, log_r = 0.5 }

[model]
kind = "spatial"
generations = 5
founders = "10"
sample = [{ at = [0, 0], size = 6 }]
landscape = { kind = "grid", rows = 1, columns = 2 }
growth = { kind = "logistic", r = "exp(log_r)", K = "where(x < 1, k_1, k_2)" }
dispersal = { kind = "neighbours", m = "0.3 / (1 + exp(-u))" }

[prior]
"log_r, u" = { kind = "multivariate-normal", mean = [0, 1], covariance = [[1, 0.6], [0.6, 1]] }
k = { kind = "vector", length = 2, each = { kind = "log-normal", median = "typical", sigma = 0.5 } }
typical = { kind = "uniform", low = 20, high = 50 }
constraints = ["k_1 < 2 * k_2"]

[[summaries]]
kind = "clusters"

[inference]
kind = "smc"
simulations = 300
particles = 50
adjust = "ridge"
"""


@qz.hookimpl
def quetzalpy_prior():
    return {"ordered": Ordered, "shifted": Shifted}


def draws_of(path, **settings):
    return qz.read_study(path, settings).problem().draws(3000)


def test_a_study_with_every_form_of_prior_runs(cli, write, tmp_path, no_report):
    status, _, err = cli("run", write("study.toml", STUDY), "--out", tmp_path / "out")
    assert (status, "does not use" in err) == (0, False)
    names = [row["parameter"] for row in rows(tmp_path / "out/estimates.csv")]
    assert names == ["log_r", "u", "k_1", "k_2", "typical"]
    posterior = qz.read_posterior(tmp_path / "out")
    assert np.all(posterior["k_1"] < 2 * posterior["k_2"])


def test_a_fixed_value_conditions_the_others_or_is_refused(write):
    path = write("study.toml", STUDY.replace('"k_1 < 2 * k_2"', ""))
    draws = draws_of(path, u=3, typical=100, k_1=7)
    assert list(draws) == ["log_r", "k_2"]
    assert_follows(draws["log_r"], stats.norm(1.2, 0.8))
    assert_follows(draws["k_2"], stats.lognorm(0.5, scale=100))
    with pytest.raises(qz.InputError, match=r"prior: k_1 cannot be fixed alone.* Fix typical too"):
        draws_of(path, k_1=7)
    with pytest.raises(qz.InputError, match=r'no parameter "k".* k_1, k_2'):
        draws_of(path, k=7)


@pytest.mark.parametrize(
    "entry",
    [
        '{ kind = "shifted", by = "10 * t1" }',
        '{ kind = "scipy", name = "norm", loc = "10 * t1" }',
        '{ kind = "normal", mean = "10 * t1", sd = "2 / 2" }',
    ],
)
def test_a_plugins_priors_can_be_joint_or_read_other_parameters(toy_study, write, entry):
    qz.register_plugin(sys.modules[__name__], "priors")
    entries = f'[prior]\nc = {entry}\ntimes = {{ kind = "ordered" }}'
    draws = draws_of(write("own.toml", toy.STUDY.replace("[prior]", entries)))
    assert list(draws) == ["c", "t1", "t2", "a", "b"]
    assert_follows(draws["c"] - 10 * draws["t1"], stats.norm)


def test_the_comments_beside_the_priors_say_what_the_parameters_mean(write):
    text = "[model]\nr = { a = 1 }  # no\n"
    text += "[prior]\n# above\nk = { low = 1 }  # frogs {adult}\nm = { low = 1 }\n"
    assert prior_remarks(write("a.toml", text + "[derived]\nn = { a = 1 }  # no\n")) == {
        "k": "frogs {adult}"
    }
