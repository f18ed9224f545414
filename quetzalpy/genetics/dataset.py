"""What a model of genes produces, and the form that observed genotypes take beside it."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.coalescence.genealogies import Genealogies
from quetzalpy.demography.history import History
from quetzalpy.errors import InputError
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.protocols import Landscape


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
    """The input of every built-in summary. Observed data have no genealogies and no history."""

    genotypes: Genotypes | None = None
    genealogies: Genealogies | None = None
    geography: Geography | None = None
    history: History | None = None


_ADVICE = {
    "genotypes": "Give the model a mutation model.",
    "genealogies": "Only simulated data have them, so it cannot be used with observed genotypes.",
    "geography": "Pass genotypes through the observe() method of a spatial model first.",
}


def part_of(data: Any, part: str, user: str) -> Any:
    """One part of a dataset, which may also be given alone."""
    found = data if type(data).__name__.lower() == part else getattr(data, part, None)
    if found is None:
        raise InputError(f"{user} needs {part}, and these data have none. {_ADVICE[part]}")
    return found
