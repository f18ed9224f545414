"""What a surface's profiles say: estimates, intervals, the test of a change, and warnings."""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import attrs
import numpy as np

from quetzalpy.kit import Floats, warn
from quetzalpy_likelihood.size_test.verdict import CHI_SQUARED, Verdict, chi_squared_p_value
from quetzalpy_likelihood.surface.parameter_space import ParameterSpace
from quetzalpy_likelihood.surface.search import DROP_95, Found, Height, Measure, search

_ON_BOUND = 0.005  # of the range
_LARGEST_ERROR = 1.0
_MOST_PAIRED = 5
_CURVES, _PLANES = "Profile likelihoods", "Profile likelihoods of pairs"
CAPTIONS = {
    "estimates": "Each estimate is where the likelihood is greatest, and each interval is from its "
    "profile. The posterior further down is that likelihood times the prior.",
    _CURVES: "The greatest log likelihood at each value, less the greatest of all. The interval "
    "is where the curve is above the line.",
    _PLANES: "The same for two parameters at once. The line holds their joint 95% region.",
    "size_change": "The test of a change of size against none, at the 5% level.",
    "test": "The likelihood ratio of a change of size against none, with one degree of freedom. "
    "That p-value is not calibrated: stable populations too often give a small one.",
    "profiles": "The points of the profiles.",
    "points": "Each estimate of the log likelihood, its standard error and the surface there.",
}


@attrs.frozen
class Profiles:
    space: ParameterSpace
    height: Height
    measure: Measure
    found: Found

    def values(self, name: str, found: Found | None = None) -> Floats:
        """A quantity at each point, in its own units."""
        found = found or self.found
        own = self.space.values(found.points)
        return own[name] if name in own else np.exp(found.quantities[name])

    def estimates(self) -> dict[str, list[float]]:
        names = self.found.quantities
        return {k: self.values(k)[[0, *self.found.ends(k, DROP_95)]].tolist() for k in names}

    def verdict(self) -> Verdict | None:
        """By twice the drop to the best point without the change that is estimated."""
        if not (rows := self.found.beyond_zero("ratio")).size:
            return None
        deviance, shrunk = (
            float(2 * self.found.drops[rows[0]]),
            self.found.quantities["ratio"][0] < 0,
        )
        return Verdict(CHI_SQUARED, deviance, chi_squared_p_value(deviance), bool(shrunk))

    def tables(self) -> dict[str, dict[str, Any]]:
        rows = {name: self.found.profile(name) for name in self.found.quantities}
        profiles = {
            "parameter": [name for name, kept in rows.items() for _ in kept],
            "value": np.concatenate([self.values(name)[kept] for name, kept in rows.items()]),
            "log_likelihood": self.found.heights[np.concatenate(list(rows.values()))],
        }
        if (verdict := self.verdict()) is None:
            return {"profiles": profiles}
        test = {"deviance": [verdict.statistic], "p_value": [verdict.p_value]}
        return {"test": test, "profiles": profiles}

    def findings(self) -> Iterator[str]:
        if open_ended := self._on_bounds(self.found.drops <= DROP_95):
            yield f"The data do not close these intervals, which end with the range: {open_ended}."

    def _on_bounds(self, rows: Any) -> str:
        points, reached = self.found.points[rows], []
        for name, fractions in zip(self.space.ranges, points.T, strict=True):
            near = {"low": fractions.min() < _ON_BOUND, "high": fractions.max() > 1 - _ON_BOUND}
            if sides := [side for side, on in near.items() if on]:
                reached.append(f"{name} ({' and '.join(sides)})")
        return ", ".join(reached)

    def warn(self, errors: Floats) -> None:
        """errors are those of the points near the top."""
        if errors.size < 5 * self.space.dimensions:
            warn(
                "Few points lie near the maximum, so the intervals are rough. Ask for more rounds."
            )
        elif (error := np.median(errors)) > _LARGEST_ERROR:
            warn(
                f"The weights degenerate: near the maximum, a log likelihood has an error of "
                f"{error:.2g} or more. The estimates may be biased. Ask for more histories."
            )
        if bounds := self._on_bounds([0]):
            warn(
                f"An estimate lies on a bound of its range: {bounds}. Widen the prior, if it "
                "can be."
            )

    def figures(self) -> dict[str, Callable[[], Any]]:
        return {_CURVES: self._curves} | (
            {_PLANES: self._planes} if self.space.dimensions > 1 else {}
        )

    def _curves(self) -> Any:
        from quetzalpy_likelihood.surface.plots import curves

        return curves(self.found, self.values, self.space.is_linear)

    def _planes(self) -> Any:
        from quetzalpy_likelihood.surface.plots import planes

        pairs = tuple(combinations(list(self.space.ranges)[:_MOST_PAIRED], 2))
        rng = np.random.default_rng(0)
        found = search(rng, self.space, self.height, self.measure, self.found.points, 40, pairs)
        return planes(found, pairs, lambda name: self.values(name, found), self.space.is_linear)
