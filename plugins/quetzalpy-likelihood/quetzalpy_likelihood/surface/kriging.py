"""A smooth surface through noisy log likelihoods."""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from quetzalpy.kit import Floats, kernel

_DEPTH = 10.0  # below the top by more than this, differences count by their ratios
_MOST_TUNED, _MOST_FITTED = 350, 2000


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
        start = _first_covariance(points.shape[1]) if last is None else last._covariance
        tuned = np.linspace(0, len(points) - 1, min(len(points), _MOST_TUNED)).astype(int)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            tuning = GaussianProcessRegressor(start, alpha=noise[tuned])
            self._covariance: Any = tuning.fit(points[tuned], heights[tuned] - self._base).kernel_
        process = GaussianProcessRegressor(self._covariance, alpha=noise, optimizer=None)
        signal = self._covariance.k1
        self._weights = process.fit(points, heights - self._base).alpha_ * signal.k1.constant_value
        self._stretch = np.sqrt(5) / signal.k2.length_scale
        self._known = np.ascontiguousarray((points * self._stretch).T)

    def __call__(self, points: Floats) -> Floats:
        heights = _predict(np.ascontiguousarray(points * self._stretch), self._known, self._weights)
        return self._top + _DEPTH * np.sinh(self._base + heights)


def _first_covariance(dimensions: int) -> Any:
    correlation = kernels.Matern(np.full(dimensions, 0.5), (0.02, 30), nu=2.5)
    return kernels.ConstantKernel(4, (1e-4, 1e4)) * correlation + kernels.WhiteKernel(
        1e-4, (1e-7, 1)
    )


@kernel
def _predict(points: Floats, known: Floats, weights: Floats) -> Floats:
    """The searches ask for millions of covariances, which here need no table."""
    heights, squares = np.zeros(len(points)), np.empty(weights.size)
    for row in range(len(points)):
        squares[:] = 0
        for axis in range(len(known)):
            for i in range(weights.size):
                squares[i] += (points[row, axis] - known[axis, i]) ** 2
        for i in range(weights.size):
            distance = np.sqrt(squares[i])
            heights[row] += weights[i] * (1 + distance + squares[i] / 3) * np.exp(-distance)
    return heights
