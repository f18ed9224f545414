"""The building blocks of expressions in Python."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from quetzalpy.expression.nodes import Expression, Symbol, call

Operand: TypeAlias = Expression | float

N: Expression = Symbol("N")
t: Expression = Symbol("t")
x: Expression = Symbol("x")
y: Expression = Symbol("y")


def param(name: str) -> Expression:
    """The parameter of that name."""
    return Symbol(name)


def evaluate(value: Operand, names: Mapping[str, Any]) -> Any:
    """The values of an expression, or a number as it is: for a component's per-deme field."""
    return value.evaluate(names) if isinstance(value, Expression) else value


def exp(value: Operand) -> Expression:
    """The exponential."""
    return call("exp", value)


def log(value: Operand) -> Expression:
    """The natural logarithm."""
    return call("log", value)


def sqrt(value: Operand) -> Expression:
    """The square root."""
    return call("sqrt", value)


def minimum(first: Operand, second: Operand) -> Expression:
    """The smaller of two values."""
    return call("minimum", first, second)


def maximum(first: Operand, second: Operand) -> Expression:
    """The larger of two values."""
    return call("maximum", first, second)


def where(condition: Operand, if_true: Operand, if_false: Operand) -> Expression:
    """One value where a condition holds, and another elsewhere."""
    return call("where", condition, if_true, if_false)


def lookup(
    classes: Operand, table: Mapping[float, Operand], default: Operand = math.nan
) -> Expression:
    """The value that a table gives each class, or the default where it has none."""
    return call("lookup", classes, default, *(part for pair in table.items() for part in pair))
