import attrs
import numpy as np
import pytest

import quetzalpy as qz
from tests.cli.results import rows
from tests.stats import SMALLEST_P, Z

DATASETS = 1000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("demo")


def test_the_demo_narrows_each_prior_around_the_truth(cli, folder):
    print("\n" + cli("demo", "--out", folder).out)
    priors = qz.read_study(folder / "study.toml").prior.marginals
    estimates = {row["parameter"]: row for row in rows(folder / "estimates.csv")}
    for name, prior in priors.items():
        lower, truth, upper = (float(estimates[name][key]) for key in ("lower", "truth", "upper"))
        assert lower < truth < upper
        assert np.log(upper / lower) < 0.6 * np.log(prior.high / prior.low)


def test_the_demos_intervals_cover_the_truth_as_often_as_they_say(cli, folder):
    cli("demo", "--out", folder)
    print("\n" + cli("validate", folder, "--datasets", DATASETS).out)
    for row in rows(folder / "validation.csv"):
        assert float(row["rank_p_value"]) > SMALLEST_P
        for level in (50, 80, 95):
            error = np.sqrt(level * (100 - level) / DATASETS)
            assert abs(100 * float(row[f"coverage_{level}"]) - level) < Z * error


def test_no_other_use_of_the_demos_table_is_overconfident(cli, folder):
    cli("demo", "--out", folder)
    study = qz.read_study(folder / "study.toml")
    samplers = {
        "no adjustment": attrs.evolve(study.sampler, adjust=None, reduce=None),
        "local-linear": attrs.evolve(study.sampler, adjust="local-linear", reduce=None),
        "ridge": attrs.evolve(study.sampler, reduce=None),
        "random forest": qz.RandomForest(study.sampler.simulations),
    }
    for name, sampler in samplers.items():
        found = qz.validate(sampler, study.problem(folder=folder), datasets=DATASETS)
        print(f"\n{name}\n{found}")
        assert min(found.columns["coverage_95"]) > 0.95 - Z * np.sqrt(0.95 * 0.05 / DATASETS)
