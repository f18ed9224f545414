"""The steps of one pairwise analysis, from the best fit to the exact check."""

from collections import Counter
from typing import NamedTuple, cast
from warnings import catch_warnings

import numpy as np
from scipy.sparse import csgraph

from quetzalpy.demography.equilibrium import USE_ABC, equilibrium
from quetzalpy.errors import InputError, QuetzalWarning, SimulationFailure, warn
from quetzalpy.formats.genotypes.subsets import with_design
from quetzalpy.inference.diagnostics.goodness_of_fit import LEVEL
from quetzalpy.inference.diagnostics.held_out import HeldOut
from quetzalpy.inference.diagnostics.predictive_checks import Check
from quetzalpy.inference.problem import Problem, describe_failures
from quetzalpy.inference.tasks import reason_of
from quetzalpy.models.checking.mating import Mating
from quetzalpy.models.spatial import SpatialModel
from quetzalpy.pairwise.distances import genetic_distances, require_variation
from quetzalpy.pairwise.expectations import require_plain_model
from quetzalpy.pairwise.sampler import checking
from quetzalpy.pairwise.sampler.emulation import Evidence
from quetzalpy.pairwise.sampler.fitting import Fit
from quetzalpy.pairwise.sampler.scores import Scores, clusters_of, jackknife, largest
from quetzalpy.pairwise.sampler.whole_samples import holds_any_sample, with_whole_sample

_SIMULATED_LOCI, _FEWEST_SIMULATIONS, _MOST_SIMULATIONS = 2000, 20, 100
_MOST_SITES, _SPARE_SITES, _SPARE_SIMULATIONS = 1000, 7, 5
_MUTATIONS_EACH = 20


class Data:
    """The model and the observed distances of a problem, once both are known to suit."""

    def __init__(self, problem: Problem, mating: Mating) -> None:
        require_plain_model(problem.model)
        self.problem, self.model, self.mating = problem, cast(SpatialModel, problem.model), mating
        if problem.observed is None or problem.observed.genotypes is None:
            raise InputError("The pairwise sampler needs genotypes, not their summary statistics.")
        if self.model.linked:
            raise InputError(f"The pairwise sampler needs unlinked loci. {USE_ABC}")
        self.genotypes, self.geography = problem.observed.genotypes, self.model.geography
        if any(mating) and self.genotypes.design.ploidy == 1:
            raise InputError(
                "inbreeding, selfing and siblings are for diploids, and these data are haploid."
            )
        _require_sites(self.geography.sampled.size, self.geography.groups.size)
        self.observed = genetic_distances(self.genotypes, self.geography.groups)
        require_variation(self.observed, self.genotypes, self.geography.groups)
        self.key = [mating, self.geography.demes, self.genotypes.alleles]  # for stored tasks


def _require_sites(sites: int, individuals: int) -> None:
    if sites < 2 or individuals < 4:
        raise InputError(
            f"The pairwise sampler compares places, so it needs four individuals or more in two "
            f"demes or more. This sample has {individuals} in {sites}. Use smaller cells (a lower "
            "coarsen), or the structured model for one population."
        )
    if sites > _MOST_SITES:
        raise InputError(
            f"The sample lies in {sites:,} demes, and the pairwise sampler takes {_MOST_SITES:,}. "
            "Raise the landscape's coarsen."
        )


def warn_of_pieces(data: Data, values: dict[str, float]) -> None:
    """Say so if, at these parameters, no lineage can pass between parts of the sample."""
    found = equilibrium(data.model, {**values, **data.problem.parameters})
    pieces = csgraph.connected_components(found.backward[found.sources], directed=False)[1]
    parents = found.backward[data.geography.sampled].argmax(axis=1)
    if (count := np.unique(pieces[parents]).size) > 1:
        warn(
            f"The sample lies in {count} parts of the landscape that exchange no migrants, so the "
            "model explains their differences by the population's age alone. If genes do cross, "
            "fill the gaps in the layers, or use a wider dispersal kernel."
        )


class Jackknives(NamedTuple):
    """What the data alone say of the scores' error. With few sites, they see only the loci's."""

    evidence: Evidence
    sees_history: bool
    held_out: list[HeldOut]


