"""Finds the loci among the columns of a table, and reads their cells."""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

from quetzalpy.errors import listing, warn
from quetzalpy.formats.sheet import Row, Sheet
from quetzalpy.genetics.genotypes import MISSING

_MISSING_CODES = {"", "?", "-", "--", ".", "*", "-9", "-1"}
_MISSING_CODES |= {"na", "n/a", "#n/a", "nan", "null", "none"}
_ALLELE = re.compile(r"([0-9]{1,9})(?:[.,]0+)?")
_BOTH_ALLELES = re.compile(r"([^/:|]*)[/:|]([^/:|]*)")
_OTHER_CONTENTS = {
    "alleles": _ALLELE,
    "decimals": re.compile(r"[0-9]+([.,][0-9]+)?"),  # in a locus's pair: sizes not yet called
    "other pairs": re.compile(r"[0-9.]+[-/:|_ ][0-9.]+"),
}
_NOT_LOCI = re.compile(
    r"(.*[_. ])?(date|time|year|month|day|age|elevation|altitude)", re.IGNORECASE
)
_SEPARATED_SUFFIX = re.compile(r"(.+?)[_. -]+(?:allele|a)?[_. -]?([0-9ab])", re.IGNORECASE)
_BARE_SUFFIXES = ({"1", "2"}, {"a", "b"}, {"", "b"}, {"", "2"})


class Locus(NamedTuple):
    name: str
    columns: tuple[int, ...]


def find_loci(sheet: Sheet, free: list[int]) -> tuple[list[Locus], int]:
    """The loci in the order of the file, and the ploidy."""
    names = sheet.header.cells
    free = [column for column in free if not _NOT_LOCI.fullmatch(names[column])]
    content = {column: _content(sheet, column) for column in free}
    joined = [Locus(names[c], (c,)) for c in free if content[c] == "genotypes"]
    rest = [column for column in free if content[column] != "genotypes"]

    def holding_alleles(pairs: list[Locus]) -> list[Locus]:
        kinds = ({content[column] for column in pair.columns} for pair in pairs)
        return [p for p, k in zip(pairs, kinds, strict=True) if "alleles" in k or "text" not in k]

    diploid = holding_alleles(_named_pairs(sheet, rest))
    rest = _without(rest, diploid)
    # Among loc1 to loc12, the last two only seem a pair: trust bare suffixes if most have them.
    bare = holding_alleles(_adjacent_pairs(names, rest))
    if 4 * len(bare) > sum(content[column] == "alleles" for column in rest):
        diploid += bare
    single = [Locus(names[c], (c,)) for c in _without(rest, diploid) if content[c] == "alleles"]
    if diploid and joined:
        warn(
            f"{sheet.path}: also read as loci, unlike the rest: {listing(k.name for k in joined)}."
        )
    if odd := [names[c] for c in _without(rest, diploid) if content[c] == "other pairs"]:
        warn(f"{sheet.path}: left out, as not written like 120/124: {listing(odd)}.")
    diploid += joined
    if not diploid and not single:
        raise sheet.error(
            sheet.header,
            "no column holds genotypes. Alleles are whole numbers, in two columns a locus "
            "(A_1, A_2) or in one (120/124).",
        )
    if diploid and single:
        warn(
            f"{sheet.path}: left out, as numbers with no second column to make a locus: "
            f"{listing(locus.name for locus in single)}."
        )
    return (sorted(diploid, key=lambda locus: min(locus.columns)), 2) if diploid else (single, 1)


def _without(columns: list[int], loci: list[Locus]) -> list[int]:
    taken = {column for locus in loci for column in locus.columns}
    return [column for column in columns if column not in taken]


def _named_pairs(sheet: Sheet, columns: list[int]) -> list[Locus]:
    """Two columns with one stem, wherever they stand: A_1 and A_2, A and A.1, A and no name."""
    names = sheet.header.cells
    groups: dict[str, list[tuple[str, int]]] = defaultdict(list)
    uses = Counter(names[column] or names[column - 1] for column in columns)
    for column in columns:
        name = names[column] or names[column - 1]
        match = _SEPARATED_SUFFIX.fullmatch(name)
        is_stem = uses[name] > 1 or f"{name}.1" in uses
        stem, suffix = match.groups() if match and not is_stem else (name, "")
        groups[stem].append((suffix.lower(), column))
    if len(polyploid := [stem for stem, members in groups.items() if len(members) > 2]) > 1:
        raise sheet.error(
            sheet.header,
            f"{listing(polyploid)} have more than two columns each, but polyploids are not "
            "supported. If these are haploid loci, name them without a numbered suffix.",
        )
    return [
        Locus(stem, tuple(column for _, column in sorted(members)))
        for stem, members in groups.items()
        if stem and len(members) == 2
    ]


def _adjacent_pairs(names: list[str], columns: list[int]) -> list[Locus]:
    """Neighbours whose names differ in a last character: A1 and A2, Aa and Ab."""
    pairs, unpaired, known = [], set(columns), set(names)
    for column in columns:
        if {column, column + 1} <= unpaired:
            both = names[column : column + 2]
            stem = max(both, key=len)[:-1]
            suffixes = {name.removeprefix(stem).lower() for name in both}
            if stem and suffixes in _BARE_SUFFIXES and f"{stem}3" not in known:
                pairs.append(Locus(stem, (column, column + 1)))
                unpaired -= {column, column + 1}
    return pairs


def _content(sheet: Sheet, column: int) -> str:
    """What most cells of a column hold, so that a few bad ones are reported and not overlooked."""
    cells = [cell for cell in sheet.column(column) if _allele(cell) not in (MISSING, 0)]
    if not cells:
        return "nothing"
    if 2 * sum(_both_alleles(cell) is not None for cell in cells) >= len(cells):
        return "genotypes"
    for kind, pattern in _OTHER_CONTENTS.items():
        if 2 * sum(pattern.fullmatch(cell) is not None for cell in cells) >= len(cells):
            return kind
    return "text"


def _allele(cell: str) -> int | None:
    if cell.lower() in _MISSING_CODES:
        return MISSING
    match = _ALLELE.fullmatch(cell)
    return int(match[1]) if match else None


def _both_alleles(cell: str) -> list[int] | None:
    if _allele(cell) in (MISSING, 0):
        return [MISSING, MISSING]
    match = _BOTH_ALLELES.fullmatch(cell)
    alleles = [_allele(part.strip()) for part in match.groups()] if match else []
    found = [allele for allele in alleles if allele is not None]
    return found if len(found) == 2 else None


def read_genotype(sheet: Sheet, row: Row, locus: Locus, ploidy: int) -> list[int]:
    alleles = []
    for cell in (row.cells[column] for column in locus.columns):
        if len(locus.columns) < ploidy:
            found, expected = _both_alleles(cell), "two alleles, as in 120/124"
        else:
            allele, expected = _allele(cell), "a whole number"
            found = None if allele is None else [allele]
        if found is None:
            raise sheet.error(row, f'"{cell}" at locus {locus.name} must be {expected}, or NA.')
        alleles += found
    return alleles
