"""Expressions as immutable trees, built with Python's operators and evaluated with NumPy."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from quetzalpy.errors import InputError, suggestion


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """Tests give 1 or 0, so that they can be added and multiplied."""
    return lambda left, right: test(left, right) * 1.0


OPERATORS: Mapping[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.true_divide,
    "**": np.float_power,
    "%": np.mod,
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
}


def _look_up(classes: Any, default: Any, *pairs: Any) -> Any:
    return np.select([np.asarray(classes == key) for key in pairs[::2]], pairs[1::2], default)


# Each with its number of arguments.
FUNCTIONS: Mapping[str, tuple[Callable[..., Any], int]] = {
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "log10": (np.log10, 1),
    "sqrt": (np.sqrt, 1),
    "abs": (np.abs, 1),
    "sin": (np.sin, 1),
    "cos": (np.cos, 1),
    "tanh": (np.tanh, 1),
    "floor": (np.floor, 1),
    "round": (np.round, 1),
    "minimum": (np.minimum, 2),
    "maximum": (np.maximum, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
    "lookup": (_look_up, 3),
}


def _operator(symbol: str, *, reflected: bool = False) -> Callable[[Expression, Any], Expression]:
    def method(self: Expression, other: Any) -> Expression:
        return call(symbol, other, self) if reflected else call(symbol, self, other)

    return method


class Expression:
    """A formula over named quantities: parameters, layers, ``x``, ``y``, ``t`` and ``N``.

    ``x`` and ``y`` are a deme's coordinates, ``t`` is the generation counted forward from the
    founding, and ``N`` is a deme's number of adults. Formulas are built with ``parse``, or with
    Python's operators. Comparisons, ``==`` included, build formulas too, which give 1 where
    they are true and 0 elsewhere.

    Examples
    --------
    >>> import quetzalpy as qz
    >>> capacity = qz.param("k") * (qz.x > 2)
    >>> sorted(capacity.names), float(capacity.evaluate({"k": 50, "x": 3}))
    (['k', 'x'], 50.0)
    """

    __slots__ = ()
    __array_ufunc__ = None  # NumPy numbers then leave their operators to ours

    __add__, __radd__ = _operator("+"), _operator("+", reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", reflected=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", reflected=True)
    __pow__, __rpow__ = _operator("**"), _operator("**", reflected=True)
    __mod__, __rmod__ = _operator("%"), _operator("%", reflected=True)
    __lt__, __le__ = _operator("<"), _operator("<=")
    __gt__, __ge__ = _operator(">"), _operator(">=")
    __and__, __or__ = _operator("and"), _operator("or")

    def __eq__(self, other: object) -> Any:
        return call("==", self, other) if isinstance(other, Expression | numbers.Real) else False

    def __ne__(self, other: object) -> Any:
        return call("!=", self, other) if isinstance(other, Expression | numbers.Real) else True

    def __hash__(self) -> int:
        return hash(str(self))

    def __invert__(self) -> Expression:
        return call("==", self, 0)

    def __neg__(self) -> Expression:
        return call("*", -1, self)

    def __abs__(self) -> Expression:
        return call("abs", self)

    def __bool__(self) -> bool:
        # Dicts, and the components that hold expressions, compare them through this.
        if isinstance(self, Call) and self.function in ("==", "!="):
            left, right = map(str, self.arguments)
            return (left == right) == (self.function == "==")
        raise TypeError(
            f'"{self}" has no truth value yet. In a formula, use where(), minimum() or maximum(). '
            "For a class that checks its fields, use quetzalpy.deferred(Class, field=...)."
        )

    def __str__(self) -> str:
        return _text(self._tree())

    def _tree(self) -> Expression:
        """This formula in constants, symbols and calls. A named formula expands here."""
        return self

    @property
    def names(self) -> frozenset[str]:
        """The quantities that the formula reads."""
        return _names(self._tree())

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Compute the formula. Invalid arithmetic gives NaN or infinity, without a warning.

        Parameters
        ----------
        values : mapping
            A number or an array for each of its ``names``.

        Returns
        -------
        float or ndarray
            The value, broadcast as in NumPy.
        """
        return evaluate_all([self], values)[0]

    def __call__(
        self, N: Any, layers: Mapping[str, Any], t: int, parameters: Mapping[str, Any]
    ) -> Any:
        """Any expression can serve as a growth expression."""
        return self.evaluate({**parameters, **layers, "N": N, "t": t})


