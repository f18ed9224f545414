"""The posterior given the scores, whose expectations are interpolated between exact solutions."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from quetzalpy.arrays import Floats
from quetzalpy.errors import warn
from quetzalpy.pairwise.sampler.fitting import Fit, Surface
from quetzalpy.pairwise.sampler.noise import Noise
from quetzalpy.pairwise.sampler.scores import Scores

_WALKERS, _SWEEPS = 1000, 60
_MOST_ROUNDS = 6
_WIDER = 0.35  # the power of the likelihood under which new points are chosen
_ACCURATE = 0.5  # the interpolation's error that is accepted, in standard errors of the scores
_CURVED, _RARE = 4, 0.01  # standard errors away from the plane; a proportion of the draws
_TOLERABLE = 0.05  # the proportion that may still be misplaced at the end, without a warning


class Evidence(NamedTuple):
    """The observed scores, and their covariance as estimated from so many replicates."""

    scores: Floats
    covariance: Floats
    replicates: int
    noise: Noise

    def standardised(self, differences: Floats) -> Floats:
        return differences @ np.linalg.inv(np.linalg.cholesky(self.covariance)).T

    def squares(self, expected: Floats) -> Floats:
        differences = self.scores - expected
        differences[..., : len(self.noise)] /= self._spread(expected)[..., None]
        return np.square(self.standardised(differences)).sum(axis=-1)

    def _spread(self, expected: Floats) -> Floats:
        """The errors there, as a multiple of those that were measured."""
        return self.noise(expected) / self.noise(self.scores)

    def log_likelihood(self, expected: Floats) -> Floats:
        """Student's, which allows for the error of the covariance."""
        fit = -self.replicates / 2 * np.log1p(self.squares(expected) / (self.replicates - 1))
        return fit - len(self.noise) * np.log(self._spread(expected))


class Emulator:
    """The expected scores anywhere: a plane through the fit, and a spline through its errors."""

    def __init__(self, surface: Surface, fit: Fit, scores: Scores) -> None:
        self._surface, self._scores, self._origin = surface, scores, fit.point
        self._points, self._errors = fit.point[None], np.zeros((1, len(scores)))
        self._immigrants = [fit.expected.immigrants]
        self._metric = np.eye(fit.point.size)
        self._spline: RBFInterpolator | None = None

    def __call__(self, points: Floats) -> Floats:
        plane = (points - self._origin) @ self._scores.slopes.T
        if self._spline is None:
            return plane
        # Far from its points a spline can bend back to the data, so there it is held level.
        centre = self._spline.y.mean(axis=0)
        reach = 1.2 * np.linalg.norm(self._spline.y - centre, axis=1).max()
        offsets = points @ self._metric - centre
        beyond = np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True) / reach, 1)
        return plane + self._spline(centre + offsets / beyond)

    def bend(self, points: Floats) -> Floats:
        """How far the expected scores are from the plane."""
        return self(points) - (points - self._origin) @ self._scores.slopes.T

    def immigrants(self, points: Floats) -> Floats | None:
        """The mean immigrants of a sampled deme, interpolated on a log scale."""
        if self._spline is None or min(self._immigrants) <= 0:
            return None
        # A walker that has not moved may be solved twice, which exact interpolation cannot take.
        known = self._spline.y, np.log(self._immigrants)
        logs = RBFInterpolator(*known, smoothing=1e-3, kernel="linear", degree=1)
        return np.exp(logs(points @ self._metric))

    def possible(self, points: Floats) -> Floats:
        """False where the nearest point that was tried had no equilibrium."""
        solved = np.isfinite(self._errors[:, 0])
        if solved.all():
            return np.ones(len(points), bool)
        return solved[KDTree(self._points @ self._metric).query(points @ self._metric)[1]]

    def learn(self, points: Floats, cloud: Floats) -> tuple[Floats, Floats]:
        """Solve at these points, and give the scores there as emulated before and as solved.

        The spline takes its scale from the spread of the cloud.
        """
        found = self._surface.at(points)
        failed = np.full(len(self._scores), np.nan)
        exact = np.array([failed if one is None else self._scores(one.distances) for one in found])
        self._immigrants += [one.immigrants for one in found if one is not None]
        before, succeeded = self(points), np.isfinite(exact[:, 0])
        plane = (points - self._origin) @ self._scores.slopes.T
        self._points = np.vstack([self._points, points])
        self._errors = np.vstack([self._errors, exact - plane])
        size, solved = points.shape[1], np.isfinite(self._errors[:, 0])
        spread = np.atleast_2d(np.cov(cloud.T)) + 1e-10 * np.eye(size)
        self._metric = np.linalg.inv(np.linalg.cholesky(spread)).T
        if solved.sum() > size + 2:
            degree = 2 if solved.sum() >= 0.7 * (size + 1) * (size + 2) else 1
            known = self._points[solved] @ self._metric, self._errors[solved]
            self._spline = RBFInterpolator(*known, smoothing=1e-2, kernel="cubic", degree=degree)
        return before[succeeded], exact[succeeded]


