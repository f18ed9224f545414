"""What a model of genes produces, and the form that observed genotypes take beside it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.coalescence.genealogies import Genealogies
from quetzalpy.demography.history import History
from quetzalpy.errors import InputError, listing, suggestion
from quetzalpy.genetics.genotypes import Design, Genotypes
from quetzalpy.protocols import Landscape, Summary


@attrs.frozen(eq=False, slots=False)
class Geography:
    """The deme of each sampled individual, and those of the founders if they are known."""

    landscape: Landscape
    demes: Ints
    founders: Ints | None = None

    @cached_property
    def sampled(self) -> Ints:
        """The demes that hold a sample, in order."""
        return np.unique(self.demes)

    @cached_property
    def groups(self) -> Ints:
        """Each individual's position in ``sampled``."""
        return np.searchsorted(self.sampled, self.demes)

    @cached_property
    def distances(self) -> Floats:
        """Between the sampled demes."""
        return self.landscape.distances(self.sampled, self.sampled)


@attrs.frozen(eq=False, kw_only=True)
class Dataset:
    """The input of every built-in summary. Observed data have no genealogies and no history.

    A model with sets of ``markers`` gives a dataset for each, by name, and here only the history.
    """

    genotypes: Genotypes | None = None
    genealogies: Genealogies | None = None
    geography: Geography | None = None
    design: Design | None = None
    history: History | None = None
    markers: Mapping[str, "Dataset"] = attrs.field(factory=dict)


@attrs.frozen
class OfMarkers:
    """A summary of one set of markers, whose name goes before those of its columns."""

    name: str
    summary: Summary

    def __call__(self, data: Any) -> dict[str, float]:
        sets = data.markers if isinstance(data, Dataset) else data
        if not isinstance(sets, Mapping) or self.name not in sets:
            known = sets if isinstance(sets, Mapping) else ()
            raise InputError(f'There are no markers "{self.name}". {suggestion(self.name, known)}')
        return {f"{self.name}_{k}": value for k, value in self.summary(sets[self.name]).items()}


_ADVICE = {
    "genotypes": "Give the model a mutation model.",
    "genealogies": "Only simulated data have them, so it cannot be used with observed genotypes.",
    "history": "Only the spatial model has one.",
    "geography": "Pass genotypes through the observe() method of a spatial model first.",
}


def part_of(data: Any, part: str, user: str) -> Any:
    """One part of a dataset, which may also be given alone."""
    found = data if type(data).__name__.lower() == part else getattr(data, part, None)
    if found is None and part != "history" and (sets := getattr(data, "markers", None)):
        if len(sets) == 1:
            return part_of(next(iter(sets.values())), part, user)
        raise InputError(f'{user} needs the key "markers", to choose one of {listing(sets)}.')
    if found is None:
        raise InputError(f"{user} needs {part}, and these data have none. {_ADVICE[part]}")
    return found
