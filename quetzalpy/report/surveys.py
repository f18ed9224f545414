"""The section of a report that compares occurrence records with those of the fitted model."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from quetzalpy.errors import SimulationFailure, counted
from quetzalpy.genetics.occurrences import Occurrences
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem
from quetzalpy.inference.simulator import model_at
from quetzalpy.plots.surveys import by_deme, draw_survey
from quetzalpy.report.page import Section

_MOST_SIMULATIONS, _FEWEST_SIMULATIONS, _MOST_ATTEMPTS = 200, 20, 600
_CELLS = 5e8  # demes times generations, which bounds the time spent on further simulations
_MOST_MAPS = 6


class Surveys:
    """Where each survey found the species, and where the fitted model would have it found."""

    def __call__(
        self, problem: Problem, posterior: Posterior, record: Mapping[str, Any]
    ) -> Iterator[Section]:
        if not (observed := getattr(problem.observed, "occurrences", None)):
            return
        repeated = _repeated(problem, posterior)
        if len(repeated) < _FEWEST_SIMULATIONS:
            yield Section("Surveys", "They are left out, because most fitted simulations fail.")
            return
        pairs = list(zip(observed, zip(*repeated, strict=True), strict=True))
        rows = [_counts(number, *pair) for number, pair in enumerate(pairs, start=1)]
        caption = (
            f"Each survey was repeated in {len(repeated)} simulations from the posterior. A deme "
            "counts as found if any of its records is a presence."
        )
        yield Section("Surveys", caption, table={k: [row[k] for row in rows] for k in rows[0]})
        for number, pair in enumerate(pairs[:_MOST_MAPS], start=1):
            caption = (
                f"{counted(pair[0].demes.size, 'record')}. If the model fits, circles lie among "
                "the darker marks. Circles in a pale region, or a patch of dark squares, suggest "
                "a missing layer, barrier or introduction."
            )
            yield Section(f"Survey {number}", caption, [draw_survey(*pair)])


def _repeated(problem: Problem, posterior: Posterior) -> list[Sequence[Occurrences]]:
    """The surveys of each simulation that could have given the sample."""
    rng, columns = np.random.default_rng(1), posterior.resample(_MOST_ATTEMPTS)
    repeated, cells = [], 0
    for row in range(_MOST_ATTEMPTS):
        drawn = {name: column[row].item() for name, column in columns.items()}
        values = problem.simulator.with_fixed(drawn)
        with suppress(SimulationFailure):
            data = model_at(problem.model, values)(rng, values)
            repeated.append(data.occurrences)
            if data.history is not None:
                cells += data.history.generations * data.history.landscape.habitable.size
        if len(repeated) >= (_MOST_SIMULATIONS if cells < _CELLS else _FEWEST_SIMULATIONS):
            break
    return repeated


def _counts(number: int, observed: Occurrences, simulated: Sequence[Occurrences]) -> dict[str, Any]:
    demes, found = by_deme(observed)
    totals = [by_deme(one)[1].sum() for one in simulated]
    low, high = np.quantile(totals, [0.025, 0.975], method="nearest")
    return {
        "survey": number,
        "demes surveyed": demes.size,
        "demes found": int(found.sum()),
        "in 95% of the simulations": f"{low:,} to {high:,}",
    }
