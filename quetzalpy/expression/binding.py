"""Gives a component's expressions the parameters of one simulation.

So a component's own methods meet only numbers, or per-deme expressions free of parameters.
"""

import dataclasses
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import attrs

from quetzalpy.errors import refusal
from quetzalpy.expression.nodes import Expression, substitute

Component = TypeVar("Component")


@attrs.frozen
class Deferred:
    """A component whose factory takes only numbers, to be made once its parameters have values."""

    factory: Callable[..., Any]
    fields: dict[str, Any]

    @property
    def parameter_names(self) -> frozenset[str]:
        return names_in(self.fields)

    def __call__(self, rng: Any, parameters: Any) -> Any:
        """A deferred generative model is one itself."""
        return self.make(as_mapping(parameters))(rng, parameters)

    def make(self, parameters: Mapping[str, Any]) -> Any:
        try:
            return self.factory(**bind(self.fields, parameters))
        except ValueError as error:
            raise refusal(error) from None


def as_mapping(parameters: Any) -> Mapping[str, Any]:
    """Parameters by name, whether they come as a mapping or as the user's own class."""
    return parameters if isinstance(parameters, Mapping) else fields_of(parameters)


def fields_of(value: Any) -> dict[str, Any]:
    """The arguments that would rebuild an attrs instance or a dataclass; none for anything else."""
    kind = type(value)
    if attrs.has(kind):
        return {f.alias: getattr(value, f.name) for f in attrs.fields(kind) if f.init}
    if dataclasses.is_dataclass(kind):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(kind) if f.init}
    return {}


def names_in(value: Any) -> frozenset[str]:
    """Every name that the expressions in a component read."""
    if isinstance(value, Expression):
        return value.names
    if isinstance(value, float | int | str):
        return frozenset()
    if not isinstance(value, tuple | list):
        value = list((value if isinstance(value, dict) else fields_of(value)).values())
    return frozenset().union(*map(names_in, value))


def bind(component: Component, parameters: Mapping[str, Any]) -> Component:
    """The component with values for its parameters; itself if it has none."""
    return _bind(component, parameters)


def _bind(value: Any, parameters: Mapping[str, Any]) -> Any:
    if isinstance(value, float | int | str | None):
        return value
    if isinstance(value, Expression):
        if value.names.isdisjoint(parameters):
            return value
        if not value.names.issubset(parameters):
            return substitute(value, parameters)
        result = value.evaluate(parameters)
        return result.item() if hasattr(result, "item") else result
    if isinstance(value, Deferred) and value.parameter_names.issubset(parameters):
        return value.make(parameters)
    if isinstance(value, tuple | list):
        items = [_bind(item, parameters) for item in value]
        return value if all(map(operator.is_, items, value)) else type(value)(items)
    parts = value if isinstance(value, dict) else fields_of(value)
    bound = {key: _bind(part, parameters) for key, part in parts.items()}
    if all(map(operator.is_, bound.values(), parts.values())):
        return value
    return bound if isinstance(value, dict) else type(value)(**bound)
