"""Delimited text as spreadsheets and R save it: named columns of trimmed cells."""

import csv
import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.errors import InputError

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}

# Header names, in lower case and without punctuation, most telling first.
_ROLES = {
    "individual": (
        "id individual individuals individualid ind indiv indid sample samples sampleid "
        "samplename name"
    ),
    "population": (
        "pop population populations popid popname site sitename siteid locality location deme "
        "colony"
    ),
    "x": "x easting east utme utmx utm83e xcoord coordx",
    "y": "y northing north utmn utmy utm83n ycoord coordy",
    "longitude": "longitude lon long lng decimallongitude",
    "latitude": "latitude lat decimallatitude",
}


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def role_of(name: str) -> str | None:
    return next((role for role, keys in _ROLES.items() if _key(name) in keys.split()), None)


class Row(NamedTuple):
    line: int
    cells: list[str]


@attrs.frozen
class Sheet:
    path: Path
    separator: str  # in words
    header: Row
    rows: list[Row]

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]

    def roles(self) -> dict[str, int]:
        """The column that holds each of the names, populations and coordinates."""
        keys = list(map(_key, self.header.cells))
        found = {}
        for role, spellings in _ROLES.items():
            if key := next((key for key in spellings.split() if key in keys), None):
                if keys.count(key) > 1:
                    raise self.error(self.header, f'two columns are named "{key}".')
                found[role] = keys.index(key)
        return found

    def points(self, first: str, second: str) -> Floats | None:
        """Two coordinate columns, if the table has them."""
        roles = self.roles()
        if first not in roles and second not in roles:
            return None
        if first not in roles or second not in roles:
            raise self.error(
                self.header, f"{first} and {second} need a column each; one is absent."
            )
        return np.array(
            [[self._number(row, roles[k]) for k in (first, second)] for row in self.rows]
        )

    def _number(self, row: Row, index: int) -> float:
        cell, name = row.cells[index], self.header.cells[index]
        if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) and self.separator in ("commas", "tabs"):
            column = self.column(index)
            if not any(re.fullmatch(r"-?\d+,(\d{1,2}|\d{4,})", other) for other in column):
                raise self.error(
                    row,
                    f'the comma in {name} "{cell}" may mark thousands or decimals. Use a point.',
                )
        try:
            value = float(cell.replace("\N{MINUS SIGN}", "-").replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(row, f'{name} must be a plain number, not "{cell}".')
        return value

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {message}")


def read_sheet(path: Path, text: str) -> Sheet:
    separator = separator_of(text)
    if separator is None:
        raise InputError(f"{path} is not a table: no separator splits its lines into columns.")
    try:
        rows = list(_rows(text, separator))
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Look for a quote that is not closed.") from None
    width = _usual_width(rows)
    # Titles above the header fill few cells.
    filled = (i for i, row in enumerate(rows) if sum(map(bool, row.cells)) >= max(width / 2, 2))
    first = next((i for i in filled if len(rows[i].cells) >= width - 1), len(rows))
    if first >= len(rows) - 1:
        raise InputError(f"{path} needs a header line, and rows below it.")
    header, *body = rows[first:]
    if len(header.cells) == width - 1 and all(row.cells[width - 1 :] > [""] for row in body):
        header = Row(header.line, ["", *header.cells])  # R leaves its row names unnamed
    sheet = Sheet(path, _SEPARATORS[separator], header, body)
    named, needed = len(header.cells), max(i for i, name in enumerate(header.cells) if name) + 1
    for row in body:
        if len(row.cells) < needed or any(row.cells[named:]):
            raise sheet.error(row, f"there are {len(row.cells)} cells under {named} column names.")
        row.cells[:] = (row.cells + [""] * named)[:named]
    return sheet


def separator_of(text: str) -> str | None:
    """The separator that gives the first lines the same number of cells, and more than one."""
    head = text[:200_000]
    scores = {}
    for separator in _SEPARATORS:
        try:
            rows = list(itertools.islice(_rows(head, separator), 50))
        except csv.Error:
            continue
        if rows and (width := _usual_width(rows)) > 1:
            agreeing = sum(len(row.cells) in (width, width - 1) for row in rows)
            scores[separator] = (separator != " " and agreeing > len(rows) / 2, agreeing, width)
    return max(scores, key=scores.__getitem__, default=None)


def _usual_width(rows: list[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _rows(text: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        text = re.sub(r"(?m) +$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        trimmed = [cell.strip() for cell in cells]
        if any(trimmed) and not trimmed[0].startswith("sep="):
            yield Row(reader.line_num, trimmed)
