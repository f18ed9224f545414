import json
import types

import attrs
import numpy as np
import pytest

import quetzalpy as qz
from quetzalpy import registry
from quetzalpy.protocols import ROLES
from tests.installing import python
from tests.studies import invasion


def plugin(**hooks):
    return types.SimpleNamespace(**{name: qz.hookimpl(hook) for name, hook in hooks.items()})


@pytest.fixture(autouse=True)
def fresh_registry():
    registry.default_registry.cache_clear()
    yield
    registry.default_registry.cache_clear()


def test_every_role_has_a_hook_and_a_built_in(cli):
    assert {f"quetzalpy_{role}" for role in (*ROLES, "command")} == set(registry.HOOKS)
    listed = json.loads(cli("plugins", "--json").out)
    assert {"role": "dispersal", "kind": "gaussian", "distribution": "quetzalpy"} in listed
    assert {entry["role"] for entry in listed} >= set(ROLES)


def test_a_clash_matters_only_when_that_kind_is_used():
    qz.register_plugin(plugin(quetzalpy_prior=lambda: {"uniform": dict}), "rival")
    assert qz.component("prior", "normal", mean=0, sd=1) == qz.Normal(0, 1)
    with pytest.raises(qz.InputError, match="both quetzalpy and rival"):
        qz.component("prior", "uniform")
    assert qz.component("prior", "rival:uniform", low=1) == {"low": 1}


def test_a_misspelt_or_unmarked_hook_is_reported():
    with pytest.warns(qz.QuetzalWarning, match='typo has an unknown hook.*"quetzalpy_summary"'):
        qz.register_plugin(plugin(quetzalpy_sumary=lambda: {}), "typo")
    with pytest.warns(qz.QuetzalWarning, match="quetzalpy_prior of bare is ignored"):
        qz.register_plugin(types.SimpleNamespace(quetzalpy_prior=lambda: {}), "bare")


def test_a_hook_that_fails_is_named_and_the_rest_work():
    qz.register_plugin(plugin(quetzalpy_relation=lambda: 1 / 0), "careless")
    with pytest.warns(qz.QuetzalWarning, match="careless is skipped"):
        assert qz.component("relation", "newick") == qz.Newick()


def test_a_factory_is_imported_only_when_used():
    qz.register_plugin(plugin(quetzalpy_summary=lambda: {"late": "no_such_module:Late"}), "lazy")
    assert {"role": "summary", "kind": "late", "distribution": "lazy"} in qz.plugins()
    with pytest.raises(qz.InputError, match='"late" of lazy cannot be imported'):
        qz.component("summary", "late")


@attrs.frozen
class Bell:
    width: float = attrs.field(converter=float, validator=attrs.validators.gt(0))

    def density(self, distance):
        return qz.Gaussian(self.width).density(distance)


def test_a_plugins_plain_number_takes_an_expression_in_a_study(write):
    qz.register_plugin(plugin(quetzalpy_dispersal=lambda: {"bell": Bell}), "bells")

    def history(dispersal):
        study = qz.read_study(write("study.toml", invasion(8, 6, dispersal=dispersal)))
        return study.model.history(np.random.default_rng(1), {"a": 0.4}).sizes(6)

    expected = history('{ kind = "gaussian", a = "a + t / 10" }')
    np.testing.assert_array_equal(history('{ kind = "bell", width = "a + t / 10" }'), expected)
    with pytest.raises(qz.InputError, match=r"model\.dispersal: 'width' must be > 0"):
        history('{ kind = "bell", width = -1 }')
    with pytest.raises(qz.InputError, match="dispersal: 'width' must be > 0"):
        history('{ kind = "bell", width = "-a" }')


@pytest.fixture
def site(tmp_path):
    """Two installed plugins: one that cannot be imported, and one with a command."""
    sources = {
        "broken": "raise ImportError('needs libfoo')",
        "greeter": "import quetzalpy\n"
        "def greet(name: str): print('hello', name)\n"
        "@quetzalpy.hookimpl\n"
        "def quetzalpy_command(): return {'greet': greet}",
    }
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(source)
        (record := tmp_path / f"{name}-1.dist-info").mkdir()
        (record / "METADATA").write_text(f"Name: {name}-plugin\nVersion: 1\n")
        (record / "entry_points.txt").write_text(f"[quetzalpy]\n{name} = {name}\n")
    return tmp_path


def test_a_plugin_that_fails_to_import_is_named_and_the_rest_work(site):
    finished = python("-m", "quetzalpy", "greet", "you", site=site)
    assert finished.stdout == "hello you\n"
    assert "broken-plugin failed to load" in finished.stderr
    assert "needs libfoo" in finished.stderr
    assert "greet" in python("-m", "quetzalpy", "--help", site=site).stdout


def test_autoloading_can_be_switched_off(site):
    finished = python("-m", "quetzalpy", "plugins", site=site, QUETZALPY_NO_PLUGINS="1")
    assert ("gaussian" in finished.stdout, "greet" in finished.stdout, finished.stderr) == (
        True,
        False,
        "",
    )


def test_importing_the_package_discovers_nothing(site):
    code = "import sys, quetzalpy as qz; qz.Grid(2, 2); print('greeter' in sys.modules)"
    assert python("-c", code, site=site).stdout == "False\n"
