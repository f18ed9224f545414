"""The fields that the built-in components have, for others to have too."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.errors import warn
from quetzalpy.expression.binding import bind, names_in, require_names
from quetzalpy.expression.fields import Quantity, Range, one_of, quantity, whole_number
from quetzalpy.expression.nodes import Expression

__all__ = [
    "Floats",
    "Ints",
    "Quantity",
    "Range",
    "bind",
    "names_in",
    "one_of",
    "quantity",
    "require_names",
    "value_of",
    "warn",
    "whole_number",
]


def value_of(component: Any, field: str, parameters: Mapping[str, Any]) -> Any:
    """A ``quantity`` at these parameters, checked by its range if they are not arrays."""
    if not isinstance(given := getattr(component, field), Expression):
        return given
    require_names(given.names, parameters)
    if np.ndim(value := given.evaluate(parameters)):
        return value
    attribute = getattr(attrs.fields(type(component)), field)
    attribute.validator(component, attribute, float(value))
    return float(value)
