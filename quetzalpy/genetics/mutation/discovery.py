"""SNPs that were discovered in a small panel, and then typed in the whole sample."""

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Bools, Ints
from quetzalpy.coalescence.genealogies import Genealogies, repeated, stack
from quetzalpy.errors import InputError, SimulationFailure, suggestion
from quetzalpy.genetics.genotypes import Design
from quetzalpy.genetics.mutation.snps import SNP, Trace

_FEWEST_CANDIDATES, _MOST_ROUNDS = 100, 200


def _as_patterns(given: Any) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not names or not all(type(n) is str for n in names):
        raise InputError(f"panel must list individuals or populations by name, not {given!r}.")
    return tuple(names)


def _as_leaves(given: Sequence[int]) -> tuple[int, ...]:
    return tuple(given)


@attrs.frozen
class PanelSNP(SNP):
    """Unlinked SNPs that vary within a discovery panel, as those of a genotyping array do.

    Such SNPs are commoner than others, above all near the panel.

    Parameters
    ----------
    min_frequency : float, default 0
        The least frequency of each allele among the typed gene copies of the whole sample.
    panel : sequence of str
        The names or patterns of the panel's individuals or populations. They are in the sample,
        but need not be typed: give one that was not a row of missing genotypes.
    leaves : sequence of int, optional
        The panel's gene copies, counted from 0. A model finds them from the names.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> snps = qz.PanelSNP(panel=["ind_1"])
    >>> demes = qz.OnePopulation(1000)
    >>> model = qz.StructuredModel(demes=demes, sample={"all": 8}, ploidy=2, loci=5, mutation=snps)
    >>> model(np.random.default_rng(1)).genotypes.alleles[0].sum(axis=1).tolist()
    [3, 3, 3, 3, 3]
    """

    panel: Sequence[str] = attrs.field(kw_only=True, converter=_as_patterns)
    leaves: Sequence[int] = attrs.field(default=(), kw_only=True, converter=_as_leaves)

    def for_design(self, design: Design) -> "PanelSNP":
        """Return this model with the data's filter, and with the gene copies of its panel.

        Parameters
        ----------
        design : Design
            The sample.
        """
        chosen = np.zeros(len(design.individuals), bool)
        for pattern in self.panel:
            labels = zip(design.individuals, design.populations, strict=True)
            matches = [
                pattern in own or any(fnmatchcase(n, pattern) for n in own) for own in labels
            ]
            if not any(matches):
                names = list(dict.fromkeys([*design.populations, *design.individuals]))
                raise InputError(
                    f'panel: nobody is called "{pattern}". {suggestion(pattern, names)}'
                )
            chosen |= matches
        if (leaves := np.flatnonzero(chosen.repeat(design.ploidy))).size < 2:
            raise InputError("panel: a SNP can be discovered only among two gene copies or more.")
        frequency = max(self.min_frequency, design.min_frequency)
        return attrs.evolve(self, min_frequency=frequency, leaves=leaves.tolist())

    def ascertain(
        self, rng: np.random.Generator, trace: Trace, typed: Bools
    ) -> tuple[Genealogies, Ints]:
        """Do as ``SNP.ascertain`` does, until each SNP varies in the panel.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        trace : callable
            ``trace(count)`` gives that many new genealogies of the sample.
        typed : array of bool
            Which gene copies have data, by locus and leaf.
        """
        parts, order, alleles = self._discover(
            lambda own: SNP.ascertain(self, rng, trace, own), typed
        )
        return stack([found.select(kept) for found, kept in parts]).select(order), alleles

    def ascertain_in_pool(
        self, rng: np.random.Generator, pool: Genealogies, typed: Bools
    ) -> tuple[Genealogies, Ints]:
        """Do as ``SNP.ascertain_in_pool`` does, until each SNP varies in the panel.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        pool : Genealogies
            As many independent genealogies as ``pool_size`` asks for.
        typed : array of bool
            Which gene copies have data, by locus and leaf.
        """
        parts, order, alleles = self._discover(
            lambda own: SNP.ascertain_in_pool(self, rng, pool, own), typed
        )
        picks = np.concatenate([found.picks[kept] for found, kept in parts])
        return repeated(pool, picks[order]), alleles

    def _discover(
        self, propose: Callable[[Bools], tuple[Any, Ints]], typed: Bools
    ) -> tuple[list[tuple[Any, Ints]], Ints, Ints]:
        """Return each round's genealogies with those kept, their order, and the alleles."""
        if not self.leaves:
            raise InputError("The panel's gene copies are unknown. Call for_design first.")
        waiting, alleles = np.arange(len(typed)), np.empty(typed.shape, np.int8)
        parts, filled = [], []
        for _ in range(_MOST_ROUNDS):
            loci = np.resize(waiting, max(waiting.size, _FEWEST_CANDIDATES))
            genealogies, found = propose(typed[loci])
            varied = np.flatnonzero(np.ptp(found[:, self.leaves], axis=1))
            if (kept := varied[np.unique(loci[varied], return_index=True)[1]]).size:
                alleles[loci[kept]] = found[kept]
                parts.append((genealogies, kept))
                filled.append(loci[kept])
            if not (waiting := np.setdiff1d(waiting, loci[kept])).size:
                return parts, np.argsort(np.concatenate(filled)), alleles
        raise SimulationFailure("too few SNPs vary in the discovery panel")
