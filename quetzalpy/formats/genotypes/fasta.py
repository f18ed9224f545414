"""Aligned DNA sequences in FASTA, and what every format of sequences does with them."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any, Final, NamedTuple

import attrs
import numpy as np

from quetzalpy.arrays import Array
from quetzalpy.errors import InputError, warn
from quetzalpy.expression.fields import one_of
from quetzalpy.formats.genotypes.codes import (
    error_at,
    filled_lines,
    first_lines,
    require_within_limit,
    sources,
)
from quetzalpy.formats.genotypes.labels import copy_names
from quetzalpy.formats.text import read_text, write_lines
from quetzalpy.genetics.dataset import Dataset
from quetzalpy.genetics.genotypes import BASES, UNKNOWN, Alignment, Design, Genotypes

_AMBIGUOUS = "RYKMSWBDHV"
_NOT_A_BASE = re.compile(rf"[^ACGTU{_AMBIGUOUS}NX?.~-]", re.IGNORECASE | re.ASCII)
_CODES = np.full(128, UNKNOWN, np.uint8)
_CODES[list(b"ACGTU")] = 0, 1, 2, 3, 3
_LETTERS = np.frombuffer(f"{BASES}N".encode(), np.uint8)


class Record(NamedTuple):
    line: int
    name: str
    pieces: list[str]


def bases_in(path: Path, line: int, text: str) -> str:
    text = "".join(text.split())
    if odd := _NOT_A_BASE.search(text):
        raise error_at(path, line, f'"{odd[0]}" is not a DNA base, a code for one, or a gap.')
    return text.upper()


def aligned_bases(path: Path, records: list[Record]) -> Array:
    """By sequence and site. A point stands for the first sequence's base."""
    require_within_limit(path, sum(len(piece) for record in records for piece in record.pieces))
    sequences = ["".join(record.pieces) for record in records]
    lengths = Counter(map(len, sequences))
    if not records or not (length := lengths.most_common(1)[0][0]):
        raise InputError(f"{path} holds no sequence.")
    for record, sequence in zip(records, sequences, strict=True):
        if len(sequence) != length:
            fault = f'"{record.name}" has {len(sequence):,} sites, and others {length:,}'
            raise error_at(path, record.line, f"{fault}. Sequences must be aligned.")
    letters = np.frombuffer("".join(sequences).encode(), np.uint8).reshape(-1, length)
    letters = np.where(letters == ord("."), letters[0], letters)
    if ambiguous := np.isin(letters, list(_AMBIGUOUS.encode())).sum():
        warn(f"{path}: {ambiguous:,} codes for several bases, such as R or Y, count as unknown.")
    return _CODES[letters]


def as_genotypes(
    path: Path, records: list[Record], ploidy: int, note: str, **design: Any
) -> Genotypes:
    """One locus, named after the file."""
    bases = aligned_bases(path, records)
    if len(records) % ploidy:
        raise InputError(
            f"{path} has {len(records)} sequences, which are not two for each diploid."
        )
    locus, length = path.name.partition(".")[0] or "sequence", bases.shape[1]
    pairs = zip(records[::ploidy], records[ploidy - 1 :: ploidy], strict=True)
    design.setdefault("individuals", [_individual(first.name, last.name) for first, last in pairs])
    first_words = tuple(name.partition(" ")[0] for name in design["individuals"])
    design["aliases"] = (first_words,) * (first_words != tuple(design["individuals"]))
    known = bases != UNKNOWN
    about = f"{note} {length:,} aligned sites; {np.sum(~known):,} bases are gaps or unknown."
    lines = sources(path, [record.line for record in records[::ploidy]])
    made = Design(
        loci=[locus],
        ploidy=ploidy,
        known_bases={locus: known},
        sources=lines,
        notes=(about,),
        **design,
    )
    return Genotypes.of_sequences({locus: Alignment(bases)}, made)


def _individual(first: str, last: str) -> str:
    shared = "".join(
        a for a, _ in takewhile(lambda pair: pair[0] == pair[1], zip(first, last, strict=False))
    )
    return first if first == last else shared.rstrip("_.- ") or first


@attrs.frozen(kw_only=True)
class FastaReader:
    """Reads one alignment of DNA, as one locus whose alleles are haplotypes.

    Parameters
    ----------
    ploidy : {1, 2}, default 1
        With 2, each individual's two sequences follow one another.
    """

    ploidy: int = attrs.field(default=1, validator=one_of(1, 2))

    def recognises(self, head: str) -> bool:
        lines = [line for line in first_lines(head + "\n", 50) if not line.startswith(";")]
        return bool(lines) and lines[0].startswith(">")

    def read(self, path: Path) -> Genotypes:
        records: list[Record] = []
        for number, line in filled_lines(read_text(path)):
            if line.startswith(">"):
                records.append(Record(number, line[1:].strip(), []))
            elif records and not line.startswith(";"):
                records[-1].pieces.append(bases_in(path, number, line))
            elif not line.startswith(";"):
                raise error_at(path, number, 'a FASTA file starts with ">" and a name.')
        return as_genotypes(path, records, self.ploidy, "A FASTA file.")


class FastaWriter:
    """Writes one alignment, with a sequence for each gene copy."""

    suffix = ".fasta"
    part: Final = "genotypes"

    def write(self, data: Dataset, path: Path) -> None:
        assert data.genotypes is not None
        write_lines(path, _written_lines(data.genotypes))

    def split(self, data: Dataset) -> list[Dataset]:
        return by_alignment(data)


def _written_lines(genotypes: Genotypes) -> Iterator[str]:
    alignment = one_alignment(genotypes, "fasta")
    for name, bases in zip(copy_names(genotypes.design), alignment.bases, strict=True):
        yield f">{name}\n{as_letters(bases)}"


def as_letters(bases: Array) -> str:
    return _LETTERS[bases].tobytes().decode()


def one_alignment(genotypes: Genotypes, format: str) -> Alignment:
    if len(genotypes.alignments) != 1:
        raise InputError(
            f'The format "{format}" holds one alignment, and these data have '
            f"{len(genotypes.alignments)}. Use a model of sequences, and select one locus."
        )
    return next(iter(genotypes.alignments.values()))


def by_alignment(data: Dataset) -> list[Dataset]:
    """A dataset for each locus that is a sequence."""
    assert data.genotypes is not None
    loci = range(len(data.genotypes.alignments))
    return [attrs.evolve(data, genotypes=data.genotypes.select([locus])) for locus in loci]
