import tomllib

import numpy as np
import pytest

import quetzalpy as qz
from quetzalpy.cli.first_study.markers import repeat_length
from quetzalpy.cli.init import Files, sort_files
from quetzalpy.formats.csv_files import write_genotypes
from tests.checking import faults
from tests.cli.results import rows
from tests.landscape.netcdf import write_netcdf

pytestmark = pytest.mark.usefixtures("no_report")
PLACES = [(500_150, 4_999_950)] * 4 + [(500_350, 4_999_750)] * 4


def drafted(cli, tmp_path, *arguments):
    """The study that init writes, once it is known to be read, and what init says."""
    path = tmp_path / "new/study.toml"
    status, out, err = cli("init", *arguments, "--out", path, "--no-pilot")
    assert (status, "coarsen = " in out) == (0, True), err
    status, _, err = cli("pilot", path, "--draws", 3)
    assert (status, "does not use" in err) == (0, False), err
    return tomllib.loads(path.read_text("utf-8")), out


def initialised(cli, tmp_path, *arguments):
    """The study, once it has run unedited but for having too few simulations for PLS."""
    cli("init", *arguments, "--out", tmp_path / "new/study.toml", "--no-pilot")
    options = (
        "--out",
        tmp_path / "out",
        "--set",
        "inference.simulations=12",
        "--set",
        "inference.reduce=none",
        "--workers",
        1,
    )
    status, _, err = cli("run", tmp_path / "new/study.toml", *options)
    assert (status, "does not use" in err) == (0, False), err
    assert rows(tmp_path / "out/estimates.csv")[0]["parameter"] == "k"
    return tomllib.loads((tmp_path / "new/study.toml").read_text("utf-8"))


@pytest.mark.parametrize(
    ("mutation", "loci", "kind"),
    [
        (qz.SMM(0.01), 5, "gsm"),
        (qz.KAM(0.01, 6), 5, "kam"),
        (qz.SNP(), 30, "snp"),
        (qz.JC69(1e-4, 90), 1, "hky"),
    ],
)
def test_init_suits_the_markers_and_its_study_runs(
    cli, write, write_raster, tmp_path, rng, mutation, loci, kind
):
    raster = write_raster("2 Rain's.tif", np.arange(16).reshape(4, 4))
    fields = {
        "sample": {"all": 8},
        "loci": loci,
        "ploidy": 1 + (kind != "hky"),
        "mutation": mutation,
    }
    genotypes = qz.StructuredModel(demes=qz.OnePopulation(100), **fields)(rng).genotypes
    if kind == "gsm":
        write_genotypes(tmp_path / "data", qz.Genotypes(genotypes.alleles * 3, genotypes.design))
    else:
        qz.write(
            genotypes, tmp_path / "data", {"kam": "genepop", "snp": "vcf", "hky": "fasta"}[kind]
        )
    places = write(
        "places", "id,x,y\n" + "".join(f"ind_{i},{x},{y}\n" for i, (x, y) in enumerate(PLACES, 1))
    )
    study = initialised(cli, tmp_path, places, tmp_path / "data", raster)
    assert study["model"]["mutation"]["kind"] == kind
    assert study["data"].get("repeat_length") == (3 if kind == "gsm" else None)


def test_init_crops_coarsens_and_snaps(cli, write, write_raster, tmp_path):
    values = np.ones((900, 900))
    values[:, 500:] = np.nan
    raster = write_raster("world.tif", values, (0.01, 0, 0, 0, -0.01, 50), crs=None)
    table = write(
        "g", "bird,lon,lat,A\na,4.5,45,1/2\nb,4.5,45,1/1\nc,5.03,45.2,2/2\nd,5.03,45.2,1/2\n"
    )
    options = ("--raster", raster, "--genotypes", table, "--set", "columns.individual=bird")
    study = initialised(cli, tmp_path, *options)
    landscape = study["model"]["landscape"]
    assert (landscape["crs"], landscape["coarsen"], landscape["bounds"]) == (
        "EPSG:4326",
        4,
        [4.37, 44.87, 5.16, 45.33],
    )
    assert (study["data"]["snap"], study["data"]["columns"]) == (13_000, {"individual": "bird"})
    assert "exists" in cli("init", *options, "--out", tmp_path / "new").err
    assert "needs a raster and genotypes" in cli("init", raster).err


