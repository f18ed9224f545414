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
    design_of,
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
    """A dataset that also has the places of the ancestors.

    Parameters
    ----------
    genotypes, genealogies, geography, design, history, markers
        As in ``quetzalpy.Dataset``.
    occurrences, chromosomes, genetic_maps
        As in ``quetzalpy.Dataset``.
    places : ndarray, optional
        The x and y of the genealogies' nodes, by locus and node, from the habitat's south-west
        corner. Observed data have none.
    """

    places: Floats | None = None


def _as_sample(sample: Any) -> Any:
    require_simple_sample(sample)
    if isinstance(sample, Mapping):
        return [qz.Site(*item) for item in sample.items()]
    return list(map(_as_site, sample)) if isinstance(sample, list | tuple) else sample


def _as_site(site: Any) -> Any:
    """A study file gives a place in degrees as a table."""
    at = site.get("at") if isinstance(site, Mapping) else getattr(site, "at", None)
    if not isinstance(at, Mapping) or at.keys() != {"lon", "lat"}:
        return site
    at = qz.LonLat(at["lon"], at["lat"])
    return {**site, "at": at} if isinstance(site, Mapping) else attrs.evolve(site, at=at)


@attrs.frozen(kw_only=True, eq=False, slots=False)
class SLFV:
    """The spatial Lambda-Fleming-Viot model on a rectangle (Barton et al. 2010).

    An event hits an individual at a distance d with probability impact exp(-d^2 / (2 radius^2)).
    All whom it hits have one parent, near its centre. Time runs backward from the sample, in the
    unit of the mutation rate. Distances are in map units, or in km for longitudes and latitudes.

    Parameters
    ----------
    rate : quantity
        The number of events on the whole habitat, per unit of time.
    impact : quantity
        The probability of being hit at an event's centre.
    radius : quantity
        The spatial scale of an event.
    width, height : float, optional
        The sides of the habitat, whose corner is at (0, 0).
    bounds : sequence of float, optional
        West, south, east and north. Without these or sides, the habitat is drawn around the sample.
    torus : bool, default False
        Whether opposite edges are joined.
    cut : float, optional
        The distance beyond which an event hits nobody, in radii.
    sample : Design, sequence of Site or mapping
        The design of the observed genotypes; or, to simulate, the individuals at each place. It has
        one date and one set of markers.
    ploidy, loci : int, optional
        Both are 1 by default. They cannot be given with a design.
    mutation : MutationModel, optional
        Any but ``SNP``. For observed sequences the default is ``JC69(1)``, which counts time in
        substitutions per site.
    linked : bool, default False
        Whether the loci have one genealogy.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> from quetzalpy_slfv import SLFV
    >>> sample = {(2, 5): 3, (8, 5): 2}
    >>> model = SLFV(width=10, height=10, rate=1, impact=0.5, radius=1.5, sample=sample)
    >>> model(np.random.default_rng(1)).genealogies.fold(qz.LeafCount()).trees
    [5]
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
        """The sampled individuals, their places and their loci."""
        design = design_of(self.sample, ploidy=self.ploidy, loci=self.loci)
        if design is not self.sample and design.coordinates is None and design.lonlat is None:
            raise qz.InputError(
                "sample must list sites, each at [x, y] or each in degrees, as "
                "{ lon = 6.2, lat = 45.7 } or a LonLat."
            )
        return design

    @cached_property
    def habitat(self) -> Habitat:
        """The rectangle that the population lives on, with the sample's places in it."""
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
            raise qz.SimulationFailure("the lineages did not coalesce in a thousand million events")
        genealogies = qz.Genealogies(parents, times, np.array(counts), time_unit="unknown")
        if self.linked:
            genealogies, places = genealogies.select([0] * loci), places.repeat(loci, axis=0)
        mutation = self.mutation_at(parameters or {})
        genotypes = None if mutation is None else qz.mutate(rng, genealogies, mutation, design)
        sample: Any = {"design": design, "geography": self.geography}
        return Located(genotypes=genotypes, genealogies=genealogies, places=places, **sample)

    @property
    def parameter_names(self) -> frozenset[str]:
        """The names of the parameters that the fields read."""
        return names_in([self.rate, self.impact, self.radius, self.mutation])

    def check(self, parameters: Any = None) -> None:
        """Raise ``InputError`` if the model cannot run at these parameters, without simulating.

        Parameters
        ----------
        parameters : mapping, optional
            The value of each parameter that the model reads.
        """
        require_names(self.parameter_names, parameters or {})
        self.world(parameters or {})
        self.mutation_at(parameters or {})

    def observe(self, data: Any) -> qz.Dataset:
        """Put observed genotypes in the form of simulated data.

        Parameters
        ----------
        data : Genotypes
            They must have the individuals and loci of the model's sample.

        Returns
        -------
        Dataset
        """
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
        """The summary statistics that ABC uses when none is named."""
        if self.mutation is None and not self.design.known_bases:
            return (qz.GenealogyShape(),)
        sequences = self.design.known_bases or getattr(self.mutation, "sequences", False)
        return qz.Diversity(), *[qz.Nucleotides()] * bool(sequences), KinshipRegression()


def derived(rate: Any, impact: Any, radius: Any, area: float) -> dict[str, Any]:
    """The neighbourhood size, dispersal and density, as they would be far from any edge.

    The density is that of diploids with the same drift.
    """
    neighbourhood, dispersal = 2 / impact, 4 * math.pi * radius**4 * impact * rate / area
    density = neighbourhood / (4 * math.pi * dispersal)
    return {
        "neighbourhood_size": neighbourhood,
        "dispersal_intensity": dispersal,
        "effective_density": density,
    }
