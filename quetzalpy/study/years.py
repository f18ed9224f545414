"""Reads the columns of years or calendar dates along with the genotypes."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from quetzalpy.arrays import Floats
from quetzalpy.errors import InputError
from quetzalpy.formats.genotypes.reading import read_genotypes
from quetzalpy.formats.genotypes.subsets import with_design
from quetzalpy.formats.headers import plain_key
from quetzalpy.formats.locations.reading import read_places
from quetzalpy.formats.text import decoding, read_head
from quetzalpy.genetics.genotypes import Genotypes

_WHEN = re.compile(r"(collection|sampling|sample|capture|event)?(year|date)(collected|sampled)?")


class NoYears(InputError):
    """The files can be read, but not with that column of years."""


def read_with_years(
    path: Path, options: Mapping[str, Any], columns: Sequence[str]
) -> tuple[Genotypes, dict[str, Floats]]:
    """Read the file once. Each column is that of the locations, or else of the genotypes.

    The options are those of ``read_genotypes``.
    """
    asked, added = dict(options), set[str]()
    beside = set(map(plain_key, _location_headers(options))) if columns else set()
    for column in dict.fromkeys(columns):
        key = "location_columns" if plain_key(column) in beside else "columns"
        roles = dict(asked.get(key, {}))
        traits = roles.get("traits", [])
        traits = list(traits) if isinstance(traits, list | tuple) else [traits]
        if plain_key(column) not in (plain_key(str(trait)) for trait in traits):
            asked[key] = roles | {"traits": [*traits, column]}
            added.add(plain_key(column))
    try:
        genotypes = read_genotypes(path, **asked)
    except InputError:
        if not added:
            raise
        read_genotypes(path, **options)  # any other fault is told as it is
        names = " or ".join(f'"{column}"' for column in dict.fromkeys(columns))
        raise NoYears(
            f"no column {names} of the locations or the genotypes has a year, or a date such as "
            "2004-07-02, for every individual. Name the column with select.year_column, or with "
            "dates.column."
        ) from None
    if not columns:
        return genotypes, {}
    traits = genotypes.design.traits
    found = {plain_key(name): values for name, values in traits.items()}
    own = {name: values for name, values in traits.items() if plain_key(name) not in added}
    genotypes = with_design(genotypes, attrs.evolve(genotypes.design, traits=own))
    return genotypes, {column: found[plain_key(column)] for column in columns}


def columns_of_years(path: Path, options: Mapping[str, Any], named: str) -> list[str]:
    """The headers of either file that may give the time of sampling, with the named one first."""
    headers = _location_headers(options)
    with suppress(InputError), decoding(options.get("encoding"), options.get("sheet")):
        headers += re.split(r"[,;\t\n\r]| {2,}", head := read_head(path)) + head.split()
    found = {plain_key(cell): cell.strip(" \"'") for cell in reversed(headers)}
    usual = (key for key in found if _WHEN.fullmatch(key) and key != plain_key(named))
    # A year is safer than a date, which is often in a form that cannot be read.
    others = sorted(usual, key=lambda key: ("year" not in key, key))
    return [found[key] for key in (plain_key(named), *others) if key in found]


def _location_headers(options: Mapping[str, Any]) -> list[str]:
    if (path := options.get("locations")) is None:
        return []
    roles, crs, sheet = map(options.get, ("location_columns", "crs", "location_sheet"))
    with suppress(InputError), decoding(options.get("encoding"), sheet):
        return list(read_places(path, roles, crs, sheet).sheet.header.cells)
    return []
