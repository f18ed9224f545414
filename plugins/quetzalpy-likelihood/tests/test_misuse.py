"""What would otherwise give a plausible number with the wrong meaning."""

import numpy as np
import pytest
import tskit
from scipy import stats

import quetzalpy as qz
import quetzalpy_likelihood as ql
from quetzalpy_likelihood.loci import loci_of

RANGE = qz.LogUniform(0.1, 10)
SHORT = ql.GenealogyMCMC(sweeps=10, burn_in=0, chains=1, likelihood=False)


@pytest.mark.parametrize("theta", [0.4, 2, 40])
def test_time_counts_mutations_whatever_the_parameters(theta, tmp_path):
    model = ql.SizeChange(sample=2, theta=theta, mutation="smm", loci=3000)
    data = model(np.random.default_rng(1))
    times = data.genealogies.times[:, -1]
    assert times.mean() == pytest.approx(theta / 2, abs=4 * stats.sem(times))
    qz.write(data, tmp_path / "pair.trees")
    assert tskit.load(tmp_path / "pair.trees").time_units == "mutations"


@pytest.mark.parametrize("sampler", [ql.MaximumLikelihood(), ql.GenealogyMCMC()])
def test_an_inverted_ratio_cannot_turn_a_contraction_into_growth(sampler):
    model = ql.SizeChange(sample=6, theta=1, duration=1, theta_ancestral="ratio", mutation="smm")
    data = model(np.random.default_rng(1), {"ratio": 5})
    with pytest.raises(qz.InputError, match='"ratio" has the name of a row'):
        sampler.run(model, {"ratio": RANGE}, data, workers=1)


def test_loci_that_were_chosen_to_vary_are_pointed_out():
    snps = qz.StructuredModel(
        demes=qz.OnePopulation(100), sample={"all": 10}, loci=30, mutation=qz.SNP()
    )(np.random.default_rng(1))
    model = ql.SizeChange(sample=snps.design, theta=0.5, mutation=ql.Mutation("kam", states=2))
    with pytest.warns(qz.QuetzalWarning, match="as SNPs do"):
        loci_of(model, snps)
    assert len(loci_of(model, model(np.random.default_rng(1)))) == 30  # and no warning


@pytest.mark.filterwarnings("ignore:The chains have not mixed")
def test_the_findings_say_which_population_is_which_and_whether_data_were_used():
    def findings(populations):
        design = qz.Design(individuals="abcd", loci=["A"], ploidy=1, populations=populations)
        model = ql.TwoPopulations(sample=design, theta1="a", theta2=1, M1=1, M2=1, mutation="smm")
        data = model(np.random.default_rng(1), {"a": 1})
        return SHORT.run(model, {"a": RANGE}, data, workers=1).findings

    ignored, which = findings("ssnn")
    assert ignored.startswith("The data were ignored")
    assert which == 'Population 1 is "s", and 2 is "n".'
    with pytest.warns(qz.QuetzalWarning, match="have one population"):
        assert findings("ssss")[1].endswith("2 is not sampled.")


@pytest.mark.filterwarnings("ignore::quetzalpy.QuetzalWarning")
def test_a_range_may_start_at_zero():
    model = ql.SizeChange(sample=10, theta="theta", mutation="smm", loci=3)
    data = model(np.random.default_rng(1), {"theta": 0.001})
    sampler = ql.MaximumLikelihood(points=30, rounds=3, histories=4, mutation_rate=1e-3)
    found = sampler.run(model, {"theta": qz.Uniform(0, 10)}, data, workers=1).estimates()
    assert 0 < found["theta"].lower < 0.001 < found["theta"].upper
    assert found["size"].lower == pytest.approx(found["theta"].lower / 2e-3)