@pytest.mark.parametrize(
    ("dates", "units", "band"),
    [([-2000, -1000, 0], "years since 1950", 3), ([2000, 0, -50], "years BP", 2)],
)
def test_a_time_axis_gives_dated_maps_or_else_that_of_today(
    cli, write, tmp_path, dates, units, band
):
    axes = {"time": (dates, units), "lat": ([40, 41], "degrees_north"), "lon": ([1, 2], "degree_E")}
    raster = write_netcdf(tmp_path / "map.nc", np.arange(12).reshape(3, 2, 2), axes)
    table = write("g", "id,lon,lat,A\na,1,40,1/2\nb,2,41,1/1\n")
    study, _ = drafted(cli, tmp_path / "dated", raster, table, "--generation-time", 20)
    (layer,) = study["model"]["landscape"]["layers"].values()
    assert (layer["ages"], study["model"]["generations"]) == (
        [2000, 1500, 500] if band == 3 else [2000, 1000],
        100,
    )
    study, out = drafted(cli, tmp_path, raster, table, "--history", "established")
    (layer,) = study["model"]["landscape"]["layers"].values()
    assert (layer["band"], "only the latest is used" in out) == (band, True)


def on_the_map(tmp_path, fault):
    """The data of tests.checking, in a table whose places suit write_raster."""
    genotypes = fault(np.random.default_rng(1), {"k": 100, "m": 0.1})
    places = (500_050, 4_999_450) + 100 * genotypes.design.coordinates
    cells = [
        [f"{a % 30 + 1}/{b % 30 + 1}" if a >= 0 else "NA" for a, b in own]
        for own in genotypes.alleles
    ]
    lines = [
        ",".join([f"i{n}", f"{x}", f"{y}", *own])
        for n, ((x, y), own) in enumerate(zip(places, cells, strict=True))
    ]
    (tmp_path / "g.csv").write_text("\n".join([",".join(["id,x,y", *"ABCDEFGHIJKL"]), *lines]))
    return tmp_path / "g.csv"


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (faults.sound, {}),
        (faults.selfing, {"selfing": 0.4}),
        (faults.families, {"siblings": 3 / 7}),
        (faults.inbred_families, {"siblings": 3 / 7, "selfing": 0.2}),
        (faults.null_alleles, {}),
    ],
)
def test_an_established_population_gets_the_mating_that_its_genotypes_show(
    cli, write_raster, tmp_path, fault, expected
):
    raster = write_raster("rain.tif", np.arange(36).reshape(6, 6))
    assert (
        cli("init", raster, on_the_map(tmp_path, fault), "--out", tmp_path, "--no-pilot").status
        == 0
    )
    study = qz.read_study(tmp_path / "study.toml").document
    assert study["inference"].pop("kind") == "pairwise"
    assert study["inference"] == pytest.approx(expected, abs=0.15)
    dropped = study["data"].get("select", {}).get("drop_loci", [])
    assert len(dropped) == (fault is faults.null_alleles)


def test_a_spread_is_fitted_by_abc_with_the_mating_system_that_fis_asks_for(
    cli, write_raster, tmp_path
):
    files = (
        write_raster("rain.tif", np.arange(36).reshape(6, 6)),
        on_the_map(tmp_path, faults.selfing),
    )
    study, out = drafted(cli, tmp_path, *files, "--history", "spread")
    assert (study["inference"]["kind"], "selfing" in study["inference"]) == ("rejection", False)
    assert (study["prior"]["x0"]["low"], study["prior"]["x0"]["high"]) == (500_001, 500_599)
    assert (study["model"]["mating"]["selfing"], "share a pedigree" in out) == ("selfing", True)


