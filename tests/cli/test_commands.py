import csv
import json
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import rasterio

import quetzalpy as qz
from quetzalpy.study.folder import claim
from tests.shared import SHARED, needs_shared
from tests.studies import TWO_DEMES


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def results(folder):
    return [(folder / name).read_text() for name in ("estimates.csv", "posterior.csv")]


def test_run_writes_every_result(cli, study, tmp_path):
    status, out, err = cli("run", study, "--out", tmp_path / "out", "--set", 'data.note="<b>& me"')
    assert status == 0
    estimates, posterior = (
        rows(tmp_path / "out/estimates.csv"),
        rows(tmp_path / "out/posterior.csv"),
    )
    assert [list(row) for row in estimates] == [["parameter", "estimate", "lower", "upper"]] * 2
    assert 4 <= float(estimates[0]["lower"]) < 30 < float(estimates[0]["upper"]) <= 200
    assert (list(posterior[0]), len(posterior)) == (["k", "a", "weight"], 30)
    assert sum(float(row["weight"]) for row in posterior) == pytest.approx(1)

    record = json.loads((tmp_path / "out/run.json").read_text())
    assert (record["format_version"], record["seed"], record["simulations"]) == (1, 1, 150)
    assert set(record["inputs"]) == {"data.genotypes", "model.landscape.layers.rain"}
    assert f"{sum(record['failures'].values())} of 150 simulations failed" in err

    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert page.count("data:image/png") == 4 == len(re.findall("src=|href=", page))
    assert "&lt;b&gt;&amp; me" in page
    assert "report.html" in out


def test_one_and_two_workers_give_the_same_results(cli, study, tmp_path):
    for name, options in {"one": (1, 5), "two": (2, 5), "other": (1, 6)}.items():
        cli("run", study, "--out", tmp_path / name, "--workers", options[0], "--seed", options[1])
    assert results(tmp_path / "one") == results(tmp_path / "two") != results(tmp_path / "other")


def test_a_run_is_extended_and_reused_as_if_unbroken(cli, study, tmp_path):
    cli("run", study, "--out", tmp_path / "whole", "--seed", 3)
    arguments = ("run", study, "--out", tmp_path / "parts")
    cli(
        *arguments,
        "--seed",
        3,
        "--set",
        "inference.simulations=60",
        "--set",
        "inference.adjust=none",
    )
    assert (
        "Found 60 stored simulations; 140 are left"
        in cli(*arguments, "--set", "inference.simulations=200").err
    )
    assert "0 are left" in cli(*arguments).err
    assert results(tmp_path / "parts") == results(tmp_path / "whole")


def test_another_run_in_the_same_folder_is_refused(cli, study, tmp_path, write_raster):
    out = tmp_path / "out"
    cli("run", study, "--out", out)
    before = {path: path.read_bytes() for path in out.rglob("*.*")}

    def refusal(*options, command="run"):
        status, _, err = cli(command, study, "--out", out, *options)
        assert status == 2
        return err

    assert "seed was 1 and is now 2" in refusal("--seed", 2)
    assert "model.growth.r was 1 and is now 2" in refusal("--set", "model.growth.r=2")
    assert 'command was "run"' in refusal(command="simulate")
    with claim(out):
        assert "Another run is writing" in refusal()
    write_raster("rain.tif", np.ones((3, 3)))
    assert "the file of model.landscape.layers.rain has changed" in refusal()
    assert before == {path: path.read_bytes() for path in out.rglob("*.*")}


