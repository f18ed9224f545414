"""Where a layer comes from: a band of a file, or dated maps."""

import numbers
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.errors import InputError
from quetzalpy.expression.fields import POSITIVE, whole_number


@attrs.frozen(kw_only=True)
class Reading:
    """How to read a file's values."""

    variable: str | None = None
    nodata: float | None = None
    categorical: bool = False
    lookup: Path | Mapping[Any, float] | None = None


@attrs.frozen
class Band(Reading):
    """One band of a raster file, counted from 1, or of a NetCDF file's ``variable``.

    ``nodata`` is a value that marks empty cells, beside any that the file declares; NaN says that
    there is no other. ``categorical`` values are classes, which are never averaged. A ``lookup``
    replaces each class by a number: it is a mapping, or a table of those two columns.
    """

    path: Path = attrs.field(converter=Path)
    band: int = attrs.field(default=1, validator=whole_number(1))


@attrs.frozen(eq=False)
class Changing(Reading):
    """A layer that changes: ``maps``, each with its age before the last generation.

    The maps are the bands of one file, a list of files or ``Band``, or arrays. ``ages`` is a list,
    or ``{"first": 0, "step": 1000}``; a NetCDF time axis gives them too, back from its latest date
    or from ``present``, a number on it. They are divided by ``generation_time``. Each map holds
    until the next, or with ``interpolate`` turns gradually into it. The other fields are those of
    ``Band``.
    """

    maps: Path | Sequence[Path | Band] | Any
    ages: Sequence[float] | Mapping[str, float] | None = None
    generation_time: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(POSITIVE), kw_only=True
    )
    present: float | None = attrs.field(default=None, kw_only=True)
    interpolate: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.present is not None and self.ages is not None:
            raise InputError(
                "present is a point on a file's time axis. ages count back from the present "
                "already, so give one or the other."
            )
        if not isinstance(self.present, numbers.Real | None):
            raise InputError(
                f"present must be a number in the unit of the time axis, not {self.present!r}."
            )
        if self.interpolate and self.categorical and self.lookup is None:
            raise InputError("Classes cannot be interpolated. Give them numbers with a lookup.")

    def generations(self, count: int) -> Floats:
        """The age of each of so many maps."""
        ages = self.ages
        if isinstance(ages, Mapping):
            numeric = all(isinstance(value, numbers.Real) for value in ages.values())
            if set(ages) != {"first", "step"} or not numeric:
                raise InputError("ages must be a list, or have the two numbers first and step.")
            ages = (ages["first"] + ages["step"] * np.arange(count)).tolist()
        if ages is None or np.shape(ages) != (count,):
            raise InputError(f"There are {count} maps, and each needs its age in ages.")
        if np.asarray(ages).dtype.kind not in "iuf":
            raise InputError("The ages of the maps must be numbers; they cannot be parameters.")
        found = np.array(ages, float) / (self.generation_time or 1)
        if not np.isfinite(found).all() or np.unique(found).size < count:
            raise InputError("The ages of the maps must be finite, and all different.")
        if count > 1 and found.max() <= 0:
            raise InputError("No map is older than the present. The past has ages above 0.")
        return found
