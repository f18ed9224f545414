"""Reads one band of a local raster file, north up, with NaN for nodata."""

import warnings
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.errors import InputError, warn
from quetzalpy.expression.fields import whole_number
from quetzalpy.landscape.grid import MOST_CELLS

# Formats that hold their own data. Others, such as VRT, can point at the network.
_DRIVERS = ("GTiff", "AAIGrid", "EHdr", "HFA", "RRASTER")


@attrs.frozen
class Band:
    """One band of a raster file, counted from 1."""

    path: Path = attrs.field(converter=Path)
    band: int = attrs.field(default=1, validator=whole_number(1))


@attrs.frozen(eq=False)
class Image:
    values: Floats
    corner: tuple[float, float]  # north-west
    cell: tuple[float, float]  # width and height
    crs: str | None
    bands: int

    def aligns_with(self, other: "Image") -> bool:
        tolerance = 1e-3 * min(self.cell)
        extents = [np.multiply(i.cell, i.values.shape[::-1]) for i in (self, other)]
        return (
            self.values.shape == other.values.shape
            and np.allclose(self.corner, other.corner, rtol=0, atol=tolerance)
            and np.allclose(extents[0], extents[1], rtol=0, atol=tolerance)
        )

    def __str__(self) -> str:
        rows, columns = self.values.shape
        return (
            f"{rows} x {columns} cells of {self.cell[0]:g} by {self.cell[1]:g} from {self.corner}"
        )


def open_raster(path: Path) -> Any:
    """The open dataset, or None if the file is not a raster."""
    import rasterio

    if not path.is_file():
        raise InputError(f"{path} does not exist, or is not a file.")
    with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
        for driver in _DRIVERS:
            try:
                return rasterio.open(path.resolve(), driver=driver)
            except rasterio.errors.RasterioIOError:
                continue
    return None


def read_band(source: Band) -> Image:
    dataset = open_raster(source.path)
    if dataset is None:
        raise InputError(f"{source.path} cannot be read as a raster. Use GeoTIFF or ESRI ASCII.")
    with dataset:
        values = _values(dataset, source)
        width, skew_x, x, skew_y, height, y = dataset.transform[:6]
        if skew_x or skew_y:
            raise InputError(f"{source.path} is rotated. Warp it to a north-up grid first.")
        if height > 0:
            values, y = values[::-1], y + height * dataset.height
        if width < 0:
            values, x = values[:, ::-1], x + width * dataset.width
        crs = dataset.crs.to_wkt() if dataset.crs else None
        return Image(values, (x, y), (abs(width), abs(height)), crs, dataset.count)


def _values(dataset: Any, source: Band) -> Floats:
    import rasterio

    if source.band > dataset.count:
        raise InputError(f"{source.path} has {dataset.count} band(s), so no band {source.band}.")
    if dataset.width * dataset.height > MOST_CELLS:
        raise InputError(f"{source.path} has over {MOST_CELLS:,} cells. Crop it to the study area.")
    try:
        values = dataset.read(source.band, masked=True).astype(float).filled(np.nan)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{source.path} is damaged: {error.__cause__ or error}") from None
    values[np.isinf(values)] = np.nan
    if dataset.nodata is None:
        lowest = np.fmin.reduce(values, axis=None)
        if lowest in (-9999, -32768, -32767, -2147483648) or lowest < -1e38:
            warn(f"{source.path} declares no nodata value; its value {lowest:g} is taken as one.")
            values[values == lowest] = np.nan
    return values * dataset.scales[source.band - 1] + dataset.offsets[source.band - 1]
