import socket

import numpy as np
import pytest
import rasterio
from scipy.io import netcdf_file

import quetzalpy as qz

GRID = """ncols 3
nrows 2
xllcorner 10
yllcorner 20
cellsize 5
NODATA_value -9999
1.5 2 -9999
4 5 6
"""
VALUES = [1.5, 2, np.nan, 4, 5, 6]


def layer(source, **options):
    return qz.Raster.read(z=source, **options).layers(0)["z"]


@pytest.mark.parametrize(
    "content",
    [
        GRID.encode("utf-8-sig"),
        GRID.encode("utf-16"),
        GRID.replace("\n", "\r").upper(),
        GRID.replace("1.5", "1,5").replace(" ", "\t"),
        GRID.replace("-9999", "NA"),
        GRID.replace("xllcorner 10", "xllcenter 12.5").replace("yllcorner 20", "yllcenter 22.5"),
    ],
)
def test_an_ascii_grid_is_read_however_it_was_saved(write, content):
    raster = qz.Raster.read(z=write("grid.txt", content))
    np.testing.assert_equal(raster.layers(0)["z"], VALUES)
    assert raster.label(0) == (12.5, 27.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4 5", "4 five", 'line 8: "five" is not a number'),
        (" 6\n", "\n", "5 values for 2 rows of 3"),
    ],
)
def test_a_damaged_ascii_grid_is_not_filled_with_zeros(write, old, new, message):
    with pytest.raises(qz.InputError, match=message):
        layer(write("grid.asc", GRID.replace(old, new)))


@pytest.mark.parametrize("mark", [-9999, -999, -32768, 65535, 255])
def test_an_undeclared_mark_of_nodata_is_found_unless_denied(write_raster, mark):
    path = write_raster("z.tif", [[1, 7, mark]])
    with pytest.warns(qz.QuetzalWarning, match="nodata = nan"):
        np.testing.assert_equal(layer(path), [1, 7, np.nan])
    assert layer(qz.Band(path, nodata=np.nan))[2] == mark
    np.testing.assert_equal(layer(qz.Band(path, nodata=7)), [1, np.nan, mark])


def test_a_value_that_ends_a_scale_is_no_mark(write_raster):
    assert layer(write_raster("z.tif", [[-999, -950, 200, 255]])).tolist() == [-999, -950, 200, 255]


def test_classes_are_never_averaged_and_can_be_looked_up(write_raster, write):
    path = write_raster("z.tif", [[1, 9, 2, 2], [9, 9, 1, np.nan]])
    assert layer(qz.Band(path, categorical=True), coarsen=2).tolist() == [9, 2]
    table = write("lookup.csv", "class;K\n1;10\n2;0,5\n9;2\n")
    assert layer(qz.Band(path, lookup=table), coarsen=2).tolist() == [4, 11 / 3]
    with pytest.raises(qz.InputError, match="lookup lacks: 9"):
        layer(qz.Band(path, lookup={1: 0, 2: 0}))


def test_layers_on_other_grids_are_resampled_to_the_first(write_raster):
    coarse = write_raster("a.tif", [[1, 2], [3, 4]])
    fine = write_raster("b.tif", np.arange(36).reshape(6, 6), (50, 0, 499_950, 0, -50, 5_000_050))
    degrees = write_raster("c.tif", [[7, 8]], (1, 0, 2, 0, -1, 46), crs="EPSG:4326")
    with pytest.warns(qz.QuetzalWarning, match=r"resampled to the grid of a.tif"):
        layers = qz.Raster.read(a=coarse, b=fine, c=degrees).layers(0)
    np.testing.assert_allclose(layers["b"], [10.5, 12.5, 22.5, 24.5])
    np.testing.assert_allclose(layers["c"], 8, atol=0.01)
    with pytest.raises(qz.InputError, match=r'layer "b".*which is outside'):
        qz.Raster.read(a=coarse, b=write_raster("far.tif", [[1]], (100, 0, 0, 0, -100, 0)))


@pytest.mark.parametrize("bounds", [(160, 0, -160, 20), (160, 0, 200, 20), (-200, 0, -160, 20)])
@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize("upward", [False, True])
def test_a_window_may_cross_the_antimeridian(write_raster, west, bounds, upward):
    values = (west + 10 * np.arange(36)) % 360 + np.arange(18)[:, None] / 100
    transform = (10, 0, west, 0, 10, -90) if upward else (10, 0, west, 0, -10, 90)
    path = write_raster("z.tif", values[::-1] if upward else values, transform, crs="EPSG:4326")
    raster = qz.Raster.read(z=path, bounds=bounds)
    expected = np.add.outer([0.07, 0.08], [160, 170, 180, 190])
    np.testing.assert_allclose(raster.layers(0)["z"], expected.ravel(), rtol=1e-6)
    assert [raster.locate(qz.LonLat(lon, 15)) for lon in (175, -175, 185)] == [1, 2, 2]


def test_a_window_of_a_file_too_large_to_load_is_read(tmp_path):
    profile = {
        "width": 40_000,
        "height": 20_000,
        "count": 1,
        "dtype": "float32",
        "crs": "EPSG:4326",
    }
    transform, path = rasterio.Affine(0.009, 0, -180, 0, -0.009, 90), tmp_path / "world.tif"
    with rasterio.open(
        path, "w", "GTiff", **profile, transform=transform, tiled=True, sparse_ok=True
    ) as file:
        file.write(np.full((10, 10), 5, "float32"), 1, window=((0, 10), (0, 10)))
    assert layer(path, bounds=(-180, 89.91, -179.91, 90)).tolist() == [5] * 100
    with pytest.raises(qz.InputError, match="Use bounds or coarsen"):
        layer(path)


