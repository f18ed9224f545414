"""A smooth surface through noisy log likelihoods.

This is scikit-learn's Gaussian process, to which a test holds it. Importing and running that one
would add a quarter to the time of an analysis.
"""

import math

import numpy as np
from scipy import linalg, optimize

from quetzalpy.kit import Floats, kernel, step
from quetzalpy_likelihood.exponential import decayed

_DEPTH = 10.0  # below the top by more than this, differences count by their ratios
_MOST_TUNED, _MOST_FITTED = 350, 2000
# The first value and the bounds of the surface's variance, of each scale, and of further noise.
_VARIANCE, _SCALE, _NUGGET = (4, 1e-4, 1e4), (0.5, 0.02, 30), (1e-4, 1e-7, 1)


class Surface:
    """Kriging with a Matérn correlation, a scale for each parameter, and each point's own noise.

    The scales maximise the marginal likelihood of a subset of the points.
    """

    def __init__(
        self, points: Floats, values: Floats, errors: Floats, last: "Surface | None"
    ) -> None:
        # The logarithm of an unbiased estimate falls short by about half its variance.
        values = values + errors**2 / 2
        kept = np.sort(np.argsort(-values)[:_MOST_FITTED])
        points, values, errors, self._top = points[kept], values[kept], errors[kept], values.max()
        depths = (values - self._top) / _DEPTH
        heights = np.arcsinh(depths)
        # Far down, an estimate is worse than its own spread shows.
        noise = (errors / _DEPTH) ** 2 / (1 + depths**2) + (0.02 * heights) ** 2 + 1e-7
        self._base = np.quantile(heights, 0.1)
        earlier = None if last is None else last._process
        self._process: Process = Process(points, heights - self._base, noise, earlier)

    def __call__(self, points: Floats) -> Floats:
        return self._top + _DEPTH * np.sinh(self._base + self._process(points))


class Process:
    """A Gaussian process of mean 0. Its settings start from those of the ``last``, if any."""

    def __init__(
        self, points: Floats, heights: Floats, noise: Floats, last: "Process | None"
    ) -> None:
        table = np.log([_VARIANCE, *[_SCALE] * points.shape[1], _NUGGET])
        tuned = np.linspace(0, len(points) - 1, min(len(points), _MOST_TUNED)).astype(int)
        self._logs: Floats = optimize.minimize(
            _misfit,
            table[:, 0] if last is None else last._logs,
            (points[tuned], heights[tuned], noise[tuned]),
            method="L-BFGS-B",
            jac=True,
            bounds=table[:, 1:],
        ).x
        variance, self._stretch, nugget = _settings(self._logs)
        self._known = np.ascontiguousarray((points * self._stretch).T)
        covariance = variance * _correlations(self._known)[0] + np.diag(noise + nugget)
        self._weights = variance * linalg.cho_solve(linalg.cho_factor(covariance), heights)

    def __call__(self, points: Floats) -> Floats:
        return _predict(np.ascontiguousarray(points * self._stretch), self._known, self._weights)


def _settings(logs: Floats) -> tuple[float, Floats, float]:
    return math.exp(logs[0]), math.sqrt(5) * np.exp(-logs[1:-1]), math.exp(logs[-1])


def _misfit(logs: Floats, points: Floats, heights: Floats, noise: Floats) -> tuple[float, Floats]:
    """Minus the log marginal likelihood, and its gradient."""
    variance, stretch, nugget = _settings(logs)
    known = np.ascontiguousarray((points * stretch).T)
    correlations, slopes = _correlations(known)
    covariance = variance * correlations
    covariance[np.diag_indices(len(points))] += noise + nugget
    factor, failed = linalg.lapack.dpotrf(covariance.T, overwrite_a=True)
    if failed:
        return math.inf, np.zeros(logs.size)
    weights = linalg.lapack.dpotrs(factor, heights)[0]
    value = (heights @ weights + heights.size * math.log(2 * math.pi)) / 2
    value += np.log(factor.diagonal()).sum()
    inverse = linalg.lapack.dpotri(factor, overwrite_c=True)[0].T
    gradient = _gradient(known, correlations, slopes, inverse, weights)
    return value, gradient * np.append(np.full(logs.size - 1, variance), nugget)


@kernel
def _gradient(
    known: Floats, correlations: Floats, slopes: Floats, inverse: Floats, weights: Floats
) -> Floats:
    """For a variance and a nugget of 1. Only the lower triangle of the inverse is read."""
    gradient, pulls = np.zeros(len(known) + 2), np.empty(weights.size)
    for row in range(weights.size):
        own, total = (inverse[row, row] - weights[row] ** 2) / 2, 0.0
        for i in range(row):
            pulls[i] = inverse[row, i] - weights[row] * weights[i]
            total += pulls[i] * correlations[row, i]
        gradient[0] += total + own
        gradient[-1] += own
        for axis in range(len(known)):
            total = 0.0
            for i in range(row):
                total += pulls[i] * slopes[row, i] * (known[axis, row] - known[axis, i]) ** 2
            gradient[1 + axis] += total
    return gradient


@step
def _square_distances(point: Floats, known: Floats, squares: Floats) -> None:
    for i in range(squares.size):
        squares[i] = 0
    for axis in range(len(known)):
        coordinate = point[axis]
        for i in range(squares.size):
            squares[i] += (coordinate - known[axis, i]) ** 2


@kernel
def _correlations(known: Floats) -> tuple[Floats, Floats]:
    """Those of each pair; and minus twice their derivatives by the square of the distance."""
    count = known.shape[1]
    found, slopes, squares = np.empty((count, count)), np.empty((count, count)), np.empty(count)
    for row in range(count):
        _square_distances(known[:, row], known, squares)
        for i in range(count):
            distance = np.sqrt(squares[i])
            decay = decayed(distance)
            found[row, i] = (1 + distance + squares[i] / 3) * decay
            slopes[row, i] = (1 + distance) * decay / 3
    return found, slopes


@kernel
def _predict(points: Floats, known: Floats, weights: Floats) -> Floats:
    """The searches ask for millions of covariances, which here need no table."""
    heights, squares = np.empty(len(points)), np.empty(weights.size)
    for row in range(len(points)):
        _square_distances(points[row], known, squares)
        total = 0.0
        for i in range(weights.size):
            distance = np.sqrt(squares[i])
            total += weights[i] * (1 + distance + squares[i] * (1 / 3)) * decayed(distance)
        heights[row] = total
    return heights
