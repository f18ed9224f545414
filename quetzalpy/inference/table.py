"""The reference table: parameters, and what the model made of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Array, Bools, Floats, Ints
from quetzalpy.errors import InputError, suggestion

OK = "ok"


@attrs.frozen(eq=False, repr=False)
class ReferenceTable:
    """A row per simulation, failed ones included: their summaries are NaN and their data None.

    ``status`` is ``"ok"`` or the reason of the failure. ``data`` holds the model's own results,
    and is kept only when no summary is asked for. ``table[name]`` gives a column.
    """

    index: Ints
    status: Array
    parameters: Mapping[str, Array]
    summaries: Mapping[str, Floats]
    data: Sequence[Any] | None = None

    def __len__(self) -> int:
        return self.index.size

    def __repr__(self) -> str:
        return f"<ReferenceTable of {len(self)} rows, columns {[*self.columns]}>"

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            raise InputError(f'There is no column "{name}". {suggestion(name, self.columns)}')
        return self.columns[name]

    @property
    def columns(self) -> dict[str, Array]:
        """Every column by name, as ``pandas.DataFrame`` takes them."""
        return {"index": self.index, "status": self.status, **self.parameters, **self.summaries}

    @property
    def ok(self) -> Bools:
        """Which simulations gave data."""
        return self.status == OK

    @property
    def failures(self) -> dict[str, int]:
        """The number of failed simulations by reason, most common first."""
        return dict(Counter(self.status[~self.ok].tolist()).most_common())

    def map(self, function: Callable[[Any], Any]) -> ReferenceTable:
        """The table whose data are a function of these, such as their summary."""
        if self.data is None:
            raise InputError("This table kept only summaries. Simulate without any to keep data.")
        mapped = [function(d) if ok else None for d, ok in zip(self.data, self.ok, strict=True)]
        return attrs.evolve(self, data=mapped)

    def distances(self, observed: Any, distance: Callable[[Any, Any], float]) -> Floats:
        """``distance(observed, data)`` for each row; infinite for a failed simulation."""
        found = self.map(lambda simulated: distance(observed, simulated)).data
        return np.where(self.ok, np.array(found, float), np.inf)

    def select(self, rows: Any) -> ReferenceTable:
        """The rows picked by a mask, a slice or their positions."""
        return ReferenceTable(
            self.index[rows],
            self.status[rows],
            {name: column[rows] for name, column in self.parameters.items()},
            {name: column[rows] for name, column in self.summaries.items()},
            None if self.data is None else [self.data[i] for i in np.arange(len(self))[rows]],
        )


def concatenate(parts: Sequence[ReferenceTable]) -> ReferenceTable:
    """Rows in order. A summary that a part lacks, as when all its simulations failed, is NaN."""
    names = dict.fromkeys(name for part in parts for name in part.summaries)
    return ReferenceTable(
        np.concatenate([part.index for part in parts]),
        np.concatenate([part.status for part in parts]),
        {name: np.concatenate([p.parameters[name] for p in parts]) for name in parts[0].parameters},
        {
            name: np.concatenate([p.summaries.get(name, np.full(len(p), np.nan)) for p in parts])
            for name in names
        },
        None if parts[0].data is None else [item for part in parts for item in part.data or ()],
    )
