"""Builds components from the tables of a study file, guided by their factories' type hints."""

import collections.abc
import dataclasses
import inspect
import types
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs

from quetzalpy.errors import InputError, listing, refusal, suggestion
from quetzalpy.expression.binding import Deferred
from quetzalpy.expression.nodes import Expression, substitute
from quetzalpy.expression.parser import parse
from quetzalpy.protocols import ROLES
from quetzalpy.registry import default_registry

_ROLE_OF = {protocol: role for role, protocol in ROLES.items()}
_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a path",
}
_LISTS = (list, tuple, collections.abc.Sequence, collections.abc.Iterable)
_TABLES = (dict, collections.abc.Mapping)


class Builder:
    """Paths are relative to folder. Numbers may be written as expressions in the fixed values."""

    def __init__(self, folder: Path, fixed: Mapping[str, float]) -> None:
        self._folder, self._fixed = folder, fixed
        self.inputs: dict[str, Path] = {}  # every file named, by its place in the study
        self.used: set[str] = set()  # the fixed values that were read

    def component(self, role: str, table: Any, place: str, **supplied: Any) -> Any:
        """supplied gives the fields that the study does not state, where the factory has them."""
        table = {"kind": table} if isinstance(table, str) else table
        if not isinstance(table, dict) or not isinstance(table.get("kind"), str):
            kinds = listing(sorted(found.kind for found in default_registry().registrations(role)))
            raise InputError(f'{place}: needs a table with a "kind", one of: {kinds}.')
        fields = {key: value for key, value in table.items() if key != "kind"}
        try:
            factory = default_registry().factory(role, table["kind"])
        except InputError as error:
            raise InputError(f"{place}.kind: {error}") from None
        return self.build(factory, fields, place, supplied)

    def build(
        self,
        factory: Callable[..., Any],
        table: Mapping[str, Any],
        place: str,
        supplied: Mapping[str, Any] | None = None,
    ) -> Any:
        parameters = inspect.signature(factory).parameters.values()
        named = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        rest = next((p.name for p in parameters if p.kind is p.VAR_KEYWORD), None)
        hints = _hints(factory)
        fields = {key: value for key, value in (supplied or {}).items() if key in named}
        for key, value in table.items():
            if key in fields:
                raise InputError(f"{place}.{key}: this comes from [data], so leave it out.")
            hint = hints.get(key if key in named else rest or "", Any)
            if key not in named and rest is None:
                raise InputError(f'{place}: unknown key "{key}". {suggestion(key, named)}')
            if hint is Any and isinstance(value, dict) and "kind" in value:
                hint = ROLES.get(key, Any)  # an unannotated field can be named after its role
            fields[key] = self._convert(value, hint, f"{place}.{key}")
        if absent := [
            key for key, p in named.items() if p.default is p.empty and key not in fields
        ]:
            raise InputError(f"{place}: needs a value for {listing(absent)}.")
        if waiting := [key for key, value in fields.items() if type(value) is _Waiting]:
            return _defer(factory, fields, waiting, place)
        try:
            return factory(**fields)
        except (ValueError, TypeError) as error:
            raise InputError(f"{place}: {refusal(error)}") from None

    def _convert(self, value: Any, hint: Any, place: str) -> Any:
        options = _options(hint)
        role = next((_ROLE_OF[option] for option in options if option in _ROLE_OF), None)
        if role and (isinstance(value, dict) or (isinstance(value, str) and str not in options)):
            return self.component(role, value, place)
        if isinstance(value, dict | list):
            return self._collection(value, options, place)
        if isinstance(value, str) and Path in options:
            self.inputs[place] = self._folder / Path(value.replace("\\", "/")).expanduser()
            return self.inputs[place]
        if isinstance(value, str) and str not in options and {int, float} & options.keys():
            value = self._expression(value, place)
        if type(value) is float and int in options and float not in options and value.is_integer():
            return int(value)
        fits = type(value) in options or (type(value) is int and float in options)
        if fits or type(value) is _Waiting or not _checkable(options):
            return value
        raise _mismatch(value, options, place)

    def _collection(self, value: Any, options: dict[Any, Any], place: str) -> Any:
        for option, arguments in options.items():
            if isinstance(value, dict) and option in _TABLES:
                hint = arguments[1] if arguments else Any
                return {key: self._convert(v, hint, f"{place}.{key}") for key, v in value.items()}
            if isinstance(value, list) and option in _LISTS:
                hint = arguments[0] if len(set(arguments) - {...}) == 1 else Any
                return [self._convert(v, hint, f"{place}[{i}]") for i, v in enumerate(value, 1)]
        records = [option for option in options if _is_record(option)]
        if isinstance(value, dict) and records and not options.keys() & set(_LISTS):
            return self.build(records[0], value, place)
        if _checkable(options):
            raise _mismatch(value, options, place)
        return value

    def _expression(self, text: str, place: str) -> Any:
        try:
            expression = parse(text)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        self.used |= expression.names & self._fixed.keys()
        expression = substitute(expression, self._fixed)
        return _Waiting(expression) if expression.names else float(expression.evaluate({}))


class _Waiting(typing.NamedTuple):
    """A field of plain numbers whose value depends on parameters that are drawn."""

    expression: Expression


def _defer(
    factory: Callable[..., Any], fields: dict[str, Any], waiting: list[str], place: str
) -> Deferred:
    # A landscape is built once, and so is a model that reads its own parameters.
    once = place.startswith("model.landscape") or hasattr(factory, "parameter_names")
    if once or not place.startswith("model"):
        expression = fields[waiting[0]].expression
        raise InputError(
            f"{place}.{waiting[0]}: must be a number, or use only values fixed under [parameters], "
            f'which "{min(expression.names)}" is not.'
        )
    return Deferred(factory, fields | {key: fields[key].expression for key in waiting})


def _hints(factory: Callable[..., Any]) -> dict[str, Any]:
    record = _is_record(factory)
    source = factory.__init__ if isinstance(factory, type) and not record else factory  # type: ignore[misc]
    try:
        return typing.get_type_hints(source)
    except (NameError, TypeError):  # a hint names something imported only for type checkers
        owner = inspect.getmodule(factory)
        hints: dict[str, Any] = {}
        for name, hint in getattr(source, "__annotations__", {}).items():
            alone = types.SimpleNamespace(__annotations__={name: hint})
            try:
                hints |= typing.get_type_hints(alone, vars(owner) if owner else {})
            except (NameError, TypeError):
                continue
        return hints


def _options(hint: Any) -> dict[Any, tuple[Any, ...]]:
    """The members of a union, each with its type arguments."""
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    members = typing.get_args(hint) if is_union else (hint,)
    return {typing.get_origin(m) or m: typing.get_args(m) for m in members if m is not type(None)}


def _is_record(kind: Any) -> bool:
    return isinstance(kind, type) and (attrs.has(kind) or dataclasses.is_dataclass(kind))


def _checkable(options: Mapping[Any, Any]) -> bool:
    known = {*_WORDS, *_LISTS, *_TABLES, *_ROLE_OF, Expression}
    return all(option in known or _is_record(option) for option in options)


def _mismatch(value: Any, options: Mapping[Any, Any], place: str) -> InputError:
    words = [
        _WORDS.get(option) or ("a list" if option in _LISTS else "a table")
        for option in options
        if option is not Expression
    ]
    return InputError(f"{place}: must be {' or '.join(dict.fromkeys(words))}, not {value!r}.")
