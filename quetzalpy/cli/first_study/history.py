"""Chooses between an established population, a changing landscape and a spread."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from quetzalpy.arrays import Floats, Ints
from quetzalpy.cli.first_study.draft import Draft, rounded
from quetzalpy.errors import InputError, counted, listing
from quetzalpy.formats.dates import Dates
from quetzalpy.landscape.raster import Raster

_ADVANCE, _LEVEL = 0.5, 0.001  # a rank correlation of distance with year, and its p-value
# A layer's term runs from -1 to 1, and is 0.76 at one standard deviation. So between demes one
# deviation below and above the median, an effect of 1 is 4.6-fold, and the prior allows 20-fold.
_EFFECT = {"kind": "normal", "mean": 0, "sd": 1}
_YOUNGEST, _OLDEST = 20, 5000  # generations
LONG, _MOST_MOVES = 1000, 100  # generations; the moves of a lineage in such a history


class Places(NamedTuple):
    """Where and when the individuals were sampled."""

    raster: Raster
    demes: Ints
    years: Floats | None
    ages: Ints  # in generations, as the study takes them

    @property
    def oldest(self) -> int:
        return int(self.ages.max())

    @property
    def earliest(self) -> Ints:
        """The demes of the first year's samples; without years, all of them."""
        return self.demes if self.years is None else self.demes[self.years == self.years.min()]

    @property
    def undated(self) -> "Places":
        return self._replace(years=None)

    def from_earliest(self) -> Floats:
        """Each individual's mean distance from those."""
        return self.raster.distances(np.unique(self.earliest), self.demes).mean(axis=0)

    @property
    def advance(self) -> str | None:
        """Say so, if the later samples lie ever farther from the first."""
        if self.years is None or np.unique(self.years).size < 3 or np.ptp(self.demes) == 0:
            return None
        later = self.years > self.years.min()
        found = stats.spearmanr(self.years[later], self.from_earliest()[later])
        if not (found.statistic > _ADVANCE and found.pvalue < _LEVEL):
            return None
        return (
            f"From {self.years.min():g} to {self.years.max():g} the samples lie ever farther from "
            f"the first (rank correlation {found.statistic:.2f}), so the model is a spread from "
            "there."
        )


def add_dates(
    draft: Draft,
    places: Places,
    column: str,
    years: Floats,
    generation_time: float | None,
    *,
    is_simulated: bool,
) -> Places:
    """Date the samples, unless a few seasons of fieldwork would cost them the pairwise sampler."""
    lasts, present = rounded(generation_time or 1, 6), rounded(np.ceil(100 * years.max()) / 100, 8)
    ages = Dates(present=present, generation_time=lasts).ages(years).astype(int)
    if not ages.any():
        return places
    dates = {"column": column, "present": present, "generation_time": lasts}
    found = (
        f'By the column "{column}", the samples were taken from {np.floor(years.min()):g} to '
        f"{np.floor(years.max()):g}. That is {counted(int(ages.max()), 'generation')} of "
        f"{lasts:g} year{'s' * (lasts != 1)}"
        + ("." if generation_time else ", which is a guess: give --generation-time.")
    )
    if is_simulated or ages.max() >= _YOUNGEST:
        draft.set("data", "dates", dates, f"{found} Each sample is given its date.")
        return places._replace(ages=ages)
    draft.note(
        "data",
        f"{found} So short a time is taken as one date, as the pairwise likelihood needs. To "
        "choose some years, use years under [data.select].",
    )
    return places


def add_capacity(draft: Draft, places: Places, *, is_simulated: bool) -> None:
    """A simulated deme must hold its sample. The pairwise equations have no such bound."""
    low, remark = 5.0, "individuals in a typical deme"
    if is_simulated:
        _, taken = np.unique([places.demes, places.ages], axis=1, return_counts=True)
        low = max(2 * taken.max(), 20)
        remark += ", which must be able to hold its sample"
    draft.prior("k", rounded(low), rounded(max(100 * low, 20_000)), remark)


def _add_stepping_stone(draft: Draft, terms: Mapping[str, str], span: int | None) -> str:
    """A long history costs as much as its lineages move, so there migration is kept rare."""
    high, cap, words = 0.5, 0.9, "the proportion of offspring that move to the next deme"
    if span is not None and span > LONG:
        high, cap = rounded(min(_MOST_MOVES / span, 0.05)), 0.07
        words += "; a higher bound makes the run slower"
    draft.prior("m", rounded(high / 500), high, words)
    return _add_ecology(draft, terms, {"kind": "neighbours", "m": "m"}, r=1, cap=cap)


