"""Writes the variant call format."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Final

import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.formats.genotypes.labels import TITLE, individual_names, plain_name
from quetzalpy.formats.text import write_lines
from quetzalpy.genetics.dataset import Dataset
from quetzalpy.genetics.genotypes import BASES, UNKNOWN, Alignment, Genotypes
from quetzalpy.genetics.positions import UNPLACED, Positions, by_chromosome

_CALLS_AT_ONCE = 1_000_000


class VcfWriter:
    """Writes SNPs at their positions, and any other locus as a chromosome of its own.

    Of a sequence, only the sites that vary are written.
    """

    suffix = ".vcf"
    part: Final = "genotypes"

    def write(self, data: Dataset, path: Path) -> None:
        assert data.genotypes is not None
        write_lines(path, _written_lines(data.genotypes))


def _written_lines(genotypes: Genotypes) -> Iterator[str]:
    design = genotypes.design
    yield f"##fileformat=VCFv4.2\n##source={TITLE}"
    positions = _placed(genotypes)
    lengths = {name: found.bases.shape[1] for name, found in genotypes.alignments.items()}
    if positions is not None:
        lengths = dict(zip(positions.chromosomes, positions.lengths.tolist(), strict=True))
    for name in design.loci if positions is None else lengths:
        length = f",length={lengths[name]}" if name in lengths else ""
        yield f"##contig=<ID={_contig(name)}{length}>"
    if positions is not None and positions.bases is not None:
        yield '##INFO=<ID=AA,Number=1,Type=String,Description="Ancestral allele">'
    yield '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">'
    yield "\t".join(
        ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *individual_names(design)]
    )
    if positions is not None:
        yield from _placed_sites(genotypes, positions)
        return
    for locus, name in enumerate(design.loci):
        if name in genotypes.alignments:
            yield from _varying_sites(name, genotypes.alignments[name], design.ploidy)
        else:
            alleles = genotypes.alleles[:, locus, : 1 if design.haploid_loci[locus] else None]
            repeats = genotypes.repeat_length
            yield _marker(name, alleles, None if repeats is None else int(repeats[locus]))


def _placed(genotypes: Genotypes) -> Positions | None:
    """Return the positions, if the loci are all SNPs of one ploidy that have one."""
    design = genotypes.design
    if design.positions is None or UNPLACED in design.positions.chromosomes:
        return None
    snps = genotypes.repeat_length is None and genotypes.alleles.max() <= len(BASES)
    plain = snps and not design.haploid_loci.any() and not (genotypes.alleles == 0).any()
    return design.positions if plain else None


def _placed_sites(genotypes: Genotypes, positions: Positions) -> Iterator[str]:
    """Without known bases, the alleles 1 to 4 are written as A, C, G and T."""
    individuals, _, ploidy = genotypes.alleles.shape
    digits, mark = np.frombuffer(b"?0123.", np.uint8), ord("|" if positions.phased else "/")
    for chromosome, loci in zip(positions.chromosomes, by_chromosome(positions), strict=True):
        for block in np.array_split(loci, 1 + loci.size * individuals // _CALLS_AT_ONCE):
            alleles = genotypes.alleles[:, block].transpose(1, 0, 2)
            text = np.full((block.size, individuals, 2 * ploidy), mark, np.uint8)
            text[..., 0], text[..., 1::2] = ord("\t"), digits[alleles]
            counts = alleles.max(axis=(1, 2), initial=2).tolist()
            for locus, count, calls in zip(block.tolist(), counts, text, strict=True):
                own = range(4) if positions.bases is None else positions.bases[locus]
                first, *others = (BASES[base] for base in own[:count])
                site, name = positions.sites[locus], genotypes.design.loci[locus]
                name = "." if name == f"{chromosome}:{site}" else plain_name(name)
                info = "." if positions.bases is None else f"AA={first}"
                start = [_contig(chromosome), str(site), name, first, ",".join(others), ".", "PASS"]
                yield "\t".join([*start, info, "GT"]) + calls.tobytes().decode()


def _contig(name: str) -> str:
    return re.sub(r"[^\w.-]", "_", name)


def _site_line(
    contig: str, position: int, name: str, texts: list[str], calls: Ints, mark: str
) -> str:
    genotypes = (mark.join("." if a < 0 else str(a) for a in call) for call in calls.tolist())
    start = [_contig(contig), str(position), name, texts[0], ",".join(texts[1:]) or "."]
    return "\t".join([*start, ".", "PASS", ".", "GT", *genotypes])


def _varying_sites(name: str, alignment: Alignment, ploidy: int) -> Iterator[str]:
    bases = alignment.bases
    reference = bases.min(axis=0) if alignment.ancestral is None else alignment.ancestral
    for site in np.flatnonzero(((bases != reference) & (bases != UNKNOWN)).any(axis=0)).tolist():
        states = list(dict.fromkeys([reference[site], *np.setdiff1d(bases[:, site], UNKNOWN)]))
        numbers = np.full(UNKNOWN + 1, -1)
        numbers[states] = range(len(states))
        calls = numbers[bases[:, site]].reshape(-1, ploidy)
        yield _site_line(name, site + 1, ".", [BASES[state] for state in states], calls, "|")


def _marker(name: str, alleles: Ints, repeat_length: int | None) -> str:
    """A size is so many bases. The alleles 1 to 4 are A, C, G and T, and any others symbols."""
    values = np.unique(alleles[alleles >= 0])
    if repeat_length is not None and values.size and values[0] > 0:
        motif = "A" + "C" * (repeat_length - 1)
        texts = [(motif * size)[:size] for size in values.tolist()]
    elif not values.size or (values[0] > 0 and values[-1] <= len(BASES)):
        values = np.arange(1, values.max(initial=1) + 1)
        texts = list(BASES[: values.size])
    else:
        values, texts = np.append(-1, values), ["N", *(f"<ALLELE_{value}>" for value in values)]
    calls = np.where(alleles < 0, -1, np.searchsorted(values, alleles))
    return _site_line(name, 1, plain_name(name), texts, calls, "/")
