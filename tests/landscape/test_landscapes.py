import networkx as nx
import numpy as np
import pyproj
import pytest

import quetzalpy as qz

VALUES = np.arange(20.0).reshape(4, 5)
DEGREES = {"transform": (0.5, 0, 234, 0, -0.5, 50), "crs": "EPSG:4326"}


def value_at(landscape, place, layer="z"):
    return landscape.layers(0)[layer][landscape.locate(place)]


def distance(landscape, first, second):
    return landscape.distances(*(np.array([landscape.locate(p)]) for p in (first, second))).item()


def test_a_grid_has_its_centres_on_whole_numbers():
    grid = qz.Grid(5, 4, layers={"z": VALUES})
    assert grid.label(7) == (2, 1)
    assert value_at(grid, (2.4, 0.6)) == VALUES[1, 2]
    assert value_at(grid, (4.5, 3.5)) == VALUES[3, 4]
    assert distance(grid, (0, 0), (4, 3)) == 5


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ((5, 0), r"\(5, 0\) is outside the grid, which spans x -0.5 to 4.5"),
        ((np.nan, 0), "outside"),
        ((0, 0), r"nodata cell of the grid. The nearest habitable cell is at \(1, 0\)"),
        ("A", r"give \[x, y\]"),
        ("12", r"give \[x, y\]"),
    ],
)
def test_a_place_without_a_deme_is_explained(place, message):
    with pytest.raises(qz.InputError, match=message):
        qz.Grid(5, 4, layers={"z": np.where(VALUES, VALUES, np.nan)}).locate(place)


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ({"N": VALUES}, "cannot be named"),
        ({"sea level": VALUES}, "cannot be named"),
        ({"z": VALUES.T}, "shape"),
        ({"z": VALUES * np.nan}, "none is habitable"),
    ],
)
def test_bad_layers_are_refused(layers, message):
    with pytest.raises(qz.InputError, match=message):
        qz.Grid(5, 4, layers=layers)


def test_layers_come_from_files_and_bands_and_share_their_nodata(write_raster):
    stack = write_raster("stack.tif", [VALUES, VALUES * 2], nodata=0)
    other = write_raster("other.tif", np.where(VALUES == 19, np.nan, 1))
    land = qz.Raster.read(z=qz.Band(stack, 2), w=other)
    assert value_at(land, (500_250, 4_999_850)) == 14
    assert np.flatnonzero(~land.habitable).tolist() == [0, 19]
    assert land["z"] == qz.parse("z")


def test_coarsening_averages_valid_cells_and_keeps_the_ragged_edge(write_raster):
    land = qz.Raster.read(z=write_raster("z.tif", VALUES, nodata=0), coarsen=2)
    np.testing.assert_allclose(land.layers(0)["z"], [4, 5, 6.5, 13, 15, 16.5])
    assert land.label(0) == (500_100, 4_999_900)
    assert land.lattice.cell_height == 200


def test_rows_from_south_to_north_give_the_same_map(write_raster):
    path = write_raster("z.tif", VALUES[::-1], transform=(100, 0, 500_000, 0, 100, 4_999_600))
    assert value_at(qz.Raster.read(z=path), (500_250, 4_999_850)) == 7


def test_an_ascii_grid_without_a_crs_keeps_its_own_units(write):
    header = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 3\nNODATA_value -1\n"
    land = qz.Raster.read(z=write("z.asc", header + "1 2\n-1 4\n"))
    assert land.habitable.tolist() == [True, True, False, True]
    assert distance(land, (1, 4), (4, 4)) == 3
    with pytest.raises(qz.InputError, match="has no CRS"):
        land.locate(qz.LonLat(1, 4))


def test_an_undeclared_sentinel_is_nodata_with_a_warning(write_raster):
    with pytest.warns(qz.QuetzalWarning, match="-9999"):
        land = qz.Raster.read(z=write_raster("z.tif", np.where(VALUES, VALUES, -9999)))
    assert land.habitable.sum() == 19


