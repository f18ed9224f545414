"""What was found in a genotype or raster file, as figures and in words."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from quetzalpy.errors import InputError, listing
from quetzalpy.formats.reading import read_genotypes
from quetzalpy.genetics.fstatistics import f_statistics
from quetzalpy.genetics.tally import Tally
from quetzalpy.landscape.rasterfile import Band, open_raster, read_band


class Description(NamedTuple):
    figures: dict[str, Any]
    words: list[str]


def describe(path: Path, locations: Path | None = None) -> Description:
    dataset = open_raster(path)
    if dataset is None:
        return _describe_genotypes(path, locations)
    dataset.close()
    if locations is not None:
        raise InputError(f"{path} is a raster, and locations go with genotypes.")
    return _describe_raster(path)


def _defined(value: float) -> float | None:
    return None if math.isnan(value) else value


def _shown(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.4g}"


def _describe_genotypes(path: Path, locations: Path | None) -> Description:
    genotypes = read_genotypes(path, locations=locations)
    design, tally = genotypes.design, Tally(genotypes)
    richness = np.zeros(len(design.loci), int)
    richness[tally.loci] = tally.richness
    statistics = f_statistics(tally, tally.by_group(design.population_numbers))
    places = design.lonlat if design.coordinates is None else design.coordinates
    figures: dict[str, Any] = {
        "individuals": len(design.individuals),
        "loci": len(design.loci),
        "ploidy": design.ploidy,
        "populations": len(set(design.populations)),
        "sites": 0 if places is None else len(np.unique(places, axis=0)),
        "missing_genotypes": int(design.missing.sum()),
        "alleles_per_locus": richness.tolist(),
        "fst": _defined(statistics.fst),
        "fis": _defined(statistics.fis),
    }
    words = [
        *design.notes,
        f"{figures['individuals']} {'haploid' if design.ploidy == 1 else 'diploid'} individuals in "
        f"{figures['populations']} population(s), "
        + ("without coordinates." if places is None else f"at {figures['sites']} site(s)."),
        f"{figures['loci']} loci (alleles): "
        + listing(f"{name} ({count})" for name, count in zip(design.loci, richness, strict=True)),
        f"{figures['missing_genotypes']} genotypes are missing ({design.missing.mean():.1%}).",
        f"Fst is {_shown(figures['fst'])} and Fis {_shown(figures['fis'])} (Weir and Cockerham).",
    ]
    if design.haploid_loci.any():
        words.append(f"Haploid loci: {listing(np.array(design.loci)[design.haploid_loci])}.")
    return Description(figures, words)


def _describe_raster(path: Path) -> Description:
    import pyproj

    image = read_band(Band(path))
    valid = image.values[~np.isnan(image.values)]
    figures: dict[str, Any] = {
        "rows": image.values.shape[0],
        "columns": image.values.shape[1],
        "layers": image.bands,
        "valid_cells": valid.size,
        "mean": float(valid.mean()) if valid.size else None,
        "crs": pyproj.CRS(image.crs).name if image.crs else None,
    }
    words = [
        f"A raster of {image.bands} band(s): {image}, its north-west corner.",
        f"CRS: {figures['crs'] or 'none, so distances are in the units of the map'}.",
        f"Band 1 has {valid.size:,} valid cells"
        + (
            f", from {valid.min():g} to {valid.max():g}, mean {valid.mean():g}."
            if valid.size
            else "."
        ),
    ]
    return Description(figures, words)
