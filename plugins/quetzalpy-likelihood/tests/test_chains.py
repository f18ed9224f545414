"""The chains against brute force and theory."""

import itertools

import numpy as np
import pytest
from recursion import change, exact, mutation_matrix
from samples import MIGRATING, assert_chain_mean, chain_of, genotypes_of, mutation_of
from scipy import linalg, stats

import quetzalpy as qz
import quetzalpy_likelihood as ql
from quetzalpy_likelihood.chains.genealogy import log_density
from quetzalpy_likelihood.chains.shearing import shift
from quetzalpy_likelihood.chains.warping import same_drift, same_side
from quetzalpy_likelihood.loci import loci_of
from quetzalpy_likelihood.scaled_time import SHAPES, change_of

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not mixed")


@pytest.mark.parametrize(
    "mutation", [ql.Mutation("hky", kappa=4, length=12), ql.Mutation("gsm", p=0.3, states=7)]
)
def test_pruning_is_the_sum_over_all_ancestral_states(mutation):
    model = ql.TwoPopulations(sample=[2, 2], mutation=mutation, **MIGRATING)
    (locus,) = loci_of(model, model(np.random.default_rng(2), {"a": 0.5, "b": 1}))
    frequencies, count = locus.frequencies, locus.frequencies.size
    if mutation.sequences:
        locus.states[0, 0] = 4  # unknown
        rates = np.array([[0, 1, 4, 1], [1, 0, 1, 4], [4, 1, 0, 1], [1, 4, 1, 0]]) * frequencies
        rates /= frequencies @ rates.sum(axis=1)
    else:
        rates = linalg.toeplitz([0, *(0.35 * 0.3 ** np.arange(6))])
    rates -= np.diag(rates.sum(axis=1))
    for tree, found in itertools.islice(chain_of(model, locus, {"a": 0.5, "b": 1}), 20):
        times = dict.fromkeys(range(4), 0.0) | dict(zip(tree.what, tree.when, strict=True))
        branches = [
            (v, c, linalg.expm(rates * (times[v] - times[c])))
            for v in (4, 5, 6)
            for c in tree.children[v]
        ]
        probabilities = np.zeros(locus.sites.size)
        for inner in itertools.product(range(count), repeat=3):
            states, term = [*locus.states, *inner], frequencies[inner[tree.what[-1] - 4]]
            for parent, child, matrix in branches:
                term = term * np.append(matrix[states[parent]], 1)[states[child]]
            probabilities += term
        assert found == pytest.approx(locus.sites @ np.log(probabilities), abs=1e-7)


def test_a_pair_of_sequences_gives_the_posterior_of_theory():
    bases = np.zeros((2, 40), int)
    bases[1, :6] = [1, 2, 3, 1, 2, 3]
    data = qz.Genotypes.of_sequences({"gene": qz.Alignment(bases)})
    model = ql.SizeChange(sample=data.design, theta="theta", mutation="jc69")
    found = ql.GenealogyMCMC(sweeps=3000, burn_in=250, chains=2).run(
        model, {"theta": qz.LogUniform(1e-3, 2)}, data, workers=1
    )
    logs, times = np.linspace(np.log(1e-3), np.log(2), 2000), np.linspace(0, 3, 6000)[:, None]
    differ = 0.75 * (1 - np.exp(-8 * times / 3))
    weights = (stats.expon.pdf(times, scale=np.exp(logs) / 2) * differ**6 * (1 - differ) ** 34).sum(
        axis=0
    )
    assert (
        assert_chain_mean(np.log(found["theta"]).reshape(2, -1), np.average(logs, weights=weights))
        < 0.12
    )


def test_under_a_contraction_the_genealogies_give_the_exact_ratio_of_likelihoods():
    # The mean ratio of a genealogy's densities under two models is the ratio of their likelihoods.
    data = genotypes_of(sample := [(0, 1), (0, 1), (0, 1), (0, 2), (0, 4)])
    model = ql.SizeChange(
        sample=data.design,
        theta=0.6,
        duration="D",
        theta_ancestral=8,
        mutation=mutation_of("smm", 6, 0),
    )
    (locus,), durations = loci_of(model, data), (1.2, 0.8)
    trees = [tree for tree, _ in itertools.islice(chain_of(model, locus, {"D": 1.2}), 8000)]
    own, other = (
        np.array([log_density(tree, locus.demes, scaled) for tree in trees])
        for scaled in (model.scaled({"D": duration}) for duration in durations)
    )
    at_own, at_other = (
        exact(
            sample, mutation_matrix("smm", 6), [0.6], change=change("exponential", 0.6, duration, 8)
        )
        for duration in durations
    )
    tolerance = assert_chain_mean(np.exp(other - own)[None], at_other / at_own)
    assert tolerance < abs(at_other / at_own - 1) / 3  # so the coalescent alone would fail


@pytest.mark.parametrize("shape", SHAPES.values())
@pytest.mark.parametrize("warp", [same_drift, same_side])
def test_a_warp_is_undone_by_its_reverse_and_has_its_jacobian(warp, shape):
    old, new = change_of(shape, 0.4, 40, 0.5), change_of(shape, 3, 0.7, 0.2)
    when = np.geomspace(1e-3, 30, 12)
    times, log_jacobian = warp(when, old, new)
    assert warp(times, new, old)[0] == pytest.approx(when)
    slopes = (warp(when * (1 + 1e-7), old, new)[0] - times) / (when * 1e-7)
    assert np.log(slopes).sum() == pytest.approx(log_jacobian, abs=1e-4)
    assert np.array_equal(times < new.end, when < old.end) == (warp is same_side)


def test_the_shear_keeps_the_drift_however_the_duration_is_written():
    model = ql.SizeChange(sample=2, theta="a", duration="T / a", theta_ancestral=40, mutation="smm")
    factor = np.exp(shift(model, {"a": np.array([0.5, 0.01]), "T": np.ones(2)}))
    start, end = (model.scaled({"a": a, "T": T}) for a, T in ((0.5, 3), (0.01, 3 * factor)))
    assert end.change.drift == pytest.approx(start.change.drift)
