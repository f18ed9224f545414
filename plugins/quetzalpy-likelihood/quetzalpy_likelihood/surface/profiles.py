"""What a surface's profiles say: estimates, intervals, the test of a change, and warnings."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

import attrs
import numpy as np

from quetzalpy.kit import Floats, warn
from quetzalpy_likelihood.mutation import Mutation
from quetzalpy_likelihood.surface.parameter_space import ParameterSpace
from quetzalpy_likelihood.surface.search import DROP_95, Found, Height, Measure, search

_ON_BOUND = 0.005  # of the range
_LARGEST_ERROR = 1.0
_SMALLEST_P = 1e-4  # the surface is not refined so far from its top
_TRUSTED_P = (
    0.01  # without a change the duration has no meaning, so the chi-squared distribution is off
)
_MOST_PAIRED = 5
_CURVES, _PLANES = "Profile likelihoods", "Profile likelihoods of pairs"
CAPTIONS = {
    "estimates": "Each estimate is where the likelihood is greatest, and each interval is from its "
    "profile. The posterior further down is that likelihood times the prior.",
    _CURVES: "The greatest log likelihood at each value, less the greatest of all. The interval "
    "is where the curve is above the line.",
    _PLANES: "The same for two parameters at once. The line holds their joint 95% region.",
    "test": "The likelihood ratio of a change of size against none, with one degree of freedom.",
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

    @property
    def _deviance(self) -> float | None:
        """Twice the drop to the best point without the change that is estimated."""
        rows = self.found.beyond_zero("ratio")
        return float(2 * self.found.drops[rows[0]]) if rows.size else None

    @property
    def _contracted(self) -> bool:
        return (self._deviance or 0) > 2 * DROP_95 and self.found.quantities["ratio"][0] < 0

    def tables(self) -> dict[str, dict[str, Any]]:
        rows = {name: self.found.profile(name) for name in self.found.quantities}
        profiles = {
            "parameter": [name for name, kept in rows.items() for _ in kept],
            "value": np.concatenate([self.values(name)[kept] for name, kept in rows.items()]),
            "log_likelihood": self.found.heights[np.concatenate(list(rows.values()))],
        }
        if self._deviance is None:
            return {"profiles": profiles}
        test = {"deviance": [self._deviance], "p_value": [_p_value(self._deviance)]}
        return {"test": test, "profiles": profiles}

    def findings(self) -> Iterator[str]:
        if self._deviance is not None:
            p = _p_value(self._deviance)
            level = f"p = {p:.2g}" if p >= _SMALLEST_P else f"p < {_SMALLEST_P:g}"
            if self._deviance <= 2 * DROP_95:
                yield f"No change of size is detected ({level})."
            else:
                yield f"The population has {'shrunk' if self._contracted else 'grown'} ({level})."
                if p > _TRUSTED_P:
                    yield "That is weak evidence: stable populations often give as much."
        if open_ended := self._on_bounds(self.found.drops <= DROP_95):
            yield f"The data do not close these intervals, which end with the range: {open_ended}."

    def _on_bounds(self, rows: Any) -> str:
        points, reached = self.found.points[rows], []
        for name, fractions in zip(self.space.ranges, points.T, strict=True):
            near = {"low": fractions.min() < _ON_BOUND, "high": fractions.max() > 1 - _ON_BOUND}
            if sides := [side for side, on in near.items() if on]:
                reached.append(f"{name} ({' and '.join(sides)})")
        return ", ".join(reached)

    def warn(self, errors: Floats, mutations: Sequence[Mutation]) -> None:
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
        if self._contracted:
            single = any(mutation.kind == "smm" for mutation in mutations)
            warn(
                "Population structure can mimic a contraction, as when one deme of many is sampled."
                + ' So can mutations of several repeats, which "gsm" allows for.' * single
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


def _p_value(deviance: float) -> float:
    return math.erfc(math.sqrt(deviance / 2))