def test_degrees_give_metres_and_either_convention_of_longitude(write_raster):
    land = qz.Raster.read(z=write_raster("z.tif", VALUES, **DEGREES))
    assert value_at(land, (-124.75, 49.25)) == value_at(land, qz.LonLat(235.25, 49.25)) == 7
    sphere = pyproj.Geod(a=6_371_008.8, f=0)
    ends = (234.25, 49.75), (236.25, 48.25)
    assert distance(land, *ends) == pytest.approx(sphere.inv(*ends[0], *ends[1])[2])
    widths = [sphere.inv(0, latitude, 0.5, latitude)[2] for latitude in (49.75, 48.25)]
    np.testing.assert_allclose(land.lattice.cell_widths[[0, -1]], widths, rtol=1e-5)


def test_longitude_and_latitude_are_projected(write_raster):
    to_degrees = pyproj.Transformer.from_crs(32631, 4326, always_xy=True)
    place = qz.LonLat(*to_degrees.transform(500_250, 4_999_850))
    assert value_at(qz.Raster.read(z=write_raster("z.tif", VALUES)), place) == 7


def test_a_crs_in_feet_gives_metres():
    land = qz.Raster({"z": VALUES}, corner=(1e6, 2e5), cell=(100, 100), crs="EPSG:2263")
    assert land.distances(np.array([0]), np.array([1])).item() == pytest.approx(30.48, abs=1e-3)


def test_a_projection_that_stretches_distances_gets_a_warning(write_raster):
    with pytest.warns(qz.QuetzalWarning, match="1.3. times"):
        qz.Raster.read(z=write_raster("z.tif", VALUES, crs="EPSG:3857"))


def test_files_that_cannot_make_a_landscape_are_named(write_raster, write, tmp_path):
    good = write_raster("good.tif", VALUES)
    virtual = '<VRTDataset rasterXSize="5" rasterYSize="4"><VRTRasterBand band="1"/></VRTDataset>'
    for other, message in {
        tmp_path / "absent.tif": "absent.tif does not exist",
        write("notes.tif", "words"): "notes.tif cannot be read as a raster",
        write("link.vrt", virtual): "link.vrt cannot be read as a raster",
        qz.Band(good, 2): "no band 2",
        write_raster("zone.tif", VALUES, crs="EPSG:32632"): "which is outside",
        write_raster("turned.tif", VALUES, transform=(1, 1, 0, 1, -1, 0)): "rotated",
    }.items():
        with pytest.raises(qz.InputError, match=message):
            qz.Raster.read(z=good, other=other)


def test_great_circles_and_ranges():
    assert qz.LonLat(0, 0).distance_to(qz.LonLat(33, 90)) == pytest.approx(10_007_557)
    assert qz.LonLat(179.5, 0).distance_to(qz.LonLat(-179.5, 0)) == pytest.approx(111_195, abs=1)
    with pytest.raises(qz.InputError, match="latitude must be a number at least -90"):
        qz.LonLat(45, -114)


def test_a_graph_takes_any_names_and_measures_along_its_edges():
    pond = frozenset({1, 2})
    graph = qz.Graph(["A", (0, 1), pond, 7], edges=[("A", (0, 1), 2.5), ((0, 1), pond)])
    assert graph.locate([0, 1]) == 1
    assert distance(graph, "A", pond) == 3.5
    assert distance(graph, "A", 7) == np.inf


def test_a_graph_comes_from_networkx():
    network = nx.path_graph("abc")
    nx.set_node_attributes(network, {"a": (0, 0), "b": (3, 4), "c": (3, 0)}, "pos")
    nx.set_node_attributes(network, {"a": 1, "b": 2, "c": 3}, "z")
    graph = qz.Graph.from_networkx(network, layers=["z"])
    assert (distance(graph, "a", "c"), value_at(graph, "c")) == (9, 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qz.Graph(["A", "A"]), "listed 2 times"),
        (lambda: qz.Graph(["A", "B"], edges=[("A", "C")]), 'no deme "C"'),
        (lambda: qz.Graph(["A", "B"], edges=[("A", "B", -1)]), "positive length"),
        (lambda: qz.Graph(["A", "B"], edges=[("A", "B", "far")]), "positive length"),
        (lambda: qz.Graph(["north"]).locate("nort"), 'Did you mean "north"'),
    ],
)
def test_bad_graphs_are_refused(make, message):
    with pytest.raises(qz.InputError, match=message):
        make()
