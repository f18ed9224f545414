"""The sections of a report that show the posterior, and the sampler's work."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from quetzalpy.errors import InputError
from quetzalpy.inference.diagnostics.learning import mark_of, rows_of
from quetzalpy.inference.display import format_number
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem
from quetzalpy.models.quantities import DISPERSAL, NEIGHBOURHOOD
from quetzalpy.plots import posterior as plots
from quetzalpy.report.page import MOST_ROWS, Section

Record = Mapping[str, Any]

_PRIOR_DRAWS = 20_000
_MOST_REASONS = 10
_UNTESTED = "This run has no test of fit, so it is not known whether the model explains the data."
_VALIDATE = (
    "Before you publish, run quetzalpy validate on this folder. It measures the errors and the "
    "coverage of these estimates on simulated data."
)
_QUANTITIES = (
    " dispersal_distance is the root mean square of an offspring's move along one axis (sigma), "
    "density the effective density (D), and neighbourhood_size Wright's 4 pi D sigma². Each is "
    "a mean over the sampled demes."
)
_STEPPING_STONE = (
    " Offspring move only to the next deme, so sigma and D depend on the size of the demes that "
    "the study chose. Neighbourhood size depends on it much less."
)
_TITLES = {
    "checks": "The test of fit",
    "learning": "What was learnt",
    "effects": "Effects",
    "outliers": "Individuals that fit badly",
    "held_out": "Sites as predicted from the others",
}
_CAPTIONS = {
    "rounds": "The tolerance is a distance between scaled summaries. If it was still falling "
    "fast, more simulations would narrow the posterior.",
    "chains": "The steps of each chain, and the proportion of them that moved it.",
    "mixing": "R-hat should be near 1, and the effective draws in the hundreds.",
    "forests": "Out-of-bag errors: as a proportion of the prior's variance, where 0 is a perfect "
    "estimate and 1 no better than the prior; and in the parameter's own units.",
}


def estimate_table(posterior: Posterior, truth: Mapping[str, float]) -> dict[str, list[Any]]:
    estimates = posterior.estimates()
    table: dict[str, list[Any]] = {
        "parameter": list(estimates),
        "estimate": [row.estimate for row in estimates.values()],
        "95% interval": [_interval(row[1:]) for row in estimates.values()],
    }
    if truth:
        table["truth"] = [truth.get(name) for name in estimates]
    if any(posterior.units.values()):
        table["unit"] = [posterior.units.get(name, "") for name in estimates]
    if learnt := rows_of(posterior):
        table["learnt"] = [mark_of(learnt.get(name)) for name in estimates]
    return table


def _interval(bounds: Any) -> str:
    return " to ".join(map(format_number, bounds))


def _truth(record: Record) -> Mapping[str, float]:
    return record.get("truth") or record["study"].get("data", {}).get("truth", {})


class Findings:
    """What the run found, and what to do next, in plain sentences."""

    def __call__(self, problem: Problem, posterior: Posterior, record: Record) -> Iterator[Section]:
        untested = (posterior.goodness_of_fit, posterior.misfit) == (None, None)
        steps = [*posterior.advice, *[_VALIDATE] * (posterior.misfit is None)]
        yield Section("Findings", lines=[*[_UNTESTED] * untested, *posterior.findings])
        if steps:
            yield Section("What to do next", lines=steps)


class Estimates:
    """The table of estimates."""

    def __call__(self, problem: Problem, posterior: Posterior, record: Record) -> Iterator[Section]:
        prior = problem.draws(_PRIOR_DRAWS)
        before = [
            _interval(np.quantile(prior[name] * 1, [0.025, 0.975])) if name in prior else ""
            for name in posterior.estimates()
        ]
        table = estimate_table(posterior, _truth(record)) | {"prior's 95% interval": before}
        caption = posterior.captions.get("estimates", "Each estimate is a posterior median.")
        if NEIGHBOURHOOD in posterior.units and DISPERSAL in posterior.units:
            kernel = record["study"].get("model", {}).get("dispersal")
            is_stepwise = isinstance(kernel, Mapping) and kernel.get("kind") == "neighbours"
            caption += _QUANTITIES + _STEPPING_STONE * is_stepwise
        yield Section("Estimates", caption, table=table)
        remarks = record.get("remarks", {}).items()
        if meanings := [f"{name}: {words}" for name, words in remarks if name in posterior.values]:
            yield Section(
                "", "The parameters, as the study's comments describe them:", lines=meanings
            )


class SamplerFigures:
    """The figures that the sampler put in its posterior."""

    def __call__(self, problem: Problem, posterior: Posterior, record: Record) -> Iterator[Section]:
        for title, draw in posterior.figures.items():
            yield Section(title, posterior.captions.get(title, ""), [draw()])


class Distributions:
    """The posterior of each parameter against its prior, and of each pair."""

    def __call__(self, problem: Problem, posterior: Posterior, record: Record) -> Iterator[Section]:
        caption = "Where a posterior looks like its prior, the data say little of the parameter."
        prior = None
        if posterior.table is None:
            prior = problem.draws(_PRIOR_DRAWS)
            caption += " Around a narrow posterior, only a part of the prior is shown."
        figure = plots.marginals(posterior, _truth(record), prior=prior)
        yield Section("Prior and posterior", caption, [figure])
        if len(posterior.values) > 1:
            yield Section(
                "Pairs of parameters",
                "The lines hold 50% and 90% of the posterior. A slanting ridge means that the data "
                "fix a combination of the two better than either.",
                [plots.pairs(posterior, _truth(record))],
            )


class Fit:
    """The observed summary statistics among the simulated ones."""

    def __call__(self, problem: Problem, posterior: Posterior, record: Record) -> Iterator[Section]:
        with suppress(InputError):  # a sampler may work without a table, or without summaries
            yield Section(
                "Observed and simulated summaries",
                "Each observed value should lie among the accepted simulations. "
                "Where it does not, the model fails to explain that feature of the data.",
                [plots.summaries(posterior)],
            )


class Diagnostics:
    """The sampler's own tables."""

    def __call__(self, problem: Problem, posterior: Posterior, record: Record) -> Iterator[Section]:
        for name, table in posterior.diagnostics.items():
            caption = {**_CAPTIONS, **posterior.captions}.get(name, "")
            title = _TITLES.get(name, f"The sampler's {name}")
            if name == "importance":
                caption = "Summaries that say the same thing share their importance."
                yield Section("Importance of the summaries", caption, [plots.importance(posterior)])
            elif len(next(iter(table.values()), ())) > MOST_ROWS:
                yield Section(title, f"{caption} See diagnostics/{name}.csv.")
            else:
                yield Section(title, caption, table=table)


class Failures:
    """The simulations that failed: why, and where in the prior."""

    def __call__(self, problem: Problem, posterior: Posterior, record: Record) -> Iterator[Section]:
        if not (failures := record.get("failures")):
            return
        reasons, counts = list(failures)[:_MOST_REASONS], list(failures.values())[:_MOST_REASONS]
        if others := len(failures) - len(reasons):
            reasons.append(f"{others} more, listed in run.json")
            counts.append(sum(failures.values()) - sum(counts))
        caption = "They could not have given the sample, so they count as rejected."
        table = {"reason": reasons, "simulations": counts}
        yield Section("Failed simulations", caption, table=table)
        if posterior.table is not None and posterior.table.failures:
            yield Section("", "Where in the prior they fail.", [plots.failures(posterior.table)])
