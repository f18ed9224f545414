"""Finds the parameters whose expected distances best match the observed, by Fisher scoring."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.optimize import lsq_linear

from quetzalpy.arrays import Array, Floats
from quetzalpy.errors import NoResult, SimulationFailure, warn
from quetzalpy.inference.problem import describe_failures
from quetzalpy.inference.tasks import Tasks, as_failure, reason_of
from quetzalpy.models.checking.mating import Mating
from quetzalpy.models.spatial import SpatialModel
from quetzalpy.pairwise.distances import Distances
from quetzalpy.pairwise.expectations import divergence_of, solve
from quetzalpy.pairwise.sampler.coordinates import Coordinates
from quetzalpy.pairwise.wishart import Wishart, expected_distances

_STEP = 0.05  # of the prior's standard deviation, for derivatives
_MOST_ROUNDS, _MOST_STARTS = 25, 200
_CONVERGED = 0.3  # the fall in deviance that is not worth another round
_LONGEST_STEP = 1.5


class Expected(NamedTuple):
    """What the model expects at one point, by sampled deme."""

    distances: Floats
    sizes: Floats
    immigrants: float  # in each generation, on average over those demes


class Solver:
    """The task that workers run: the expected distances at given parameters."""

    def __init__(self, model: SpatialModel, fixed: Mapping[str, Any], mating: Mating) -> None:
        self.model, self.fixed, self.mating = model, dict(fixed), mating

    def __call__(self, _: np.random.Generator, inputs: Mapping[str, Array]) -> dict[str, Any]:
        model, values = self.model, {k: v.item() for k, v in inputs.items()} | self.fixed
        try:
            pairs, sizes, immigrants = solve(
                model, values, model.geography.sampled, divergence_of(model, values)
            )
            counts = np.bincount(model.geography.groups)
            between, within = self.mating.with_families(*pairs, counts)
            diploid = model.design.ploidy == 2
            distances = expected_distances(between, within if diploid else None, self.mating.fis)
            Wishart(distances, counts)
        except SimulationFailure as failure:
            return as_failure(failure)
        upper = distances[np.triu_indices(sizes.size)]
        return {"distances": upper, "sizes": sizes, "immigrants": immigrants.mean()}


class Surface:
    """The model's expectations at any points of the coordinates; None where it has none."""

    def __init__(self, tasks: Tasks, coordinates: Coordinates) -> None:
        self._tasks, self.coordinates = tasks, coordinates
        self.failures: Counter[str] = Counter()

    def at(self, points: Floats | Sequence[Floats]) -> list[Expected | None]:
        results = self._tasks.run([self.coordinates.values(point) for point in points])
        self.failures.update(filter(None, map(reason_of, results)))
        return [None if reason_of(result) else unpacked(result) for result in results]

    def slopes(self, point: Floats, here: Expected) -> list[Floats]:
        """The derivative of the distances along each coordinate, by a step into the prior."""
        steps = np.diag(np.where(point > 0, -_STEP, _STEP))
        slopes = []
        for step, there in zip(steps, self.at(point + steps), strict=True):
            length = step.sum()
            if there is None or self._unmoved(point, step):
                step = 10 * step if there else -step
                there, length = self.at([point + step])[0] or here, step.sum()
            slopes.append((there.distances - here.distances) / length)
        return slopes

    def _unmoved(self, point: Floats, step: Floats) -> bool:
        """A short step does not change a whole number."""
        return self.coordinates.values(point) == self.coordinates.values(point + step)


def unpacked(result: Mapping[str, Array]) -> Expected:
    distances = np.zeros((result["sizes"].size,) * 2)
    upper = np.triu_indices(len(distances))
    distances[upper] = distances.T[upper] = result["distances"]
    return Expected(distances, result["sizes"], float(result["immigrants"]))


class Fit(NamedTuple):
    """The best point, the likelihood there, and the derivatives of the expected distances."""

    point: Floats
    expected: Expected
    wishart: Wishart
    slopes: list[Floats]


def _loci_along_slopes(observed: Distances, fit: Fit) -> float:
    """How many normal loci would vary as much as these do, where the parameters can follow them.

    The alleles of a few microsatellites tell less of broad patterns than their residuals suggest.
    Were they given that weight, the search would follow their noise into a corner of the prior,
    where the scores describe the rest of the posterior badly.
    """
    directions = np.transpose([fit.wishart.standardised(slope) for slope in fit.slopes])
    if not (axes := orth(directions, 1e-3)).size:
        return np.inf
    parts = np.array([fit.wishart.residuals(one) @ axes for one, _ in observed.jackknife()])
    return float(1 / max((len(parts) - 1) * parts.var(axis=0).mean(), 1e-12))


