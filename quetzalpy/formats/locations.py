"""Coordinates kept in a table of their own, by individual or by population."""

from pathlib import Path

import attrs

from quetzalpy.errors import InputError, listing, warn
from quetzalpy.formats.sheet import Sheet, read_sheet
from quetzalpy.formats.text import read_text
from quetzalpy.genetics.genotypes import Design


def with_locations(design: Design, path: Path) -> Design:
    """Join by name. Every individual must be found."""
    sheet = read_sheet(path, read_text(path))
    coordinates, lonlat = sheet.points("x", "y"), sheet.points("longitude", "latitude")
    if coordinates is None and lonlat is None:
        raise sheet.error(sheet.header, "locations need columns x and y, or lon and lat.")
    column, names = _key(sheet, design)
    positions: dict[str, int] = {}
    for position, (row, name) in enumerate(zip(sheet.rows, sheet.column(column), strict=True)):
        earlier = positions.setdefault(name, position)
        if any(p is not None and (p[earlier] != p[position]).any() for p in (coordinates, lonlat)):
            raise sheet.error(
                row, f'"{name}" has another location on line {sheet.rows[earlier].line}.'
            )
    if absent := [name for name in dict.fromkeys(names) if name not in positions]:
        raise InputError(f"{path} has no location for {listing(absent)}.")
    if unused := sorted(set(positions).difference(names)):
        warn(f"{path}: no genotypes match {listing(unused)}.")
    rows = [positions[name] for name in names]
    return attrs.evolve(
        design,
        coordinates=None if coordinates is None else coordinates[rows],
        lonlat=None if lonlat is None else lonlat[rows],
        sources=tuple(f"{path.name}, line {sheet.rows[row].line}" for row in rows),
        notes=(*design.notes, f'Locations from {path.name}, by "{sheet.header.cells[column]}".'),
    )


def _key(sheet: Sheet, design: Design) -> tuple[int, tuple[str, ...]]:
    """The column of names, and the names it is matched to, that find the most individuals."""
    roles = sheet.roles()
    sides = {"individual": design.individuals, "population": design.populations}
    candidates = [(roles[role], names) for role, names in sides.items() if role in roles]
    columns = [column for column, _ in candidates] or [0]
    candidates += [(column, names) for column in columns for names in sides.values()]

    def found(candidate: tuple[int, tuple[str, ...]]) -> int:
        known = set(sheet.column(candidate[0]))
        return sum(name in known for name in candidate[1])

    return max(candidates, key=found)
