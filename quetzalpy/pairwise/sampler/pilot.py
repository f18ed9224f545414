"""What a pilot of the pairwise sampler measures, and how long the run will take."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from warnings import catch_warnings

import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.errors import QuetzalWarning, SimulationFailure
from quetzalpy.formats.genotypes.subsets import with_design
from quetzalpy.inference.tasks import reason_of
from quetzalpy.pairwise.expectations import divergence_of
from quetzalpy.pairwise.sampler import checking
from quetzalpy.pairwise.sampler.analysis import Data
from quetzalpy.pairwise.sampler.fitting import Solver, unpacked
from quetzalpy.pairwise.sampler.whole_samples import with_whole_sample

_NEAR, _TIMED = 0.1, 6  # a proportion of the pairs; a number of draws


def solutions_for(parameters: int) -> int:
    """About how many times a run solves the equations, for the search and the interpolation."""
    return 30 * parameters + 7 * parameters**2


class Measures:
    """The diversity and the differentiation that the solved distances give, with their noise."""

    def __init__(self, data: Data) -> None:
        self._data, problem = data, data.problem
        self._solver = Solver(data.model, problem.parameters, data.mating)
        counts, apart = data.observed.counts, data.geography.distances
        self._pairs = np.outer(counts, counts) - np.diag(counts)
        reach = np.quantile(apart, _NEAR, weights=self._pairs, method="inverted_cdf")
        self._near = self._pairs * (apart <= reach)
        self._draws = [
            {name: column[index].item() for name, column in problem.draws(_TIMED).items()}
            for index in range(_TIMED)
        ]
        scaled = divergence_of(data.model, {**self._draws[0], **problem.parameters}).bounded
        self._names = ["differentiation", "mean genetic distance"][: 1 + scaled]
        self.observed = self._named(self._of(data.observed.means[0]))
        parts = np.array([self._of(distances) for distances, _ in data.observed.jackknife()])
        self._errors = np.sqrt((len(parts) - 1) * parts.var(axis=0))

    def _of(self, distances: Floats) -> Floats:
        mean, near = (np.average(distances, weights=pairs) for pairs in (self._pairs, self._near))
        return np.array([1 - near / mean, mean])

    def _named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._names, values.tolist(), strict=False))

    def __call__(self, rng: np.random.Generator, values: Mapping[str, float]) -> dict[str, float]:
        result = self._solver(rng, {name: np.array(value) for name, value in values.items()})
        if reason := reason_of(result):
            raise SimulationFailure(reason)
        return self._named(rng.normal(self._of(unpacked(result).distances), self._errors))

    def seconds(self, simulations: int, loci: int) -> float:
        """The CPU time of the solutions, whose number grows with the parameters', and the tests."""
        data, rng, size = self._data, np.random.default_rng(0), len(self._draws[0])
        genotypes, groups = with_design(data.genotypes, data.model.design), data.geography.groups
        design = checking.smaller_design(genotypes, groups, None, loci)
        with catch_warnings(action="ignore", category=QuetzalWarning):  # the model gave them before
            model = with_whole_sample(data.model.with_sample(design))
        work: list[tuple[Any, int]] = [(self, solutions_for(size)), (model, simulations)]
        total = 0.0
        for function, count in work[: 1 + bool(simulations)]:
            times = []
            for values in self._draws:
                began = time.process_time()
                with suppress(SimulationFailure):
                    function(rng, {**values, **data.problem.parameters})
                times.append(time.process_time() - began)
            total += count * float(np.mean(times[1:]))  # the first may wait for the compiler
        return total
