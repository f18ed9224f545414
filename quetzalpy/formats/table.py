"""Genotypes in a table with a row per individual."""

import re
from pathlib import Path

import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.errors import InputError, listing
from quetzalpy.formats.columns import Locus, find_loci, read_genotype
from quetzalpy.formats.sheet import Sheet, read_sheet, separator_of
from quetzalpy.formats.text import read_text
from quetzalpy.genetics.genotypes import MISSING, Design, Genotypes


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
        loci, ploidy = find_loci(sheet, free)
        alleles = np.array(
            [[read_genotype(sheet, row, k, ploidy) for k in loci] for row in sheet.rows]
        )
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
