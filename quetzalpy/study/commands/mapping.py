"""Fits maps to a file of genotypes, and writes them to a folder."""

import json
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from quetzalpy.arrays import Floats
from quetzalpy.errors import InputError, warn
from quetzalpy.formats.csv_files import write_csv
from quetzalpy.pairwise.maps.estimates import QUANTITIES, Estimates, estimate_maps
from quetzalpy.pairwise.maps.grid import PIXELS, MapGrid, map_grid
from quetzalpy.pairwise.maps.habitats import read_habitat
from quetzalpy.report.geotiff import geotiff
from quetzalpy.report.maps import write_map_report
from quetzalpy.study.data import Source, heterozygote_excess
from quetzalpy.study.folders.folder import FORMAT_VERSION
from quetzalpy.study.folders.own_files import OwnFiles, file_hash
from quetzalpy.study.folders.record import package_versions
from quetzalpy.toml_text import as_toml

_TABLES = ("pairs", "outliers", "smoothing")
_FILES = (
    *(f"{name}.tif" for name in QUANTITIES),
    *(f"{name}.csv" for name in _TABLES),
    "report.html",
    "map.json",
)


class MapOptions(NamedTuple):
    """What the command takes beside the sample. ``settings`` are those given to read it."""

    habitat: Path | None
    demes: int
    seed: int
    settings: Mapping[str, Any]


def map_sample(
    source: Source, out: Path, options: MapOptions, warnings: Sequence[str]
) -> Estimates:
    """``warnings`` is read when the report is written, so the caller may go on adding to it."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. --out takes a folder.")
    own = OwnFiles(out, "map")
    own.require_free(_FILES)
    genotypes = source.read()
    if source.genotypes and (misfit := heterozygote_excess(genotypes)):
        warn(f"{source.genotypes.name}: {misfit}")
    habitat = None if options.habitat is None else read_habitat(options.habitat, source.crs)
    grid = map_grid(genotypes.design, habitat, options.demes)
    if grid.crs is None:
        warn(
            "The places are x and y in no stated system, so the maps have no CRS. Give it with "
            "--crs, as in --crs EPSG:32611."
        )
    estimates = estimate_maps(genotypes, grid, options.seed, progress=True)
    record = _record(source, options) | {"loci": len(genotypes.design.loci)}
    written = ["report.html", "map.json"]
    for name, layer in estimates.layers.items():
        written.append(f"{name}.tif")
        with own.writing(written[-1]) as path:
            _write_geotiff(path, grid, layer.bands(grid))
    for name, table in (estimates.pairs.tables | {"smoothing": estimates.smoothing}).items():
        written.append(f"{name}.csv")
        with own.writing(written[-1]) as path:
            write_csv(path, table)
    with own.writing("report.html") as path:
        write_map_report(path, estimates, record, warnings)
    results = {"roughness": estimates.validation.roughness, "findings": estimates.findings}
    with own.writing("map.json") as path:
        path.write_text(json.dumps(record | results | {"warnings": warnings}, indent=2), "utf-8")
    own.remove_all_but(written)
    return estimates


def _record(source: Source, options: MapOptions) -> dict[str, Any]:
    files = [path for path in (source.genotypes, source.locations) if path is not None]
    command = ["quetzalpy", "map", *map(str, files), "--out", "DIR"]
    command += ["--demes", str(options.demes), "--seed", str(options.seed)]
    for name, value in options.settings.items():
        command += ["--set", f"{name}={as_toml(value)}"]
    if options.habitat is not None:
        command += ["--habitat", str(options.habitat)]
        files.append(options.habitat)
    return {
        "format_version": FORMAT_VERSION,
        "name": files[0].name,
        "command": shlex.join(command),
        "inputs": {str(path): file_hash(path) for path in files},
        "versions": package_versions(),
    }


def _write_geotiff(path: Path, grid: MapGrid, bands: Mapping[str, Floats]) -> None:
    pixel = grid.side / PIXELS
    transform = pixel, 0, grid.corner[0], 0, -pixel, grid.corner[1]
    path.write_bytes(geotiff(bands, transform, grid.crs))
