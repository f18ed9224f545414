"""Unlinked SNPs: sites that were chosen for being polymorphic."""

from collections.abc import Callable

import attrs
import numpy as np

from quetzalpy.arrays import Array, Bools, Floats, Ints
from quetzalpy.coalescence.genealogies import Genealogies, repeated, stack
from quetzalpy.engine.genealogies.mutations import mark_descendants, scatter_snps, weigh_branches
from quetzalpy.errors import InputError, SimulationFailure, warn
from quetzalpy.expression.fields import Range
from quetzalpy.genetics.genotypes import Design, Genotypes
from quetzalpy.keys import draw_key
from quetzalpy.protocols.genetics import SiteMutation
from quetzalpy.protocols.implementing import implements

Trace = Callable[[int], Genealogies]

_LEAVES_AT_ONCE = 200_000  # SNPs times gene copies: a pool's memory is bounded, and time linear
_SMALLEST_POOL, _MOST_TREES_EACH = 200, 10
_SNPS_PER_GENEALOGY, _SMALLEST_SHARED_POOL = 2, 1000  # of the approximation
_MOST_TRIES = 1000
_LOCI_TO_JUDGE = 100  # among fewer, rare alleles may be absent at random
_NONE_PASSES = "no mutation could give a SNP that passes the filter"


def fewest_copies(frequency: float, typed: Ints) -> Ints:
    """Return how many copies of the minor allele a SNP needs to pass the filter."""
    return np.maximum(np.ceil(np.round(frequency * typed, 9)), 1).astype(int)


def _rarer_copies(genotypes: Genotypes, typed: Ints) -> Ints:
    """Count the copies of the minor allele at each locus; 0 unless it has two alleles."""
    alleles = genotypes.alleles
    ends = (
        alleles.min(axis=(0, 2), where=alleles >= 0, initial=alleles.max()),
        alleles.max(axis=(0, 2)),
    )
    low, high = ((alleles == end[:, None]).sum(axis=(0, 2)) for end in ends)
    return np.where(low + high == typed, np.minimum(low, high), 0)


def passing(genotypes: Genotypes, frequency: float) -> Bools:
    """Return which loci have two alleles, each at that frequency or more."""
    typed = (genotypes.alleles >= 0).sum(axis=(0, 2))
    return _rarer_copies(genotypes, typed) >= fewest_copies(frequency, typed)


def _require_same_filter(genotypes: Genotypes, frequency: float) -> None:
    """Observed loci must be such as the model gives, or the spectra cannot be compared."""
    if odd := np.count_nonzero(~passing(genotypes, frequency)):
        loci = len(genotypes.design.loci)
        if not passing(genotypes, 0).any():
            raise InputError(
                "The model simulates SNPs, but no observed locus has just two alleles."
            )
        raise InputError(
            f"The model simulates only SNPs with two alleles, each at a frequency of "
            f"{frequency:g} or more, and {odd:,} of the {loci:,} observed loci are not. Leave them "
            f"out with min_frequency = {frequency:g} under [data]."
        )
    typed = (genotypes.alleles >= 0).sum(axis=(0, 2))
    rarer = _rarer_copies(genotypes, typed)
    if typed.size >= _LOCI_TO_JUDGE and (rarer >= 2 * fewest_copies(frequency, typed)).all():
        warn(
            f"No observed SNP has an allele rarer than {(rarer / typed).min():.3g}, but the model "
            "simulates such SNPs. If the data were filtered, give [data] that min_frequency."
        )


