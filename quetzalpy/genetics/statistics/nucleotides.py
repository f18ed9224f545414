"""Summaries of SNPs and sequences. What is per site is, for SNPs, per locus."""

from collections.abc import Sequence
from itertools import combinations, product
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.errors import InputError
from quetzalpy.expression.fields import whole_number
from quetzalpy.genetics.statistics.allele_counts import or_zero, ratio
from quetzalpy.genetics.statistics.site_counts import Sites, sites_of

_MOST_COLUMNS = 5000
_SITES_AT_ONCE = 2048
_COVERED = 0.9  # the proportion of sites that a spectrum uses by default, when data are missing


@attrs.frozen
class Nucleotides:
    """Summary statistics of SNPs or of the sites of sequences.

    ``segregating_sites``, ``pi``, ``watterson_theta`` and ``tajimas_d`` are of the pooled sample.
    Pi and theta are per site, which for SNPs alone is per locus. With several populations,
    ``hudson_fst`` is 1 - within / between, for the mean differences over pairs of populations.

    Parameters
    ----------
    by_population : bool, default False
        Whether each population also has the first four columns.

    Examples
    --------
    >>> import quetzalpy as qz
    >>> design = qz.Design(individuals="wxyz", loci=["L1"], ploidy=2, populations="aabb")
    >>> genotypes = qz.Genotypes([[[1, 1]], [[1, 2]], [[2, 2]], [[2, 2]]], design)
    >>> round(qz.Nucleotides()(genotypes)["pi"], 3)
    0.536
    """

    by_population: bool = attrs.field(default=False, kw_only=True)

    def __call__(self, data: Any) -> dict[str, float]:
        sites = sites_of(data, "nucleotides")
        result = _variation(sites.counts.sum(axis=0), sites.typed.sum(axis=0), sites)
        if len(sites.populations) > 1:
            result["hudson_fst"] = _hudson_fst(sites.counts)
        for number, name in enumerate(sites.populations if self.by_population else ()):
            own = _variation(sites.counts[number], sites.typed[number], sites)
            result |= {f"{column}_{name}": value for column, value in own.items()}
        return result


def _variation(counts: Floats, typed: Floats, sites: Sites) -> dict[str, float]:
    counts = counts[(counts > 0).sum(axis=1) > 1]
    copies, segregating = counts.sum(axis=1), len(counts)
    differing = copies**2 - (counts**2).sum(axis=1)
    harmonic = np.cumsum(1 / np.arange(1, max(typed.max(), 2)))
    theta = np.sum(1 / harmonic[copies.astype(int) - 2])
    excess = np.sum(differing / (copies * (copies - 1))) - theta
    variance = _tajima_variance(round(copies.mean()), segregating) if segregating else 0
    return {
        "segregating_sites": float(segregating),
        "pi": float(ratio(differing.sum(), np.sum(typed * (typed - 1))) / sites.sites_per_locus),
        "watterson_theta": float(ratio(theta, int(np.sum(typed > 1))) / sites.sites_per_locus),
        "tajimas_d": float(excess / np.sqrt(variance)) if variance > 1e-12 else np.nan,
    }


def _tajima_variance(n: int, sites: int) -> float:
    """Of the difference between the two estimates of theta (Tajima 1989, equation 38)."""
    a1, a2 = np.sum(1 / np.arange(1, n)), np.sum(1 / np.arange(1, n) ** 2)
    c1 = (n + 1) / (3 * (n - 1)) - 1 / a1
    c2 = 2 * (n**2 + n + 3) / (9 * n * (n - 1)) - (n + 2) / (a1 * n) + a2 / a1**2
    return float(c1 / a1 * sites + c2 / (a1**2 + a2) * sites * (sites - 1))


def _hudson_fst(counts: Floats) -> float:
    """A site counts for a pair of populations if each has two gene copies typed there."""
    starts = range(0, counts.shape[1] + 1, _SITES_AT_ONCE)
    parts = [_differences(counts[:, start : start + _SITES_AT_ONCE]) for start in starts]
    return float(1 - ratio(*np.sum(parts, axis=0)))


def _differences(counts: Floats) -> tuple[float, float]:
    """Return the differences within and between populations, summed over sites and pairs."""
    copies = counts.sum(axis=2)
    usable = copies > 1
    frequencies = counts / np.maximum(copies, 1)[..., None] * usable[..., None]
    within = or_zero(ratio(copies**2 - (counts**2).sum(axis=2), copies * (copies - 1)))
    others = usable.sum(axis=0) - 1
    alike = (frequencies.sum(axis=0) ** 2).sum() - (frequencies**2).sum()
    return (within * others).sum(), (usable * others).sum() - alike


