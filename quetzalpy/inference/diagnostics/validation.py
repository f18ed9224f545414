"""How far an inference can be trusted: its calibration, and the model's fit to the data."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from quetzalpy.errors import InputError, NoResult, listing
from quetzalpy.inference.diagnostics.calibration import (
    FEWEST_DATASETS,
    Derive,
    analyse_cases,
    score_cases,
)
from quetzalpy.inference.diagnostics.goodness_of_fit import LEVEL, Fit, fit_of
from quetzalpy.inference.display import (
    as_columns,
    cells,
    draw,
    html_table,
    optional_package,
    text_table,
)
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem
from quetzalpy.inference.reference_table import ReferenceTable
from quetzalpy.protocols import Sampler
from quetzalpy.protocols.shortcuts import has_shortcut

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_PREDICTIONS = 10
_UNINFORMED = 0.85  # of the prior's variance
_PLAUSIBLE = "The data could be one of the model's simulations."
_IMPLAUSIBLE = "The data are unlike the model's simulations."
_REPRODUCED = "The fitted model reproduces each of the observed summaries."


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Validation:
    """The result of ``validate``.

    Parameters
    ----------
    posterior : Posterior
        The analysis of the observed data.
    columns : mapping of str to sequence
        For each parameter, the error, the coverage of the credible intervals and the test of ranks.
    cases : ReferenceTable
        For each pseudo-observed data set, the true parameters and their estimates.
    predictive : mapping of str to sequence
        For each summary statistic, its posterior predictive check.
    predictions : ReferenceTable
        The simulations from the posterior.
    goodness_of_fit : float or None
        The p-value of the model's fit to the data.
    misfit : str or None
        A message, if the data lie outside what the model produces.
    findings : sequence of str
        The conclusions, in words.
    """

    posterior: Posterior
    columns: Mapping[str, Sequence[Any]]
    cases: ReferenceTable
    predictive: Mapping[str, Sequence[Any]]
    predictions: ReferenceTable
    goodness_of_fit: float | None
    misfit: str | None
    findings: Sequence[str]

    def __repr__(self) -> str:
        return "\n".join([text_table(cells(self.columns)), *self.findings])

    def _repr_html_(self) -> str:
        return html_table(self.columns, " ".join([self.misfit or "", *self.findings]))

    def to_pandas(self) -> Any:
        """The columns, as a DataFrame."""
        return optional_package("pandas").DataFrame(self.columns)

    def plot(self) -> "Figure":
        """Estimates against the truth, and the truth's ranks in its posteriors."""
        return draw("validation", self)


def validate(
    sampler: Sampler,
    problem: Problem,
    *,
    datasets: int | None = None,
    derive: Derive | None = None,
    predictions: int = 500,
) -> Validation:
    """Check a sampler's calibration (Talts et al. 2018), and the model's fit to the data.

    The sampler analyses the observed data, and then data sets that are simulated under the prior.

    Parameters
    ----------
    sampler : Sampler
        The method to check.
    problem : Problem
        The model, the prior and the observed data.
    datasets : int, optional
        The number of pseudo-observed data sets, from 10 up. The default is 200, or 50 for a sampler
        that must simulate anew for each, as ``SMC`` does.
    derive : callable, optional
        From arrays of the free parameters by name, it gives arrays of further quantities by name.
        Those are checked as the parameters are.
    predictions : int, default 500
        The number of simulations from the posterior, from 10 up, with which each observed summary
        statistic is compared. With fewer than 199, none can be rejected.

    Returns
    -------
    Validation

    Examples
    --------
    >>> import quetzalpy as qz
    >>> def coin(rng, parameters):
    ...     return {"heads": rng.binomial(10, parameters["p"])}
    >>> prior, observed = {"p": qz.Uniform(0, 1)}, {"heads": 8}
    >>> problem = qz.Problem(coin, prior, observed, summaries=[dict])
    >>> qz.validate(qz.Rejection(1000), problem, datasets=50).columns["coverage_95"][0] > 0.8
    True
    """
    if datasets is None:
        datasets = 200 if has_shortcut(sampler, "posteriors") else 50
    if datasets < FEWEST_DATASETS:
        raise InputError(f"Validation needs {FEWEST_DATASETS} data sets or more, not {datasets}.")
    if predictions < _FEWEST_PREDICTIONS:
        raise InputError(f"predictions must be {_FEWEST_PREDICTIONS} or more, not {predictions}.")
    with problem:
        posterior = sampler(problem)
        observed = {k: v for k, v in problem.observed_summaries.items() if np.isfinite(v)}
        if posterior.table is not None:
            simulated = posterior.table.summaries
            observed = {
                k: v for k, v in observed.items() if np.isfinite(simulated.get(k, [])).any()
            }
        values = posterior.resample(predictions, problem.seed)
        with problem.series("predictive", predictions, settings=values) as series:
            predicted = series.simulate(values)
        cases = analyse_cases(sampler, problem, list(observed), datasets, derive)
    if (analysed := np.count_nonzero(cases.ok)) < FEWEST_DATASETS:
        raise NoResult(f"The sampler gave a result for only {analysed} of {len(cases)} data sets.")
    rows = score_cases(problem, cases.select(cases.ok))
    checks = list(_predictive_checks(predicted, observed))
    fit = fit_of(posterior, observed)
    return Validation(
        posterior=posterior,
        columns=as_columns(rows),
        cases=cases,
        predictive=as_columns(checks) if checks else {},
        predictions=predicted,
        goodness_of_fit=fit.p_value,
        misfit=fit.message,
        findings=[*_on_calibration(rows, cases), *_on_fit(checks, fit, int(predicted.ok.sum()))],
    )


