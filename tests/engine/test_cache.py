import os
import subprocess
import sys

from quetzalpy.engine import jit
from tests.studies import invasion

COUNT_COMPILATIONS = """
import sys
from numba.core import event
import quetzalpy as qz
study = qz.read_study(sys.argv[1])
with event.install_recorder("numba:compile") as recorder:
    assert qz.simulate(study.model, summaries=study.summaries, replicates=2, workers=1).ok.all()
print(len(recorder.buffer))
"""


def test_a_second_process_compiles_nothing_even_for_another_model(write):
    def compilations(study):
        command = [sys.executable, "-c", COUNT_COMPILATIONS, write("study.toml", study)]
        return int(subprocess.check_output(command))

    compilations(invasion(24, 80, dispersal='{ kind = "gaussian", a = 1 }'))
    assert compilations(invasion(20, 90, growth='"3 * N / (1 + N / (200 + x + t))"')) == 0


def test_the_cache_falls_back_when_no_usual_folder_can_be_written(write, monkeypatch, tmp_path):
    blocked = str(write("a file", "") / "below")
    monkeypatch.setenv("NUMBA_CACHE_DIR", blocked)
    monkeypatch.setattr(jit.platformdirs, "user_cache_dir", lambda: blocked)
    monkeypatch.setattr(jit.tempfile, "tempdir", str(tmp_path))
    folder = jit.cache_folder.__wrapped__()
    assert folder.is_relative_to(os.environ["NUMBA_CACHE_DIR"])
    assert os.access(os.environ["NUMBA_CACHE_DIR"], os.W_OK)


def test_an_edit_to_any_file_of_a_package_moves_the_cache(write, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    write("callee.py", "one")
    before = jit.cache_folder.__wrapped__(tmp_path)
    write("callee.py", "two")
    assert jit.cache_folder.__wrapped__(tmp_path) != before
