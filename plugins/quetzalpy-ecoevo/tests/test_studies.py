"""Summaries against their definitions, and the plugin as its users meet it."""

import itertools
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import quetzalpy as qz
import quetzalpy_ecoevo as eco
from quetzalpy import testing

HOME = Path(__file__).resolve().parents[1]
STUDY = """
[data]
genotypes = "clones.csv"
repeat_length = 1
ploidy = 1
columns = { traits = ["trait"] }

[model]
kind = "dieckmann-doebeli"
p = 0.0076
q = "q"
sigma_b = 1.2
sigma_c = 0.5
sigma_m = 0.15
eta_c = 0.02
duration = 700

[prior]
q = { kind = "log-uniform", low = 0.01, high = 3 }

[inference]
kind = "rejection"
simulations = 300
accept = 0.1
"""


def python(*arguments, cwd):
    finished = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, cwd=cwd
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@pytest.fixture(scope="module")
def data():
    fields = {"p": 0.0076, "q": 0.1, "sigma_b": 1.2, "sigma_c": 0.5, "sigma_m": 0.15, "eta_c": 0.02}
    return eco.DieckmannDoebeli(**fields, duration=700, sample_size=60, loci=5)(
        np.random.default_rng(3)
    )


def test_distances_follow_their_definitions(data):
    alleles, strains = data.genotypes.alleles[..., 0].copy(), data.design.population_numbers
    alleles[[0, 7], [1, 3]] = -1
    found = eco.StrainDistances()(qz.Genotypes(alleles[..., None], data.design, 1))
    frequencies = [
        [np.bincount(a[a >= 0], minlength=200) / np.sum(a >= 0) for a in alleles[strains == s].T]
        for s in np.unique(strains)
    ]
    rows, weights = [], []
    for i, j in itertools.combinations(range(len(frequencies)), 2):
        x, y = np.array(frequencies[i]), np.array(frequencies[j])
        xx, yy, xy = (np.sum(a * b) / 5 for a, b in ((x, x), (y, y), (x, y)))
        rows.append(
            [
                1 - np.sqrt(x * y).sum() / 5,
                np.mean(((x - y) @ np.arange(200)) ** 2),
                ((xx + yy) / 2 - xy) / (1 - xy),
            ]
        )
        weights.append(np.sum(strains == i) * np.sum(strains == j))
    assert len(rows) > 1
    for name, values in zip(
        ("nei_da", "delta_mu_squared", "nei_fst"), np.transpose(rows), strict=True
    ):
        assert [
            found[f"{name}_{k}"] for k in ("mean", "variance", "weighted_mean")
        ] == pytest.approx([values.mean(), values.var(), np.average(values, weights=weights)])
    gaps = [
        np.mean([abs(a - b) for a, b in itertools.combinations(k[k >= 0], 2)]) for k in alleles.T
    ]
    assert found["size_difference"] == pytest.approx(np.mean(gaps))


@pytest.mark.parametrize("name", ["nei_da", "nei_standard", "delta_mu_squared"])
def test_distances_are_the_cores_even_where_a_strain_lacks_a_locus(data, name):
    alleles = data.genotypes.alleles * 2
    alleles[data.design.population_numbers == 1, 2] = -1
    genotypes = qz.Genotypes(alleles, data.design, 2)
    matrix = qz.pairwise_distances(genotypes, name).values
    pairs, found = matrix[np.triu_indices(len(matrix), 1)], eco.StrainDistances()(genotypes)
    assert [found[f"{name}_mean"], found[f"{name}_variance"]] == pytest.approx(
        [pairs.mean(), pairs.var()]
    )


def test_pooled_types_and_sampled_traits_follow_theirs():
    design = qz.Design(
        individuals="abcd",
        loci=["A"],
        ploidy=1,
        populations="xxyz",
        traits={"type": np.array([0, 0, 1.0, 1])},
    )
    genotypes = qz.Genotypes(np.array([10, 12, 20, 24]).reshape(4, 1, 1), design, 2)
    assert eco.StrainDistances(between="type")(genotypes)["type_delta_mu_squared"] == pytest.approx(
        5.5**2
    )
    found = eco.SampledStrains()(genotypes)
    assert list(found.values()) == pytest.approx(
        [3, np.var([0.5, 0.25, 0.25]), 2 / 3, 2 / 9, 0.5, 0.25]
    )


