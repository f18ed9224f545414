"""The polymorphic evolution sequence, forward in time (Champagnat and Méléard 2011)."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats, Ints
from quetzalpy_ecoevo.equilibrium import settle
from quetzalpy_ecoevo.gaussian_sequence import (
    BIRTH,
    CANDIDATES,
    LEAST_FITNESS,
    PARENT,
    TIME,
    TYPE_LOST,
    UNFINISHED,
    Bells,
    evolve_bells,
    room_for,
)

ONE_TYPE = "the sample has only one type"
_SIZES = (64, 256)  # of the communities that the compiled form is given room for, in turn


class Ecology(NamedTuple):
    """Functions of traits, which have a row for each strain and a column for each name."""

    names: tuple[str, ...]
    founder: Floats
    birth: Callable[[Floats], Floats]
    death: Callable[[Floats], Floats]
    competition: Callable[[Floats, Floats], Floats]  # on each of the first, by each of the second
    mutate: Callable[[np.random.Generator, Floats], Floats]
    bells: Bells | None = None  # the same ecology, if it has that form


@attrs.frozen(eq=False, repr=False)
class TraitHistory:
    """The strains of one simulation, numbered as they appear. Time runs forward from the founder.

    Epoch s lasts from the appearance of strain s to that of the next, or to the end.

    Parameters
    ----------
    names : tuple of str
        The names of the traits.
    traits : ndarray
        A row for each strain, and a column for each trait.
    births : ndarray
        The birth rate of each strain.
    parents : ndarray
        The strain from which each arose; -1 for the founder.
    times : ndarray
        When each strain appeared.
    living, densities : sequence of ndarray
        For each epoch, the living strains and their equilibrium densities.
    duration : float
        The time of the sample.
    """

    names: tuple[str, ...]
    traits: Floats
    births: Floats
    parents: Ints
    times: Floats
    living: Sequence[Ints]
    densities: Sequence[Floats]
    duration: float

    def __repr__(self) -> str:
        return (
            f"<TraitHistory of {self.jumps} jumps, which ends with {self.living[-1].size} strains>"
        )

    @property
    def jumps(self) -> int:
        """The number of mutants that invaded."""
        return self.parents.size - 1


class _Community(NamedTuple):
    strains: Ints
    traits: Floats
    births: Floats
    growth: Floats
    competition: Floats
    densities: Floats

    def keeping(self, kept: Ints) -> "_Community":
        fields: Any = self._replace(competition=self.competition[:, kept])
        return _Community(*(field[kept] for field in fields))


def evolve(
    rng: np.random.Generator, ecology: Ecology, rate: float, duration: float, threshold: float
) -> TraitHistory:
    """Each strain gives mutants at the rate, times its births and its density."""
    nobody, traits = np.empty(0), ecology.founder[None]
    if not (ecology.birth(traits) - ecology.death(traits))[0] > 0:
        raise qz.SimulationFailure("the founder dies faster than it is born")
    if (history := _compiled(rng, ecology, rate, duration, threshold)) is not None:
        return history
    community = _Community(np.empty(0, int), traits[:0], nobody, nobody, np.empty((0, 0)), nobody)
    time, parent, rows = 0.0, -1, list[Any]()
    while time < duration:
        community = _joined(ecology, community, len(rows), traits)
        birth, own = community.births[-1], community.competition.diagonal()
        least = threshold * np.maximum(community.growth, 0) / own / own.size
        community = community.keeping(np.flatnonzero(community.densities > least))
        if not community.strains.size:
            raise qz.SimulationFailure("no strain is left above the threshold")
        rows.append((traits[0], birth, parent, time, community.strains, community.densities))
        time, parent, traits = _next_invader(rng, ecology, community, rate, time, duration)
    *by_strain, living, densities = zip(*rows, strict=True)
    own_traits, births, parents, times = map(np.array, by_strain)
    return TraitHistory(
        ecology.names, own_traits, births, parents, times, living, densities, duration
    )


def _compiled(
    rng: np.random.Generator, ecology: Ecology, rate: float, duration: float, threshold: float
) -> TraitHistory | None:
    """Or None, with the random numbers as they were, if the compiled form cannot give it."""
    if ecology.bells is None:
        return None
    state, names = rng.bit_generator.state, ecology.names
    for size in _SIZES:
        record, community = room_for(size)
        count = evolve_bells(rng, ecology.bells, record, community, rate, duration, threshold)
        if count == TYPE_LOST:
            raise qz.SimulationFailure(ONE_TYPE)
        if count != UNFINISHED:
            strains, ends = record.strains[:, :count].copy(), record.ends[: count + 1].tolist()
            living = tuple(record.living[start:stop].copy() for start, stop in pairwise(ends))
            densities = tuple(record.densities[start:stop].copy() for start, stop in pairwise(ends))
            by_strain = strains[: len(names)].T, strains[BIRTH], strains[PARENT].astype(int)
            return TraitHistory(names, *by_strain, strains[TIME], living, densities, duration)
        rng.bit_generator.state = state
    return None


def _joined(ecology: Ecology, residents: _Community, strain: int, mutant: Floats) -> _Community:
    traits, birth = np.vstack([residents.traits, mutant]), ecology.birth(mutant)
    competition = np.empty((len(traits),) * 2)
    competition[:-1, :-1] = residents.competition
    competition[-1:] = ecology.competition(mutant, traits)
    competition[:, -1:] = ecology.competition(traits, mutant)
    growth = np.append(residents.growth, birth - ecology.death(mutant))
    densities = settle(growth, competition, residents.densities)
    strains, births = np.append(residents.strains, strain), np.append(residents.births, birth)
    return _Community(strains, traits, births, growth, competition, densities)


def _next_invader(
    rng: np.random.Generator,
    ecology: Ecology,
    community: _Community,
    rate: float,
    time: float,
    end: float,
) -> tuple[float, int, Floats]:
    """A mutant invades with the probability that its branching process survives."""
    cumulative = np.cumsum(community.births * community.densities)
    while rate and time < end:
        times = time + np.cumsum(rng.standard_exponential(CANDIDATES)) / (rate * cumulative[-1])
        levels = rng.random((2, CANDIDATES))
        parents = np.searchsorted(cumulative, levels[0] * cumulative[-1])
        mutants = ecology.mutate(rng, community.traits[parents])
        births = ecology.birth(mutants)
        deaths = (
            ecology.death(mutants)
            + ecology.competition(mutants, community.traits) @ community.densities
        )
        invaders = np.flatnonzero(births - deaths > (levels[1] + LEAST_FITNESS) * births)
        if invaders.size:
            first = invaders[0]
            return times[first], community.strains[parents[first]], mutants[first : first + 1]
        time = times[-1]
    return end, -1, community.traits[:0]