def _projected(derived: Floats, totals: Floats, copies: int) -> Floats:
    """Return the probability of each count in a subsample, by site; 0 if it has too few copies."""
    from scipy.special import gammaln

    def log_ways(n: Any, k: Any) -> Floats:
        return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)

    (some, all_), kinds = np.unique([derived, totals], axis=1, return_inverse=True)
    some, all_, drawn = some[:, None], all_[:, None], np.arange(copies + 1)
    possible = (drawn <= some) & (copies - drawn <= all_ - some)
    with np.errstate(invalid="ignore"):
        logs = (
            log_ways(some, drawn) + log_ways(all_ - some, copies - drawn) - log_ways(all_, copies)
        )
    return np.exp(np.where(possible, logs, -np.inf))[kinds.ravel()]


@attrs.frozen(kw_only=True)
class SiteFrequencySpectrum:
    """The site frequency spectrum: the number of biallelic sites with each allele count.

    Parameters
    ----------
    folded : bool, default True
        Whether the minor allele is counted. If not, the derived allele is, and sites whose
        ancestral allele is unknown are left out.
    populations : sequence of str, optional
        One population, for its own spectrum, or two, for their joint spectrum. By default the
        sample is pooled.
    copies : int, optional
        Each site is averaged over subsamples of this many gene copies, and sites with fewer are
        left out. By default it is as many as nine sites in ten have typed.

    Examples
    --------
    >>> import quetzalpy as qz
    >>> design = qz.Design(individuals="wxyz", loci=["L1"], ploidy=2, populations="aabb")
    >>> genotypes = qz.Genotypes([[[1, 1]], [[1, 2]], [[2, 2]], [[2, 2]]], design)
    >>> qz.SiteFrequencySpectrum()(genotypes)
    {'sfs_1': 0.0, 'sfs_2': 0.0, 'sfs_3': 1.0, 'sfs_4': 0.0}
    """

    folded: bool = True
    populations: Sequence[str] = attrs.field(default=(), converter=tuple)
    copies: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(whole_number(1))
    )

    def __attrs_post_init__(self) -> None:
        if len(self.populations) > 2 or len(set(self.populations)) < len(self.populations):
            raise InputError("populations must be a list of one or two names.")

    def __call__(self, data: Any) -> dict[str, float]:
        margins = self._margins(sites_of(data, "sfs"))
        sizes = [margin.shape[1] for margin in margins]
        if np.prod(sizes) > _MOST_COLUMNS * (1 + self.folded):
            raise InputError(f"This spectrum has over {_MOST_COLUMNS:,} columns. Set fewer copies.")
        spectrum = margins[0].sum(axis=0) if len(margins) == 1 else margins[0].T @ margins[1]
        prefix, result = "_".join(["sfs", *self.populations]), dict[str, float]()
        for cell in list(product(*map(range, sizes)))[1:-1]:
            mirror = tuple(size - 1 - count for size, count in zip(sizes, cell, strict=True))
            rarer = (
                min(cell, mirror, key=lambda counts: (sum(counts), counts)) if self.folded else cell
            )
            name = "_".join([prefix, *map(str, rarer)])
            result[name] = result.get(name, 0.0) + float(spectrum[cell])
        return result

    def _margins(self, sites: Sites) -> list[Floats]:
        derived, totals = sites.biallelic("An unfolded spectrum", polarized=not self.folded)
        groups: list[Any] = [[sites.population(name)] for name in self.populations] or [slice(None)]
        margins = []
        for rows in groups:
            usual = int(np.quantile(sites.typed[rows].sum(axis=0), 1 - _COVERED, method="lower"))
            own = derived[rows].sum(axis=0), totals[rows].sum(axis=0)
            margins.append(_projected(*own, self.copies or max(usual, 2)))
        return margins


@attrs.frozen
class Directionality:
    """Peter and Slatkin's (2013) index psi of a range expansion, for each pair of populations.

    ``psi_A_B`` is positive if the derived alleles that A and B share are commoner in B, as when B
    lies farther from the origin. It is the mean difference in their counts, in samples of two.
    """

    def __call__(self, data: Any) -> dict[str, float]:
        sites = sites_of(data, "directionality")
        if len(sites.populations) < 2:
            raise InputError('The summary "directionality" needs two populations or more.')
        derived, totals = sites.biallelic('The summary "directionality"', polarized=True)
        pairs = np.maximum(totals * (totals - 1), 1)
        one, two = 2 * derived * (totals - derived) / pairs, derived * (derived - 1) / pairs
        rising = one @ two.T
        psi = ratio(rising - rising.T, rising + rising.T + one @ one.T)
        named = combinations(enumerate(sites.populations), 2)
        return {f"psi_{a}_{b}": float(psi[i, j]) for (i, a), (j, b) in named}
