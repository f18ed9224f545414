"""What a run's record and its diagnostics say of an approximate model."""

import logging
from typing import Any

import attrs

from quetzalpy.inference.diagnostics.approximations import LOCI, PAIRS, check_approximations
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem
from quetzalpy.inference.simulator import Simulator
from quetzalpy.models.wrappers import model_behind
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.genetics import Approximates

_log = logging.getLogger("quetzalpy")


def _approximate_model(simulator: Simulator) -> Approximates | None:
    values = simulator.example_parameters()
    model = model_behind(simulator.model, values, lambda one: provides(one, Approximates))
    return model if model is not None and model.approximations else None


def named_approximations(simulator: Simulator) -> dict[str, Any]:
    """The entry of the record that names the approximations in use. An exact model has none."""
    model = _approximate_model(simulator)
    return {} if model is None else {"approximations": list(model.approximations)}


def with_approximations_checked(
    problem: Problem, posterior: Posterior, seed: int
) -> tuple[Posterior, dict[str, Any]]:
    """Check an approximate model at draws from the posterior. Return the record's entries too."""
    simulator = problem.simulator
    if (model := _approximate_model(simulator)) is None:
        return posterior, {}
    _log.info(
        f"Checking the approximations against {PAIRS} exact simulations of {LOCI} loci or less."
    )
    columns = posterior.resample(PAIRS, seed)
    rows = ({name: columns[name][i].item() for name in posterior.values} for i in range(PAIRS))
    draws = [simulator.with_fixed(row) for row in rows]
    check = check_approximations(model, draws, problem.summaries, seed)
    if check.table:
        diagnostics = {**posterior.diagnostics, "approximations": check.table}
        posterior = attrs.evolve(posterior, diagnostics=diagnostics)
    return posterior, named_approximations(simulator) | {"approximations_p_value": check.p_value}
