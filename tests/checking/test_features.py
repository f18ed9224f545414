"""The measures of the test of fit, and the departures from random mating that a sampler allows."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
from quetzalpy.genetics.features import heterozygotes, kinship, multilocus, spectrum
from quetzalpy.genetics.features.sample import Sample, Sites
from quetzalpy.inference.diagnostics.predictive_checks import (
    Check,
    compare,
    is_in_doubt,
    joint_p_value,
    tail_probability,
)
from quetzalpy.models.checking.mating import Mating
from tests.stats import SMALLEST_P, assert_mean

GROUPS = np.arange(200) // 10


def unrelated(rng, frequencies=0.5, loci=20):
    return qz.Genotypes(1 + (rng.random((GROUPS.size, loci, 2)) < frequencies))


def measured(measure, genotypes, sites=None):
    return measure(Sample(genotypes, sites or Sites(GROUPS)))


def test_selfing_gives_the_fis_and_g2_of_theory(rng):
    samples = [Mating(selfing=0.4)(rng, unrelated(rng), GROUPS) for _ in range(40)]
    assert_mean([measured(heterozygotes.fis, one)["Fis"] for one in samples], 0.4 / 1.6)
    one_site = Sites(0 * GROUPS)
    g2 = [measured(heterozygotes.identity_disequilibrium, one, one_site)["g2"] for one in samples]
    assert_mean(g2, 0.4 / (3.6 * 0.6))


def test_sites_that_differ_in_diversity_are_not_taken_for_selfing(rng):
    frequencies = np.where(GROUPS % 2, 0.5, 0.1)[:, None, None]  # diversities of 0.5 and 0.18
    samples = [unrelated(rng, frequencies) for _ in range(40)]
    assert_mean([measured(heterozygotes.identity_disequilibrium, s)["g2"] for s in samples], 0)
    assert_mean([measured(heterozygotes.fis, one)["Fis"] for one in samples], 0)
    found = [measured(heterozygotes.local_diversity, one)["CV²"] for one in samples]
    assert_mean(found, (0.16 / 0.34) ** 2)


def test_siblings_have_the_divergences_that_the_sampler_expects(rng):
    mating, between, within = Mating(siblings=0.3), [], []
    for _ in range(60):
        alleles = Mating(0.5)(rng, unrelated(rng), GROUPS).alleles.copy()
        alleles[rng.random(alleles.shape[:2]) < 0.1] = -1
        found = mating(rng, qz.Genotypes(alleles), GROUPS).alleles
        assert ((found < 0) == (alleles < 0)).all()
        found = mating(rng, Mating(0.5)(rng, unrelated(rng), GROUPS), GROUPS).alleles
        between.append(np.mean(found[::2, :, :, None] != found[1::2, :, None]))
        within.append(np.mean(found[..., 0] != found[..., 1]))
    expected = mating.with_families(np.array([[0.5]]), np.array([0.25]), np.array([10]))
    assert_mean(between, expected[0].item())
    assert_mean(within, expected[1].item())


def test_disequilibrium_and_repeats(rng):
    found = [measured(multilocus.linkage_disequilibrium, unrelated(rng))["r²"] for _ in range(30)]
    assert_mean(found, 1 / (200 - 20))
    twice = qz.Genotypes(unrelated(rng, loci=1).alleles.repeat(2, axis=1))
    assert measured(multilocus.linkage_disequilibrium, twice)["r²"] == pytest.approx(1)
    alleles = unrelated(rng, loci=60).alleles.copy()
    alleles[[50, 70]] = alleles[3, :, ::-1]
    assert measured(multilocus.repeated_genotypes, qz.Genotypes(alleles)) == {"repeats": 2}


def test_the_spectrum_counts_minor_alleles():
    copies = np.arange(400).reshape(200, 1, 2)
    genotypes = qz.Genotypes(1 + (copies < np.array([4, 8, 40, 120])[:, None]))
    assert list(measured(spectrum.frequency_spectrum, genotypes).values()) == [0.5, 0.25, 0.25]


@cache
def ladder():
    points = np.array(list(np.ndindex(10, 2)), float)
    return Sites(GROUPS, np.linalg.norm(points[:, None] - points, axis=2), points)


def test_the_line_between_two_lineages_is_found(rng):
    genotypes = unrelated(rng, np.where(GROUPS < 8, 0.2, 0.8)[:, None, None])
    losses = measured(kinship.barriers, genotypes, ladder())
    assert max(losses, key=losses.get) == "through (3.5, 0.5) on a bearing of 0°"
    by_distance = measured(kinship.isolation_by_distance, genotypes, ladder())
    assert by_distance[kinship.WITHIN] > by_distance[kinship.FAR[0]] > by_distance[kinship.FAR[1]]


def test_p_values_are_uniform_however_many_values_a_measure_has(rng):
    tables = rng.normal(size=(1500, 41, 5)) + rng.normal(size=(1500, 41, 1))
    p_values = np.array([compare("", list("abcde"), rows).p_value for rows in tables])
    assert stats.binomtest(int(np.sum(p_values <= 4 / 41)), 1500, 4 / 41).pvalue > SMALLEST_P
    # Beyond the largest simulation they may be too large, but not too small.
    assert stats.binom.sf(np.sum(p_values <= 0.005) - 1, 1500, 0.005) > SMALLEST_P
    tables[0, 0, 3] = 12
    found = compare("", list("abcde"), tables[0])
    assert (found.value, found.p_value < 1e-4) == ("d", True)


def test_families_of_checks_share_the_level():
    first, second, third = (Check(str(p), 0, 0, 0, p) for p in (0.004, 0.003, 0.5))
    assert joint_p_value([[first], [second, third], []]) == (0.008, [first])


def test_a_measure_that_was_matched_leaves_its_share_to_the_others():
    spent, free = Check("fis", 0, 0, 0, 0.004), Check("barrier", 0, 0, 0, 0.008)
    assert joint_p_value([[spent, free]]) == (0.008, [spent])
    assert joint_p_value([[spent, free]], ["fis"]) == (pytest.approx(0.0088), [free])


def test_more_simulations_keep_a_heavy_tail_from_failing_by_chance(rng):
    """The data's true p-value is twenty times the level."""
    level, observed, failed = 0.0005, stats.t(3).isf(0.01), np.zeros(2)
    for values in rng.standard_t(3, (1000, 2000)):
        count = 200
        first = p_value = tail_probability(observed, values[:count])
        while count < values.size and is_in_doubt([p_value], level, count):
            count = min(2 * count, values.size)
            p_value = tail_probability(observed, values[:count])
        failed += np.array([first, p_value]) <= level
    assert failed[0] > failed[1] == 0
    assert not is_in_doubt([0.5, 1e-7], level, 200)
