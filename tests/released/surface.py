"""The public surface of the installed packages, as plain data.

At a release, ``python -m tests.released.surface tests/released/COMMIT.json`` records it. A record
is never written again.
"""

import csv
import importlib
import inspect
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import typer
from typer.testing import CliRunner

import quetzalpy as qz
from quetzalpy import registry, testing
from quetzalpy.cli.app import app

MODULES = (
    *("quetzalpy", "quetzalpy.plots", "quetzalpy.testing", "quetzalpy.kit"),
    *("quetzalpy_ecoevo", "quetzalpy_likelihood", "quetzalpy_slfv"),
)
STUDY = """
[data]
summaries = { alleles = 3, heterozygosity = 0.5 }
[model]
kind = "structured"
demes = { kind = "one-population", size = "n" }
sample = [{ at = "all", size = 6 }]
mutation = { kind = "smm", rate = 1e-3 }
[prior]
n = { kind = "uniform", low = 100, high = 1000 }
[[summaries]]
kind = "diversity"
[inference]
kind = "rejection"
simulations = 60
accept = 0.5
"""


def arguments(function):
    """The name, the kind and the default of each argument; None if it has no signature."""
    if not (inspect.isclass(function) or inspect.isroutine(function)):
        return None
    try:
        parameters = inspect.signature(function).parameters.values()
    except (ValueError, TypeError):
        return None
    return [[p.name, p.kind.name, _default(p.default)] for p in parameters]


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return repr(value) if isinstance(value, int | float | str | tuple | None) else "optional"


def members(cls):
    declared = {name for base in cls.__mro__ for name in vars(base).get("__annotations__", ())}
    inherited = dir(tuple) + dir(Exception) if issubclass(cls, tuple | Exception) else []
    return {name for name in {*dir(cls), *declared} - {*inherited} if not name.startswith("_")}


def names():
    """Every public name and member, with its arguments."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}:{name}"] = arguments(value)
            if inspect.isclass(value):
                for member in sorted(members(value)):
                    found[f"{module.__name__}:{name}.{member}"] = arguments(
                        getattr(value, member, None)
                    )
    return found


def kinds():
    found = registry.Registry(autoload=True)
    return {
        f"{one.role}:{one.kind}": arguments(one.load())
        for hook in registry.HOOKS
        for one in found.registrations(hook.removeprefix("quetzalpy_"))
    }


def flags():
    commands = typer.main.get_command(app).commands
    return {name: [o for p in command.params for o in p.opts] for name, command in commands.items()}


def summary_columns():
    data, found = testing.example_dataset(), {}
    for entry in qz.plugins():
        if entry["role"] == "summary" and entry["distribution"] == "quetzalpy":
            try:
                with warnings.catch_warnings(action="ignore"):
                    found[entry["kind"]] = list(qz.component("summary", entry["kind"])(data))
            except qz.InputError:
                continue  # it is for another kind of marker
    return found


def result_columns():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "study.toml").write_text(STUDY)
        for command in ("run", "simulate"):
            words = [command, folder / "study.toml", "--out", folder / command, "--workers", 1]
            result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
            assert result.exit_code == 0, result.stderr
        found = {
            path.name: next(csv.reader(path.read_text().splitlines()))
            for path in sorted(folder.glob("*/*.csv"))
        }
        return found | {"run.json": list(json.loads((folder / "run/run.json").read_text()))}


def documented(found):
    """A member is internal unless a release had it, or the manual names it."""
    root = Path(qz.__file__).parents[1]
    records = (json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json"))
    released = {name for record in records for name in record["names"]}
    pages = [*root.glob("docs/**/*.md"), *root.glob("plugins/*/README.md"), root / "README.md"]
    code = re.findall(r"```.*?```|`[^`\n]+`", "\n".join(p.read_text("utf-8") for p in pages), re.S)
    words = set(re.findall(r"\w+", " ".join(code)))
    return {
        name: value
        for name, value in found.items()
        if "." not in name.partition(":")[2] or name.rpartition(".")[2] in words or name in released
    }


if __name__ == "__main__":
    surface = {
        "names": documented(names()),
        "kinds": kinds(),
        "hooks": {"hooks": list(registry.HOOKS)},
        "flags": flags(),
        "summary_columns": summary_columns(),
        "result_columns": result_columns(),
    }
    parts = (
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in surface.items()
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(parts) + "\n}\n")
