"""Simulates from a posterior, and compares the features of the observed genotypes."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from warnings import catch_warnings

import numpy as np

from quetzalpy.arrays import Array, Floats
from quetzalpy.errors import InputError, QuetzalWarning, SimulationFailure, warn
from quetzalpy.formats.genotypes.subsets import with_design, with_individuals
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.genetics.mutation.snps import passing
from quetzalpy.inference.diagnostics.goodness_of_fit import LEVEL
from quetzalpy.inference.diagnostics.predictive_checks import Check, is_in_doubt
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem, describe_failures
from quetzalpy.inference.tasks import as_failure, reason_of
from quetzalpy.models.checking.features import (
    MOST_LOCI,
    MOST_PAIRED_LOCI,
    Features,
    marker_sets,
    spaced_loci,
)
from quetzalpy.models.checking.mating import Mating
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.genetics import Ascertainment
from quetzalpy.protocols.shortcuts import has_shortcut

FEWEST_SIMULATIONS, MOST_SIMULATIONS = 30, 200
_TRIAL, _ATTEMPTS_EACH = 20, 4
_RANDOM_MATING = Mating()


class Predictive(NamedTuple):
    """The checks, a sentence on the simulations behind them, and whether those were too few."""

    checks: list[Check]
    note: str = ""
    is_in_doubt: bool = False


class _Simulation:
    """The task that workers run: the features of one simulation."""

    def __init__(self, problem: Problem, model: Any, features: Features, mating: Mating) -> None:
        self.simulator = problem.simulator.with_model(model)
        self.model, self.features, self.mating = model, features, mating

    def __call__(self, rng: np.random.Generator, inputs: Mapping[str, Array]) -> dict[str, Any]:
        try:
            data = self.simulator.simulate_with(rng, {k: v.item() for k, v in inputs.items()})
        except SimulationFailure as failure:
            return as_failure(failure)
        if any(self.mating):
            data = self.mating(rng, data.genotypes, self.model.geography.groups)
        return {"features": self.features(data)}


def check_features(
    problem: Problem,
    posterior: Posterior,
    count: int,
    *,
    most: int = 0,
    loci: int = MOST_LOCI,
    mating: Mating = _RANDOM_MATING,
    skipped: Collection[str] = (),
    simulated_as: Callable[[Any], Any] = lambda model: model,
) -> Predictive:
    """Compare the data with so many simulations. There are no checks for data without genotypes.

    While the verdict is in doubt the simulations are doubled, up to ``most``. Where the fitted
    demes seldom hold their samples, data and simulations are thinned alike.
    """
    if count < FEWEST_SIMULATIONS or not marker_sets(problem.observed):
        return Predictive([])
    columns, failures = posterior.resample(_ATTEMPTS_EACH * count, problem.seed), Counter[str]()
    for own, observed, part in _samples(problem, min(loci, MOST_LOCI)):
        if not (features := Features(observed, skipped)):
            return Predictive([])
        with catch_warnings(action="ignore", category=QuetzalWarning):  # the model gave them before
            task = _Simulation(problem, model := simulated_as(own), features, mating)
        alleles = [one.genotypes.alleles for one in marker_sets(observed).values()]
        settings: list[Any] = [alleles, columns, mating, sorted(skipped)]
        # These are added only where they matter, so that earlier folders find their simulations.
        settings += [type(model).__name__] * (model is not own)
        settings += [MOST_LOCI] * any(one.shape[1] > MOST_PAIRED_LOCI for one in alleles)
        with problem.tasks("test of fit", task, count, settings=settings) as tasks:
            rows, failures = _simulate(tasks, _rows(columns), count)
        if len(rows) < FEWEST_SIMULATIONS:
            continue
        checks = features.checks(np.array(rows))
        while _in_doubt(checks, len(rows)) and (more := min(len(rows), most - len(rows))) > 0:
            name = f"test of fit, beyond {len(rows)} simulations"
            draws = posterior.resample(_ATTEMPTS_EACH * more, problem.seed + len(rows))
            with problem.tasks(name, task, more, settings=settings) as tasks:
                rows += (added := _simulate(tasks, _rows(draws), more)[0])
            checks = features.checks(np.array(rows))
            if 2 * len(added) < more:
                break
        note = f"The test of fit used {len(rows):,} simulations from the posterior{part}."
        return Predictive(checks, note, _in_doubt(checks, len(rows)))
    warn(
        "The features of the genotypes are not tested, because the fitted model's simulations "
        f"fail: {describe_failures(dict(failures.most_common()))}."
    )
    return Predictive([])


def _in_doubt(checks: Sequence[Check], simulations: int) -> bool:
    """The sampler's own checks take half of the level."""
    level = LEVEL / 2 / max(len(checks), 1)
    return is_in_doubt([check.p_value for check in checks], level, simulations)


def _rows(columns: Mapping[str, Array]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _simulate(tasks: Any, draws: list[Any], count: int) -> tuple[list[Floats], Counter[str]]:
    """The features of those that succeed. It stops early if too few of the first do."""
    results = tasks.run(draws[: min(_TRIAL, count)])
    while len(results) < len(draws):
        succeeded = sum(not reason_of(result) for result in results)
        if succeeded >= count or succeeded * _ATTEMPTS_EACH < len(results) == _TRIAL:
            break
        results += tasks.run(draws[len(results) :][: count - succeeded])
    rows = [result["features"] for result in results if not reason_of(result)]
    return rows, Counter(filter(None, map(reason_of, results)))


def _samples(problem: Problem, loci: int) -> Iterator[tuple[Any, Any, str]]:
    """The model, the data, and words on what is left out of them, for ever smaller samples."""
    model: Any = problem.model
    if not has_shortcut(model, "with_sample") or model.markers is not None:
        loci = max(len(one.genotypes.design.loci) for one in marker_sets(problem.observed).values())
        yield model, problem.observed, f", at {MOST_LOCI:,} of {loci:,} loci" * (loci > MOST_LOCI)
        return
    whole, groups = with_design(problem.observed.genotypes, model.design), model.geography.groups
    most = largest = int(np.bincount(groups).max())
    while most == largest or most >= 2:
        genotypes = whole if most == largest else _thinned(model, whole, most)
        if genotypes is None:
            return
        genotypes = spaced_loci(genotypes, loci)
        kept, total = len(genotypes.design.loci), len(whole.design.loci)
        part = f", at {kept:,} of the {total:,} loci" * (kept < total)
        part += f", with at most {most} individuals from a deme" * (most < largest)
        with catch_warnings(action="ignore", category=QuetzalWarning):  # the model gave them before
            try:
                smaller = model.with_sample(genotypes.design) if part else model
            except InputError:
                return
            observed = smaller.observe(genotypes)
        yield smaller, observed, part
        most //= 2


def ranks_within(groups: Array) -> Array:
    """Each individual's number in its group, from 0."""
    order, ranks = np.argsort(groups, kind="stable"), np.empty(groups.size, int)
    ranks[order] = np.arange(groups.size) - np.searchsorted(groups[order], groups[order])
    return ranks


def _thinned(model: Any, genotypes: Genotypes, most: int) -> Genotypes | None:
    thinned = with_individuals(
        genotypes, np.flatnonzero(ranks_within(model.geography.groups) < most)
    )
    if not provides(model.mutation, Ascertainment):
        return thinned
    # The model gives only loci that pass its filter in the sample that it simulates.
    own = getattr(model.mutation, "min_frequency", 0)
    variable = passing(thinned, max(thinned.design.min_frequency, own))
    return thinned.select(variable) if variable.any() else None
