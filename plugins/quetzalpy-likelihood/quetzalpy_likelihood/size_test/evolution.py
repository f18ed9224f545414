"""Maximises a function on the unit cube, by differential evolution.

SciPy's takes longer over each generation than the function does.
"""

from collections.abc import Callable

import numpy as np

from quetzalpy.kit import Floats

_FEWEST_GENERATIONS, _MOST_GENERATIONS = 4, 150
_TOLERANCE = 0.01  # between the best log likelihood and the median


def maximise(
    rng: np.random.Generator, height: Callable[[Floats], Floats], starts: Floats
) -> tuple[Floats, float]:
    """The best point, and its height. ``starts`` has several populations, whose best go on."""
    heights = np.concatenate([height(population) for population in starts])
    count = starts.shape[1]
    kept = np.argsort(-heights, kind="stable")[:count]
    points, heights = np.vstack(list(starts))[kept], heights[kept]
    for generation in range(_MOST_GENERATIONS):
        ranked = np.argsort(-heights, kind="stable")
        spread = heights[ranked[0]] - heights[ranked[count // 2]]
        if generation >= _FEWEST_GENERATIONS and spread < _TOLERANCE:
            break
        leaders, ones, others = rng.integers([[count // 4], [count], [count]], size=(3, count))
        steps = points[ranked[leaders]] - points + points[ones] - points[others]
        trials = (points + rng.uniform(0.4, 1.1, (count, 1)) * steps).clip(0, 1)
        tried = height(trials)
        better = tried > heights
        points[better], heights[better] = trials[better], tried[better]
    return points[heights.argmax()], float(heights.max())