def test_clones_are_fitted_by_abc(cli, write_raster, tmp_path):
    files = write_raster("rain.tif", np.ones((6, 6))), on_the_map(tmp_path, faults.clones)
    study, out = drafted(cli, tmp_path, *files)
    assert study["model"]["mating"] == {"kind": "mixed", "cloning": "1 - sexual"}
    assert "cannot take clones, so this is ABC" in out


def test_samples_that_advance_with_the_years_are_a_spread(cli, write, write_raster, tmp_path):
    genotypes = write("g.csv", "id,A\n" + "".join(f"i{n},1/{1 + n % 2}\n" for n in range(20)))
    lines = (f"i{n},{500_050 + 100 * (n // 2)},4999950,{2000 + n // 2}\n" for n in range(20))
    files = (
        write_raster("z.tif", np.ones((2, 10))),
        write("sites.csv", "id,x,y,year\n" + "".join(lines)),
    )
    study, out = drafted(cli, tmp_path, *files, genotypes)
    assert "From 2000 to 2009 the samples lie ever farther" in out
    assert study["prior"]["x0"]["high"] == 500_200
    assert study["data"]["dates"] == {"column": "year", "present": 2009, "generation_time": 1}


@pytest.mark.parametrize(
    ("column", "cells", "options", "ages"),
    [
        ("Year", ("1950", "2010"), ("--generation-time", 2), {0, 30}),
        ("collection date", ("1980-07-02", "2010-07-02"), (), {0, 30}),
        ("year", ("2008", "2010"), (), None),
        ("date", ("2010-04-01", "2010-08-01"), (), None),
    ],
)
def test_an_established_population_is_dated_unless_its_samples_are_of_a_few_seasons(
    cli, write, write_raster, tmp_path, column, cells, options, ages
):
    lines = on_the_map(tmp_path, faults.sound).read_text().splitlines()
    table = [f"{lines[0]},{column}", *(f"{k},{cells[n % 2]}" for n, k in enumerate(lines[1:]))]
    files = write_raster("rain.tif", np.ones((6, 6))), write("dated.csv", "\n".join(table))
    status, out, err = cli("init", *files, "--out", tmp_path, "--no-pilot", *options)
    assert (status, "taken as of one date" in err) == (0, False)
    study = qz.read_study(tmp_path / "study.toml")
    design = study.observed.design
    assert (len(design.loci), design.traits) == (12, {})
    assert (None if design.ages is None else set(design.ages)) == ages
    assert study.document["inference"]["kind"] == ("rejection" if ages else "pairwise")
    assert ("taken as one date" in out) == (column == "year")


def test_each_useful_layer_has_its_effects_and_the_others_a_reason(
    cli, write, write_raster, tmp_path, rng
):
    rain = rng.normal(size=(20, 20))
    cover = np.where(rng.random((20, 20)) < 0.6, 42, rng.choice([11, 71], (20, 20)))
    maps = {
        "rain": rain,
        "snow": 5 - rain,
        "cover": cover,
        "flat": 0 * rain,
        "exp": np.exp(2 * rain.T),
    }
    rasters = [write_raster(f"{name}.tif", values) for name, values in maps.items()]
    table = write("g", "id,x,y,A\na,500050,4999950,1/2\nb,501950,4998050,1/1\nc,6e5,4e6,1/2\n")
    study, out = drafted(cli, tmp_path, *rasters, table)
    layers = study["model"]["landscape"]["layers"]
    assert list(layers) == ["rain", "cover", "environment"]
    assert {f"{on}_{name}" for on in "km" for name in layers} < set(study["prior"])
    assert layers["cover"]["lookup"] == {"11": 0, "42": 1, "71": 0}
    assert "log(environment + " in study["model"]["growth"]["K"]
    assert "snow (its correlation with rain is -1.00), flat (it is the same in" in out
    assert (study["data"]["off_map"], "left out: c." in out) == ("drop", True)


