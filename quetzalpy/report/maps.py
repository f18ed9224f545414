"""The report of maps of density, dispersal and gene flow."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from quetzalpy.inference.display import format_number
from quetzalpy.pairwise.figures import FIT_CAPTION, FIT_TITLE, fit_figure
from quetzalpy.pairwise.individuals import OUTLIERS_CAPTION
from quetzalpy.pairwise.maps.estimates import Estimates
from quetzalpy.pairwise.maps.figures import map_figure
from quetzalpy.plots.style import png
from quetzalpy.report.page import Section, write_page

_CAPTIONS = {
    "gene_flow": "Density times dispersal: the number of migrants, which the data tell best. Each "
    "map is relative to its own geometric mean. Orange marks barriers, and blue corridors.",
    "density": "The effective density. It is told by diversity, which is higher where the "
    "population is dense. A past bottleneck or expansion, or inbreeding, also looks like low "
    "density, and admixture like high density.",
    "dispersal": "The rate at which offspring move. Where it is low and density is not, the "
    "landscape resists movement.",
}


def write_map_report(
    path: Path, estimates: Estimates, record: Mapping[str, Any], warnings: Iterable[str]
) -> None:
    grid = estimates.grid
    side = format_number(grid.side) if grid.crs is None else f"{format_number(grid.side / 1000)} km"
    subtitle = (
        f"{grid.groups.size:,} individuals from {len(grid.sites):,} sites, at {record['loci']:,} "
        f"loci. The grid has {len(grid.centres):,} demes, each {side} wide."
    )
    sections = list(_sections(estimates, record))
    write_page(path, f"Maps from {record['name']}", subtitle, sections, warnings=warnings)


def _sections(estimates: Estimates, record: Mapping[str, Any]) -> Iterator[Section]:
    yield Section("Findings", lines=estimates.findings)
    for name, caption in _CAPTIONS.items():
        title = name.replace("_", " ").capitalize()
        yield Section(title, caption, [png(map_figure(estimates, name))])
    if tables := estimates.pairs.tables:
        figure = fit_figure(tables["pairs"], metres=estimates.grid.crs is not None)
        yield Section(FIT_TITLE, FIT_CAPTION, [png(figure)])
        if tables["outliers"]["individual"]:
            yield Section("Individuals that fit badly", OUTLIERS_CAPTION, table=tables["outliers"])
    yield Section(
        "Smoothing",
        "The roughness is the prior standard deviation of the maps' logarithms, and 0 is the "
        "uniform map. The error is that of the allele frequencies of held-out sites, and the gain "
        "is in their predictive density, over the uniform map. The best map has the highest "
        "density, which need not be the most standard errors. The smoothest map within one "
        "standard error of it is chosen.",
        table=estimates.smoothing,
    )
    versions = ", ".join(f"{package} {version}" for package, version in record["versions"].items())
    inputs = [f"{path}: SHA-256 {digest}" for path, digest in record["inputs"].items()]
    yield Section("To repeat this run", lines=[versions, *inputs], code=record["command"])
