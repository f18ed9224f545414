"""Crops and coarsens the map to suit the sample, and gives each layer its effects."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from warnings import catch_warnings

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.cli.first_study.draft import Draft, rounded
from quetzalpy.cli.first_study.layers import Layer, frame_of
from quetzalpy.errors import InputError, QuetzalWarning, counted, listing
from quetzalpy.formats.genotypes.subsets import with_individuals
from quetzalpy.genetics.genotypes import Design, Genotypes
from quetzalpy.landscape.coordinates import as_crs
from quetzalpy.landscape.raster import Raster
from quetzalpy.landscape.raster_window import Frame
from quetzalpy.landscape.sources import Band
from quetzalpy.models.placement import place_individuals
from quetzalpy.study.selection import on_map

# With its margin, the map has 2.25 times the area of the sample. So at ten demes for each of some
# scattered sites, a deme is as wide as the mean distance to the nearest site. Wider demes pool
# sites that differ, and time grows with the cube of their number.
_DEMES_PER_SITE, _FEWEST_DEMES, _MOST_DEMES = 10, 150, 600
_LEAST_MARGIN, _SNAP_CELLS = 5, 3
_MOST_LAYERS, _MOST_CLASSES = 4, 20
_ALIKE, _NEARLY_ALL = 0.8, 0.95  # a correlation; a proportion of the demes
_SKEWED, _MANY = 1.5, 0.1  # a skewness; a proportion of the demes
_LANDSCAPE, _LAYERS = "model.landscape", "model.landscape.layers"


class Ground(NamedTuple):
    """The part of the map that the study takes."""

    first: Layer  # it sets the grid
    keys: dict[str, Any]  # of the study's landscape
    raster: Raster  # the first layer, today

    def values(self, band: Band, coarsen: int | None = None) -> Floats:
        return _read(self.first, self.keys, coarsen or self.keys["coarsen"], _=band).layers(0)["_"]

    def present(self, layers: Sequence[Layer], used: Collection[str]) -> Raster:
        """Today's map, whose demes are the cells in which each of the used layers has a value."""
        bands = {one.name: _bands(one)[-1] for one in layers if one.name in used}
        return _read(self.first, self.keys, self.keys["coarsen"], **bands)


def _bands(layer: Layer, **options: Any) -> list[Band]:
    return [Band(one.path, one.band, variable=one.variable, **options) for one in layer.maps]


def _read(first: Layer, keys: dict[str, Any], coarsen: int, /, **others: Band) -> Raster:
    layers = {first.name: _bands(first)[-1]} | others
    with catch_warnings(action="ignore", category=QuetzalWarning):  # reading the study gives them
        return Raster.read(layers, coarsen=coarsen, crs=keys.get("crs"), bounds=keys.get("bounds"))


def choose_ground(draft: Draft, first: Layer, design: Design, crs: str | None) -> Ground:
    """``crs`` is that of the data, in which a map that states none is taken to be."""
    frame, keys = frame_of(first), dict[str, Any]()
    west, south, east, north = frame.bounds
    in_degrees = west > -181 and east < 361 and south > -91 and north < 91
    if frame.crs is None and design.lonlat is not None:
        if crs := "EPSG:4326" if in_degrees else crs:
            keys["crs"], frame = crs, attrs.evolve(frame, crs=as_crs(crs))
        elif design.coordinates is None:
            raise InputError(
                f"{first.maps[0].path} states no CRS and is not in degrees, so longitudes and "
                "latitudes cannot be placed on it. Give its system, as in --set crs=EPSG:3035."
            )
    # Under dated maps, the ancestors may have lived well away from today's sample.
    margin = 0.5 if first.is_dated else 0.25
    if bounds := _window(frame, design, margin):
        keys["bounds"] = bounds
    cells = int(_read(first, keys, 1).habitable.sum())
    places = design.lonlat if design.coordinates is None else design.coordinates
    sites = 0 if places is None else len(np.unique(places, axis=0))
    # Refuges and routes show only on a map that is finer than the sample.
    wanted = _MOST_DEMES if first.is_dated else _DEMES_PER_SITE * sites
    wanted = min(max(wanted, _FEWEST_DEMES), _MOST_DEMES)
    coarsen = max(round(math.sqrt(cells / wanted)), 1)
    while (raster := _read(first, keys, coarsen)).habitable.sum() > 1.3 * wanted:
        coarsen = math.ceil(1.1 * coarsen)
    side = f"{raster.lattice.cell_height:,.{'4g' if raster.crs is None else '0f'}}"
    reasons = {
        "bounds": f"The map is cropped to the sample, with a margin of {margin:.0%} of its extent.",
        "coarsen": f"coarsen = {coarsen} makes {raster.habitable.sum():,} demes, "
        f"{side}{' m' * (raster.crs is not None)} a side, from {cells:,} cells, "
        f"for a sample from {counted(sites, 'site')}. Smaller demes take much longer.",
    }
    keys = {"kind": "raster", **keys, "coarsen": coarsen}
    for key, value in keys.items():
        draft.set(_LANDSCAPE, key, value, reasons.get(key, ""))
    return Ground(first, keys, raster)


def _points(frame: Frame, design: Design) -> Floats | None:
    """The places that lie within the frame, in its coordinates."""
    import pyproj

    west, south, east, north = frame.bounds
    candidates = [] if design.coordinates is None else [design.coordinates]
    if design.lonlat is not None and frame.crs is not None:
        project = pyproj.Transformer.from_crs("EPSG:4326", frame.crs, always_xy=True)
        candidates.insert(0, np.column_stack(project.transform(*design.lonlat.T.tolist())))
    for points in candidates:
        x, y = points.T
        if degrees := frame.crs is not None and frame.crs.is_geographic:
            x = (x - west) % 360 + west
        if (inside := (west <= x) & (x <= east) & (south <= y) & (y <= north)).any():
            x, y = x[inside], y[inside]
            if degrees and east - west > 359:  # the sample may cross the map's own edge
                x = (x - x[0] + 180) % 360 - 180 + x[0]
            return np.column_stack([x, y])
    return None


