"""The matrix of DNA in a NEXUS file, sequential or interleaved, and its sets of taxa."""

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import attrs

from quetzalpy.errors import InputError, listing
from quetzalpy.expression.fields import one_of
from quetzalpy.formats.genotypes.codes import error_at, whole
from quetzalpy.formats.genotypes.fasta import Record, as_genotypes, bases_in
from quetzalpy.formats.text import read_text
from quetzalpy.genetics.genotypes import Genotypes

_TOKEN = re.compile(r"""\n|[\[\];=]|'(?:[^'\n]|'')*+'|"[^"\n]*+"|[^\s\[\];=]+""")
_MOST_COPIES = 1_000_000
_IN_COMMENT = re.compile(r"[\n\[\]]")


class _Word(NamedTuple):
    line: int
    text: str


def _commands(path: Path, text: str) -> Iterator[list[_Word]]:
    """The words between semicolons, without comments, which may be nested."""
    words: list[_Word] = []
    line, depth, position, opened = 1, 0, 0, 0
    while match := (_IN_COMMENT if depth else _TOKEN).search(text, position):
        token, position = match[0], match.end()
        line += token == "\n"
        if token == "[" or (token == "]" and depth):
            opened, depth = opened if depth else line, depth + (1 if token == "[" else -1)
        elif token == ";" and words:
            yield words
            words = []
        elif token not in "\n;" and token.upper() != "#NEXUS":
            quoted = len(token) > 1 and token[0] == token[-1] and token[0] in "'\""
            words.append(_Word(line, token[1:-1].replace("''", "'") if quoted else token))
    if depth:
        raise error_at(path, opened, "a comment is not closed.")
    if words and words[0].text.lower() == "matrix":
        raise error_at(path, words[0].line, 'the matrix has no ";" at its end.')


def _settings(words: list[_Word]) -> dict[str, str]:
    texts = [word.text for word in words] + ["", ""]
    return {
        text.lower(): texts[i + 2] if texts[i + 1] == "=" else "yes"
        for i, text in enumerate(texts[:-2])
        if text != "=" and texts[i - 1] != "="
    }


@attrs.frozen(kw_only=True)
class NexusReader:
    """Reads one alignment of DNA. Sets of taxa that hold each sequence once are the populations.

    Parameters
    ----------
    ploidy : {1, 2}, default 1
        With 2, each individual's two sequences follow one another.
    """

    ploidy: int = attrs.field(default=1, validator=one_of(1, 2))

    def recognises(self, head: str) -> bool:
        return head.lstrip()[:6].upper() == "#NEXUS"

    def read(self, path: Path) -> Genotypes:
        settings: dict[str, str] = {}
        records, sets, block, traits = None, [], "", dict[str, list[_Word]]()
        for first, *words in _commands(path, read_text(path)):
            command = first.text.lower()
            if command == "begin" and words:
                block = words[0].text.lower()
            elif command in ("dimensions", "format") and block in ("data", "characters", "taxa"):
                settings |= _settings(words)
            elif command == "matrix" and block in ("data", "characters"):
                if records is not None:
                    raise error_at(path, first.line, "a second matrix. Give each its own file.")
                records = _matrix(path, first.line, words, settings)
            elif command == "taxset" and len(words) > 2:
                sets.append(words)
            elif block == "traits":
                traits[command] = words
        if not records:
            raise InputError(f"{path} has no matrix in a DATA or CHARACTERS block.")
        if "matrix" in traits:
            records, places = _counted(path, records, traits)
            note = "A NEXUS file, whose TRAITS count each haplotype's copies by population."
            return as_genotypes(path, records, 1, note, populations=places)
        populations = _populations(sets, [record.name for record in records])
        if populations is None:
            unused = " Its sets of taxa do not hold each sequence once, and are not used." * bool(
                sets
            )
            return as_genotypes(path, records, self.ploidy, f"A NEXUS file.{unused}")
        note = "A NEXUS file, whose sets of taxa are the populations."
        return as_genotypes(
            path, records, self.ploidy, note, populations=populations[:: self.ploidy]
        )


