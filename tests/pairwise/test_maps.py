"""The model behind the maps, their grid, and the command."""

import json
import re
from functools import cache

import attrs
import numpy as np
import pyproj
import pytest
import rasterio
from scipy import sparse

import quetzalpy as qz
from quetzalpy.coalescence.pairwise.divergence import Divergence
from quetzalpy.coalescence.pairwise.times import Demes, expected_divergence
from quetzalpy.formats.csv_files import write_genotypes
from quetzalpy.pairwise.maps import fitting
from quetzalpy.pairwise.maps.estimates import estimate_maps
from quetzalpy.pairwise.maps.fields import Maps, Sample
from quetzalpy.pairwise.maps.grid import Habitat, map_grid
from quetzalpy.pairwise.maps.habitats import read_habitat
from quetzalpy.pairwise.maps.stepping_stone import Fields, SteppingStone
from quetzalpy.pairwise.wishart import covariance_of_means


def design_at(points, key="coordinates"):
    return qz.Design(individuals=range(len(points)), loci="a", ploidy=2, **{key: points})


@pytest.fixture
def grid(rng):
    return map_grid(design_at(rng.random((12, 2))), demes=25)


def test_identities_are_the_limit_of_the_spatial_models(rng, grid):
    count, step = len(grid.centres), 1e-6
    density, dispersal = rng.normal(size=(2, count)) / 2
    fields = Fields(density, dispersal, np.zeros(2), np.log([0.3, 0.05, 1e-11]))
    (first, second), backward = grid.edges.T, np.zeros((count, count))
    backward[first, second] = backward[second, first] = np.exp(dispersal[grid.edges].mean(axis=1))
    backward *= step * np.exp(density - density[:, None])
    backward = sparse.csr_array(backward + np.diag(1 - backward.sum(axis=1)))
    demes = Demes(
        backward, np.exp(density) / 0.3 / step, grid.weights(grid.sites) @ backward, False
    )
    identity = Divergence((0.05 * step,), (0.05 * step,))
    exact = expected_divergence(demes, identity, 1e12, None, 1e-7).between
    np.testing.assert_allclose(SteppingStone(grid, 1)(fields)[0], exact, rtol=1e-4)


@pytest.mark.parametrize("ploidy", [1, 2])
def test_the_gradients_are_the_slopes(rng, grid, ploidy):
    maps = Maps(SteppingStone(grid, ploidy), grid)
    point, other = rng.normal(size=(2, maps.size)) / 3
    whole = Sample(np.arange(12), maps.distances(other), rng.integers(1, 4, 12))
    sample = whole.among(np.arange(1, 11))
    steps = 1e-4 * np.eye(maps.size)[[*range(9), -1]]
    for function in (lambda at: maps.deviance(at, sample), lambda at: maps.penalty(at, 0.4)):
        slopes = [(function(point + step)[0] - function(point - step)[0]) / 2e-4 for step in steps]
        np.testing.assert_allclose(steps @ function(point)[1] * 1e4, slopes, rtol=2e-3, atol=1e-4)


def test_a_fit_at_the_edge_of_the_search_still_has_a_curvature(grid):
    maps = Maps(SteppingStone(grid, 2), grid)
    point = 1.555 * np.eye(maps.size)[3]  # a strong current
    assert maps.fields(point).moderate
    assert not maps.fields(1.01 * point).moderate
    sample = Sample(np.arange(12), maps.distances(point), np.ones(12, int))
    assert np.trace(maps.information(point, sample)) > 0


def test_kriging_weights_solve_the_usual_system(rng, grid):
    maps, counts = Maps(SteppingStone(grid, 2), grid), rng.integers(1, 4, 12)
    expected = maps.distances(rng.normal(size=maps.size) / 3)
    covariance = covariance_of_means(expected, counts)
    system = np.pad(covariance[:10, :10], (0, 1), constant_values=1) - np.diag([0] * 10 + [1])
    usual = np.linalg.solve(system, np.vstack([covariance[:10, 10:], [1, 1]]))[:10]
    found = fitting.kriging_weights(expected, counts, np.arange(10), np.array([10, 11]))
    np.testing.assert_allclose(found, usual, atol=1e-9)


@cache
def simulated(barrier):
    """Cells of a tenth of a degree, perhaps with a barrier from north to south."""
    wall = f"where(x == 4, {barrier}, 1)"
    model = qz.SpatialModel(
        landscape=qz.Grid(8, 8),
        growth=qz.Logistic(r=1, K=30),
        dispersal=qz.Neighbours(m=f"0.1 / {wall}", friction=wall),
        founders="30",
        generations=400,
        ancestral=qz.WrightFisher(size=1000),
        sample={(x, y): 2 for x, y in np.ndindex(8, 8) if (x + y) % 2},
        ploidy=2,
        loci=1000,
        mutation=qz.SNP(),
    )
    found = model(np.random.default_rng(2), {}).genotypes
    lonlat = [6, 45] + found.design.coordinates / 10
    return qz.Genotypes(found.alleles, attrs.evolve(found.design, coordinates=None, lonlat=lonlat))


@pytest.fixture
def files(tmp_path, write):
    genotypes = simulated(30)
    nowhere = attrs.evolve(genotypes.design, lonlat=None)
    write_genotypes(tmp_path / "sample.csv", qz.Genotypes(genotypes.alleles, nowhere))
    return tmp_path / "sample.csv", write(
        "places.txt", "".join(f"{x:.2f} {y:.2f}\n" for x, y in genotypes.design.lonlat)
    )


