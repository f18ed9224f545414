"""What a posterior has learnt beyond its prior, as a table and in words."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import attrs
import numpy as np

from quetzalpy.arrays import Array, Floats
from quetzalpy.errors import listing
from quetzalpy.inference.display import as_columns, format_number
from quetzalpy.inference.posterior import Posterior

LEARNING, WELL, PARTLY, NOT = "learning", "well", "partly", "no"
PRIOR_DRAWS = 20_000
CAPTION = (
    "The spread (standard deviation) of each posterior, as a proportion of its prior's. It is "
    "learnt well under 0.5, and not at all over 0.8 unless it has moved. A quantity whose prior "
    "spans orders of magnitude is measured on a log scale."
)
_WELL, _PARTLY, _MOVED = 0.5, 0.8, 0.75  # in standard deviations of the prior
_END, _PILED = 0.02, 0.08  # the prior's and the posterior's probabilities at a bound
_TIED = 0.8  # a correlation
_MOST_PAIRED = 30


class Learning(NamedTuple):
    parameter: str
    relative_spread: float
    learnt: str
    at_bound: str


def _is_logarithmic(prior: Array) -> bool:
    def skew(values: Floats) -> float:
        return abs(np.mean((values - values.mean()) ** 3)) / (values.std() ** 3 + 1e-300)

    return bool(prior.min() > 0 and skew(np.log(prior)) < skew(prior))


def _moments(values: Floats, weights: Floats) -> tuple[float, float]:
    mean = float(weights @ values)
    return mean, float(np.sqrt(weights @ (values - mean) ** 2))


def _at_end(prior: Floats, values: Floats, weights: Floats) -> float:
    """The posterior probability at the prior's lower bound; 0 if the prior only tails off."""
    least, low, further = np.quantile(prior, [0, _END, 2 * _END])
    return float(weights @ (values < low)) if low - least <= 2.5 * (further - low) else 0.0


def learning(posterior: Posterior, prior: Mapping[str, Array]) -> list[Learning]:
    """A row for each parameter or derived quantity that varies in those draws from the prior."""
    rows = []
    for name, column in prior.items():
        before, after = column[np.isfinite(column)] * 1.0, posterior[name] * 1.0
        if name in posterior.reported or not before.size or np.ptp(before) == 0:
            continue
        if not np.isfinite(after).all():
            continue
        if _is_logarithmic(before) and after.min() > 0:
            before, after = np.log(before), np.log(after)
        piled = [_at_end(sign * before, sign * after, posterior.weights) for sign in (1, -1)]
        bound = "" if max(piled) < _PILED else "lower" if piled[0] > piled[1] else "upper"
        shift, spread = _moments((after - before.mean()) / before.std(), posterior.weights)
        learnt = WELL if spread < _WELL else PARTLY
        learnt = NOT if spread > _PARTLY and abs(shift) < _MOVED else learnt
        rows.append(Learning(name, float(spread), learnt, bound * (name in posterior.values)))
    return rows


def rows_of(posterior: Posterior) -> dict[str, Learning]:
    """The posterior's table of learning by name, if it has one."""
    table = posterior.diagnostics.get(LEARNING, {})
    if tuple(table) != Learning._fields:
        return {}
    return {row[0]: Learning(*row) for row in zip(*table.values(), strict=True)}


def mark_of(row: Learning | None) -> str:
    """A few words to put beside an estimate."""
    if row is None:
        return ""
    words = "no: repeats its prior" if row.learnt == NOT else row.learnt
    return words + f", but leans on its {row.at_bound} bound" * bool(row.at_bound)


def with_rows(posterior: Posterior, rows: Sequence[Learning]) -> Posterior:
    """The posterior with those rows added to its table of learning."""
    if not rows or (LEARNING in posterior.diagnostics and not rows_of(posterior)):
        return posterior
    table = as_columns([row._asdict() for row in (*rows_of(posterior).values(), *rows)])
    return attrs.evolve(
        posterior,
        diagnostics={**posterior.diagnostics, LEARNING: table},
        captions={LEARNING: CAPTION, **posterior.captions},
    )


