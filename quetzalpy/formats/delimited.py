"""Delimited text as spreadsheets and R save it: named columns of trimmed cells."""

import csv
import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.errors import InputError, counted, listing, suggestion, warn
from quetzalpy.formats.dates import as_year
from quetzalpy.formats.headers import ROLES, header_key, plain_key, role_of
from quetzalpy.formats.text import read_lines

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}

FORMULA = re.compile(r"'*[ \n]*[=+@\t\r-]")  # with any apostrophes that guard it
_MANY_YEARS = 20  # a few seasons of fieldwork are one date
_LISTS = ("ignore", "traits")
_SHORT = {"lon": "longitude", "lat": "latitude", "id": "individual", "pop": "population"}
_FIRST_OF_PAIR = re.compile(r"[^\W\d][\w.-]{0,99}[_.]1")
_GENOTYPE = re.compile(r"[0-9]{1,3}[/:][0-9]{1,3}")


def names_columns(cells: list[str], *, or_genotypes: bool = False) -> bool:
    """Whether a row is a header that we know, or else holds cells such as 120/124."""
    known = any(role_of(cell) or _FIRST_OF_PAIR.fullmatch(cell) for cell in cells)
    numbers = sum(as_number(cell) is not None for cell in cells)
    if or_genotypes:
        return known or any(map(_GENOTYPE.fullmatch, cells))
    return known and (
        2 * numbers < len(cells) or numbers < 2 or bool(role_of(cells[0]) and role_of(cells[1]))
    )


def as_number(cell: str) -> float | None:
    text = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".").removesuffix("\N{DEGREE SIGN}")
    plain = re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text[:99])
    return float(text) if plain and len(text) < 99 and math.isfinite(float(text)) else None


class Row(NamedTuple):
    line: int
    cells: list[str]


