"""The generative model."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from attrs.validators import optional

import quetzalpy as qz
from quetzalpy.kit import (
    Floats,
    Quantity,
    Range,
    bind,
    names_in,
    one_of,
    quantity,
    quick_rng,
    require_names,
    require_simple_sample,
    value_of,
    whole_number,
)
from quetzalpy_slfv.backward import World, trace
from quetzalpy_slfv.habitat import Habitat, habitat_of
from quetzalpy_slfv.kinship import KinshipRegression

_POSITIVE = Range(0, open_low=True)


@attrs.frozen(eq=False, kw_only=True)
class Located(qz.Dataset):
    """A dataset with the ``places`` of its genealogies' nodes, by locus, node and axis.

    They are measured from the habitat's corner. Observed data have none.
    """

    places: Floats | None = None


def _as_sample(sample: Any) -> Any:
    require_simple_sample(sample)
    return [qz.Site(*item) for item in sample.items()] if isinstance(sample, Mapping) else sample


@attrs.frozen(kw_only=True, eq=False, slots=False)
class SLFV:
    """Events fall on a rectangle at a total ``rate``, and replace some of those who live nearby.

    One at a distance d is hit with the chance ``impact`` exp(-d^2 / (2 ``radius``^2)), and all who
    are hit have one parent, near the event's centre. The rectangle has a ``width`` and ``height``,
    or ``bounds``; by default it is drawn around the sample. It may be a ``torus``, and events may
    be ``cut`` at so many radii. The sample is of one date, with one set of markers.
    """

    rate: Quantity = quantity(_POSITIVE)
    impact: Quantity = quantity(Range(0, 1, open_low=True))
    radius: Quantity = quantity(_POSITIVE)
    width: float | None = attrs.field(default=None, validator=optional(_POSITIVE))
    height: float | None = attrs.field(default=None, validator=optional(_POSITIVE))
    bounds: Sequence[float] | None = None
    torus: bool = False
    cut: float | None = attrs.field(default=None, validator=optional(_POSITIVE))
    sample: Sequence[qz.Site] | qz.Design = attrs.field(converter=_as_sample)
    ploidy: int | None = attrs.field(default=None, validator=optional(one_of(1, 2)))
    loci: int | None = attrs.field(default=None, validator=optional(whole_number(1)))
    mutation: qz.MutationModel | None = None
    linked: bool = False

    def __attrs_post_init__(self) -> None:
        if (self.width is None) != (self.height is None):
            raise qz.InputError("Give both width and height, or neither.")
        if isinstance(self.mutation, str):
            raise qz.InputError(
                f"mutation must be a model such as JC69(rate), not {self.mutation!r}."
            )
        self.habitat  # noqa: B018 - a sample outside it is refused at once

    @cached_property
    def design(self) -> qz.Design:
        if isinstance(self.sample, qz.Design):
            if self.ploidy is not None or self.loci is not None:
                raise qz.InputError("ploidy and loci come from the genotypes: leave them out.")
            return self.sample
        sites = self.sample if isinstance(self.sample, Sequence) else [None]
        if not sites or not all(map(_is_plain_site, sites)):
            raise qz.InputError("sample must list sites, each at [x, y] and of a whole size.")
        sizes = [int(site.size) for site in sites]  # type: ignore[arg-type]
        return qz.Design(
            individuals=[f"ind_{i + 1}" for i in range(sum(sizes))],
            loci=[f"locus{i + 1}" for i in range(self.loci or 1)],
            ploidy=self.ploidy or 1,
            populations=np.repeat([f"site_{i + 1}" for i in range(len(sizes))], sizes).tolist(),
            coordinates=np.repeat([site.at for site in self.sample], sizes, axis=0),
        )

    @cached_property
    def habitat(self) -> Habitat:
        sides = None if self.width is None or self.height is None else (self.width, self.height)
        return habitat_of(self.design, sides, self.bounds)

    @cached_property
    def geography(self) -> qz.Geography:
        """Each sampled place counts as a deme, for the summaries that need distances."""
        points, demes = np.unique(self.habitat.places, axis=0, return_inverse=True)
        return qz.Geography(
            qz.Graph([f"place_{i + 1}" for i in range(len(points))], coordinates=points.tolist()),
            demes.ravel(),
        )

    def world(self, parameters: Mapping[str, Any]) -> World:
        rate, impact, radius = (value_of(self, k, parameters) for k in ("rate", "impact", "radius"))
        width, height = self.habitat.sides.tolist()
        return World(
            width, height, rate, impact, radius, self.torus, radius * (self.cut or math.inf)
        )

    def mutation_at(self, parameters: Mapping[str, Any]) -> Any:
        """Sequences without a mutation model have JC69, and their time is in substitutions."""
        if self.mutation is None and self.design.known_bases:
            return qz.JC69(1)
        if hasattr(mutation := bind(self.mutation, parameters), "ascertain"):
            raise qz.InputError('SNPs are not simulated on a continuum. Use "infinite-sites".')
        return mutation

    def __call__(self, rng: np.random.Generator, parameters: Any = None) -> Located:
        design, world, quick = self.design, self.world(parameters or {}), quick_rng(rng)
        leaves, loci = self.habitat.places.repeat(design.ploidy, axis=0), len(design.loci)
        shape = (1 if self.linked else loci, 2 * len(leaves) - 1)
        parents, times, places = np.full(shape, -1), np.zeros(shape), np.full((*shape, 2), np.nan)
        places[:, : len(leaves)] = leaves
        counts = [
            trace(quick, world, *tables)[0] for tables in zip(parents, times, places, strict=True)
        ]
        if not all(counts):
            raise qz.SimulationFailure("the lineages did not meet in a thousand million events")
        genealogies = qz.Genealogies(parents, times, np.array(counts), time_unit="unknown")
        if self.linked:
            genealogies, places = genealogies.select([0] * loci), places.repeat(loci, axis=0)
        mutation = self.mutation_at(parameters or {})
        genotypes = None if mutation is None else qz.mutate(rng, genealogies, mutation, design)
        sample: Any = {"design": design, "geography": self.geography}
        return Located(genotypes=genotypes, genealogies=genealogies, places=places, **sample)

    @property
    def parameter_names(self) -> frozenset[str]:
        return names_in([self.rate, self.impact, self.radius, self.mutation])

    def check(self, parameters: Any = None) -> None:
        require_names(self.parameter_names, parameters or {})
        self.world(parameters or {})
        self.mutation_at(parameters or {})

    def observe(self, data: Any) -> qz.Dataset:
        if isinstance(data, qz.Dataset):
            return data
        shape = (*self.design.missing.shape, self.design.ploidy)
        if not isinstance(data, qz.Genotypes) or data.alleles.shape != shape:
            raise qz.InputError(
                f"The model simulates {self.design}, so {data!r} cannot be its data."
            )
        return Located(genotypes=data, design=data.design, geography=self.geography)

    @property
    def summaries(self) -> tuple[qz.Summary, ...]:
        if self.mutation is None and not self.design.known_bases:
            return (qz.GenealogyShape(),)
        sequences = self.design.known_bases or getattr(self.mutation, "sequences", False)
        return qz.Diversity(), *[qz.Nucleotides()] * bool(sequences), KinshipRegression()


def _is_plain_site(site: Any) -> bool:
    is_site = isinstance(site, qz.Site) and site.age is None and isinstance(site.size, float)
    return is_site and site.size % 1 == 0 and np.shape(site.at) == (2,)


def derived(rate: Any, impact: Any, radius: Any, area: float) -> dict[str, Any]:
    """As they would be far from any edge. The density is that of diploids with the same drift."""
    neighbourhood, dispersal = 2 / impact, 4 * math.pi * radius**4 * impact * rate / area
    density = neighbourhood / (4 * math.pi * dispersal)
    return {
        "neighbourhood_size": neighbourhood,
        "dispersal_intensity": dispersal,
        "effective_density": density,
    }
