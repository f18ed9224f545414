"""The Genepop format: a title, the loci, then blocks of individuals that each start with Pop."""

import contextlib
import itertools
import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Final, NamedTuple

import attrs
import numpy as np
from attrs.validators import optional

from quetzalpy.arrays import Floats, Ints
from quetzalpy.errors import InputError, warn
from quetzalpy.expression.fields import one_of
from quetzalpy.formats.genotypes.codes import distinct
from quetzalpy.formats.genotypes.labels import (
    TITLE,
    alleles_from_one,
    individual_names,
    plain_name,
    population_members,
    unique_names,
)
from quetzalpy.formats.text import read_text, write_lines
from quetzalpy.genetics.dataset import Dataset
from quetzalpy.genetics.genotypes import MISSING, Design, Genotypes

_NAMED_IN_TITLE = "Populations: "
_POP = re.compile(r"pop[\s,;]*", re.IGNORECASE)
_NAMED_POP = re.compile(r"pop[^,]*", re.IGNORECASE)
_NUMBER = r"([-+]?(?:[0-9]{1,15}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?)"
_POINT = re.compile(rf"{_NUMBER}\s+{_NUMBER}")


class _Individual(NamedTuple):
    line: int
    population: int
    name: str
    codes: list[str]


def _lines(text: str) -> list[str]:
    """Without the quotes and empty cells that a spreadsheet adds."""
    return [line.replace('"', "").rstrip("; \t") for line in text.split("\n")]


@attrs.frozen(kw_only=True)
class GenepopReader:
    """Two or three digits an allele, diploid or haploid, with coordinates as names if present.

    Parameters
    ----------
    ploidy : {1, 2}, optional
        Settles what codes of three digits are, where a spreadsheet may have cut their zeros.
    """

    ploidy: int | None = attrs.field(default=None, validator=optional(one_of(1, 2)))

    def recognises(self, head: str) -> bool:
        return _first_block(_lines(head)) is not None

    def read(self, path: Path) -> Genotypes:
        text = read_text(path)
        lines = _lines(text)
        first = _first_block(lines)
        if first is None:
            raise InputError(f'{path} is not a Genepop file: no line says "Pop".')
        if re.search(r"(?m)<[AHXYM]>$", "\n".join(lines[:first])):
            raise InputError(f'{path} is in DIYABC\'s form of Genepop. Give format = "diyabc".')
        title = next(i for i, line in enumerate(lines) if line.strip())
        individuals = _individuals(path, lines, first)
        loci = _loci(lines[title + 1 : first], lines[:first], len(individuals[0].codes))
        for individual in individuals:
            if len(individual.codes) != len(loci):
                raise InputError(
                    f'{path}, line {individual.line}: "{individual.name}" has '
                    f"{len(individual.codes)} genotypes, but the file lists {len(loci)} loci."
                )
        _restore_zeros(path, individuals, self.ploidy)
        columns = [_locus(path, individuals, i, name) for i, name in enumerate(loci)]
        ploidy = max(column.shape[1] for column in columns)
        alleles = np.full((len(individuals), len(loci), max(ploidy, 1)), MISSING)
        for index, column in enumerate(columns):
            alleles[:, index, : column.shape[1]] = column
        coordinates = _coordinates(individuals)
        design = Design(
            individuals=[individual.name for individual in individuals],
            loci=loci,
            ploidy=alleles.shape[2],
            populations=_populations(individuals, lines[first:], text.partition("\n")[0]),
            coordinates=coordinates,
            haploid_loci=[0 < column.shape[1] < ploidy for column in columns],
            sources=tuple(f"{path.name}, line {individual.line}" for individual in individuals),
            notes=("A Genepop file. An unnamed population takes its last individual's name.",)
            + ("Names are read as x and y.",) * (coordinates is not None),
        )
        return Genotypes(alleles, design)


def _first_block(lines: list[str]) -> int | None:
    """The first line that says Pop, after the title and before an individual."""
    filled = [i for i, line in enumerate(lines) if line.strip()]
    for index, following in itertools.pairwise(filled[1:]):
        line, after = lines[index].strip(), lines[following]
        if _POP.fullmatch(line):
            return index
        # Without a comma, a table's header could start with Pop too.
        if _NAMED_POP.fullmatch(line) and re.fullmatch(r"[^,]*,[\s\d]*\d", after):
            return index
    return None


def _loci(below_title: list[str], whole_header: list[str], genotypes: int) -> list[str]:
    """Names come a line each or between commas; failing that, between blanks."""
    readings = []
    for lines in (below_title, whole_header[1:]):  # the title may be an empty line
        text = "\n".join(lines)
        readings.append([name.strip() for name in re.split(r"[,\n]", text) if name.strip()])
        readings.append(text.replace(",", " ").split() if len(readings[-1]) == 1 else readings[-1])
    return next((names for names in readings if len(names) == genotypes), readings[0])


