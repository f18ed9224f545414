"""The statistic of the test, which is found in the same way for observed and simulated data."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from quetzalpy.kit import Floats, Ints, value_of
from quetzalpy_likelihood.loci import Locus
from quetzalpy_likelihood.models import SizeChange
from quetzalpy_likelihood.scaled_time import SHAPES
from quetzalpy_likelihood.simulation import stable_alleles
from quetzalpy_likelihood.size_test.approximation import AlikeLoci
from quetzalpy_likelihood.size_test.evolution import maximise
from quetzalpy_likelihood.surface.parameter_space import ParameterSpace

_SIZES = ("theta", "duration", "theta_ancestral")
_POINTS = 16  # in a population of the search
_STARTS = 3  # populations of points, from which the search for a change begins


class Fit(NamedTuple):
    statistic: float
    ratio: float  # of the best change
    stable: Floats  # the point of the best stable population


@attrs.frozen(eq=False, slots=False)
class Statistic:
    """Twice the log ratio of the greatest approximate likelihoods, with a change and without.

    A point has coordinates for theta, the duration and the ancestral theta, each on a logarithmic
    scale over the values that it can take. Those of the parameters follow, for the mutation models.
    """

    model: SizeChange
    loci: tuple[Locus, ...]
    prior: Any
    fixed: Mapping[str, Any]

    @cached_property
    def _space(self) -> ParameterSpace:
        return ParameterSpace(self.prior, self.fixed)

    @cached_property
    def _ranges(self) -> Floats:
        """The logarithms of the least and the most of each of the three sizes."""
        known = {**self.fixed, **self._space.values(self._space.outline())}
        found = (np.log(value_of(self.model, name, known)) for name in _SIZES)
        return np.array([[np.min(logs), np.max(logs)] for logs in found]).T

    @cached_property
    def _stable_range(self) -> tuple[float, float]:
        """A stable theta is the one of the two that is known, or else any that either may be."""
        thetas = self._ranges.T[[0, 2]]
        possible = known if (known := thetas[thetas[:, 0] == thetas[:, 1]]).size else thetas
        return possible.min(), possible.max()

    @cached_property
    def _groups(self) -> list[list[int]]:
        groups = defaultdict(list)
        for number, locus in enumerate(self.loci):
            groups[repr(locus.mutation), locus.frequencies.size].append(number)
        return list(groups.values())

    def fit(self, rng: np.random.Generator, alleles: Sequence[Ints]) -> Fit:
        """``alleles`` has those of each locus, with sizes in repeats."""
        groups, shape = [], SHAPES[self.model.shape]
        for numbers in self._groups:
            first, own = self.loci[numbers[0]], [alleles[number] for number in numbers]
            groups.append(AlikeLoci(rng, first.mutation, first.frequencies.size, own))

        def height(points: Floats, sizes: Floats) -> Floats:
            known = {**self.fixed, **self._space.values(points[:, 3:])}
            with np.errstate(all="ignore"):  # where a constraint fails, p may be anything
                found = sum(group.log_likelihoods(shape, sizes, known) for group in groups)
            return np.where(self._space.allows(points[:, 3:]), found, -np.inf)

        starts = np.column_stack(
            [np.linspace([0, 0, 0], 1, _POINTS), self._space.stratified(rng, _POINTS)]
        )
        stable, without = maximise(rng, lambda x: height(x, self._stable_sizes(x)), starts[None])
        best, top = maximise(rng, lambda x: height(x, self._sizes(x)), self._around(rng, stable))
        now, _, before = self._sizes(best[None])[0]
        return Fit(max(2 * (top - without), 0.0), now / before, stable)

    def _sizes(self, points: Floats) -> Floats:
        low, high = self._ranges
        return np.exp(low + (high - low) * points[:, :3])

    def _stable_sizes(self, points: Floats) -> Floats:
        low, high = self._stable_range
        return np.exp((low + (high - low) * points[:, :1]) * [1, 0, 1])

    def _around(self, rng: np.random.Generator, stable: Floats) -> Floats:
        """Changes of all durations, which leave about the diversity of the stable population."""
        (low, high), count = self._ranges, _STARTS * _POINTS
        fractions = (np.arange(count) + 0.5) / count
        # The longer the change, the less of the diversity the ancestral size decides.
        ancestral = np.exp(-4 * np.exp(low[1] + (high[1] - low[1]) * fractions) ** 0.6)
        shifts = rng.normal(0, 1.3, (count, 1)) * (ancestral[:, None] - [0, 0, 1])
        logs = np.log(self._stable_sizes(stable[None])) + shifts
        points = stable + rng.normal(0, 0.03, (count, stable.size))
        points[:, :3] = (logs - low) / (high - low + 1e-12)
        points[:, 1] = fractions
        # A constraint may forbid all of these, but it allows the stable point.
        points[0, 3:] = stable[3:]
        return points.clip(0, 1).reshape(_STARTS, _POINTS, -1)

    def simulate(
        self, rng: np.random.Generator, stable: Floats, count: int
    ) -> list[Sequence[Ints]]:
        """Data sets from a stable population, with as many gene copies as each locus has."""
        theta, drawn = self._stable_sizes(stable[None])[0, 0], self._space.values(stable[None, 3:])
        known = {**self.fixed, **{name: value.item() for name, value in drawn.items()}}
        by_locus = [
            stable_alleles(rng, theta, locus.mutation, known, len(locus.states), count)
            for locus in self.loci
        ]
        return list(zip(*by_locus, strict=True))
