"""Surveys of where a species occurs: their records, and what they would find in a history."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.demography.history import History
from quetzalpy.errors import InputError, SimulationFailure, located
from quetzalpy.expression.binding import bind
from quetzalpy.expression.fields import Quantity, Range, number, quantity, whole_number
from quetzalpy.formats.dates import Dates
from quetzalpy.formats.locations.records import read_record_map, read_records
from quetzalpy.genetics.occurrences import Occurrences
from quetzalpy.protocols import Landscape, Survey
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.implementing import implements


def records_of(
    surveys: Sequence[Survey], landscape: Landscape, generations: int | None
) -> tuple[Occurrences, ...]:
    """Return the observed records. generations is None if it depends on parameters."""
    found = []
    for position, survey in enumerate(surveys, start=1):
        with located(f"surveys, entry {position}"):
            if not provides(survey, Survey):
                raise InputError(f"{survey!r} is not a survey, such as PresenceTable(path).")
            found.append(records := survey.records(landscape))
            if generations is not None and records.ages.max() > generations:
                raise InputError(
                    f"a record's age, {records.ages.max()}, is beyond the {generations} "
                    "generations."
                )
    return tuple(found)


def surveyed(
    rng: np.random.Generator,
    history: History,
    surveys: Sequence[Survey],
    records: Sequence[Occurrences],
    parameters: Mapping[str, Any],
) -> tuple[Occurrences, ...]:
    """Return what the surveys would have found in a history."""
    pairs = zip(bind(surveys, parameters), records, strict=True)
    return tuple(survey(rng, history, own) for survey, own in pairs)


@attrs.frozen
class _Detecting:
    path: Path = attrs.field(converter=Path)
    detection: Quantity = quantity(Range(0, 1, open_low=True), default=1.0, kw_only=True)

    def _chance(self, sizes: Ints) -> Floats:
        return 1 - (1 - number(self.detection)) ** sizes

    def __call__(
        self, rng: np.random.Generator, history: History, records: Occurrences
    ) -> Occurrences:
        if records.ages.max() > history.generations:
            raise SimulationFailure("a record is older than the first generation")
        sizes = np.empty(records.demes.size, int)
        for age in np.unique(records.ages).tolist():
            then = records.ages == age
            sizes[then] = history.sizes(history.generations - age)[records.demes[then]]
        return attrs.evolve(records, found=rng.random(sizes.size) < self._chance(sizes))


@attrs.frozen
class PresenceTable(_Detecting):
    """Dated presences and absences, from a table with a row for each visit.

    Parameters
    ----------
    path : path
        The table. It has places, as a file of locations does, and a column ``present`` of 1 and 0.
    detection : float or expression, default 1
        The probability that a visit finds any one individual of the deme.
    dates : Dates, optional
        The column of dates. Without it, ``generations_ago`` gives them, or else all are today's.
    columns : mapping, optional
        The column for each role, such as ``{"present": "infected", "lon": "east"}``.
    """

    dates: Dates | None = attrs.field(default=None, kw_only=True)
    columns: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True)

    @implements(Survey)
    def records(self, landscape: Landscape) -> Occurrences:
        columns = {"present": "present", **(self.columns or {})}
        return Occurrences(landscape, *read_records(self.path, landscape, self.dates, columns))


@attrs.frozen
class FirstRecords(_Detecting):
    """The date at which the species was first seen at each of some places.

    Each place is taken to be watched in every generation. The earliest record of a deme counts.

    Parameters
    ----------
    path : path
        The table, with places and dates. A column ``present`` may mark with 0 the places where the
        species has not yet been seen.
    detection : float or expression, default 1
        The probability that any one individual is noticed in its generation.
    dates : Dates, optional
        The column of dates, if it is not ``generations_ago``.
    columns : mapping, optional
        The column for each role.
    """

    dates: Dates | None = attrs.field(default=None, kw_only=True)
    columns: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True)

    @implements(Survey)
    def records(self, landscape: Landscape) -> Occurrences:
        demes, ages, found = read_records(self.path, landscape, self.dates, self.columns or {})
        if not ages.any():
            raise InputError(f"{self.path}: first records need dates, or generations_ago.")
        watched, place = np.unique(demes, return_inverse=True)
        first = np.full(watched.size, -1)
        np.maximum.at(first, place[found], ages[found])
        return Occurrences(landscape, watched, np.maximum(first, 0), first >= 0)

    def __call__(
        self, rng: np.random.Generator, history: History, records: Occurrences
    ) -> Occurrences:
        last = history.generations
        sizes = np.array([history.sizes(t)[records.demes] for t in range(last + 1)])
        seen = rng.random(sizes.shape) < self._chance(sizes)
        found = seen.any(axis=0)
        return attrs.evolve(records, ages=(last - seen.argmax(axis=0)) * found, found=found)


@attrs.frozen
class PresenceMap(_Detecting):
    """Presences and absences at one date, from a raster.

    A deme is a presence if any of its cells is above 0, and was not surveyed if all are nodata.

    Parameters
    ----------
    path : path
        The raster, in any projection and resolution. Its first band is read.
    detection : float or expression, default 1
        The probability that the survey finds any one individual of a deme.
    age : int, default 0
        The date, in generations before the last one.
    """

    age: int = attrs.field(default=0, validator=whole_number(0), kw_only=True)

    @implements(Survey)
    def records(self, landscape: Landscape) -> Occurrences:
        demes, found = read_record_map(self.path, landscape)
        return Occurrences(landscape, demes, np.full(demes.size, self.age), found)
