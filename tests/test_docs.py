"""The manual's code and the examples run. `make docs` checks its links and its reference."""

import importlib
import inspect
import pkgutil
import re
import shutil
import subprocess
import sys
import tomllib
from typing import Protocol

import numpy as np
import pytest

import quetzalpy as qz
from quetzalpy import protocols, registry
from quetzalpy.cli.demo import write_demo
from tests.installing import ROOT, python
from tests.manual import blocks, broken_promises
from tests.released import surface
from tests.shared import SHARED, needs_shared

PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]
TEXTS = {
    page.relative_to(ROOT).as_posix().removeprefix("docs/"): page.read_text("utf-8")
    for page in sorted(PAGES)
}
EXAMPLES = ROOT / "examples"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return write_demo(tmp_path_factory.mktemp("demo")).parent


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if blocks(text, "python")])
def test_the_code_of_a_page_runs_and_prints_what_it_says(name, demo, tmp_path):
    shutil.copytree(demo, tmp_path / "demo")
    assert broken_promises(TEXTS[name], tmp_path) == []


def test_each_false_promise_is_seen_though_other_lines_print_it(tmp_path):
    page = """
```python
print(1 < 2)  # True
print(2 < 1)  # True
print("unpromised\\nTrue")
```
```python
print("second")  # first
print("first")  # second
if False:
    print(True)  # True
```
"""
    assert broken_promises(page, tmp_path) == [
        ("print(2 < 1)  # True", ["False"]),
        ('print("second")  # first', ["second"]),
        ('print("first")  # second', ["first"]),
        ("print(True)  # True", []),
    ]


def test_the_manuals_study_file_runs(cli, demo, tmp_path, no_report):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    (tmp_path / "mine.toml").write_text(blocks(TEXTS["studies.md"], "toml")[0], "utf-8")
    options = ("--out", tmp_path / "out", "--set", "inference.simulations=40")
    assert cli("run", tmp_path / "mine.toml", *options).status == 0


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if blocks(text, "toml")])
def test_the_toml_of_a_page_parses_and_names_real_kinds(name):
    kinds = {found["kind"] for found in qz.plugins()} | {"with-errors"}  # an imagined plugin's
    for block in blocks(TEXTS[name], "toml"):
        tomllib.loads(block)
        assert set(re.findall(r'\bkind = "([^"]+)"', block)) <= kinds


def test_every_hook_is_documented():
    assert [hook for hook in registry.HOOKS if f"`{hook}`" not in TEXTS["plugins.md"]] == []


def test_every_protocol_is_documented_with_its_members():
    rows = [line for line in TEXTS["plugins.md"].splitlines() if line.startswith("|")]
    lacking = []
    for found in pkgutil.iter_modules(protocols.__path__, "quetzalpy.protocols."):
        for name, cls in inspect.getmembers(importlib.import_module(found.name), inspect.isclass):
            if cls.__module__ == found.name and Protocol in cls.__bases__:
                row = "".join(row for row in rows if f"| `{name}` |" in row)
                words = [name, *surface.members(cls)]
                lacking += [(name, word) for word in words if not re.search(rf"`{word}\b", row)]
    assert lacking == []


@pytest.mark.parametrize("name", ["chamois", "pikas"])
def test_an_analysis_quotes_its_study(name):
    quoted = "\n".join(blocks(TEXTS[f"analyses/{name}.md"], "toml")).splitlines()
    assert quoted
    assert set(quoted) <= set((EXAMPLES / name / "study.toml").read_text("utf-8").splitlines())


def test_the_quick_start_writes_a_located_sample(tmp_path):
    python(EXAMPLES / "river_sample.py", "--snps", 20, cwd=tmp_path)
    assert blocks(TEXTS["quickstart.md"], "text")[0] in (tmp_path / "places.csv").read_text()
    genotypes = qz.read_genotypes(tmp_path / "sample.vcf", locations=tmp_path / "places.csv")
    assert genotypes.alleles.shape == (120, 20, 2)
    assert len(np.unique(genotypes.design.lonlat, axis=0)) == 60


@needs_shared
def test_the_pikas_are_prepared_from_their_download(tmp_path):
    (download := tmp_path / "download").mkdir()
    shutil.copytree(SHARED / "data/pika", download / "precheck")
    shutil.copytree(SHARED / "data/rasters/splatche_pika", download / "transformMaps")
    home = shutil.copytree(EXAMPLES / "pikas", tmp_path / "pikas", ignore=lambda *_: ["data"])
    python(home / "prepare.py", download)
    observed = qz.read_study(home / "study.toml").observed
    assert observed.alleles.shape == (51, 23_487, 2)
    assert len(set(observed.design.populations)) == 9


@needs_shared
def test_the_oak_death_is_prepared_with_its_nurseries(tmp_path):
    home = shutil.copytree(EXAMPLES / "oak-death", tmp_path / "oak", ignore=lambda *_: ["data"])
    shutil.copytree(SHARED / "data/oak_death", home / "data", copy_function=shutil.copyfile)
    python(home / "prepare.py", home / "data")
    with pytest.warns(qz.QuetzalWarning, match="not in whole repeats"):
        populations = qz.read_study(home / "two.toml").observed.design.populations
    assert (len(populations), populations.count("Nursery")) == (714, 201)
    quoted = blocks(TEXTS["analyses/oak-death.md"], "toml")[0].splitlines()
    assert set(quoted) <= set((home / "two.toml").read_text("utf-8").splitlines())


@needs_shared
def test_the_study_of_the_chamois_is_read():
    files = {
        "data.genotypes": str(SHARED / "data/chamois/chamois.csv"),
        "model.landscape.layers.elevation": str(SHARED / "data/chamois/elevation.tif"),
    }
    with pytest.warns(qz.QuetzalWarning, match="not in whole repeats"):
        study = qz.read_study(EXAMPLES / "chamois/study.toml", files)
    assert study.model.landscape.habitable.sum() == 520
    assert set(study.model.parameter_names) == set(study.prior.marginals)


@pytest.mark.parametrize(
    ("arguments", "output"),
    [
        (["leaf_counts.py"], r"2 1 1\n"),
        (["newick_strings.py"], r"[(),]+([a-d][(),]+){4};\n"),
        (["poisson.py"], r"\d+ accepted, with mean 4[01]\.\d+ and sd 6\.\d+\n"),
        (
            ["island_colonisation.py", "--simulations", "1500"],
            r"(?s).*founders: 0\.[0-4]. to (0\.[5-9]|1\.).*",
        ),
        (["figure_3.py", "--simulations", "8000"], r"(?s).*peaks at K = [357]0,.*figure_3.png\n"),
    ],
)
def test_an_example_gives_its_result(arguments, output, tmp_path):
    command = [sys.executable, EXAMPLES / arguments[0], *arguments[1:]]
    assert re.fullmatch(output, subprocess.check_output(command, cwd=tmp_path, text=True))
