"""A range expansion that is known only from records of where the species occurs."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from quetzalpy.demography.demography import Demography
from quetzalpy.errors import InputError
from quetzalpy.expression.binding import as_mapping
from quetzalpy.genetics.dataset import Dataset
from quetzalpy.genetics.occurrences import Occupancy
from quetzalpy.models.surveys import records_of, surveyed
from quetzalpy.protocols import Summary, Survey


@attrs.frozen(kw_only=True, eq=False, slots=False)
class OccurrenceModel(Demography):
    """A range expansion on a landscape, and the surveys that record it, with no genetic data.

    ``model(rng, parameters)`` gives a ``Dataset`` with a history and occurrences. The observed
    data are the surveys' own records, ``model.observed``.

    Parameters
    ----------
    landscape : Landscape
        The demes and their environment.
    growth : GrowthExpression or str
        The expected number of offspring that each deme makes in a generation.
    dispersal : DispersalKernel
        Where the offspring go, forward in time.
    founders : sequence of Site, mapping, float or str
        The founded sites, or a number or expression that gives the first size of every deme.
    generations : int or str
        The number of generations from the founding to the present.
    offspring : OffspringLaw, optional
        The distribution of each deme's number of offspring. By default it is Poisson.
    environment : Environment, optional
        Noise and local extinctions, which act on the expected offspring of whole demes.
    memory_mb : float, default 800
        The memory that one simulation may hold, in megabytes. It changes no result.
    surveys : sequence of Survey
        Records of where the species occurs, which each simulation reproduces.
    """

    surveys: Sequence[Survey] = attrs.field(converter=tuple)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not self.observed.occurrences:
            raise InputError("surveys needs one survey or more.")

    @cached_property
    def observed(self) -> Dataset:
        """The records of the surveys, in the form of simulated data."""
        return Dataset(occurrences=records_of(self.surveys, self.landscape, self._fixed_duration))

    def __call__(self, rng: np.random.Generator, parameters: Any = None) -> Dataset:
        values = as_mapping(parameters)
        history = self.history(rng, values)
        found = surveyed(rng, history, self.surveys, self.observed.occurrences, values)
        return Dataset(history=history, occurrences=found)

    @property
    def summaries(self) -> tuple[Summary, ...]:
        """The summary statistics that are used when none are named."""
        return (Occupancy(),)