class Ensemble:
    """Walkers that move by differential evolution (ter Braak 2006) over the emulated posterior."""

    def __init__(
        self, surface: Surface, fit: Fit, scores: Scores, rng: np.random.Generator
    ) -> None:
        self._space, self._rng = surface.coordinates, rng
        self._fit, self._scores = fit, scores
        self.emulator = Emulator(surface, fit, scores)
        self._walkers: Floats | None = None
        self._refined = False

    def draws(self, evidence: Evidence, count: int) -> Floats:
        """Refine the emulator until it is accurate where the posterior is, and draw from that."""
        size = self._fit.point.size
        batch = min(int(0.75 * (size + 1) * (size + 2)) + 2, 12 * size)
        for _ in range(_MOST_ROUNDS):
            cloud = self._moved(evidence, _WIDER, _SWEEPS)
            chosen = cloud[: batch // 2 + 2 if self._refined else batch]
            self._refined = True
            if is_accurate := self._foresees(evidence, chosen, cloud):
                break
        is_mended = self._mend_tails(evidence, batch // 2 + 2)
        if not is_accurate:  # it need be so only under the posterior itself, which is narrower
            cloud = self._moved(evidence, 1, _SWEEPS // 4)
            is_accurate = self._foresees(evidence, cloud[: batch // 2 + 2], cloud)
        if not (is_accurate and is_mended):
            warn("The posterior has a shape that was hard to follow, so its intervals are rough.")
        rounds = [self._moved(evidence, 1, _SWEEPS // 4) for _ in range(-(-count // _WALKERS))]
        return np.vstack(rounds)[:count]

    def _foresees(self, evidence: Evidence, points: Floats, cloud: Floats) -> bool:
        """Solve at these points, and say whether the emulator was already right at most of them."""
        before, exact = self.emulator.learn(points, cloud)
        # Far from the data, a larger error changes nothing.
        allowed = _ACCURATE * (1 + evidence.squares(exact) / len(self._scores)) ** 0.5
        errors = np.linalg.norm(evidence.standardised(exact - before), axis=1)
        return bool(errors.size and np.mean(errors < allowed) >= 0.7)

    def _mend_tails(self, evidence: Evidence, batch: int) -> bool:
        """Solve at the draws that the spline bends most, until few owe their place to its errors.

        Where the distances level off, as they do towards panmixia, a spline can turn back to the
        data. Much of a wide prior may lie there, so a small error would give it a large tail.
        """
        cloud, misplaced = self._moved(evidence, 1, _SWEEPS), []
        for _ in range(4 * _MOST_ROUNDS):
            bends = np.linalg.norm(evidence.standardised(self.emulator.bend(cloud)), axis=1)
            curved = self._rng.permutation(np.flatnonzero(bends > _CURVED))
            if curved.size <= _RARE * len(cloud):
                return True
            before, exact = self.emulator.learn(cloud[curved[:batch]], cloud)
            losses = evidence.log_likelihood(before) - evidence.log_likelihood(exact)
            misplaced.append(np.sum(losses > 1) / batch * curved.size / len(cloud))
            if misplaced[-1] <= _RARE:
                return True
            cloud = self._moved(evidence, 1, _SWEEPS // 2)
        return bool(np.mean(misplaced[-_MOST_ROUNDS:]) <= _TOLERABLE)

    def _log_density(self, points: Floats, evidence: Evidence, power: float) -> Floats:
        likelihood = evidence.log_likelihood(self.emulator(points))
        density = self._space.log_prior(points) + power * likelihood
        return np.where(self.emulator.possible(points), density, -np.inf)

    def _first_walkers(self, evidence: Evidence) -> Floats:
        slopes = evidence.standardised(self._scores.slopes.T)
        covariance = np.linalg.inv(slopes @ slopes.T + self._space.precision)
        points = self._rng.multivariate_normal(self._fit.point, covariance, 50 * _WALKERS)
        points = np.vstack([points, self._space.sample])
        return points[np.isfinite(self._space.log_prior(points))][:_WALKERS]

    def _moved(self, evidence: Evidence, power: float, sweeps: int) -> Floats:
        rng, half = self._rng, _WALKERS // 2
        walkers = self._first_walkers(evidence) if self._walkers is None else self._walkers.copy()
        density = np.maximum(self._log_density(walkers, evidence, power), -1e300)
        for sweep in range(2 * sweeps):
            first = half * (sweep % 2)
            moving, others = np.arange(first, first + half), walkers[half - first :][:half]
            lengths = rng.choice([0.3, 1, 1], (half, 1)) * 2.38 / np.sqrt(2 * walkers.shape[1])
            jumps = others[rng.integers(half, size=half)] - others[rng.integers(half, size=half)]
            trials = walkers[moving] + lengths * jumps
            there = self._log_density(trials, evidence, power)
            taken = -rng.exponential(size=half) < there - density[moving]
            walkers[moving[taken]], density[moving[taken]] = trials[taken], there[taken]
        self._walkers = walkers
        return walkers[rng.permutation(_WALKERS)]
