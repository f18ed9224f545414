"""Chooses the individuals of a study: the table [data.select], and the key off_map."""

import math
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from quetzalpy.arrays import Bools, Floats
from quetzalpy.errors import InputError, Uninhabitable, located, suggestion
from quetzalpy.expression.fields import PROBABILITY, whole_number
from quetzalpy.genetics.genotypes import Design, Genotypes
from quetzalpy.landscape.coordinates import LonLat
from quetzalpy.models.checking.predictive import ranks_within
from quetzalpy.protocols import Landscape
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.landscape import FindsNearest, lattice_of

optional = attrs.validators.optional


class LeftOut(NamedTuple):
    """A row of left_out.csv."""

    individual: str
    population: str
    reason: str


def _interval(_: Any, field: Any, value: Sequence[float] | None) -> None:
    if value is not None and (len(value) != 2 or not value[0] <= value[1]):
        raise InputError(f"{field.name} must be [lowest, highest], not {value!r}.")


@attrs.frozen(kw_only=True)
class Selection:
    """An individual is kept if it meets every condition that is given.

    Parameters
    ----------
    populations, individuals : list of str, optional
        Keeps those with these names, in which ``*`` and ``?`` are wildcards.
    within : list of float or path, optional
        Keeps those inside ``[west, south, east, north]``, or inside the outline in a file. A box
        is in degrees if it can be and the sample has them.
    years : list of float, optional
        Keeps those sampled from the first of these two years to the second.
    year_column : str, default "year"
        The column of the locations or the genotypes that holds the years.
    ages : list of float, optional
        Keeps those whose ``generations_ago`` lies between these two values.
    max_missing : float, optional
        Keeps those who lack at most this proportion of the loci.
    distinct : bool, default False
        Keeps one individual of each multilocus genotype in each population.
    most_per_site : int, optional
        Keeps at most this number from each place, starting with the most completely genotyped.
    drop_loci : list of str, optional
        The names or patterns of loci to leave out.
    """

    populations: list[str] | None = None
    individuals: list[str] | None = None
    within: list[float] | Path | None = attrs.field(default=None)
    years: list[float] | None = attrs.field(default=None, validator=_interval)
    year_column: str = "year"
    ages: list[float] | None = attrs.field(default=None, validator=_interval)
    max_missing: float | None = attrs.field(default=None, validator=optional(PROBABILITY))
    distinct: bool = False
    most_per_site: int | None = attrs.field(default=None, validator=optional(whole_number(1)))
    drop_loci: list[str] | None = None

    @within.validator
    def _check_box(self, _: Any, box: Any) -> None:
        if isinstance(box, list) and (len(box) != 4 or not box[1] <= box[3]):
            raise InputError(f"within must be [west, south, east, north] or a file, not {box!r}.")

    def loci_of(self, genotypes: Genotypes) -> Genotypes:
        if not self.drop_loci:
            return genotypes
        with located("drop_loci"):
            if (dropped := _matching(genotypes.design.loci, self.drop_loci, "locus")).all():
                raise InputError("it leaves no locus.")
        return genotypes.select(~dropped)

    def reasons(self, genotypes: Genotypes, years: Floats | None, crs: str | None) -> list[str]:
        """For each individual, the first key that leaves it out, or "" if it is kept."""
        design = genotypes.design
        reasons = np.full(len(design.individuals), "", object)

        def keep(key: str, meets: Bools) -> None:
            reasons[(reasons == "") & ~meets] = key
            if (reasons != "").all():
                raise InputError(f"{key} leaves nobody.")

        for key, meets in self._conditions(design, years, crs):
            keep(key, meets)
        # These two count only those who are still kept.
        if self.distinct:
            rows = np.sort(genotypes.alleles, axis=2)
            keys = zip(design.populations, (row.tobytes() for row in rows), strict=True)
            keep("distinct", _ranks(list(keys), reasons == "", design) < 1)
        if self.most_per_site is not None:
            keep(
                "most_per_site", _ranks(_sites(design), reasons == "", design) < self.most_per_site
            )
        return reasons.tolist()

    def _conditions(
        self, design: Design, years: Floats | None, crs: str | None
    ) -> Iterator[tuple[str, Bools]]:
        for key, what in (("populations", "population"), ("individuals", "individual")):
            if (patterns := getattr(self, key)) is not None:
                with located(key):
                    yield key, _matching(getattr(design, key), patterns, what)
        if self.within is not None:
            with located("within"):
                yield "within", _inside(design, self.within, crs)
        if self.years is not None and years is not None:
            yield "years", (self.years[0] <= years) & (years <= self.years[1])
        if self.ages is not None:
            if design.ages is None:
                raise InputError("ages: the sample has no column generations_ago.")
            yield "ages", (self.ages[0] <= design.ages) & (design.ages <= self.ages[1])
        if self.max_missing is not None:
            yield "max_missing", design.missing.mean(axis=1) <= self.max_missing + 1e-12


