"""SNPs that were discovered in a small panel."""

import numpy as np
import pytest

import quetzalpy as qz
from tests.stats import assert_frequencies


def test_a_panel_of_one_diploid_weighs_the_spectrum_by_heterozygosity(rng):
    """A SNP of i copies in n has weight 1 / i, and varies in a given pair with i (n - i)."""
    snps, demes = qz.PanelSNP(panel="ind_2"), qz.OnePopulation(10_000)
    model = qz.StructuredModel(demes=demes, sample={"all": 5}, ploidy=2, loci=3000, mutation=snps)
    derived = model(rng).genotypes.alleles == 2
    assert derived[1].sum(axis=1).tolist() == [1] * 3000
    assert_frequencies(
        np.bincount(derived.sum(axis=(0, 2)), minlength=10)[1:], 10 - np.arange(1, 10)
    )


def test_an_untyped_panel_counts_in_an_approximate_model(rng):
    missing = np.zeros((5, 1500), bool)
    missing[0] = True
    design = qz.Design(individuals="abcde", loci=range(1500), ploidy=2, missing=missing)
    model = qz.SpatialModel(
        landscape=qz.Graph(["all"]),
        growth="1000",
        dispersal=qz.Matrix([[1]]),
        founders=1000,
        generations=1,
        ancestral=qz.WrightFisher(10**6),
        sample=design,
        mutation=qz.PanelSNP(panel=["a"]),
        approximate=True,
    )
    counts = np.bincount((model(rng).genotypes.alleles == 2).sum(axis=(0, 2)), minlength=8)
    assert_frequencies(counts[1:], 10 - np.arange(2, 9))


@pytest.mark.parametrize(
    ("panel", "message"), [("x", 'nobody is called "x"'), ("ind_1", "two gene")]
)
def test_a_panel_must_be_in_the_sample_and_able_to_vary(panel, message):
    snps = qz.PanelSNP(panel=panel)
    with pytest.raises(qz.InputError, match=message):
        qz.StructuredModel(demes=qz.OnePopulation(9), sample={"all": 5}, mutation=snps).check()
