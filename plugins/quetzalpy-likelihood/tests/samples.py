"""Small data sets and models, and the tolerances of the comparisons."""

import numpy as np
from scipy import stats

import quetzalpy as qz
import quetzalpy_likelihood as ql
from quetzalpy_likelihood.chains.pruning import Observed, walk
from quetzalpy_likelihood.chains.starting import first_genealogy
from quetzalpy_likelihood.loci import loci_of
from quetzalpy_likelihood.size_test.bootstrap import bootstrap
from quetzalpy_likelihood.size_test.statistic import Statistic

Z = 4  # standard errors
CHANGING = {"theta": "a", "duration": 0.5, "theta_ancestral": "b"}
MIGRATING = {"theta1": "a", "theta2": 1.5, "M1": "b", "M2": 0.7}
# The simulation study of Leblois et al. (2014).
SAMPLE = {"sample": 100, "loci": 10}
BASELINE = {"theta": 0.4, "D": 1.25, "theta_ancestral": 40}
FREE = {"theta": "theta", "duration": "D", "theta_ancestral": "theta_ancestral"}
RANGES = {
    "theta": qz.LogUniform(0.001, 20),
    "D": qz.LogUniform(0.01, 10),
    "theta_ancestral": qz.LogUniform(0.1, 400),
}


def genotypes_of(sample):
    """One haploid locus, from a list of (deme, allele)."""
    demes, alleles = zip(*sample, strict=True)
    design = qz.Design(individuals=range(len(sample)), loci=["a"], ploidy=1, populations=demes)
    return qz.Genotypes(np.reshape(alleles, (-1, 1, 1)), design, 1)


def assert_chain_mean(draws, expected, expected_error=0.0):
    """draws has a row for each chain. Gives the tolerance, so that a test can bound it."""
    error = np.hypot(draws.std() / np.sqrt(qz.mixing(draws).effective_draws), expected_error)
    assert abs(draws.mean() - expected) < Z * error, (draws.mean(), expected, error)
    return Z * error


def chain_of(model, locus, parameters, likelihood=True):
    """Yields genealogies and their log likelihoods, at fixed parameters."""
    rng, scaled = np.random.default_rng(1), model.scaled(parameters)
    spectrum = locus.mutation.spectrum(parameters, locus.frequencies)
    data = Observed(np.ascontiguousarray(locus.states), locus.sites * likelihood, spectrum, 1.0)
    tree = first_genealogy(rng, locus, scaled.change)
    while True:
        tree, log_likelihood, _ = walk(rng, tree, locus.demes, scaled, data, 20)
        yield tree, log_likelihood


def mutation_of(kind, states, p):
    return ql.Mutation(kind, states=states, p=p or None)


def assert_exact(model, data, probability, tolerance, **options):
    """The error is that of many independent estimates, and must itself be small."""
    rng = np.random.default_rng(5)
    ratios = [
        np.exp(ql.log_likelihood(rng, model, data, **options).value) / probability
        for _ in range(30)
    ]
    assert Z * stats.sem(ratios) < tolerance
    assert abs(np.mean(ratios) - 1) < Z * stats.sem(ratios) + 1e-7


def size_test(model, ranges, data, replicates, seed=1, **options):
    """The verdict of the bootstrap alone, which needs no surface."""
    with qz.Problem(model, ranges, data, seed=seed, workers=1, **options) as problem:
        statistic = Statistic(model, loci_of(model, data), problem.prior, problem.parameters)
        return bootstrap(problem, statistic, replicates)
