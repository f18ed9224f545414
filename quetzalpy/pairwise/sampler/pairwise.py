"""The sampler that solves for pairwise coalescence times in place of simulating."""

from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.errors import NoResult
from quetzalpy.expression.fields import Range, whole_number
from quetzalpy.inference.diagnostics.held_out import HELD_OUT
from quetzalpy.inference.diagnostics.learning import PRIOR_DRAWS, with_learning
from quetzalpy.inference.diagnostics.predictive_checks import joint_p_value
from quetzalpy.inference.display import as_columns
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem
from quetzalpy.inference.runnable import Runnable
from quetzalpy.models.checking.mating import Mating
from quetzalpy.models.checking.predictive import MOST_SIMULATIONS, check_features
from quetzalpy.models.checking.verdict import with_verdict
from quetzalpy.pairwise.expectations import divergence_of
from quetzalpy.pairwise.figures import FIT_CAPTION, FIT_TITLE, fit_figure
from quetzalpy.pairwise.individuals import OUTLIERS_CAPTION, pair_results
from quetzalpy.pairwise.sampler import analysis, checking, findings
from quetzalpy.pairwise.sampler.coordinates import Coordinates
from quetzalpy.pairwise.sampler.emulation import Ensemble
from quetzalpy.pairwise.sampler.fitting import Fit, Solver, Surface, best_fit
from quetzalpy.pairwise.sampler.pilot import Measures, solutions_for
from quetzalpy.pairwise.sampler.scores import Scores
from quetzalpy.pairwise.sampler.whole_samples import with_whole_sample
from quetzalpy.protocols.landscape import crs_of
from quetzalpy.protocols.study import Measure

_DRAWS = 4000
_FEWER_LOCI = (
    "The estimates and the checks of distances use all the observed loci. For a sharper test, "
    "raise loci under [inference]."
)
_PREDICTED_LOCI, _FEWEST_PREDICTIONS = 5000, 50
_MORE_PREDICTIONS = 10  # times as many at most, while the verdict is in doubt


