"""The simulation study of Leblois et al. (2014), in small: 100 gene copies at 10 loci."""

from collections import Counter

import numpy as np
import pytest
from samples import BASELINE, FREE, RANGES, SAMPLE
from scipy import stats

import quetzalpy as qz
import quetzalpy_likelihood as ql

pytestmark = pytest.mark.filterwarnings("ignore::quetzalpy.QuetzalWarning")
SMALLEST_P = 1e-3


def analyse(data, mutation, ranges, seed, **options):
    """The estimates, and the change that the test finds."""
    model = ql.SizeChange(**SAMPLE, **FREE, mutation=mutation)
    found = ql.MaximumLikelihood(**options).run(model, ranges, data, seed=seed)
    return found.estimates(), found.diagnostics["size_change"]["change"][0]


def test_the_baseline_contraction_is_estimated_as_well_as_in_the_paper():
    model, count = ql.SizeChange(**SAMPLE, **FREE, mutation="smm"), 60
    data = (model(np.random.default_rng(i), BASELINE) for i in range(count))
    # More replicates would only show how far below 0.05 the p-values are.
    results = [analyse(one, "smm", RANGES, i, replicates=39) for i, one in enumerate(data)]
    found, changes = zip(*results, strict=True)
    detected = changes.count("contraction")
    print(f"\n{count} data sets; a contraction is detected in {detected}.")
    excesses, coverages = [], []
    for (name, value), paper in zip(
        (BASELINE | {"ratio": 0.01}).items(), (0.56, 0.27, 0.47, np.inf), strict=True
    ):
        estimates, lower, upper = np.array([one[name] for one in found]).T
        errors, covered = estimates / value - 1, np.sum((lower <= value) & (value <= upper))
        rmse = np.sqrt(np.mean(errors**2))
        rmse_error = stats.sem(errors**2) / (2 * rmse)
        print(
            f"{name}: bias {errors.mean():.3f} ({stats.sem(errors):.3f}), "
            f"relative RMSE {rmse:.2f} ({rmse_error:.2f}), coverage {covered / count:.2f}"
        )
        excesses.append((rmse - paper) / rmse_error)
        coverages.append(stats.binom.cdf(covered, count, 0.95))
    assert max(excesses) < 3
    assert min(coverages) > SMALLEST_P
    assert detected >= 0.95 * count


def changes_in_stable_populations(mutation, ranges, count, **options):
    stable = ql.SizeChange(**SAMPLE, theta=2, mutation=ql.Mutation("gsm", p=0.22))
    changes = Counter(
        analyse(stable(np.random.default_rng(100 + i)), mutation, ranges, i, **options)[1]
        for i in range(count)
    )
    print(f"\n{count} stable populations, with {options}: {dict(changes)}.")
    return changes


def test_steps_of_several_repeats_mimic_a_contraction_if_the_model_lacks_them():
    changes = changes_in_stable_populations("smm", RANGES, count := 30, replicates=59)
    assert stats.binom.sf(changes["contraction"] - 1, count, 0.05) < SMALLEST_P


def test_the_chi_squared_rule_finds_too_many_changes_both_ways():
    mutation, ranges = ql.Mutation("gsm", p="p"), RANGES | {"p": qz.Uniform(0.01, 0.8)}
    changes = changes_in_stable_populations(mutation, ranges, count := 30, size_test="chi-squared")
    errors = changes["contraction"] + changes["expansion"]
    assert stats.binom.sf(errors - 1, count, 0.05) < SMALLEST_P