class _Objective:
    """The deviance of so many effective loci, with the prior and any known scale added."""

    def __init__(self, observed: Distances, fit: Fit, prior: Floats, scaled: bool) -> None:
        wishart = fit.wishart
        self._distances, self._counts, self._prior = observed.means[0], observed.counts, prior
        alleles = 10 * observed.loci.sum() if scaled else observed.loci.sum()
        self.loci = min(wishart.effective_loci(self._distances), alleles)
        self.scale_weight = 0.0
        if scaled:
            logs = np.log([wishart.scale(distances) for distances, _ in observed.jackknife()])
            self.scale_weight = 1 / max((logs.size - 1) * logs.var(), 1e-6)
            self.loci = min(self.loci, _loci_along_slopes(observed, fit))

    def __call__(self, point: Floats, expected: Expected | None) -> float:
        if expected is None:
            return np.inf
        wishart = Wishart(expected.distances, self._counts)
        if (scale := wishart.scale(self._distances)) <= 0:
            return np.inf
        total = self.loci * wishart.deviance(self._distances) + point @ self._prior @ point
        return float(total + self.scale_weight * np.log(scale) ** 2)

    def linearised(self, fit: Fit) -> tuple[Floats, Floats]:
        """A least-squares problem in the step, whose sum of squares falls as the objective does."""
        wishart, weight = fit.wishart, np.sqrt(self.scale_weight)
        directions = np.array([wishart.standardised(slope) for slope in fit.slopes])
        by_scale = weight * np.array([wishart.scale(slope) for slope in fit.slopes])
        information = self.loci * directions @ directions.T + np.outer(by_scale, by_scale)
        score = self.loci * directions @ wishart.residuals(self._distances)
        score += by_scale * weight * np.log(wishart.scale(self._distances))
        factor = np.linalg.cholesky(information + self._prior)
        return factor.T, np.linalg.solve(factor, score - self._prior @ fit.point)


def best_fit(surface: Surface, observed: Distances, *, scaled: bool) -> Fit:
    """``scaled`` says that a mutation rate gives the distances their scale."""
    space = surface.coordinates
    point, expected = _start(surface, observed)
    for _ in range(_MOST_ROUNDS):
        wishart = Wishart(expected.distances, observed.counts)
        fit = Fit(point, expected, wishart, surface.slopes(point, expected))
        objective = _Objective(observed, fit, space.precision, scaled)
        matrix, target = objective.linearised(fit)
        bounds = np.clip([space.low - point, space.high - point], -_LONGEST_STEP, _LONGEST_STEP)
        step = lsq_linear(matrix, target, tuple(bounds), "bvls").x
        if target @ target - np.sum((matrix @ step - target) ** 2) < _CONVERGED:
            return fit
        before = objective(point, expected)
        for trial in point + np.outer([1, 0.4, 0.1, 0.02], step):
            # Rounding can put a point on the prior's bound just beyond it.
            allowed = np.isfinite(space.log_prior(trial[None] * (1 - 1e-9))[0])
            there = surface.at([trial])[0] if allowed else None
            if there is not None and (fall := before - objective(trial, there)) > 0:
                point, expected = trial, there
                break
        else:
            return fit
        if fall < _CONVERGED:
            break
    else:
        warn(f"The search for the best fit stopped after {_MOST_ROUNDS} rounds, unfinished.")
    return Fit(point, expected, Wishart(expected.distances, observed.counts), fit.slopes)


def _start(surface: Surface, observed: Distances) -> tuple[Floats, Expected]:
    """The best of a few draws from the prior, the most central among them."""
    sample = surface.coordinates.sample
    count = 2 * sample.shape[1] + 2
    points = np.vstack([sample[np.argmin(np.square(sample).sum(axis=1))], sample[:_MOST_STARTS]])
    for first in range(0, _MOST_STARTS, count):
        tried = points[first : first + count]
        found = [(p, one) for p, one in zip(tried, surface.at(tried), strict=True) if one]
        if found:
            fits = [Wishart(one.distances, observed.counts) for _, one in found]
            return found[int(np.argmin([fit.deviance(observed.means[0]) for fit in fits]))]
    raise NoResult(
        f"The model has no equilibrium that holds the sample in {_MOST_STARTS} draws from the "
        f"prior: {describe_failures(dict(surface.failures.most_common()))}."
    )
