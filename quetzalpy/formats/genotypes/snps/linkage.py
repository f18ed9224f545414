"""Where SNPs lie in the genome, and their thinning for models that take loci as unlinked."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from quetzalpy.errors import InputError, counted, listing, warn
from quetzalpy.formats.genotypes.codes import error_at
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.genetics.positions import Positions

TAKEN_AS_UNLINKED = "loci are taken as unlinked"
_CLOSE = 1000  # base pairs, which is more than the length of a RAD tag
_NOT_AUTOSOME = re.compile(r"(chr)?(X|Y|Z|W|M|MT)", re.IGNORECASE)

Position = tuple[str, int]
"""A chromosome or tag, and a base on it. The chromosome "0" means that the place is unknown."""


def check_thin(instance: Any, attribute: Any, value: Any) -> None:
    if value not in (None, "tag") and (type(value) is not int or value < 0):
        raise InputError(f'thin must be "tag" or a number of base pairs, not {value!r}.')


def variants_in(
    path: Path, rows: Iterable[tuple[int, list[str]]]
) -> tuple[list[str], list[Position]]:
    """From numbered rows of a chromosome, a name, then any genetic and any physical position."""
    names, positions = [], []
    for line, (chromosome, name, *places) in rows:
        written = places[:2][-1] if places else "0"
        try:
            base = int(float(written))  # R writes 1e+05
        except (ValueError, OverflowError):
            raise error_at(path, line, f'the position "{written[:40]}" is not a number.') from None
        names.append(f"{chromosome}:{base}" if name == "." else name)
        positions.append((chromosome if base > 0 else "0", base))
    return names, positions


def thinned(
    path: Path,
    genotypes: Genotypes,
    positions: Sequence[Position] | None,
    thin: int | str | None,
    **known: Any,
) -> Genotypes:
    """Keep the first SNP of each tag, or SNPs ``thin`` base pairs apart; else warn of linkage.

    The design gets the positions, with the ``lengths`` and ``phased`` that are known.
    """
    if positions is None:
        if thin:
            raise InputError(f"{path} gives no positions, which thin needs.")
        return genotypes
    design = attrs.evolve(genotypes.design, positions=Positions.of(positions, **known))
    genotypes = Genotypes(genotypes.alleles, design)
    if thin is None:
        close = len(positions) - len(_spaced(positions, _CLOSE))
        if close > max(len(positions) / 10, 2):
            warn(
                f"{path}: {close:,} of the {len(positions):,} sites lie within {_CLOSE:,} bases of "
                f"another, but {TAKEN_AS_UNLINKED}, which overstates the evidence. Give "
                'thin = "tag" to keep one on each tag or chromosome, a distance in bases such as '
                "thin = 10000, or thin = 0 to keep them all, as a model with recombination can."
            )
    if not thin:
        return genotypes
    kept = _spaced(positions, math.inf if isinstance(thin, str) else thin)
    chosen = genotypes.select(np.array(kept))
    note = f"Thinning keeps {len(kept):,} of its {len(positions):,} sites."
    return Genotypes(
        chosen.alleles, attrs.evolve(chosen.design, notes=(*chosen.design.notes, note))
    )


def warn_of_sex_chromosomes(path: Path, positions: Sequence[Position]) -> None:
    """For formats that write a haploid call as a homozygote."""
    names = sorted(filter(_NOT_AUTOSOME.fullmatch, {name for name, _ in positions}))
    if names:
        count = counted(sum(name in names for name, _ in positions), "SNP")
        warn(
            f"{path}: {count} on {listing(names)} will be read as diploid and autosomal. Remove "
            'any that are not, as "plink --not-chr" does.'
        )


def _spaced(positions: Sequence[Position], distance: float) -> list[int]:
    """The indices of the sites that lie at least that far beyond the last one kept."""
    kept, last = [], ("0", 0)
    for index in sorted(range(len(positions)), key=positions.__getitem__):
        chromosome, base = positions[index]
        if chromosome == "0" or chromosome != last[0] or base - last[1] >= distance:
            kept.append(index)
            last = chromosome, base
    return sorted(kept)
