"""Genotypes in a table with a row per individual."""

import re
from pathlib import Path

import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.errors import InputError, listing
from quetzalpy.formats.columns import Locus, find_loci, read_genotype
from quetzalpy.formats.sheet import Sheet, read_sheet, role_of, separator_of
from quetzalpy.formats.text import read_text
from quetzalpy.genetics.genotypes import MISSING, Design, Genotypes

_FIRST_OF_PAIR = re.compile(r"[^\W\d][\w.-]*[_.]1")


class TableReader:
    """Two columns a locus, one with cells such as 120/124, or one a locus for haploids."""

    fallback = True  # most text is a table of some sort, so other formats have the first say

    def recognises(self, head: str) -> bool:
        """A header near the top, with a known column or the two columns of a locus."""
        if "\0" in head or head.startswith("##") or (separator := separator_of(head)) is None:
            return False
        for line in [line for line in head.split("\n") if line.strip(f"{separator} ")][:20]:
            names = [cell.strip(' "') for cell in line.split(separator)]
            paired = any(_FIRST_OF_PAIR.fullmatch(name) for name in names)
            if len(names) > 1 and (paired or any(map(role_of, names))):
                return True
        return False

    def read(self, path: Path) -> Genotypes:
        sheet = read_sheet(path, read_text(path))
        roles = sheet.roles()
        if 2 * sum(name.isdecimal() for name in sheet.header.cells) > len(sheet.header.cells):
            raise sheet.error(sheet.header, "this should name the columns, but holds numbers.")
        if not sheet.header.cells[0] and any(sheet.column(0)):
            roles.setdefault("individual", 0)
            roles["row names"] = 0
        free = [i for i in range(len(sheet.header.cells)) if i not in roles.values()]
        free = [i for i in free if sheet.header.cells[i] or any(sheet.column(i))]
        coordinates, lonlat = sheet.points("x", "y"), sheet.points("longitude", "latitude")
        loci, ploidy = find_loci(sheet, free)
        alleles = np.array(
            [[read_genotype(sheet, row, k, ploidy) for k in loci] for row in sheet.rows]
        )
        _refuse_other_codings(sheet, roles, loci, alleles)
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


def _refuse_other_codings(
    sheet: Sheet, roles: dict[str, int], loci: list[Locus], alleles: Ints
) -> None:
    haploid = alleles.shape[2] == 1
    if (alleles == 0).any() and alleles.max() <= 1 + haploid:
        raise InputError(
            f"{sheet.path}: 0 marks missing data, but here it looks like an allele or a count of "
            "alleles. Number the alleles from 1, and write NA where they are missing."
        )
    names = sheet.column(roles["individual"]) if "individual" in roles else []
    if haploid and names and names[::2] == names[1::2] and len(set(names)) > 1:
        raise InputError(
            f"{sheet.path} has two rows for each individual. Give each one row, with two columns "
            "a locus."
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