@attrs.frozen
class Sheet:
    path: Path
    separator: str  # in words
    header: Row
    rows: list[Row]
    chosen: Mapping[str, Any] = attrs.field(factory=dict)  # the user's word on the roles
    unit: str = "line"
    above: list[str] = attrs.field(factory=list)  # the cells of the line before the header

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]

    def names(self, index: int) -> list[str]:
        for row in self.rows:
            if not row.cells[index]:
                raise self.error(row, f"{self.header.cells[index]} is empty; name the population.")
        return self.column(index)

    def blank(self, columns: list[int], code: str) -> None:
        """Make that code for missing data one of the usual ones."""
        whole_allele = re.compile(rf"(?<![^/:|]){re.escape(code)}(?![^/:|])")
        for row, column in itertools.product(self.rows, columns):
            if code in row.cells[column]:
                row.cells[column] = whole_allele.sub("?", row.cells[column])

    def position(self, name: Any) -> int:
        cells = self.header.cells
        if type(name) is int and 1 <= name <= len(cells):
            return name - 1
        for names, wanted in ((cells, name), (self.plain_keys, plain_key(str(name)))):
            if names.count(wanted) == 1:
                return names.index(wanted)
        raise self.error(self.header, f'no one column is "{name}". {suggestion(name, cells)}')

    def ignored(self) -> list[int]:
        """The columns that have no role, and are no loci."""
        return [*self._listed("ignore"), *self._listed("traits")]

    def _listed(self, key: str) -> list[int]:
        names = self.chosen.get(key, [])
        return list(map(self.position, names if isinstance(names, list | tuple) else [names]))

    def traits(self) -> dict[str, Floats]:
        return {self.header.cells[i]: self.years(i) for i in self._listed("traits")}

    def years(self, column: int) -> Floats:
        """The numbers of a column, in which a calendar date counts as a year with a fraction."""
        dates = list(map(as_year, self.column(column)))
        if not any(dates) and not re.search("date|^year$", self.plain_keys[column]):
            return np.array(self._numbers(column))
        years = [date or as_number(c) for date, c in zip(dates, self.column(column), strict=True)]
        if None in years:
            row, name = self.rows[years.index(None)], self.header.cells[column]
            fault = f'a year, or a date such as 2004-07-02, not "{row.cells[column][:40]}"'
            raise self.error(row, f"{name} must be {fault}.")
        return np.array(years)

    def roles(self) -> dict[str, int]:
        """The column that holds each of the names, populations, coordinates and ages."""
        return dict(self._roles)

    @cached_property
    def plain_keys(self) -> list[str]:
        return list(map(plain_key, self.header.cells))

    @cached_property
    def _roles(self) -> dict[str, int]:
        found = {
            _SHORT.get(k, k): self.position(v) for k, v in self.chosen.items() if k not in _LISTS
        }
        if unknown := [role for role in found if role not in ROLES]:
            raise InputError(
                f'No column has the role "{unknown[0]}". '
                f"{suggestion(unknown[0], [*ROLES, *_LISTS])}"
            )
        taken = {*found.values(), *self.ignored()}
        keys = ["" if i in taken else header_key(name) for i, name in enumerate(self.header.cells)]
        for role, spellings in ROLES.items():
            if role not in found and (
                key := next((k for k in spellings.split() if k in keys), None)
            ):
                if keys.count(key) > 1:
                    raise self.error(
                        self.header,
                        f'two columns are named "{key}". Choose the {role} by its number, '
                        "with columns.",
                    )
                found[role] = keys.index(key)
        return found

    def ages(self) -> Floats | None:
        column = self.roles().get("age")
        return None if column is None else np.array(self._numbers(column))

    def warn_of_years(self) -> None:
        """For a sample without ages, which a column of years far apart belies."""
        for column, name in enumerate(self.header.cells):
            if self.plain_keys[column] == "year" and column not in self.ignored():
                years = [year for year in map(as_number, self.column(column)) if year]
                if years and max(years) - min(years) >= _MANY_YEARS:
                    warn(
                        f'{self.path}: "{name}" runs from {min(years):g} to {max(years):g}, but '
                        "the sample is taken as of one date. Give a column generations_ago, or "
                        "list this one under ignore."
                    )

    def pair(self, first: str, second: str) -> tuple[int, int] | None:
        """The columns of two coordinates, if the table has them."""
        roles = self.roles()
        if first not in roles and second not in roles:
            return None
        if first not in roles or second not in roles:
            raise self.error(
                self.header, f"{first} and {second} need a column each; one is absent."
            )
        return roles[first], roles[second]

    def points(self, first: str, second: str) -> Floats | None:
        columns = self.pair(first, second)
        return None if columns is None else np.column_stack(list(map(self._numbers, columns)))

    def note_of_unused(self, used: Iterable[int]) -> tuple[str, ...]:
        """A sentence that lists the filled columns without a role or another use, if any."""
        taken = {*used, *self.roles().values(), *self._listed("traits")}
        unused = [
            name or f"column {column + 1}"
            for column, name in enumerate(self.header.cells)
            if column not in taken and (name or any(self.column(column)))
        ]
        return (f"Columns not used: {listing(unused, 50)}.",) if unused else ()

    def _numbers(self, index: int) -> list[float]:
        name, numbers = self.header.cells[index], []
        decimals = any(re.fullmatch(r"-?\d+,(\d{1,2}|\d{4,})", cell) for cell in self.column(index))
        may_be_thousands = self.separator in ("commas", "tabs") and not decimals
        for row, cell in zip(self.rows, self.column(index), strict=True):
            if (
                may_be_thousands
                and role_of(name) in ("x", "y")
                and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell)
            ):
                fault = f'the comma in {name} "{cell}" may mark thousands or decimals. Use a point.'
                raise self.error(row, fault)
            if (value := as_number(cell)) is None:
                raise self.error(row, f'{name} must be a plain number, not "{cell[:40]}".')
            numbers.append(value)
        return numbers

    def error(self, row: Row, message: str) -> InputError:
        return InputError(
            f"{self.path}{f', {self.unit} {row.line}' if row.line else ''}: {message}"
        )


