"""The range of the search, as a unit cube."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats

_MOST_PARAMETERS = 8
_POINTS_IN_OUTLINE = 2000
_NEAR_ZERO = 1e-6  # of a range that starts at 0, where no theta, duration or M may be


class ParameterSpace:
    """The prior gives each parameter's bounds and scale. A point has a coordinate for each."""

    def __init__(self, prior: Any, fixed: Mapping[str, Any]) -> None:
        if not isinstance(prior, qz.JointPrior):
            raise qz.InputError(
                "maximum-likelihood needs a prior for each parameter, as its range."
            )
        self._prior, self._fixed = prior, fixed
        self.ranges = {k: marginal for k, marginal in prior.marginals.items() if k not in fixed}
        for name, marginal in self.ranges.items():
            if not isinstance(marginal, qz.Uniform | qz.LogUniform):
                raise qz.InputError(
                    f'maximum-likelihood takes the range of "{name}" from its prior, which must be '
                    "uniform or log-uniform."
                )
        if len(self.ranges) > _MOST_PARAMETERS:
            raise qz.InputError(f"The surface can have {_MOST_PARAMETERS} parameters at most.")
        self.dimensions = len(self.ranges)

    def is_linear(self, name: str) -> bool:
        return isinstance(self.ranges.get(name), qz.Uniform)

    def values(self, points: Floats) -> dict[str, Floats]:
        found = {}
        for (name, bounds), fraction in zip(self.ranges.items(), points.T, strict=True):
            low, high = bounds.low or _NEAR_ZERO * bounds.high, bounds.high
            value = (
                low + (high - low) * fraction
                if self.is_linear(name)
                else low * (high / low) ** fraction
            )
            found[name] = np.where(fraction == 1, high, value)
        return found

    def allows(self, points: Floats) -> Any:
        inside = ((points >= 0) & (points <= 1)).all(axis=1)
        return inside & self._prior.allows({**self._fixed, **self.values(points.clip(0, 1))})

    def stratified(self, rng: np.random.Generator, count: int) -> Floats:
        """A Latin hypercube, less what the constraints forbid and with more to make up for it."""
        found = np.empty((0, self.dimensions))
        while len(found) < count:
            points = _latin_hypercube(
                np.random.default_rng(rng.integers(2**32)), count, self.dimensions
            )
            found = np.vstack([found, points[self.allows(points)]])
        return found[:count]

    def outline(self) -> Floats:
        """The corners that the constraints allow, and enough other points to show the rest."""
        corners = np.array(list(product((0.0, 1.0), repeat=self.dimensions)))
        others = self.stratified(np.random.default_rng(0), _POINTS_IN_OUTLINE)
        return np.vstack([corners[self.allows(corners)], others])


def _latin_hypercube(rng: np.random.Generator, count: int, dimensions: int) -> Floats:
    """SciPy has one, but in a module that takes most of a second to import."""
    within = rng.random((count, dimensions))
    strata = np.column_stack([rng.permutation(count) + 1 for _ in range(dimensions)])
    return (strata - within) / count
