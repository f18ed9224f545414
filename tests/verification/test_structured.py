import numpy as np
import pytest
from scipy import stats

from tests import changing, structured
from tests.stats import SMALLEST_P, Z, z_between


@pytest.mark.parametrize("algorithm", ["hudson", "generations"])
@pytest.mark.parametrize("name", structured.MODELS)
def test_whole_distributions_agree_with_msprime(name, algorithm):
    ours = structured.ours(name, algorithm, 200_000, seed=2)
    theirs = structured.theirs(name, algorithm, 30_000)
    scores = {measure: z_between(ours[measure], theirs[measure]) for measure in ours}
    tests = {measure: stats.ks_2samp(ours[measure], theirs[measure]).pvalue for measure in ours}
    largest, least = max(map(abs, scores.values())), min(tests.values())
    print(f"\n{name}, {algorithm}: largest |z| {largest:.1f}, smallest KS p {least:.2g}")
    assert largest < Z, scores
    assert least > SMALLEST_P, tests
    late = stats.ks_2samp(ours[0, 2] + 1, theirs[0, 2])
    assert late.pvalue < SMALLEST_P  # an error of one generation would show


@pytest.mark.parametrize("interpolate", [False, True])
@pytest.mark.parametrize("ploidy", [1, 2])
def test_a_changing_world_agrees_with_every_individual(ploidy, interpolate):
    engine, twin = changing.both(ploidy, interpolate, 8000)
    scores = {name: z_between(engine[name], twin[name]) for name in engine}
    print(
        f"\nploidy {ploidy}, interpolate {interpolate}: largest |z| "
        f"{np.abs([*scores.values()]).max():.1f}"
    )
    assert all(abs(score) < Z for score in scores.values()), scores
