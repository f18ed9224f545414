"""A study file as plain tables, with the command line's settings applied."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from quetzalpy.errors import InputError, suggestion
from quetzalpy.formats.text import read_text

TABLES = ("data", "model", "parameters", "prior", "summaries", "inference", "derived")
LARGEST_FILE, DEEPEST_NESTING = 10_000_000, 30
# In TOML's double quotes a backslash is an escape, and "data\new.csv" would hold a line end.
_WINDOWS_PATH = re.compile(r'(?<=[=\[, ])"[^"\n]{0,500}\.\w{1,8}"')
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*){{{DEEPEST_NESTING}}}"""
)


def read_document(path: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    text = _WINDOWS_PATH.sub(_with_slashes, read_text(path, LARGEST_FILE))
    if _DEEP_KEY.search(text):
        raise InputError(f"{path} is nested over {DEEPEST_NESTING} deep.")
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        escapes = re.search("escape|hex", str(error), re.IGNORECASE)
        advice = " Write paths with / in place of \\." if escapes else ""
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from None
    except RecursionError:
        raise InputError(f"{path} is nested over {DEEPEST_NESTING} deep.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    _check_values(path, document)
    for name, value in settings.items():
        is_key = "." in name or (name in TABLES and isinstance(value, dict | list))
        _set(document, name if is_key else f"parameters.{name}", value)
    for name, table in document.items():
        if name not in TABLES:
            raise InputError(f'{path}: unknown table "{name}". {suggestion(name, TABLES)}')
        if not isinstance(table, list if name == "summaries" else dict):
            brackets = "[[summaries]]" if name == "summaries" else f"[{name}]"
            raise InputError(f"{path}: {name} must be written as {brackets}.")
    if "model" not in document:
        raise InputError(f"{path} has no [model] table.")
    for name, value in document.get("parameters", {}).items():
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise InputError(f"{path}: parameters.{name} must be a finite number, not {value!r}.")
    return document


def _with_slashes(match: re.Match[str]) -> str:
    return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", match[0])


def _check_values(path: Path, document: dict[str, Any]) -> None:
    level: list[Any] = [document]
    for _ in range(DEEPEST_NESTING):
        if any(isinstance(value, int) and abs(value) >= 2**63 for value in level):
            raise InputError(f"{path} has a whole number beyond 64 bits.")
        tables = (
            v.values() if isinstance(v, dict) else v for v in level if isinstance(v, dict | list)
        )
        level = [value for table in tables for value in table]
    if level:
        raise InputError(f"{path} is nested over {DEEPEST_NESTING} deep.")


def as_table(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings with dotted names, as nested tables."""
    table: dict[str, Any] = {}
    for name, value in settings.items():
        _set(table, name.removeprefix("data."), value)
    return table


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """NAME=VALUE pairs. A value is read as in TOML, or else taken as text."""
    parsed = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not name or not equals:
            raise InputError(f'--set takes NAME=VALUE, as in --set K=50, not "{setting}".')
        try:
            parsed[name] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            parsed[name] = float(text) if re.fullmatch(r"-?(\.\d+|\d+\.)", text) else text
    return parsed


def _set(document: dict[str, Any], name: str, value: Any) -> None:
    """A number in a dotted name picks an entry of a list, from 1."""
    *parents, last = name.split(".")
    table: Any = document
    for key in parents:
        table = (
            table.setdefault(key, {})
            if isinstance(table, dict)
            else table[_entry(table, key, name)]
        )
    table[last if isinstance(table, dict) else _entry(table, last, name)] = value


def _entry(entries: Any, key: str, name: str) -> int:
    if not isinstance(entries, list):
        raise InputError(f'--set {name}: {entries!r} is not a table, so it has no key "{key}".')
    if not key.isdecimal() or not 1 <= int(key) <= len(entries):
        raise InputError(f'--set {name}: "{key}" must pick an entry, from 1 to {len(entries)}.')
    return int(key) - 1


def prior_remarks(path: Path) -> dict[str, str]:
    """The comment beside each entry of [prior], in which a study says what the parameter means."""
    try:
        text = path.read_text("utf-8-sig")
    except (OSError, ValueError):  # the study may have been built from a record, or be in UTF-16
        return {}
    table = re.search(r"^\[prior\].*?(?=^\[|\Z)", text, re.MULTILINE | re.DOTALL)
    entries = r"^(\w+) *= *\{[^#\n]*\} *# *(\S.*?) *$"
    return dict(re.findall(entries, table[0], re.MULTILINE)) if table else {}
