"""Founders that came from the demes of a structured model."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.coalescence.ancestral import Descent
from quetzalpy.coalescence.genealogies import Genealogies, nodes_of
from quetzalpy.coalescence.structured import continue_lineages
from quetzalpy.demography.sites import Site, locate_sites
from quetzalpy.demography.structured.common_ancestry import epochs_of, require_common_ancestor
from quetzalpy.demography.structured.demes_file import as_structure
from quetzalpy.demography.structured.epochs import timeline_of
from quetzalpy.engine.genealogies.tables import Nodes
from quetzalpy.engine.structured.demes import SampledCopies, Timeline
from quetzalpy.errors import InputError, counted, listing, located, suggestion
from quetzalpy.expression.fields import number
from quetzalpy.protocols import Landscape, PopulationStructure
from quetzalpy.protocols.genetics import DescribesDescent
from quetzalpy.protocols.implementing import implements


def _as_names(given: Any) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given or ()
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"sources must be the name of a deme, or a list of names, not {given!r}.")
    return tuple(names)


def _as_places(given: Any) -> tuple[Site, ...]:
    if not isinstance(given or (), list | tuple):
        raise InputError(f"places must be a list of places, not {given!r}.")
    return tuple(one if isinstance(one, Site) else Site(one, 1) for one in given or ())


@attrs.frozen(eq=False, slots=False)
class StructuredAncestry:
    """An ancestral population with changes of size, splits and migration, such as refugia.

    A lineage that reaches a founder goes on in the founder's source deme, at the age of the
    founding, under the structured coalescent in continuous time.

    Parameters
    ----------
    demes : PopulationStructure, demes.Graph, mapping or path
        The demes, as for ``StructuredModel``. Their times are in generations before the present,
        and not before the founding.
    sources : str or sequence of str, optional
        The deme that all founders came from, or one for each of the model's sites of founders, in
        their order. It may be left out if there is only one deme.
    places : sequence, optional
        A place on the landscape for each source, where the founders are a map. Each founder then
        comes from the source whose place is nearest.

    Examples
    --------
    >>> import quetzalpy as qz
    >>> refugia = qz.Islands(2, size=5000, m=1e-5, names=["west", "east"])
    >>> ancestral = qz.StructuredAncestry(refugia, sources=["west", "east"])
    """

    demes: Path | PopulationStructure = attrs.field(converter=as_structure)
    sources: Any = attrs.field(default=None, converter=_as_names)
    places: Any = attrs.field(default=None, converter=_as_places)

    def __attrs_post_init__(self) -> None:
        names = self._names
        if not self.sources and len(names) > 1:
            raise InputError(f"sources must say which of {listing(names)} the founders came from.")
        for source in self.sources:
            if source not in names:
                raise InputError(
                    f'sources: there is no deme "{source}". {suggestion(source, names)}'
                )
        if self.places and len(self.places) != len(self.sources):
            raise InputError(
                f"Give one source, or one for each place: there are "
                f"{counted(len(self.sources), 'source')} for "
                f"{counted(len(self.places), 'place')} of founders."
            )

    def for_founders(self, sites: Sequence[Site]) -> Self:
        """Return this population with its sources tied to a model's founders.

        Parameters
        ----------
        sites : sequence of Site
            The sites of the founders. There are none if the founders are a map.
        """
        if self.places or len(self.sources) < 2:
            return self
        if not sites:
            raise InputError('The founders are a map, so several sources need their "places".')
        return attrs.evolve(self, places=sites)

    def __call__(
        self, rng: np.random.Generator, genealogies: Genealogies, ploidy: float
    ) -> Genealogies:
        timeline = self._timeline
        if timeline.mating.any():
            raise InputError(
                "Ancestral demes may self or clone only under recombination. For unlinked loci, "
                "a selfing rate s is the same as multiplying the size by 1 - s / 2."
            )
        if genealogies.founding == 0:  # a model checks its parameters on leaves with no past
            return genealogies
        loci, roots = np.nonzero(genealogies.roots)
        ages = genealogies.entry_ages[loci, roots]
        if genealogies.founding == np.inf:
            ages = np.full(ages.shape, genealogies.times.max())
        origins = genealogies.origins[loci, roots]
        demes = self._source_demes(genealogies.landscape, origins, ages, genealogies.founding)
        self._require_ancestor(demes, ages)
        order = np.lexsort((ages, loci))
        starts = np.searchsorted(loci, np.arange(genealogies.loci + 1))
        nodes = Nodes._make(table.copy() for table in nodes_of(genealogies))
        entering = SampledCopies(roots[order], demes[order], ages[order])
        continue_lineages(rng, timeline, ploidy, entering, starts, nodes)
        return attrs.evolve(genealogies, **nodes._replace(demes=genealogies.demes)._asdict())

    @implements(DescribesDescent)
    def descent(
        self,
        rng: np.random.Generator,
        landscape: Landscape,
        demes: Ints,
        ages: Floats,
        founding: float,
    ) -> Descent:
        sources = self._source_demes(landscape, demes, ages, founding)
        self._require_ancestor(sources, ages)
        return Descent(self.demes, sources)

    @property
    def _land(self) -> Landscape:
        return self.demes.landscape  # type: ignore[union-attr]

    @cached_property
    def _names(self) -> list[str]:
        return [str(self._land.label(deme)) for deme in range(self._land.habitable.size)]

    @cached_property
    def _timeline(self) -> Timeline:
        with located("demes"):
            return timeline_of(self.demes, self._land)

    def _source_demes(
        self, landscape: Landscape | None, origins: Ints, ages: Floats, founding: float
    ) -> Ints:
        demes = np.array([self._names.index(source) for source in self.sources] or [0], np.int64)
        if not self.places or landscape is None:
            return np.full(origins.size, demes[0])
        places = np.array(locate_sites(self.places, landscape, "places"))
        dates = [founding if at.age is None else number(at.age) for at in self.places]
        groups, group_of = np.unique(ages * landscape.habitable.size + origins, return_inverse=True)
        when, where = np.divmod(groups.astype(np.int64), landscape.habitable.size)
        distances = np.where(where[:, None] == places, -1, landscape.distances(where, places))
        nearest = np.lexsort((np.abs(when[:, None] - dates), distances))[:, 0]
        return demes[nearest][group_of]

    def _require_ancestor(self, demes: Ints, ages: Floats) -> None:
        line = self._timeline
        cells, first = np.unique(epochs_of(line, ages) * line.demes + demes, return_index=True)
        if (absent := first[line.sizes[cells] == 0]).size:
            raise InputError(
                f"The deme {self._land.label(demes[absent[0]])} does not exist when founders come "
                f"from it, {ages[absent[0]]:g} generations ago. Its times count from the present."
            )
        if line.demes > 1:
            twice = first.repeat(2)  # two lineages of one deme may also part for good
            require_common_ancestor(line, demes[twice], ages[twice], self._land, discrete=False)