def _matrix(path: Path, line: int, words: list[_Word], settings: dict[str, str]) -> list[Record]:
    taxa, sites = (whole(settings.get(key, "")) for key in ("ntax", "nchar"))
    if not taxa or not sites:
        raise error_at(path, line, "the matrix needs DIMENSIONS with NTAX and NCHAR before it.")
    if settings.get("datatype", "dna").lower() not in ("dna", "rna", "nucleotide"):
        raise error_at(path, line, f"the data are {settings['datatype']}, and only DNA is read.")
    if settings.keys() & {"transpose", "nolabels"} or settings.get("labels") == "no":
        raise error_at(path, line, "a matrix must have a named row for each sequence.")
    symbols = {"gap": "-", "missing": "?", "matchchar": "."}
    table = {ord(settings[k]): v for k, v in symbols.items() if len(settings.get(k, "")) == 1}
    interleaved = settings.get("interleave", "no").lower() != "no"
    records: list[Record] = []
    lengths: list[int] = []
    for row, (number, on_line) in enumerate(groupby(words, key=lambda word: word.line)):
        texts = [word.text for word in on_line]
        position = row % taxa if interleaved else len(records) - 1
        if (interleaved and row < taxa) or (
            not interleaved and (not lengths or lengths[-1] >= sites)
        ):
            position = len(records)
            records.append(Record(number, texts.pop(0), []))
            lengths.append(0)
        elif interleaved and (name := texts.pop(0)) != records[position].name:
            raise error_at(path, number, f'expected "{records[position].name}", not "{name}".')
        several = re.sub(r"[{(][A-Za-z,]{0,8}[})]", "N", "".join(texts))
        records[position].pieces.append(bases_in(path, number, several.translate(table)))
        lengths[position] += len(records[position].pieces[-1])
    for record, length in zip(records, lengths, strict=True):
        if length != sites:
            raise error_at(
                path, record.line, f'"{record.name}" has {length:,} sites, not {sites:,}.'
            )
    if len(records) != taxa:
        raise error_at(path, line, f"the matrix has {len(records)} sequences, not {taxa}.")
    return records


def _counted(
    path: Path, haplotypes: list[Record], traits: dict[str, list[_Word]]
) -> tuple[list[Record], list[str]]:
    """A record for each copy that PopART's block counts, and its population."""
    labels = [word.text for word in traits.get("traitlabels", ())]
    uncounted, copies = {record.name: record for record in haplotypes}, []
    for line, on_line in groupby(traits["matrix"], key=lambda word: word.line):
        name, *rest = (word.text for word in on_line)
        counts = [whole(cell) for cell in " ".join(rest).replace(",", " ").split()]
        if name not in uncounted or len(counts) != len(labels) or None in counts:
            fault = (
                f"expected a sequence's name, once, and a count for each of {len(labels)} labels"
            )
            raise error_at(path, line, f"{fault}. Mend the TRAITS block, or remove it.")
        record = uncounted.pop(name)
        copies += [(record, label, count or 0) for label, count in zip(labels, counts, strict=True)]
    if uncounted:
        raise InputError(f"{path}: the TRAITS block has no counts for {listing(uncounted)}.")
    if (total := sum(count for *_, count in copies)) > _MOST_COPIES:
        raise InputError(f"{path}: the TRAITS block counts {total:,} copies, which is too many.")
    named = [
        (record._replace(name=f"{record.name}_{label}_{copy + 1}"), label)
        for record, label, count in copies
        for copy in range(count)
    ]
    return [record for record, _ in named], [label for _, label in named]


def _populations(sets: list[list[_Word]], names: list[str]) -> list[str] | None:
    number_of = {name: number for number, name in enumerate(names, start=1)}
    members: dict[int, str] = {}
    for name, _, *words in sets:
        for word in words:
            ends = [whole(end) or number_of.get(end, 0) for end in word.text.split("-")]
            ends = (
                [number_of[word.text]] if word.text in number_of and not whole(word.text) else ends
            )
            if len(ends) > 2 or not 1 <= ends[0] <= ends[-1] <= len(names):
                return None
            if not members.keys().isdisjoint(taxa := range(ends[0], ends[-1] + 1)):
                return None
            members |= dict.fromkeys(taxa, name.text)
    if len(members) < len(names) or len({words[0].text for words in sets}) < len(sets):
        return None
    return [members[number] for number in sorted(members)]