@pytest.fixture
def netcdf(tmp_path):
    def write_netcdf(dates, units):
        with netcdf_file(tmp_path / "climate.dat", "w") as file:
            axes = {
                "time": (dates, units),
                "lat": ([10, 11], "degrees_north"),
                "lon": ([200, 201, 202], "degrees_east"),
            }
            for name, (values, unit) in axes.items():
                file.createDimension(name, len(values))
                axis = file.createVariable(name, "d", (name,))
                axis[:], axis.units = values, unit
            for name in ("rain", "heat"):
                variable = file.createVariable(name, "h", tuple(axes))
                variable[:] = np.arange(12).reshape(2, 2, 3)
                variable.scale_factor, variable.add_offset, variable._FillValue = (
                    0.5,
                    100.0,
                    np.int16(2),
                )
        return tmp_path / "climate.dat"

    return write_netcdf


def test_netcdf_is_read_north_up_unpacked_and_in_degrees(netcdf, cli):
    path = netcdf([0, 1], "days since 2000-01-01")
    raster = qz.Raster.read(z=qz.Band(path, variable="heat"))
    np.testing.assert_equal(raster.layers(0)["z"], [101.5, 102, 102.5, 100, 100.5, np.nan])
    assert raster.locate(qz.LonLat(-159, 11)) == 1
    with pytest.raises(qz.InputError, match=r"variables rain, heat\. Choose one"):
        layer(path)
    assert 'This is "heat"' in cli("describe", path, "--set", "variable=heat").out


@pytest.mark.parametrize(
    ("dates", "units", "options"),
    [
        ([0, 3650], "days since 1900-01-01", {"generation_time": 365}),
        ([20, 0], "years before present", {"generation_time": 2}),
        ([-20, 0], "years", {"generation_time": 2}),
        ([1980, 2000], "year", {"generation_time": 2, "present": 2000}),
        ([5, 6], "steps", {"ages": [10, 0]}),
    ],
)
def test_a_time_axis_dates_the_maps(netcdf, dates, units, options):
    source = qz.Changing(netcdf(dates, units), variable="rain", interpolate=True, **options)
    land = qz.Raster.read(z=source).ending_at(30)
    assert [land.layers(t)["z"][0] for t in (0, 20, 25, 30)] == [101.5, 101.5, 103, 104.5]


def test_a_time_axis_that_may_run_either_way_is_not_guessed(netcdf):
    with pytest.raises(qz.InputError, match="may run either way"):
        layer(qz.Changing(netcdf([0, 20], "years"), variable="rain", generation_time=2))


def test_a_series_of_files_is_a_layer_of_a_study(write, write_raster):
    write_raster("old.tif", [[1, np.nan]]), write_raster("new.tif", [[[0, 0]], [[1, 2]]])
    study = """
    [model]
    kind = "spatial"
    generations = 9
    founders = "9"
    growth = "z"
    dispersal = { kind = "neighbours", m = 0.1 }
    sample = [{ at = [500050, 4999950], size = 1 }]
    [model.landscape]
    kind = "raster"
    [model.landscape.layers.z]
    maps = ["old.tif", { path = "new.tif", band = 2, lookup = { 1 = 30, 2 = 40 } }]
    ages = [9, 3]
    """
    read = qz.read_study(write("study.toml", study))
    np.testing.assert_equal(
        [read.model.landscape.layers(t)["z"] for t in (5, 6)], [[1, np.nan], [30, 40]]
    )
    assert {path.name for path in read.inputs.values()} == {"old.tif", "new.tif"}


def test_no_raster_makes_a_connection(write, write_raster):
    with socket.create_server(("127.0.0.1", 0)) as server:
        remote = f"/vsicurl/http://127.0.0.1:{server.getsockname()[1]}/z.tif"
        virtual = f"""<VRTDataset rasterXSize="1" rasterYSize="1">
            <VRTRasterBand dataType="Byte" band="1">
            <SimpleSource><SourceFilename>{remote}</SourceFilename></SimpleSource>
            </VRTRasterBand></VRTDataset>"""
        overviews = f"""<PAMDataset><Metadata domain="OVERVIEWS">
            <MDI key="OVERVIEW_FILE">{remote}</MDI></Metadata></PAMDataset>"""
        write("masked.tif.msk", virtual), write("pointing.tif.aux.xml", overviews)
        sources = [
            remote,
            write("z.vrt", virtual),
            write("z.tif", virtual),
            write("z.bil", virtual),
        ]
        for source in (
            *sources,
            write_raster("masked.tif", [[1]]),
            write_raster("pointing.tif", [[1]]),
        ):
            with pytest.raises(qz.InputError):
                layer(source)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("units", [True, False])
@pytest.mark.parametrize("order", [("lat", "lon"), ("lon", "lat")])
def test_netcdf_axes_may_come_in_either_order(tmp_path, order, units):
    axes = {"lat": ([45, 45.5, 46], "degrees_north"), "lon": ([6, 6.5, 7, 7.5], "degrees_east")}
    values = np.arange(12.0).reshape(3, 4)
    with netcdf_file(tmp_path / "z.nc", "w") as file:
        for name, (centres, unit) in axes.items():
            file.createDimension(name, len(centres))
            (axis := file.createVariable(name, "d", (name,)))[:] = centres
            if units:
                axis.units = unit
        file.createVariable("z", "d", order)[:] = values if order[0] == "lat" else values.T
    raster = qz.Raster.read(z=tmp_path / "z.nc", bounds=(6.3, 44, 8, 45.7))
    assert raster.layers(0)["z"].tolist() == [5, 6, 7, 1, 2, 3]
    assert raster.coordinates[0].tolist() == [6.5, 45.5]
