import json
import shutil

import pytest

from tests.cli import toy
from tests.cli.results import results, rows

pytestmark = pytest.mark.usefixtures("no_report")


def test_validate_writes_its_measures_and_leaves_the_run_alone(cli, toy_study, tmp_path):
    out = tmp_path / "out"
    cli("run", toy_study, "--out", out, "--set", "inference.adjust=ridge")
    before = results(out), (out / "run.json").read_bytes()
    toy_study.write_text("the study as it was run is in the folder")
    status, printed, _ = cli("validate", out)
    assert (status, "Goodness of fit: p =" in printed) == (0, True)
    assert [float(row["coverage_95"]) > 0.88 for row in rows(out / "validation.csv")] == [True] * 2
    assert len(rows(out / "validation/cases.csv")) == 200
    assert [row["summary"] for row in rows(out / "validation/predictive.csv")] == [
        "sum",
        "difference",
    ]
    assert "Posterior predictive checks" in (out / "validation.html").read_text("utf-8")
    assert before == (results(out), (out / "run.json").read_bytes())
    toy_study.write_text(toy.STUDY)
    assert "Run validate again" in cli("run", toy_study, "--out", out).err


def test_an_estimate_at_the_edge_of_its_prior_is_pointed_out(cli, toy_study, tmp_path):
    assert "beyond its prior" not in cli("run", toy_study, "--out", tmp_path / "wide").err
    toy_study.write_text(toy.STUDY.replace("low = -3, high = 3", "low = -2.5, high = 0.6"))
    narrow = cli("run", toy_study, "--out", tmp_path / "narrow", "--set", "inference.adjust=ridge")
    assert "beyond its prior's 95% interval: a (high)." in narrow.err
    assert "goodness of fit" not in narrow.err  # a is about 0.85, too near for that test to tell


def test_validate_finds_inputs_that_moved_and_refuses_changed_ones(cli, study, tmp_path):
    cli("run", study, "--out", tmp_path / "out")
    (moved := tmp_path / "moved").mkdir()
    for name in ("study.toml", "samples.csv", "rain.tif"):
        shutil.move(tmp_path / name, moved)
    assert "give their folder with --inputs" in cli("validate", tmp_path / "out").err
    shutil.move(tmp_path / "out", moved)
    assert cli("validate", moved / "out", "--datasets", 10).status == 0
    with (moved / "samples.csv").open("a") as file:
        file.write("\n")
    assert "has changed" in cli("validate", moved / "out", "--inputs", moved).err
    assert "not a folder that quetzalpy run has written" in cli("validate", moved).err
    assert not (moved / ".lock").exists()


CLONES = """
data = { genotypes = "clones.csv", repeat_length = 1 }
prior = { n = { kind = "log-uniform", low = 50, high = 5000 } }
summaries = [{ kind = "diversity" }]
inference = { kind = "rejection", simulations = 100, accept = 0.3 }

[model]
kind = "structured"
demes = { kind = "one-population", size = "n" }
mutation = { kind = "smm", rate = 1e-3 }
"""


def test_validate_does_not_say_that_random_mating_fits_clones(cli, write, tmp_path):
    lines = (f"{number},all,10,11,20,21,7,9" for number in range(30))
    write("clones.csv", "\n".join(["id,pop,A_1,A_2,B_1,B_2,C_1,C_2", *lines]))
    assert cli("run", write("clones.toml", CLONES), "--out", tmp_path / "out").status == 0
    printed = cli("validate", tmp_path / "out", "--datasets", 10).out
    assert "Fis is -1.00" in printed
    assert "could be one of" not in printed
    assert (
        "Fis is" in json.loads((tmp_path / "out/validation/validation.json").read_text())["misfit"]
    )


def test_validate_can_make_fewer_predictions(cli, toy_study, tmp_path):
    cli("run", toy_study, "--out", tmp_path / "out")
    printed = cli("validate", tmp_path / "out", "--datasets", 10, "--predictions", 20).out
    assert "simulations from the posterior are too few to reject any summary" in printed
    assert "20 simulations from the posterior" in (tmp_path / "out/validation.html").read_text()


def test_compare_takes_studies_and_run_folders(cli, toy_study, write, tmp_path):
    shifted = write("shifted.toml", toy.STUDY.replace('"toy"', '"toy"\nshift = -2.5'))
    cli("run", toy_study, "--out", tmp_path / "plain")
    options = ("--out", tmp_path / "out", "--simulations", 600)
    status, printed, _ = cli("compare", tmp_path / "plain", shifted, *options)
    assert (status, "Wrong choices on simulated data" in printed) == (0, True)
    plain, _ = rows(tmp_path / "out/models.csv")
    assert plain["model"] == "plain"
    assert min(float(plain[f"probability_{k}"]) for k in ("weights", "forest")) > 0.7
    assert len(rows(tmp_path / "out/confusion.csv")) == 8
    assert json.loads((tmp_path / "out/comparison.json").read_text())["format_version"] == 1
    assert "Found 600 stored" in cli("run", shifted, "--out", tmp_path / "out/shifted").err


def test_compare_refuses_what_cannot_be_compared(cli, toy_study, write, tmp_path):
    def refusal(*arguments):
        status, _, err = cli("compare", *arguments, "--out", tmp_path / "out")
        assert status == 2
        return err

    other = write("other.toml", toy.STUDY.replace("sum = 1.5", "sum = 1"))
    assert "observed sum differ" in refusal(toy_study, other)
    assert "two or more different" in refusal(toy_study, toy_study)
    assert 'Did you mean "forest"' in refusal(toy_study, other, "--method", "forrest")
