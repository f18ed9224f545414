import numpy as np
import pytest

import quetzalpy as qz
from tests.cli.results import rows
from tests.shared import SHARED, needs_shared
from tests.stats import assert_mean

MODEL = """
time_units: generations
demes:
  - {name: old, epochs: [{start_size: 2 * N, end_time: T}]}
  - {name: A, ancestors: [old], epochs: [{start_size: N}]}
  - {name: B, ancestors: [old], epochs: [{start_size: 1e2}]}
"""
STUDY = """
[model]
kind = "structured"
demes = "model.yaml"
sample = [{ at = "A", size = 1 }, { at = "B", size = 1 }]
loci = 10

[parameters]
N = 5

[prior]
T = { kind = "uniform", low = 10, high = 500 }
"""


def test_the_numbers_of_a_demes_file_can_be_parameters(cli, write, tmp_path):
    model, out = write("model.yaml", MODEL), tmp_path / "out"
    arguments = ("simulate", write("study.toml", STUDY), "--replicates", 300, "--out", out)
    assert cli(*arguments).status == 0
    assert_mean(
        [float(row["tmrca"]) - float(row["T"]) for row in rows(out / "simulations.csv")], 10
    )
    model.write_text(MODEL.replace("1e2", "1e3"))
    assert "the file of model.demes has changed" in cli(*arguments).err


def test_a_short_form_in_a_study_reads_parameters(write):
    lattice = 'demes = { kind = "lattice", columns = 3, rows = 1, size = "N", '
    lattice += 'dispersal = { kind = "neighbours", m = "T / 1000" } }'
    text = (
        STUDY.replace('demes = "model.yaml"', lattice)
        .replace('"A"', "[0, 0]")
        .replace('"B"', "[2, 0]")
    )
    model = qz.read_study(write("study.toml", text)).model
    assert model.parameter_names == {"N", "T"}
    assert model(np.random.default_rng(1), {"N": 5, "T": 100}).genealogies.roots.sum() == 10


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 30)
)
MERGES = "metadata:\n  a0: &a0 {x: 1}\n" + "".join(
    f"  a{i}: &a{i} {{<<: [{', '.join([f'*a{i - 1}'] * 20)}]}}\n" for i in range(1, 10)
)


def test_any_number_of_plain_merge_keys_is_read(write):
    first = "demes:\n- &first {name: d0, epochs: [{start_size: 70}]}\n"
    text = first + "".join(f"- {{<<: *first, name: d{i}}}\n" for i in range(1, 30))
    graph = qz.Demes.read(write("model.yaml", text)).resolve()
    assert [deme.epochs[0].start_size for deme in graph.demes] == [70] * 30


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MERGES, r"merge keys \(<<\) expand to over"),
        ("demes: [{name: A", "not valid YAML.*line 1"),
        ("- 1", 'needs a list "demes"'),
        ("", "the model is empty"),
        ("demes: [{name: A, epochs: [{start_size: -1}]}]", "model.yaml.*start_size"),
        ("demes: [{name: A, epochs: [{start_sise: 1}]}]", "start_sise"),
        ("demes: [{name: A, epochs: [{start_size: 3 +}]}]", r"demes\[1\].epochs\[1\].start_size"),
        ("demes: [{name: A, epochs: [{start_size: 5, end_time: 3}]}]", "does not exist 0 gen"),
        ("demes: !!python/object/apply:os.getcwd []", "not valid YAML"),
        (BOMB, "aliases"),
        ("a: &a [*a]", "aliases"),
        ("[" * 1200, "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_demes_file_is_explained(write, text, message):
    with pytest.raises(qz.InputError, match=message):
        qz.StructuredModel(demes=write("model.yaml", text), sample={"A": 2})


@needs_shared
def test_the_island_study_runs_unchanged(cli, tmp_path):
    study = SHARED / "studies/islands.toml"
    assert cli("simulate", study, "--replicates", 400, "--out", tmp_path).status == 0
    # Pairs meet in 800 generations within a deme, and 500 later between two.
    expected = 1e-3 * (800 + 500 * 75 / 99)
    assert_mean(
        [float(row["size_variance"]) for row in rows(tmp_path / "simulations.csv")], expected
    )
