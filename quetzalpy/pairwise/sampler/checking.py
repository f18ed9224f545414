"""Compares the data with exact simulations of the fitted model.

The simulations may have fewer loci than the data. Each statistic is therefore one whose
expectation does not depend on their number.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any

import attrs
import numpy as np
from scipy import linalg, stats

from quetzalpy.arrays import Array, Floats, Ints
from quetzalpy.errors import SimulationFailure
from quetzalpy.expression.binding import bind
from quetzalpy.formats.genotypes.subsets import with_individuals, with_loci
from quetzalpy.genetics.dataset import Dataset
from quetzalpy.genetics.genotypes import Design, Genotypes
from quetzalpy.genetics.mutation.genotyping import as_genotypes, fitted_to
from quetzalpy.inference.diagnostics.predictive_checks import Check
from quetzalpy.inference.tasks import as_failure
from quetzalpy.models.checking.advice import Diagnosis
from quetzalpy.models.checking.features import FIS
from quetzalpy.models.checking.mating import Mating
from quetzalpy.models.checking.predictive import ranks_within
from quetzalpy.models.spatial import SpatialModel
from quetzalpy.pairwise.distances import Distances, genetic_distances
from quetzalpy.pairwise.sampler.emulation import Evidence
from quetzalpy.pairwise.sampler.fitting import Fit
from quetzalpy.pairwise.sampler.scores import Scores
from quetzalpy.pairwise.wishart import covariance_of_means

UNEXPLAINED, REGIONAL = "unexplained_structure", "regional_structure"
ISOLATION = "trend_with_distance"
_PATTERNS = 6


class Statistics:
    """The scores, and the measures of fit that the scores leave free."""

    def __init__(self, fit: Fit, scores: Scores, geographic: Floats, ploidy: int) -> None:
        self._wishart, self.scores = scores.wishart, scores
        reach = geographic[np.isfinite(geographic)].max()
        trend = self._left_over(scores.wishart.standardised(np.minimum(geographic, 2 * reach)))
        whole = np.linalg.norm(scores.wishart.standardised(np.minimum(geographic, 2 * reach)))
        self._trend = trend / (np.linalg.norm(trend) + 1e-300)
        # Heterozygosity is compared with the differences between the most alike individuals.
        distances, counts = fit.expected.distances, scores.wishart.counts
        self._nearest = np.argmin(distances + np.diag(np.where(counts > 1, 0, np.inf)), axis=1)
        self._nearest[counts > 1] = np.flatnonzero(counts > 1)
        self._regional = self._broad_directions()
        applies = {
            UNEXPLAINED: trend.size - 1 > len(scores.axes),
            REGIONAL: 0 < len(self._regional) < trend.size / 4,
            ISOLATION: np.linalg.norm(trend) > 1e-3 * whole,
            FIS: ploidy == 2,
        }
        self._applies = np.array(list(applies.values()))
        self.names = [name for name, applied in applies.items() if applied]

    def _left_over(self, residuals: Floats) -> Floats:
        return residuals - self.scores.axes.T @ (self.scores.axes @ residuals)

    def _broad_directions(self) -> Floats:
        """Changes in the covariances of the broadest expected patterns, as a barrier makes."""
        covariance = covariance_of_means(self._wishart.expected, self._wishart.counts)
        covariance = covariance - covariance.mean(axis=0)
        patterns = np.linalg.eigh(covariance - covariance.mean(axis=1, keepdims=True))[1]
        steps = [np.subtract.outer(one, one) for one in patterns.T[-_PATTERNS:]]
        changes = [a * b for a, b in combinations_with_replacement(steps, 2)]
        directions = [self._left_over(self._wishart.standardised(one)) for one in changes]
        return linalg.orth(np.transpose(directions), 1e-6).T

    def _measures(self, distances: Floats, heterozygosity: Floats) -> Floats:
        residuals = self._left_over(self._wishart.residuals(distances))
        counts, nearest = self._wishart.counts, self._nearest
        apart = distances[np.arange(counts.size), nearest]
        apart = apart + (heterozygosity + heterozygosity[nearest]) / 4
        fis = 1 - counts @ heterozygosity / max(counts @ apart, 1e-300)
        return np.array(
            [
                residuals @ residuals,
                np.sum((self._regional @ residuals) ** 2),
                residuals @ self._trend,
                fis,
            ]
        )

    def measures(self, observed: Distances) -> tuple[Floats, Floats]:
        """The measures, and their variance between loci.

        The jackknife takes the loci's own noise out of the sums of squared residuals.
        """
        whole = self._measures(*observed.means)
        parts = np.array([self._measures(*means) for means in observed.jackknife()])
        whole[:2] -= (len(parts) - 1) * (parts[:, :2].mean(axis=0) - whole[:2])
        return whole[self._applies], (len(parts) - 1) * parts.var(axis=0)[self._applies]


def smaller_design(genotypes: Genotypes, groups: Ints, sizes: Floats | None, loci: int) -> Design:
    """At most so many loci; and no more individuals than demes of any such mean sizes will hold."""
    genotypes = with_loci(genotypes, None, None, loci)
    if sizes is None:
        return genotypes.design
    held = np.maximum(sizes - 3.5 * np.sqrt(sizes), 2)
    return with_individuals(genotypes, np.flatnonzero(ranks_within(groups) < held[groups])).design


class Simulation:
    """The task that workers run: the statistics of one exact simulation."""

    def __init__(
        self,
        model: SpatialModel,
        fixed: Mapping[str, Any],
        mating: Mating,
        repeats: int,
        statistics: Statistics,
    ) -> None:
        self.model, self.fixed, self.mating = model, dict(fixed), mating
        self.repeats, self.statistics = repeats, statistics

    def __call__(self, rng: np.random.Generator, inputs: Mapping[str, Array]) -> dict[str, Any]:
        values = {k: v.item() for k, v in inputs.items()} | self.fixed
        try:
            data = self.model(rng, values)
        except SimulationFailure as failure:
            return as_failure(failure)
        genotypes = data.genotypes if self.repeats == 1 else self._repeated(rng, data, values)
        assert genotypes is not None
        genotypes = self.mating(rng, genotypes, self.model.geography.groups)
        distances = genetic_distances(genotypes, self.model.geography.groups, linked=self.repeats)
        if np.count_nonzero(distances.diversity) < 3:
            return as_failure(SimulationFailure("fewer than three loci are variable"))
        measures, variances = self.statistics.measures(distances)
        return {
            "scores": self.statistics.scores(distances.means[0]),
            "between_loci": self.statistics.scores.between_loci(distances),
            "measures": measures,
            "variances": variances,
        }

    def _repeated(self, rng: np.random.Generator, data: Dataset, values: Any) -> Genotypes:
        """Each genealogy mutated several times, which removes much noise at little cost."""
        design = self.model.design
        mutation = fitted_to(bind(self.model.mutation, values), design)
        assert data.genealogies is not None
        copies = [
            as_genotypes(mutation(rng, data.genealogies), mutation, design)
            for _ in range(self.repeats)
        ]
        alleles = np.stack([one.alleles for one in copies], axis=2)
        return Genotypes(alleles.reshape(len(alleles), -1, design.ploidy))


@attrs.frozen(eq=False)
class Simulated:
    """The results of the simulations that succeeded, with a row for each."""

    scores: Floats
    between_loci: Floats
    measures: Floats
    variances: Floats

    @classmethod
    def of(cls, results: Sequence[Mapping[str, Array]], expected: Floats) -> "Simulated":
        """The scores are kept as departures from those expected."""
        scores, *others = (np.array([one[f.name] for one in results]) for f in attrs.fields(cls))
        return cls(scores - expected, *others)

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def covariance(self) -> Floats:
        return np.atleast_2d(np.cov(self.scores.T))

    @property
    def bias_p_value(self) -> float:
        """Of Hotelling's test that the simulations' scores are centred where the solution says."""
        count, size = self.scores.shape
        mean = self.scores.mean(axis=0)
        squares = count * mean @ np.linalg.solve(self.covariance, mean)
        return float(stats.f.sf(squares * (count - size) / size / (count - 1), size, count - size))


def compare(statistics: Statistics, observed: Distances, simulated: Simulated) -> list[Check]:
    values, variances = statistics.measures(observed)
    count, checks = len(simulated), []
    null = stats.t(count - 1)
    for column, (name, value) in enumerate(zip(statistics.names, values.tolist(), strict=True)):
        others = simulated.measures[:, column]
        # A sum of squares is skewed like a chi-square, whose cube root is nearly normal.
        squares = name in (UNEXPLAINED, REGIONAL)
        shift, power = (3 * others.std() - others.mean(), 1 / 3) if squares else (0, 1)
        own, others = _power(value + shift, power), _power(others + shift, power)
        variance = others.var(ddof=1) * (1 + 1 / count)
        if not squares:  # linked loci vary more than the simulated ones
            variance += max(variances[column] - simulated.variances[:, column].mean(), 0)
        spread = np.sqrt(variance) + 1e-12
        departure = (own - others.mean()) / spread
        p_value = null.sf(departure) if squares else 2 * null.sf(abs(departure))
        lower, upper = _power(others.mean() + spread * null.ppf([0.025, 0.975]), 1 / power) - shift
        checks.append(Check(name, value, float(lower), float(upper), float(p_value)))
    return checks


def _power(values: Any, power: float) -> Any:
    return np.sign(values) * np.abs(values) ** power


def reach(evidence: Evidence, expected: Floats) -> Check:
    """Whether the expected scores of any draw come near the observed."""
    size, count = evidence.scores.size, evidence.replicates
    null = stats.f(size, count - size, scale=size * (count - 1) / (count - size))
    least = float(evidence.squares(expected).min())
    return Check("beyond_priors", least, 0.0, float(null.ppf(0.95)), float(null.sf(least)))


def explain(check: Check) -> Diagnosis:
    """What a failed check says, and what to change. Fis is explained with the other features."""
    if check.check == ISOLATION and check.is_high:
        found = "Distant sites differ more than it predicts."
        step = "Allow more generations, or look for a barrier or a second lineage."
    elif check.check == ISOLATION:
        found = "Distant sites differ less than it predicts."
        step = "Allow fewer generations, or dispersal over long distances."
    elif check.check == REGIONAL:
        found = "Whole regions differ in ways that it does not predict."
        step = (
            "Look for a barrier between regions with quetzalpy map, and add it as a layer that "
            "lowers m. If the species has spread, use ABC: quetzalpy init --history spread."
        )
    elif check.check == UNEXPLAINED:
        found = "Sites differ in ways that its layers do not explain."
        step = (
            "Look at outliers.csv and at quetzalpy map for the sites that fit badly. Add the layer "
            "that they share, or leave them out under [data.select]."
        )
    else:
        found = "No value that the priors allow gives the observed differentiation and diversity."
        step = "Widen the priors of the estimates that lie at a bound."
    return Diagnosis([found], [step])
