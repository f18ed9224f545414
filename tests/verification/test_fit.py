"""How often the test of fit rejects a true model, and how often it catches a wrong one."""

import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
from quetzalpy.cli.first_study.draft import Draft
from quetzalpy.cli.first_study.mating import add_mating
from quetzalpy.inference.diagnostics.predictive_checks import joint_p_value
from quetzalpy.models.checking.features import Features
from quetzalpy.models.checking.verdict import with_test_of_fit
from tests.checking import faults
from tests.stats import SMALLEST_P

pytestmark = pytest.mark.filterwarnings("ignore::quetzalpy.errors.QuetzalWarning")
SOUND, FAULTY = 100, 10


def posteriors(sampler, fault, count, folder):
    """The truth of each data set is drawn from the prior."""
    for seed in range(count):
        rng = np.random.default_rng([seed, 19])
        truth = {name: prior.sample(rng, 1).item() for name, prior in faults.PRIOR.items()}
        genotypes = fault(rng, truth)
        if sampler == "pairwise":
            model = faults.model(sample=genotypes.design, loci=None)
            yield truth, qz.Pairwise().run(model, faults.PRIOR, genotypes, workers=1, seed=seed)
            continue
        # The reference table is shared, so it lacks the few genotypes that null alleles remove.
        alleles = np.where(genotypes.alleles < 0, genotypes.alleles.max(axis=0), genotypes.alleles)
        whole = qz.Genotypes(alleles, faults.model().design, 1)
        with qz.Problem(faults.model(), faults.PRIOR, whole, workers=1, folder=folder) as problem:
            posterior = qz.Rejection(2000, adjust="ridge")(problem)
        model = faults.model(sample=genotypes.design, loci=None)
        problem = qz.Problem(model, faults.PRIOR, genotypes, workers=1, seed=seed)
        yield truth, with_test_of_fit(problem, posterior)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("table")


@pytest.mark.parametrize("sampler", ["rejection", "pairwise"])
def test_a_true_model_is_rejected_no_more_often_than_the_level_says(sampler, folder):
    found = list(posteriors(sampler, faults.sound, SOUND, folder))
    p_values = np.array([posterior.goodness_of_fit for _, posterior in found])
    rejected = sum(posterior.misfit is not None for _, posterior in found)
    below = {level: int(np.sum(p_values <= level)) for level in (0.05, 0.1)}
    covered = np.mean(
        [
            [one.lower <= truth[k] <= one.upper for k in truth for one in [p.estimates()[k]]]
            for truth, p in found
        ],
        axis=0,
    )
    print(f"\n{sampler}: {rejected} of {SOUND} rejected; p under {below}; coverage {covered}")
    for level, count in {0.01: rejected, **below}.items():
        assert stats.binom.sf(count - 1, SOUND, level) > SMALLEST_P
    assert (stats.binom.cdf(covered * SOUND, SOUND, 0.95) > SMALLEST_P).all()


@pytest.mark.parametrize("sampler", ["rejection", "pairwise"])
@pytest.mark.parametrize(
    ("fault", "step"),
    [
        (faults.selfing, "Change the mating system"),
        (faults.null_alleles, "null alleles or sex linkage"),
        (faults.barrier, "ook for a barrier"),
    ],
    ids=["selfing", "null alleles", "barrier"],
)
def test_a_wrong_model_is_caught_and_its_fault_is_named(sampler, fault, step, folder):
    found = [posterior for _, posterior in posteriors(sampler, fault, FAULTY, folder)]
    caught = sum(posterior.misfit is not None for posterior in found)
    named = sum(step in " ".join(posterior.advice) for posterior in found)
    print(f"\n{sampler}, {fault.__name__}: {caught} of {FAULTY} caught, and {named} named")
    assert named >= 0.7 * FAULTY


def assert_calibrated(what, p_values):
    below = {level: int(np.sum(np.array(p_values) <= level)) for level in (0.01, 0.05, 0.1)}
    print(f"\n{what}: of {len(p_values)}, p under {below}")
    for level, count in below.items():
        assert stats.binom.sf(count - 1, len(p_values), level) > SMALLEST_P