def _window(frame: Frame, design: Design, share: float) -> list[float] | None:
    """Around the samples, if that leaves out a good part of the map."""
    if (points := _points(frame, design)) is None:
        return None
    margin = max(share * np.ptp(points, axis=0).max(), _LEAST_MARGIN * max(frame.cell))
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    if np.prod(np.minimum((high - low) / frame.cell / frame.shape[::-1], 1)) > 0.9:
        return None
    digits = 1 - math.floor(math.log10(margin))
    return [round(float(value), digits) for value in (*low, *high)]


def place_sample(draft: Draft, design: Design, raster: Raster) -> Ints:
    """The deme of each individual, or -1 for one who is left out."""
    try:
        return place_individuals(design, raster)
    except InputError as error:
        snap = design.snap or rounded(_SNAP_CELLS * raster.lattice.cell_height, 2)
        near = attrs.evolve(design, snap=snap)
        kept = on_map(near, raster)
        if 2 * kept.sum() < kept.size:  # wrong coordinates are likelier than so small a map
            raise
        blank = Genotypes(np.zeros((*near.missing.shape, near.ploidy), np.int8), near)
        demes = np.full(kept.size, -1)
        try:
            with catch_warnings(action="ignore", category=QuetzalWarning):
                rest = with_individuals(blank, np.flatnonzero(kept)).design
                demes[kept] = place_individuals(rest, raster)
        except InputError:
            raise error from None
    if (kept != on_map(attrs.evolve(design, snap=0), raster)).any():
        draft.set("data", "snap", snap, remark="a sample that is off the land may move this far")
    if not kept.all():
        names = listing(np.array(design.individuals)[~kept], 5)
        who = counted(int(np.sum(~kept)), "individual")
        reason = f"The map has no place for {who}, who will be left out: {names}."
        draft.set("data", "off_map", "drop", reason)
    return demes


def add_layers(
    draft: Draft, ground: Ground, layers: Sequence[Layer], folder: Path, generation_time: float
) -> dict[str, str]:
    """Gives, for each layer that is to have effects, an expression from -1 to 1."""
    terms, kept, idle = dict[str, str](), dict[str, Floats](), list[str]()
    for layer in layers:
        if len(terms) == _MOST_LAYERS:
            idle.append(f"{layer.name} (the data can tell the effects of only a few)")
            continue
        entry, (lookup, note) = layer.keys(folder, generation_time), _classes(ground, layer)
        maps = np.array([ground.values(band) for band in _bands(layer, lookup=lookup)])
        if fault := _fault(maps, kept):
            idle.append(f"{layer.name} ({fault})")
        else:
            terms[layer.name], kept[layer.name] = _term(layer.name, maps), maps[-1]
        if not (fault or lookup) and (empty := np.mean(maps[np.isfinite(maps)] == 0)) > _MANY:
            note = (
                f"{layer.name} is 0 in {empty:.0%} of the demes, which are taken to be habitable. "
                "If they are sea, or cannot be crossed, give the layer nodata = 0."
            )
        if lookup and not fault:
            entry = (entry if isinstance(entry, dict) else {"path": entry}) | {
                "lookup": {f"{code:g}": value for code, value in lookup.items()}
            }
        if not fault or layer is ground.first:
            draft.set(_LAYERS, layer.name, entry, f"{layer.note} {note * (not fault)}".strip())
    if idle:
        draft.note(_LAYERS, f"These layers are given no effect: {listing(idle)}.")
    return terms


def _term(name: str, maps: Floats) -> str:
    """The layer, standardised. Amounts that are mostly small are first put on a log scale."""
    values = maps[np.isfinite(maps)]
    if values.min() >= 0 and np.mean((values - values.mean()) ** 3) > _SKEWED * values.std() ** 3:
        offset = rounded(values.mean() / 10)
        name, values = f"log({name} + {offset})", np.log(values + offset)
    spread = rounded(values.std(), 2)
    centre = round(float(np.median(values)), 1 - math.floor(math.log10(spread)))
    return f"tanh(({name} {'+' if centre < 0 else '-'} {abs(centre):.12g}) / {spread})"


def _classes(ground: Ground, layer: Layer) -> tuple[dict[float, float] | None, str]:
    """For a map of classes, a lookup that picks out the commonest, and a sentence on it."""
    if layer.is_dated:
        return None, ""
    values = ground.values(_bands(layer)[0], coarsen=1)
    codes, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if not 2 < codes.size <= _MOST_CLASSES or (codes % 1).any() or counts.mean() < _MOST_CLASSES:
        return None, ""
    commonest = codes[counts.argmax()]
    return {code: int(code == commonest) for code in codes.tolist()}, (
        f"{layer.name} looks like classes, so it becomes the proportion of each deme in the "
        f"commonest, {commonest:g}. If its values are amounts, remove the lookup and rescale it."
    )


def _fault(maps: Floats, others: dict[str, Floats]) -> str:
    """Why a layer's effects could not be estimated, if they could not."""
    if np.mean(maps[np.isfinite(maps)] == np.nanmedian(maps)) > _NEARLY_ALL:
        return "it is the same in nearly every deme"
    for name, other in others.items():
        both = np.isfinite(maps[-1] + other)
        with np.errstate(all="ignore"):
            correlation = np.corrcoef(maps[-1][both], other[both])[0, 1]
        if abs(correlation) > _ALIKE:
            return f"its correlation with {name} is {correlation:.2f}"
    return ""
