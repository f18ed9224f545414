"""Bayesian inference by Metropolis-Hastings over genealogies and parameters."""

from functools import partial
from typing import Any

import attrs
import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats, judge_chains, traces, whole_number
from quetzalpy_likelihood.base import Sampler
from quetzalpy_likelihood.chains.chain import Stretch, first_steps
from quetzalpy_likelihood.loci import loci_of
from quetzalpy_likelihood.models import SizeChange, TwoPopulations

_SWEEPS_PER_TASK, _PRIOR_DRAWS = 250, 1000
_NO_DATA = "The data were ignored, so these estimates are those of the prior."
_CAPTIONS = {
    "Traces": "A colour for each chain, after the burn-in. They should overlap, without trends.",
    "chains": "The mean log chance of the data given the genealogies, and the share of the moves "
    "of genealogies that were accepted.",
}


@attrs.frozen(kw_only=True)
class GenealogyMCMC(Sampler):
    """So many ``chains``, each of which keeps its ``sweeps`` after a ``burn_in`` that tunes it.

    Without ``likelihood`` they ignore the data, and should give back the prior. ``mutation_rate``
    and ``generation_time`` are as in ``MaximumLikelihood``.
    """

    sweeps: int = attrs.field(default=4000, validator=whole_number(10))
    burn_in: int = attrs.field(default=1000, validator=whole_number(0))
    chains: int = attrs.field(default=4, validator=whole_number(1))
    likelihood: bool = True

    def __call__(self, problem: qz.Problem) -> qz.Posterior:
        model: Any = problem.model
        loci, draws = (
            loci_of(model, problem.observed),
            problem.draws(max(_PRIOR_DRAWS, self.chains)),
        )
        if not isinstance(model, SizeChange | TwoPopulations):
            raise qz.InputError("genealogy-mcmc takes the models size-change and two-populations.")
        if whole := [name for name, column in draws.items() if column.dtype.kind != "f"]:
            raise qz.InputError(f'genealogy-mcmc needs a continuous prior for "{whole[0]}".')
        problem.log_prior(draws)  # refuses a prior without a density
        self._units.derived(model, draws, problem.parameters)  # refuses a clash of names early
        logs = {name: bool(column.min() > 0) for name, column in draws.items()}
        stretch = Stretch(model, loci, problem.prior, problem.parameters, logs, self.likelihood)
        positions = np.column_stack([np.log(v) if logs[k] else v for k, v in draws.items()])
        rows = self._rows(problem, stretch, positions)
        values = stretch.values(rows[..., :-2])
        derived = self._units.derived(model, values, problem.parameters)
        means = rows.mean(axis=1)
        chains = {
            "chain": range(1, self.chains + 1),
            "log_likelihood": means[:, -2],
            "accepted": means[:, -1],
        }
        ignored = [] if self.likelihood else [_NO_DATA]
        return qz.Posterior(
            {name: draws.ravel() for name, draws in values.items()},
            derived={name: draws.ravel() for name, draws in derived.items()},
            findings=[*ignored, *model.findings, *self._units.caveats],
            figures={"Traces": partial(traces, values)},
            captions=_CAPTIONS,
            diagnostics={"mixing": judge_chains(values | derived), "chains": chains},
        )

    def _rows(self, problem: qz.Problem, stretch: Stretch, positions: Floats) -> Floats:
        """By chain and sweep. Each chain starts from its own draw of the prior."""
        total, steps = self.burn_in + self.sweeps, first_steps(positions.std(axis=0))
        states: list[Any] = [{"position": p, "steps": steps} for p in positions[: self.chains]]
        starts, parts = range(0, total, _SWEEPS_PER_TASK), []
        with problem.tasks("chains", stretch, len(starts) * self.chains) as tasks:
            for start in starts:
                span = {"start": start, "stop": start + _SWEEPS_PER_TASK, "burn_in": self.burn_in}
                states = tasks.run([state | span for state in states])
                parts.append([state.pop("trace") for state in states])
        return np.concatenate(parts, axis=1)[:, self.burn_in : total]