@attrs.frozen(eq=False, order=False)
class Constant(Expression):
    value: float


@attrs.frozen(eq=False, order=False)
class Symbol(Expression):
    """A quantity by name: a parameter, a layer, a coordinate, the generation or the size."""

    name: str


@attrs.frozen(eq=False, order=False)
class Call(Expression):
    function: str
    arguments: tuple[Expression, ...]
    symbols: frozenset[str] = attrs.field(init=False, repr=False)

    @symbols.default
    def _gather_symbols(self) -> frozenset[str]:
        return frozenset().union(*map(_names, self.arguments))

    def apply(self, *values: Any) -> Any:
        return (OPERATORS.get(self.function) or FUNCTIONS[self.function][0])(*values)


def as_tree(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value._tree()
    if isinstance(value, numbers.Real):
        return Constant(float(value))
    raise InputError(
        f"A {type(value).__name__} cannot be part of an expression. Make an array a layer of the "
        "landscape; inside a component, get an expression's values with quetzalpy.evaluate()."
    )


def call(function: str, *arguments: Any) -> Expression:
    return Call(function, tuple(map(as_tree, arguments)))


def substitute(expression: Expression, values: Mapping[str, Any]) -> Expression:
    """Put numbers in place of some of the names."""
    node = expression._tree()
    if isinstance(node, Symbol) and node.name in values:
        return as_tree(values[node.name])
    if isinstance(node, Call) and not node.symbols.isdisjoint(values):
        return Call(node.function, tuple(substitute(part, values) for part in node.arguments))
    return node


def hoist(node: Expression, invariants: dict[Expression, str]) -> Expression:
    """Put a symbol in place of each part that reads neither N nor t, and list it in invariants."""
    if node.names.isdisjoint(("N", "t")):
        return Symbol(invariants.setdefault(node, f"#{len(invariants)}"))
    if isinstance(node, Call):
        return Call(node.function, tuple(hoist(part, invariants) for part in node.arguments))
    return node


def _names(node: Expression) -> frozenset[str]:
    if isinstance(node, Call):
        return node.symbols
    return frozenset([node.name] if isinstance(node, Symbol) else [])


def evaluate_all(expressions: Iterable[Expression], values: Mapping[str, Any]) -> list[Any]:
    """The values of several formulas, whose common parts are computed once."""
    known: dict[int, Any] = {}
    trees = [expression._tree() for expression in expressions]
    with np.errstate(all="ignore"):
        return [_value(tree, values, known) for tree in trees]


def _value(node: Expression, values: Mapping[str, Any], known: dict[int, Any]) -> Any:
    if isinstance(node, Call):
        if id(node) not in known:
            known[id(node)] = node.apply(*[_value(part, values, known) for part in node.arguments])
        return known[id(node)]
    if isinstance(node, Constant):
        return node.value
    assert isinstance(node, Symbol)
    if node.name not in values:
        raise InputError(f'"{node.name}" has no value. {suggestion(node.name, values)}')
    return values[node.name]


def _text(node: Expression, *, nested: bool = False) -> str:
    if isinstance(node, Symbol):
        return node.name
    if isinstance(node, Constant):
        number = repr(node.value).removesuffix(".0")
        return f"({number})" if nested and node.value < 0 else number
    assert isinstance(node, Call)
    if node.function == "lookup":
        classes, default, *pairs = map(_text, node.arguments)
        table = ", ".join(f"{k}: {v}" for k, v in zip(pairs[::2], pairs[1::2], strict=True))
        return f"lookup({classes}, {{{table}}}{'' if default == 'nan' else f', {default}'})"
    if node.function in FUNCTIONS:
        return f"{node.function}({', '.join(map(_text, node.arguments))})"
    text = f" {node.function} ".join(_text(part, nested=True) for part in node.arguments)
    return f"({text})" if nested else text
