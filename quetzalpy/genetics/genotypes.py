"""Genotypes, and the design of the sample that they come from."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Array, Bools, Floats, Ints
from quetzalpy.errors import InputError, counted, listing, suggestion, warn
from quetzalpy.expression.fields import one_of

MISSING = -1
BASES, UNKNOWN = "ACGT", 4


def _points(values: Any) -> Floats | None:
    return None if values is None else np.asarray(values, float)


def _flags(values: Any) -> Bools:
    return np.asarray(values, bool)


def _names(values: Sequence[Any]) -> tuple[str, ...]:
    return tuple(map(str, values))


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class Design:
    """Who was sampled where, at which loci, and which genotypes are missing.

    ``populations`` names each individual's population. ``coordinates`` holds its x and y in the
    landscape's system, and ``lonlat`` its degrees. ``missing`` has a row per individual and a
    column per locus. ``haploid_loci`` marks the exceptions in a diploid sample. ``ages`` counts
    the generations since each individual was sampled. For each locus that is a sequence,
    ``known_bases`` marks what was read, by gene copy and site. ``traits`` are further numbers for
    each individual, by name.
    """

    individuals: tuple[str, ...] = attrs.field(converter=_names)
    loci: tuple[str, ...] = attrs.field(converter=_names)
    ploidy: int = attrs.field(validator=one_of(1, 2))
    populations: tuple[str, ...] = attrs.field(converter=_names)
    coordinates: Floats | None = attrs.field(default=None, converter=_points)
    lonlat: Floats | None = attrs.field(default=None, converter=_points)
    ages: Floats | None = attrs.field(default=None, converter=_points)
    known_bases: Mapping[str, Bools] = attrs.field(factory=dict)
    traits: Mapping[str, Floats] = attrs.field(factory=dict)
    missing: Bools = attrs.field(converter=_flags)
    haploid_loci: Bools = attrs.field(converter=_flags)
    snap: float = 0.0  # how far a model may move an individual to put it in a deme
    min_frequency: float = 0.0  # by which SNPs were filtered, as a model's must then be
    aliases: tuple[tuple[str, ...], ...] = ()  # further names, by which locations may be joined
    sources: tuple[str, ...] = ()  # where each individual's place is written, for messages
    notes: tuple[str, ...] = ()  # how the file was read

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
        if any(np.shape(values) != (count,) for values in self.traits.values()):
            raise InputError(f"Each trait needs a value for each of the {count} individuals.")
        if self.ages is not None and not (np.isfinite(self.ages) & (self.ages >= 0)).all():
            raise InputError("ages must be finite, and 0 or more.")

    def __repr__(self) -> str:
        return f"<Design of {_extent(self)}>"

    @cached_property
    def population_numbers(self) -> Ints:
        """Each individual's population, numbered from 0 in order of appearance."""
        numbers: dict[str, int] = {}
        return np.array([numbers.setdefault(name, len(numbers)) for name in self.populations])


def _extent(design: Design) -> str:
    individuals, loci = design.missing.shape
    return f"{counted(individuals, 'individual')} at {counted(loci, 'locus', 'loci')}"


def _bases(values: Any) -> Any:
    bases = np.asarray(values)
    if bases.dtype.kind not in "iu" or not bases.size or bases.min() < 0 or bases.max() > UNKNOWN:
        raise InputError("Bases are 0 to 3 for A, C, G and T, and 4 where unknown.")
    return bases.astype(np.uint8, copy=False)


@attrs.frozen(eq=False)
class Alignment:
    """``bases[gene copy, site]``, as 0 to 3 for A, C, G and T, and 4 for a gap or an unknown base.

    An individual's gene copies lie side by side. ``ancestral`` is the root's sequence, if known.
    """

    bases: Array = attrs.field(converter=_bases)
    ancestral: Array | None = attrs.field(default=None, converter=attrs.converters.optional(_bases))

    @property
    def haplotypes(self) -> Ints:
        """A number from 1 for each different sequence, in order of appearance; -1 if unknown."""
        numbers = {bytes([UNKNOWN]) * self.bases.shape[1]: MISSING}
        return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in self.bases])


