"""Builds components from the tables of a study file, guided by their factories' type hints."""

import contextlib
import enum
import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from quetzalpy.errors import InputError, listing, located, refusal, suggestion, warn
from quetzalpy.expression.binding import Deferred, names_in
from quetzalpy.expression.nodes import Expression, substitute
from quetzalpy.expression.parser import parse
from quetzalpy.files import names_file
from quetzalpy.formats.companions import companions
from quetzalpy.protocols import ROLES
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.inference import NamesParameters
from quetzalpy.registry import default_registry
from quetzalpy.study.type_hints import (
    LISTS,
    ROLE_OF,
    TABLES,
    Options,
    hints_of,
    is_record,
    options_of,
    unchecked,
)


class _Waiting(NamedTuple):
    """A field of plain numbers whose value depends on parameters that are drawn."""

    expression: Expression
    place: str


class Builder:
    """Paths are relative to folder. Numbers may be written as expressions in the parameters."""

    def __init__(self, folder: Path, fixed: Mapping[str, float], drawn: Iterable[str] = ()) -> None:
        self._folder, self._fixed, self._parameters = folder, fixed, {*fixed, *drawn}
        self.inputs: dict[str, Path] = {}  # every file named, by its place in the study
        self.used: set[str] = set()  # the fixed values that were read
        self.supplied_inside = False  # whether a model inside another was given the sample
        self._for_models: Mapping[str, Any] = {}
        self._models = ["model"]  # the place of the model, and those of any inside it

    def component(self, role: str, table: Any, place: str, **supplied: Any) -> Any:
        """Build a table that has a kind. The factory also gets those supplied fields it takes."""
        if role == "model":
            self._for_models = supplied
        return self.build(*self._factory(role, table, place), place, supplied)

    def _factory(self, role: str, table: Any, place: str) -> tuple[Any, dict[str, Any]]:
        """Return the factory that a table's kind names, and the table's other keys."""
        table = {"kind": table} if isinstance(table, str) else table
        if not isinstance(table, dict) or not isinstance(table.get("kind"), str):
            kinds = listing(sorted(found.kind for found in default_registry().registrations(role)))
            raise InputError(f'{place}: needs a table with a "kind", one of: {kinds}.')
        with located(f"{place}.kind"):
            factory = default_registry().factory(role, table["kind"])
        return factory, {key: value for key, value in table.items() if key != "kind"}

    def _inner_model(self, factory: Any, table: Mapping[str, Any], place: str) -> Any:
        """Build a model inside another. It takes the sample of [data] unless it states its own."""
        self._models.append(place)
        named = inspect.signature(factory).parameters
        offered = self._for_models if place.startswith("model") else {}
        supplied = {k: value for k, value in offered.items() if k in named and k not in table}
        try:
            model = self.build(factory, table, place, supplied)
        except InputError as error:
            if not supplied or any(named[key].default is named[key].empty for key in supplied):
                raise
            model = self.build(factory, table, place)  # its other keys may describe a sample
            warn(f"{error} This model is built without the sample of [data].")
        else:
            self.supplied_inside |= bool(supplied)
        return model

    def build(
        self,
        factory: Callable[..., Any],
        table: Mapping[str, Any],
        place: str,
        supplied: Mapping[str, Any] | None = None,
    ) -> Any:
        parameters = inspect.signature(factory).parameters.values()
        named = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        rest = next((p.name for p in parameters if p.kind is p.VAR_KEYWORD), "")
        hints = hints_of(factory)
        fields = {key: value for key, value in (supplied or {}).items() if key in named}
        for key, value in table.items():
            if key in fields:
                raise InputError(f"{place}.{key}: this comes from [data], so leave it out.")
            if key not in named and not rest:
                raise InputError(f'{place}: unknown key "{key}". {suggestion(key, named)}')
            hint = hints.get(key if key in named else rest) or self._guess(key, value)
            fields[key] = self._convert(value, hint, f"{place}.{key}")
        required = [key for key, parameter in named.items() if parameter.default is parameter.empty]
        if absent := [key for key in required if key not in fields]:
            raise InputError(f"{place}: needs a value for {listing(absent)}.")
        # A landscape is built once, in whichever model it is.
        once = place.startswith(tuple(f"{model}.landscape" for model in self._models))
        return _make(factory, fields, place, once=once)

    def _guess(self, key: str, value: Any) -> Any:
        """For a field without a hint: a role that it is named after, or a parameter's number."""
        if isinstance(value, dict) and "kind" in value:
            return ROLES.get(key, Any)
        with contextlib.suppress(InputError):
            if isinstance(value, str) and frozenset() < parse(value).names <= self._parameters:
                return float
        return Any

    def _convert(self, value: Any, hint: Any, place: str) -> Any:
        options = options_of(hint)
        role = next((ROLE_OF[option] for option in options if option in ROLE_OF), None)
        if role and (
            isinstance(value, dict) or (isinstance(value, str) and not options.keys() & {str, Path})
        ):
            build = self._inner_model if role == "model" else self.build
            return build(*self._factory(role, value, place), place)
        if isinstance(value, dict | list):
            return self._collection(value, options, place)
        if choices := _choices(options):
            if value not in choices:
                raise InputError(f"{place}: {value!r} is no choice. {suggestion(value, choices)}")
            return choices[value]
        if (
            isinstance(value, str)
            and Path in options
            and (Expression not in options or names_file(value, self._folder))
        ):
            if re.match(r"[/\\]{2}|\w+://|/vsi\w+/", value) or "\0" in value:
                raise InputError(f"{place}: {value!r} is not a local file. Download it first.")
            path = self._folder / os.path.expanduser(value.replace("\\", "/"))  # noqa: PTH111 - it raises nothing
            self.inputs[place] = path
            for other in companions(path):
                self.inputs[place + Path(other.name.removesuffix(".gz")).suffix] = other
            return path
        if isinstance(value, str) and str not in options and {int, float, Expression} & {*options}:
            value = self._expression(value, place)
            if isinstance(value, Expression):
                return value if Expression in options else _Waiting(value, place)
        return _scalar(value, options, place)

    def _collection(self, value: Any, options: Options, place: str) -> Any:
        for option, arguments in options.items():
            if isinstance(value, dict) and option in TABLES:
                hint = arguments[1] if arguments else Any
                return {key: self._convert(v, hint, f"{place}.{key}") for key, v in value.items()}
            if isinstance(value, list) and option in LISTS:
                hint = arguments[0] if len(set(arguments) - {...}) == 1 else Any
                items = [self._convert(v, hint, f"{place}[{i}]") for i, v in enumerate(value, 1)]
                return tuple(items) if option is tuple else items
            if isinstance(value, list) and option is np.ndarray:
                return _make(lambda rows: np.array(rows, float), {"rows": value}, place)
        records = [option for option in options if is_record(option)]
        if isinstance(value, dict) and records and not options.keys() & set(LISTS):
            return self._record(_best_record(records, value, place), value, place)
        return unchecked(value, options, place)

    def _record(self, record: type, table: Mapping[str, Any], place: str) -> Any:
        """Build a field whose hint is a class. A model's class need not repeat its kind."""
        named = inspect.signature(record).parameters
        if "sample" not in named or not any("__call__" in vars(base) for base in record.__mro__):
            return self.build(record, table, place)
        if "kind" not in table or "kind" in named:
            return self._inner_model(record, table, place)
        factory, fields = self._factory("model", table, place)
        if isinstance(factory, type) and not issubclass(factory, record):
            raise InputError(f'{place}: must be a {record.__name__}, and "{table["kind"]}" is not.')
        return self._inner_model(factory, fields, place)

    def _expression(self, text: str, place: str) -> Expression | float:
        with located(place):
            expression = parse(text)
        self.used |= expression.names & self._fixed.keys()
        expression = substitute(expression, self._fixed)
        return expression if expression.names else float(expression.evaluate({}))


