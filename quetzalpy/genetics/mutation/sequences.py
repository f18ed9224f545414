"""Mutation models for DNA sequences.

Founders that have no common ancestor share one sequence.
"""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.coalescence.genealogies import Genealogies
from quetzalpy.engine.genealogies.mutations import mark_descendants, substitute
from quetzalpy.errors import InputError, SimulationFailure
from quetzalpy.expression.fields import (
    NON_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    Quantity,
    number,
    quantity,
)
from quetzalpy.genetics.genotypes import Alignment
from quetzalpy.genetics.read_only import locked
from quetzalpy.keys import draw_key
from quetzalpy.protocols.genetics import SiteMutation
from quetzalpy.protocols.implementing import implements

MOST_BASES = 500_000_000  # at one locus, over all nodes
_MOST_EVENTS_PER_SITE = 1000  # on one branch, by when no trace of the earlier base is left


def _as_lengths(length: Any) -> Any:
    listed = np.atleast_1d([1] if length is None else length)
    if listed.dtype.kind == "f" and (listed == listed.round()).all() and abs(listed).max() < 2**53:
        listed = listed.astype(int)  # such as 1e8
        length = listed.tolist() if np.ndim(length) else int(length)
    if listed.dtype.kind not in "iu" or listed.ndim != 1 or not listed.size or listed.min() < 1:
        raise InputError(f"length must be a whole number from 1 up, or a list, not {length!r}.")
    return tuple(listed.tolist()) if np.ndim(length) else length


@attrs.frozen
class _OnSites:
    rate: Quantity | Sequence[Quantity] = quantity(PROBABILITY, or_list=True)
    length: int | Sequence[int] | None = attrs.field(default=None, converter=_as_lengths)

    sequences: ClassVar[bool] = True

    def _rate_at(self, locus: int, loci: int) -> float:
        rates = np.array(number(self.rate))  # type: ignore[arg-type]
        if rates.shape not in ((), (loci,)):
            raise InputError(f"there are {rates.size} rates for {loci} chromosomes.")
        return float(rates[locus] if rates.ndim else rates)

    def _loci(self, genealogies: Genealogies) -> Iterator[tuple[Ints, Floats, int]]:
        """Each locus's parents, expected mutations per site on each branch, and length."""
        if self.length is None:
            raise InputError("a model of sequences needs their length, or observed sequences.")
        rates, lengths = np.array(number(self.rate)), np.array(self.length)  # type: ignore[arg-type]
        for name, values in (("rates", rates), ("lengths", lengths)):
            if values.shape not in ((), (genealogies.loci,)):
                raise InputError(f"there are {values.size} {name} for {genealogies.loci} loci.")
        if 2 * genealogies.leaves * int(lengths.max()) > MOST_BASES:
            raise InputError(
                f"{genealogies.leaves:,} sequences of {lengths.max():,} sites are too many."
            )
        means = rates.reshape(-1, 1) * genealogies.branch_lengths
        lengths = np.broadcast_to(lengths, genealogies.loci)
        return zip(genealogies.parents, means, lengths.tolist(), strict=True)


@attrs.frozen
class InfiniteSites(_OnSites):
    """The infinite sites model (Kimura 1969): each mutation is at a site of its own.

    A simulation that has more mutations than sites fails.

    Parameters
    ----------
    rate : float, str or sequence
        The mutation rate per site and generation: one value, or one for each locus. Text is an
        expression in the parameters.
    length : int or sequence of int, optional
        The number of sites: one value, or one for each locus. Leave it out with observed
        sequences, whose lengths are then used.
    """

    def __call__(self, rng: np.random.Generator, genealogies: Genealogies) -> list[Alignment]:
        alignments, work = [], np.empty(genealogies.parents.shape[1], np.int32)
        for parents, means, length in self._loci(genealogies):
            ends = np.cumsum(means)
            if (count := rng.poisson(min(ends[-1], 1000) * length)) > length:
                raise SimulationFailure("more mutations than sites, under infinite sites")
            branches = np.searchsorted(ends, rng.random(count) * ends[-1], "right")
            carriers = np.empty((count, genealogies.leaves), np.uint8)
            mark_descendants(parents, branches, work, carriers)
            root, sites = (
                rng.integers(4, size=length, dtype=np.uint8),
                rng.choice(length, count, False),
            )
            bases = np.tile(root, (genealogies.leaves, 1))
            bases[:, sites] = (root[sites] + carriers.T * rng.integers(1, 4, count)) % 4
            alignments.append(Alignment(locked(bases), locked(root)))
        return alignments

    @implements(SiteMutation)
    def site_process(self, locus: int, loci: int) -> tuple[float, None, None]:
        return self._rate_at(locus, loci), None, None


