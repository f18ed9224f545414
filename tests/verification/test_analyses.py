"""The quick start and the wolves, run as the manual gives them."""

import json

import numpy as np
import pyproj
import rasterio

from tests.installing import ROOT, python
from tests.shared import SHARED, needs_shared


def clearly_low(folder, *places):
    """Whether the 95% interval of gene flow lies below the average, at each place in degrees."""
    with rasterio.open(folder / "gene_flow.tif") as bands:
        project = pyproj.Transformer.from_crs("EPSG:4326", bands.crs, always_xy=True).transform
        upper = np.ravel(list(bands.sample([project(*place) for place in places], 3)))
    assert np.isfinite(upper).all()
    return (upper < 1).tolist()


def test_the_quick_start_finds_the_river(cli, tmp_path):
    python(ROOT / "examples/river_sample.py", cwd=tmp_path)
    files = tmp_path / "sample.vcf", tmp_path / "places.csv"
    assert cli("map", *files, "--demes", 150, "--out", tmp_path / "maps").status == 0
    found = clearly_low(tmp_path / "maps", (5.2, 45.5), (5.6, 45.5), (6.0, 45.5))
    assert found == [False, True, False]


@needs_shared
def test_the_wolves_have_a_barrier_on_the_pacific_coast(tmp_path):
    python(ROOT / "examples/wolves/analyse.py", SHARED / "data/wolves", "--out", tmp_path)
    assert "better than a uniform" in json.loads((tmp_path / "map.json").read_text())["findings"][0]
    assert clearly_low(tmp_path, (-128, 54), (-110, 60)) == [True, False]
