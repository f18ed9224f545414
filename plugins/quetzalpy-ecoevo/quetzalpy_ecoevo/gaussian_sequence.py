"""The evolution sequence in compiled form, for the ecologies that are made of Gaussian bells.

It takes the same random numbers as ``evolve`` in the same order, and so gives the same history.
"""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel, step
from quetzalpy_ecoevo.equilibrium import RIDGE

CANDIDATES = 96  # drawn at once; those after the first to invade are thrown away
LEAST_FITNESS = 1e-9  # a copy of a resident has a fitness of 0, but for rounding
UNFINISHED, TYPE_LOST = -1, -2  # in place of the number of strains
PLACE, TYPE, BIRTH, PARENT, TIME = range(5)  # the rows of strains
_ALONG, _GROWTH, _DENSITY, _BELOW, _ABOVE, _CUMULATIVE = range(6)
_WAIT, _CHOICE, _INVASION, _CHANGE, _STEP = range(5)


class Bells(NamedTuple):
    """A strain has a place from low to high, where the founder is midway, and a type, 0 or 1."""

    births: tuple[float, float]  # by type, at the place 0
    etas: tuple[float, float]  # by the type that feels the competition
    death: float
    sigma_b: float
    sigma_c: float
    sigma_m: float
    low: float
    high: float
    typed: bool = False
    changes: tuple[float, float] = (0.0, 0.0)
    arc: Floats = np.zeros(0)  # the distance to evenly spaced places, if it is not the place itself
    needs_type_0: bool = False  # whether to stop once it is lost for ever


class Record(NamedTuple):
    strains: Floats
    ends: Ints  # of each epoch's part of the next two
    living: Ints
    densities: Floats


class Community(NamedTuple):
    strains: Ints
    values: Floats
    bells: Floats
    factor: Floats
    present: Ints
    members: Ints
    solution: Floats
    draws: Floats


def room_for(size: int) -> tuple[Record, Community]:
    """For that many strains at once, and eight times as many in all."""
    jumps, numbers = 8 * size, np.empty((3, size), np.int64)
    record = Record(
        np.empty((5, jumps)),
        np.zeros(jumps + 1, np.int64),
        np.empty(jumps * size, np.int64),
        np.empty(jumps * size),
    )
    values, squares, draws = (
        np.empty((7, size)),
        np.empty((2, size, size)),
        np.ones((5, CANDIDATES)),
    )
    return record, Community(
        numbers[0], values[:6], squares[0], squares[1], numbers[1], numbers[2], values[6], draws
    )


@step
def _bell(distance: float, width: float) -> float:
    return math.exp(distance**2 * (-0.5 / width**2))


