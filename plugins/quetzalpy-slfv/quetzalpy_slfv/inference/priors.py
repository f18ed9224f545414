"""The prior in the form of the compiled chains, and the weights that make up for the difference.

Independent uniform, log-uniform and log-normal priors are exact in that form. For any other, the
chains run under a *working prior*, in which the parameters are independent and each has about its
marginal density, from a table. A draw is then weighted by the prior's density over the working one.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats
from quetzalpy_slfv.inference.parameters import FIELDS, NO_TABLES, Priors

_CELLS, _SLICES, _DRAWS, _BINS = 2048, 32, 20_000, 32
_BEYOND = 2.0  # a table reaches this many times the range of the draws beyond them, on each side


class _Table(NamedTuple):
    """Equal cells from low to high: of the logarithm, if the parameter is positive."""

    low: float
    high: float
    densities: Floats
    positive: bool
    dependent: bool

    def log_density(self, values: Floats) -> Floats:
        """Of the values themselves."""
        scaled = np.log(values) if self.positive else values
        cells = ((scaled - self.low) / (self.high - self.low) * _CELLS).astype(int)
        return np.log(self.densities[cells.clip(0, _CELLS - 1)]) - self.positive * scaled

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        cells = rng.choice(_CELLS, size, p=self.densities / self.densities.sum())
        scaled = self.low + (self.high - self.low) * (cells + rng.random(size)) / _CELLS
        return np.exp(scaled) if self.positive else scaled


class WorkingPrior:
    """``names`` gives the parameter of each free field, and ``logs`` one value of all five fields.

    A parameter that only other priors read is drawn from its table, and so integrated out.
    """

    def __init__(self, problem: qz.Problem, names: Mapping[str, str], logs: Floats) -> None:
        self._problem, self._used = problem, set(names.values())
        forms = _exact_forms(problem.prior)
        self._tables = {} if forms else _tables(problem)
        for name in [name for name in forms or self._tables if name not in self._used]:
            if forms or not self._tables[name].dependent:
                raise qz.InputError(f'The model does not use "{name}". Remove its prior.')
        rows = [(log, log, 0.0, 0.0, math.inf) for log in logs]
        self.tables = NO_TABLES if forms else np.zeros((len(FIELDS), _CELLS))
        for field, name in names.items():
            index = FIELDS.index(field)
            if forms:
                rows[index] = forms[name]
            else:
                table = self._tables[name]
                rows[index] = (table.low, table.high, 0.0, 0.0, math.inf)
                with np.errstate(divide="ignore"):
                    self.tables[index] = np.log(table.densities)
        self.priors = Priors(*np.array(rows).T.copy())

    def weights(self, draws: Mapping[str, Floats]) -> Floats:
        """Of the chains' draws, which are given by parameter."""
        rng, size = self._problem.rng, len(next(iter(draws.values())))
        if not self._tables:
            return np.ones(size)
        values = {
            name: draws[name] if name in self._used else table.sample(rng, size)
            for name, table in self._tables.items()
        }
        logs = _log_prior(self._problem, values)
        logs -= sum(table.log_density(values[name]) for name, table in self._tables.items())
        if not np.isfinite(logs.max()):
            raise qz.NoResult(
                "The prior excludes every draw of the chains, so the data conflict with its "
                "constraints. Widen it."
            )
        return np.exp(logs - logs.max())


def _exact_forms(prior: Any) -> dict[str, tuple[float, float, float, float, float]]:
    """The fields of ``Priors`` by parameter; or nothing, unless they hold the whole prior."""
    if not isinstance(prior, qz.JointPrior) or prior.constraints:
        return {}
    forms = {}
    for name, one in prior.marginals.items():
        if isinstance(one, qz.LogNormal):
            forms[name] = -math.inf, math.inf, 0.0, math.log(one.median), one.sigma
        elif isinstance(one, qz.Uniform | qz.LogUniform) and one.high > 0:
            low = math.log(one.low) if one.low > 0 else -math.inf
            forms[name] = low, math.log(one.high), float(isinstance(one, qz.Uniform)), 0.0, math.inf
        else:
            return {}
    return forms


def _log_prior(problem: qz.Problem, values: Mapping[str, Floats]) -> Floats:
    with np.errstate(all="ignore"):  # far in the tails
        logs = problem.log_prior(values)
    return np.where(logs < np.inf, logs, -np.inf)


def _tables(problem: qz.Problem) -> dict[str, _Table]:
    draws = problem.draws(_DRAWS)
    for name, values in draws.items():
        if not np.any(values % 1):
            raise qz.InputError(
                f'slfv-mcmc needs continuous priors, and that of "{name}" gives whole numbers.'
            )
    return {name: _table(problem, draws, name) for name in draws}


def _table(problem: qz.Problem, draws: Mapping[str, Floats], name: str) -> _Table:
    """The mean of the parameter's densities given a few draws of the others.

    Where those differ, they may leave gaps. The histogram of all the draws fills them.
    """
    positive = bool(draws[name].min() > 0)
    scaled = np.log(draws[name]) if positive else draws[name]
    span = np.ptp(scaled)
    edges = np.linspace(scaled.min() - _BEYOND * span, scaled.max() + _BEYOND * span, _CELLS + 1)
    values = {other: column[:_SLICES].repeat(edges.size) for other, column in draws.items()}
    values[name] = np.tile(np.exp(edges.clip(-700, 700)) if positive else edges, _SLICES)
    logs = _log_prior(problem, values).reshape(_SLICES, -1) + positive * edges
    logs = logs[np.isfinite(logs.max(axis=1))]
    slices = np.exp(logs - logs.max(axis=1, keepdims=True))
    slices = np.maximum(slices[:, 1:], slices[:, :-1])  # so a cell with a bound in it is covered
    slices /= slices.sum(axis=1, keepdims=True)
    densities = slices.sum(axis=0) / _SLICES
    if dependent := len(slices) < _SLICES or not np.allclose(slices, densities, 1e-6, 1e-12):
        counts, bins = np.histogram(scaled, _BINS)
        middles = (edges[1:] + edges[:-1]) / 2
        near = (bins[0] - span / 50 < middles) & (middles < bins[-1] + span / 50)
        filling = near * np.interp(middles, (bins[1:] + bins[:-1]) / 2, counts + 1)
        densities += filling / filling.sum()
    return _Table(edges[0], edges[-1], densities, positive, dependent)
