"""A short trial of a study: whether its priors reach the data, and how long its run will take."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from quetzalpy.arrays import Array, Floats
from quetzalpy.errors import InputError, NoResult, SimulationFailure, listing, located
from quetzalpy.execution.workers import one_thread
from quetzalpy.inference.diagnostics.approximations import LOCI, PAIRS
from quetzalpy.inference.diagnostics.goodness_of_fit import is_beyond
from quetzalpy.inference.display import as_columns, cells, format_number, text_table
from quetzalpy.inference.problem import Problem, describe_failures, require_summaries
from quetzalpy.inference.simulator import summarise
from quetzalpy.models.checking.predictive import MOST_SIMULATIONS
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.genetics import Approximates
from quetzalpy.protocols.study import HasPilot, Measure
from quetzalpy.study.study import Study

_MOST_DRAWS, _FEWEST_DRAWS, _SECONDS = 100, 10, 30
_TELLING = 0.3  # a rank correlation of a parameter with a measure
_MOST_ROWS, _FEWER = 25, 5


class Pilot(NamedTuple):
    """``table`` has a row for each measure."""

    table: list[dict[str, str | float]]
    findings: list[str]

    def __str__(self) -> str:
        shown = [text_table(cells(as_columns(self.table)))] if self.table else []
        return "\n".join([*shown * (len(self.table) <= _MOST_ROWS), *self.findings])


def pilot_study(study: Study, draws: int | None = None, seed: int = 1) -> Pilot:
    """Without a number of draws, it makes 100, or as many as half a minute allows."""
    with study.problem(seed=seed, workers=1) as problem, located(str(study.path)), one_thread():
        if provides(study.sampler, HasPilot):
            observed, measure, seconds = study.sampler.pilot(problem)
        else:
            require_summaries(problem.summaries)
            observed, measure, seconds = problem.observed_summaries, _summaries(problem), None
        parameters = problem.draws(draws or _MOST_DRAWS)
        rows, failures, times = _try(problem, measure, parameters, is_timed=draws is None)
    if not rows:
        raise NoResult(
            f"All {len(times)} draws of the pilot failed: {describe_failures(failures)}. Change "
            "the priors before you run the study."
        )
    if seconds is None and isinstance(count := getattr(study.sampler, "simulations", None), int):
        # The first simulation may have waited for the compiler.
        seconds = float(np.mean(times[1:] or times)) * (count + min(count // 2, MOST_SIMULATIONS))
        seconds += _seconds_of_twins(
            problem, {k: v[next(iter(rows))] for k, v in parameters.items()}
        )
    tried = {name: column[list(rows)] for name, column in parameters.items()}
    columns = {
        name: np.array([row.get(name, np.nan) for row in rows.values()]) for name in observed
    }
    table, missed = [], []
    for name, value in observed.items():
        if np.isfinite(value) and (known := columns[name][np.isfinite(columns[name])]).size:
            beyond = is_beyond(value, known, len(observed))
            table.append(_row(name, value, known, beyond=beyond))
            missed += [_on_miss(name, value, columns[name], tried)] * beyond
    return Pilot(table, list(_findings(len(times), failures, missed, seconds)))


def _summaries(problem: Problem) -> Measure:
    def measure(rng: np.random.Generator, values: Mapping[str, float]) -> Mapping[str, float]:
        return summarise(problem.summaries, problem.simulator.simulate_with(rng, values))

    return measure


def _seconds_of_twins(problem: Problem, values: Mapping[str, Any]) -> float:
    """The time of the exact simulations that check an approximate model, from a smaller one."""
    if not (provides(problem.model, Approximates) and problem.model.approximations):
        return 0.0
    exact, began = problem.model.twins(LOCI // _FEWER)[0], time.process_time()
    with suppress(SimulationFailure, InputError):
        problem.simulator.with_model(exact).simulate_with(problem.rng, values)
    return (time.process_time() - began) * _FEWER * PAIRS


def _try(
    problem: Problem,
    measure: Measure,
    parameters: Mapping[str, Array],
    *,
    is_timed: bool,
) -> tuple[dict[int, Mapping[str, float]], dict[str, int], list[float]]:
    """The measures by draw, the reasons of failure, and the CPU time of each draw."""
    rows, failures, times, rng = {}, Counter[str](), list[float](), problem.rng
    for index, values in enumerate(zip(*(v.tolist() for v in parameters.values()), strict=True)):
        if is_timed and index >= _FEWEST_DRAWS and sum(times[1:]) > _SECONDS:
            break
        began = time.process_time()
        try:
            rows[index] = measure(rng, dict(zip(parameters, values, strict=True)))
        except SimulationFailure as failure:
            failures[str(failure)] += 1
        times.append(time.process_time() - began)
    return rows, dict(failures.most_common()), times


def _row(name: str, value: float, known: Floats, *, beyond: bool) -> dict[str, str | float]:
    span = f"{format_number(known.min())} to {format_number(known.max())}"
    below = "not reached" if beyond else f"{np.mean(known < value):.0%}"
    return {"measure": name, "observed": value, "under the prior": span, "draws below": below}


def _on_miss(name: str, value: float, column: Floats, tried: Mapping[str, Array]) -> str:
    """Names the parameters that would move the measure towards the data."""
    known, sign = np.isfinite(column), 1 if value > np.nanmax(column) else -1
    pulls = {
        parameter: sign * stats.spearmanr(draws[known], column[known]).statistic
        for parameter, draws in tried.items()
        if np.ptp(draws[known] * 1.0) > 0 and np.ptp(column[known]) > 0
    }
    least = max(_TELLING, 2 / np.sqrt(known.sum()))
    best = sorted((k for k in pulls if abs(pulls[k]) > least), key=lambda k: -abs(pulls[k]))[:3]
    ways = " or ".join(f"{'higher' if pulls[k] > 0 else 'lower'} {k}" for k in best)
    return f"{name} ({f'try a {ways}' if best else 'no parameter moves it much'})"


def _findings(
    draws: int, failures: Mapping[str, int], missed: list[str], seconds: float | None
) -> Iterator[str]:
    if failed := sum(failures.values()):
        yield f"{failed} of the pilot's {draws} draws failed: {describe_failures(failures)}."
    if missed:
        yield f"In {draws - failed} draws, the priors do not reach the data for: {listing(missed)}."
    else:
        yield (
            f"In {draws - failed} draws, the priors reach the data in each measure alone. The "
            "run's test of fit tells whether they do so in all at once."
        )
    if seconds is not None:
        minutes = max(round(seconds / 60), 1)
        span = (
            f"{minutes / 60:.1f} hours"
            if minutes > 90
            else f"{minutes} minute{'s' * (minutes > 1)}"
        )
        yield f"The run will take about {span} on one core of this machine."
