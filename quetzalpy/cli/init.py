"""Writes a first study for the user's own rasters and genotypes."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.cli.first_study import habitat, history, markers, mating
from quetzalpy.cli.first_study.draft import Draft
from quetzalpy.cli.first_study.layers import Layer, find_layers, relative
from quetzalpy.cli.first_study.sampler import add_abc, add_pairwise, against_pairwise
from quetzalpy.errors import InputError, counted, suggestion
from quetzalpy.files import replacing
from quetzalpy.formats.description import is_locations
from quetzalpy.formats.genotypes.subsets import with_individuals
from quetzalpy.formats.rasters.opening import driver_of
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.study.data import Source, heterozygote_excess
from quetzalpy.study.selection import Selection
from quetzalpy.study.years import NoYears, columns_of_years

HISTORIES = ESTABLISHED, SPREAD = "established", "spread"
_A_SPREAD = "a spread"
_HALF, _FEW = 0.5, 0.2  # of the loci; of the individuals
_EXACT_LOCI, _APPROXIMATE_LOCI = 200, 2000  # the most SNPs in a simulation
_RESIDENT = "The species is taken to have long lived all over the map."
_ASKED = "The model is a spread from one place, as you asked."
_OR_SPREAD = " If it has spread from one place, use --history spread."
_OR_ESTABLISHED = "If only the survey moved, use --history established."


@attrs.frozen
class Wishes:
    """What the user has said beside the files."""

    history: str | None = attrs.field(default=None)
    ages: Sequence[float] | None = None  # of the maps, in years
    generation_time: float | None = attrs.field(default=None)
    data: Mapping[str, Any] = attrs.Factory(dict)  # keys of [data]

    @history.validator
    def _check_history(self, _: Any, name: str | None) -> None:
        if name not in (None, *HISTORIES):
            raise InputError(f'--history cannot be "{name}". {suggestion(name, HISTORIES)}')

    @generation_time.validator
    def _check_time(self, _: Any, years: float | None) -> None:
        if years is not None and not 0 < years < np.inf:
            raise InputError(f"--generation-time must be a number of years over 0, not {years:g}.")


def parse_ages(text: str | None) -> list[float] | None:
    if text is None:
        return None
    with suppress(ValueError):
        if all(0 <= age < np.inf for age in map(float, text.split(","))):
            return list(map(float, text.split(",")))
    raise InputError(f'--ages must be years before the present, as in 21000,0, and not "{text}".')


class Files(NamedTuple):
    rasters: list[Path]
    genotypes: Path | None = None
    locations: Path | None = None


def sort_files(files: Sequence[Path], known: Files) -> Files:
    """Which of the files are rasters, the genotypes and the locations, by their content."""
    rasters = [*known.rasters, *filter(driver_of, files)]
    roles = {"genotypes": known.genotypes, "locations": known.locations}
    kinds = {
        path: "locations" if is_locations(path) else "genotypes"
        for path in files
        if path not in rasters
    }
    doubtful = [path for path, kind in kinds.items() if kind == "genotypes"]
    if len(doubtful) + (known.genotypes is not None) > 1:
        tables = [path for path in doubtful if is_locations(path, beside_genotypes=True)]
        kinds |= dict.fromkeys(tables if len(tables) == 1 else (), "locations")
    for path, role in kinds.items():
        if roles[role] is not None:
            raise InputError(f"{roles[role]} and {path} are both {role}. Give one of each.")
        roles[role] = path
    if not rasters or roles["genotypes"] is None:
        raise InputError("init needs a raster and genotypes: quetzalpy init dem.tif samples.csv")
    return Files(rasters, **roles)


def write_study(rasters: Sequence[Path], source: Source, wishes: Wishes, out: Path) -> list[str]:
    """Gives the reasons for its choices, which are also in the file."""
    if out.exists():
        raise InputError(f"{out} exists. Remove it, or choose another name with --out.")
    draft, layers = Draft(), find_layers(rasters, wishes.ages)
    if wishes.history == ESTABLISHED:
        layers = [layer.today() for layer in layers]
    layers.sort(key=lambda layer: not layer.is_dated)
    genotypes, column, years = _read_sample(draft, source, wishes, out.parent)
    ground = habitat.choose_ground(draft, layers[0], genotypes.design, source.crs)
    terms = habitat.add_layers(draft, ground, layers, out.parent, wishes.generation_time or 1)
    demes = habitat.place_sample(draft, genotypes.design, ground.present(layers, terms))
    kept = np.flatnonzero(demes >= 0)
    genotypes, ages = with_individuals(genotypes, kept), genotypes.design.ages
    years = None if years is None else years[kept]
    places = history.Places(
        ground.raster,
        demes[kept],
        None if years is None else np.floor(years),
        np.zeros(kept.size, int) if ages is None else np.ceil(ages[kept]).astype(int),
    )
    span = _span(draft, layers, wishes)
    if years is not None and ages is None:
        is_simulated = bool(_obstacle(genotypes, places, span, wishes.history))
        places = history.add_dates(
            draft, places, column, years, wishes.generation_time, is_simulated=is_simulated
        )
    _add_analysis(draft, genotypes, places, terms, span, wishes.history)
    _add_wishes(draft, wishes.data, out.parent)
    heading = (
        "A first study of your files. Its priors are wide guesses: narrow them with what you know. "
        f"Run it with: quetzalpy run {json.dumps(out.name)} --out results"
    )
    with replacing(out) as temporary:
        temporary.write_text(draft.text(heading), "utf-8")
    return draft.reasons


def _read_sample(
    draft: Draft, source: Source, wishes: Wishes, folder: Path
) -> tuple[Genotypes, str, Floats | None]:
    """The genotypes that are worth analysing; and any column of their years, with its values."""
    for key in ("genotypes", "locations"):
        if path := getattr(source, key):
            draft.set("data", key, relative(path, folder))
    for key, value in wishes.data.get("select", {}).items():
        draft.set("data.select", key, value)
    source, select = attrs.evolve(source, off_map=None), source.select or Selection()
    genotypes, column, years = _with_years(source)
    genotypes = markers.without_haploid_loci(draft, genotypes)
    poor = genotypes.design.missing.mean(axis=1) > _HALF
    if select.max_missing is not None or not 0 < poor.mean() <= _FEW:
        return genotypes, column, years
    who = counted(int(poor.sum()), "individual")
    reason = f"Those who lack most of their genotypes are left out: {who}."
    draft.set("data.select", "max_missing", _HALF, reason)
    kept = np.flatnonzero(~poor)
    return with_individuals(genotypes, kept), column, None if years is None else years[kept]


def _with_years(source: Source) -> tuple[Genotypes, str, Floats | None]:
    """The genotypes, and the first column of years or dates that can be read, with its values."""
    named = (
        (source.select or Selection()).year_column if source.dates is None else source.dates.column
    )
    assert source.genotypes is not None
    for column in columns_of_years(source.genotypes, source.options, named):
        with suppress(NoYears):
            genotypes, years = source.read_with_years([column])
            return genotypes, column, years[column]
    return source.read(), "", None


def _span(draft: Draft, layers: Sequence[Layer], wishes: Wishes) -> int | None:
    """The generations since the oldest map, if maps are dated."""
    if not layers[0].is_dated:
        return None
    years = max(layer.years[0] for layer in layers if layer.is_dated)
    lasts = wishes.generation_time or 1
    source = "" if wishes.ages else " Their dates are read from their names or their file."
    guess = "" if wishes.generation_time else " That is a guess: give --generation-time."
    draft.note(
        "model",
        f"The maps are dated, so the model follows them through {years:,.0f} years.{source} A "
        f"generation lasts {lasts:g} year{'s' * (lasts != 1)}.{guess}",
    )
    return max(round(years / lasts), 1)


def _obstacle(
    genotypes: Genotypes, places: history.Places, span: int | None, wished: str | None
) -> str:
    """What the pairwise likelihood cannot take, if anything."""
    if wished == SPREAD or (wished is None and places.advance is not None):
        return _A_SPREAD
    if span:
        return "dated maps"
    return "clones" if heterozygote_excess(genotypes) else against_pairwise(genotypes, places)


def _add_analysis(
    draft: Draft,
    genotypes: Genotypes,
    places: history.Places,
    terms: Mapping[str, str],
    span: int | None,
    wished: str | None,
) -> None:
    advance, obstacle = places.advance, _obstacle(genotypes, places, span, wished)
    clonal = heterozygote_excess(genotypes) is not None
    draft.set("model", "kind", "spatial")
    history.add_capacity(draft, places, is_simulated=bool(obstacle))
    if obstacle == _A_SPREAD:
        draft.note("model", _ASKED if wished else f"{advance} {_OR_ESTABLISHED}")
        history.add_spread(draft, terms, places if advance else places.undated, span)
    else:
        draft.note("model", _RESIDENT + _OR_SPREAD * (not wished))
        history.add_residence(draft, terms, places, span)
    history.add_effects(draft, terms)
    if not clonal and not markers.are_snps(genotypes):
        genotypes = mating.drop_null_loci(draft, genotypes, places.demes)
    if obstacle:
        # Clones need a pedigree, which only the exact simulator has. So their SNPs are kept few.
        many = len(genotypes.design.loci) > _EXACT_LOCI and not clonal
        is_slow = many or (span or 0) > history.LONG
        kinds = markers.add_markers(draft, genotypes, _APPROXIMATE_LOCI if is_slow else _EXACT_LOCI)
        add_abc(draft, obstacle, kinds, places, is_slow=is_slow)
    else:
        markers.add_markers(draft, genotypes, None)
        add_pairwise(draft, places)
    if clonal:
        mating.add_cloning(draft, genotypes)
    else:
        mating.add_mating(draft, genotypes, places.demes, is_pairwise=not obstacle)


def _add_wishes(draft: Draft, data: Mapping[str, Any], folder: Path) -> None:
    """The user's own keys prevail."""
    for key, value in data.items():
        if key != "select":
            draft.set("data", key, value)
    if isinstance(outline := data.get("select", {}).get("within"), str):
        draft.set("data.select", "within", relative(Path(outline), folder))
