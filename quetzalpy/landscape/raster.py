"""A landscape on a map."""

import math
import numbers
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from quetzalpy.arrays import Floats, Ints
from quetzalpy.errors import InputError, warn
from quetzalpy.landscape.coordinates import EARTH_RADIUS, LonLat, as_point, great_circle
from quetzalpy.landscape.grid import Cells
from quetzalpy.landscape.rasterfile import Band, Image, read_band
from quetzalpy.lattice import Lattice


class Raster(Cells):
    """Layers on a map, as arrays whose first row is the northmost. NaN marks nodata.

    ``corner`` is the north-west corner and ``cell`` a cell's width and height, both in the
    coordinates of ``crs``. With a CRS distances are in metres; without, in the map's own units.
    """

    def __init__(
        self,
        layers: Mapping[str, Any],
        *,
        corner: tuple[float, float],
        cell: tuple[float, float],
        crs: Any = None,
        name: str = "the raster",
    ) -> None:
        shape: tuple[int, ...] = next((np.shape(values) for values in layers.values()), (0,))
        if len(shape) != 2 or min(cell) <= 0:
            raise InputError("A raster needs a layer of rows and columns, and cells of some size.")
        super().__init__(layers, (shape[0], shape[1]), corner, (cell[0], -cell[1]), name)
        try:
            self.crs = None if crs is None else pyproj.CRS(crs)
        except pyproj.exceptions.CRSError:
            raise InputError(f'{crs!r} is not a known CRS; write one as "EPSG:4326".') from None
        self._geographic = self.crs is not None and self.crs.is_geographic
        planar = self.crs is not None and not self._geographic
        self._metres = self.crs.axis_info[0].unit_conversion_factor if self.crs and planar else 1.0
        if self._geographic and np.abs(self.coordinates[[0, -1], 1]).max() > 90:
            raise InputError(
                f"{name} spans {self._span()}, which cannot be longitude and latitude."
            )

    @classmethod
    def read(
        cls,
        layers: Mapping[str, Path | Band] | None = None,
        *,
        coarsen: int = 1,
        crs: str | None = None,
        **named: Path | Band | str,
    ) -> "Raster":
        """Read layers that share a grid, given by name: ``Raster.read(elevation="dem.tif")``.

        ``coarsen`` merges blocks of that many cells a side into the mean of their valid cells.
        ``crs`` stands in for the files' own.
        """
        sources = {
            name: source if isinstance(source, Band) else Band(Path(source))
            for name, source in {**(layers or {}), **named}.items()
        }
        if not sources:
            raise InputError('A raster needs a layer, as in layers = { elevation = "dem.tif" }.')
        if not isinstance(coarsen, numbers.Integral) or coarsen < 1:
            raise InputError(f"coarsen must be a whole number from 1 up, not {coarsen!r}.")
        images = {name: read_band(source) for name, source in sources.items()}
        first = _common_grid(images)
        raster = cls(
            {name: _block_means(image.values, coarsen) for name, image in images.items()},
            corner=first.corner,
            cell=(first.cell[0] * coarsen, first.cell[1] * coarsen),
            crs=crs or _common_crs(images),
            name=next(iter(sources.values())).path.name,
        )
        raster._warn_of_distortion()
        return raster

    @cached_property
    def lattice(self) -> Lattice:
        width, height = np.abs(self._step)
        if not self._geographic:
            widths = np.full(self.rows, width * self._metres)
            return Lattice(self.rows, self.columns, height * self._metres, widths)
        degree = math.radians(EARTH_RADIUS)
        widths = width * degree * np.cos(np.radians(self.coordinates[:: self.columns, 1]))
        return Lattice(self.rows, self.columns, height * degree, widths)

    def distances(self, origins: Ints, targets: Ints) -> Floats:
        if self._geographic:
            return great_circle(self.coordinates[origins], self.coordinates[targets])
        return super().distances(origins, targets) * self._metres

    def locate(self, place: Any) -> int:
        try:
            return super().locate(place)
        except InputError as error:
            projected = self.crs is not None and not self._geographic
            if projected and isinstance(place, tuple) and np.abs(as_point(place)).max() <= 360:
                raise InputError(f"{error} If these are degrees, name them lon and lat.") from None
            raise

    @cached_property
    def _from_lonlat(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)

    def _project(self, place: Any) -> tuple[float, float]:
        if isinstance(place, Mapping) and set(place) == {"lon", "lat"}:
            place = LonLat(place["lon"], place["lat"])
        if not isinstance(place, LonLat):
            x, y = as_point(place)
        elif self.crs is None:
            raise InputError(
                f"{place} cannot be placed, because {self._name} has no CRS. "
                'If it is in degrees, give the landscape crs = "EPSG:4326".'
            )
        else:
            x, y = self._from_lonlat.transform(place.longitude, place.latitude)
        if self._geographic and -180 <= x <= 360:
            turns = (x, x + 360, x - 360)
            east = self._corner[0] + self.columns * self._step[0]
            x = next((turn for turn in turns if self._corner[0] <= turn <= east), x)
        return x, y

    def _warn_of_distortion(self) -> None:
        if self.crs is None or not self.crs.is_projected:
            return
        centre = self.coordinates[[0, -1]].mean(axis=0)
        to_lonlat = pyproj.Transformer.from_crs(self.crs, "EPSG:4326", always_xy=True)
        ends = centre + np.array([[0, 0], [self._step[0], 0]])
        points = np.column_stack(to_lonlat.transform(*ends.T))
        if np.isfinite(points).all():
            stretch = self.lattice.cell_widths[0] / great_circle(points[:1], points[1:])[0, 0]
            if abs(stretch - 1) > 0.1:
                warn(
                    f"The projection of {self._name} makes distances {stretch:.2f} times those on "
                    "the ground. Reproject it to a local CRS, or to longitude and latitude."
                )


def read_raster(
    layers: Mapping[str, Path | Band], coarsen: int = 1, crs: str | None = None
) -> Raster:
    """``Raster.read`` with a closed set of keys, so that a study's misspelt one is noticed."""
    return Raster.read(layers, coarsen=coarsen, crs=crs)


def _common_grid(images: Mapping[str, Image]) -> Image:
    (first_name, first), *others = images.items()
    for name, image in others:
        if not image.aligns_with(first):
            raise InputError(
                f'The layers are on different grids: "{first_name}" has {first}, and "{name}" '
                f"has {image}. Resample one onto the other."
            )
    return first


def _common_crs(images: Mapping[str, Image]) -> pyproj.CRS | None:
    systems = {name: pyproj.CRS(image.crs) for name, image in images.items() if image.crs}
    first = next(iter(systems.values()), None)
    if any(not crs.equals(first, ignore_axis_order=True) for crs in systems.values()):
        found = "; ".join(f'"{name}" is in {crs.name}' for name, crs in systems.items())
        raise InputError(f"The layers have different CRSs: {found}. Reproject them, or set crs.")
    return first


def _block_means(values: Floats, side: int) -> Floats:
    """Blocks at the south and east edges may be incomplete."""
    valid = ~np.isnan(values)
    sums, counts = np.where(valid, values, 0.0), valid.astype(np.int32)
    for axis, length in enumerate(values.shape):
        starts = np.arange(0, length, side)
        sums, counts = np.add.reduceat(sums, starts, axis), np.add.reduceat(counts, starts, axis)
    return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
