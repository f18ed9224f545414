"""What the built-in landscapes share: named layers that do not change."""

import keyword
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from quetzalpy.arrays import Bools, Floats
from quetzalpy.errors import InputError, suggestion
from quetzalpy.expression.nodes import Expression, Symbol

RESERVED_NAMES = ("x", "y", "t", "N", "pi")


class Layered:
    """A deme is habitable where every layer has a value."""

    def __init__(self, layers: Mapping[str, Any], shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._layers = {name: _checked(name, values, shape) for name, values in layers.items()}
        if not self.habitable.any():
            raise InputError("No deme has a value in every layer, so none is habitable.")

    def layers(self, t: int = 0) -> Mapping[str, Floats]:
        return self._layers

    @cached_property
    def habitable(self) -> Bools:
        habitable = np.ones(np.prod(self._shape), bool)
        for values in self._layers.values():
            habitable &= ~np.isnan(values)
        return habitable

    def __getitem__(self, name: str) -> Expression:
        """A layer, for use in expressions."""
        if name not in self._layers:
            raise InputError(f'There is no layer "{name}". {suggestion(name, self._layers)}')
        return Symbol(name)


def _checked(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    if not name.isidentifier() or keyword.iskeyword(name) or name in RESERVED_NAMES:
        raise InputError(
            f'A layer cannot be named "{name}": expressions need a name of letters, digits and '
            f"underscores, other than {', '.join(RESERVED_NAMES)}."
        )
    try:
        array: Floats = np.ma.asarray(values, dtype=float).filled(np.nan)
    except (TypeError, ValueError):
        raise InputError(f'The layer "{name}" must be an array of numbers.') from None
    if array.shape != shape:
        raise InputError(f'The layer "{name}" has shape {array.shape}, but needs {shape}.')
    flat = np.array(array).ravel()
    flat.flags.writeable = False
    return flat
