"""The parts of the test for a change of size. Its errors are counted under verification/."""

import itertools

import numpy as np
import pytest
from samples import FREE, RANGES, genotypes_of, size_test

import quetzalpy as qz
import quetzalpy_likelihood as ql
from quetzalpy_likelihood.loci import loci_of
from quetzalpy_likelihood.scaled_time import EXPONENTIAL
from quetzalpy_likelihood.size_test.approximation import AlikeLoci
from quetzalpy_likelihood.size_test.bootstrap import sequential_p_value
from quetzalpy_likelihood.size_test.evolution import maximise
from quetzalpy_likelihood.size_test.statistic import Statistic
from quetzalpy_likelihood.size_test.verdict import Verdict

pytestmark = pytest.mark.filterwarnings("ignore::quetzalpy.QuetzalWarning")
SIZES = np.array([[0.4, 0.7, 8], [5, 0.1, 0.5]])
QUICK = {"points": 30, "rounds": 2, "histories": 8}


@pytest.mark.parametrize(
    ("mutation", "alleles"),
    [
        (ql.Mutation("smm", relative_rate=2), (3, 5)),
        (ql.Mutation("gsm", p=0.4), (3, 3)),
        (ql.Mutation("smm", states=4), (0, 3)),
        (ql.Mutation("kam", states=5), (1, 4)),
        (qz.TPM(1e-3, p=0.5, single=0.6), (2, 4)),
    ],
)
def test_the_approximation_is_the_likelihood_of_a_pair(mutation, alleles):
    data, rng = genotypes_of([(0, allele) for allele in alleles]), np.random.default_rng(1)
    model = ql.SizeChange(sample=data.design, mutation=mutation, **FREE)
    (locus,) = loci_of(model, data)
    states = locus.frequencies.size
    found = AlikeLoci(rng, locus.mutation, states, [np.array(alleles)])
    expected = [
        ql.log_likelihood(rng, model, data, dict(zip(RANGES, row, strict=True)), histories=5000)[0]
        for row in SIZES
    ]
    # It leaves out the first copy's probability, and the number of orders.
    constant = np.log(len(set(alleles)) / states)
    assert found.log_likelihoods(EXPONENTIAL, SIZES, {}) + constant == pytest.approx(
        expected, abs=0.06
    )


def test_the_approximation_sums_to_one_whatever_the_other_loci_lack():
    mutation, totals = ql.Mutation("kam", states=2), 0
    other = np.array([0, 1] * 15)
    for rest in itertools.product((0, 1), repeat=2):
        alone, both = (
            AlikeLoci(np.random.default_rng(3), mutation, 2, loci).log_likelihoods(
                EXPONENTIAL, SIZES, {}
            )
            for loci in ([other], [other, np.array([0, *rest])])
        )
        totals += np.exp(both - alone)
    assert totals == pytest.approx(1, abs=0.01)


def test_the_search_follows_a_narrow_ridge_to_a_bound():
    def height(points):
        x, y, z = points.T
        return -300 * (y - x**2) ** 2 - 30 * (x - 0.6) ** 2 + 5 * z

    rng = np.random.default_rng(4)
    best, top = maximise(rng, height, rng.random((3, 16, 3)))
    assert best == pytest.approx([0.6, 0.36, 1], abs=0.03)
    assert top == pytest.approx(5, abs=0.02)


def test_stopping_early_keeps_the_level():
    draws = np.random.default_rng(5).random((4000, 200))
    p_values, used = np.array([sequential_p_value(row[0], row[1:]) for row in draws]).T
    for level in (0.01, 0.05, 0.2, 0.5):
        error = np.sqrt(level * (1 - level) / len(draws))
        assert np.mean(p_values <= level) == pytest.approx(level, abs=4 * error)
    assert np.median(used) < 45


@pytest.fixture(scope="module")
def shrunk():
    model = ql.SizeChange(sample=20, loci=8, mutation="smm", **FREE)
    return model, model(np.random.default_rng(6), {"theta": 0.2, "D": 1, "theta_ancestral": 100})


def test_the_stable_population_has_a_known_theta_and_the_data_s_gaps(shrunk):
    model, alleles = shrunk[0], shrunk[1].genotypes.alleles.copy()
    alleles[:15, 0] = -1
    loci, rng = loci_of(model, qz.Genotypes(alleles, None, 1)), np.random.default_rng(7)
    statistic = Statistic(model, loci, qz.JointPrior(RANGES), {"theta": 0.2})
    fit = statistic.fit(rng, [locus.states[:, 0] for locus in loci])
    simulated = statistic.simulate(rng, fit.stable, 500)
    assert [own.size for own in simulated[0]] == [5] + [20] * 7
    alike = [own[0] == own[1] for one in simulated for own in one]
    assert np.mean(alike) == pytest.approx(1 / np.sqrt(1 + 2 * 0.2), abs=4 * np.sqrt(0.14 / 4000))


def test_a_run_reports_the_test_that_is_named(shrunk):
    model, data = shrunk
    calibrated, plain = (
        ql.MaximumLikelihood(**QUICK, **options).run(model, RANGES, data, workers=1)
        for options in ({"replicates": 19}, {"size_test": "chi-squared"})
    )
    assert calibrated.diagnostics["size_change"] == size_test(model, RANGES, data, 19).table()
    assert "shrunk (p = 0.05, the least that 19 replicates" in calibrated.findings[0]
    assert calibrated.estimates() == plain.estimates()
    assert plain.diagnostics["size_change"]["p_value"] == calibrated.diagnostics["test"]["p_value"]


def test_data_without_variation_show_no_change():
    data = qz.Genotypes(np.full((10, 3, 1), 7), None, 1)
    model = ql.SizeChange(sample=data.design, mutation="smm", **FREE)
    assert size_test(model, RANGES, data, 19).change == "none"


def test_the_findings_say_where_the_test_and_the_estimate_disagree():
    weak, strong = Verdict("bootstrap", 3, 0.2, True, 100), Verdict("bootstrap", 9, 0.01, True, 999)
    assert [*weak.findings(0.1, 2)] == ["No change of size is detected (p = 0.2)."]
    assert "Go by the test" in [*weak.findings(0.1, 0.8)][1]
    assert (strong.beside(0.1).change, strong.beside(3).change) == ("contraction", "unclear")