def _count_of(count: int) -> Any:
    def check(_: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        if not isinstance(value, tuple) or len(value) != count:
            raise InputError(f"{field.name} must be a list of {count} numbers, not {value!r}.")

    return check


@attrs.frozen
class JC69(_OnSites):
    """The model of Jukes and Cantor (1969): every substitution is equally probable.

    Parameters
    ----------
    rate : float, str or sequence
        The mutation rate per site and generation: one value, or one for each locus. Text is an
        expression in the parameters.
    length : int or sequence of int, optional
        The number of sites: one value, or one for each locus. Leave it out with observed
        sequences, whose lengths are then used.
    gamma : float or str, optional
        The shape of a continuous gamma distribution of rates among sites, whose mean is 1. By
        default all sites have the same rate.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> model = qz.StructuredModel(
    ...     demes=qz.OnePopulation(1000), sample={"all": 8}, loci=5, mutation=qz.JC69(1e-6, 300)
    ... )
    >>> genotypes = model(np.random.default_rng(1)).genotypes
    >>> genotypes.alignments["locus1"].bases.shape
    (8, 300)
    """

    gamma: Quantity | None = quantity(POSITIVE, default=None, kw_only=True)

    def _frequencies_and_exchanges(self) -> tuple[Floats, Floats]:
        """The frequencies of A, C, G and T, and the exchangeabilities AC, AG, AT, CG, CT, GT."""
        return np.ones(4), np.ones(6)

    def _events(self) -> tuple[float, Floats, Floats, float]:
        """The events per substitution, the frequencies, and the events' flows and their row sum."""
        frequencies, exchanges = self._frequencies_and_exchanges()
        frequencies, flows = frequencies / frequencies.sum(), np.zeros((4, 4))
        flows[np.triu_indices(4, 1)] = exchanges
        flows = (flows + flows.T) * frequencies
        leaving = flows.sum(axis=1)
        if not leaving.any():
            raise InputError("some exchangeability must be above 0.")
        # Events come at the rate of the least stable base, and some leave the others as they are.
        most = leaving.max()
        return most / (frequencies @ leaving), frequencies, flows + np.diag(most - leaving), most

    @implements(SiteMutation)
    def site_process(self, locus: int, loci: int) -> tuple[float, Floats, Floats]:
        if self.gamma is not None:
            raise InputError("with recombination all sites have one rate, so leave out gamma.")
        pace, frequencies, flows, total = self._events()
        return pace * self._rate_at(locus, loci), frequencies, flows / total

    def __call__(self, rng: np.random.Generator, genealogies: Genealogies) -> list[Alignment]:
        pace, frequencies, flows, total = self._events()
        fates, alignments = np.cumsum(flows, axis=1) / total, []
        for parents, means, length in self._loci(genealogies):
            shape = None if self.gamma is None else number(self.gamma)
            sites = np.cumsum(
                np.ones(length) if shape is None else rng.gamma(shape, 1 / shape, length)
            )
            events = rng.poisson(np.minimum(means * pace, _MOST_EVENTS_PER_SITE) * sites[-1])
            root = np.searchsorted(np.cumsum(frequencies)[:3], rng.random(length)).astype(np.uint8)
            bases = np.empty((parents.size, length), np.uint8)
            substitute(draw_key(rng), parents, events, sites, fates, root, bases)
            alignments.append(Alignment(bases[: genealogies.leaves], locked(root)))
        return alignments


@attrs.frozen
class _Uneven(JC69):
    frequencies: Sequence[Quantity] = quantity(
        POSITIVE, default=(0.25,) * 4, or_list=True, kw_only=True, also=_count_of(4)
    )


@attrs.frozen
class HKY(_Uneven):
    """The model of Hasegawa, Kishino and Yano (1985): transitions differ from transversions.

    Parameters
    ----------
    rate : float, str or sequence
        The mutation rate per site and generation: one value, or one for each locus. Text is an
        expression in the parameters.
    length : int or sequence of int, optional
        The number of sites: one value, or one for each locus. Leave it out with observed
        sequences, whose lengths are then used.
    gamma : float or str, optional
        The shape of a continuous gamma distribution of rates among sites, whose mean is 1. By
        default all sites have the same rate.
    frequencies : sequence of four floats, optional
        The equilibrium frequencies of A, C, G and T, in any proportion. By default they are equal.
    kappa : float or str
        The ratio of the exchangeability of a transition to that of a transversion.
    """

    kappa: Quantity = quantity(NON_NEGATIVE, kw_only=True)

    site_process = JC69.site_process  # which a subclass that changes the model must state anew

    def _frequencies_and_exchanges(self) -> tuple[Floats, Floats]:
        kappa = number(self.kappa)
        return np.array(number(tuple(self.frequencies))), np.array([1, kappa, 1, 1, kappa, 1])


@attrs.frozen
class GTR(_Uneven):
    """The general time-reversible model of substitution (Tavaré 1986).

    Parameters
    ----------
    rate : float, str or sequence
        The mutation rate per site and generation: one value, or one for each locus. Text is an
        expression in the parameters.
    length : int or sequence of int, optional
        The number of sites: one value, or one for each locus. Leave it out with observed
        sequences, whose lengths are then used.
    gamma : float or str, optional
        The shape of a continuous gamma distribution of rates among sites, whose mean is 1. By
        default all sites have the same rate.
    frequencies : sequence of four floats, optional
        The equilibrium frequencies of A, C, G and T, in any proportion. By default they are equal.
    exchangeabilities : sequence of six floats
        The relative rates of the exchanges AC, AG, AT, CG, CT and GT.
    """

    exchangeabilities: Sequence[Quantity] = quantity(
        NON_NEGATIVE, or_list=True, kw_only=True, also=_count_of(6)
    )

    site_process = JC69.site_process

    def _frequencies_and_exchanges(self) -> tuple[Floats, Floats]:
        frequencies, exchanges = tuple(self.frequencies), tuple(self.exchangeabilities)
        return np.array(number(frequencies)), np.array(number(exchanges))