def _matching(names: Sequence[str], patterns: Sequence[str], what: str) -> Bools:
    found, known = set[str](), dict.fromkeys(names)
    for pattern in patterns:
        own = {pattern} if pattern in known else {k for k in known if fnmatchcase(k, pattern)}
        if not own:
            choices = suggestion(pattern, list(known)[:1000])
            raise InputError(f'no {what} matches "{pattern}". {choices}')
        found |= own
    return np.array([name in found for name in names])


def _sites(design: Design) -> list[Any]:
    points = design.lonlat if design.coordinates is None else design.coordinates
    return list(design.populations) if points is None else list(map(tuple, points.tolist()))


def _ranks(keys: Sequence[Any], kept: Bools, design: Design) -> Any:
    """Each kept individual's number among those with its key, the best typed first."""
    order = np.argsort(design.missing.sum(axis=1), kind="stable")
    order, numbers, ranks = order[kept[order]], dict[Any, int](), np.zeros(kept.size, int)
    ranks[order] = ranks_within(
        np.array([numbers.setdefault(keys[i], len(numbers)) for i in order])
    )
    return ranks


def _inside(design: Design, area: Sequence[float] | Path, crs: str | None) -> Bools:
    """A box is in degrees if its numbers can be and the sample has them, and else in x and y."""
    if design.coordinates is None and design.lonlat is None:
        raise InputError("the sample has no coordinates.")
    if isinstance(area, Path):
        return _in_outline(design, area, crs)
    west, south, east, north = area
    if design.lonlat is not None and (np.abs(area) <= (360, 90, 360, 90)).all():
        x, y = design.lonlat.T
        return ((x - west) % 360 <= (east - west) % 360 + 360 * (east - west >= 360)) & (
            (south <= y) & (y <= north)
        )
    if design.coordinates is None and crs is None:
        raise InputError("the sample is in degrees, so the box must be too.")
    x, y = _projected(design, crs) if design.coordinates is None else design.coordinates.T
    return (west <= x) & (x <= east) & (south <= y) & (y <= north)


def _in_outline(design: Design, path: Path, crs: str | None) -> Bools:
    import shapely

    from quetzalpy.formats.locations.outlines import read_outline

    outline = read_outline(path)
    if design.lonlat is not None and (outline.crs is not None or design.coordinates is None):
        points = _projected(design, outline.crs or crs or "EPSG:4326")
    elif outline.crs is not None and outline.crs.is_geographic:
        raise InputError(f"{path.name} is in degrees. Give [data] the crs of the sample's x and y.")
    else:
        points = np.asarray(design.coordinates).T
    return shapely.intersects_xy(outline.geometry, *points)


def _projected(design: Design, crs: Any) -> Floats:
    import pyproj

    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return np.array(project.transform(*np.asarray(design.lonlat).T.tolist()))


def on_map(design: Design, landscape: Landscape) -> Bools:
    """Who has a deme, or is within ``snap`` of one, by the coordinates that place the most."""
    attempts: list[list[Any]] = []
    if design.coordinates is not None:
        attempts.append(list(map(tuple, design.coordinates.tolist())))
    if design.lonlat is not None:
        attempts.append([LonLat(*point) for point in design.lonlat.tolist()])
    if lattice_of(landscape) is None:
        raise InputError("it needs a raster or a grid.")
    placed = []
    for places in attempts:
        found = {place: _has_deme(place, landscape, design.snap) for place in dict.fromkeys(places)}
        placed.append(np.array([found[place] for place in places]))
    # With nobody on the map, the model's own error tells the likely cause.
    return next((one for one in placed if one.any()), np.ones(len(design.individuals), bool))


def _has_deme(place: Any, landscape: Landscape, snap: float) -> bool:
    try:
        landscape.locate(place)
    except Uninhabitable:
        near = snap and provides(landscape, FindsNearest)
        nearest: Any = landscape
        return (nearest.nearest(place, landscape.habitable)[1] if near else math.inf) <= snap
    except InputError:
        return False
    return True
