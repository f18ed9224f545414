"""The quantities that a study derives from its parameters: built-in ones, and [derived]."""

import keyword
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import attrs
import numpy as np

from quetzalpy.arrays import Array, Floats
from quetzalpy.errors import InputError, SimulationFailure, listing, located, suggestion, warn
from quetzalpy.expression.binding import names_in
from quetzalpy.expression.nodes import Expression
from quetzalpy.expression.parser import parse
from quetzalpy.inference.diagnostics.learning import NOT, Learning, learning, with_rows
from quetzalpy.inference.display import format_number
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem
from quetzalpy.models.quantities import Present, units_of
from quetzalpy.models.wrappers import spatial_model_of
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.genetics import LocatedSample

_PRIOR_DRAWS = 300


class Definition(NamedTuple):
    """One entry of [derived]."""

    expression: Expression
    unit: str


def read_definitions(table: Mapping[str, Any]) -> dict[str, Definition]:
    found = {}
    for name, entry in table.items():
        with located(f"derived.{name}"):
            if not name.isidentifier() or keyword.iskeyword(name) or name == "weight":
                raise InputError('needs a name of letters, digits and _, other than "weight".')
            entry = entry if isinstance(entry, dict) else {"expression": entry}
            if wrong := [key for key in entry if key not in Definition._fields]:
                choices = suggestion(wrong[0], Definition._fields)
                raise InputError(f'unknown key "{wrong[0]}". {choices}')
            text, unit = entry.get("expression"), entry.get("unit", "")
            if not isinstance(text, str) or not isinstance(unit, str):
                raise InputError(
                    'must be an expression in quotes, or { expression = "k * m", unit = "..." }.'
                )
            found[name] = Definition(parse(text), unit)
    return found


class Quantities:
    """Gives the derived quantities at draws of a problem's free parameters.

    A built-in quantity gives way to a parameter, or to an entry of [derived], of the same name.
    """

    def __init__(self, problem: Problem, definitions: Mapping[str, Definition]) -> None:
        self._problem, self._definitions = problem, definitions
        first = {name: column.item() for name, column in problem.draws(1).items()}
        parameters = [*first, *problem.parameters]
        taken = {*parameters, *definitions}
        self._built_in = {k: unit for k, unit in self._units_at(first).items() if k not in taken}
        self.units = self._built_in | {name: entry.unit for name, entry in definitions.items()}
        _check_names(definitions, parameters, self._built_in)

    def _present(self, drawn: Mapping[str, Any]) -> Present | None:
        values = self._problem.simulator.with_fixed(drawn)
        model = spatial_model_of(self._problem.model, values)
        is_located = provides(model, LocatedSample)
        return Present(model, values) if model and is_located else None

    def _units_at(self, drawn: Mapping[str, Any]) -> dict[str, str]:
        """Those of the quantities that this model defines."""
        # A user's own growth or kernel need not work outside a simulation.
        with suppress(ValueError, IndexError, TypeError, SimulationFailure):
            if (present := self._present(drawn)) and (units := units_of(present.landscape)):
                means = self._means(drawn)
                return {name: unit for name, unit in units.items() if np.isfinite(means[name])}
        return {}

    def _means(self, drawn: Mapping[str, Any]) -> dict[str, float]:
        present: Any = self._present(drawn)
        return present.means(present.model.geography.sampled)

    def __call__(self, columns: Mapping[str, Array]) -> dict[str, Floats]:
        count = len(next(iter(columns.values())))
        found = {name: np.full(count, np.nan) for name in self._built_in}
        for row in range(count if found else 0):
            with suppress(InputError, SimulationFailure):
                means = self._means({name: column[row].item() for name, column in columns.items()})
                for name, column in found.items():
                    column[row] = means[name]
        for name, (expression, _) in self._definitions.items():
            names = {**self._problem.parameters, **{k: v * 1.0 for k, v in columns.items()}}
            with np.errstate(all="ignore"), located(f"derived.{name}"):
                found[name] = np.full(count, expression.evaluate(names | found), float)
        return found

    def with_truth(self, truth: Mapping[str, float]) -> dict[str, float]:
        """The known values, with the quantities that follow if every parameter is among them."""
        free = self._problem.simulator.free
        if not truth.keys() >= set(free):
            return dict(truth)
        found = self({name: np.array([truth[name]]) for name in free})
        return {k: v.item() for k, v in found.items() if np.isfinite(v).all()} | dict(truth)

    def added_to(self, posterior: Posterior) -> Posterior:
        """The posterior with the quantities, their units, and what was learnt of them."""
        if not self.units or not posterior.values.keys() >= set(self._problem.simulator.free):
            return posterior
        found = self(posterior.values)
        if twice := [name for name in self._definitions if name in posterior.derived]:
            warn(f"The sampler derives {listing(twice)} itself, so [derived] is not used for that.")
        if undefined := [name for name, values in found.items() if not np.isfinite(values).all()]:
            warn(f"Left out, as undefined at some draws from the posterior: {listing(undefined)}.")
        found = {k: v for k, v in found.items() if k not in (*undefined, *posterior.derived)}
        posterior = attrs.evolve(
            posterior,
            derived={**found, **posterior.derived},
            units={**{name: self.units[name] for name in found}, **posterior.units},
        )
        prior = self(self._problem.draws(_PRIOR_DRAWS))
        rows = learning(posterior, {name: prior[name] for name in found})
        findings = [*_findings(posterior, rows), *posterior.findings]
        return attrs.evolve(with_rows(posterior, rows), findings=findings)


def _findings(posterior: Posterior, rows: list[Learning]) -> list[str]:
    estimates, found = posterior.estimates(), []
    for name, spread, learnt, _ in rows:
        median, low, high = map(format_number, estimates[name])
        value = f"{median} {posterior.units[name]}".strip()
        if learnt == NOT:
            found.append(f"{name} is not learnt: its estimate, {value}, repeats the prior.")
        else:
            found.append(
                f"{name} is {value} (95% interval {low} to {high}), with "
                f"{max(spread, 0.01):.0%} of the prior's spread left."
            )
    return found


def _check_names(
    definitions: Mapping[str, Definition], parameters: Collection[str], built_in: Collection[str]
) -> None:
    known = [*parameters, *built_in]
    for name, (expression, _) in definitions.items():
        if name in parameters:
            raise InputError(f'derived.{name}: "{name}" is a parameter. Choose another name.')
        if unknown := names_in(expression).difference(known):
            raise InputError(
                f'derived.{name}: "{min(unknown)}" is neither a parameter nor an earlier quantity. '
                f"{suggestion(min(unknown), known)}"
            )
        known.append(name)
