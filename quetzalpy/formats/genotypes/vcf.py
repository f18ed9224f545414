"""The variant call format, read a block of lines at a time."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import attrs
import numpy as np
from attrs.validators import optional

from quetzalpy.arrays import Array
from quetzalpy.errors import InputError, counted, listing, warn
from quetzalpy.expression.fields import one_of
from quetzalpy.formats.genotypes.codes import error_at, require_within_limit, whole
from quetzalpy.formats.genotypes.snps.linkage import Position, check_thin, thinned
from quetzalpy.formats.genotypes.snps.vcf_calls import (
    MOST_ALLELES,
    NO_COPY,
    PASSED,
    Site,
    decode_calls,
    failed_calls,
)
from quetzalpy.formats.text import read_lines
from quetzalpy.genetics.genotypes import MISSING, Design, Genotypes

_CHARACTERS_AT_ONCE = 2_000_000
_ANCESTRAL = re.compile(r"(?:^|;)AA=([^;|]*)")
_UNPHASED = re.compile(r"(?:^|\t)(\d+)/(?!\1\b)\d")
_CONTIG = re.compile(r"##contig=<(?=.*\bID=([^,>]+))(?=.*\blength=(\d{1,12})\b)")
_NO_ALLELES = {"*", "<*>", "<NON_REF>"}  # a deletion that spans the site, or any unseen allele
_KEEP_OR_DROP = optional(one_of("keep", "drop"))


@attrs.define
class _Findings:
    """What a pass over the file has seen, beyond the genotypes."""

    counts: Counter[str] = attrs.Factory(Counter)  # of sites, by what is to be said of them
    lengths: dict[str, int] = attrs.Factory(dict)  # of the chromosomes that the header lists
    has_ancestors: bool = False
    phased: bool = True
    failed: int = 0  # sites, by their FILTER
    unread: int = 0  # calls
    failed_calls: int = 0  # by their FT
    malformed: list[int] = attrs.Factory(list)  # lines


@attrs.frozen(kw_only=True)
class VcfReader:
    """Reads each site as a locus, with its chromosome and position.

    Allele 1 is the ancestral one where INFO has AA, and else the reference. The genotypes count
    as phased if no heterozygote is written with a slash.

    Parameters
    ----------
    thin : int or "tag", optional
        The least distance between the sites that are kept, in base pairs; or one per CHROM.
    filtered : "keep" or "drop", optional
        What to do with sites that failed their FILTER, and calls that failed their FT. By default
        they stay, with a warning.
    no_reads : "keep" or "drop", optional
        What to do with calls of depth 0. By default they count as missing, with a warning.
    """

    thin: int | str | None = attrs.field(default=None, validator=check_thin)
    filtered: str | None = attrs.field(default=None, validator=_KEEP_OR_DROP)
    no_reads: str | None = attrs.field(default=None, validator=_KEEP_OR_DROP)

    def recognises(self, head: str) -> bool:
        return re.match(r'\s*"?(##fileformat=VCF|##\w+=|#CHROM\s)', head) is not None

    def read(self, path: Path) -> Genotypes:
        return self._read(path, _numbered)

    def read_sizes(self, path: Path) -> Genotypes:
        """For microsatellites: each allele is the length of its sequence."""
        return self._read(path, _measured)

    def _read(self, path: Path, code: Callable[[Path, list[Site], Array], Array]) -> Genotypes:
        lines = enumerate(read_lines(path), start=1)
        found = _Findings()
        individuals = _individuals(path, lines, found.lengths)
        loci, positions, unpolarized, blocks = list[str](), list[Position](), list[str](), []
        for block in self._blocks(path, lines, found):
            require_within_limit(path, (len(loci) + len(block)) * len(individuals))
            sites, calls = self._calls(path, block, individuals, found)
            blocks.append(code(path, sites, calls))
            loci += [site.name for site in sites]
            positions += [site.position for site in sites]
            unpolarized += _unpolarized(sites, calls)
        self._warn(path, found)
        if not loci:
            raise InputError(f"{path} has no sites that can be used.")
        alleles = np.concatenate(blocks).transpose(1, 0, 2)
        del blocks
        single = (alleles[..., 1] == NO_COPY) & (alleles[..., 0] != MISSING)
        paired = (alleles[..., 1] > 0).any(axis=0)
        if mixed := np.count_nonzero(single & paired):
            warn(f"{path}: {mixed:,} haploid calls at diploid sites count as missing.")
        ploidy = 2 if paired.any() else 1
        unpolarized *= found.has_ancestors
        found.counts["have no known ancestor, and stay out of unfolded spectra"] = len(unpolarized)
        about = "".join(
            f" Sites that {what}: {count:,}." for what, count in found.counts.items() if count
        )
        design = Design(
            individuals=individuals,
            loci=loci,
            ploidy=ploidy,
            haploid_loci=single.any(axis=0) & ~paired & (ploidy == 2),
            unpolarized=tuple(unpolarized),
            notes=(f"A VCF, of which every site is a locus.{about}",),
        )
        genotypes = Genotypes(np.maximum(alleles[..., :ploidy], MISSING), design)
        return thinned(
            path, genotypes, positions, self.thin, lengths=found.lengths, phased=found.phased
        )

    def _blocks(
        self, path: Path, lines: Iterator[tuple[int, str]], found: _Findings
    ) -> Iterator[list[Site]]:
        sites, size = [], 0
        for number, line in lines:
            if not (line := line.strip()) or line.startswith("##"):
                continue
            fields = (line if "\t" in line else "\t".join(line.split())).split("\t", 9)
            site = _site_of(path, number, fields, found)
            if failed := fields[6] not in PASSED:
                found.failed += 1
            if fields[4] == "*":
                found.counts["vary only by a spanning deletion, and are dropped"] += 1
            elif not (failed and self.filtered == "drop"):
                sites.append(site)
                size += len(line)
            if size > _CHARACTERS_AT_ONCE:
                yield sites
                sites, size = [], 0
        if sites:
            yield sites

    def _calls(
        self, path: Path, sites: list[Site], individuals: list[str], found: _Findings
    ) -> tuple[list[Site], Array]:
        """The sites whose calls name only their own alleles, and those calls."""
        calls, unread = decode_calls(path, sites, individuals)
        found.phased = found.phased and not any(
            _UNPHASED.search(site.calls) for site in sites if "/" in site.calls
        )
        valid = calls.max(axis=(1, 2)) <= [len(site.texts) for site in sites]
        if not valid.all():
            found.malformed += [sites[index].line for index in np.flatnonzero(~valid)]
            sites = [sites[index] for index in np.flatnonzero(valid)]
            calls, unread = calls[valid], unread[valid]
        if self.no_reads != "keep":
            found.unread += int(np.count_nonzero(unread))
            calls[unread] = MISSING
        for index, site in enumerate(sites):
            if "FT" in site.keys and (failed := failed_calls(site)):
                found.failed_calls += int(np.count_nonzero(calls[index, failed, 0] > 0))
                if self.filtered == "drop":
                    calls[index, failed] = MISSING
            if not _NO_ALLELES.isdisjoint(site.texts):
                numbers = [k for k, text in enumerate(site.texts, start=1) if text in _NO_ALLELES]
                calls[index, np.isin(calls[index], numbers).any(axis=1)] = MISSING
        return sites, calls

    def _warn(self, path: Path, found: _Findings) -> None:
        fate = "dropped" if self.filtered == "drop" else "kept"
        found.counts[f"did not pass their FILTER, and are {fate}"] = found.failed
        for count, what, field in (
            (found.failed, "site", "FILTER"),
            (found.failed_calls, "call", "FT"),
        ):
            if count and self.filtered is None:
                warn(
                    f"{path}: {counted(count, what)} did not pass {field}, but none is dropped. "
                    'Give filtered = "drop", or filtered = "keep".'
                )
        if found.unread and self.no_reads is None:
            warn(
                f"{path}: {counted(found.unread, 'call')} with no reads (a depth of 0) will count "
                'as missing. Give no_reads = "keep" if they are imputed, or no_reads = "drop".'
            )
        if found.malformed:
            warn(
                f"{path}, line {listing(found.malformed)}: a call names an allele that ALT does "
                "not list, so the site is dropped."
            )


def _individuals(
    path: Path, lines: Iterator[tuple[int, str]], lengths: dict[str, int]
) -> list[str]:
    """Read the header, and note the lengths of the chromosomes."""
    for number, line in lines:
        if contig := _CONTIG.match(line[:1000]):
            lengths[contig[1]] = int(contig[2])
        if line.startswith("#CHROM"):
            if not (names := (line.rstrip().split("\t") if "\t" in line else line.split())[9:]):
                raise error_at(path, number, "the header names no individuals.")
            return [name.strip() for name in names]
        if line.strip() and not line.lstrip('"').startswith("#"):
            break
    raise InputError(f"{path} has no #CHROM line before its sites.")


def _site_of(path: Path, line: int, fields: list[str], found: _Findings) -> Site:
    if len(fields) < 10 or (base := whole(fields[1][-9:])) is None:
        raise error_at(path, line, "a site needs nine columns, with its position, then calls.")
    chromosome, position, name, reference, others, _, _, info, keys, calls = fields
    if keys.partition(":")[0] != "GT":
        raise error_at(path, line, f'FORMAT must start with GT, not "{keys[:20]}".')
    texts = [reference] if others == "." else [reference, *others.split(",")]
    if len(texts) > MOST_ALLELES + 1:
        raise error_at(path, line, f"a site may have {MOST_ALLELES} alternative alleles.")
    ancestor = None
    if "AA=" in info and (stated := _ANCESTRAL.search(info)):
        found.has_ancestors, capitals = True, [text.upper() for text in texts]
        if stated[1].upper() in capitals:
            ancestor = capitals.index(stated[1].upper())
            found.counts["have their ancestral allele in AA"] += 1
    if len(reference) != 1 or len(others) != 1:
        found.counts["are not biallelic SNPs"] += 1
    # Stacks 1 puts every tag on the chromosome "un", and starts each ID with its tag.
    tag = f"un {name.partition('_')[0]}" if chromosome == "un" else chromosome
    name = f"{chromosome}:{position}" if name == "." else name
    return Site(line, name, (tag if base else "0", base), texts, ancestor, keys, calls)


def _unpolarized(sites: list[Site], calls: Array) -> list[str]:
    """The sites with no ancestor, or with two derived alleles and no copy of the ancestor."""
    return [
        site.name
        for index, site in enumerate(sites)
        if site.ancestor is None
        or (
            len(site.texts) > 2
            and site.ancestor + 1 not in calls[index]
            and np.unique(calls[index][calls[index] > 0]).size > 1
        )
    ]


def _measured(path: Path, sites: list[Site], alleles: Array) -> Array:
    sizes = alleles.astype(np.int32)
    for site, own in zip(sites, sizes, strict=True):
        lengths = np.array([len(text) * text.isalpha() for text in site.texts])
        if not (found := lengths[own[own > 0] - 1]).all() or (site.texts[1:] and max(lengths) < 2):
            raise error_at(
                path, site.line, "with a repeat_length, alleles must be the sequences of repeats."
            )
        own[own > 0] = found
    return sizes


def _numbered(path: Path, sites: list[Site], alleles: Array) -> Array:
    """The ancestral allele and the reference exchange their numbers."""
    ancestors = np.array([1 + (site.ancestor or 0) for site in sites], np.int8)[:, None, None]
    if (ancestors == 1).all():
        return alleles
    return np.where(alleles == ancestors, 1, np.where(alleles == 1, ancestors, alleles))
