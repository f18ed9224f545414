"""The compiled evolution sequence against the general one, and samples of both types."""

import attrs
import numpy as np
import pytest

import quetzalpy as qz
import quetzalpy_ecoevo as eco
from quetzalpy_ecoevo import evolution_sequence

from .cases import SET_A

ASIA = {"p": 0.0075, "q": 0.5, "b0": 2, "b1": 2.4, "eta0": 0.05, "eta1": 0.058, "p01": 0.2}
ASIA |= {"sigma_c": 2, "sigma_loc": 10, "duration": 40, "sample": 30, "loci": 2}


def assert_same_history(model, seed, monkeypatch):
    ecology, settings = model.ecology({}), (model.p, model.duration, model.threshold)
    rngs = [np.random.Generator(np.random.Philox(seed)) for _ in range(2)]
    general = evolution_sequence.evolve(rngs[0], ecology._replace(bells=None), *settings)
    with monkeypatch.context() as patch:
        if max(map(len, general.living)) < max(evolution_sequence._SIZES):
            patch.delattr(evolution_sequence, "settle")  # so the general form cannot stand in
        compiled = evolution_sequence.evolve(rngs[1], ecology, *settings)
    assert general.jumps > 2
    for name in ("traits", "births", "parents", "times"):
        assert getattr(compiled, name) == pytest.approx(getattr(general, name), rel=1e-7)
    for name in ("living", "densities"):
        ours, theirs = (np.concatenate(getattr(one, name)) for one in (compiled, general))
        assert ours == pytest.approx(theirs, rel=1e-6)
    assert rngs[0].random() == rngs[1].random()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "model",
    [
        eco.DieckmannDoebeli(**SET_A),
        eco.DieckmannDoebeli(**SET_A, death=0.1, b_max=0.8, limit=2, threshold=0.05),
        eco.CentralAsia(**ASIA),
        eco.CentralAsia(**ASIA, p10=0.3, death=1, arc_length=False, threshold=0.05),
    ],
)
def test_both_forms_give_the_same_history(model, seed, monkeypatch):
    assert_same_history(model, seed, monkeypatch)


@pytest.mark.parametrize("sizes", [(3, 64), (3,)])
def test_a_community_that_outgrows_its_room_is_simulated_again(sizes, monkeypatch):
    monkeypatch.setattr(evolution_sequence, "_SIZES", sizes)
    assert_same_history(eco.CentralAsia(**ASIA), 1, monkeypatch)


@pytest.mark.parametrize("p10", [0, 0.2])
def test_both_types_fails_exactly_the_samples_of_one_type(p10):
    free = eco.CentralAsia(**ASIA | {"eta1": 0.04, "sigma_c": 8, "duration": 15}, p10=p10)
    conditioned, shares = attrs.evolve(free, both_types=True), set()
    for seed in range(60):
        data = free(np.random.default_rng(seed))
        shares.add(share := data.design.traits["type"].mean())
        if share in (0, 1):
            with pytest.raises(qz.SimulationFailure, match="only one type"):
                conditioned(np.random.default_rng(seed))
        else:
            again = conditioned(np.random.default_rng(seed))
            assert np.array_equal(again.genotypes.alleles, data.genotypes.alleles)
    assert shares > {0, 1}


def test_without_natural_death_the_markers_cannot_show_the_level_of_the_birth_rates():
    faster = {name: 4 * ASIA[name] for name in ("b0", "b1", "eta0", "eta1")} | {"duration": 10}
    slow, fast = (eco.CentralAsia(**ASIA | more)(np.random.default_rng(1)) for more in ({}, faster))
    assert slow.design.populations == fast.design.populations
    assert np.array_equal(slow.genotypes.alleles, fast.genotypes.alleles)
