"""Where the next round estimates the likelihood, and with how many histories."""

import numpy as np

from quetzalpy.kit import Floats, Ints
from quetzalpy_likelihood.surface.parameter_space import ParameterSpace
from quetzalpy_likelihood.surface.search import Height, Measure, draw, search

_ERROR_BY_DEPTH = 0.25
_LARGEST_ERROR = 0.7  # beyond it, the logarithm of an estimate is biased more than its error says
_FEWEST_HISTORIES = 24


def next_points(
    rng: np.random.Generator,
    space: ParameterSpace,
    height: Height,
    measure: Measure,
    known: Floats,
    count: int,
    number: int,
) -> tuple[Floats, Floats]:
    """Points on the profiles as they now seem, and others around them; and their depths."""
    # The likelihood to a small power covers the whole of the intervals, and more.
    wide = draw(rng, space, height, max(count, 400), min(0.08 * number, 0.35))
    found = search(rng, space, height, measure, np.vstack([known, wide]), 12)
    rows = np.unique(np.concatenate([found.profile(name) for name in found.quantities]))
    rows = np.concatenate([found.beyond_zero("ratio").repeat(2), rng.permutation(rows)])
    ridges = found.points[rows[: count * 2 // 5]]
    ridges = (ridges + rng.normal(0, 0.01, ridges.shape)).clip(0, 1)
    points = np.vstack([ridges[space.allows(ridges)], wide])[:count]
    return points, found.heights[0] - height(points)


def spread_of(values: Floats, errors: Floats, histories: Ints) -> float:
    """The error times the root of the histories, as it is at the highest quarter of the points."""
    return float(np.median((errors * np.sqrt(histories))[values >= np.quantile(values, 0.75)]))


def histories_at(depths: Floats, spread: float, most: int) -> Ints:
    """The further below the top a point lies, the less its error matters."""
    errors = np.clip(_ERROR_BY_DEPTH * depths, 1e-3, _LARGEST_ERROR)
    fewest = min(max(most // 4, _FEWEST_HISTORIES), most)
    return np.clip((spread / errors) ** 2, fewest, most).astype(np.int64)
