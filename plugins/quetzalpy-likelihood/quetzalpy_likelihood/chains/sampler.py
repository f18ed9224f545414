"""Bayesian inference by Metropolis-Hastings over genealogies and parameters."""

from functools import partial
from typing import Any

import attrs
import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats, judge_chains, run_chains, traces, whole_number
from quetzalpy_likelihood.chains.chain import Stretch, first_steps
from quetzalpy_likelihood.loci import loci_of
from quetzalpy_likelihood.models import SizeChange, TwoPopulations, can_change
from quetzalpy_likelihood.sampler_fields import Sampler

_SWEEPS_PER_TASK, _PRIOR_DRAWS = 250, 1000
_NO_DATA = "The data were ignored, so these estimates are those of the prior."
_CAPTIONS = {
    "Traces": "A colour for each chain, after the burn-in. They should overlap, without trends.",
    "chains": "The mean log probability of the data given the genealogies, and the proportion of "
    "the moves of genealogies that were accepted.",
}


@attrs.frozen(kw_only=True)
class GenealogyMCMC(Sampler):
    """Bayesian inference by MCMC over genealogies and parameters.

    It takes alleles or sequences, under ``SizeChange`` or ``TwoPopulations``. The moves follow
    Kuhner et al. (1995), and Beerli and Felsenstein (1999).

    Parameters
    ----------
    mutation_rate : float, optional
        Per gene copy and generation. It adds estimates in individuals and generations. By default
        it is the rate of the model's mutation model, if that has one.
    generation_time : float, optional
        In years. It adds an estimate of the time of a change in years.
    sweeps : int, default 4000
        The iterations kept from each chain, after the burn-in.
    burn_in : int, default 1000
        The iterations that tune the proposals at the start of each chain, and are discarded.
    chains : int, default 4
        The number of independent chains. Each starts from its own draw of the prior.
    likelihood : bool, default True
        If false, the chains ignore the genetic data, which tests that they give back the prior.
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
        units = self._units(model)
        units.derived(model, draws, problem.parameters)  # refuses a clash of names early
        logs = {name: bool(column.min() > 0) for name, column in draws.items()}
        stretch = Stretch(model, loci, problem.prior, problem.parameters, logs, self.likelihood)
        positions = np.column_stack([np.log(v) if logs[k] else v for k, v in draws.items()])
        rows = self._rows(problem, stretch, positions)
        values = stretch.values(rows[..., :-2])
        derived = units.derived(model, values, problem.parameters)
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
            findings=[*ignored, *model.findings, *units.caveats],
            figures={"Traces": partial(traces, values)},
            captions=_CAPTIONS,
            diagnostics={"mixing": judge_chains(values | derived), "chains": chains},
        )

    def _rows(self, problem: qz.Problem, stretch: Stretch, positions: Floats) -> Floats:
        """The draws, by chain and sweep. Each chain starts from its own draw of the prior."""
        steps = first_steps(positions.std(axis=0), changing=can_change(stretch.model))
        states = [{"position": start, "steps": steps} for start in positions[: self.chains]]
        return run_chains(
            problem,
            stretch,
            states,
            sweeps=self.sweeps,
            burn_in=self.burn_in,
            sweeps_per_task=_SWEEPS_PER_TASK,
        )[0]