def _best_record(records: list[Any], table: Mapping[str, Any], place: str) -> Any:
    """The class that has the most of the keys. Each is known by its first."""
    keys = {record: list(inspect.signature(record).parameters) for record in records}
    best = max(records, key=lambda record: len(table.keys() & keys[record]))
    for other in records:
        if strays := [key for key in table if key in keys[other] and key not in keys[best]]:
            raise InputError(
                f'{place}: "{strays[0]}" goes with "{keys[other][0]}", not with "{keys[best][0]}".'
            )
    return best


def _choices(options: Options) -> dict[Any, Any]:
    """What each value stands for, if the field takes only Literal values or an Enum's."""
    choices: dict[Any, Any] = {}
    for option, arguments in options.items():
        if isinstance(option, enum.EnumType):
            choices |= {member.value: member for member in option.__members__.values()}  # type: ignore[var-annotated]
        elif option is Literal:
            choices |= {value: value for value in arguments}
        else:
            return {}
    return choices


def _scalar(value: Any, options: Options, place: str) -> Any:
    takes_numbers = float in options or Expression in options
    if type(value) is float and int in options and not takes_numbers and value.is_integer():
        return int(value)
    if type(value) in options or (type(value) in (int, float) and takes_numbers):
        return value
    return unchecked(value, options, place)


def _make(
    factory: Callable[..., Any], fields: dict[str, Any], place: str, *, once: bool = False
) -> Any:
    """Return the component, or a Deferred if it needs its parameters' values to be made."""
    waiting: list[_Waiting | Deferred] = []
    fields = _unwrapped(fields, waiting)
    needs = frozenset().union(
        *(part.needs if isinstance(part, Deferred) else part.expression.names for part in waiting)
    )
    own = next((part for part in waiting if isinstance(part, _Waiting)), None)
    once = once or provides(factory, NamesParameters)  # such a model reads its own parameters
    if own is not None and (once or not place.startswith(("model", "prior."))):
        raise InputError(
            f"{own.place}: must be a number, or use only values fixed under [parameters], "
            f'which "{min(own.expression.names)}" is not.'
        )
    if own is None and (once or not names_in(fields) or not place.startswith("model")):
        try:
            return factory(**fields)
        except (ValueError, TypeError) as error:
            raise InputError(f"{place}: {refusal(error)}") from None
    if own is None and place == "model":
        # The factory may only hand its parts to such a model. If not, its errors will come again.
        with contextlib.suppress(ValueError, TypeError, AttributeError):
            if provides(model := factory(**fields), NamesParameters):
                return model
    return Deferred(factory, fields, needs)


def _unwrapped(value: Any, waiting: list[_Waiting | Deferred]) -> Any:
    """Put expressions in place of their wrappers, and list all that waits for a parameter."""
    if isinstance(value, _Waiting | Deferred):
        waiting.append(value)
        return value.expression if isinstance(value, _Waiting) else value
    if type(value) in (list, tuple):
        return type(value)(_unwrapped(item, waiting) for item in value)
    if type(value) is dict:
        return {key: _unwrapped(item, waiting) for key, item in value.items()}
    return value
