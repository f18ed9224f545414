"""Searches of a smooth surface: for its profiles and intervals, and for draws from it.

A profile is the highest value at each level of some quantity. It is found by keeping the best point
so far in each bin of that quantity, and trying new points near those (Mouret and Clune 2015). That
needs no formula for the level sets, so a ratio or a size in individuals is as easy as a parameter.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel
from quetzalpy_likelihood.surface.parameter_space import ParameterSpace

DROP_95 = 1.920729410347062  # half the 95% point of a chi-squared with one degree of freedom
DROP_SHOWN = 7.0
_BINS, _CELLS, _TRIALS = 32, 20, 600

Height = Callable[[Floats], Floats]
Measure = Callable[[Floats], Mapping[str, Floats]]


class Found(NamedTuple):
    """Points, from the highest down, with the quantities on the scales of their axes."""

    points: Floats
    heights: Floats
    quantities: Mapping[str, Floats]

    @property
    def drops(self) -> Floats:
        return self.heights[0] - self.heights

    def ends(self, name: str, drop: float) -> Ints:
        """The points with the least and the most of a quantity, within that drop."""
        return _ends(self.quantities[name], self.heights, drop)

    def bins(self, name: str, count: int, drop: float) -> Ints:
        """Equal bins over what lies within that drop. Points beyond them get -1."""
        return _bins(self.quantities[name], self.ends(name, drop), count)

    def profile(self, name: str, drop: float = DROP_SHOWN) -> Ints:
        """The points on a quantity's profile, in its order."""
        rows = _best_of(self.bins(name, _BINS, drop))
        rows = np.array(sorted({*rows.tolist(), *self.ends(name, DROP_95), *self.ends(name, drop)}))
        return rows[np.argsort(self.quantities[name][rows], kind="stable")]

    def plane(self, first: str, second: str) -> Ints:
        """The points on the profile of two quantities."""
        across, up = (self.bins(name, _CELLS, DROP_SHOWN) for name in (first, second))
        return _best_of(np.where((across < 0) | (up < 0), -1, across * _CELLS + up))

    def beyond_zero(self, name: str) -> Ints:
        """The highest point, if any, where the quantity has not the sign that it has at the top."""
        values = self.quantities.get(name, np.ones(1))
        return np.flatnonzero(values * values[0] <= 0)[:1]


@kernel
def _ends(values: Floats, heights: Floats, drop: float) -> Ints:
    ends = np.zeros(2, np.int64)
    for row in range(values.size):
        if heights[0] - heights[row] <= drop:
            ends[0] = row if values[row] < values[ends[0]] else ends[0]
            ends[1] = row if values[row] > values[ends[1]] else ends[1]
    return ends


@kernel
def _bins(values: Floats, ends: Ints, count: int) -> Ints:
    low, high, bins = values[ends[0]], values[ends[1]], np.empty(values.size, np.int64)
    for row in range(values.size):
        place = (values[row] - low) / (high - low + 1e-12) * count
        bins[row] = int(place) if 0 <= place < count else -1
    return bins


def _best_of(bins: Ints) -> Ints:
    """The first row of each bin."""
    rows = np.full(bins.max() + 2, bins.size)
    np.minimum.at(rows, bins, np.arange(bins.size))
    return rows[:-1][rows[:-1] < bins.size]


def search(
    rng: np.random.Generator,
    space: ParameterSpace,
    height: Height,
    measure: Measure,
    starts: Floats,
    rounds: int,
    planes: tuple[tuple[str, str], ...] = (),
) -> Found:
    points, heights = starts, height(starts)
    for _ in range(rounds):
        found = _ranked(points, heights, measure)
        names = list(found.quantities)
        # The top, the ends of the intervals and the test's point are what is reported.
        prized = np.concatenate(
            [[0], found.beyond_zero("ratio"), *(found.ends(k, DROP_95) for k in names)]
        )
        profiles = [found.profile(name, drop) for name in names for drop in (DROP_SHOWN, np.inf)]
        kept = np.unique(
            np.concatenate([prized, *profiles, *(found.plane(*pair) for pair in planes)])
        )
        near = kept[found.drops[kept] < 2 * DROP_SHOWN]
        fractions = (0.1, 0.7, 0.2) if planes else (0.4, 0.4, 0.2)
        parents = [
            rng.choice(rows, int(_TRIALS * fraction * (1 + len(planes) // 2)))
            for rows, fraction in zip((prized, near, kept), fractions, strict=True)
        ]
        trials = _varied(rng, found.points[np.concatenate(parents)], found.points[near])
        trials = trials[space.allows(trials)]
        points = np.vstack([found.points[kept], trials])
        heights = np.concatenate([found.heights[kept], height(trials)])
    return _ranked(points, heights, measure)


def _ranked(points: Floats, heights: Floats, measure: Measure) -> Found:
    order = np.argsort(-heights, kind="stable")
    return Found(points[order], heights[order], measure(points[order]))


def _varied(rng: np.random.Generator, parents: Floats, others: Floats) -> Floats:
    """Steps of all sizes, along differences between good points and in any direction."""
    count = len(parents)
    steps = rng.choice(others, count) - rng.choice(others, count)
    steps += rng.normal(0, 0.1, parents.shape) * (rng.random(parents.shape) < 0.5)
    return (parents + steps * 10 ** rng.uniform(-2.5, 0, (count, 1))).clip(0, 1)


def draw(
    rng: np.random.Generator, space: ParameterSpace, height: Height, count: int, power: float = 1
) -> Floats:
    """Points whose density is the exponential of the height, to that power.

    A population is brought from the whole space to that power in steps, and moved after each.
    """
    points = space.stratified(rng, count)
    heights, reached = height(points), 0.0
    while reached < power:
        raised = power - reached
        while (weights := np.exp(raised * (heights - heights.max()))).sum() ** 2 < count / 2 * (
            weights @ weights
        ):
            raised *= 0.7
        reached = power if raised == power - reached else reached + raised
        chosen = rng.choice(count, count, p=weights / weights.sum())
        points, heights = points[chosen], heights[chosen]
        for _ in range(20 if reached == power else 4):
            steps = rng.choice(points, count) - rng.choice(points, count)
            trials = points + steps * 10 ** rng.uniform(-1.2, 0, (count, 1))
            trials += rng.normal(0, 1e-3, points.shape)
            tried = np.where(space.allows(trials), height(trials), -np.inf)
            moved = reached * (tried - heights) > -rng.standard_exponential(count)
            points[moved], heights[moved] = trials[moved], tried[moved]
    return points
