"""The pairwise sampler on small landscapes. Its calibration is in tests/verification."""

import csv
import json
from functools import cache

import numpy as np
import pytest

import quetzalpy as qz
from quetzalpy.formats.csv_files import write_genotypes
from quetzalpy.models.checking.mating import Mating
from quetzalpy.pairwise.individuals import pair_results
from quetzalpy.pairwise.sampler.whole_samples import with_whole_sample
from quetzalpy.pairwise.wishart import expected_distances
from tests.stats import assert_mean

SIDE, TRUTH = 5, {"m": 0.04, "b": 0.3}
PRIOR = {"m": qz.LogUniform(0.005, 0.2), "b": qz.Uniform(-0.5, 0.5)}
STUDY = """
[data]
genotypes = "sample.csv"
ploidy = 2

[model]
kind = "spatial"
generations = 100
founders = "40"
landscape = { kind = "grid", columns = 5, rows = 5 }
growth = { kind = "logistic", r = 1, K = "60 * exp(b * (x - 2))" }
dispersal = { kind = "neighbours", m = "m" }
ancestral = { kind = "wright-fisher", size = 500 }
mutation = { kind = "snp" }

[prior]
m = { kind = "log-uniform", low = 0.005, high = 0.2 }
b = { kind = "uniform", low = -0.5, high = 0.5 }

[inference]
kind = "pairwise"
simulations = 8
loci = 40
"""


def model_of(**changes):
    fields = {
        "landscape": qz.Grid(SIDE, SIDE),
        "growth": qz.Logistic(r=1, K="60 * exp(b * (x - 2))"),
        "dispersal": qz.Neighbours(m="m"),
        "founders": "40",
        "generations": 100,
        "ancestral": qz.WrightFisher(size=500),
        "sample": dict.fromkeys(np.ndindex(SIDE, SIDE), 2),
        "ploidy": 2,
        "loci": 600,
        "mutation": qz.SNP(),
    }
    return qz.SpatialModel(**fields | changes)


def simulate(**changes):
    return model_of(**changes)(np.random.default_rng(4), TRUTH).genotypes


snps = cache(simulate)


def run(genotypes, prior=PRIOR, *, model=None, **options):
    alleles = genotypes.alleles
    genotypes = genotypes.select(
        ((alleles >= 0) & (alleles != alleles.max(axis=(0, 2))[:, None])).any(axis=(0, 2))
    )
    model = model_of(**{"sample": genotypes.design, "loci": None} | (model or {}))
    return qz.Pairwise(**{"simulations": 0} | options).run(model, prior, genotypes, workers=1)


def assert_finds_the_truth(posterior, widest):
    """Within four standard deviations, which must be well under the prior's (1.06 and 0.29)."""
    draws, truth = [np.log(posterior["m"]), posterior["b"]], [np.log(TRUTH["m"]), TRUTH["b"]]
    assert (np.abs(np.mean(draws, axis=1) - truth) < 4 * np.std(draws, axis=1)).all()
    assert (np.std(draws, axis=1) < widest).all()


def test_a_study_gives_estimates_pairs_a_report_and_a_comparison(cli, write, tmp_path):
    write_genotypes(tmp_path / "sample.csv", snps())
    study, out = write("study.toml", STUDY), tmp_path / "out"
    first = cli("run", study, "--out", out, "--workers", 1)
    assert first.status == 0, first.err
    assert "b is needed, and positive" in first.out
    assert "pass the test of fit" in first.out
    posterior = qz.read_posterior(out)
    assert_finds_the_truth(posterior, [0.2, 0.1])
    # The mean of N m over the demes.
    assert posterior.estimates()["immigrants"].estimate == pytest.approx(2.6, rel=0.2)
    pairs = list(csv.DictReader((out / "pairs.csv").read_text().splitlines()))
    assert len(pairs) == 50 * 49 / 2
    shares = (snps().alleles[:2] == 2).mean(axis=2)
    assert float(pairs[0]["observed"]) == pytest.approx(np.mean((shares[0] - shares[1]) ** 2))
    assert "<h2>Genetic distances</h2>" in (out / "report.html").read_text()

    flat = write("flat.toml", STUDY.replace("b = { kind", "[parameters]\nb = 0 #"))
    compared = cli("compare", out, flat, "--out", tmp_path / "choice", "--workers", 1)
    assert compared.status == 0, compared.err
    probabilities = json.loads((tmp_path / "choice/comparison.json").read_text())["probabilities"]
    assert probabilities["out"] > 0.975  # a clear lead

    rejection = write(
        "abc.toml", STUDY.partition('kind = "pairwise"')[0] + 'kind = "rejection"\nsimulations = 50'
    )
    mixed = cli("compare", out, rejection, "--out", tmp_path / "mixed")
    assert (mixed.status, "Give every model such a sampler" in mixed.err) == (2, True)


