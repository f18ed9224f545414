import errno
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import quetzalpy as qz
from quetzalpy.execution import array_files
from quetzalpy.inference.storage import table_store as store
from quetzalpy.study.folders.folder import claim
from tests.cli import toy
from tests.cli.results import contents, results
from tests.studies import TWO_DEMES

pytestmark = pytest.mark.usefixtures("no_report")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
RECHECKED = 60  # of 3,000: one row in a hundred, and a few more from each of two tables


def stored(folder, pattern):
    return sum(len(store.TableStore(path).load() or ()) for path in folder.glob(pattern))


@posix
@pytest.mark.parametrize(
    ("kind", "sent", "status"),
    [
        ("rejection", "SIGKILL", -9),
        ("rejection", "SIGINT", 130),
        ("smc", "SIGKILL", -9),
        ("pmc", "SIGINT", 130),
        ("mcmc", "SIGKILL", -9),
    ],
)
def test_an_interrupted_run_gives_the_result_of_an_unbroken_one(
    cli, toy_study, tmp_path, kind, sent, status
):
    broken, whole = tmp_path / "broken", tmp_path / "whole"
    arguments = ["run", toy_study, "--workers", 1, *toy.SAMPLERS[kind], "--out"]
    signalling = os.environ | {"TOY_SIGNAL": f"{sent} 1900"}
    assert subprocess.run(toy.command(*arguments, broken), env=signalling).returncode == status
    saved = stored(broken, "table") + stored(broken, "series/*")
    assert 500 < saved < 1900
    assert "has not finished" in cli("validate", broken).err

    assert cli(*arguments, whole).status == 0
    toy.calls = 0
    assert cli(*arguments, broken).status == 0
    assert results(broken) == results(whole)
    assert 3000 - saved <= toy.calls <= 3000 - saved + RECHECKED
    if kind == "smc":
        rounds = json.loads((whole / "run.json").read_text())["diagnostics"]["rounds"]
        assert saved not in rounds["simulations"]


@posix
def test_a_run_stopped_by_a_limit_on_its_files_resumes(cli, toy_study, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))"
    arguments = ["run", toy_study, "--workers", 1, "--out"]
    command = toy.command(*arguments, tmp_path / "broken", setup=limit)
    stopped = subprocess.run(command, capture_output=True, text=True)
    assert (stopped.returncode, "Traceback" in stopped.stderr) == (1, False)
    assert "There is no room for" in stopped.stderr
    assert stored(tmp_path, "broken/table") > 0
    assert [cli(*arguments, tmp_path / name).status for name in ("broken", "whole")] == [0, 0]
    assert results(tmp_path / "broken") == results(tmp_path / "whole")


def test_a_disk_that_fills_at_any_write_loses_nothing(cli, toy_study, tmp_path, monkeypatch):
    arguments = ["run", toy_study, *toy.SAMPLERS["smc"], "--set", "inference.simulations=900"]
    assert cli(*arguments, "--out", tmp_path / "whole").status == 0
    for room in range(8):
        writes = iter(range(room))

        def fsync(_, writes=writes):
            if next(writes, None) is None:
                raise OSError(errno.ENOSPC, "full")

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            status, _, err = cli(*arguments, "--out", tmp_path / str(room))
        assert (status, "There is no room" in err) == (1, True)
        assert cli(*arguments, "--out", tmp_path / str(room)).status == 0
        assert results(tmp_path / str(room)) == results(tmp_path / "whole")


@pytest.mark.parametrize("kind", toy.SAMPLERS)
def test_a_run_is_extended_and_reused_on_any_workers(cli, toy_study, tmp_path, kind):
    def run(folder, *options):
        toy.calls = 0
        assert (
            cli("run", toy_study, *toy.SAMPLERS[kind], "--out", tmp_path / folder, *options).status
            == 0
        )
        return results(tmp_path / folder)

    whole = run("whole", "--workers", 2, "--seed", 3)
    assert run("parts", "--seed", 3, "--set", "inference.simulations=1234") != whole
    assert run("parts", "--workers", 1) == whole
    assert toy.calls <= 3000 - 1234 + RECHECKED
    change = "inference.leaf=30" if kind == "random-forest" else "inference.adjust=ridge"
    assert run("parts", "--workers", 1, "--set", change) != whole
    assert toy.calls <= RECHECKED