def with_misfit(found: Validation, message: str) -> Validation:
    """The validation, once the data are known to be outside the model whatever the tests say."""
    findings = [text for text in found.findings if not text.endswith((_PLAUSIBLE, _REPRODUCED))]
    misfit = f"{found.misfit} {message}" if found.misfit else message
    return attrs.evolve(found, misfit=misfit, findings=[*findings, message])


def _predictive_checks(
    predictions: ReferenceTable, observed: Mapping[str, float]
) -> Iterator[dict[str, Any]]:
    for name, value in observed.items():
        column = predictions.summaries.get(name, np.empty(0))
        if (column := column[np.isfinite(column)]).size:
            tied = np.isclose(column, value, 1e-9, 1e-12)
            tail = min(np.sum((column < value) | tied), np.sum((column > value) | tied))
            lower, upper = np.quantile(column, [0.025, 0.975]).tolist()
            p_value = min(2 * float(tail + 1) / (column.size + 1), 1.0)
            bounds = {"lower": lower, "upper": upper}
            yield {"summary": name, "observed": value, **bounds, "p_value": p_value}


def _on_calibration(rows: Sequence[Mapping[str, Any]], cases: ReferenceTable) -> Iterator[str]:
    from scipy.stats import binom

    count, level = np.count_nonzero(cases.ok), LEVEL / len(rows)
    if count < len(cases):
        yield f"The sampler gave no result for {len(cases) - count} of {len(cases)} data sets."
    sound = []
    for row in rows:
        name, half, most = row["parameter"], row["coverage_50"], row["coverage_95"]
        held = f"the 50% and 95% intervals held the truth in {half:.0%} and {most:.0%} of the cases"
        if binom.cdf(np.round([most * count, half * count]), count, [0.95, 0.5]).min() < level:
            yield f"{name}: the intervals are too narrow, or off centre: {held}."
        elif row["rank_p_value"] >= level:
            sound.append(name)
        elif binom.sf(round(half * count) - 1, count, 0.5) < level:
            yield f"{name}: the intervals are wider than they need be: {held}."
        else:
            yield f"{name}: the ranks are not uniform, so the posteriors are biased: {held}."
    if sound:
        margin = 2 * np.sqrt(0.95 * 0.05 / count)
        yield (
            f"No miscalibration was found for {listing(sound)}. With {count} data sets, a coverage "
            f"of 95% is measured to within {margin:.0%}."
        )
    if vague := [row["parameter"] for row in rows if row["error"] > _UNINFORMED]:
        yield f"Data like these say little about {listing(vague)}: the prior decides the estimate."


def _on_fit(checks: Sequence[Mapping[str, Any]], fit: Fit, simulations: int) -> Iterator[str]:
    if fit.p_value is not None:
        verdict = _IMPLAUSIBLE if fit.p_value <= LEVEL else _PLAUSIBLE
        yield f"Goodness of fit: p = {fit.p_value:.2g}. {verdict}"
    if missed := [check["summary"] for check in checks if check["p_value"] <= LEVEL]:
        yield f"The fitted model does not reproduce the observed {listing(missed)}."
    elif checks and 2 / (simulations + 1) > LEVEL:
        outside = [c["summary"] for c in checks if not c["lower"] <= c["observed"] <= c["upper"]]
        yield (
            f"{simulations} simulations from the posterior are too few to reject any summary."
            + f" Outside the range of 95% of them: {listing(outside)}." * bool(outside)
        )
    elif checks:
        yield _REPRODUCED
