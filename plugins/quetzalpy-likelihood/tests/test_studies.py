"""The plugin as its users meet it: study files, the command line, and its manual."""

import csv
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import quetzalpy as qz
import quetzalpy_likelihood as ql
from quetzalpy import testing
from quetzalpy_likelihood.loci import loci_of

HOME = Path(__file__).resolve().parents[1]
SHARED = HOME.parents[2] / "shared"
QUICK = (
    "--set",
    "inference.points=40",
    "--set",
    "inference.rounds=3",
    "--set",
    "inference.histories=24",
    "--set",
    "inference.replicates=39",
)


def command(*arguments, cwd):
    command = [sys.executable, "-m", "quetzalpy", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, cwd=cwd)
    assert finished.returncode == 0, finished.stderr
    return finished


def estimates(folder):
    with (folder / "estimates.csv").open() as file:
        return {row.pop("parameter"): row for row in csv.DictReader(file)}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = shutil.copytree(HOME / "examples", tmp_path_factory.mktemp("likelihood") / "examples")
    command("simulate", "simulation.toml", "--write", "genepop", "--out", "simulated", cwd=folder)
    return folder


def test_the_example_finds_its_contraction_on_any_workers_and_after_a_loss(example):
    finished = command("run", "study.toml", "--out", "out", "--workers", 1, *QUICK, cwd=example)
    assert "The population has shrunk" in finished.stdout
    assert "structure can mimic a contraction" in finished.stderr
    with (example / "out/diagnostics/size_change.csv").open() as file:
        (test,) = csv.DictReader(file)
    assert (float(test["p_value"]), test["change"]) == (1 / 40, "contraction")
    rows = estimates(example / "out")
    assert list(rows) == [
        "theta",
        "D",
        "theta_ancestral",
        "ratio",
        "size",
        "ancestral_size",
        "generations",
        "years",
    ]
    best = {name: float(row["estimate"]) for name, row in rows.items()}
    assert best["years"] == pytest.approx(6 * best["D"] * best["theta"] / 5e-4)
    assert best["ancestral_size"] == pytest.approx(best["theta_ancestral"] / 2e-3)
    assert float(rows["ratio"]["lower"]) < 0.01 < float(rows["ratio"]["upper"]) < 0.3
    assert "Profile likelihoods of pairs" in (example / "out/report.html").read_text("utf-8")
    posterior = qz.read_posterior(example / "out")
    assert posterior.estimates()["ratio"].estimate == best["ratio"]
    assert posterior["size"] == pytest.approx(posterior["theta"] / 2e-3)
    stored = sorted((example / "out/tasks").glob("*/*.parquet"))
    for path in stored[5:]:
        path.unlink()
    kept = [path.stat().st_mtime_ns for path in stored[:5]]
    command("run", "study.toml", "--out", "out", "--workers", 2, *QUICK, cwd=example)
    assert estimates(example / "out") == rows
    assert [path.stat().st_mtime_ns for path in stored[:5]] == kept


@pytest.mark.filterwarnings("ignore:The chains have not mixed")
def test_more_sweeps_extend_the_stored_chains(tmp_path):
    model = ql.SizeChange(sample=5, theta="theta", mutation=ql.Mutation("hky", kappa=2, length=30))
    given = (
        model,
        {"theta": qz.LogUniform(0.001, 1)},
        model(np.random.default_rng(1), {"theta": 0.05}),
    )
    ql.GenealogyMCMC(sweeps=100, burn_in=100, chains=2).run(*given, folder=tmp_path, workers=1)
    longer = ql.GenealogyMCMC(sweeps=400, burn_in=100, chains=2)
    resumed = longer.run(*given, folder=tmp_path, workers=1)
    assert len(list(tmp_path.glob("tasks/*/*.parquet"))) == 4
    assert np.array_equal(resumed["theta"], longer.run(*given, workers=1)["theta"])
    assert len(resumed.figures["Traces"]().axes[0].lines) == 2


