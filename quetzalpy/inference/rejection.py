"""Rejection ABC on the nearest simulations, with an optional regression adjustment."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

from quetzalpy.arrays import Array, Floats, Ints
from quetzalpy.errors import InputError, NoResult, listing, warn
from quetzalpy.expression.fields import Range, whole_number
from quetzalpy.inference.adjustment import adjust_within_prior
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem, require_summaries
from quetzalpy.inference.table import ReferenceTable
from quetzalpy.protocols import Adjustment, GenerativeModel
from quetzalpy.registry import component

_PRIOR_SAMPLE = 50_000
_FEWEST_DRAWS = 20
_DRAWS_PER_COEFFICIENT = 3


class Runnable:
    """Lets a sampler be run in one call."""

    def __call__(self, problem: Problem) -> Posterior:
        raise NotImplementedError

    def run(self, model: GenerativeModel, prior: Any, observed: Any, **options: Any) -> Posterior:
        """Sample the posterior. The options are those of ``Problem``."""
        return self(Problem(model, prior, observed, **options))


def _as_adjustment(adjust: Any) -> Any:
    if isinstance(adjust, str):
        return None if adjust == "none" else component("adjustment", adjust)
    return adjust


@attrs.frozen
class Rejection(Runnable):
    """Keep the share ``accept`` of the simulations whose summaries are nearest to the observed.

    Each summary is scaled by its median absolute deviation, and the distance is Euclidean. With
    ``adjust``, such as ``"local-linear"``, draws get Epanechnikov weights and are corrected.
    """

    simulations: int = attrs.field(validator=whole_number(1))
    accept: float = attrs.field(default=0.05, validator=Range(0, 1, open_low=True), kw_only=True)
    adjust: Adjustment | str | None = attrs.field(
        default=None, converter=_as_adjustment, kw_only=True
    )

    reuses_table: ClassVar[tuple[str, ...]] = ("accept", "adjust")

    def __call__(self, problem: Problem) -> Posterior:
        observed = defined_summaries(problem)
        table = problem.table(self.simulations)
        scales = _scales(table, observed)
        squares = sum(
            ((table[name] - observed[name]) / scale) ** 2 for name, scale in scales.items()
        )
        distances = np.sqrt(squares)
        accepted = self._nearest(table, distances)
        values = accepted_values(problem, table, accepted)
        offsets = np.transpose([(table[k][accepted] - observed[k]) / s for k, s in scales.items()])
        if not callable(self.adjust) or not _can_adjust(offsets):
            return Posterior(values, table=table, accepted=accepted)

        reach = distances[accepted].max() * (1 + 1 / accepted.size)
        weights = 1 - (distances[accepted] / (reach or 1)) ** 2
        prior_draws = problem.draws(max(len(table), _PRIOR_SAMPLE))
        moved = adjust_within_prior(self.adjust, values, prior_draws, offsets, weights)
        allowed = problem.prior.allows(moved) if hasattr(problem.prior, "allows") else True
        values = {name: np.where(allowed, moved[name], values[name]) for name in values}
        return Posterior(values, weights, table=table, accepted=accepted)

    def _nearest(self, table: ReferenceTable, distances: Floats) -> Ints:
        usable = np.count_nonzero(np.isfinite(distances))
        if undefined := table.ok.sum() - usable:
            warn(f"{undefined:,} simulations are rejected for having an undefined summary.")
        if not usable:
            raise NoResult("No simulation has all of the observed summaries defined.")
        wanted = math.ceil(round(self.accept * len(table), 9))
        if self.accept < 0.5 and wanted > usable / 2:
            warn(
                f"Only {usable:,} of {len(table):,} simulations are usable, so most of those are "
                "accepted, however far from the data. Run more, and lower accept."
            )
        return np.argsort(distances, kind="stable")[: min(wanted, usable)]


def accepted_values(problem: Problem, table: ReferenceTable, accepted: Ints) -> dict[str, Array]:
    if accepted.size < _FEWEST_DRAWS:
        warn(f"Only {accepted.size} draws are accepted: too few for an interval. Simulate more.")
    return {name: table[name][accepted] for name in problem.draws(1)}


def defined_summaries(problem: Problem) -> dict[str, float]:
    """The observed summaries that have a value."""
    observed = problem.observed_summaries
    require_summaries(problem.summaries)
    if undefined := [name for name, value in observed.items() if not math.isfinite(value)]:
        if len(undefined) == len(observed):
            raise InputError(f"No summary of the observed data is defined: {listing(undefined)}.")
        warn(f"Left out, as undefined for the observed data: {listing(undefined)}.")
    return {name: value for name, value in observed.items() if name not in undefined}


def _scales(table: ReferenceTable, observed: dict[str, float]) -> dict[str, float]:
    """The spread of each summary that can tell simulations apart."""
    scales, idle, outside = {}, [], []
    for name, value in observed.items():
        column = table.summaries.get(name, np.empty(0))
        column = column[np.isfinite(column)]
        if column.size and not column.min() <= value <= column.max():
            outside.append(
                f"{name} = {value:.4g} (simulated {column.min():.4g} to {column.max():.4g})"
            )
        if column.size and np.ptp(column) > 0:
            scales[name] = float(
                1.4826 * np.median(np.abs(column - np.median(column))) or column.std()
            )
        else:
            idle.append(name)
    if not scales:
        raise NoResult(f"No summary varies between the simulations: {listing(observed)}.")
    if idle:
        warn(f"Left out, as constant or absent in the simulations: {listing(idle)}.")
    if outside:
        warn(
            f"The observed data lie outside all that the model produced: {listing(outside)}. "
            "The estimates are not to be trusted until the model or the prior is revised."
        )
    return scales


def _can_adjust(offsets: Floats) -> bool:
    """A regression needs enough draws, and gives false precision beyond them."""
    accepted, summaries = offsets.shape
    if accepted < (needed := _DRAWS_PER_COEFFICIENT * (summaries + 1)):
        warn(
            f"No adjustment is made: {summaries} summaries need at least {needed} accepted "
            f"simulations, and there are {accepted}."
        )
        return False
    centred = offsets - offsets.mean(axis=0)
    whitening = np.linalg.pinv(np.linalg.qr(centred, mode="r"), rcond=1e-8)
    farthest = np.linalg.norm(centred @ whitening, axis=1).max()
    surrounded = (offsets.min(axis=0) <= 0) & (offsets.max(axis=0) >= 0)
    if not surrounded.all() or np.linalg.norm(offsets.mean(axis=0) @ whitening) > farthest:
        warn(
            "No adjustment is made: the observed summaries lie beyond the accepted "
            "simulations, so the model explains the data poorly."
        )
        return False
    return True