def drawn(seed):
    rng = np.random.default_rng([seed, 20])
    return rng, {name: prior.sample(rng, 1).item() for name, prior in faults.PRIOR.items()}


def with_the_mating_of_init(seed, fault):
    """The data have families and 20% selfing, whose rates are estimated as init does it."""
    rng, truth = drawn(seed)
    genotypes = faults.selfed(rng, faults.in_clutches(rng, fault(rng, truth)), 0.2)
    model, draft = faults.model(sample=genotypes.design, loci=None), Draft()
    add_mating(draft, genotypes, model.geography.groups, is_pairwise=True)
    sampler = qz.Pairwise(**draft.table("inference"))
    return sampler, truth, sampler.run(model, faults.PRIOR, genotypes, workers=1, seed=seed)


def test_mating_that_is_estimated_from_the_data_does_not_fail_a_true_model():
    """Where init misses the families the model is not true, so those data sets are left out."""
    runs = [with_the_mating_of_init(seed, faults.sound) for seed in range(19)]
    found = [(truth, posterior) for sampler, truth, posterior in runs if sampler.siblings]
    assert len(found) >= 0.7 * len(runs)
    assert_calibrated("estimated mating", [posterior.goodness_of_fit for _, posterior in found])
    bounds = [(truth["k"] * truth["m"], *p.estimates()["immigrants"][1:]) for truth, p in found]
    covered = sum(lower <= value <= upper for value, lower, upper in bounds)
    siblings = np.mean([sampler.siblings for sampler, _, _ in runs if sampler.siblings])
    print(f"The interval holds N m in {covered}. The mean estimate of siblings is {siblings:.2f}.")
    assert stats.binom.cdf(covered, len(found), 0.95) > SMALLEST_P


def test_mating_that_is_estimated_from_the_data_does_not_hide_a_barrier():
    found = [with_the_mating_of_init(seed, faults.barrier)[2] for seed in range(6)]
    named = sum("ook for a barrier" in " ".join(posterior.advice) for posterior in found)
    failed = sum(posterior.misfit is not None for posterior in found)
    print(f"\nestimated mating: {failed} of {len(found)} fail, and the barrier is named in {named}")
    assert named >= 4


def snp_model(**changes):
    """54 diploids at 1,000 SNPs that are filtered by frequency, with a tenth missing."""
    fields = {"mutation": qz.SNP(min_frequency=0.05), "loci": 1000}
    whole = faults.model(sample=dict.fromkeys(faults.SITES, 3), **fields).design
    missing = np.random.default_rng(0).random((*whole.missing.shape, 1)) < 0.1
    design = qz.Genotypes(np.where(missing, -1, [1, 2]), whole).design
    return faults.model(**fields | {"sample": design, "loci": None} | changes)


def test_the_pairwise_test_is_calibrated_on_a_tenth_of_the_snps():
    model, p_values = snp_model(), []
    for seed in range(20):
        genotypes = model(*drawn(seed)).genotypes
        posterior = qz.Pairwise().run(model, faults.PRIOR, genotypes, workers=1, seed=seed)
        assert "at 100 of the 1,000 loci" in " ".join(posterior.findings)
        p_values.append(posterior.goodness_of_fit)
    assert_calibrated("pairwise, SNPs", p_values)


def test_exact_snps_pass_among_approximate_simulations_of_them_all():
    """The parameters are known, so no width of a posterior makes the test lenient."""
    rng, truth = np.random.default_rng(21), {"k": 150, "m": 0.02}
    exact, approximate = snp_model(), snp_model(approximate=True)
    datasets = [exact(rng, truth) for _ in range(50)]
    first = Features(datasets[0])
    simulated = np.array([first(approximate(rng, truth)) for _ in range(200)])
    p_values = [joint_p_value([Features(one).checks(simulated)])[0] for one in datasets]
    assert_calibrated("approximate SNPs", p_values)
