"""What holds for each of the distributions under plugins/."""

import ast
import importlib
import re

import pytest

import quetzalpy as qz
from quetzalpy import kit
from tests.installing import ROOT, python

pytestmark = pytest.mark.parametrize("home", sorted(ROOT.glob("plugins/*/")), ids=lambda p: p.name)
PUBLIC = {"quetzalpy": qz.__all__, "quetzalpy.kit": kit.__all__}


def test_it_uses_only_the_public_api(home):
    for path in (home / home.name.replace("-", "_")).rglob("*.py"):
        text = path.read_text("utf-8")
        assert set(re.findall(r"\bqz\.(\w+)", text)) <= set(qz.__all__)
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                assert not any(name.name.startswith("quetzalpy.") for name in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "quetzalpy":
                assert {name.name for name in node.names} <= set(PUBLIC.get(node.module, ())), path


def test_its_manual_names_all_that_is_public_and_its_code_runs(home, tmp_path):
    manual = (home / "README.md").read_text("utf-8")
    kinds = [found["kind"] for found in qz.plugins() if found["distribution"] == home.name]
    names = importlib.import_module(home.name.replace("-", "_")).__all__
    assert kinds
    assert [name for name in (*names, *kinds) if not re.search(f'[`"]{name}', manual)] == []
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", manual, re.DOTALL | re.MULTILINE))
    printed = python("-c", code, cwd=tmp_path).stdout
    assert printed.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)
