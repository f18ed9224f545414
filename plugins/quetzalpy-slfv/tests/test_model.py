"""The backward simulator against independent figures and theory."""

import numpy as np
import pytest
from scipy import stats

import quetzalpy as qz
from quetzalpy import testing
from quetzalpy_slfv import SLFV, KinshipRegression
from quetzalpy_slfv.backward import World, trace
from quetzalpy_slfv.model import derived

from .cases import (
    PAIRS,
    SQUARE,
    TOGETHER,
    Z,
    assert_time_of_pair,
)


@pytest.mark.parametrize("pair", PAIRS)
def test_a_pair_coalesces_when_other_programs_say(pair):
    assert_time_of_pair(*pair, loci=15_000)


def test_the_derived_quantities_hold_without_edges_in_large_neighbourhoods():
    rng, world, rows = np.random.default_rng(3), World(8.0, 8.0, 5.0, 0.01, 1.0, True), []
    for _ in range(4000):
        times, places = np.zeros(3), rng.uniform(0, 8, (3, 2))
        rows.append((trace(rng, world, np.full(3, -1), times, places)[1], times[2]))
    (hits, times), known = np.transpose(rows), derived(5, 0.01, 1, 64)
    assert abs(times.mean() - 2 * known["effective_density"] * 64) < Z * stats.sem(times)
    # Each hit of either lineage moves it with a variance of twice the squared radius.
    assert hits.sum() / times.sum() == pytest.approx(known["dispersal_intensity"], rel=0.005)


def test_any_relation_mutation_and_summary_of_the_core_apply():
    sample = {(1, 1): 4, (2, 8): 4, (9, 9): 4}
    model = SLFV(
        **SQUARE | {"impact": "u"}, sample=sample, ploidy=2, loci=5, mutation=qz.SMM("rate_of")
    )
    testing.check_model(model, parameters := {"u": 1, "rate_of": 0.01})
    data = model(np.random.default_rng(4), parameters)
    assert data.genealogies.fold(qz.LeafCount()).trees == [24]
    assert data.genealogies.counts.min() < 47  # some mergers are multiple
    assert ((data.places[0, : data.genealogies.counts[0]] - 5) ** 2 <= 25).all()
    for summary in (*model.summaries, qz.SpatialStructure(2), qz.RoussetRegression()):
        assert np.isfinite(list(summary(data).values())).all()


def test_abc_finds_the_impact():
    sample = {(x, y): 3 for x in (2, 5, 8) for y in (2, 8)}
    model = SLFV(
        **SQUARE | {"impact": "u"}, sample=sample, ploidy=2, loci=10, mutation=qz.SMM(0.01)
    )
    data = model(np.random.default_rng(5), {"u": 0.5}).genotypes
    found = qz.Rejection(400, accept=0.1, adjust="ridge").run(
        model, {"u": qz.Uniform(0.1, 1)}, data, workers=1
    )
    _, lower, upper = found.estimates()["u"]
    assert 0.25 < lower < 0.5 < upper < 0.85


def test_the_regression_follows_its_definition():
    sample = {(1, 1): 1, (1, 2): 1, (4, 8): 1, (9, 9): 1, (8, 3): 1}
    data = SLFV(**SQUARE, sample=sample, mutation=qz.JC69(1e-3, 200))(np.random.default_rng(6))
    bases, places = data.genotypes.alignments["locus1"].bases, np.array(list(sample))
    pairs = np.triu_indices(5, 1)
    identity, distances = (
        (bases[:, None] == bases).mean(axis=2),
        np.hypot(*(places[:, None] - places).T),
    )
    kinship = (identity - identity[pairs].mean()) / (1 - identity[pairs].mean())
    nearest = kinship[range(5), np.argsort(distances)[:, 1]].mean()
    slope = stats.linregress(np.log(distances[pairs]), kinship[pairs]).slope
    assert list(KinshipRegression()(data).values()) == pytest.approx([slope, nearest])


def in_degrees(lonlat, **fields):
    design = qz.Design(individuals=range(len(lonlat)), loci=["a"], ploidy=1, lonlat=lonlat)
    return SLFV(rate=1, impact=0.5, radius=100, sample=design, **fields)


@pytest.mark.parametrize(
    ("lonlat", "bounds"),
    [
        ([(5, 60), (15, 61), (9, 65)], None),
        ([(178, -17), (-178, -19), (179, -20)], [175, -22, -175, -15]),
    ],
)
def test_degrees_become_kilometres(lonlat, bounds):
    habitat = in_degrees(lonlat, bounds=bounds).habitat
    for first, second in ((0, 1), (0, 2), (1, 2)):
        metres = qz.LonLat(*lonlat[first]).distance_to(qz.LonLat(*lonlat[second]))
        assert np.hypot(*habitat.places[first] - habitat.places[second]) == pytest.approx(
            metres / 1000, rel=0.006
        )
    assert habitat.unit == "km"
    assert habitat.sides.max() < 1100


def test_a_study_without_data_takes_sites_in_degrees(tmp_path):
    places = [(5, 60), (15, 61), (9, 65)]
    sites = ", ".join(f"{{ at = {{ lon = {x}, lat = {y} }}, size = 1 }}" for x, y in places)
    fields = f'kind = "slfv"\nrate = 1\nimpact = 0.5\nradius = 100\nsample = [{sites}]'
    (path := tmp_path / "study.toml").write_text(f"[model]\n{fields}\n", "utf-8")
    model = qz.read_study(path).model
    assert model.habitat.unit == "km"
    assert model.habitat.places == pytest.approx(in_degrees(places).habitat.places)
    assert model(np.random.default_rng(1)).genealogies.fold(qz.LeafCount()).trees == [3]


def test_bounds_can_be_stretched_onto_a_rectangle():
    habitat = in_degrees(
        [(-122, 31), (-80, 49)], bounds=[-122, 25, -66, 49], width=10, height=20
    ).habitat
    assert habitat.places == pytest.approx(np.array([[0, 5], [7.5, 20]]))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sample": {(11, 5): 2}}, '"ind_1" is outside the habitat, with 1 others'),
        ({"sample": {"north": 2}}, r"each at \[x, y\]"),
        ({"sample": [qz.Site({"lon": 5, "lat": 5}, 1), qz.Site((5, 5), 1)]}, "or each in degrees"),
        ({"height": None}, "both width and height"),
        ({"impact": 1.5}, "impact must be .* at most 1"),
        ({"bounds": [0, 5, 10]}, r"\[west, south, east, north\]"),
        ({"width": None, "height": None}, "no area"),
        ({"mutation": "jc69"}, r"such as JC69\(rate\)"),
        ({"sample": qz.Genotypes([[[1]], [[2]]])}, r"sample=observed\.design"),
    ],
)
def test_bad_input_is_explained(fields, message):
    with pytest.raises(qz.InputError, match=message):
        SLFV(**SQUARE | {"sample": TOGETHER} | fields)


def test_snps_are_refused_by_a_check_and_by_a_call():
    model = SLFV(**SQUARE, sample=TOGETHER, mutation=qz.SNP())
    with pytest.raises(qz.InputError, match="SNPs are not simulated"):
        model.check()
    with pytest.raises(qz.InputError, match="SNPs are not simulated"):
        model(np.random.default_rng(1))
