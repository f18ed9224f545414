"""Models that wrap another, or that are made anew for each simulation."""

import functools
import tomllib
import types
import warnings
from pathlib import Path

import attrs
import numpy as np
import pytest

import quetzalpy as qz
from quetzalpy import kit
from quetzalpy.formats.csv_files import write_genotypes
from quetzalpy.models.wrappers import spatial_model_of
from quetzalpy.study.building import Builder

FIELDS = {
    "landscape": qz.Grid(3, 1),
    "growth": qz.Logistic(2, "k"),
    "dispersal": qz.Neighbours(0.3),
    "founders": 20,
    "generations": 4,
    "sample": {(0, 0): 3, (2, 0): 3},
}
SPATIAL = qz.SpatialModel(**FIELDS)


@attrs.frozen
class Noisy:
    inner: qz.GenerativeModel
    error: float = 0.0

    def __call__(self, rng, parameters):
        return self.inner(rng, parameters)


class Forwarding:
    def __init__(self, *models):
        self._models, self._itself = models, self

    def __call__(self, rng, parameters):
        return self._models[0](rng, parameters)

    def __getattr__(self, name):
        return getattr(self._models[0], name)


class Doubling(Noisy):
    def unwrap(self, parameters):
        return kit.bind(self.inner, {"k": 2 * parameters["k"]})


class Subclass(qz.SpatialModel):
    pass


def decorated():
    return functools.wraps(SPATIAL, (), ())(lambda rng, parameters: SPATIAL(rng, parameters))


@pytest.mark.parametrize(
    "model",
    [SPATIAL, Noisy(SPATIAL), Forwarding(SPATIAL), Noisy(Forwarding(Noisy(SPATIAL))), decorated()],
    ids=["itself", "a field", "forwarding", "nested", "decorated"],
)
def test_the_spatial_model_is_found_behind_a_wrapper(model):
    assert spatial_model_of(model, {"k": 9}) is SPATIAL


def test_a_subclass_is_its_own_spatial_model():
    model = Subclass(**FIELDS)
    assert spatial_model_of(model, {}) is model


def test_a_deferred_or_reparameterised_model_is_bound():
    deferred = qz.deferred(Noisy, inner=SPATIAL, error=qz.param("e"))
    assert spatial_model_of(deferred, {"k": 9, "e": 0.1}).growth == qz.Logistic(2, 9)
    assert spatial_model_of(Doubling(SPATIAL), {"k": 9}).growth == qz.Logistic(2, 18)


def test_there_is_none_behind_other_models_or_a_mixture():
    structured = qz.StructuredModel(demes=qz.OnePopulation(9), sample={"all": 2})
    for model in (structured, Noisy(structured), max, Forwarding(SPATIAL, Subclass(**FIELDS))):
        assert spatial_model_of(model, {"k": 9}) is None


@attrs.frozen
class OfSpatial:
    inner: qz.SpatialModel

    __call__ = Noisy.__call__


@attrs.frozen
class Counting:
    sample: qz.Design | None = None
    size: int | None = None

    def __attrs_post_init__(self):
        if self.sample is not None and self.size is not None:
            raise qz.InputError("The size comes from the data.")

    def __call__(self, rng, parameters):
        return self.size


WRAPPED = """
[data]
genotypes = "samples.csv"

[model]
kind = "noisy"

[model.inner]
kind = "spatial"
generations = 4
founders = "20"
landscape = { kind = "grid", columns = 3, rows = 1 }
growth = { kind = "logistic", r = 2, K = "k" }
dispersal = { kind = "neighbours", m = 0.3 }
mutation = { kind = "iam", rate = 0.01 }

[prior]
k = { kind = "uniform", low = 30, high = 60 }
"""


@pytest.fixture
def wrapped(write, rng, fresh_registry):
    kinds = {"noisy": Noisy, "of-spatial": OfSpatial, "counting": Counting}
    qz.register_plugin(types.SimpleNamespace(quetzalpy_model=qz.hookimpl(lambda: kinds)), "noise")
    path = write("study.toml", WRAPPED)
    data = attrs.evolve(SPATIAL, mutation=qz.IAM(0.1), loci=2, ploidy=2)(rng, {"k": 9})
    write_genotypes(path.with_name("samples.csv"), data.genotypes)
    return path


INNER = tomllib.loads(WRAPPED)["model"]["inner"]


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "noisy", "inner": INNER},
        {"kind": "noisy", "inner": INNER, "error": "1 / k"},
        {"kind": "noisy", "inner": {"kind": "noisy", "inner": INNER}},
        {"kind": "of-spatial", "inner": INNER},
        {"kind": "of-spatial", "inner": {k: v for k, v in INNER.items() if k != "kind"}},
    ],
    ids=["wrapper", "deferred", "nested", "class", "class without a kind"],
)
def test_a_wrapper_that_changes_nothing_gives_the_problem_of_its_model(wrapped, model):
    outer, inner = (qz.read_study(wrapped, {"model": m}).problem(workers=1) for m in (model, INNER))
    assert "ibd_slope" in outer.observed_summaries
    np.testing.assert_equal(outer.observed_summaries, inner.observed_summaries)
    np.testing.assert_equal(outer.table(3).columns, inner.table(3).columns)


def test_clones_draw_a_warning_unless_the_inner_model_has_a_mating_system(wrapped, write):
    lines = (f"{number},{number % 3},0,1/2,3/4" for number in range(30))
    write("samples.csv", "\n".join(["id,x,y,A,B", *lines]))
    with pytest.warns(qz.QuetzalWarning, match="samples.csv: Fis is -1.00"):
        qz.read_study(wrapped)
    with warnings.catch_warnings(action="error"):
        qz.read_study(wrapped, {"model.inner.mating": {"kind": "mixed", "cloning": 1}})


def test_an_inner_model_that_states_its_sample_keeps_it(wrapped, rng):
    study = qz.read_study(wrapped, {"model.inner.sample": [{"at": [1, 0], "size": 2}]})
    assert study.model(rng, {"k": 40}).genotypes.alleles.shape == (2, 1, 1)
    with pytest.warns(qz.QuetzalWarning, match="comes from the data. This model is built without"):
        study = qz.read_study(wrapped, {"model.inner": {"kind": "counting", "size": 7}})
    assert study.model(rng, {}) == 7


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model.inner.landscape.rows": "k"}, "model.inner.landscape.rows: must be a number"),
        ({"model.inner.loci": 9}, "model.inner: ploidy and loci come from the observed"),
        ({"model.kind": "of-spatial", "model.inner.kind": "structured"}, "must be a SpatialModel"),
    ],
)
def test_a_fault_in_an_inner_model_is_located(wrapped, settings, message):
    with pytest.raises(qz.InputError, match=message):
        qz.read_study(wrapped, settings)


def test_the_files_that_are_read_with_an_input_are_inputs_too(write):
    @attrs.frozen
    class Reading:
        path: Path

    for name in ("a.bed", "a.bim", "a.fam.gz"):
        folder = write(name, "").parent
    builder = Builder(folder, {})
    builder.build(Reading, {"path": "a.bed"}, "data")
    names = {place: path.name for place, path in builder.inputs.items()}
    assert names == {"data.path": "a.bed", "data.path.bim": "a.bim", "data.path.fam": "a.fam.gz"}
