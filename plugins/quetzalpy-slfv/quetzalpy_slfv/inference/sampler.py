"""The sampler: several chains on the workers, and what they found."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats, Runnable, judge_chains, run_chains, traces, warn, whole_number
from quetzalpy_slfv.inference.chain import RECORDED
from quetzalpy_slfv.inference.chain_inputs import ChainInputs
from quetzalpy_slfv.inference.collapsed.chain import USUAL_HITS
from quetzalpy_slfv.inference.parameters import FIELDS
from quetzalpy_slfv.kinship import KinshipRegression, neighbourhood_size
from quetzalpy_slfv.model import derived

_SWEEPS_PER_TASK, _FEWEST_WEIGHTED = 1000, 200
_MAP, _TRACES = "Where the ancestors lived", "Traces"
_CAPTIONS = {
    "estimates": "Each estimate is a posterior median. The neighbourhood size, dispersal and "
    "density are those of a habitat without edges.",
    _MAP: "First, where the sample's common ancestor may have lived. Then one genealogy from "
    "the posterior, with every move of its lineages. Dots are the sample.",
    _TRACES: "A colour for each chain, after the burn-in. They should overlap, without trends.",
    "chains": "Means: the events that hit a lineage, those that merge some, and the log "
    "probability of the sequences given the genealogy.",
    "regression": "Kinship against ln(distance), and the neighbourhood size that it gives.",
}


@attrs.frozen(kw_only=True)
class EventMCMC(Runnable):
    """Bayesian inference of density and dispersal, by MCMC over the events of ``SLFV``.

    It takes one alignment of located sequences, and follows Guindon, Guo and Welch (2016).

    Parameters
    ----------
    sweeps : int, default 10000
        The iterations kept from each chain, after the burn-in.
    burn_in : int, default 2000
        The iterations that tune the proposals at the start of each chain, and are discarded.
    chains : int, default 4
        The number of independent chains. Each starts from its own draw of the prior.
    empirical_frequencies : bool, default True
        Whether an HKY model with equal base frequencies takes those of the alignment.
    likelihood : bool, default True
        If false, the chains ignore the genetic data, which tests that they give back the prior.
    empty_events : bool, optional
        Whether the moves are given the events that hit no lineage. By default they are so only if
        the rate is fixed, or to extend chains that were stored with them. Without them, a free
        rate mixes far faster.
    """

    sweeps: int = attrs.field(default=10_000, validator=whole_number(10))
    burn_in: int = attrs.field(default=2000, validator=whole_number(0))
    chains: int = attrs.field(default=4, validator=whole_number(1, 200))
    empirical_frequencies: bool = True
    likelihood: bool = True
    empty_events: bool | None = None

    def __call__(self, problem: qz.Problem) -> qz.Posterior:
        stored = self.empty_events is None and _stored_with_empty_events(problem.folder)
        given = ChainInputs(
            problem,
            likelihood=self.likelihood,
            empirical=self.empirical_frequencies,
            empty_events=stored or self.empty_events,
        )
        rows, last = self._rows(problem, given)
        fields = dict(zip(FIELDS, np.exp(rows[: len(FIELDS)]), strict=True))
        recorded, habitat = (
            dict(zip(RECORDED, rows[len(FIELDS) :], strict=True)),
            given.model.habitat,
        )
        values = {name: fields[field] for field, name in given.names.items()}
        others = derived(fields["rate"], fields["impact"], fields["radius"], habitat.sides.prod())
        others = {k: v for k, v in (others | {"tmrca": recorded["tmrca"]}).items() if np.ptp(v)}
        regression = KinshipRegression()(problem.observed)
        regression["neighbourhood_size"] = neighbourhood_size(regression)
        means = {name: recorded[name].mean(axis=1) for name in RECORDED[-3:]}
        roots = np.column_stack([recorded["root_x"].ravel(), recorded["root_y"].ravel()])
        flat = {name: draws.ravel() for name, draws in values.items()}
        weights = given.prior.weights(flat)
        return qz.Posterior(
            flat,
            weights=weights,
            derived={name: draws.ravel() for name, draws in others.items()},
            findings=list(_findings(given, regression["neighbourhood_size"], self.likelihood)),
            figures={
                _MAP: partial(_draw_map, habitat, roots, weights, last["nodes"], last["parents"]),
                _TRACES: partial(traces, values | {"tmrca": recorded["tmrca"]}),
            },
            captions=_CAPTIONS,
            diagnostics={
                "mixing": _mixing(values | others, weights),
                "chains": {"chain": range(1, self.chains + 1), **means},
                "regression": {name: [value] for name, value in regression.items()},
            },
        )

    def _rows(self, problem: qz.Problem, given: ChainInputs) -> tuple[Floats, Any]:
        """The draws by column, chain and sweep; and the last state of the first chain."""
        steps = np.full(len(FIELDS) + 1, 0.2)
        draws, states = run_chains(
            problem,
            given.stretch,
            [{"logs": logs, "steps": steps} for logs in given.starts[: self.chains]],
            sweeps=self.sweeps,
            burn_in=self.burn_in,
            sweeps_per_task=_SWEEPS_PER_TASK,
            trace="rows",
        )
        return np.moveaxis(draws, 2, 0), states[0]


def _stored_with_empty_events(folder: Path | None) -> bool:
    """Whether the folder has chains, and only of that kind. Those are then extended."""
    from pyarrow import ArrowException, parquet

    collapsed = []
    for path in folder.glob("tasks/chains-*/00000000-*.parquet") if folder else ():
        with suppress(ArrowException, OSError):  # the core warns of a damaged task
            collapsed.append(USUAL_HITS in parquet.read_schema(path).names)
    return bool(collapsed) and not any(collapsed)


def _mixing(draws: Mapping[str, Floats], weights: Floats) -> dict[str, Any]:
    """Unequal weights leave only a fraction of the effective draws (Kish 1965)."""
    table = judge_chains(draws)
    fraction, fewest = weights.mean() ** 2 / np.mean(weights**2), table["effective_draws"].min()
    if fraction < 1 / 2 and fraction * fewest < _FEWEST_WEIGHTED:
        warn(
            f"The prior ties the parameters together, and its weights leave {fraction:.1%} of the "
            f"effective draws, down to {fraction * fewest:.0f}. Make the chains longer."
        )
    return table | {"effective_draws": fraction * table["effective_draws"]}


def _findings(given: ChainInputs, by_regression: float, likelihood: bool) -> Iterator[str]:
    if not likelihood:
        yield "The sequences were ignored, so these estimates come from the prior and the places."
    if given.clock == 1:
        yield "Time is in substitutions per site. For years, give the mutation a rate."
    else:
        yield f"Time is in the unit of the clock rate, {given.clock:g} substitutions per site."
    (width, height), unit = given.model.habitat.sides, given.model.habitat.unit
    yield f"Distances are in {unit or 'map units'}. The habitat is {width:,.4g} by {height:,.4g}."
    if np.isfinite(by_regression):
        yield f"Rousset's regression gives a neighbourhood size of {by_regression:,.1f}."
    else:
        yield "Rousset's regression finds no fall of kinship with distance."


def _draw_map(*arguments: Any) -> Any:
    from quetzalpy_slfv.inference.maps import ancestors

    return ancestors(*arguments)
