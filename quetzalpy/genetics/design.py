"""The design of a sample: who was sampled where, and at which loci."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Bools, Floats, Ints
from quetzalpy.errors import InputError, counted
from quetzalpy.expression.fields import one_of
from quetzalpy.genetics.positions import Positions, positions_at
from quetzalpy.genetics.read_only import ReadOnlyArrays, ReadOnlyDict, locked, read_only


def _points(values: Any) -> Floats | None:
    return None if values is None else read_only(values, float)


def _flags(values: Any) -> Bools:
    return read_only(values, bool)


def _masks(by_locus: Mapping[str, Any]) -> Mapping[str, Bools]:
    return ReadOnlyDict({name: read_only(mask) for name, mask in by_locus.items()})


def _traits(by_name: Mapping[str, Any]) -> Mapping[str, Floats]:
    return {name: read_only(values) for name, values in by_name.items()}


def _names(values: Sequence[Any]) -> tuple[str, ...]:
    return tuple(map(str, values))


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class Design(ReadOnlyArrays):
    """The sampling design: who was sampled where, at which loci, and which genotypes are missing.

    A model that takes it as its ``sample`` simulates data of the same shape. Its arrays are
    read-only copies of those given. To change one, make another design with ``attrs.evolve``.

    Parameters
    ----------
    individuals, loci : sequence of str
        The names of the individuals and of the loci.
    ploidy : {1, 2}
        The gene copies of an individual at each locus.
    populations : sequence of str, optional
        The population of each individual. By default all belong to one, named "all".
    coordinates : array of shape (individuals, 2), optional
        Each individual's x and y, in the landscape's coordinate system.
    lonlat : array of shape (individuals, 2), optional
        Each individual's longitude and latitude, in degrees.
    ages : array of shape (individuals,), optional
        When each individual was sampled, in generations before the present.
    known_bases : mapping of str to array of bool, optional
        For each locus that is a sequence, the bases that were read, by gene copy and site.
    traits : mapping of str to array, optional
        Further numbers for each individual, by name.
    missing : array of bool, of shape (individuals, loci), optional
        The genotypes that are missing. By default none is.
    haploid_loci : array of bool, of shape (loci,), optional
        The loci of a diploid sample that have only one gene copy.
    snap : float, default 0
        How far a model may move an individual to put it in a habitable deme. It is in metres on
        a raster with a CRS, and otherwise in the landscape's units.
    min_frequency : float, default 0
        The minor allele frequency by which SNPs were filtered. A model of SNPs applies it too.
    aliases : tuple of tuple of str, optional
        Further names of the individuals, by which a file of locations may be joined.
    sources : tuple of str, optional
        The file and line that give each individual's place, for error messages.
    notes : tuple of str, optional
        Remarks on how the file was read.
    unpolarized : sequence of str, optional
        The loci whose ancestral allele is unknown. Statistics of derived alleles leave them out.
    positions : Positions, optional
        The chromosome and position of each locus, where the file gives them.

    Examples
    --------
    >>> import quetzalpy as qz
    >>> design = qz.Design(individuals="xyz", loci=["L1"], ploidy=2, populations=["b", "a", "b"])
    >>> design.population_numbers.tolist()
    [0, 1, 0]
    """

    individuals: tuple[str, ...] = attrs.field(converter=_names)
    loci: tuple[str, ...] = attrs.field(converter=_names)
    ploidy: int = attrs.field(validator=one_of(1, 2))
    populations: tuple[str, ...] = attrs.field(converter=_names)
    coordinates: Floats | None = attrs.field(default=None, converter=_points)
    lonlat: Floats | None = attrs.field(default=None, converter=_points)
    ages: Floats | None = attrs.field(default=None, converter=_points)
    known_bases: Mapping[str, Bools] = attrs.field(factory=dict, converter=_masks)
    traits: Mapping[str, Floats] = attrs.field(factory=dict, converter=_traits)
    missing: Bools = attrs.field(converter=_flags)
    haploid_loci: Bools = attrs.field(converter=_flags)
    snap: float = 0.0
    min_frequency: float = 0.0
    aliases: tuple[tuple[str, ...], ...] = ()
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    # The metadata keep an empty value out of the digests that name stored results.
    unpolarized: tuple[str, ...] = attrs.field(
        default=(), converter=_names, metadata={"digest_if_set": True}
    )
    positions: Positions | None = attrs.field(default=None, metadata={"digest": False})

    @populations.default
    def _one_population(self) -> tuple[str, ...]:
        return ("all",) * len(self.individuals)

    @missing.default
    def _none_missing(self) -> Bools:
        return np.zeros((len(self.individuals), len(self.loci)), bool)

    @haploid_loci.default
    def _no_exception(self) -> Bools:
        return np.zeros(len(self.loci), bool)

    def __attrs_post_init__(self) -> None:
        count, loci = len(self.individuals), len(self.loci)
        if not count or not loci:
            raise InputError("A sample needs at least one individual and one locus.")
        shapes = {
            "populations": (count,),
            "coordinates": (count, 2),
            "lonlat": (count, 2),
            "ages": (count,),
            "missing": (count, loci),
            "haploid_loci": (loci,),
        }
        for name, shape in shapes.items():
            if (value := getattr(self, name)) is not None and np.shape(value) != shape:
                raise InputError(f"{name} must have shape {shape}, not {np.shape(value)}.")
        if self.positions is not None and self.positions.sites.shape != (loci,):
            raise InputError(f"positions must have a site for each of the {loci} loci.")
        if any(np.shape(values) != (count,) for values in self.traits.values()):
            raise InputError(f"Each trait needs a value for each of the {count} individuals.")
        if self.ages is not None and not (np.isfinite(self.ages) & (self.ages >= 0)).all():
            raise InputError("ages must be finite, and 0 or more.")

    def __repr__(self) -> str:
        return f"<Design of {extent(self)}>"

    @cached_property
    def population_numbers(self) -> Ints:
        """Each individual's population, numbered from 0 in order of appearance."""
        numbers: dict[str, int] = {}
        found = [numbers.setdefault(name, len(numbers)) for name in self.populations]
        return locked(np.array(found))


def design_at(design: Design, kept: Ints) -> Design:
    """Return a design with only the loci at those positions. It is haploid if they all are."""
    names, haploid = [design.loci[i] for i in kept], design.haploid_loci[kept]
    ploidy = 1 if haploid.all() else design.ploidy
    return attrs.evolve(
        design,
        loci=names,
        ploidy=ploidy,
        missing=design.missing[:, kept],
        haploid_loci=haploid & (ploidy > 1),
        positions=None if design.positions is None else positions_at(design.positions, kept),
        known_bases={k: design.known_bases[k] for k in names if k in design.known_bases},
    )


def extent(design: Design) -> str:
    individuals, loci = design.missing.shape
    return f"{counted(individuals, 'individual')} at {counted(loci, 'locus', 'loci')}"