@attrs.frozen(kw_only=True)
class Pairwise(Runnable):
    """Inference from the genetic distances between individuals, for an established population.

    The expected distances follow from the coalescence times of pairs, which are solved for. So the
    time does not grow with the number of loci. The errors come from jackknives over loci and over
    sites, and the result is checked against exact simulations of the fitted model.

    Parameters
    ----------
    simulations : int, optional
        The exact simulations of the check. The default is 20, or up to 100 where loci are few.
        As many again, from the posterior, test the features of the genotypes if they are 30 or
        more; by default those are 50 to 200. While their verdict is in doubt they go on, up to ten
        times as many. With 0, the fit is not tested.
    loci : int
        The most loci in each of those simulations.
    inbreeding : float
        The proportion of heterozygotes that are lost to inbreeding, to null alleles or to
        structure within demes. Sizes are then effective sizes.
    selfing : float
        The proportion of individuals that come from self-fertilisation. It loses s / (2 - s) of
        the heterozygotes, and more in some individuals than in others. Sizes are then effective
        sizes too.
    siblings : float
        The proportion of the sampled pairs from one deme that are full siblings, as when a sample
        of larvae comes from a few clutches. Families cause linkage disequilibrium, and would
        otherwise count as drift.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> model = qz.SpatialModel(
    ...     landscape=qz.Grid(4, 4),
    ...     growth=qz.Logistic(r=1, K=50),
    ...     dispersal=qz.Neighbours(m="m"),
    ...     founders="50",
    ...     generations=100,
    ...     ancestral=qz.WrightFisher(size=500),
    ...     sample={(x, y): 3 for x in range(4) for y in range(4)},
    ...     ploidy=2,
    ...     loci=200,
    ...     mutation=qz.SNP(),
    ... )
    >>> observed = model(np.random.default_rng(1), {"m": 0.05}).genotypes
    >>> prior = {"m": qz.LogUniform(0.001, 0.5)}
    >>> posterior = qz.Pairwise(simulations=0).run(model, prior, observed, workers=1)
    >>> _, lower, upper = posterior.estimates()["m"]
    >>> 0.02 < lower < 0.05 < upper < 0.1
    True
    """

    simulations: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(whole_number(0))
    )
    loci: int = attrs.field(default=100, validator=whole_number(10))
    inbreeding: float = attrs.field(default=0.0, validator=Range(0, 1))
    selfing: float = attrs.field(default=0.0, validator=Range(0, 1))
    siblings: float = attrs.field(default=0.0, validator=Range(0, 0.9))

    predicts_held_out: ClassVar[bool] = True

    @property
    def _mating(self) -> Mating:
        return Mating(self.inbreeding, self.selfing, self.siblings)

    def __call__(self, problem: Problem) -> Posterior:
        if any(mating := self._mating):
            problem = problem.with_simulated_data_changed(partial(_mated, mating, problem.rng))
        data, space = analysis.Data(problem, mating), Coordinates(problem)
        example = {**space.values(space.sample[0]), **problem.parameters}
        scaled = divergence_of(data.model, example).bounded
        solver, solutions = (
            Solver(data.model, problem.parameters, mating),
            solutions_for(len(space.names)),
        )
        with problem.tasks("coalescence times", solver, solutions, settings=data.key) as tasks:
            surface = Surface(tasks, space)
            fit = best_fit(surface, data.observed, scaled=scaled)
            analysis.warn_of_pieces(data, space.values(fit.point))
            scores = Scores(fit, data.observed, scaled=scaled)
            own = analysis.jackknives(data, scores)
            evidence, check = own.evidence, None
            if self.simulations != 0:
                size = self.simulations, self.loci
                check = analysis.exact_check(data, fit, scores, space.values(fit.point), size)
            note = "The fit was not tested against exact simulations."
            if check is not None:
                evidence, note = analysis.calibrated(own, check)
            elif not own.sees_history:
                raise NoResult(
                    f"With {data.observed.counts.size} sampled demes, only exact simulations can "
                    "measure the error of the estimates, and none was asked for or succeeded."
                )
            ensemble = Ensemble(surface, fit, scores, problem.rng)
            points = ensemble.draws(evidence, _DRAWS)
        checks = []
        if check is not None:
            checks = [*check.checks, checking.reach(evidence, ensemble.emulator(points))]
        immigrants = ensemble.emulator.immigrants(points)
        posterior = _posterior(data, fit, space, points, immigrants, {HELD_OUT: own.held_out}, note)
        posterior = with_learning(posterior, problem.draws(PRIOR_DRAWS))
        count, tested = self._predictions(data), [check.check for check in checks]
        features = check_features(
            problem,
            posterior,
            count,
            most=count if joint_p_value([checks])[1] else _MORE_PREDICTIONS * count,
            loci=self.loci,
            mating=mating,
            skipped=tested,
            simulated_as=with_whole_sample,
        )
        if features.note and len(data.genotypes.design.loci) > self.loci:
            features = features._replace(note=f"{features.note} {_FEWER_LOCI}")
        return with_verdict(posterior, checks, features, checking.explain, mating)

    def pilot(self, problem: Problem) -> tuple[dict[str, float], Measure, float]:
        """Prepare a pilot, which solves for the distances and does not simulate them.

        Parameters
        ----------
        problem : Problem
            The model, the prior and the genotypes.

        Returns
        -------
        tuple
            The observed measures, the function that predicts them, and the run's CPU seconds.
        """
        data = analysis.Data(problem, self._mating)
        measures = Measures(data)
        return measures.observed, measures, measures.seconds(2 * self._predictions(data), self.loci)

    def _predictions(self, data: analysis.Data) -> int:
        """How many simulations from the posterior test the features of the genotypes."""
        if self.simulations is not None:
            return self.simulations
        loci = min(len(data.genotypes.design.loci), self.loci)
        return min(max(_PREDICTED_LOCI // loci, _FEWEST_PREDICTIONS), MOST_SIMULATIONS)


def _mated(mating: Mating, rng: np.random.Generator, data: Any) -> Any:
    return attrs.evolve(data, genotypes=mating(rng, data.genotypes, data.geography.groups))


def _posterior(
    data: analysis.Data,
    fit: Fit,
    space: Coordinates,
    points: Floats,
    immigrants: Floats | None,
    rows: dict[str, Any],
    note: str,
) -> Posterior:
    draws, geography = space.columns(points), data.geography
    effects = findings.effects(draws, space.columns(space.sample))
    fitted = fit.expected.distances * fit.wishart.scale(data.observed.means[0])
    pairs = pair_results(data.genotypes, geography.groups, fitted, geography.distances)
    rows = {"effects": effects, **rows}
    diagnostics = {name: as_columns([row._asdict() for row in v]) for name, v in rows.items() if v}
    figures, derived = {}, {}
    if pairs.tables:
        metres = crs_of(geography.landscape) is not None
        figures[FIT_TITLE] = partial(fit_figure, pairs.tables["pairs"], metres=metres)
        if pairs.tables["outliers"]["individual"]:
            diagnostics = {"outliers": pairs.tables["outliers"], **diagnostics}
    if immigrants is not None and "immigrants" not in draws:
        derived["immigrants"] = immigrants
    return Posterior(
        draws,
        derived=derived,
        diagnostics=diagnostics,
        units=dict.fromkeys(derived, "individuals per deme and generation"),
        findings=[*findings.on_effects(effects), *pairs.findings, note],
        figures=figures,
        captions={FIT_TITLE: FIT_CAPTION, "outliers": OUTLIERS_CAPTION, **findings.CAPTIONS},
        tables=pairs.tables,
    )
