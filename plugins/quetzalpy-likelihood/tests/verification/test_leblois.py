"""The simulation study of Leblois et al. (2014), in small: 100 gene copies at 10 loci."""

import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
import quetzalpy_likelihood as ql

pytestmark = pytest.mark.filterwarnings("ignore::quetzalpy.QuetzalWarning")
SMALLEST_P = 1e-3
SAMPLE = {"sample": 100, "loci": 10}
FREE = {"theta": "theta", "duration": "D", "theta_ancestral": "theta_ancestral"}
RANGES = {
    "theta": qz.LogUniform(0.001, 20),
    "D": qz.LogUniform(0.01, 10),
    "theta_ancestral": qz.LogUniform(0.1, 400),
}


def analyse(data, mutation, ranges, seed):
    model = ql.SizeChange(**SAMPLE, **FREE, mutation=mutation)
    return ql.MaximumLikelihood().run(model, ranges, data, seed=seed).estimates()


def test_the_baseline_contraction_is_estimated_as_well_as_in_the_paper():
    truth, count = {"theta": 0.4, "D": 1.25, "theta_ancestral": 40}, 60
    model = ql.SizeChange(**SAMPLE, **FREE, mutation="smm")
    found = [
        analyse(model(np.random.default_rng(i), truth), "smm", RANGES, i) for i in range(count)
    ]
    detected = sum(one["ratio"].upper < 1 for one in found)
    print(f"\n{count} data sets; a contraction is detected in {detected}.")
    excesses, coverages = [], []
    for (name, value), paper in zip(
        (truth | {"ratio": 0.01}).items(), (0.56, 0.27, 0.47, np.inf), strict=True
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


def test_steps_of_several_repeats_mimic_a_contraction_unless_the_model_has_them():
    stable, count = ql.SizeChange(**SAMPLE, theta=2, mutation=ql.Mutation("gsm", p=0.22)), 30
    analyses = {
        "smm": ("smm", RANGES),
        "gsm": (ql.Mutation("gsm", p="p"), RANGES | {"p": qz.Uniform(0.01, 0.8)}),
    }
    shrunk = {}
    for name, analysis in analyses.items():
        ratios = [
            analyse(stable(np.random.default_rng(100 + i)), *analysis, i)["ratio"]
            for i in range(count)
        ]
        shrunk[name], grown = sum(r.upper < 1 for r in ratios), sum(r.lower > 1 for r in ratios)
        print(
            f"\nUnder {name}, {shrunk[name]} of {count} stable populations seem to have "
            f"shrunk, and {grown} grown."
        )
    assert stats.binom.sf(shrunk["smm"] - 1, count, 0.05) < SMALLEST_P
    assert stats.binom.sf(shrunk["gsm"] - 1, count, 0.05) > SMALLEST_P
