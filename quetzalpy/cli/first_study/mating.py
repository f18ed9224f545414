"""Looks within demes for null alleles, families and inbreeding, by permuting the gene copies."""

from collections.abc import Callable, Mapping

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.cli.first_study.draft import Draft, rounded
from quetzalpy.errors import listing
from quetzalpy.formats.genotypes.subsets import with_individuals
from quetzalpy.genetics.features import heterozygotes, multilocus
from quetzalpy.genetics.features.sample import Sample, Sites
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.inference.diagnostics.goodness_of_fit import LEVEL
from quetzalpy.inference.diagnostics.predictive_checks import Check, compare
from quetzalpy.models.checking.features import MOST_PAIRED_LOCI, spaced_loci
from quetzalpy.models.checking.mating import Mating

Measure = Callable[[Sample], Mapping[str, float]]

_PERMUTATIONS, _FEWEST_COMPARED = 100, 20
_LEAST, _MOST_SIBLINGS = 0.03, 0.5  # migrants alone can give as much as the least
_ROUNDS = 3
_SUGGESTIVE = 0.05  # enough for g2, which only says why heterozygotes are lacking
_UNLINKED = "The model has unlinked loci, and one population in each deme."
_LARGE = " They seem so large that their share is a rough guess: keep one of each if you can."
_ONE_CLONE = -0.5  # an Fis that is hardly possible unless most individuals are of one lineage
_NO_MODEL = "An approximate model takes no mating system, so the test of fit may fail."


class _Demes:
    """The individuals that share their deme with another, set against their permutations."""

    def __init__(self, genotypes: Genotypes, demes: Ints) -> None:
        kept = np.flatnonzero(np.bincount(demes)[demes] > 1)
        self.genotypes = with_individuals(genotypes, kept)
        self._sites = Sites(np.unique(demes[kept], return_inverse=True)[1])
        self._rng = np.random.default_rng(0)

    def _permuted(self) -> Genotypes:
        alleles = self.genotypes.alleles
        copies = alleles.transpose(1, 0, 2).reshape(alleles.shape[1], -1)
        keys = 2 * self._sites.groups.repeat(2) + (copies < 0)
        shuffled = np.take_along_axis(copies, np.argsort(keys + self._rng.random(keys.shape)), 1)
        np.put_along_axis(copies := copies.copy(), np.argsort(keys, kind="stable"), shuffled, 1)
        alleles = copies.reshape(len(copies), -1, 2).transpose(1, 0, 2)
        return Genotypes(alleles, self.genotypes.design)

    def check(self, measure: Measure, mating: Mating, count: int = _PERMUTATIONS) -> Check | None:
        if not (observed := measure(Sample(self.genotypes, self._sites))):
            return None
        others = (self._mated(mating) for _ in range(count))
        rows: Floats = np.array([list(one.values()) for one in (observed, *map(measure, others))])
        return compare(
            "", list(observed), rows, only_high=True, resolution=0.3 * (rows[0].size > 1)
        )

    def _mated(self, mating: Mating) -> Sample:
        return Sample(mating(self._rng, self._permuted(), self._sites.groups), self._sites)

    def excess(self, measure: Measure, mating: Mating) -> Check | None:
        """The check, if the data have significantly more than that mating gives."""
        check = self.check(measure, mating)
        return check if check is not None and check.p_value <= LEVEL else None

    def lacking(self, mating: Mating) -> float:
        """The proportion of the heterozygotes of that mating which the data lack."""
        observed = heterozygotes.fis(Sample(self.genotypes, self._sites)).get("Fis", np.nan)
        if not np.isfinite(observed):
            return 0.0
        return max(1 - (1 - observed) / (1 - self.mean(heterozygotes.fis, mating)), 0)

    def mean(self, measure: Measure, mating: Mating) -> float:
        """Of a measure that has one value, over the permutations that define it."""
        values = np.array([[*measure(self._mated(mating)).values()] for _ in range(_PERMUTATIONS)])
        return float(values[np.isfinite(values)].mean())


def _can_compare(genotypes: Genotypes, demes: Ints) -> bool:
    enough = demes.size - np.unique(demes).size >= _FEWEST_COMPARED
    return enough and genotypes.design.ploidy == 2 and not genotypes.alignments


def drop_null_loci(draft: Draft, genotypes: Genotypes, demes: Ints) -> Genotypes:
    """Leave out up to a quarter of the loci, if they lack far more heterozygotes than the rest."""
    dropped, loci = list[str](), len(genotypes.design.loci)
    while _can_compare(genotypes, demes) and loci <= MOST_PAIRED_LOCI and len(dropped) < loci // 4:
        within = _Demes(genotypes, demes)
        common = Mating(within.lacking(Mating()))
        if (check := within.excess(heterozygotes.locus_deficits, common)) is None:
            break
        dropped.append(check.value)
        genotypes = genotypes.select(np.array(genotypes.design.loci) != check.value)
    if dropped:
        reason = (
            "These loci lack far more heterozygotes than the others, as null alleles would make "
            f"them, and are left out: {listing(dropped)}."
        )
        earlier = draft.table("data.select").get("drop_loci", [])
        draft.set("data.select", "drop_loci", [*earlier, *dropped], reason)
    return genotypes


