"""Where the loci lie in the genome."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Array, Ints
from quetzalpy.errors import InputError
from quetzalpy.genetics.read_only import ReadOnlyArrays, read_only

UNPLACED = "0"  # the chromosome of a locus whose place is unknown


def _names(values: Iterable[str]) -> tuple[str, ...]:
    return tuple(values)


def _whole(values: Any) -> Ints:
    return read_only(values, np.int64)


@attrs.frozen(kw_only=True, eq=False, slots=False, repr=False)
class Positions(ReadOnlyArrays):
    """The chromosome and the position of each locus. Its arrays are read-only.

    Parameters
    ----------
    chromosomes : sequence of str
        The names of the chromosomes. "0" holds the loci whose place is unknown.
    lengths : array of int
        The number of sites of each chromosome.
    numbers : array of int
        The chromosome of each locus, counted from 0.
    sites : array of int
        The position of each locus on its chromosome, counted from 1 as in a VCF.
    phased : bool, default False
        Whether an individual's first allele is on the same haplotype at all loci of a chromosome.
    complete : bool, default False
        Whether the loci are all the sites that vary. Diversity is then per site, and not per locus.
    bases : array of int, of shape (loci, 4), optional
        The base, from 0 to 3 for A, C, G and T, that each of the alleles 1 to 4 stands for.

    Examples
    --------
    >>> import quetzalpy as qz
    >>> positions = qz.Positions.of([("2L", 150), ("2L", 900), ("3R", 40)])
    >>> positions.chromosomes, positions.numbers.tolist(), positions.lengths.tolist()
    (('2L', '3R'), [0, 0, 1], [900, 40])
    """

    chromosomes: tuple[str, ...] = attrs.field(converter=_names)
    lengths: Ints = attrs.field(converter=_whole)
    numbers: Ints = attrs.field(converter=_whole)
    sites: Ints = attrs.field(converter=_whole)
    phased: bool = False
    complete: bool = False
    bases: Array | None = attrs.field(default=None, converter=attrs.converters.optional(read_only))

    def __attrs_post_init__(self) -> None:
        count = len(self.chromosomes)
        if self.lengths.shape != (count,) or self.numbers.shape != self.sites.shape:
            raise InputError("Give a length for each chromosome, and a chromosome for each site.")
        if ((self.numbers < 0) | (self.numbers >= count)).any():
            raise InputError(f"numbers must be from 0 to {count - 1}.")

    def __repr__(self) -> str:
        return f"<Positions of {self.sites.size:,} loci on {len(self.chromosomes):,} chromosomes>"

    @classmethod
    def of(
        cls,
        places: Sequence[tuple[str, int]],
        lengths: Mapping[str, int] | None = None,
        *,
        phased: bool = False,
    ) -> "Positions":
        """Make positions from the chromosome and the site of each locus.

        Parameters
        ----------
        places : sequence of (str, int)
            The name of each locus's chromosome, and its position there from 1.
        lengths : mapping of str to int, optional
            The lengths that are known. Any other chromosome ends at its last locus.
        phased : bool, default False
            Whether the genotypes are phased.

        Returns
        -------
        Positions
        """
        known: dict[str, int] = {}
        numbers = np.array([known.setdefault(name, len(known)) for name, _ in places], int)
        sites = np.array([min(site, 2**62) for _, site in places], int)
        ends = np.array([(lengths or {}).get(name, 0) for name in known], int)
        np.maximum.at(ends, numbers, sites)
        return cls(chromosomes=known, lengths=ends, numbers=numbers, sites=sites, phased=phased)


def positions_at(positions: Positions, kept: Ints) -> Positions:
    """Return the positions of some of the loci."""
    whole = positions.complete and kept.size == positions.sites.size
    bases = None if positions.bases is None else positions.bases[kept]
    numbers, sites = positions.numbers[kept], positions.sites[kept]
    return attrs.evolve(positions, numbers=numbers, sites=sites, bases=bases, complete=whole)


def by_chromosome(positions: Positions) -> Iterator[Ints]:
    """Yield the loci of each chromosome, in order along it."""
    order = np.lexsort((positions.sites, positions.numbers))
    ends = np.searchsorted(positions.numbers[order], np.arange(1, len(positions.chromosomes)))
    yield from np.split(order, ends)