def test_a_damaged_or_missing_part_is_named(cli, write, tmp_path):
    arguments = ("simulate", write("study.toml", TWO_DEMES), "--out", tmp_path / "out")
    cli(*arguments, "--replicates", 10)
    cli(*arguments, "--replicates", 20)
    first, second = sorted((tmp_path / "out/table").iterdir())
    first.write_bytes(b"half")
    assert f"{first} is damaged" in cli(*arguments).err
    first.unlink()
    assert f"{second} should start at simulation 0" in cli(*arguments).err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("sent", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_an_interrupted_run_resumes_to_the_same_table(cli, write, tmp_path, sent, status):
    study, table = write("study.toml", TWO_DEMES), tmp_path / "broken/table"
    save_often = (
        "from quetzalpy.inference import building; building._SECONDS_BETWEEN_SAVES = 0;"
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from quetzalpy.cli.app import main; main()"
    )
    options = ["--replicates", "100000000", "--out", table.parent, "--workers", "1"]
    with subprocess.Popen(
        [sys.executable, "-c", save_often, "simulate", study, *options]
    ) as process:
        while process.poll() is None and len(list(table.glob("part-*"))) < 3:
            time.sleep(0.01)
        process.send_signal(getattr(signal, sent))
    assert process.returncode == status
    for name in ("broken", "whole"):
        assert cli("simulate", study, "--replicates", 200_000, "--out", tmp_path / name).status == 0
    assert len({(tmp_path / n / "simulations.csv").read_bytes() for n in ("broken", "whole")}) == 1


def test_simulate_draws_what_is_not_set_and_keeps_failures(cli, write, tmp_path):
    study = write("study.toml", TWO_DEMES)
    cli("simulate", study, "--replicates", 200, "--out", tmp_path / "prior")
    table = rows(tmp_path / "prior/simulations.csv")
    assert list(table[0]) == ["index", "status", "K", "clusters_count", "clusters_largest"]
    assert [row["index"] for row in table] == list(map(str, range(200)))
    failed = {(row["status"], row["clusters_count"]) for row in table if int(row["K"]) < 15}
    assert failed >= {("too few individuals to sample in deme B", "")}

    status, _, err = cli(
        "simulate", study, "--set", "K=5", "--replicates", 9, "--out", tmp_path / "set"
    )
    assert (status, "All 9 simulations failed" in err) == (1, True)
    assert {row["K"] for row in rows(tmp_path / "set/simulations.csv")} == {"5"}


def test_a_row_of_summaries_can_be_the_data_on_a_graph(cli, write, tmp_path):
    extra = '[data]\nsummaries.clusters_count = 4\n[inference]\nkind = "rubin"\nsimulations = 2000'
    assert cli("run", write("study.toml", TWO_DEMES + extra), "--out", tmp_path / "out").status == 0
    assert float(rows(tmp_path / "out/estimates.csv")[0]["estimate"]) < 250


def test_a_prior_takes_constraints_scipy_and_fixed_values(write):
    extra = """
    other = { kind = "scipy", name = "gamma", a = 2, scale = "2 * cap" }
    constraints = ["other < K", "K < cap"]
    [parameters]
    cap = 40
    spare = 1
    """
    path = write("study.toml", TWO_DEMES.replace('[[summaries]]\nkind = "clusters"', extra))
    with pytest.warns(qz.QuetzalWarning, match="does not use spare"):
        draws = qz.read_study(path).prior.sample(np.random.default_rng(1), 100)
    assert (draws["other"] < draws["K"]).all()
    assert draws["K"].max() == 39


def test_describe_speaks_in_words(cli, study, tmp_path):
    assert (
        "12 diploid individuals in 2 population(s), at 2 site(s)"
        in cli("describe", tmp_path / "samples.csv").out
    )
    assert "8 valid cells, from 1 to 2" in cli("describe", tmp_path / "rain.tif").out
    assert cli("describe", tmp_path / "absent").status == 2


def test_the_demo_writes_ordinary_files_and_shows_the_truth(cli, tmp_path):
    status, out, _ = cli(
        "demo", "--out", tmp_path, "--set", "inference.simulations=30", "--workers", 1
    )
    assert status == 0
    assert "simulated" in out
    assert "genotypes are simulated" in (tmp_path / "report.html").read_text("utf-8")
    assert [row["truth"] for row in rows(tmp_path / "estimates.csv")] == ["120", "45", "0.01"]
    with rasterio.open(tmp_path / "relief.tif") as relief:
        # The middle of the Strait of Georgia, and the Coast Mountains.
        sea, mountain = (
            value.item() for value in relief.sample([(-123.7, 49.25), (-122.9, 49.85)])
        )
    assert np.isnan(sea)
    assert mountain > 1000


@needs_shared
@pytest.mark.parametrize("name", ["frog", "chamois"])
def test_the_real_studies_run_unchanged(cli, tmp_path, name):
    study = SHARED / "studies" / f"{name}.toml"
    assert cli("run", study, "--out", tmp_path, "--set", "inference.simulations=40").status == 0
    assert [row["parameter"] for row in rows(tmp_path / "estimates.csv")][-1] == "n_ancestral"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "quetzalpy", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "simulate" in finished.stdout
    assert not re.search(r"\| +(numba|scipy|matplotlib|rasterio|pyarrow)\n", finished.stderr)
