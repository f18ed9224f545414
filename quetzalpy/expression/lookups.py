"""The lookups within a component's expressions, for messages about their classes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from quetzalpy.expression.binding import fields_of
from quetzalpy.expression.nodes import Call, Constant, Expression, Symbol, as_tree


def _lookups_in(value: Any, seen: dict[int, Call]) -> Iterator[Call]:
    if isinstance(value, Expression):
        node = as_tree(value)
        if isinstance(node, Call) and id(node) not in seen:
            seen[id(node)] = node  # kept, so that no later node gets its id
            if node.function == "lookup":
                yield node
            yield from _lookups_in(node.arguments, seen)
    elif isinstance(value, tuple | list):
        for part in value:
            yield from _lookups_in(part, seen)
    else:
        yield from _lookups_in(list(fields_of(value).values()), seen)


def read_as_classes(component: Any) -> set[str]:
    """The names that are looked up in a table of whole numbers."""
    return {
        classes.name
        for node in _lookups_in(component, {})
        if isinstance(classes := node.arguments[0], Symbol)
        and all(isinstance(key, Constant) and key.value % 1 == 0 for key in node.arguments[2::2])
    }


def missing_class(component: Any, values: Mapping[str, Any]) -> str | None:
    """Words for the first lookup that has neither an entry nor a default, at these values."""
    for node in _lookups_in(component, {}):
        if node.names <= values.keys() and np.isnan(node.evaluate(values)):
            classes = node.arguments[0]
            return f"The lookup of {classes} lacks the class {classes.evaluate(values):g}"
    return None
