"""Reads genotypes with whichever registered reader knows the file's content."""

from pathlib import Path
from typing import Any

from quetzalpy.errors import InputError, listing
from quetzalpy.formats.locations import with_locations
from quetzalpy.formats.text import read_head
from quetzalpy.genetics.genotypes import Genotypes, warn_of_off_ladder_alleles
from quetzalpy.protocols import GenotypeReader
from quetzalpy.registry import component, default_registry


def read_genotypes(
    path: Path | str,
    *,
    locations: Path | str | None = None,
    repeat_length: Any = None,
    format: str | None = None,
) -> Genotypes:
    """Read a Genepop file or a table.

    ``locations`` is a table of coordinates by individual or population. ``repeat_length`` says that
    alleles are sizes: a number, a list, or a mapping by locus. ``format`` names the reader, which
    is otherwise chosen by the file's content.
    """
    path = Path(path)
    reader = _recognise(path) if format is None else component("reader", format)
    read = reader.read(path)
    if read.design.missing.all():
        raise InputError(f"{path}: every genotype is missing.")
    design = read.design if locations is None else with_locations(read.design, Path(locations))
    lengths = read.repeat_length if repeat_length is None else repeat_length
    genotypes = Genotypes(read.alleles, design, lengths)
    warn_of_off_ladder_alleles(genotypes, path.name)
    return genotypes


def _recognise(path: Path) -> GenotypeReader:
    head = read_head(path)
    readers = {found.kind: found.load()() for found in default_registry().registrations("reader")}
    for reader in sorted(readers.values(), key=lambda reader: getattr(reader, "fallback", False)):
        if reader.recognises(head):
            return reader
    fault = "is in none of the known formats" if head.strip() else "is empty. The formats are"
    advice = 'A table starts with a header, such as "id,pop,x,y,A_1,A_2".'
    raise InputError(f"{path} {fault}: {listing(readers)}. {advice}")
