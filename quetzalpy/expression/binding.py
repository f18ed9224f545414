"""Gives a component's expressions the parameters of one simulation.

So a component's own methods meet only numbers, or per-deme expressions free of parameters.
"""

import dataclasses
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
    names = names_in(value)
    if names.isdisjoint(parameters):
        return value
    if isinstance(value, Expression):
        if names.issubset(parameters):
            result = value.evaluate(parameters)
            return result.item() if hasattr(result, "item") else result
        return substitute(value, parameters)
    if isinstance(value, tuple | list):
        return type(value)(_bind(item, parameters) for item in value)
    if isinstance(value, dict):
        return {key: _bind(item, parameters) for key, item in value.items()}
    if isinstance(value, Deferred) and names.issubset(parameters):
        return value.make(parameters)
    return type(value)(**_bind(fields_of(value), parameters))