def jackknives(data: Data, scores: Scores) -> Jackknives:
    observed, clusters = data.observed, clusters_of(data.geography.distances)
    found, covariance = scores(observed.means[0]), scores.between_loci(observed)
    if clusters.max() + 1 < len(scores) + _SPARE_SITES:
        evidence = Evidence(found, covariance, len(scores) + _SPARE_SITES, scores.noise)
        return Jackknives(evidence, False, [])
    without = scores.without_sites(observed, clusters)
    evidence = Evidence(found, largest(covariance, jackknife(without)), len(without), scores.noise)
    try:
        deviances = scores.held_out(observed, clusters, without)
    except SimulationFailure:
        return Jackknives(evidence, True, [])
    _, firsts, counts = np.unique(clusters[data.geography.groups], True, return_counts=True)
    names = [data.genotypes.design.individuals[first] for first in firsts]
    return Jackknives(
        evidence, True, list(map(HeldOut, names, counts.tolist(), deviances.tolist()))
    )


class ExactCheck(NamedTuple):
    """The measures of fit, and the simulated scores as departures from their expectation."""

    checks: list[Check]
    simulated: checking.Simulated
    whole_sample: bool


def exact_check(
    data: Data, fit: Fit, scores: Scores, values: dict[str, float], size: tuple[int | None, int]
) -> ExactCheck | None:
    """Simulate the best fit, whose parameters are ``values``.

    ``size`` is the number of simulations, or None for the default, and their most loci.
    """
    (count, loci), whole, fewest = size, data.model.design, len(scores) + _SPARE_SIMULATIONS
    genotypes, expected = with_design(data.genotypes, whole), fit.expected
    sizes = None if holds_any_sample(data.model) else expected.sizes
    design = checking.smaller_design(genotypes, data.geography.groups, sizes, loci)
    if count is None:
        count = min(_SIMULATED_LOCI // len(design.loci), _MOST_SIMULATIONS)
        count = max(count, _FEWEST_SIMULATIONS, 2 * fewest)
    if count < fewest:
        raise InputError(f"simulations must be 0, or at least {fewest} for these parameters.")
    with catch_warnings(action="ignore", category=QuetzalWarning):  # the model gave them before
        model = with_whole_sample(data.model.with_sample(design))
    statistics = checking.Statistics(fit, scores, data.geography.distances, design.ploidy)
    repeats = 1 if len(design.loci) == len(whole.loci) else _MUTATIONS_EACH
    task = checking.Simulation(model, data.problem.parameters, data.mating, repeats, statistics)
    settings = [data.key, loci, fit.point, type(model).__name__]
    with data.problem.tasks("exact simulations", task, count, settings=settings) as tasks:
        results = tasks.run([values] * count)
        if failed := sum(map(bool, map(reason_of, results))):
            results += tasks.run([values] * min(count, 2 * failed))
    succeeded = [result for result in results if not reason_of(result)]
    if len(succeeded) < fewest:
        reasons = describe_failures(Counter(filter(None, map(reason_of, results))))
        warn(f"The fit is not tested, because the fitted model's simulations fail: {reasons}.")
        return None
    simulated = checking.Simulated.of(succeeded[:count], scores(expected.distances))
    checks = checking.compare(statistics, data.observed, simulated)
    return ExactCheck(checks, simulated, design.missing.shape == whole.missing.shape)


def calibrated(own: Jackknives, check: ExactCheck) -> tuple[Evidence, str]:
    """The evidence with what the simulations add to its error, and a sentence on them."""
    (found, covariance, replicates, noise), simulated = own.evidence, check.simulated
    if check.whole_sample:
        covariance = largest(covariance, simulated.covariance)
        replicates = max(replicates, len(simulated))
    elif not own.sees_history:
        fewer_loci = simulated.between_loci.mean(axis=0)
        covariance = covariance + largest(simulated.covariance, fewer_loci) - fewer_loci
        replicates = len(simulated)
    if (p_value := simulated.bias_p_value) > LEVEL:
        note = f"{len(simulated)} exact simulations agree with the solved expectations."
        return Evidence(found, covariance, replicates, noise), note
    note = (
        f"{len(simulated)} exact simulations differ from the solved expectations "
        f"(p = {p_value:.2g}), as they can with small demes or filtered SNPs. The estimates are "
        "corrected for that difference."
    )
    covariance = covariance + simulated.covariance / len(simulated)
    return Evidence(found - simulated.scores.mean(axis=0), covariance, replicates, noise), note
