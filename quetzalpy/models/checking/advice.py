"""Says what misfits, and which part of the model to change."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from quetzalpy.genetics.features import kinship, spectrum
from quetzalpy.inference.diagnostics.predictive_checks import Check
from quetzalpy.inference.display import format_number
from quetzalpy.models.checking import features as named
from quetzalpy.models.checking.mating import Mating

_SUGGESTIVE = 0.02  # a p-value that tells between causes, once another check has failed
_CLONAL_FIS = -0.1
_MULTILOCUS = (named.FIS, named.BY_LOCUS, named.IDENTITY, named.LINKAGE, named.REPEATS)
_SUBJECTS = {
    named.FIS: "Fis",
    named.BY_LOCUS: 'The lack of heterozygotes at the locus "{}", in standard errors,',
    named.IDENTITY: "Identity disequilibrium (g2)",
    named.LINKAGE: "Linkage disequilibrium (r²)",
    named.REPEATS: "The number of repeated genotypes",
    named.DIVERSITY: "The mean {}",
    named.LOCAL: "The variation in diversity between sites (as a squared CV)",
    named.SPECTRUM: "The proportion of minor alleles with a frequency {}",
    named.SIZES: "The {}",
    named.ISOLATION: "Kinship {}",
    named.BARRIER: "The kinship lost across the line {}",
}
CLONAL = (
    "Change the mating system: too many heterozygotes, in genotypes that recur, mean that the "
    'species reproduces clonally. Use ABC with mating = { kind = "mixed", cloning = 1 }, or with a '
    'prior for cloning. If the founders were one lineage, give ancestral the kind "clone" too.'
)
CAPTION = (
    "Measures of the data, with the range of 95% of the simulations of the fitted model. Where a "
    "measure has several values, the one that departs most is shown, and its p-value allows for "
    "the others. The test of fit then allows for the number of measures."
)


class Diagnosis(NamedTuple):
    """What misfits, and what to do about it, in sentences.

    It is complete if one cause distorts every other check, so that further advice would mislead.
    """

    misfits: list[str]
    steps: list[str]
    is_complete: bool = False


def diagnose(
    failed: Sequence[Check], checks: Sequence[Check], mating: Mating | None = None
) -> Diagnosis:
    """``mating`` is what the sampler allowed for, or None if only the model can allow for it."""
    steps: list[str] = []
    for markers in dict.fromkeys(map(_markers, failed)):
        own = {_feature(check): check for check in checks if _markers(check) == markers}
        wrong = {_feature(check): check for check in failed if _markers(check) == markers}
        steps += [_of(markers, step) for step in _steps(wrong, own, mating)]
    return Diagnosis(list(map(_describe, failed)), list(dict.fromkeys(steps)), steps == [CLONAL])


def _markers(check: Check) -> str:
    return check.check.rpartition(": ")[0]


def _feature(check: Check) -> str:
    return check.check.rpartition(": ")[2]


def _of(markers: str, sentence: str) -> str:
    return f'Markers "{markers}": {sentence}' if markers else sentence


def _describe(check: Check) -> str:
    subject = _SUBJECTS[_feature(check)].format(check.value)
    observed, lower, upper = map(format_number, check[1:4])
    simulated = lower if lower == upper else f"{lower} to {upper}"
    return _of(_markers(check), f"{subject} is {observed}, where simulations give {simulated}.")


def _steps(
    failed: Mapping[str, Check], checks: Mapping[str, Check], mating: Mating | None
) -> Iterator[str]:
    if named.FIS in failed and _is_clonal(checks):
        yield CLONAL
        return
    if not failed.keys().isdisjoint(_MULTILOCUS):
        yield from _on_mating(failed, checks, mating)
    for name, check in failed.items():
        if name in _ADVISERS:
            yield _ADVISERS[name](check)


def _is_clonal(checks: Mapping[str, Check]) -> bool:
    """Few founders also repeat genotypes, and errors hide repeats, so either sign will do."""
    signs = [checks[name] for name in (named.REPEATS, named.LINKAGE) if name in checks]
    excess = checks[named.FIS].observed < _CLONAL_FIS and not checks[named.FIS].is_high
    return excess and any(sign.p_value <= _SUGGESTIVE for sign in signs)


def _on_mating(
    failed: Mapping[str, Check], checks: Mapping[str, Check], mating: Mating | None
) -> Iterator[str]:
    def raised(name: str) -> bool:
        return name in checks and checks[name].p_value <= _SUGGESTIVE and checks[name].is_high

    selfing = raised(named.FIS) and raised(named.IDENTITY)
    if named.BY_LOCUS in failed and checks[named.FIS].observed < _CLONAL_FIS:
        yield (
            "In a clone, a locus that mutates faster has a higher Fis. Give the mutation model a "
            f'rate for each locus, with a prior of its own for "{checks[named.BY_LOCUS].value}".'
        )
    elif named.BY_LOCUS in failed or (
        named.FIS in failed and raised(named.BY_LOCUS) and not selfing
    ):
        yield (
            f'The locus "{checks[named.BY_LOCUS].value}" lacks far more heterozygotes than the '
            "others, as null alleles or sex linkage would make it. Leave it out with drop_loci "
            "under [data.select], and run again."
        )
    elif named.FIS in failed or (named.IDENTITY in failed and selfing):
        yield _on_fis(checks[named.FIS], mating, selfing=selfing)
    elif named.IDENTITY in failed:
        yield (
            "Individuals differ too much in heterozygosity. Look for samples of poor DNA (leave "
            "them out with max_missing under [data.select]), for hybrids, and for some selfing."
        )
    if named.REPEATS in failed:
        yield (
            "Look for individuals that were sampled twice, and for clones. To keep one of each "
            "genotype in each population, set distinct = true under [data.select]."
        )
    elif named.LINKAGE in failed and not selfing:
        families = (
            'keep one of each set of siblings, or give the model mating = "mixed"'
            if mating is None
            else f"raise siblings under [inference] from {mating.siblings:g}"
        )
        yield (
            "Loci are associated within demes. If they lie close together, thin them (thin or loci "
            "under [data]), or simulate recombination. If one deme pools different populations, "
            f"use smaller demes. If the sample holds families, {families}."
        )


def _on_fis(check: Check, mating: Mating | None, *, selfing: bool) -> str:
    allowed = 0.0 if mating is None else mating.fis
    needed = 1 - (1 - allowed) * (1 - check.observed) / (1 - check.typical)
    if not check.is_high and allowed:
        return f"Lower inbreeding or selfing under [inference], to an Fis of {max(needed, 0):.2g}."
    if not check.is_high:
        return (
            "An excess of heterozygotes suggests clones, or loci that merge two copies of a gene. "
            "Leave such loci out with drop_loci under [data.select]."
        )
    if selfing:
        rate = f"{2 * needed / (1 + needed):.2g}"
        remedy = (
            f'Give the model mating = {{ kind = "mixed", selfing = "s" }}, with s near {rate}'
            if mating is None
            else f"Set selfing = {rate} under [inference], in place of any inbreeding"
        )
        return (
            "Change the mating system: the same individuals lack heterozygotes at many loci, as "
            f"under self-fertilisation. {remedy}."
        )
    remedy = (
        'give the model an observation of the kind "genotyping-errors", with a prior for null'
        if mating is None
        else f"set inbreeding = {needed:.2g} under [inference]"
    )
    return (
        "All individuals lack heterozygotes alike, as with null alleles at many loci or structure "
        f"within demes. Use smaller demes, or {remedy}."
    )


def _on_diversity(check: Check) -> str:
    direction = "higher" if check.is_high else "lower"
    return (
        f"Allow a {direction} mutation rate or ancestral size. If only the number of alleles is "
        "wrong, change the mutation model: free its p, or its number of states."
    )


def _on_local_diversity(_: Check) -> str:
    return (
        "Some sites are far poorer in diversity than others. Let K vary more between them, with "
        "another layer or with x and y. If diversity falls away from one place, the species may "
        "have spread from there: try quetzalpy init --history spread."
    )


def _on_spectrum(check: Check) -> str:
    if check.is_high == (check.value == spectrum.RARE):
        return (
            "Rare alleles are too many, as after growth, with genotyping errors, or when separate "
            "lineages are pooled. Allow a smaller ancestral population and more generations, or "
            "filter SNPs with min_frequency under [data]."
        )
    return (
        "Rare alleles are too few. If SNPs were filtered by frequency or come from a chip, set "
        "min_frequency under [data]. Otherwise allow a decline: a larger ancestral population, or "
        "fewer founders."
    )


def _on_sizes(check: Check) -> str:
    longer = check.is_high != (check.value == spectrum.M_INDEX)
    return (
        f"Change the mutation model to allow {'longer' if longer else 'shorter'} steps: use gsm, "
        "with a prior for its p. Check repeat_length too."
    )


def _on_isolation(check: Check) -> str:
    local = check.value in (kinship.WITHIN, *kinship.NEAR)
    if check.is_high == local:
        return (
            "Places differ more than the model allows. Allow less dispersal, smaller demes or more "
            "generations; or look for a second lineage or introduction, "
            "which needs founders of its own."
        )
    return (
        "Places differ less than the model allows. Allow more dispersal, dispersal over long "
        "distances, larger demes or fewer generations."
    )


def _on_barrier(check: Check) -> str:
    return (
        f"Look for a barrier, or a contact between two lineages, near the line {check.value}; "
        "quetzalpy map shows its course. Add a barrier as a layer that lowers m and raises "
        'friction. For lineages, use ABC with an ancestral population of the kind "structured". Or '
        "analyse each side by itself, with within under [data.select]."
    )


_ADVISERS = {
    named.DIVERSITY: _on_diversity,
    named.LOCAL: _on_local_diversity,
    named.SPECTRUM: _on_spectrum,
    named.SIZES: _on_sizes,
    named.ISOLATION: _on_isolation,
    named.BARRIER: _on_barrier,
}
