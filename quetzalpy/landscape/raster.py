"""A landscape on a map."""

import math
import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from quetzalpy.arrays import Floats, Ints
from quetzalpy.errors import InputError
from quetzalpy.landscape.coordinates import EARTH_RADIUS, LonLat, as_crs, as_point, great_circle
from quetzalpy.landscape.distortion import warn_of_distortion
from quetzalpy.landscape.grid import Cells
from quetzalpy.landscape.raster_window import Bounds, Frame
from quetzalpy.landscape.sources import Band, Changing
from quetzalpy.landscape.stacking import Stack
from quetzalpy.lattice import Lattice


class Raster(Cells):
    """A landscape of cells on a map. A cell is a deme where every layer has a value.

    With a CRS, distances are in metres, along great circles if it is in degrees. Without one, they
    are in the map's own units.

    Parameters
    ----------
    layers : mapping
        Each layer by name: an array whose first row is the northmost, with NaN for nodata; or a
        ``Changing`` of such arrays.
    corner : (float, float)
        The x and y of the north-west corner, in the coordinates of ``crs``.
    cell : (float, float)
        A cell's width and height, in the same coordinates.
    crs : str, int or pyproj.CRS, optional
        The coordinate reference system, such as "EPSG:32631".
    name : str
        What messages call the raster.

    Examples
    --------
    >>> import quetzalpy as qz
    >>> land = qz.Raster({"elevation": [[10, 20], [30, 40]]}, corner=(0, 200), cell=(100, 100))
    >>> land.locate((150, 50))
    3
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
        shape: tuple[int, ...] = next((_shape_of(values) for values in layers.values()), (0,))
        if np.shape(corner) != (2,) or np.shape(cell) != (2,):
            raise InputError("corner must be (x, y), and cell (width, height).")
        if len(shape) != 2 or min(cell) <= 0:
            raise InputError("A raster needs a layer of rows and columns, and cells of some size.")
        super().__init__(layers, (shape[0], shape[1]), corner, (cell[0], -cell[1]), name)
        self.crs = as_crs(crs)
        self._geographic = self.crs is not None and self.crs.is_geographic
        planar = self.crs is not None and not self._geographic
        self._metres = self.crs.axis_info[0].unit_conversion_factor if self.crs and planar else 1.0
        radians = self.crs.axis_info[0].unit_conversion_factor if self.crs and not planar else 0
        self._degrees = round(math.degrees(radians), 9)  # in a unit, which may be the grad
        if self._degrees * np.abs(self.coordinates[[0, -1], 1]).max() > 90:
            raise InputError(
                f"{name} spans {self._span()}, which cannot be longitude and latitude."
            )

    @classmethod
    def read(
        cls,
        layers: Mapping[str, Path | Band | Changing] | None = None,
        *,
        coarsen: int = 1,
        crs: str | None = None,
        bounds: Sequence[float] | None = None,
        **named: Path | Band | Changing | str,
    ) -> "Raster":
        """Read layers from raster files, onto the grid of the first.

        Parameters
        ----------
        layers : mapping, optional
            Each layer by name: a path, a ``Band``, or a ``Changing`` for dated maps.
        coarsen : int
            The side of the blocks of cells that are merged into the mean of their valid cells.
        crs : str, optional
            The coordinate reference system, for files that lack theirs or have a wrong one.
        bounds : sequence of float, optional
            The west, south, east and north of the part to read, in the first layer's coordinates.
        **named
            More layers, as in ``Raster.read(elevation="dem.tif")``.

        Returns
        -------
        Raster
            The landscape. A warning says if its projection distorts distances by over 10%.
        """
        if not (sources := {**(layers or {}), **named}):
            raise InputError('A raster needs a layer, as in layers = { elevation = "dem.tif" }.')
        if not isinstance(coarsen, numbers.Integral) or coarsen < 1:
            raise InputError(f"coarsen must be a whole number from 1 up, not {coarsen!r}.")
        stack = Stack(coarsen, as_crs(crs), _as_bounds(bounds))
        values, frame = stack.read(sources), stack.frame
        assert frame is not None
        cell = frame.cell[0] * coarsen, frame.cell[1] * coarsen
        raster = cls(values, corner=frame.corner, cell=cell, crs=frame.crs, name=stack.name)
        habitable = raster.habitable.reshape(raster.rows, raster.columns)
        warn_of_distortion(
            stack.name, Frame(habitable.shape, frame.corner, cell, frame.crs), habitable
        )
        return raster

    @cached_property
    def lattice(self) -> Lattice:
        """The rows and columns, and the sides of their cells in the unit of distance."""
        width, height = np.abs(self._step)
        if not self._geographic:
            widths = np.full(self.rows, width * self._metres)
            return Lattice(self.rows, self.columns, height * self._metres, widths)
        degree = math.radians(EARTH_RADIUS) * self._degrees
        latitudes = self.coordinates[:: self.columns, 1] * self._degrees
        widths = width * degree * np.cos(np.radians(latitudes))
        return Lattice(self.rows, self.columns, height * degree, widths)

    def distances(self, origins: Ints, targets: Ints) -> Floats:
        if self._geographic:
            return self._along_ground(self.coordinates[origins], targets)
        return super().distances(origins, targets) * self._metres

    def _distances_from(self, point: Floats, demes: Ints) -> Floats:
        if self._geographic:
            return self._along_ground(point, demes)[0]
        return super()._distances_from(point, demes) * self._metres

    def _along_ground(self, points: Floats, demes: Ints) -> Floats:
        return great_circle(points * self._degrees, self.coordinates[demes] * self._degrees)

    def locate(self, place: Any) -> int:
        try:
            return super().locate(place)
        except InputError as error:
            projected = self.crs is not None and not self._geographic
            if projected and isinstance(place, tuple) and np.abs(as_point(place)).max() <= 360:
                raise type(error)(f"{error} If these are degrees, name them lon and lat.") from None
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
                'Give the landscape its crs, which for degrees is crs = "EPSG:4326".'
            )
        else:
            x, y = self._from_lonlat.transform(place.longitude, place.latitude)
        if self._geographic and -180 <= x <= 360:
            turns = (x, x + 360, x - 360)
            east = self._corner[0] + self.columns * self._step[0]
            x = next((turn for turn in turns if self._corner[0] <= turn <= east), x)
        return x, y


def read_raster(
    layers: Mapping[str, Path | Band | Changing],
    coarsen: int = 1,
    crs: str | None = None,
    bounds: Sequence[float] | None = None,
) -> Raster:
    """A landscape whose demes are the cells of raster files.

    This is ``Raster.read`` with a closed set of keys, so that a study's misspelt one is noticed.

    Parameters
    ----------
    layers : mapping
        The layers by name. Each is a path, one band of a file, or a series of dated maps.
    coarsen : int, default 1
        Each square block of this many cells a side becomes one deme.
    crs : str, optional
        The coordinate system, such as "EPSG:4326", if the files lack theirs or have a wrong one.
    bounds : sequence of float, optional
        The west, south, east and north limits of the part to read.
    """
    return Raster.read(layers, coarsen=coarsen, crs=crs, bounds=bounds)


def _as_bounds(bounds: Any) -> Bounds | None:
    if bounds is None:
        return None
    if np.shape(bounds) != (4,) or not np.isfinite(bounds).all() or bounds[1] >= bounds[3]:
        raise InputError(f"bounds must be [west, south, east, north], not {bounds!r}.")
    west, south, east, north = map(float, bounds)
    return west, south, east, north


def _shape_of(layer: Any) -> tuple[int, ...]:
    maps: Any = layer.maps if isinstance(layer, Changing) else [layer]
    return np.shape(maps[0])
