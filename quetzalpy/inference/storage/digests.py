"""Names for stored results, from the settings that decide them."""

import hashlib
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from quetzalpy.expression.binding import fields_of
from quetzalpy.expression.nodes import Expression


def digest(settings: Any) -> str:
    """A short name that is the same for the same settings in any process."""
    return hashlib.sha256(repr(_plain(settings)).encode()).hexdigest()[:10]


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return [(key, _plain(item)) for key, item in value.items()]
    if isinstance(value, np.ndarray) and value.dtype.kind in "biu":
        return value.shape, hashlib.sha256(value.astype("<i8").tobytes()).hexdigest()
    if isinstance(value, Expression):
        return str(value)
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_plain, value))
    if isinstance(value, int | float | np.number):
        return f"{value:.9g}"
    if isinstance(value, str | None):
        return value
    # The repr of any other object may hold its address.
    return getattr(value, "__qualname__", type(value).__qualname__), _plain(_settings(value))


def _settings(value: Any) -> dict[str, Any]:
    """A field that was added after a release counts only if it is set, so stored names hold.

    One that readers now fill unasked never counts. The run's record has the checksum of its file.
    """
    fields = fields_of(value)
    for field in attrs.fields(type(value)) if attrs.has(type(value)) else ():
        unset = field.metadata.get("digest_if_set") and np.array_equal(
            fields[field.alias], field.default
        )
        if unset or not field.metadata.get("digest", True):
            del fields[field.alias]
    return fields
