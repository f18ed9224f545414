"""The fit of each pair and of each individual: migrants, wrong labels, relatives and duplicates."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from quetzalpy.arrays import Floats, Ints
from quetzalpy.errors import counted, listing, warn
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.pairwise.distances import genetic_distances
from quetzalpy.pairwise.figures import r_squared
from quetzalpy.pairwise.matches import log_match_probabilities
from quetzalpy.pairwise.wishart import Wishart

MOST_INDIVIDUALS = 3000
_FALSE_ALARMS = 0.05  # the expected number of each kind in a sample that fits
# The least kinship of each degree, as in Manichaikul et al. (2010).
_DUPLICATE, _SECOND_DEGREE = 2**-1.5, 2**-3.5
_SAME = "duplicate or clone"
_ODD_SITE, _DIVERGENT = "its whole site is unlike the others", 2.0
_FEWEST_PAIRS, _FEWEST_SITES, _FEWEST_SHARED_LOCI = 3, 5, 50
_MOSTLY_CLONAL = 0.2
_UNUSUAL, _BETTER = 1.25, 1.04  # the least ratios of errors to report, however many the loci


class Outlier(NamedTuple):
    """``value`` is the kinship for a pair, and otherwise a ratio of squared errors."""

    individual: str
    population: str
    finding: str
    other: str
    value: float


class Individuals:
    """Observed and expected distances between all individuals."""

    def __init__(
        self, genotypes: Genotypes, groups: Ints, fitted: Floats, geographic: Floats
    ) -> None:
        self._design, self._groups, self._geographic = genotypes.design, groups, geographic
        self._genotypes, count = genotypes, groups.size
        distances = genetic_distances(genotypes, np.arange(count), 1)
        self._typed = distances.weights[0] / distances.diversity[0]
        self._fitted, self.expected = fitted, fitted[np.ix_(groups, groups)]
        self._known = self._typed > 1e-9
        loci = len(self._design.loci)
        self._comparable = self._typed * loci >= min(_FEWEST_SHARED_LOCI, 0.75 * loci)
        self.observed = np.where(self._known, distances.means[0], self.expected)
        self._first, self._second = np.triu_indices(count, 1)

    def pairs(self) -> dict[str, Any]:
        """The columns of pairs.csv."""
        pair, names = (self._first, self._second), np.array(self._design.individuals, object)
        return {
            "first": names[self._first],
            "second": names[self._second],
            "geographic_distance": self._geographic[self._groups[pair[0]], self._groups[pair[1]]],
            "observed": np.where(self._known, self.observed, np.nan)[pair],
            "expected": self.expected[pair],
        }

    @cached_property
    def outliers(self) -> list[Outlier]:
        names = self._design.individuals
        identical = [
            self._outlier(one, _SAME, names[first], 1 / self._design.ploidy)
            for (one, first), is_chance in self.matches.items()
            if not is_chance
        ]
        if len(self.matches) > _MOSTLY_CLONAL * self._groups.size:
            return identical  # the other findings would be about clones, and not about places
        listed = {names[one] for one, _ in self.matches}
        others = (one for one in self._relatives() if listed.isdisjoint(one[::3]))
        relatives = [*identical, *others]
        misplaced = list(self._misplaced({name for one in relatives for name in one[::3]}))
        # A migrant is like everyone in the place that it came from.
        migrants = {one.individual for one in misplaced if one.other}
        return [*self._odd_sites(), *misplaced] + [
            one for one in relatives if one.finding == _SAME or migrants.isdisjoint(one[::3])
        ]

    @cached_property
    def _wishart(self) -> Wishart:
        return Wishart(self.expected, np.ones(self._groups.size, int))

    def _outlier(self, individual: int, finding: str, other: str, value: float) -> Outlier:
        design = self._design
        name, population = design.individuals[individual], design.populations[individual]
        return Outlier(name, population, finding, other, float(value))

    @cached_property
    def matches(self) -> dict[tuple[int, int], bool]:
        """For each individual that is identical to an earlier one: whether that may be chance."""
        same = np.tril(self._comparable & (self.observed < 1e-12), -1)
        if not (later := np.flatnonzero(same.any(axis=1))).size:
            return {}
        earlier = np.where(same, self._typed, 0)[later].argmax(axis=1)  # with most loci in common
        logs = log_match_probabilities(self._genotypes, self._groups, later, earlier)
        by_chance = logs > np.log(_FALSE_ALARMS / self._first.size)
        pairs = zip(later.tolist(), earlier.tolist(), strict=True)
        return dict(zip(pairs, by_chance.tolist(), strict=True))

    def _odd_sites(self) -> Iterator[Outlier]:
        """Sites that the others predict badly. Their individuals would vouch for each other."""
        counts = np.bincount(self._groups)
        if counts.size < _FEWEST_SITES:
            return
        members = np.eye(counts.size)[self._groups]
        contrasts = self._wishart.precision @ members
        data = -self.observed * (1 - np.eye(self._groups.size)) / 2
        errors = np.einsum("ih,ih->h", contrasts, data @ contrasts)
        logs = np.log(np.maximum(errors, 1e-12) / np.einsum("ih,ih->h", contrasts, members))
        logs -= np.median(logs)
        limit = stats.median_abs_deviation(logs, scale="normal") * stats.norm.isf(
            _FALSE_ALARMS / logs.size
        )
        for site in np.flatnonzero((counts > 1) & (logs > max(limit, np.log(_DIVERGENT)))):
            yield self._outlier(
                int(np.argmax(self._groups == site)), _ODD_SITE, "", np.exp(logs[site])
            )

    def _relatives(self) -> Iterator[Outlier]:
        """Pairs far more alike than each is, by the model's measure, to the other individuals."""
        pair, known = (self._first, self._second), self._known
        ratios = np.where(known, self.observed / self.expected, np.nan)
        usual = np.nanmedian(np.where(known.any(axis=1, keepdims=True), ratios, 1), axis=1)
        ratios = (ratios / np.maximum(usual[:, None] + usual - np.median(usual), 1e-9))[pair]
        kinship, typed = (1 - ratios) / self._design.ploidy, np.maximum(self._typed[pair], 0)
        # A cube root makes a mean of squares nearly normal (Wilson and Hilferty 1931).
        departures = (1 - np.cbrt(ratios)) * np.sqrt(typed)
        spread = stats.median_abs_deviation(departures, scale="normal", nan_policy="omit")
        limit = spread * stats.t(len(self._design.loci)).isf(_FALSE_ALARMS / ratios.size)
        # Drift varies by chance, so a pair may have twice the kinship that its places give it, or
        # that of the other pairs from those places.
        drift = np.minimum(self.expected[pair] / np.median(self.expected), 1)
        ratios = ratios / np.minimum(drift, self._usual_between_places(ratios))
        rare = (1 - np.cbrt(ratios)) * np.sqrt(typed) > limit
        rare &= self._comparable[pair]
        rare &= (1 - ratios) / self._design.ploidy > _SECOND_DEGREE
        for found in sorted(np.flatnonzero(rare), key=ratios.item):
            same = ratios[found] < 1 - 2 * _DUPLICATE
            other = self._design.individuals[pair[1][found]]
            finding = _SAME if same else "close relative"
            yield self._outlier(int(pair[0][found]), finding, other, kinship[found])

    def _usual_between_places(self, values: Floats) -> Floats:
        """For each pair, the median over the pairs of its two places; 1 where those are few."""
        places = np.sort([self._groups[self._first], self._groups[self._second]], axis=0)
        codes = places[0] * self._groups.size + places[1]
        _, blocks, counts = np.unique(codes, return_inverse=True, return_counts=True)
        ordered = values[np.lexsort((values, blocks))]
        medians = np.nan_to_num(ordered[np.cumsum(counts) - (counts + 1) // 2], nan=1.0)
        return np.where(counts >= _FEWEST_PAIRS, medians.clip(0.2), 1)[blocks]

    def _misplaced(self, related: set[str]) -> Iterator[Outlier]:
        errors, variances = self._left_out()
        individuals, count = np.arange(self._groups.size), self._groups.size
        ratios = errors / variances
        best = np.argmin(errors, axis=1)
        at_home, elsewhere = errors[individuals, self._groups], errors[individuals, best]
        logs = np.log(ratios[individuals, self._groups])
        typed = np.maximum(self._typed.max(axis=1), 1e-9)
        departures = (logs - np.median(logs)) * np.sqrt(typed)
        spread = stats.median_abs_deviation(departures, scale="normal") + 1e-12
        loci = typed * self._wishart.effective_loci(self.observed * (1 - np.eye(count)))
        evidence = loci / 2 * np.log(at_home / elsewhere)
        moved = evidence > np.log(errors.size / _FALSE_ALARMS)
        moved &= (departures > 0) & (at_home > _BETTER * elsewhere)
        unusual = departures > spread * stats.norm.isf(_FALSE_ALARMS / count)
        unusual &= logs - np.median(logs) > np.log(_UNUSUAL)
        for one in sorted(np.flatnonzero(moved | unusual), key=lambda i: -logs[i]):
            if self._design.individuals[one] in related and not moved[one]:
                continue
            finding = "fits another place" if moved[one] else "unlike its neighbours"
            there = self._design.individuals[np.argmax(self._groups == best[one])]
            ratio = np.exp(logs[one] - np.median(logs))
            yield self._outlier(int(one), finding, there if moved[one] else "", ratio)

    def _left_out(self) -> tuple[Floats, Floats]:
        """The squared error, and its expectation, of each individual kriged from the others.

        There is a column for each sampled place at which the individual might be put.
        """
        count, precision = self._groups.size, self._wishart.precision
        off_diagonal = 1 - np.eye(count)
        model, data = -self.expected * off_diagonal / 2, -self.observed * off_diagonal / 2
        towards = -self._fitted[self._groups] / 2
        weights = 1 / count + precision @ (towards - model.mean(axis=1, keepdims=True))
        variances = np.einsum("ih,ih->h", weights, model @ weights - 2 * towards)
        # Leaving one out moves each prediction by its weight times its own left-out residual.
        own = precision / precision.diagonal()
        with_weights, with_own = data @ weights, data @ own
        errors = np.einsum("ih,ih->h", weights, with_weights) - 2 * with_weights
        errors += 2 * weights * (with_own.diagonal()[:, None] - with_own.T @ weights)
        errors += weights**2 * np.einsum("ji,ji->i", own, with_own)[:, None]
        return np.maximum(errors, 1e-12), variances + weights**2 / precision.diagonal()[:, None]


class PairResults(NamedTuple):
    """The tables "pairs" and "outliers", and what they say in words."""

    tables: dict[str, dict[str, Any]]
    findings: list[str]


def pair_results(
    genotypes: Genotypes, groups: Ints, fitted: Floats, geographic: Floats
) -> PairResults:
    """``fitted`` and ``geographic`` are distances between the groups."""
    if groups.size > MOST_INDIVIDUALS:
        warn(f"Pairs and outliers are listed only for up to {MOST_INDIVIDUALS:,} individuals.")
        return PairResults({}, [])
    individuals = Individuals(genotypes, groups, fitted, geographic)
    pairs, outliers = individuals.pairs(), individuals.outliers
    columns = {name: [getattr(one, name) for one in outliers] for name in Outlier._fields}
    explained = (
        f"The fit explains {r_squared(pairs):.0%} of the variance in the genetic distances between "
        "individuals."
        + " With so few loci, chance keeps that low even if the model is true."
        * (len(genotypes.design.loci) < _FEWEST_SHARED_LOCI)
    )
    findings = [explained, *_findings(outliers)]
    if by_chance := sum(individuals.matches.values()):
        findings.append(
            f"{counted(by_chance, 'individual has', 'individuals have')} the genotypes of another "
            f"at every locus typed in both. With {len(genotypes.design.loci):,} loci such as these "
            "that can be chance, so such matches are not listed as duplicates."
        )
    return PairResults({"pairs": pairs, "outliers": columns}, findings)


def _findings(outliers: Sequence[Outlier]) -> Iterator[str]:
    def of(*findings: str) -> list[Outlier]:
        return [one for one in outliers if one.finding in findings]

    if not outliers:
        yield "No individual stands out as a migrant, a wrong label or a close relative."
    if found := of(_ODD_SITE):
        names = listing((f"{one.individual} (population {one.population})" for one in found), 5)
        yield (
            "Whole sites are far more distinct than the fit allows, as another lineage or a "
            f"bottleneck would make them: those of {names}. Try the analysis without them, with "
            'the key "exclude".'
        )
    if found := of("fits another place", "unlike its neighbours"):
        names = listing((one.individual for one in found), 5)
        yield f"These individuals fit their place badly, as migrants and wrong labels do: {names}."
    if found := of("close relative"):
        names = listing((f"{one.individual} and {one.other}" for one in found), 3)
        yield f"These pairs look like close relatives, which count as low density: {names}."
    if found := of(_SAME):
        names = listing((f"{one.individual} and {one.other}" for one in found), 3)
        yield (
            f"These pairs look like duplicates or clones, which count as low density: {names}. "
            "Keep one of each and run again."
        )


OUTLIERS_CAPTION = (
    "For a pair, the value is its kinship: 0.5 for duplicate diploids, and 0.25 for a parent and "
    "its offspring. For one individual, it is the error with which the others predict its "
    "genotypes, as a multiple of the usual error. If another place fits better, the other "
    "individual was sampled there."
)
