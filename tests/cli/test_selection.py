"""Choosing the samples in the study, with no editing of their files."""

import json

import pytest

import quetzalpy as qz
from quetzalpy.study import years
from tests.cli.results import rows

SAMPLES = """id,pop,x,y,Year,A,B
a1,north,500050,4999950,2001,1/2,1/1
a2,north,500050,4999950,2002,2/1,1/1
a3,north,500050,4999950,2005,2/2,NA
b1,south,500150,4999850,2001,1/1,1/2
b2,south,500150,4999850,2009,2/2,1/2
sea,south,500150,4999950,2009,1/2,2/2
far,abroad,900000,4999850,2009,1/2,2/2
"""
STUDY = """
[data]
genotypes = "samples.csv"
loci = ["A", "B"]
off_map = "drop"

[model]
kind = "spatial"
generations = 3
founders = "k"
landscape = { kind = "raster", layers = { rain = "rain.tif" } }
growth = { kind = "logistic", r = 1, K = "k" }
dispersal = { kind = "neighbours", m = 0.1 }
mutation = { kind = "kam", rate = 0.01, states = 2 }

[prior]
k = { kind = "uniform", low = 30, high = 60 }

[inference]
kind = "rejection"
simulations = 20
accept = 0.5
"""
pytestmark = pytest.mark.filterwarnings("ignore:Left out, as beyond")


@pytest.fixture
def path(write, write_raster):
    write("samples.csv", SAMPLES)
    ring = [[500100, 4999800], [500200, 4999800], [500200, 4999900], [500100, 4999900]]
    crs = {"type": "name", "properties": {"name": "EPSG:32631"}}
    write(
        "park.json", json.dumps({"type": "Polygon", "coordinates": [[*ring, ring[0]]], "crs": crs})
    )
    write_raster("rain.tif", [[1, float("nan")], [1, 1]])
    return write("study.toml", STUDY)


@pytest.mark.parametrize(
    ("select", "kept"),
    [
        ({}, "a1 a2 a3 b1 b2"),
        ({"populations": ["s*"]}, "b1 b2"),
        ({"individuals": ["a?", "b2"], "max_missing": 0.4}, "a1 a2 b2"),
        ({"within": [500000, 4999900, 500100, 5000000]}, "a1 a2 a3"),
        ({"within": "park.json"}, "b1 b2"),
        ({"years": [2001, 2002]}, "a1 a2 b1"),
        ({"distinct": True}, "a1 a3 b1 b2"),
        ({"most_per_site": 1, "years": [2002, 2009]}, "a2 b2"),
    ],
)
def test_each_key_keeps_those_it_names(path, select, kept):
    study = qz.read_study(path, {"data.select": select})
    assert study.observed.design.individuals == tuple(kept.split())
    assert len(study.left_out) == 7 - len(kept.split())


def test_those_who_are_left_out_are_listed_with_the_reason(cli, path, tmp_path, no_report):
    options = "--set", "data.select.max_missing=0", "--set", 'data.select.drop_loci=["A"]'
    status, out, err = cli("run", path, "--out", tmp_path / "out", *options)
    assert (status, "beyond the landscape or on nodata: sea, far." in err) == (0, True)
    assert "at 1 locus" in err
    assert "leaves out 3 individuals, by max_missing (1), off_map (2)" in out
    found = {row["individual"]: row["reason"] for row in rows(tmp_path / "out/left_out.csv")}
    assert found == {"a3": "max_missing", "sea": "off_map", "far": "off_map"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"select.populations": ["nort"]}, 'populations: no population matches "nort".*"north"'),
        ({"select.years": [1990, 1991]}, "select: years leaves nobody"),
        ({"select.years": [2009, 2001]}, r"years must be \[lowest, highest\]"),
        ({"select": {"years": [1, 2], "year_column": "date"}}, 'no column "date"'),
        ({"select.within": [1, 2, 3]}, "within must be"),
        ({"select.max_missing": 20}, "max_missing"),
        ({"select.drop_loci": ["*"]}, "leaves no locus"),
        ({"select.populations": ["abroad"]}, "nobody who is selected is on the map"),
        ({"off_map": "error"}, 'line 7: "sea"'),
    ],
)
def test_a_wrong_choice_is_explained(path, settings, message):
    with pytest.raises(qz.InputError, match=message):
        qz.read_study(path, {f"data.{key}": value for key, value in settings.items()})


def test_years_date_the_sample(path):
    dates = {"present": 2009, "generation_time": 4, "column": "Year"}
    assert qz.read_study(path, {"data.dates": dates}).model.design.ages.tolist() == [2, 2, 1, 2, 0]
    with pytest.raises(qz.InputError, match=r'data: dates: "Year" has the date 2009, .* after'):
        qz.read_study(path, {"data.dates": dates | {"present": 2008, "generation_time": 1}})


def test_calendar_dates_date_the_sample(path, write):
    write("samples.csv", SAMPLES.replace("2005", "2007-11-30"))
    study = qz.read_study(path, {"data.dates": {"present": 2009}, "model.generations": 9})
    assert study.model.design.ages.tolist() == [8, 7, 1, 8, 0]


def test_the_genotypes_are_read_once_with_their_years(path, monkeypatch):
    calls = []
    monkeypatch.setattr(
        years, "read_genotypes", lambda *a, **k: calls.append(k) or qz.read_genotypes(*a, **k)
    )
    settings = {"data.dates": {"present": 2009}, "data.select.years": [2002, 2009]}
    study = qz.read_study(path, settings | {"model.generations": 9})
    assert (study.observed.design.ages.tolist(), len(calls)) == ([7, 4, 0], 1)