@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared data")
@pytest.mark.filterwarnings("ignore::quetzalpy.QuetzalWarning")
def test_the_chamois_study_runs():
    quick = {"inference.points": 40, "inference.rounds": 3, "inference.histories": 24}
    quick["inference.replicates"] = 19
    study = qz.read_study(SHARED / "studies/contraction.toml", quick)
    rows = study.sampler(study.problem(workers=1)).estimates()
    assert list(rows) == ["theta", "D", "theta_ancestral", "p", "ratio"]
    assert all(row.lower <= row.estimate <= row.upper for row in rows.values())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model.mutation": {"kind": "gsm"}}, 'model.mutation: "gsm" needs a value for p'),
        ({"model.mutation": {"kind": "smm", "p": 0.2}}, '"smm" has no p'),
        ({"model.mutation": {"kind": "gsm", "p": 1}}, "p must be a number at least 0 and below 1"),
        ({"model.mutation": {"kind": "gsm", "p": "q"}}, 'reads "q", which has neither'),
        (
            {"model.mutation": {"kind": "smm", "states": 3}},
            'locus "locus1" spans .* and its model 3',
        ),
        ({"model.mutation": "jc69"}, "does not suit the data, which are alleles"),
        ({"model.by_locus": {"nope": "smm"}}, 'no locus "nope"'),
        ({"model.theta": "theta - 30"}, "theta must be a finite number above 0"),
        ({"model.shape": "logistic"}, "shape must be 'sudden' or 'linear'"),
        ({"model.mutation": {"kind": "smm", "relative_rate": 5e-4}}, "as mutation_rate under"),
        ({"data.markers": {"one": {}}}, "not sets of markers"),
        ({"model.loci": 3}, "come from the genotypes"),
        ({"prior.D": {"kind": "log-normal", "median": 1, "sigma": 1}}, "uniform or log-uniform"),
        ({"inference.proposal": "best"}, "proposal must be 'look-ahead' or"),
        ({"inference.histories": 0}, "histories must be a whole number from 4 up"),
        ({"inference.size_test": "exact"}, "size_test must be 'bootstrap' or 'chi-squared'"),
        ({"inference.replicates": 5}, "replicates must be a whole number from 19 up"),
        ({"inference.mutation_rate": -1}, "mutation_rate must be a finite number above 0"),
    ],
)
def test_bad_input_is_explained(example, settings, message):
    with pytest.raises(qz.InputError, match=message):
        study = qz.read_study(example / "study.toml", settings)
        study.sampler(study.problem())


def test_sizes_need_their_repeat_length_and_other_models_have_no_likelihood():
    data, rng = qz.Genotypes([[[120]], [[124]], [[127]]]), np.random.default_rng(1)
    model = ql.SizeChange(sample=data.design, theta=1, mutation="smm")
    with pytest.raises(qz.InputError, match="needs repeat_length"):
        ql.log_likelihood(rng, model, data)
    with pytest.warns(qz.QuetzalWarning, match="nearest whole repeat"):
        (locus,) = loci_of(model, qz.Genotypes(data.alleles, None, 4))
    assert np.diff(locus.states[:, 0]).tolist() == [1, 1]
    with pytest.raises(qz.InputError, match="has no likelihood"):
        ql.log_likelihood(rng, lambda *_: data, data)


@pytest.mark.parametrize(
    "model",
    [
        ql.SizeChange(sample=6, theta="a", duration=1, theta_ancestral=5, mutation="smm", loci=2),
        ql.TwoPopulations(
            sample=[3, 3], theta1="a", theta2=1, M1=1, M2=2, mutation=ql.Mutation("jc69", length=9)
        ),
        ql.IslandModel(sample=[3, 3], theta="a", M=1, count=5, mutation=ql.Mutation("gsm", p=0.2)),
    ],
)
def test_the_models_conform_and_serve_abc(model):
    testing.check_model(model, {"a": 0.5})
    table = qz.simulate(
        model, {"a": qz.LogUniform(0.01, 5)}, replicates=60, summaries=model.summaries, workers=1
    )
    assert np.corrcoef(np.log(table["a"]), table["heterozygosity"])[0, 1] > 0.2