def _individuals(path: Path, lines: list[str], first: int) -> list[_Individual]:
    individuals: list[_Individual] = []
    population = 0
    for number, line in enumerate(map(str.strip, lines[first:]), start=first + 1):
        if _POP.fullmatch(line) or _NAMED_POP.fullmatch(line):
            population += 1
        elif "," in line:
            name, _, codes = line.partition(",")
            if not re.fullmatch(r"[\d\s,;]*", codes):  # a name with a comma in it, or a bad code
                name, _, codes = line.rstrip(",").rpartition(",")
            codes = codes.replace(",", " ").replace(";", " ")
            individuals.append(_Individual(number, population, name.strip(), codes.split()))
        elif line[:1].isdigit() and individuals and individuals[-1].population == population:
            individuals[-1].codes.extend(line.split())  # genotypes may run over several lines
        elif line:
            raise InputError(
                f'{path}, line {number}: expected "Pop", or a name, a comma and genotypes, '
                f'not "{line[:40]}".'
            )
    if not individuals or not individuals[0].codes:
        raise InputError(f"{path}, line {first + 1}: no genotypes follow this line.")
    return individuals


def _restore_zeros(path: Path, individuals: list[_Individual], ploidy: int | None) -> None:
    """A spreadsheet takes codes for numbers, and 098102 becomes 98102."""
    codes = {code for individual in individuals for code in individual.codes if code != "0"}
    if (
        ploidy == 1
        or not codes
        or not all(c.isascii() and c.isdecimal() and c[0] != "0" for c in codes)
    ):
        return
    widths = set(map(len, codes))
    if (
        widths == {3}
        and ploidy is None
        and all(code[1] == "0" for code in codes)
        and len({c[0] for c in codes}) > 1
    ):
        raise InputError(
            f"{path}: codes such as {min(codes)} may be 0{min(codes)} without its zero. Give "
            "ploidy."
        )
    if (5 in widths and min(widths) > 3) or widths == {3, 4} or (ploidy == 2 and widths == {3}):
        warn(f"{path}: no code starts with a zero, as after a spreadsheet. The zeros are put back.")
        for individual in individuals:
            individual.codes[:] = [
                code.zfill(6 if max(widths) > 4 else 4) for code in individual.codes
            ]


def _locus(path: Path, individuals: list[_Individual], index: int, name: str) -> Ints:
    """A column per gene copy; none if nobody is typed."""
    codes = [individual.codes[index] for individual in individuals]
    widths = Counter(len(code) for code in codes if code.strip("0"))
    if not widths:
        return np.empty((len(codes), 0), int)
    width = widths.most_common(1)[0][0]
    for individual, code in zip(individuals, codes, strict=True):
        valid = code.isascii() and code.isdigit() and len(code) == width and width in (2, 3, 4, 6)
        if code.strip("0") and not valid:
            digits = width if width in (2, 3, 4, 6) else "2, 3, 4 or 6"
            raise InputError(
                f'{path}, line {individual.line}: "{code}" at locus {name} is not a genotype of '
                f"{digits} digits. Missing alleles are written as zeros."
            )
    numbers = np.array([int(code) if code.strip("0") else 0 for code in codes])
    alleles = np.column_stack(np.divmod(numbers, 10 ** (width // 2)) if width > 3 else [numbers])
    return np.where(alleles == 0, MISSING, alleles)


def _last_names(individuals: list[_Individual]) -> dict[int, str]:
    return {individual.population: individual.name for individual in individuals}


def _populations(individuals: list[_Individual], lines: list[str], title: str) -> list[str]:
    marks = [
        line for line in map(str.strip, lines) if _POP.fullmatch(line) or _NAMED_POP.fullmatch(line)
    ]
    given = [mark[4:].strip(" \t,;") if mark[3:4].isspace() else "" for mark in marks]
    with contextlib.suppress(ValueError, RecursionError):
        listed = json.loads(title.partition(_NAMED_IN_TITLE)[2])
        if isinstance(listed, list) and len(listed) == len(marks):
            given = [own or str(name) for own, name in zip(given, listed, strict=True)]
    last = _last_names(individuals)
    names = dict(
        zip(last, distinct([given[k - 1] or name for k, name in last.items()]), strict=True)
    )
    return [names[individual.population] for individual in individuals]


def _coordinates(individuals: list[_Individual]) -> Floats | None:
    """By Genepop's convention, the last name of a block may be its x and y."""
    last_names = _last_names(individuals)
    points = []
    for individual in individuals:
        block = _POINT.fullmatch(last_names[individual.population])
        if block is None:
            return None
        points.append([float(v) for v in (_POINT.fullmatch(individual.name) or block).groups()])
    return np.array(points)


class GenepopWriter:
    """Writes three digits an allele, with the names of the populations in the title."""

    suffix = ".gen"
    part: Final = "genotypes"

    def write(self, data: Dataset, path: Path) -> None:
        assert data.genotypes is not None
        write_lines(path, _written_lines(data.genotypes))


def _written_lines(genotypes: Genotypes) -> Iterator[str]:
    design, alleles = genotypes.design, alleles_from_one(genotypes, 999)
    copies = np.where(design.haploid_loci, 1, design.ploidy).tolist()
    # The format has no place for the populations' names, so the title lists them.
    names = json.dumps(list(dict.fromkeys(design.populations)), ensure_ascii=False)
    yield f"{TITLE}. {_NAMED_IN_TITLE}{names}"
    yield from unique_names([plain_name(name) for name in design.loci])
    individuals = individual_names(design)
    for members in population_members(design):
        yield "Pop"
        for member in members:
            pairs = zip(alleles[member].tolist(), copies, strict=True)
            codes = ("".join(f"{allele:03d}" for allele in pair[:count]) for pair, count in pairs)
            yield f"{individuals[member]} , {' '.join(codes)}"