def test_each_scenario_knows_more_than_the_next(data):
    scenarios = [eco.Scenario(number) for number in (1, 2, 3, 4)]
    testing.check_summary(scenarios[0], data)
    rows = [scenario(data) for scenario in scenarios]
    assert all(less.items() < more.items() for more, less in itertools.pairwise(rows))
    assert not any(re.search("trait|share|density", name) for name in rows[3])
    with pytest.raises(qz.InputError, match="scenarios 2 to 4"):
        scenarios[0](data.genotypes)


def test_the_plot_keeps_each_lineage_within_living_strains(data):
    axes, history = eco.plot_history(data).axes[0], data.trait_history
    points = np.vstack(axes.collections[-1].get_segments())
    assert np.sum(points[:, 0] == 700) == 30
    room = np.ptp(history.traits) / 8
    for time, height in points:
        epoch = np.searchsorted(history.times, time + 1e-9) - 1
        living = [*history.living[epoch], *history.living[max(epoch - 1, 0)]]
        assert np.abs(history.traits[living] - height).min() < room


def test_a_table_of_strains_and_traits_gives_back_its_mutation_rate(data, tmp_path):
    rows = zip(
        data.design.populations,
        data.design.traits["trait"],
        *data.genotypes.alleles[..., 0].T,
        strict=True,
    )
    lines = ["strain,trait,A,B,C,D,E", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "clones.csv").write_text("\n".join(lines))
    (tmp_path / "study.toml").write_text(STUDY)
    python("-m", "quetzalpy", "run", "study.toml", "--out", "out", "--workers", 1, cwd=tmp_path)
    found = qz.read_posterior(tmp_path / "out")
    assert found.observed_summaries == pytest.approx(eco.Scenario(3)(data))
    _, lower, upper = found.estimates()["q"]
    assert 0.01 < lower < 0.1 < upper < 1
    assert "A history of strains" in (tmp_path / "out/report.html").read_text("utf-8")


def test_the_example_study_reads_what_the_example_simulation_writes(tmp_path):
    folder = shutil.copytree(HOME / "examples", tmp_path / "examples")
    simulate = ("simulate", "simulation.toml", "--write", "genepop", "--out", "simulated")
    python("-m", "quetzalpy", *simulate, "--workers", 1, cwd=folder)
    observed = qz.read_study(folder / "study.toml").problem().observed_summaries
    simulated = np.genfromtxt(folder / "simulated/simulations.csv", delimiter=",", names=True)
    assert any("trait" in name for name in observed)
    assert observed == pytest.approx({name: float(simulated[name]) for name in observed})


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (1, "sample must be a whole number from 2 up"),
        ({"north": 5}, "sample must be a whole number"),
        (qz.Design(individuals="ab", loci=["A"], ploidy=1, ages=[0, 5]), "of one date"),
        ({"one": qz.Design(individuals="ab", loci=["A"], ploidy=1)}, "not sets of markers"),
    ],
)
def test_a_sample_that_strains_cannot_give_is_refused(sample, message):
    fields = dict.fromkeys(["p", "q", "sigma_b", "sigma_c", "sigma_m", "eta_c", "duration"], 1)
    with pytest.raises(qz.InputError, match=message):
        eco.DieckmannDoebeli(**fields, sample=sample)


def test_sample_and_sample_size_are_one_field():
    fields = dict.fromkeys(["p", "q", "sigma_b", "sigma_c", "sigma_m", "eta_c", "duration"], 1)
    first, second = (
        eco.DieckmannDoebeli(**fields, **{name: 7})(np.random.default_rng(1)).genotypes.alleles
        for name in ("sample", "sample_size")
    )
    assert first.shape == (7, 10, 1)
    assert np.array_equal(first, second)
    with pytest.raises(qz.InputError, match="Give only sample"):
        eco.DieckmannDoebeli(**fields, sample=7, sample_size=7)


@pytest.mark.skipif(not (HOME.parents[2] / "shared").exists(), reason="needs the shared studies")
def test_the_reference_study_is_read():
    study = qz.read_study(HOME.parents[2] / "shared/studies/dieckmann_doebeli.toml")
    table = qz.simulate(study.model, replicates=100, summaries=study.summaries, workers=1)
    for name, mean, sd in [("strains", 3.90, 0.54), ("jumps", 9.96, 1.98), ("alleles", 33.7, 3.3)]:
        assert table[name].mean() == pytest.approx(mean, abs=4 * sd * np.sqrt(1 / 100 + 1 / 600))