@step
def _normal_probability(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


@step
def _normal_quantile(probability: float, refinements: int) -> float:
    """Abramowitz and Stegun's 26.2.23 is out by 5e-4, and each of Halley's steps cubes that."""
    tail = max(min(probability, 1 - probability), 1e-300)
    t = math.sqrt(-2 * math.log(tail))
    z = 2.515517 + t * (0.802853 + t * 0.010328)
    z = z / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    for _ in range(refinements):
        newton = (_normal_probability(z) - tail) * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
        z -= newton / (1 + z * newton / 2)
    return z if probability < 0.5 else -z


@step
def _along(bells: Bells, place: float) -> float:
    if not bells.arc.size:
        return place
    position = (place - bells.low) / (bells.high - bells.low) * (bells.arc.size - 1)
    below = min(int(position), bells.arc.size - 2)
    return bells.arc[below] + (position - below) * (bells.arc[below + 1] - bells.arc[below])


@step
def _dot(first: Floats, second: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


@step
def _solve(community: Community, count: int) -> bool:
    """The equilibrium of those that are present, by Cholesky's method, if rounding allows."""
    factor, members, solution, size = community.factor, community.members, community.solution, 0
    for i in range(count):
        members[size], size, community.values[_DENSITY, i] = i, size + community.present[i], 0.0
    for i in range(size):
        for j in range(i + 1):
            left = community.bells[members[i], members[j]] - _dot(factor[i], factor[j], j)
            if j == i and not left > 0:
                return False
            factor[i, j] = left / factor[j, j] if j < i else math.sqrt(left)
        left = community.values[_GROWTH, members[i]] - _dot(factor[i], solution, i)
        solution[i] = left / factor[i, i]
    for i in range(size - 1, -1, -1):
        density = community.values[_DENSITY, members[i]] = solution[i] / factor[i, i]
        for j in range(i):
            solution[j] -= factor[i, j] * density
    return True


@step
def _settle(community: Community, sigma_c: float, count: int) -> bool:
    """As ``equilibrium.saturated``. Growth is over the strain's eta, so the matrix is symmetric."""
    values, bells, fewest = community.values, community.bells, count + 1
    for i in range(count):
        for j in range(i):
            bells[i, j] = bells[j, i] = _bell(values[_ALONG, i] - values[_ALONG, j], sigma_c)
        bells[i, i], community.present[i] = 1 + RIDGE, 1
    for _ in range(100 + 20 * count):
        if not _solve(community, count):
            return False
        wrong = 0
        for i in range(count):
            community.members[wrong] = i
            if community.present[i]:
                wrong += values[_DENSITY, i] <= 0
            else:
                wrong += values[_GROWTH, i] > _dot(bells[i], values[_DENSITY], count)
        if not wrong:
            return True
        for i in range(wrong if wrong < fewest else 1):
            community.present[community.members[i]] ^= 1
        fewest = min(fewest, wrong)
    return False


@step
def _keep(
    bells: Bells, record: Record, community: Community, count: int, epoch: int, threshold: float
) -> int:
    """Drop the strains that are too rare, and record the others. Gives their number."""
    values, kept, total, start = community.values, 0, 0.0, record.ends[epoch]
    for i in range(count):
        strain, density = community.strains[i], values[_DENSITY, i]
        if not density > threshold * max(values[_GROWTH, i], 0.0) / count:
            continue
        place, total = (
            record.strains[PLACE, strain],
            total + record.strains[BIRTH, strain] * density,
        )
        community.strains[kept] = record.living[start + kept] = strain
        values[_DENSITY, kept] = record.densities[start + kept] = density
        values[_ALONG, kept], values[_GROWTH, kept] = values[_ALONG, i], values[_GROWTH, i]
        values[_BELOW, kept] = _normal_probability((bells.low - place) / bells.sigma_m)
        values[_ABOVE, kept] = _normal_probability((bells.high - place) / bells.sigma_m)
        values[_CUMULATIVE, kept], kept = total, kept + 1
    record.ends[epoch + 1] = start + kept
    return kept


@step
def _place(bells: Bells, mean: float, probability: float, refinements: int) -> float:
    place = mean + bells.sigma_m * _normal_quantile(probability, refinements)
    return min(max(place, bells.low), bells.high)


@step
def _invades(
    bells: Bells, record: Record, community: Community, count: int, candidate: int, new: int
) -> bool:
    """If so, it is recorded as the new strain."""
    values, draws, strains = community.values, community.draws, record.strains
    resident, level = 0, draws[_CHOICE, candidate] * values[_CUMULATIVE, count - 1]
    for i in range(count - 1):
        resident += values[_CUMULATIVE, i] < level
    parent, below = community.strains[resident], values[_BELOW, resident]
    kind = int(strains[TYPE, parent])
    kind ^= draws[_CHANGE, candidate] < bells.changes[kind]
    probability = below + (values[_ABOVE, resident] - below) * draws[_STEP, candidate]
    place = _place(bells, strains[PLACE, parent], probability, 1)
    birth, along, felt = bells.births[kind] * _bell(place, bells.sigma_b), _along(bells, place), 0.0
    for i in range(count):
        felt += _bell(along - values[_ALONG, i], bells.sigma_c) * values[_DENSITY, i]
    fitness = birth - bells.death - bells.etas[kind] * felt
    if not fitness > (draws[_INVASION, candidate] + LEAST_FITNESS) * birth:
        return False
    strains[PLACE, new] = _place(bells, strains[PLACE, parent], probability, 2)
    strains[TYPE, new], strains[PARENT, new] = kind, parent
    return True


@step
def _next_invasion(
    rng: np.random.Generator,
    bells: Bells,
    record: Record,
    community: Community,
    count: int,
    new: int,
    rate: float,
    end: float,
) -> float:
    """Gives its time, or one from the end on."""
    draws, time = community.draws, record.strains[TIME, new - 1]
    rate *= community.values[_CUMULATIVE, count - 1]
    while rate and time < end:
        for row in range(len(draws)):
            for i in range(CANDIDATES * (bells.typed or row != _CHANGE)):
                draws[row, i] = rng.standard_exponential() if row == _WAIT else rng.random()
        for i in range(CANDIDATES):
            time += draws[_WAIT, i] / rate
            if time >= end or _invades(bells, record, community, count, i, new):
                return time
    return end


@kernel
def evolve_bells(
    rng: np.random.Generator,
    bells: Bells,
    record: Record,
    community: Community,
    rate: float,
    duration: float,
    threshold: float,
) -> int:
    """Fill the record. Gives the number of strains that ever lived, or why it stopped."""
    strains, values, count = record.strains, community.values, 0
    strains[PLACE, 0], strains[TYPE, 0] = (bells.low + bells.high) / 2, 0
    strains[PARENT, 0], strains[TIME, 0] = -1, 0
    for new in range(strains.shape[1] - 1):
        place, kind = strains[PLACE, new], int(strains[TYPE, new])
        strains[BIRTH, new] = bells.births[kind] * _bell(place, bells.sigma_b)
        community.strains[count], values[_ALONG, count] = new, _along(bells, place)
        values[_GROWTH, count] = (strains[BIRTH, new] - bells.death) / bells.etas[kind]
        if not _settle(community, bells.sigma_c, count + 1):
            break
        count, changed = _keep(bells, record, community, count + 1, new, threshold), 0.0
        if not 0 < count < community.strains.size:
            break
        for i in range(count):
            changed += strains[TYPE, community.strains[i]]
        if bells.needs_type_0 and changed == count and not bells.changes[1]:
            return TYPE_LOST
        time = _next_invasion(rng, bells, record, community, count, new + 1, rate, duration)
        if time >= duration:
            return new + 1
        strains[TIME, new + 1] = time
    return UNFINISHED