def split_rows(path: Path, text: str, separator: str) -> list[Row]:
    return list(_checked_rows(path, io.StringIO(text), separator))


def streamed_rows(path: Path, separator: str) -> Iterator[Row]:
    """The rows of a file that is too large to hold as text."""
    return _checked_rows(path, read_lines(path), separator)


def _checked_rows(path: Path, lines: Iterable[str], separator: str) -> Iterator[Row]:
    try:
        yield from _rows(lines, separator)
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Look for a quote that is not closed.") from None


def read_sheet(path: Path, text: str, separator: str | None = None) -> Sheet:
    separator = separator or separator_of(text)
    if separator is None:
        raise InputError(f"{path} is not a table: no separator splits its lines into columns.")
    rows = split_rows(path, text, separator)
    width = _usual_width(rows)
    # Titles above the header fill few cells.
    filled = (i for i, row in enumerate(rows) if sum(map(bool, row.cells)) >= max(width / 2, 2))
    first = next((i for i in filled if len(rows[i].cells) >= width - 1), len(rows))
    known = (
        i
        for i in range(first, min(first + 10, len(rows)))
        if sum(map(bool, map(role_of, rows[i].cells))) > 1
    )
    if first < len(rows) and not any(map(role_of, rows[first].cells)):
        first = next((i for i in known if len(rows[i].cells) >= width - 1), first)
    if first >= len(rows) - 1:
        raise InputError(f"{path} needs a header line, and rows below it.")
    header, *body = rows[first:]
    if len(header.cells) == width - 1 and all(row.cells[width - 1 :] > [""] for row in body):
        header = Row(header.line, ["", *header.cells])  # R leaves its row names unnamed
    above = rows[first - 1].cells if first else []
    sheet = Sheet(path, SEPARATORS[separator], header, body, above=above)
    named, needed = len(header.cells), max(i for i, name in enumerate(header.cells) if name) + 1
    for row in body:
        if len(row.cells) < needed or any(row.cells[named:]):
            cells, names = counted(len(row.cells), "cell"), counted(named, "column name")
            raise sheet.error(row, f"the row has {cells} under {names}.")
        row.cells[:] = (row.cells + [""] * named)[:named]
    return sheet


def separator_of(text: str) -> str | None:
    """The separator that gives the first lines the same number of cells, and more than one."""
    head = text[:4_000_000]
    scores = {}
    for separator in SEPARATORS:
        try:
            rows = list(itertools.islice(_rows(io.StringIO(head), separator), 50))
        except csv.Error:
            continue
        if rows and (width := _usual_width(rows)) > 1:
            agreeing = sum(len(row.cells) in (width, width - 1) for row in rows)
            scores[separator] = (separator != " " and agreeing > len(rows) / 2, agreeing, width)
    return max(scores, key=scores.__getitem__, default=None)


def _usual_width(rows: list[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").rstrip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        joined = "".join(cells)
        trimmed = list(map(_trimmed if "'" in joined or '"' in joined else str.strip, cells))
        if any(trimmed) and not trimmed[0].startswith("sep="):
            broken = (cell for cell in trimmed if "\n" in cell and separator != " ")
            if "\n" in joined and any(k.count(separator) >= max(len(cells) - 1, 3) for k in broken):
                raise csv.Error(f"a cell that ends on line {reader.line_num} holds whole rows")
            yield Row(reader.line_num, trimmed)


def _trimmed(cell: str) -> str:
    """Without spaces, single quotes, or what keeps text from Excel: ="007", or the ' in '-2+3."""
    cell = cell.strip()
    if cell.endswith(("'", '"')) and len(cell) > 2 and cell.startswith(("'", '="')):
        return cell[1:-1].lstrip('"').strip()
    return cell[1:].lstrip() if cell[:1] == "'" and FORMULA.match(cell) else cell
