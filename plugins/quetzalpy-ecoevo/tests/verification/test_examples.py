"""The examples at their full size, which give the figures of the manual."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def output_of(script, folder):
    printed = subprocess.check_output([sys.executable, EXAMPLES / script], cwd=folder, text=True)
    print(f"\n{printed}")
    return printed


def test_more_information_gives_smaller_errors_and_intervals_cover(tmp_path):
    rows = re.findall(r"(?m)^\w+((?: +[-+.e\d]+){6})$", output_of("scenarios.py", tmp_path))
    table = np.array([row.split() for row in rows], float).reshape(4, 6, 6)
    assert (np.diff(table[..., 0].mean(axis=1)) > 0).all()
    assert table[0, :, 0].max() < 0.7
    assert np.abs(table[..., 4] - 0.95).max() < 4 * np.sqrt(0.95 * 0.05 / 300)


def test_the_test_of_birth_rates_does_better_than_chance_and_better_still_with_dates(tmp_path):
    pattern = r"(?m)^(.+): by weights (\S+) (\S+), by forest (\S+) (\S+)$"
    rows = re.findall(pattern, output_of("birth_rates.py", tmp_path))
    errors = {title: np.array(four, float).reshape(2, 2).mean(axis=1) for title, *four in rows}
    markers, error = errors["scenario 3 and contrasts"], np.sqrt(0.25 / 800)
    assert markers.max() < 0.5 - 2 * error
    assert (errors["those and the genealogy"] < markers - 4 * error).all()
