"""What a run says of data that its model cannot give. The rates are in tests/verification."""

import re
from functools import cache

import numpy as np
import pytest

import quetzalpy as qz
from quetzalpy.inference.diagnostics.predictive_checks import Check
from quetzalpy.models.checking import predictive, verdict
from quetzalpy.models.checking.predictive import Predictive
from tests.checking import faults

TRUTH = {"k": 100, "m": 0.1}


@cache
def table():
    return qz.Problem(faults.model(), faults.PRIOR, observed_summaries={"fst": 0}).table(70)


def judged(genotypes):
    """The posterior is the truth, and the summary statistics say nothing of the fault."""
    model = faults.model(sample=genotypes.design, loci=None)
    problem = qz.Problem(model, faults.PRIOR, genotypes, summaries=[], workers=1)
    values = {name: np.full(10, value * 1.0) for name, value in TRUTH.items()}
    return verdict.with_test_of_fit(problem, qz.Posterior(values, table=table()))


def test_sound_data_pass_every_check(rng):
    posterior = judged(faults.sound(rng, TRUTH))
    assert (posterior.misfit, list(posterior.advice)) == (None, [])
    assert posterior.findings[0].startswith("The data pass the test of fit")
    assert set(posterior.diagnostics["checks"]["check"]) >= {
        *("fis", "linkage_disequilibrium", "repeated_genotypes", "frequency_spectrum"),
        *("isolation_by_distance", "barrier", "allele_sizes"),
    }


@pytest.mark.parametrize(
    ("fault", "misfit", "step"),
    [
        (
            faults.selfing,
            "Fis is 0.2",
            "Change the mating system.*mixed., selfing = .s. }, with s near 0.[34]",
        ),
        (
            faults.null_alleles,
            "heterozygotes at the locus|Fis is 0.0",
            "Leave it out with drop_loci",
        ),
        (faults.barrier, r"across the line through \(2.5, ", "Look for a barrier"),
        (faults.clones, "Fis is -", "^Change the mating system.*cloning = 1[^|]*$"),
    ],
)
def test_a_fault_is_named_with_the_part_of_the_model_to_change(rng, fault, misfit, step):
    posterior = judged(fault(rng, TRUTH))
    assert re.search(misfit, posterior.misfit)
    assert re.search(step, "|".join(posterior.advice))


def test_when_only_the_table_fails_the_weaker_signs_give_the_next_step(rng, monkeypatch):
    checks = [Check("fis", -0.8, -1, 0, 0.4), Check("fis_by_locus", 9, 0, 4, 0.02, "A")]
    monkeypatch.setattr(verdict, "check_features", lambda *_, **__: Predictive(checks))
    monkeypatch.setattr(verdict, "fit_of", lambda *_: (0.008, "They lie outside."))
    posterior = judged(faults.sound(rng, TRUTH))
    assert (posterior.misfit, posterior.goodness_of_fit) == ("They lie outside.", 0.008)
    assert 'a prior of its own for "A"' in posterior.advice[0]
    assert "quetzalpy pilot" in posterior.advice[1]


def test_a_sample_that_the_fitted_demes_cannot_hold_is_thinned(rng):
    genotypes = faults.model(sample=dict.fromkeys(faults.SITES[:3], 120), loci=3)(
        rng, {"k": 300, "m": 0.03}
    ).genotypes
    assert "with at most 60 individuals from a deme" in judged(genotypes).findings[-1]


def test_simulations_go_on_while_the_verdict_is_in_doubt(rng, monkeypatch, tmp_path):
    model = faults.model(generations=5, loci=3)
    problem = qz.Problem(model, faults.PRIOR, model(rng, TRUTH), workers=1, folder=tmp_path)
    posterior = qz.Posterior({name: np.full(10, value * 1.0) for name, value in TRUTH.items()})
    monkeypatch.setattr(predictive, "_in_doubt", lambda _, count: count < 60)
    found = predictive.check_features(problem, posterior, 30, most=500)
    assert ("used 60 simulations" in found.note, found.is_in_doubt) == (True, False)
    assert predictive.check_features(problem, posterior, 30, most=500) == found
    cut_short = predictive.check_features(problem, posterior, 30, most=40)
    assert "used 40 simulations" in cut_short.note
    judged = verdict.with_verdict(posterior, [], cut_short, lambda _: None)
    assert any(line.startswith("The verdict is close") for line in judged.findings)


@pytest.mark.parametrize(("p_value", "advised"), [(0.03, True), (0.2, False)])
def test_a_narrow_pass_still_gives_a_next_step(p_value, advised):
    features = Predictive([Check("barrier", 2, 0, 1, p_value, "through (0, 0)")])
    posterior = verdict.with_verdict(qz.Posterior({"k": np.ones(3)}), [], features, None)
    assert posterior.misfit is None
    assert ("narrowly, and may be improved. Look for" in " ".join(posterior.advice)) == advised