def with_learning(posterior: Posterior, prior: Mapping[str, Array]) -> Posterior:
    """The posterior with its table, findings and advice on learning, unless it has them."""
    if LEARNING in posterior.diagnostics:
        return posterior
    rows = learning(posterior, {name: prior[name] for name in posterior.values if name in prior})
    ties = dict(_ties(posterior, prior, rows))
    tied = {name for pair in ties for name in pair}
    return attrs.evolve(
        with_rows(posterior, rows),
        findings=[*_findings(rows, tied), *ties.values(), *posterior.findings],
        advice=[*posterior.advice, *_advice(rows, list(ties))],
    )


def _unlearnt(rows: Sequence[Learning]) -> list[str]:
    """A parameter that leans on a bound has a sentence of its own, which this would contradict."""
    return [row.parameter for row in rows if row.learnt == NOT and not row.at_bound]


def _findings(rows: Sequence[Learning], tied: set[str]) -> Iterator[str]:
    for level, words in ((WELL, "Learnt well"), (PARTLY, "Learnt in part")):
        found = sorted((row.relative_spread, row.parameter) for row in rows if row.learnt == level)
        found = [(spread, name) for spread, name in found if spread <= _PARTLY]
        if found:
            shown = listing(f"{name} ({max(spread, 0.01):.0%})" for spread, name in found)
            yield f"{words}, with the proportion of the prior's spread that is left: {shown}."
    if moved := [r.parameter for r in rows if r.learnt == PARTLY and r.relative_spread > _PARTLY]:
        yield f"Moved away from the prior, but hardly narrowed: {listing(moved)}."
    if vague := [name for name in _unlearnt(rows) if name not in tied]:
        yield f"The data say little about {listing(vague)}: the prior decides the estimate."
    for row in rows:
        if row.at_bound:
            limit = "an upper" if row.at_bound == "lower" else "a lower"
            yield (
                f"{row.parameter} leans on the {row.at_bound} bound of its prior, so the data give "
                f"only {limit} limit for it."
            )


def _ties(
    posterior: Posterior, prior: Mapping[str, Array], rows: Sequence[Learning]
) -> Iterator[tuple[tuple[str, str], str]]:
    """Pairs that the data, and not the prior, have made dependent; with a sentence on each."""
    names = [row.parameter for row in rows[:_MOST_PAIRED] if row.relative_spread > 1e-6]
    logged = {k for k in names if prior[k].min() > 0 and posterior[k].min() > 0}
    after = {k: np.log(posterior[k]) if k in logged else posterior[k] * 1.0 for k in names}
    before = {k: np.log(prior[k]) if k in logged else prior[k] * 1.0 for k in names}
    for a, b in combinations(names, 2):
        covariance = np.cov(after[a], after[b], aweights=posterior.weights, bias=True)
        correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
        if abs(correlation) < _TIED or abs(np.corrcoef(before[a], before[b])[0, 1]) > _TIED / 2:
            continue
        combined = after[a] - np.sign(correlation) * after[b]
        narrowest = np.sqrt(covariance.diagonal().min())
        if {a, b} <= logged and _moments(combined, posterior.weights)[1] < 0.7 * narrowest:
            levels = [0.5, 0.025, 0.975]
            values = np.quantile(combined, levels, weights=posterior.weights, method="inverted_cdf")
            median, low, high = map(format_number, np.exp(values))
            kind, sign = ("product", "*") if correlation < 0 else ("ratio", "/")
            found = f"known mainly as a {kind}: {a} {sign} {b} is {median} ({low} to {high})"
        else:
            found = f"known better in combination than alone (correlation {correlation:.2f})"
        yield (a, b), f"{a} and {b} are {found}."


def _advice(rows: Sequence[Learning], ties: Sequence[tuple[str, str]]) -> Iterator[str]:
    for name, _, _, bound in rows:
        if bound:
            yield (
                f"Widen the prior of {name} {'downwards' if bound == 'lower' else 'upwards'}, if "
                "such values are possible. If they are not, report the limit and not the median."
            )
    if ties:
        pairs = listing(f"{a} or {b}" for a, b in ties)
        yield f"If you know {pairs} from elsewhere, narrow its prior: that gives the other."
    if vague := _unlearnt(rows):
        what = "assumptions" if len(vague) > 1 else "an assumption"
        yield f"Report {listing(vague)} as {what} of the analysis, and not among its results."
