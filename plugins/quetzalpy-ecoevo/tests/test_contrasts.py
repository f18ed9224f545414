"""The contrasts between two types, against values worked out from their definitions."""

import numpy as np
import pytest

import quetzalpy as qz
import quetzalpy_ecoevo as eco


def genotypes(sizes, strains, types, repeat_length=2):
    traits = {"type": np.array(types, float)}
    design = qz.Design(
        individuals=range(len(sizes)), loci=["A"], ploidy=1, populations=strains, traits=traits
    )
    return qz.Genotypes(np.reshape(sizes, (-1, 1, 1)), design, repeat_length)


def test_the_contrasts_follow_their_definitions():
    # In repeats: x has 10 and 12; its sister y, of type 1, has 13 twice and 16; z has 2 twice.
    data = genotypes([20, 24, 26, 26, 32, 4, 4, -1], "xxyyyzzz", [0, 0, 1, 1, 1, 0, 0, 0])
    xy, xz, yz = 1 + 2 + 3**2, 1 + 9**2, 2 + 12**2
    pairs = [(1, 2), (3, 2.5), (4 / 9, 0.4 / 2), (4, 0.4 * 2), (4, 0.16 * 2 + 0.48 * xz)]
    expected = [*((a - b) / (a + b) for a, b in pairs), (yz - xz) / xy]
    assert list(eco.TypeContrasts()(data).values()) == pytest.approx(expected)


def test_a_sample_of_one_type_has_no_contrasts():
    found = eco.TypeContrasts()(genotypes([20, 24], "xy", [1, 1]))
    assert len(found) == 6
    assert np.isnan(list(found.values())).all()


@pytest.mark.parametrize(
    ("data", "trait", "message"),
    [
        (genotypes([20, 24], "xy", [0, 1]), "colour", 'no trait "colour"'),
        (genotypes([20, 24], "xx", [0, 1]), "type", "0 or 1 throughout each strain"),
        (genotypes([20, 24], "xy", [0, 1], None), "type", "repeat_length"),
    ],
)
def test_unsuitable_data_are_explained(data, trait, message):
    with pytest.raises(qz.InputError, match=message):
        eco.TypeContrasts(trait=trait)(data)