def add_mating(draft: Draft, genotypes: Genotypes, demes: Ints, *, is_pairwise: bool) -> None:
    if not _can_compare(genotypes, demes):
        return
    within = _Demes(spaced_loci(genotypes, MOST_PAIRED_LOCI), demes)
    found: dict[str, tuple[float, str]] = {}
    plain = Mating(selfing=_selfing(within, Mating())[0])
    families = Mating()
    if linkage := within.excess(multilocus.linkage_disequilibrium, plain):
        excess = (
            f"Linkage disequilibrium within demes is {linkage.observed / linkage.typical:.2g} "
            "times that of unrelated individuals"
        )
        share = (fitted := _families_and_selfing(within, plain, linkage.observed)).siblings
        # So many siblings would also show as an excess of heterozygotes.
        if share < _MOST_SIBLINGS or within.lacking(fitted) < 2 * _LEAST:
            found["siblings"] = (
                share,
                f"{excess}, as when a sample holds families.{_LARGE * (share >= _MOST_SIBLINGS)}",
            )
            families = Mating(siblings=share * is_pairwise)
        else:
            draft.note("model", f"{excess}, which is more than families explain. {_UNLINKED}")
    selfing, g2 = _selfing(within, families)
    found["selfing"] = (
        selfing,
        (
            f"The same individuals lack heterozygotes at several loci (g2 = {g2:.2g}), as under "
            "selfing or other mating between relatives."
        ),
    )
    both = families._replace(selfing=selfing)
    if fis := within.excess(heterozygotes.fis, both):
        found["inbreeding"] = (
            within.lacking(both),
            (
                f"Heterozygotes are lacking within demes (Fis = {fis.observed:.2f}, against "
                f"{fis.typical:.2f} expected), as with null alleles or finer structure."
            ),
        )
    found = {key: entry for key, entry in found.items() if entry[0] >= _LEAST}
    if is_pairwise:
        for key, (value, reason) in found.items():
            draft.set("inference", key, rounded(value, 2), f"{reason} {key} allows for that.")
    elif found:
        _simulate(draft, {key: reason for key, (_, reason) in found.items()})


def _simulate(draft: Draft, reasons: Mapping[str, str]) -> None:
    """Give the model what ABC needs to reproduce those findings, and to see them."""
    if draft.table("model").get("approximate"):
        draft.note("model", " ".join([*reasons.values(), _NO_MODEL]))
        return
    if pedigree := [reason for key, reason in reasons.items() if key != "inbreeding"]:
        system = {"kind": "mixed"} | ({"selfing": "selfing"} if "selfing" in reasons else {})
        draft.set("model", "mating", system, f"{' '.join(pedigree)} So the loci share a pedigree.")
    if "selfing" in reasons:
        draft.prior("selfing", 0, 1, "the proportion of offspring from selfing", kind="")
    if "inbreeding" in reasons:
        errors = {"kind": "genotyping-errors", "null": "p_null"}
        draft.set("model", "observation", errors, reasons["inbreeding"])
        draft.prior("p_null", 0, 0.5, "the frequency of null alleles", kind="")
    draft.summaries += [{"kind": "inbreeding"}, {"kind": "linkage"}]


def add_cloning(draft: Draft, genotypes: Genotypes) -> None:
    """For genotypes with a great excess of heterozygotes. The ancestors must be set already."""
    fis = heterozygotes.fis(Sample(genotypes, Sites.of(genotypes.design, None))).get("Fis", np.nan)
    found = f"Fis is {fis:.2f}, an excess of heterozygotes that suggests clones."
    if draft.table("model").get("approximate"):
        draft.note("model", f"{found} {_NO_MODEL}")
        return
    draft.summaries += [{"kind": "inbreeding"}, {"kind": "multilocus"}]
    if not fis < _ONE_CLONE:
        draft.set("model", "mating", {"kind": "mixed", "cloning": "1 - sexual"}, found)
        draft.prior("sexual", 0.0001, 1, "the proportion of offspring that are not clones")
        return
    parents = draft.table("model")["ancestral"]["size"]
    clone = {"kind": "clone", "size": "n_clone", "age": "clone_age", "parental_size": parents}
    draft.set("model", "mating", {"kind": "mixed", "cloning": 1}, found)
    draft.set(
        "model", "ancestral", clone, "So great an excess means that the founders were one clone."
    )
    draft.prior("n_clone", 10, 10_000, "the effective size of the clone before the founding")
    draft.prior("clone_age", 10, 10_000, "its age at the founding, in generations")


def _selfing(within: _Demes, families: Mating) -> tuple[float, float]:
    """The most that both Fis and g2 allow, if g2 shows any; and g2."""
    check = within.check(heterozygotes.identity_disequilibrium, families)
    if check is None or check.p_value > _SUGGESTIVE or check.observed <= 0:
        return 0.0, 0.0
    lacking, g2 = within.lacking(families), 2 * check.observed + check.upper
    # At equilibrium g2 = s / ((4 - s)(1 - s)) and Fis = s / (2 - s). Fis is the more precise.
    allowed = (1 + 5 * g2 - np.sqrt(1 + 10 * g2 + 9 * g2**2)) / (2 * g2)
    return float(min(2 * lacking / (1 + lacking), allowed, 0.99)), check.observed


def _families_and_selfing(within: _Demes, mating: Mating, disequilibrium: float) -> Mating:
    """Each is estimated in turn: families hide a lack of heterozygotes, and selfing adds to r²."""
    for _ in range(_ROUNDS):
        share = _siblings(within, Mating(selfing=mating.selfing), disequilibrium)
        before, mating = mating, Mating(0, _selfing(within, Mating(siblings=share))[0], share)
        if abs(mating.selfing - before.selfing) < _LEAST:
            break
    return mating


def _siblings(within: _Demes, mating: Mating, disequilibrium: float) -> float:
    """The proportion at which the mean disequilibrium of the permutations is that observed."""
    shares, levels = np.linspace(0, _MOST_SIBLINGS, 6), list[float]()
    for share in shares.tolist():
        level = within.mean(multilocus.linkage_disequilibrium, mating._replace(siblings=share))
        levels.append(max([level, *levels]))
        if level >= disequilibrium:
            break
    return float(np.interp(disequilibrium, levels, shares[: len(levels)]))
