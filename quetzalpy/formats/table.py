"""Genotypes in a table with a row per individual."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.errors import InputError, listing, warn
from quetzalpy.formats.sheet import Row, Sheet, read_sheet, separator_of
from quetzalpy.formats.text import read_text
from quetzalpy.genetics.genotypes import MISSING, Design, Genotypes

_MISSING_CODES = {
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "?",
    "-",
    "--",
    ".",
    "*",
    "-9",
    "-1",
}
_ALLELE = re.compile(r"([0-9]{1,9})(?:[.,]0+)?")
_BOTH_ALLELES = re.compile(r"([^/:|]*)[/:|]([^/:|]*)")
_SUFFIXES = (("1", "2"), ("a", "b"), ("", "1"), ("", "2"), ("", "b"))


class Locus(NamedTuple):
    name: str
    columns: tuple[int, ...]


class TableReader:
    """Two columns a locus, one with cells such as 120/124, or one a locus for haploids."""

    fallback = True  # most text is a table of some sort, so other formats have the first say

    def recognises(self, head: str) -> bool:
        return "\0" not in head and separator_of(head) is not None

    def read(self, path: Path) -> Genotypes:
        sheet = read_sheet(path, read_text(path))
        roles = sheet.roles()
        if not sheet.header.cells[0] and any(sheet.column(0)):
            roles.setdefault("individual", 0)
            roles["row names"] = 0
        free = [i for i in range(len(sheet.header.cells)) if i not in roles.values()]
        free = [i for i in free if sheet.header.cells[i] or any(sheet.column(i))]
        coordinates, lonlat = sheet.points("x", "y"), sheet.points("longitude", "latitude")
        loci, ploidy = _find_loci(sheet, free)
        alleles = np.array([[_genotype(sheet, row, k, ploidy) for k in loci] for row in sheet.rows])
        _refuse_other_codings(sheet, loci, alleles)
        numbers = [str(number) for number in range(1, len(sheet.rows) + 1)]
        design = Design(
            individuals=sheet.column(roles["individual"]) if "individual" in roles else numbers,
            loci=[locus.name for locus in loci],
            ploidy=ploidy,
            populations=_populations(sheet, roles.get("population")),
            coordinates=coordinates,
            lonlat=lonlat,
            sources=tuple(f"{path.name}, line {row.line}" for row in sheet.rows),
            notes=_notes(sheet, roles, loci, free),
        )
        return Genotypes(np.where(alleles == 0, MISSING, alleles), design)


def _find_loci(sheet: Sheet, free: list[int]) -> tuple[list[Locus], int]:
    names = sheet.header.cells
    diploid, single, taken = [], [], set()
    lower_case = {name.lower() for name in names}
    for column in free:
        if column in taken:
            continue
        kind = _content(sheet, column)
        stem = _stem(names[column], names[column + 1], lower_case) if column + 1 in free else None
        if kind == "genotypes":
            diploid.append(Locus(names[column], (column,)))
        elif stem and _make_a_locus(kind, _content(sheet, column + 1)):
            diploid.append(Locus(stem, (column, column + 1)))
            taken.add(column + 1)
        elif kind == "alleles":
            single.append(Locus(names[column], (column,)))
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
    return (diploid, 2) if diploid else (single, 1)


def _content(sheet: Sheet, column: int) -> str:
    """What most cells of a column hold, so that a few bad ones are reported and not overlooked."""
    cells = [cell for cell in sheet.column(column) if _allele(cell) not in (MISSING, 0)]
    if not cells:
        return "nothing"
    if 2 * sum(map(_is_genotype, cells)) >= len(cells):
        return "genotypes"
    return (
        "alleles" if 2 * sum(_allele(cell) is not None for cell in cells) >= len(cells) else "text"
    )


def _make_a_locus(first: str, second: str) -> bool:
    return second != "genotypes" and ("alleles" in (first, second) or first == second == "nothing")


def _is_genotype(cell: str) -> bool:
    match = _BOTH_ALLELES.fullmatch(cell)
    return match is not None and all(_allele(part) is not None for part in match.groups())


def _stem(first: str, second: str, names: set[str]) -> str | None:
    """The locus of two adjacent columns, if their names make them a pair."""
    if first and second.lower() in ("", first.lower()):
        return first
    for one, two in _SUFFIXES:
        if first.lower().endswith(one) and second.lower().endswith(two):
            stem = first[: len(first) - len(one)]
            series = (one, two) == ("1", "2") and f"{stem}3".lower() in names
            if not series and stem.rstrip("_.- ") == second[:-1].rstrip("_.- "):
                return stem.rstrip("_.- ") or None
    return None


def _allele(cell: str) -> int | None:
    cell = cell.strip()
    if cell.lower() in _MISSING_CODES:
        return MISSING
    match = _ALLELE.fullmatch(cell)
    return int(match[1]) if match else None


def _genotype(sheet: Sheet, row: Row, locus: Locus, ploidy: int) -> list[int]:
    cells = [row.cells[column] for column in locus.columns]
    parts = cells
    if len(cells) < ploidy:
        match = _BOTH_ALLELES.fullmatch(cells[0])
        absent = _allele(cells[0]) in (MISSING, 0)
        parts = ["", ""] if absent else list(match.groups()) if match else ["bad", "bad"]
    alleles = [_allele(part) for part in parts]
    if None in alleles:
        bad = cells[min(alleles.index(None), len(cells) - 1)]
        expected = "two alleles, as in 120/124" if len(cells) < ploidy else "a whole number"
        raise sheet.error(row, f'"{bad}" at locus {locus.name} must be {expected}, or NA.')
    return [allele or 0 for allele in alleles]


def _refuse_other_codings(sheet: Sheet, loci: list[Locus], alleles: Ints) -> None:
    haploid = alleles.shape[2] == 1
    if (alleles == 0).any() and alleles.max() <= 1 + haploid:
        raise InputError(
            f"{sheet.path}: 0 marks missing data, but here it looks like an allele or a count of "
            "alleles. Number the alleles from 1, and write NA where they are missing."
        )
    cells = (cell for locus in loci for cell in sheet.column(locus.columns[0]))
    if haploid and any(re.fullmatch(r"0[1-9][0-9]{2}|(?!0+$)[0-9]{5,6}", cell) for cell in cells):
        raise InputError(
            f"{sheet.path}: the cells look like two alleles run together. Write 120124 as 120/124."
        )


def _populations(sheet: Sheet, column: int | None) -> list[str]:
    if column is None:
        return ["all"] * len(sheet.rows)
    for row in sheet.rows:
        if not row.cells[column]:
            raise sheet.error(row, f"{sheet.header.cells[column]} is empty; name the population.")
    return sheet.column(column)


def _notes(
    sheet: Sheet, roles: dict[str, int], loci: list[Locus], free: list[int]
) -> tuple[str, ...]:
    names, used = sheet.header.cells, {column for locus in loci for column in locus.columns}
    notes = [
        f"A table separated by {sheet.separator}, with its header on line {sheet.header.line}."
    ]
    if described := [f'{role} in "{names[i]}"' for role, i in roles.items() if names[i]]:
        notes.append(f"Columns: {listing(described)}.")
    if ignored := [names[column] for column in free if column not in used]:
        notes.append(f"Columns not used: {listing(ignored)}.")
    return tuple(notes)