@pytest.mark.parametrize(
    ("names", "options", "ages"),
    [
        (("bio1_current", "bio1_LGM"), (), [21_000, 10_500]),
        (("ice_0ka", "ice_12.5ka"), (), [12_500, 6250]),
        (("new", "old"), ("--ages", "100,900"), [900, 500]),
    ],
)
def test_maps_are_dated_by_their_names_or_by_the_user(
    cli, write, write_raster, tmp_path, names, options, ages
):
    rasters = [write_raster(f"{name}.tif", [[1, 2 + n]]) for n, name in enumerate(names)]
    table = write("g", "id,x,y,A\na,500050,4999950,1/2\nb,500150,4999950,1/1\n")
    study, _ = drafted(cli, tmp_path, *rasters, table, *options, "--generation-time", 10)
    (layer,) = study["model"]["landscape"]["layers"].values()
    assert (layer["ages"], names[1] in layer["maps"][0]) == (ages, True)
    assert study["model"].get("approximate", False) == (ages[0] > 10_000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--history", "spred"), 'Did you mean "spread"?'),
        (("--ages", "5,0"), "It has 2 ages, and the maps are z."),
        (("--ages", "old"), "--ages must be years"),
        (("--generation-time", 0), "a number of years over 0"),
    ],
)
def test_a_wrong_option_writes_nothing(cli, write, write_raster, tmp_path, options, message):
    files = write_raster("z.tif", [[1]]), write("g", "id,x,y,A\na,500050,4999950,1/2\n")
    status, _, err = cli("init", *files, "--out", tmp_path, *options)
    assert (status, message in err, (tmp_path / "study.toml").exists()) == (2, True, False)


def test_snps_without_singletons_were_filtered(cli, write, write_raster, tmp_path, rng):
    fields = {
        "sample": {"all": 8},
        "loci": 250,
        "ploidy": 2,
        "mutation": qz.SNP(min_frequency=0.18),
    }
    qz.write(
        qz.StructuredModel(demes=qz.OnePopulation(50), **fields)(rng).genotypes,
        tmp_path / "g",
        "vcf",
    )
    lines = "".join(f"ind_{i},{x},{y}\n" for i, (x, y) in enumerate(PLACES, 1))
    files = (
        tmp_path / "g",
        write("places", f"id,x,y\n{lines}"),
        write_raster("z.tif", np.ones((4, 4))),
    )
    assert cli("init", *files, "--out", tmp_path, "--no-pilot").status == 0
    assert qz.read_study(tmp_path / "study.toml").document["data"]["min_frequency"] == 0.187


@pytest.mark.parametrize("column", ["MLG", "traps"])
def test_a_table_of_sites_is_not_taken_for_genotypes(write, write_raster, column):
    sites = write("sites", f"id,lon,lat,{column}\na,1,40,22\nb,2,41,7\n")
    files = [sites, write("g", "id,A\na,1/2\nb,1/1\n"), write_raster("z.tif", [[1]])]
    assert sort_files(files, Files([])) == ([files[2]], files[1], sites)


@pytest.mark.parametrize(
    ("sizes", "length"),
    [
        ([154] + [166, 186] * 20, 4),
        ([122] + [*range(100, 132, 4)] * 5, 4),
        ([106] + [100, 104] * 9, 2),
        ([140, 150] * 9, 2),
        ([140, 145, 150, 155] * 9, 5),
        ([140, 143] * 9, 3),
        ([*range(100, 120, 4), *range(171, 195, 4)], 4),
        ([100, 104, 110, 114], 2),
        ([100, 101, 102], 2),
    ],
)
def test_the_repeat_length_is_the_one_that_the_alleles_support_best(sizes, length):
    assert repeat_length(np.array(sizes)) == length


def test_init_asks_for_the_crs_of_a_projected_map_that_states_none(
    cli, write, write_raster, tmp_path
):
    raster = write_raster("z.tif", np.ones((2, 2)), (1e5, 0, 4e5, 0, -1e5, 5.1e6), crs=None)
    files = raster, write("g", "id,lon,lat,A\na,2.5,45,1/2\nb,3.5,45.5,1/1\n"), "--out", tmp_path
    assert "--set crs=" in cli("init", *files).err
    out = cli("init", *files, "--set", "crs=EPSG:32631").out
    assert ("fall in 2 demes" in out, "The run will take about" in out) == (True, True)