@attrs.frozen(eq=False, init=False, repr=False)
class Genotypes:
    """``alleles[individual, locus, copy]`` is a whole number, or -1 where missing.

    A genotype that lacks one allele is missing as a whole. ``repeat_length`` says that alleles are
    sizes, and how much one repeat adds: a number, a list, or a mapping from the loci's names.
    Where loci are sequences, their alleles number the haplotypes, and ``alignments`` has the bases.
    """

    alleles: Ints
    design: Design
    repeat_length: Ints | None
    alignments: Mapping[str, Alignment]

    def __init__(
        self,
        alleles: Any,
        design: Design | None = None,
        repeat_length: Any = None,
        alignments: Mapping[str, Alignment] | None = None,
    ) -> None:
        alleles = np.array(alleles, order="C")
        if alleles.ndim != 3 or alleles.dtype.kind not in "iu":
            raise InputError("alleles must be whole numbers, by individual, locus and gene copy.")
        if alleles.dtype != np.int8:  # kept for the many SNPs of a VCF
            alleles = alleles.astype(np.int64, copy=False)
        count, loci, ploidy = alleles.shape
        if design is None:
            design = Design(individuals=range(1, count + 1), loci=range(1, loci + 1), ploidy=ploidy)
        if alleles.shape != (*design.missing.shape, design.ploidy):
            raise InputError(f"alleles of shape {alleles.shape} do not fit {design}.")
        if alleles.min() < 0:
            missing = (alleles[..., 0] < 0) | ((alleles[..., -1] < 0) & ~design.haploid_loci)
            if (missing & ~design.missing).any():
                design = attrs.evolve(design, missing=missing | design.missing)
        alleles[design.missing] = MISSING
        lengths = None if repeat_length is None else _repeat_lengths(repeat_length, design.loci)
        self.__attrs_init__(alleles, design, lengths, alignments or {})

    @classmethod
    def of_sequences(
        cls, alignments: Mapping[str, Alignment], design: Design | None = None
    ) -> "Genotypes":
        """From an alignment for each locus, by name. Without a design, individuals are haploid."""
        shapes = {alignment.bases.shape[:-1] for alignment in alignments.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
            raise InputError("Each alignment needs a row for each gene copy.")
        design = design or Design(
            individuals=range(1, shape[0] + 1), loci=list(alignments), ploidy=1
        )
        if tuple(alignments) != design.loci or shape[0] != len(design.individuals) * design.ploidy:
            raise InputError(f"The alignments do not fit {design}.")
        numbers = np.array([alignment.haplotypes for alignment in alignments.values()])
        alleles = numbers.reshape(len(numbers), -1, design.ploidy).transpose(1, 0, 2)
        return cls(alleles, design, None, alignments)

    def select(self, loci: Any) -> "Genotypes":
        """The loci picked by a mask or by their positions. If all are haploid, so is the result."""
        design, kept = self.design, np.arange(len(self.design.loci))[loci]
        names, haploid = [design.loci[i] for i in kept], design.haploid_loci[kept]
        ploidy = 1 if haploid.all() else design.ploidy
        design = attrs.evolve(
            design,
            loci=names,
            ploidy=ploidy,
            missing=design.missing[:, kept],
            haploid_loci=haploid & (ploidy > 1),
            known_bases={k: design.known_bases[k] for k in names if k in design.known_bases},
        )
        lengths = None if self.repeat_length is None else self.repeat_length[kept]
        alignments = {name: self.alignments[name] for name in names if name in self.alignments}
        return Genotypes(self.alleles[:, kept, :ploidy], design, lengths, alignments)

    def __repr__(self) -> str:
        return f"<Genotypes of {_extent(self.design)}>"


def simulated(alleles: Ints, design: Design, *, sizes: bool) -> Genotypes:
    """From alleles known to fit the design, none missing. Checks would cost as much as a locus."""
    alleles = alleles.astype(np.int8 if alleles.dtype == np.int8 else np.int64, "C")
    if np.count_nonzero(design.missing):
        alleles[design.missing] = MISSING
    genotypes = object.__new__(Genotypes)
    genotypes.__attrs_init__(alleles, design, _ones(len(design.loci)) if sizes else None, {})
    return genotypes


@lru_cache(maxsize=16)
def _ones(count: int) -> Ints:
    return np.broadcast_to(1, count)


def _repeat_lengths(given: Any, loci: tuple[str, ...]) -> Ints:
    if isinstance(given, Mapping):
        if unknown := [name for name in given if name not in loci]:
            raise InputError(
                f'repeat_length: no locus "{unknown[0]}". {suggestion(unknown[0], loci)}'
            )
        if absent := [name for name in loci if name not in given]:
            raise InputError(f"repeat_length lacks the loci {listing(absent)}.")
        given = [given[name] for name in loci]
    lengths = np.asarray(given)
    if (
        lengths.dtype.kind not in "iu"
        or lengths.shape not in ((), (len(loci),))
        or lengths.min() < 1
    ):
        raise InputError(
            f"repeat_length must be a whole number from 1 up, or one for each of the {len(loci)} "
            f"loci, not {given!r}."
        )
    return np.broadcast_to(lengths, len(loci))


def ladder_offset(sizes: Ints, copies: Ints, repeat_length: int) -> int:
    """What most gene copies of a locus leave over, after whole repeats."""
    return int(np.bincount(sizes % repeat_length, copies).argmax())


def warn_of_off_ladder_alleles(genotypes: Genotypes, source: str) -> None:
    if genotypes.repeat_length is None:
        return
    findings = []
    for locus, (name, length) in enumerate(
        zip(genotypes.design.loci, genotypes.repeat_length.tolist(), strict=True)
    ):
        alleles = genotypes.alleles[:, locus]
        sizes, copies = np.unique(alleles[alleles >= 0], return_counts=True)
        if (
            sizes.size
            and (off := sizes[sizes % length != ladder_offset(sizes, copies, length)]).size
        ):
            findings.append(f"{name} ({listing(off, 6)})")
    if findings:
        warn(
            f"{source}: some alleles are off the repeat ladder: {listing(findings)}. They are kept "
            "as distinct alleles, with fractional sizes. Check repeat_length if they are many."
        )