def _add_ecology(
    draft: Draft, terms: Mapping[str, str], kernel: dict[str, Any], r: Any, cap: float = 1
) -> str:
    """Growth and dispersal, with the effects of each layer. Gives the carrying capacity."""

    def effects(on: str) -> str:
        return " + ".join(f"{on}_{name} * {term}" for name, term in terms.items())

    capacity, reason = "k", ""
    if terms:
        capacity = f"k * exp({effects('k')})"
        kernel = kernel | {"friction": f"exp(-({effects('m')}))"}
        if "m" in kernel:
            kernel["m"] = f"min(m * exp({effects('m')}), {cap})"
        reason = (
            f"Each layer ({listing(terms)}) has an effect on the carrying capacity and another on "
            "movement, which are 0 if it does not matter. tanh keeps extreme cells from deciding."
        )
    draft.set("model", "growth", {"kind": "logistic", "r": r, "K": capacity}, reason)
    draft.set("model", "dispersal", kernel)
    return capacity


def add_effects(draft: Draft, terms: Mapping[str, str]) -> None:
    for on, words in (("k", "holds more individuals"), ("m", "is easier to cross")):
        for name in terms:
            entry = draft.table("model.landscape.layers")[name]
            lookup = entry.get("lookup") if isinstance(entry, dict) else None
            what = f"class {max(lookup, key=lookup.get)} of {name}" if lookup else f"high {name}"
            draft.set("prior", f"{on}_{name}", _EFFECT, remark=f"over 0 if {what} {words}")


def add_residence(draft: Draft, terms: Mapping[str, str], places: Places, span: int | None) -> None:
    """Founders in every deme, so many generations ago; or, without a span, at a date to infer."""
    capacity = _add_stepping_stone(draft, terms, span)
    draft.set("model", "founders", capacity, remark="every deme starts full")
    _add_age(draft, places, span, _OLDEST)


def _add_age(draft: Draft, places: Places, span: int | None, oldest: int) -> None:
    if span is not None and span < places.oldest:
        raise InputError(f"The oldest sample is older than the oldest map, of {span} generations.")
    draft.set("model", "generations", "age" if span is None else span)
    if span is None:
        low = max(_YOUNGEST, places.oldest + 1)
        draft.prior("age", low, max(oldest, 10 * low), "generations since the founders")


def add_spread(draft: Draft, terms: Mapping[str, str], places: Places, span: int | None) -> None:
    raster, side = places.raster, places.raster.lattice.cell_height
    origin = [{"at": ["x0", "y0"], "size": "n_founders"}]
    points = raster.coordinates[places.earliest]
    step = np.abs(np.array(raster.transform)[[0, 4]])
    if places.years is None:
        points = raster.coordinates[raster.habitable]
    margin = step * (0.49 if places.years is None else 1.5)
    where = "anywhere on the map" if places.years is None else "near the first samples"
    if span is None:
        _add_ecology(draft, terms, {"kind": "gaussian", "a": "a"}, r="r")
        draft.prior("a", rounded(side / 3), rounded(5 * side), "the scale of dispersal")
        draft.prior("r", 0.5, 5, "the rate of growth of a small population")
        # A front moves about as far as a in each generation.
        reach = rounded(places.from_earliest().max(), 2)
        draft.set("prior", "constraints", [f"age * a > {reach}"], remark="to reach the samples")
    else:
        _add_stepping_stone(draft, terms, span)
    draft.set("model", "founders", origin, f"The origin is inferred, and may be {where}.")
    _add_age(draft, places, span, 10 * _YOUNGEST if places.years is not None else 1000)
    ends = zip(points.min(axis=0) - margin, points.max(axis=0) + margin, step, strict=True)
    for name, (low, high, cell) in zip("xy", ends, strict=True):
        digits = 2 - int(np.floor(np.log10(cell)))
        low, high = round(float(low), digits), round(float(high), digits)
        draft.prior(f"{name}0", low, high, f"the origin's {name}", kind="")
    draft.prior("n_founders", 2, 200, "the individuals who arrived there")
