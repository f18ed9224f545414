"""What kind of markers some genotypes seem to be, and a first model for them."""

from typing import Any

import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.cli.first_study.draft import Draft, rounded
from quetzalpy.genetics.allele_sizes import repeat_offset
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.genetics.mutation.snps import passing
from quetzalpy.genetics.statistics.allele_counts import AlleleCounts, or_zero

_IN_WHOLE_REPEATS = 0.85  # the least proportion of a locus's gene copies
_PARTIAL_REPEAT = 0.1  # the probability that an allele has one
# Rough prior probabilities: most markers repeat two or four bases, and few more than four.
_MOTIFS = {2: 0.5, 3: 0.15, 4: 0.28, 5: 0.05, 6: 0.02}
_RAREST, _ENOUGH_SNPS = 0.01, 200  # a proportion of the SNPs, and a number in which it tells
_RATE = "mutations per locus and generation"


def without_haploid_loci(draft: Draft, genotypes: Genotypes) -> Genotypes:
    design = genotypes.design
    if genotypes.alignments or not design.haploid_loci.any():
        return genotypes
    draft.set(
        "data",
        "loci",
        np.array(design.loci)[~design.haploid_loci].tolist(),
        "The haploid loci are left out.",
    )
    return genotypes.select(~design.haploid_loci)


def are_snps(genotypes: Genotypes) -> bool:
    many = len(genotypes.design.loci) >= 20 and not genotypes.alignments
    return many and _mostly_snps(genotypes) and bool(passing(genotypes, 0).any())


def add_markers(draft: Draft, genotypes: Genotypes, most_snps: int | None) -> list[str]:
    """Set the mutation model and the ancestral population. Gives the kinds of summary that suit."""
    if genotypes.alignments:
        _add_sequences(draft, genotypes)
        return ["diversity", "nucleotides"]
    if are_snps(genotypes):
        _add_snps(draft, genotypes, most_snps)
        return ["nucleotides"]
    _add_alleles(draft, genotypes)
    return ["diversity"]


def _add_ancestors(draft: Draft) -> None:
    draft.set("model", "ancestral", {"kind": "wright-fisher", "size": "n_ancestral"})
    draft.prior("n_ancestral", 100, 1_000_000, "the population that the founders came from")


def _add_sequences(draft: Draft, genotypes: Genotypes) -> None:
    alignments = genotypes.alignments.values()
    counts = sum(np.bincount(one.bases.ravel(), minlength=5)[:4] for one in alignments)
    frequencies = np.round((counts + 1) / np.sum(counts + 1), 3).clip(0.001).tolist()
    mutation = {"kind": "hky", "rate": "mu", "kappa": 5, "frequencies": frequencies}
    draft.set("model", "mutation", mutation, "The data are sequences.")
    draft.prior("mu", 1e-8, 1e-5, "mutations per site and generation")
    _add_ancestors(draft)


def _add_snps(draft: Draft, genotypes: Genotypes, most: int | None) -> None:
    count = int((variable := passing(genotypes, 0)).sum())
    table = AlleleCounts(genotypes.select(np.flatnonzero(variable)[:: 1 + count // 5000]))
    typed = table.by_locus(table.copies).repeat(table.richness)
    minor = np.minimum(table.copies, typed - table.copies)
    least, reason = 0.0, "If they were filtered by frequency, set min_frequency to that."
    if count >= _ENOUGH_SNPS and np.mean(minor == 1) < _RAREST:
        least = float(np.floor(1000 * np.quantile(minor / typed, _RAREST, method="lower")) / 1000)
        reason = "Next to none is a singleton, so they seem to have been filtered by frequency."
    draft.set("data", "min_frequency", rounded(least, 3), f"The loci look like SNPs. {reason}")
    if most is not None and count > most:
        draft.set("data", "most_loci", most, f"{most:,} of the {count:,} are used, to save time.")
    draft.set("model", "mutation", {"kind": "snp"})
    _add_ancestors(draft)


def _add_alleles(draft: Draft, genotypes: Genotypes) -> None:
    by_locus = [own[own >= 0].astype(int) for own in genotypes.alleles.transpose(1, 0, 2)]
    typed = [alleles for alleles in by_locus if alleles.size]
    if genotypes.repeat_length is not None or np.median([a.min() for a in typed]) >= 40:
        lengths = dict(zip(genotypes.design.loci, map(repeat_length, by_locus), strict=True))
        reason = "The alleles look like sizes. Check repeat_length, which is a guess."
        common = set(lengths.values())
        draft.set("data", "repeat_length", common.pop() if len(common) == 1 else lengths, reason)
        draft.set("model", "mutation", {"kind": "gsm", "rate": "mu", "p": "p"})
        draft.prior("p", 0, 0.8, "the proportion of mutations of more than one repeat", kind="")
        draft.prior("mu", 5e-5, 2e-3, _RATE)
    else:
        states = max(np.unique(alleles).size for alleles in typed) + 2
        reason = "The alleles look like codes. If they are sizes, set repeat_length and use gsm."
        draft.set("model", "mutation", {"kind": "kam", "rate": "mu", "states": states}, reason)
        draft.prior("mu", 1e-5, 2e-3, _RATE)
    # The data tell the product of the size and the rate, so that is the parameter.
    size = f"theta / ({2 * genotypes.design.ploidy} * mu)"
    draft.set("model", "ancestral", {"kind": "wright-fisher", "size": size})
    table = AlleleCounts(genotypes)
    alike = np.clip(1 - or_zero(table.heterozygosity(table.copies)).mean(), 0.03, 0.9)
    infinite_alleles, stepwise = 1 / alike - 1, (1 / alike**2 - 1) / 2
    remark = "the ancestors' scaled mutation rate, widely around what the heterozygosity implies"
    draft.prior("theta", rounded(infinite_alleles / 5), rounded(10 * stepwise), remark)


def _mostly_snps(genotypes: Genotypes) -> bool:
    some = genotypes.alleles[:, :200].transpose(1, 0, 2)
    return bool(np.mean([np.unique(own[own >= 0]).size <= 2 for own in some]) > 0.9)


def repeat_length(alleles: Any) -> int:
    """The most probable length by which nearly all gene copies differ; 2 if there is none.

    An insertion beside the repeats shifts all the sizes of one lineage. So those on either side of
    the widest gap may be in whole repeats each by themselves.
    """
    sizes, copies = np.unique(alleles, return_counts=True)
    if sizes.size < 2:
        return 2
    gap, odds = int(np.diff(sizes).argmax()) + 1, {}
    for length, prior in _MOTIFS.items():
        sides = [_support(sizes[s], copies[s], length) for s in (slice(gap), slice(gap, None))]
        shifted = sum(sides) + np.log(_PARTIAL_REPEAT) if sum(sides) > 0 else -np.inf
        odds[length] = np.log(prior) + max(_support(sizes, copies, length), shifted)
    return max(odds, key=odds.__getitem__)


def _support(sizes: Ints, copies: Ints, length: int) -> float:
    """The log likelihood ratio of repeats of that length, against sizes that are arbitrary.

    Each allele after the first would fit a length by accident with probability 1 / length.
    """
    fits = sizes % length == repeat_offset(sizes, copies, length)
    whole, partial = fits.sum(), sizes.size - fits.sum()
    if copies[fits].sum() < _IN_WHOLE_REPEATS * copies.sum() or whole <= partial:
        return -np.inf
    return float((whole - 1) * np.log(length) + partial * np.log(_PARTIAL_REPEAT))