def test_another_sampler_starts_from_the_same_table(cli, toy_study, tmp_path):
    cli("run", toy_study, "--out", tmp_path / "out", *toy.SAMPLERS["smc"])
    assert "Found 400 stored" in cli("run", toy_study, "--out", tmp_path / "out").err
    assert [path.name for path in tmp_path.glob("out/diagnostics/*")] == ["learning.csv"]


def test_another_run_in_the_same_folder_is_refused(cli, study, tmp_path, write_raster):
    out = tmp_path / "out"
    cli("run", study, "--out", out)
    before = contents(out)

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
    assert before == contents(out)


def test_a_change_in_the_models_code_is_refused_too(cli, toy_study, tmp_path, monkeypatch):
    cli("run", toy_study, "--out", tmp_path / "out")
    before = contents(tmp_path / "out")
    monkeypatch.setenv("TOY_BUG", "0.001")
    status, _, err = cli("run", toy_study, "--out", tmp_path / "out")
    assert (status, "simulations of another model" in err) == (2, True)
    assert contents(tmp_path / "out") == before
    # Tables from before a change in our own random streams are valid, and cannot be checked.
    monkeypatch.setattr(store, "STREAMS_VERSION", store.STREAMS_VERSION + 1)
    assert cli("run", toy_study, "--out", tmp_path / "out").status == 0


def test_a_damaged_or_missing_part_is_named_and_made_again(cli, write, tmp_path, monkeypatch):
    arguments = ("simulate", write("study.toml", TWO_DEMES), "--out", tmp_path / "out")
    cli(*arguments, "--replicates", 10)
    cli(*arguments, "--replicates", 20)
    first = min((tmp_path / "out/table").iterdir())
    with monkeypatch.context() as patch:
        patch.setattr(array_files, "FORMAT_VERSION", 0)
        assert "written by a later version" in cli(*arguments).err
    arguments += ("--replicates", 20)
    whole = (tmp_path / "out/simulations.csv").read_bytes()
    first.write_bytes(b"half")
    assert f"{first} is damaged" in cli(*arguments).err
    assert (tmp_path / "out/simulations.csv").read_bytes() == whole
    first.unlink()
    assert "is missing. Its simulations are run again" in cli(*arguments).err
    assert (tmp_path / "out/simulations.csv").read_bytes() == whole
    assert stored(tmp_path, "out/table") == 20


def test_a_damaged_record_gets_a_message_whatever_key_it_lacks(cli, toy_study, tmp_path):
    out, refused = tmp_path / "out", set()
    arguments = ("run", toy_study, "--out", out, "--set", "inference.simulations=60")
    cli(*arguments)
    record = json.loads((out / "run.json").read_text())
    for key in record:
        for damaged in (record | {key: None}, {k: v for k, v in record.items() if k != key}):
            (out / "run.json").write_text(json.dumps(damaged))
            try:
                assert len(qz.read_posterior(out)) == 3
            except qz.InputError:
                refused.add(key)
                assert cli("validate", out).status == 2
            assert cli(*arguments).status in (0, 2)
    assert {"seed", "study", "study_folders", "parameters", "reported"} <= refused


def test_a_stored_run_is_parquet_json_and_csv_and_reads_back(cli, toy_study, tmp_path):
    out = tmp_path / "out"
    cli("run", toy_study, "--out", out, *toy.SAMPLERS["pmc"])
    assert {path.suffix for path in contents(out)} == {"", ".parquet", ".json", ".csv"}
    study = qz.read_study(toy_study, {"inference.kind": "pmc", "inference.particles": 200})
    direct, read = study.sampler(study.problem()), qz.read_posterior(out)
    np.testing.assert_equal(read.values, direct.values)
    np.testing.assert_allclose(read.weights, direct.weights)
    np.testing.assert_equal(read.table.columns, direct.table.columns)
    assert (read.diagnostics["rounds"], read.observed_summaries) == (
        direct.diagnostics["rounds"],
        direct.observed_summaries,
    )