def test_stored_work_gives_the_same_posterior(tmp_path):
    model, sampler = model_of(), qz.Pairwise(simulations=7, loci=20)
    first, again = (sampler.run(model, PRIOR, snps(), workers=1, folder=tmp_path) for _ in "ab")
    np.testing.assert_array_equal(first["m"], again["m"])


def test_more_loci_than_can_be_simulated_are_analysed():
    with pytest.raises(qz.InputError, match="use fewer loci"):
        simulate(memory_mb=2)
    assert run(snps(), model={"memory_mb": 2}, simulations=7, loci=20).goodness_of_fit > 0.01


def test_missing_genotypes_and_haploids(rng):
    alleles = snps().alleles.copy()
    alleles[rng.random(alleles.shape[:2]) < rng.uniform(0, 0.6, (50, 1))] = -1
    assert_finds_the_truth(run(qz.Genotypes(alleles, snps().design)), [0.25, 0.15])
    haploids = simulate(ploidy=1, sample=dict.fromkeys(np.ndindex(SIDE, SIDE), 4), loci=300)
    assert_finds_the_truth(run(haploids, model={"ploidy": 1}), [0.25, 0.15])


def test_microsatellites_in_a_few_populations_take_their_error_from_simulations():
    markers = {"mutation": qz.GSM(rate=1e-3, p=0.2)}
    genotypes = simulate(
        sample={(0, 0): 12, (0, 4): 12, (2, 2): 20, (4, 1): 20}, loci=25, **markers
    )
    assert_finds_the_truth(run(genotypes, model=markers, simulations=30), [0.35, 0.2])
    with pytest.raises(qz.NoResult, match="With 4 sampled demes, only exact simulations"):
        run(genotypes, model=markers)


def test_inbreeding_fails_the_test_of_fit_until_it_is_stated(rng):
    inbred = Mating(0.3)(rng, snps(), model_of().geography.groups)
    step = run(inbred, simulations=12, loci=60).advice[0]
    assert "set inbreeding = 0.3" in step.replace("0.29", "0.3")
    mended = run(inbred, simulations=12, loci=60, inbreeding=0.3)
    assert mended.misfit is None
    assert_finds_the_truth(mended, [0.25, 0.15])


def test_families_are_allowed_for_and_validation_gives_its_data_sets_them_too():
    model, sampler = model_of(), qz.Pairwise(simulations=0, siblings=0.5)
    problem = qz.Problem(model, PRIOR, snps(), workers=1)
    assert_finds_the_truth(sampler(problem.with_observed(1, {}, problem.observed)), [0.4, 0.2])


def test_few_loci_exclude_panmixia_under_a_wide_prior():
    markers = {"mutation": qz.GSM(rate=1e-3, p=0.2)}
    genotypes = simulate(sample=dict.fromkeys(np.ndindex(SIDE, SIDE), 6), loci=5, **markers)
    wide = markers | {"growth": qz.Logistic(r=1, K="k")}
    posterior = run(genotypes, {"k": qz.LogUniform(5, 1e6), "m": PRIOR["m"]}, model=wide)
    _, lower, upper = posterior.estimates()["immigrants"]
    assert lower < 2.6 < upper < 26


def test_a_missing_barrier_fails_the_test_of_fit():
    barrier = qz.Neighbours(m="m * where(y == 2, 0.02, 1)", friction="where(y == 2, 50, 1)")
    assert "Sites differ in ways" in run(simulate(dispersal=barrier), simulations=20).misfit


def test_priors_that_miss_the_data_fail_the_test_of_fit():
    posterior = run(snps(), PRIOR | {"m": qz.LogUniform(0.15, 0.5)}, simulations=10, loci=40)
    assert "Widen the priors" in " ".join(posterior.advice)
    assert "m leans on the lower bound of its prior" in " ".join(posterior.findings)


def test_what_the_data_cannot_tell_keeps_its_prior_and_constraints_hold():
    marginals = PRIOR | {"idle": qz.IntegerUniform(1, 9), "c": qz.Normal(0, 0.3)}
    growth = qz.Logistic(r=1, K="60 * exp(b * (x - 2) + c * (y - 2))")
    posterior = run(
        snps(), qz.JointPrior(marginals, constraints="b < 0.3"), model={"growth": growth}
    )
    assert posterior["b"].max() < 0.3
    np.testing.assert_allclose(
        np.bincount(posterior["idle"])[1:] / len(posterior), 1 / 9, atol=0.04
    )
    assert "The data say little about idle: the prior decides the estimate." in posterior.findings
    assert posterior.diagnostics["effects"]["needed"] == ["yes", "no"]