def test_the_command_maps_a_barrier(cli, files, write, tmp_path):
    outline = write("range.txt", "5.95 44.95\n6.75 44.95\n6.75 45.75\n5.95 45.75\n")
    out = tmp_path / "maps"
    result = cli("map", *files, "--out", out, "--habitat", outline, "--demes", 40)
    assert result.status == 0, result.err
    assert "better than a uniform map" in result.out
    assert "Fis is" not in result.err
    values = {}
    for name in ("density", "dispersal", "gene_flow"):
        with rasterio.open(out / f"{name}.tif") as file:
            assert file.descriptions == ("estimate", "lower", "upper", "information")
            estimate, lower, upper, _ = file.read(masked=True).reshape(4, -1)[
                :, ~np.isnan(file.read(1)).ravel()
            ]
            assert ((lower > 0) & (lower < estimate) & (estimate < upper)).all()
            project = pyproj.Transformer.from_crs(4326, file.crs, always_xy=True).transform
            places = [project(longitude, 45.35) for longitude in (6.1, 6.4, 6.65, 6.85)]
            values[name] = np.array([found[0] for found in file.sample(places)])
    west, wall, east, outside = values["gene_flow"]
    assert 2 * wall < min(west, east)
    assert np.isnan(outside)
    np.testing.assert_allclose(
        values["density"] * values["dispersal"], values["gene_flow"], rtol=1e-5
    )
    assert len((out / "pairs.csv").read_text().splitlines()) == 1 + 64 * 63 / 2
    assert (out / "report.html").read_text().count("<img") == 4
    assert json.loads((out / "map.json").read_text())["roughness"] > 0

    (out / "density.tif").write_text("mine")
    again = cli("map", *files, "--out", out)
    assert (again.status, (out / "density.tif").read_text()) == (2, "mine")
    assert "density.tif is in the way" in again.err


def test_a_uniform_landscape_is_called_uniform():
    found = estimate_maps(simulated(1), map_grid(simulated(1).design, demes=40))
    assert found.findings[0].startswith("A uniform map predicts held-out sites about as well")
    assert all(not one.information.any() and one.sd.min() > 0.3 for one in found.layers.values())


def test_bad_input_gets_a_way_on(cli, files, write, tmp_path):
    sample, places = files
    far = write("far.txt", "45 6\n46 6\n46 7\n45 7\n")
    cases = {
        "have no coordinates. Give a file of locations": [sample],
        "at least 6 sampled places": [sample, write("one.txt", "6.5 45.5\n" * 64)],
        "20 to 1,500 demes, not 9,000": [sample, places, "--demes", 9000],
        "64 of the 64 individuals lie outside the habitat": [sample, places, "--habitat", far],
    }
    for message, arguments in cases.items():
        result = cli("map", *arguments, "--out", tmp_path / "out")
        assert (result.status, message in result.err) == (2, True), result.err
    assert not (tmp_path / "out").exists()


def test_clones_draw_a_warning_that_names_fis(cli, write, tmp_path):
    rows = "".join(f"i{row},1/2,1/3,{1 + (row < 3)}/2\n" for row in range(30))
    result = cli("map", write("clones.csv", "id,A,B,C\n" + rows), "--out", tmp_path / "out")
    assert re.search(r"(?s)clones.csv: Fis is -0\.9\d.*random mating does not fit", result.err)


def test_clones_are_named_and_do_not_stop_the_fit():
    alleles = simulated(1).alleles.copy()
    alleles[[1, 9, 40]] = alleles[0]
    clones = qz.Genotypes(alleles, simulated(1).design)
    found = estimate_maps(clones, map_grid(clones.design, demes=20))
    assert found.pairs.tables["outliers"]["finding"].count("duplicate or clone") == 3
    assert "Keep one of each" in found.findings[-1]


def test_a_place_far_from_all_others_is_named(rng):
    with pytest.warns(qz.QuetzalWarning, match="far from all the others.*: 12"):
        map_grid(design_at(np.vstack([rng.random((12, 2)), [0.5, 400]])))


def test_a_habitat_in_pieces_is_joined(rng):
    points = rng.random((20, 2)) * [0.3, 1] + np.repeat([[0, 0], [0.7, 0]], 10, axis=0)
    with pytest.warns(qz.QuetzalWarning, match="in 2 pieces. They are joined"):
        grid = map_grid(design_at(points), Habitat(lambda x, y: abs(x - 0.5) > 0.19, None), 80)
    sides = grid.centres[grid.edges, 0] > 0.5
    assert np.count_nonzero(sides[:, 0] != sides[:, 1]) == 1


def test_a_raster_is_a_mask_and_the_date_line_is_no_edge(rng, write_raster):
    values = np.ones((10, 20))
    values[:, 15:], values[:2] = 0, np.nan
    path = write_raster("mask.tif", values, (1, 0, 170, 0, -1, 60), crs="EPSG:4326", nodata=np.nan)
    points = rng.uniform([172, 51], [184.5, 57.5], (30, 2))
    points[:, 0] = (points[:, 0] + 180) % 360 - 180
    grid = map_grid(design_at(points, "lonlat"), read_habitat(path, None), 100)
    lon, lat = pyproj.Transformer.from_crs(grid.crs, 4326, always_xy=True).transform(
        *grid.centres.T
    )
    assert 80 < lon.size < 125
    assert 184 < (lon % 360).max() < 185.7
    assert 57 < lat.max() < 58.5
