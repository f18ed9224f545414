import csv

import numpy as np

import quetzalpy as qz


def test_the_demo_narrows_each_prior_around_the_truth(cli, tmp_path):
    print("\n" + cli("demo", "--out", tmp_path).out)
    priors = qz.read_study(tmp_path / "study.toml").prior.marginals
    with (tmp_path / "estimates.csv").open() as file:
        for row in csv.DictReader(file):
            lower, truth, upper = (float(row[key]) for key in ("lower", "truth", "upper"))
            prior = priors[row["parameter"]]
            assert lower < truth < upper
            assert np.log(upper / lower) < 0.6 * np.log(prior.high / prior.low)