@attrs.frozen
class SNP:
    """Unlinked SNPs: one mutation at each locus, from allele 1 to allele 2.

    This is the limit of a low mutation rate, given that the site is polymorphic. A long genealogy
    is more likely to carry such a site, so a model draws the genealogies through ``ascertain``.

    Parameters
    ----------
    min_frequency : float, default 0
        The least frequency of each allele among the typed gene copies, below 0.5. Both alleles
        always occur. If the observed data had a stricter filter, that one is used.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> model = qz.StructuredModel(
    ...     demes=qz.OnePopulation(1000), sample={"all": 8}, loci=5, mutation=qz.SNP(0.2)
    ... )
    >>> genotypes = model(np.random.default_rng(1)).genotypes
    >>> (genotypes.alleles == 2).sum(axis=(0, 2)).min().item() >= 2
    True
    """

    min_frequency: float = attrs.field(default=0.0, validator=Range(0, 0.5, open_high=True))

    def __call__(self, rng: np.random.Generator, genealogies: Genealogies) -> Ints:
        """Mutate the given genealogies, unweighted. One that can carry no SNP has only allele 1."""
        least = int(fewest_copies(self.min_frequency, np.array(genealogies.leaves)))
        return _mutate_once(rng, genealogies, _eligible(genealogies, least)) + 1

    def for_design(self, design: Design) -> "SNP":
        """Return this model with the filter of the observed SNPs, if theirs is stricter.

        Parameters
        ----------
        design : Design
            The sample.
        """
        stricter = design.min_frequency > self.min_frequency
        return attrs.evolve(self, min_frequency=design.min_frequency) if stricter else self

    def check_genotypes(self, genotypes: Genotypes) -> None:
        """Refuse loci that do not pass the filter, and warn if the data passed a stricter one.

        Parameters
        ----------
        genotypes : Genotypes
            The observed data.
        """
        _require_same_filter(genotypes, self.min_frequency)

    def divergence_rates(self) -> tuple[Floats, Floats]:
        """Return one term of rate 0: two copies differ in proportion to their coalescence time.

        SNPs have no mutation rate, so the constant of proportion is arbitrary.
        """
        return np.ones(1), np.zeros(1)

    @implements(SiteMutation)
    def site_process(self, locus: int, loci: int) -> tuple[None, None, None]:
        return None, None, None

    def ascertain(
        self, rng: np.random.Generator, trace: Trace, typed: Bools
    ) -> tuple[Genealogies, Ints]:
        """Draw genealogies in proportion to the length that can carry a SNP, and mutate each once.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        trace : callable
            ``trace(count)`` gives that many new genealogies of the sample.
        typed : array of bool
            Which gene copies have data, by locus and leaf.

        Returns
        -------
        genealogies : Genealogies
            The genealogy of each locus.
        alleles : array of int
            The alleles, 1 or 2, by locus and leaf.
        """
        copies, least = self._copies_and_least(typed)
        block = int(np.clip(_LEAVES_AT_ONCE // typed.shape[1], 50, 1000))
        waiting, tries = np.arange(len(typed)), np.zeros(len(typed), int)
        alleles, parts, filled = np.empty(typed.shape, np.int64), [], []
        while waiting.size:
            # Candidates pass a looser test on the whole sample. Spares go to the loci in turn.
            count = int(np.clip(waiting.size, 1 if typed.all() else 50, block))
            genealogies, ends = _weighted(rng, trace, count, max(int(least[waiting].min()), 1))
            derived, loci = _mutate_once(rng, genealogies, ends), np.resize(waiting, count)
            found = (derived * typed[loci]).sum(axis=1)
            passed = np.flatnonzero(np.minimum(found, copies[loci] - found) >= least[loci])
            passed = passed[np.unique(loci[passed], return_index=True)[1]]
            if passed.size:
                alleles[loci[passed]] = derived[passed] + 1
                parts.append(genealogies.select(passed))
                filled.append(loci[passed])
            np.add.at(tries, loci, 1)
            waiting = np.setdiff1d(waiting, loci[passed])
            if (tries[waiting] > _MOST_TRIES).any():
                raise SimulationFailure(_NONE_PASSES)
        return stack(parts).select(np.argsort(np.concatenate(filled))), alleles

    def pool_size(self, loci: int) -> int:
        """Return how many genealogies an approximate model traces for that many SNPs.

        Parameters
        ----------
        loci : int
            The number of SNPs.
        """
        unshared = min(max(2 * loci, _SMALLEST_POOL), _SMALLEST_SHARED_POOL)
        return max(-(-loci // _SNPS_PER_GENEALOGY), unshared)

    def ascertain_in_pool(
        self, rng: np.random.Generator, pool: Genealogies, typed: Bools
    ) -> tuple[Genealogies, Ints]:
        """Put the SNPs on a pool of genealogies, in proportion to the length that can carry one.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        pool : Genealogies
            As many independent genealogies as ``pool_size`` asks for.
        typed : array of bool
            Which gene copies have data, by locus and leaf.

        Returns
        -------
        genealogies : Genealogies
            The genealogy of each locus. Several loci may have the same.
        alleles : array of int
            The alleles, 1 or 2, by locus and leaf.
        """
        _, least = self._copies_and_least(typed)
        ends = _eligible(pool, max(int(least.min()), 1))
        totals, alleles = np.cumsum(ends[:, -1]), np.empty(typed.shape, np.int8)
        if not totals[-1]:
            raise SimulationFailure(_NONE_PASSES)
        picks = rng.permutation(_systematic(rng, totals, len(typed)))
        tables = pool.parents, ends, totals, np.empty(ends.shape[1] + 1, np.int8)
        typed = np.ascontiguousarray(typed)
        if not scatter_snps(draw_key(rng), tables, typed, least, _MOST_TRIES, picks, alleles):
            raise SimulationFailure(_NONE_PASSES)
        return repeated(pool, picks), alleles

    def _copies_and_least(self, typed: Bools) -> tuple[Ints, Ints]:
        """Count each locus's typed copies, and the fewest that its minor allele may have."""
        copies = np.count_nonzero(typed, axis=1)
        least = np.where(copies > 1, fewest_copies(self.min_frequency, copies), 0)
        return copies, np.minimum(least, copies // 2)


def _systematic(rng: np.random.Generator, totals: Floats, count: int) -> Ints:
    """Pick evenly spaced points, from a random start, along cumulative weights."""
    return np.searchsorted(totals, (np.arange(count) + rng.random()) / count * totals[-1], "right")


def _eligible(genealogies: Genealogies, least: int) -> Floats:
    parents = genealogies.parents
    ends, work = np.empty(parents.shape), np.empty(parents.shape[1], np.int32)
    weigh_branches(parents, genealogies.branch_lengths, least, work, ends)
    return ends


def _weighted(
    rng: np.random.Generator, trace: Trace, count: int, least: int
) -> tuple[Genealogies, Floats]:
    """Genealogies in proportion to their eligible length, by systematic sampling from a pool.

    The pool grows until even its longest is due at most one SNP, so that none is shared.
    """
    pool: list[tuple[Genealogies, Floats]] = []
    weights, needed = np.empty(0), max(2 * count, _SMALLEST_POOL)
    most = max(_MOST_TREES_EACH * count, _SMALLEST_POOL)
    while weights.size < needed:
        traced = trace(min(int(1.05 * needed), most) - weights.size)
        pool.append((traced, _eligible(traced, least)))
        weights = np.append(weights, pool[-1][1][:, -1])
        needed = min(count * weights.max() / weights.mean(), most) if weights.any() else most
    if not weights.any():
        raise SimulationFailure(_NONE_PASSES)
    picks = _systematic(rng, np.cumsum(weights), count)
    chosen, first = [], 0
    for traced, ends in pool:
        if (own := picks[(picks >= first) & (picks < first + traced.loci)] - first).size:
            chosen.append((traced.select(own), ends[own]))
        first += traced.loci
    order = rng.permutation(count)
    genealogies = stack([part for part, _ in chosen]).select(order)
    return genealogies, np.concatenate([ends for _, ends in chosen])[order]


def _mutate_once(rng: np.random.Generator, genealogies: Genealogies, ends: Floats) -> Array:
    branches = (ends <= rng.random((len(ends), 1)) * ends[:, -1:]).sum(axis=1)
    carriers = np.zeros((genealogies.loci, genealogies.leaves), np.uint8)
    work = np.empty(ends.shape[1], np.int32)
    for locus in np.flatnonzero(ends[:, -1] > 0).tolist():
        row = slice(locus, locus + 1)
        mark_descendants(genealogies.parents[locus], branches[row], work, carriers[row])
    return carriers.astype(np.int64)
