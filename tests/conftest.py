from typing import NamedTuple

import numpy as np
import pytest
import rasterio
from hypothesis import settings
from typer.testing import CliRunner

from quetzalpy import registry
from quetzalpy.cli.app import app

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(20_17)


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def write_raster(tmp_path):
    def write_geotiff(name, values, transform=(100, 0, 500_000, 0, -100, 5_000_000), **profile):
        bands = np.asarray(values, "float32").reshape(-1, *np.shape(values)[-2:])
        count, height, width = bands.shape
        profile = {"crs": "EPSG:32631", "transform": rasterio.Affine(*transform), **profile}
        with rasterio.open(
            tmp_path / name, "w", "GTiff", width, height, count, dtype="float32", **profile
        ) as file:
            file.write(bands)
        return tmp_path / name

    return write_geotiff


@pytest.fixture
def fresh_registry():
    registry.default_registry.cache_clear()
    yield
    registry.default_registry.cache_clear()


@pytest.fixture
def no_report(monkeypatch):
    """For a test that does not read the report, which takes seconds to draw."""
    monkeypatch.setattr("quetzalpy.report.run.write_report", lambda *_: None)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli():
    """Runs a command in this process. An exception that would be a traceback fails the test."""

    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        return Outcome(result.exit_code, result.stdout, result.stderr)

    return run
