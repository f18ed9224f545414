import numpy as np
import pytest

import quetzalpy as qz
from quetzalpy.study.data import heterozygote_excess


@pytest.mark.parametrize("size", [2, 5, 40])
def test_random_mating_is_never_taken_for_cloning(rng, size):
    names = {"individuals": range(40), "populations": np.arange(40) // size, "loci": "AB"}
    design = qz.Design(ploidy=2, **names)
    for alleles in rng.integers(1, 3, (100, 40, 2, 2)):
        assert heterozygote_excess(qz.Genotypes(alleles, design)) is None
