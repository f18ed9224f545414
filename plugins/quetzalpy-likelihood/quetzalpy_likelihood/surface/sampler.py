"""Maximum likelihood, on a surface that is kriged through estimates and refined in rounds."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats, whole_number
from quetzalpy_likelihood.base import Sampler
from quetzalpy_likelihood.loci import Locus
from quetzalpy_likelihood.models import Model
from quetzalpy_likelihood.quantities import Units
from quetzalpy_likelihood.sampling.estimator import Estimator, allelic_loci
from quetzalpy_likelihood.surface.box import Box
from quetzalpy_likelihood.surface.kriging import Surface
from quetzalpy_likelihood.surface.profiles import CAPTIONS, Profiles
from quetzalpy_likelihood.surface.search import DROP_SHOWN, Found, draw, search

_POINTS_PER_TASK, _POINTS_PER_PARAMETER = 10, 50
_FIRST_SHARE = 8  # the first round only finds the way, with this part of the histories
_DRAWS = 2000


@attrs.frozen
class _Evaluation:
    """One task: the log likelihood at a few points."""

    estimator: Estimator
    model: Model
    loci: tuple[Locus, ...]
    fixed: Mapping[str, Any]
    names: tuple[str, ...]

    def __call__(self, rng: np.random.Generator, inputs: Mapping[str, Any]) -> dict[str, Floats]:
        estimator = attrs.evolve(self.estimator, histories=int(inputs["histories"]))
        points = (dict(zip(self.names, row, strict=True)) for row in inputs["values"].tolist())
        found = [
            estimator.estimate(rng, self.model, self.loci, {**self.fixed, **p}) for p in points
        ]
        values, errors = np.array([estimate[:2] for estimate in found]).T
        return {"log_likelihood": values, "error": errors}


@attrs.frozen(kw_only=True)
class MaximumLikelihood(Sampler):
    """Estimates with profile intervals, within the bounds and on the scales of the prior.

    Each of the ``rounds`` estimates the likelihood at so many ``points``, by default 50 for each
    parameter, from so many ``histories`` a locus. The ``proposal`` is "look-ahead",
    "stephens-donnelly", "de-iorio-griffiths" or "griffiths-tavare". Histories are resampled during
    a change of size, if ``resample``. ``pac`` approximates what lies before it. ``mutation_rate``
    and ``generation_time`` add estimates in individuals, generations and years.
    """

    points: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(whole_number(10))
    )
    rounds: int = attrs.field(default=4, validator=whole_number(2))
    histories: int = attrs.field(default=100, validator=whole_number(4))
    proposal: str = "look-ahead"
    resample: bool = True
    pac: bool = False

    def __attrs_post_init__(self) -> None:
        self._estimator  # noqa: B018 - it checks its fields
        super().__attrs_post_init__()

    @property
    def _estimator(self) -> Estimator:
        return Estimator(
            histories=self.histories, proposal=self.proposal, resample=self.resample, pac=self.pac
        )

    def __call__(self, problem: qz.Problem) -> qz.Posterior:
        model: Any = problem.model
        loci, box = allelic_loci(model, problem.observed), Box(problem.prior, problem.parameters)
        evaluation = _Evaluation(
            self._estimator, model, loci, problem.parameters, tuple(box.ranges)
        )
        derived = partial(self._units.derived, model, fixed=problem.parameters)
        derived(problem.draws(10))  # refuses a clash of names before the long work
        surface, points, results = self._explore(problem, box, evaluation)
        rng, measure = problem.rng, partial(_measure, evaluation, box, self._units)
        draws = draw(rng, box, surface, _DRAWS)
        found = search(rng, box, surface, measure, np.vstack([points, draws]), 80)
        profiles = Profiles(box, surface, measure, found)
        near = surface(points) > found.heights[0] - DROP_SHOWN
        profiles.warn(results["error"][near], model.mutations)
        values = box.values(draws)
        return qz.Posterior(
            values,
            derived=derived(values),
            reported=profiles.estimates(),
            findings=[*profiles.findings(), *model.findings, *self._units.caveats],
            figures=profiles.figures(),
            captions=CAPTIONS,
            diagnostics={
                **profiles.tables(),
                "points": {**box.values(points), **results, "smoothed": surface(points)},
            },
        )

    def _explore(
        self, problem: qz.Problem, box: Box, evaluation: _Evaluation
    ) -> tuple[Surface, Floats, dict[str, Floats]]:
        count = self.points or _POINTS_PER_PARAMETER * max(box.dimensions, 2)
        each = -(-count // _POINTS_PER_TASK)
        measure = partial(_measure, evaluation, box, Units())
        points, results, surface = np.empty((0, box.dimensions)), list[Any](), None
        with problem.tasks("likelihoods", evaluation, self.rounds * each) as tasks:
            for number in range(1, self.rounds + 1):
                if surface is None:
                    new, histories = (
                        box.stratified(tasks.rng, count),
                        max(self.histories // _FIRST_SHARE, 4),
                    )
                else:
                    # The likelihood to a small power covers the whole of the intervals, and more.
                    wide = draw(tasks.rng, box, surface, max(count, 400), min(0.08 * number, 0.35))
                    found = search(tasks.rng, box, surface, measure, np.vstack([points, wide]), 12)
                    new, histories = _design(tasks.rng, box, wide, found, count), self.histories
                values = np.column_stack(list(box.values(new).values()))
                parts = np.array_split(values, each)
                done = tasks.run([{"values": part, "histories": histories} for part in parts])
                results += [{"round": np.full(r["error"].size, number), **r} for r in done]
                columns = {k: np.concatenate([r[k] for r in results]) for k in results[0]}
                points = np.vstack([points, new])
                surface = Surface(points, columns["log_likelihood"], columns["error"], surface)
        assert surface is not None
        return surface, points, columns


def _measure(evaluation: _Evaluation, box: Box, units: Units, points: Floats) -> dict[str, Floats]:
    quantities = box.values(points)
    quantities |= units.derived(evaluation.model, quantities, evaluation.fixed)
    return {k: values if box.is_linear(k) else np.log(values) for k, values in quantities.items()}


def _design(rng: np.random.Generator, box: Box, wide: Floats, found: Found, count: int) -> Floats:
    """Points on the profiles as they now seem, and others spread around them."""
    rows = np.unique(np.concatenate([found.profile(name) for name in found.quantities]))
    rows = np.concatenate([found.beyond_zero("ratio").repeat(2), rng.permutation(rows)])
    ridges = found.points[rows[: count * 2 // 5]]
    ridges = (ridges + rng.normal(0, 0.01, ridges.shape)).clip(0, 1)
    return np.vstack([ridges[box.allows(ridges)], wide])[:count]
