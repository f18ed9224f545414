"""Maximum likelihood, on a surface that is kriged through estimates and refined in rounds."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats, one_of, whole_number
from quetzalpy_likelihood.loci import Locus
from quetzalpy_likelihood.models import can_change
from quetzalpy_likelihood.sampler_fields import Sampler
from quetzalpy_likelihood.sampling.estimator import Estimator, allelic_loci
from quetzalpy_likelihood.scaled_model import Model
from quetzalpy_likelihood.size_test.bootstrap import bootstrap
from quetzalpy_likelihood.size_test.statistic import Statistic
from quetzalpy_likelihood.size_test.verdict import BOOTSTRAP, CHI_SQUARED, TESTS, Verdict
from quetzalpy_likelihood.surface.design import histories_at, next_points, spread_of
from quetzalpy_likelihood.surface.kriging import Surface
from quetzalpy_likelihood.surface.parameter_space import ParameterSpace
from quetzalpy_likelihood.surface.profiles import CAPTIONS, Profiles
from quetzalpy_likelihood.surface.search import DROP_SHOWN, draw, search
from quetzalpy_likelihood.units import Units

_POINTS_PER_TASK, _POINTS_PER_PARAMETER = 10, 50
_FIRST_DIVISOR = 8  # the first round only finds the way, with this part of the histories
_DRAWS = 2000
# Releases drew other histories of a changing population, so their stored tasks must not be found.
_CHANGING = "guided by distances"


@attrs.frozen
class _Evaluation:
    """One task: the log likelihood at a few points."""

    estimator: Estimator
    model: Model
    loci: tuple[Locus, ...]
    fixed: Mapping[str, Any]
    names: tuple[str, ...]

    def __call__(self, rng: np.random.Generator, inputs: Mapping[str, Any]) -> dict[str, Floats]:
        counts = np.broadcast_to(inputs["histories"], len(inputs["values"])).tolist()
        estimators = (attrs.evolve(self.estimator, histories=count) for count in counts)
        points = (dict(zip(self.names, row, strict=True)) for row in inputs["values"].tolist())
        found = [
            estimator.estimate(rng, self.model, self.loci, {**self.fixed, **point})
            for estimator, point in zip(estimators, points, strict=True)
        ]
        values, errors = np.array([estimate[:2] for estimate in found]).T
        return {"log_likelihood": values, "error": errors}


@attrs.frozen(kw_only=True)
class MaximumLikelihood(Sampler):
    """Maximum likelihood estimates, with 95% profile likelihood confidence intervals.

    The likelihood is estimated by importance sampling, and smoothed by kriging (Leblois et al.
    2014). Each prior is uniform or log-uniform, and gives the range and the scale of the search.

    Parameters
    ----------
    mutation_rate : float, optional
        Per gene copy and generation. It adds estimates in individuals and generations. By default
        it is the rate of the model's mutation model, if that has one.
    generation_time : float, optional
        In years. It adds an estimate of the time of a change in years.
    points : int, optional
        The parameter values tried in each round. By default, 50 a parameter and at least 100.
    rounds : int, default 4
        The first round covers the whole range, and the others refine the top and the profiles.
    histories : int, default 100
        The ancestral histories sampled for each locus, at a point near the top. Points further
        down take fewer, if their error stays small.
    proposal : {"look-ahead", "stephens-donnelly", "de-iorio-griffiths", "griffiths-tavare"}
        The proposal distribution of the importance sampling.
    resample : bool, default True
        Whether to resample the histories during a change of size.
    pac : bool, default False
        Whether a product of approximate conditionals replaces all that is older than the change.
        That is quicker, but not exact.
    size_test : {"bootstrap", "chi-squared"}
        The test for a change of size. The first is calibrated by simulating stable populations.
        The second is the rule of Leblois et al., which finds a change too often.
    replicates : int, default 999
        The most data sets that the bootstrap simulates. It stops early unless the p-value is small.
    """

    points: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(whole_number(10))
    )
    rounds: int = attrs.field(default=4, validator=whole_number(2))
    histories: int = attrs.field(default=100, validator=whole_number(4))
    proposal: str = "look-ahead"
    resample: bool = True
    pac: bool = False
    size_test: str = attrs.field(default=BOOTSTRAP, validator=one_of(*TESTS))
    replicates: int = attrs.field(default=999, validator=whole_number(19))

    def __attrs_post_init__(self) -> None:
        self._estimator  # noqa: B018 - it checks its fields

    @property
    def _estimator(self) -> Estimator:
        return Estimator(
            histories=self.histories, proposal=self.proposal, resample=self.resample, pac=self.pac
        )

    def __call__(self, problem: qz.Problem) -> qz.Posterior:
        model: Any = problem.model
        loci, space = (
            allelic_loci(model, problem.observed),
            ParameterSpace(problem.prior, problem.parameters),
        )
        evaluation = _Evaluation(
            self._estimator, model, loci, problem.parameters, tuple(space.ranges)
        )
        units = self._units(model)
        derived = partial(units.derived, model, fixed=problem.parameters)
        derived(problem.draws(10))  # refuses a clash of names before the long work
        surface, points, results = self._explore(problem, space, evaluation)
        rng, measure = problem.rng, partial(_measure, evaluation, space, units)
        draws = draw(rng, space, surface, _DRAWS)
        found = search(rng, space, surface, measure, np.vstack([points, draws]), 80)
        profiles = Profiles(space, surface, measure, found)
        near = surface(points) > found.heights[0] - DROP_SHOWN
        profiles.warn(results["error"][near])
        values, estimates = space.values(draws), profiles.estimates()
        findings, tables = [], {}
        if verdict := self._test(problem, loci, profiles):
            verdict.warn(model.mutations)
            findings = [*verdict.findings(*estimates["ratio"][1:])]
            tables = {"size_change": verdict.table()}
        return qz.Posterior(
            values,
            derived=derived(values),
            reported=estimates,
            findings=[*findings, *profiles.findings(), *model.findings, *units.caveats],
            figures=profiles.figures(),
            captions=CAPTIONS,
            diagnostics={
                **tables,
                **profiles.tables(),
                "points": {**space.values(points), **results, "smoothed": surface(points)},
            },
        )

    def _test(
        self, problem: qz.Problem, loci: tuple[Locus, ...], profiles: Profiles
    ) -> Verdict | None:
        model: Any = problem.model
        if not (can_change(model) and "ratio" in profiles.found.quantities):
            return None
        if self.size_test == CHI_SQUARED:
            return profiles.verdict()
        statistic = Statistic(model, loci, problem.prior, problem.parameters)
        return bootstrap(problem, statistic, self.replicates).beside(profiles.values("ratio")[0])

    def _explore(
        self, problem: qz.Problem, space: ParameterSpace, evaluation: _Evaluation
    ) -> tuple[Surface, Floats, dict[str, Floats]]:
        count = self.points or _POINTS_PER_PARAMETER * max(space.dimensions, 2)
        each = -(-count // _POINTS_PER_TASK)
        measure = partial(_measure, evaluation, space, Units())
        points, histories = np.empty((0, space.dimensions)), np.empty(0, np.int64)
        results, columns, surface = list[Any](), dict[str, Floats](), None
        settings = _CHANGING if can_change(evaluation.model) else None
        with problem.tasks(
            "likelihoods", evaluation, self.rounds * each, settings=settings
        ) as tasks:
            for number in range(1, self.rounds + 1):
                if surface is None:
                    new = space.stratified(tasks.rng, count)
                    counts = np.full(count, max(self.histories // _FIRST_DIVISOR, 4))
                else:
                    new, depths = next_points(
                        tasks.rng, space, surface, measure, points, count, number
                    )
                    spread = spread_of(columns["log_likelihood"], columns["error"], histories)
                    counts = histories_at(depths, spread, self.histories)
                values = np.column_stack(list(space.values(new).values()))
                parts = zip(np.array_split(values, each), np.array_split(counts, each), strict=True)
                done = tasks.run(
                    [{"values": v, "histories": h if np.ptp(h) else h[0]} for v, h in parts]
                )
                results += [{"round": np.full(r["error"].size, number), **r} for r in done]
                columns = {k: np.concatenate([r[k] for r in results]) for k in results[0]}
                points, histories = np.vstack([points, new]), np.append(histories, counts)
                surface = Surface(points, columns["log_likelihood"], columns["error"], surface)
        assert surface is not None
        return surface, points, columns


def _measure(
    evaluation: _Evaluation, space: ParameterSpace, units: Units, points: Floats
) -> dict[str, Floats]:
    quantities = space.values(points)
    quantities |= units.derived(evaluation.model, quantities, evaluation.fixed)
    return {k: values if space.is_linear(k) else np.log(values) for k, values in quantities.items()}
