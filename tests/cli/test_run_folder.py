"""The lock and the record of a run folder, and a user's files under the names of its results."""

import errno
import json

import pytest

import quetzalpy as qz
from quetzalpy.study.folders.folder import RunFolder, claim
from tests.installing import ROOT


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_folder_is_still_locked_and_its_lock_is_named(monkeypatch, tmp_path, code):
    def flock(descriptor, operation):
        raise OSError(code, "No locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with claim(tmp_path), pytest.raises(qz.InputError, match=r"remove .*\.lock"), claim(tmp_path):
        pass
    assert not (tmp_path / ".lock").exists()


def test_a_result_that_was_edited_is_kept_under_another_name(tmp_path):
    folder, path = RunFolder(tmp_path), tmp_path / "estimates.csv"
    for text in ("first", "second"):
        with folder.writing_results(path.name):
            path.write_text(text)
    path.write_text("mine")
    kept = pytest.warns(qz.QuetzalWarning, match=r"kept as estimates-2\.csv")
    with kept, folder.writing_results(path.name):
        path.write_text("third")
    found = {file.name: file.read_text() for file in tmp_path.glob("*.csv")}
    assert found == {"estimates.csv": "third", "estimates-2.csv": "mine"}


@pytest.mark.parametrize(
    "place", ["diagnostics", "parameters", "settings", "inputs", "study.data", "study.prior"]
)
def test_a_null_in_the_record_is_named(write, tmp_path, place):
    record = json.loads((ROOT / "tests/stored/format-1/run.json").read_text("utf-8"))
    table, _, key = place.rpartition(".")
    record.get(table, record)[key] = None
    write("run.json", json.dumps(record))
    with pytest.raises(qz.InputError, match=f'"{place}" is missing or invalid'):
        RunFolder(tmp_path).run()