def test_migrants_relatives_and_duplicates_are_listed(rng):
    model = model_of(dispersal=qz.Neighbours(m=0.03), growth=qz.Logistic(1, 150), generations=400)
    clean = model(rng, {}).genotypes
    alleles = clean.alleles.copy()
    alleles[[0, 49]] = alleles[[49, 0]]
    alleles[21] = alleles[20]
    alleles[31, :, 0] = np.where(rng.random(600) < 0.5, *alleles[12].T)
    times, geography = qz.expected_coalescence_times(model), model.geography

    def outliers(genotypes):
        fitted = expected_distances(times.between, times.within)
        shares = (clean.alleles == 2).mean(axis=2)
        fitted *= 2 * shares.var(axis=0, ddof=1).mean() / fitted.mean()
        table = pair_results(genotypes, geography.groups, fitted, geography.distances).tables[
            "outliers"
        ]
        return set(zip(table["individual"], table["finding"], table["other"], strict=True))

    found = outliers(qz.Genotypes(alleles, clean.design)) - outliers(clean)
    assert len(outliers(clean)) <= 2
    assert {
        ("ind_22", "duplicate or clone", "ind_21"),
        ("ind_13", "close relative", "ind_32"),
    } < found
    assert {("ind_1", "fits another place"), ("ind_50", "fits another place")} <= {
        row[:2] for row in found
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sample": {(1, 1): 9}}, "9 in 1. Use smaller cells"),
        ({"mutation": qz.IAM(1e-12)}, "the same genotype at every locus"),
        ({"mutation": qz.IAM(1e-3), "loci": 2}, "at least three variable loci"),
        ({"mutation": qz.IAM(1e-3), "linked": True}, "needs unlinked loci"),
        ({"mutation": qz.JC69(1e-4, 50)}, 'known for the mutation models.*kind = "smc"'),
        ({"founders": {(2, 2): 60}}, 'range expansion.*kind = "smc"'),
    ],
)
def test_what_it_cannot_analyse_is_refused_with_a_way_on(changes, message):
    model = model_of(**{"loci": 12} | changes)
    with pytest.raises(qz.InputError, match=message):
        qz.Pairwise().run(model, PRIOR, model(np.random.default_rng(1), TRUTH).genotypes, workers=1)


def findings_of(alleles):
    model, genotypes = model_of(), qz.Genotypes(alleles, snps().design)
    times = qz.expected_coalescence_times(model, TRUTH)
    fitted, geography = expected_distances(times.between, times.within), model.geography
    found = pair_results(genotypes, geography.groups, fitted, geography.distances)
    return found.tables["outliers"]["finding"]


def test_common_clones_are_listed_and_missing_data_make_none(rng):
    assert findings_of(snps().alleles[np.arange(50) % 5]) == ["duplicate or clone"] * 45
    sparse = np.where(rng.random((50, 600, 1)) < 0.88, -1, snps().alleles)
    assert not {"duplicate or clone", "close relative"} & set(findings_of(sparse))


def test_a_match_is_a_duplicate_only_if_chance_would_not_give_it(rng):
    model = model_of()
    times, geography = qz.expected_coalescence_times(model, TRUTH), model.geography
    fitted = expected_distances(times.between, times.within)

    def found(alleles):
        genotypes = qz.Genotypes(alleles, snps().select(slice(alleles.shape[1])).design)
        return pair_results(genotypes, geography.groups, fitted, geography.distances)

    poor = found(1 + (rng.random((50, 8, 2)) < 0.2))
    assert "duplicate or clone" not in poor.tables["outliers"]["finding"]
    assert "that can be chance" in poor.findings[-1]
    alleles = rng.integers(1, 9, (50, 8, 2))
    alleles[7] = alleles[6]
    assert found(alleles).tables["outliers"]["finding"].count("duplicate or clone") == 1


def test_a_sample_larger_than_its_demes_has_the_expected_identities(rng):
    model = model_of(
        landscape=qz.Grid(3, 3),
        growth=qz.Logistic(r=1, K=25),
        dispersal=qz.Neighbours(m=0.2),
        founders="25",
        generations=30,
        sample={(0, 0): 60, (2, 2): 60},
        loci=10,
        mutation=qz.IAM(1e-3),
    )
    with pytest.raises(qz.SimulationFailure, match="too few individuals"):
        model(rng)
    whole, expected = with_whole_sample(model), qz.expected_identities(model).between[0]
    alleles = np.array([whole(rng).genotypes.alleles[..., 0] for _ in range(150)])
    assert_mean((alleles[:, :30] == alleles[:, 30:60]).mean(axis=(1, 2)), expected[0])
    assert_mean((alleles[:, :60] == alleles[:, 60:]).mean(axis=(1, 2)), expected[1])


def test_a_landscape_in_pieces_draws_a_warning():
    pieces = {"growth": qz.Logistic(r=1, K="60 * exp(b * (x - 2)) * (y != 2)")}
    sample = {(x, y): 2 for x, y in np.ndindex(SIDE, SIDE) if y != 2}
    with pytest.warns(qz.QuetzalWarning, match="lies in 2 parts of the landscape"):
        run(simulate(sample=sample, loci=200, **pieces), model=pieces)


def test_individuals_with_no_locus_in_common_are_named():
    alleles = snps().alleles.copy()
    alleles[:2, :300] = alleles[2:4, 300:] = -1
    with pytest.raises(qz.InputError, match='"ind_1" and "ind_3" have no variable locus'):
        run(qz.Genotypes(alleles, snps().design))
