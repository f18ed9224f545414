"""What a model of genes produces, and the form that observed genotypes take beside it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.errors import InputError, listing, suggestion
from quetzalpy.genetics.design import Design
from quetzalpy.genetics.read_only import ReadOnlyArrays, locked, read_only
from quetzalpy.protocols import Landscape, Summary
from quetzalpy.protocols.capabilities import summary_input

if TYPE_CHECKING:
    from quetzalpy.coalescence.chromosomes.chromosome import Chromosome
    from quetzalpy.coalescence.genealogies import Genealogies
    from quetzalpy.demography.history import History
    from quetzalpy.genetics.genotypes import Genotypes
    from quetzalpy.genetics.occurrences import Occurrences

# As in typeshed: a type checker knows the members of such a field, but demands no test for None.
MaybeNone: TypeAlias = Any


def _demes(values: Any) -> Ints:
    return read_only(values)


@attrs.frozen(eq=False, slots=False)
class Geography(ReadOnlyArrays):
    """Where a sample and the founders lie on a landscape. Its arrays are read-only.

    Parameters
    ----------
    landscape : Landscape
        The demes, which are numbered from 0.
    demes : array of int
        The deme of each sampled individual.
    founders : array of int, optional
        The demes of the founders, if they are known.
    """

    landscape: Landscape
    demes: Ints = attrs.field(converter=_demes)
    founders: Ints | None = attrs.field(default=None, converter=attrs.converters.optional(_demes))

    @cached_property
    def sampled(self) -> Ints:
        """The demes that hold a sample, in order."""
        return locked(np.unique(self.demes))

    @cached_property
    def groups(self) -> Ints:
        """Each individual's position in ``sampled``."""
        return locked(np.searchsorted(self.sampled, self.demes))

    @cached_property
    def distances(self) -> Floats:
        """The distances between the sampled demes, in the landscape's units."""
        return read_only(self.landscape.distances(self.sampled.copy(), self.sampled.copy()))


@attrs.frozen(eq=False, kw_only=True)
class Dataset:
    """Simulated or observed genetic data, in the form that a summary statistic receives.

    A part that the data lack is None. Observed data have no genealogies and no history. If a
    model gives bare ``Genotypes``, its summaries still receive them as a dataset.

    Parameters
    ----------
    genotypes : Genotypes, optional
        The alleles. A model without a mutation model gives none.
    genealogies : Genealogies, optional
        The genealogy of the sample at each locus. With recombination, it is that of the middle
        site of each chromosome.
    geography : Geography, optional
        The demes of the sampled individuals and of the founders.
    design : Design, optional
        The sampling design.
    history : History, optional
        The sizes of the demes in each generation, from a spatial model.
    markers : mapping of str to Dataset, optional
        A dataset for each set of markers, by name. This dataset then holds only the history.
    occurrences : tuple of Occurrences, optional
        The records of each of the model's surveys.
    chromosomes : tuple of Chromosome, optional
        With recombination, the genealogies and mutations along each chromosome.
    genetic_maps : mapping of str to (array, array), optional
        With a recombination map that reads no parameter, the sites and their cumulative map
        distances in morgans, by chromosome.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> model = qz.StructuredModel(
    ...     demes=qz.OnePopulation(500), sample={"all": 10}, loci=3, mutation=qz.SMM(1e-3)
    ... )
    >>> data = model(np.random.default_rng(1))
    >>> data.genotypes, data.history
    (<Genotypes of 10 individuals at 3 loci>, None)
    """

    genotypes: Genotypes | MaybeNone = None
    genealogies: Genealogies | MaybeNone = None
    geography: Geography | MaybeNone = None
    design: Design | MaybeNone = None
    history: History | MaybeNone = None
    markers: Mapping[str, Dataset] = attrs.field(factory=dict)
    occurrences: tuple[Occurrences, ...] = ()
    chromosomes: tuple[Chromosome, ...] = ()
    genetic_maps: Mapping[str, tuple[Floats, Floats]] = attrs.field(factory=dict)


@attrs.frozen
class OfMarkers:
    """Applies a summary statistic to one set of markers.

    Parameters
    ----------
    name : str
        The name of the set. It is put before the names of the summary's columns.
    summary : Summary
        The summary statistic, which receives the ``Dataset`` of that set.

    Examples
    --------
    >>> import quetzalpy as qz
    >>> data = {"msat": qz.Genotypes([[[1, 2]], [[2, 3]]])}
    >>> qz.OfMarkers("msat", qz.Diversity())(data)["msat_alleles"]
    3.0
    """

    name: str
    summary: Summary

    def __call__(self, data: Any) -> dict[str, float]:
        sets = data.markers if isinstance(data, Dataset) else data
        if not isinstance(sets, Mapping) or self.name not in sets:
            known = sets if isinstance(sets, Mapping) else ()
            raise InputError(f'There are no markers "{self.name}". {suggestion(self.name, known)}')
        columns = self.summary(summary_input(sets[self.name]))
        return {f"{self.name}_{column}": value for column, value in columns.items()}


_ADVICE = {
    "genotypes": "Give the model a mutation model.",
    "genealogies": "Only simulated data have them, so it cannot be used with observed genotypes.",
    "history": "Only the spatial model has one.",
    "geography": "Pass genotypes through the observe() method of a spatial model first.",
}


def part_of(data: Any, part: str, user: str) -> Any:
    """Return one part of a dataset. The part may also be given in place of the dataset."""
    data = summary_input(data) if type(data) is dict else data
    found = data if type(data).__name__.lower() == part else getattr(data, part, None)
    if found is None and part != "history" and (sets := getattr(data, "markers", None)):
        if len(sets) == 1:
            return part_of(next(iter(sets.values())), part, user)
        raise InputError(f'{user} needs the key "markers", to choose one of {listing(sets)}.')
    if found is None:
        raise InputError(f"{user} needs {part}, and these data have none. {_ADVICE[part]}")
    return found
