"""Genetic maps in the text format of the HapMap project."""

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.errors import InputError, counted, listing
from quetzalpy.expression.fields import one_of
from quetzalpy.formats.delimited import as_number
from quetzalpy.formats.text import read_lines
from quetzalpy.protocols import RecombinationMap
from quetzalpy.protocols.implementing import implements

_LAYOUT = "the chromosome, the position in bases, the rate in cM/Mb and the map position in cM"


class _Row(NamedTuple):
    path: Path
    line: int
    position: float
    centimorgans: float

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {fault}")


def _as_paths(given: Any) -> tuple[Path, ...]:
    return tuple(map(Path, [given] if isinstance(given, str | Path) else given))


@attrs.frozen(slots=False)
class HapMap:
    """A genetic map from files in the format of the HapMap project.

    Each line has a chromosome, a position in bases, a rate in cM/Mb and a map position in cM. The
    map positions are used. A file without the first column is the map of every chromosome.

    Parameters
    ----------
    path : path or sequence of path
        The file, or one for each chromosome. Observed chromosomes are found by name, with or
        without "chr". A model without data takes them in order, or gives a single map to all.
    ends : {"error", "flat"}, default "error"
        What to do where a chromosome goes beyond its map. "flat" puts no crossovers there.
    """

    path: Path | Sequence[Path] = attrs.field(converter=_as_paths)
    ends: str = attrs.field(default="error", validator=one_of("error", "flat"), kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not self._rows:
            raise InputError(f"{listing(_as_paths(self.path))}: a map needs lines with {_LAYOUT}.")

    @cached_property
    def _rows(self) -> dict[str, tuple[_Row, _Row, Floats]]:
        """Each chromosome's first and last row, and its positions over its map positions."""
        found: dict[str, list[_Row]] = {}
        for path in _as_paths(self.path):
            _read(path, found)
        return {
            name: (rows[0], rows[-1], np.array([row[2:] for row in rows]).T)
            for name, rows in found.items()
        }

    @implements(RecombinationMap)
    def genetic_map(self, chromosome: str | int, length: int) -> tuple[Floats, Floats]:
        first, last, (positions, centimorgans) = self._rows[self._name_of(chromosome)]
        if self.ends == "error":
            what = f'chromosome "{chromosome}"' if isinstance(chromosome, str) else "the chromosome"
            advice = (
                "Extend the map. Or, for no crossovers beyond it, write recombination = "
                '{ kind = "hapmap", path = "...", ends = "flat" }.'
            )
            if last.position < length:
                raise last.error(
                    f"the map ends at {last.position:,.0f}, but {what} has {length:,} sites. "
                    f"{advice}"
                )
            if first.position > 1:
                raise first.error(
                    f"the map starts at {first.position:,.0f}, after the start of {what}. {advice}"
                )
        # The file counts sites from 1, and the simulator from 0.
        inside = (positions > 1) & (positions <= length)
        sites = np.concatenate([[0], positions[inside] - 1, [length]])
        return sites, np.interp(sites + 1, positions, centimorgans) / 100

    def _name_of(self, chromosome: str | int) -> str:
        names, files = list(self._rows), listing(_as_paths(self.path))
        numbered = re.fullmatch(r"locus([1-9]\d{0,8})", str(chromosome))
        if numbered and chromosome not in names:  # as in a file that a model without data wrote
            chromosome = int(numbered[1]) - 1
        if names == [""] or (len(names) == 1 and isinstance(chromosome, int)):
            return names[0]
        if isinstance(chromosome, int):
            if chromosome >= len(names):
                raise InputError(
                    f"{files}: there are maps of {counted(len(names), 'chromosome')}, and the "
                    "model has more loci."
                )
            return names[chromosome]
        if _plain(chromosome) not in names:
            raise InputError(
                f'{files}: there is no map of chromosome "{chromosome}", only of {listing(names)}.'
            )
        return _plain(chromosome)


def _plain(name: str) -> str:
    return re.sub(r"^chr(om(osome)?)?_?(?=.)", "", name.lower())


def _read(path: Path, found: dict[str, list[_Row]]) -> None:
    started = False
    for number, line in enumerate(read_lines(path), start=1):
        marks = r"\s*[;\t]\s*" if re.search(r"[;\t]", line.strip()) else r"\s*,\s*|\s+"
        cells = [cell.strip('"') for cell in re.split(marks, line.strip()) if cell.strip('"')]
        if not cells or cells[0].startswith("#"):
            continue
        values = [as_number(cell) for cell in cells[-3:]]
        if not started and all(value is None for value in values):
            continue  # the header
        started, (position, *_, centimorgans) = True, [*values, None, None][:3]
        if len(cells) not in (3, 4) or None in values or position is None or centimorgans is None:
            raise InputError(f"{path}, line {number}: it must have {_LAYOUT}.")
        row = _Row(path, number, position, centimorgans)
        rows = found.setdefault(_plain(cells[0]) if len(cells) == 4 else "", [])
        if position < 0 or not position.is_integer():
            raise row.error(
                f"the position {cells[-3]} is not a whole number. A line has {_LAYOUT}."
            )
        if rows and position <= rows[-1].position:
            raise row.error(f"the position {position:,.0f} is not beyond the one before.")
        if rows and centimorgans < rows[-1].centimorgans:
            raise row.error(f"the map position {centimorgans:g} cM is below the one before.")
        rows.append(row)
