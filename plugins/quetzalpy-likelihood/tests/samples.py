"""Small data sets, and the tolerances of the comparisons."""

import numpy as np

import quetzalpy as qz

Z = 4  # standard errors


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
