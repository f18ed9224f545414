"""Summaries of sites along chromosomes: linkage disequilibrium, and shared haplotypes."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

from quetzalpy.arrays import Array, Floats, Ints
from quetzalpy.engine.chromosomes.runs import WORD, count_runs
from quetzalpy.errors import InputError
from quetzalpy.expression.fields import Range, one_of, whole_number
from quetzalpy.genetics.dataset import part_of
from quetzalpy.genetics.genotypes import UNKNOWN, Genotypes
from quetzalpy.genetics.positions import UNPLACED, by_chromosome

_NOMINAL_RATE = 1e-6  # centimorgans per site, where the model has no fixed map
_DISTANCE_CLASSES = 3


class _Linked(NamedTuple):
    """The variable sites of one chromosome, in order."""

    centimorgans: Floats
    alleles: Array  # by individual, site and gene copy: 1 for the first allele, below 0 if missing


def _only_set(data: Any) -> Any:
    sets = getattr(data, "markers", {})
    return next(iter(sets.values())) if len(sets) == 1 else data


def _chromosomes(data: Any, genotypes: Genotypes, kind: str) -> Iterator[_Linked]:
    data = _only_set(data)
    simulated = getattr(data, "genealogies", None) is not None
    if simulated and not genotypes.alignments and not data.chromosomes:
        raise InputError(
            f'The summary "{kind}" is of linked sites, but the model simulates unlinked ones. Give '
            "it a recombination rate or map, such as recombination = 1e-8."
        )
    maps = getattr(data, "genetic_maps", {})
    for name, sites, alleles in _variable_sites(genotypes, kind):
        places = 100 * np.interp(sites, *maps[name]) if name in maps else _NOMINAL_RATE * sites
        yield _Linked(np.asarray(places, float), alleles)


def _variable_sites(genotypes: Genotypes, kind: str) -> Iterator[tuple[str, Ints, Array]]:
    design = genotypes.design
    for name, alignment in genotypes.alignments.items():
        bases, known = alignment.bases, alignment.bases != UNKNOWN
        sites = np.flatnonzero(bases.min(axis=0) < (bases * known).max(axis=0))
        alleles = np.where(known[:, sites], 1 + (bases != bases.min(axis=0))[:, sites], -1)
        shape = len(design.individuals), design.ploidy, sites.size
        yield name, sites, alleles.astype(np.int8).reshape(shape).transpose(0, 2, 1)
    if genotypes.alignments:
        return
    if (positions := design.positions) is None or genotypes.repeat_length is not None:
        raise InputError(
            f'The summary "{kind}" needs sequences, or SNPs with positions: those of a VCF or a '
            "PLINK file, or of a model with recombination."
        )
    for name, loci in zip(positions.chromosomes, by_chromosome(positions), strict=True):
        if name != UNPLACED and (loci := loci[~design.haploid_loci[loci]]).size:
            yield name, positions.sites[loci] - 1, genotypes.alleles[:, loci]


def _rising(_: Any, field: "attrs.Attribute[Any]", bounds: tuple[float, ...]) -> None:
    Range(0).check(field.name, bounds)
    if any(low >= high for low, high in pairwise(bounds)):
        raise InputError(f"{field.name} must be a list of numbers that rise, not {list(bounds)}.")


def _spaced(count: int, most: int) -> Ints:
    """Return at most so many of the numbers below count, evenly spaced."""
    return (
        np.arange(count) if count <= most else ((np.arange(most) + 0.5) * count / most).astype(int)
    )


@attrs.frozen(kw_only=True)
class LinkageDecay:
    """Linkage disequilibrium by map distance: the mean r² of pairs of sites in each class.

    r is the correlation between the individuals' allele counts at two sites, so it needs no phase.
    The column ``r2_0.1_0.3`` is that of sites from 0.1 to 0.3 cM apart.

    Parameters
    ----------
    centimorgans : sequence of float, default (0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)
        The bounds of the classes of distance. Distances are those of the model's recombination
        map, or 1 cM/Mb if the map reads parameters or there is none.
    min_frequency : float, default 0.05
        The least frequency of the minor allele at a site that is used.
    pairs : int, default 10000
        The most pairs of a class that are used. They are evenly spaced among all its pairs.

    Examples
    --------
    >>> import quetzalpy as qz
    >>> positions = qz.Positions.of([("1", 100), ("1", 5000)])
    >>> design = qz.Design(individuals="wxyz", loci="AB", ploidy=1, positions=positions)
    >>> genotypes = qz.Genotypes([[[1], [1]], [[1], [1]], [[2], [2]], [[2], [1]]], design)
    >>> round(qz.LinkageDecay()(genotypes)["r2_0_0.01"], 3)
    0.333
    """

    centimorgans: Sequence[float] = attrs.field(
        default=(0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30), converter=tuple, validator=_rising
    )
    min_frequency: float = attrs.field(default=0.05, validator=Range(0, 0.5))
    pairs: int = attrs.field(default=10_000, validator=whole_number(1))

    def __attrs_post_init__(self) -> None:
        if len(self.centimorgans) < 2:
            raise InputError("centimorgans needs two bounds or more.")

    def __call__(self, data: Any) -> dict[str, float]:
        genotypes = part_of(data, "genotypes", 'The summary "ld-decay"')
        # The chromosomes are laid end to end, farther apart than any class reaches.
        places, rows, end = [np.empty(0)], [np.empty((0, len(genotypes.alleles)), np.float32)], 0.0
        for centimorgans, alleles in _chromosomes(data, genotypes, "ld-decay"):
            common, standardised = self._standardised(alleles)
            places.append(end + centimorgans[common])
            rows.append(standardised)
            end += centimorgans.max(initial=0) + 2 * self.centimorgans[-1]
        line, scores = np.concatenate(places), np.concatenate(rows)
        return {
            f"r2_{low:g}_{high:g}": self._mean_r2(line, scores, low, high)
            for low, high in pairwise(self.centimorgans)
        }

    def _standardised(self, alleles: Array) -> tuple[Array, Array]:
        """Return which sites are used, and their counts centred and scaled. A missing one is 0."""
        typed, ploidy = alleles[..., 0].T > 0, alleles.shape[2]
        counts = sum((alleles[..., copy].T > 1).astype(np.int8) for copy in range(ploidy))
        means = np.sum(counts, axis=1) / np.maximum(typed.sum(axis=1), 1)
        common = np.minimum(means, ploidy - means) >= self.min_frequency * ploidy - 1e-9
        centred = (np.array(counts)[common] - means[common, None].astype(np.float32)) * typed[
            common
        ]
        norms = np.sqrt(np.einsum("ij,ij->i", centred, centred))
        common[common] = varies = norms > 1e-3
        return common, centred[varies] / norms[varies, None]

    def _mean_r2(self, line: Floats, scores: Array, low: float, high: float) -> float:
        nearest = np.maximum(np.searchsorted(line, line + low), np.arange(line.size) + 1)
        partners = np.maximum(np.searchsorted(line, line + high) - nearest, 0)
        ends = np.cumsum(partners)
        if not (chosen := _spaced(int(partners.sum()), self.pairs)).size:
            return np.nan
        first = np.searchsorted(ends, chosen, "right")
        second = nearest[first] + chosen - (ends - partners)[first]
        return float(
            np.mean(np.einsum("ij,ij->i", scores[first], scores[second]) ** 2, dtype=float)
        )


@attrs.frozen(kw_only=True)
class SharedHaplotypes:
    """Runs of homozygosity, and haplotypes shared between individuals, by length and distance.

    A run is a stretch of 64 sites or more without a conflict. For phased data that is a difference
    between two haplotypes, and otherwise a pair of opposite homozygotes. Each column is the mean
    number of runs of a pair, in a class of length that is named by its lower bound. ``roh_2`` is
    within individuals. ``shared_0_2`` is between individuals of one deme, and ``shared_1_2`` and
    so on are for ever more distant demes. Without a landscape, populations stand for demes.

    Parameters
    ----------
    centimorgans : sequence of float, default (1, 2, 4, 8, 16)
        The lower bounds of the classes of length, on the same map as ``LinkageDecay``. A gap
        between two sites counts for half of the first bound at most.
    distances : sequence of float, optional
        The bounds between the classes of geographic distance, in the landscape's units. By default
        there are three classes, with about as many pairs in each.
    phased : bool, optional
        Whether haplotypes are compared. By default they are if the observed data are phased.
    pairs : int, default 5000
        The most pairs of a class of distance that are used.
    """

    centimorgans: Sequence[float] = attrs.field(
        default=(1, 2, 4, 8, 16), converter=tuple, validator=_rising
    )
    distances: Sequence[float] = attrs.field(default=(), converter=tuple, validator=_rising)
    phased: bool | None = attrs.field(default=None, validator=one_of(None, False, True))
    pairs: int = attrs.field(default=5000, validator=whole_number(1))

    def __attrs_post_init__(self) -> None:
        if not self.centimorgans or not self.centimorgans[0]:
            raise InputError("centimorgans needs one bound or more, all above 0.")

    def __call__(self, data: Any) -> dict[str, float]:
        genotypes = part_of(data, "genotypes", 'The summary "shared-haplotypes"')
        design, bounds = genotypes.design, np.array(self.centimorgans, float)
        phased = design.positions is None or design.positions.phased
        pairs = self._pairs(data, genotypes, phased if self.phased is None else self.phased)
        counts = {name: np.zeros(bounds.size, np.int64) for name in pairs}
        for centimorgans, alleles in _chromosomes(data, genotypes, "shared-haplotypes"):
            gaps = np.minimum(np.diff(centimorgans, prepend=0), bounds[0] / 2)
            bits, places = _packed(alleles), np.cumsum(gaps)
            for name, own in pairs.items():
                count_runs(bits, own, places, bounds, counts[name])
        return {
            f"{name}_{bound:g}": float(count / len(pairs[name]))
            for name, found in counts.items()
            for bound, count in zip(self.centimorgans, found, strict=True)
        }

    def _pairs(self, data: Any, genotypes: Genotypes, phased: bool) -> dict[str, Ints]:
        """Return pairs of the rows that ``_packed`` gives, by class."""
        count, _, ploidy = genotypes.alleles.shape
        found = {"roh": np.arange(2 * count).reshape(-1, 2)} if ploidy == 2 else {}
        people = np.column_stack(np.triu_indices(count, 1))
        classes, ways = self._classes(data, genotypes, people), ploidy**2 if phased else 1
        for number in np.unique(classes).tolist():
            own = people[classes == number]
            pair, way = np.divmod(_spaced(len(own) * ways, self.pairs), ways)
            haplotypes = own[pair] * ploidy + np.column_stack(np.divmod(way, ploidy))
            found[f"shared_{number}"] = haplotypes if phased else own[pair] + count * ploidy
        return found

    def _classes(self, data: Any, genotypes: Genotypes, people: Ints) -> Ints:
        if (geography := getattr(_only_set(data), "geography", None)) is None:
            first, second = genotypes.design.population_numbers[people].T
            return (first != second).astype(int)
        first, second = geography.groups[people].T
        apart, distances = first != second, np.nan_to_num(geography.distances[first, second])
        bounds: Any = self.distances
        if not bounds and apart.any():
            levels = np.arange(1, _DISTANCE_CLASSES) / _DISTANCE_CLASSES
            bounds = np.unique(np.quantile(distances[apart], levels, method="lower"))
        return apart * (1 + np.searchsorted(bounds, distances))


def _packed(alleles: Array) -> Array:
    """Mark where each row has only the first allele, and only others.

    The rows are the gene copies, and then the individuals.
    """
    count, sites, ploidy = alleles.shape
    marks = np.zeros((count, ploidy, 2, -(-sites // WORD) * WORD), bool)
    by_copy = alleles.transpose(0, 2, 1)
    marks[:, :, 0, :sites], marks[:, :, 1, :sites] = by_copy == 1, by_copy > 1
    bits = np.packbits(marks, axis=-1, bitorder="little").view("<u4").astype(np.uint32)
    return np.concatenate([bits.reshape(count * ploidy, 2, -1), bits[:, 0] & bits[:, -1]])
