"""How much of a history fits in memory at once, and what cannot fit at all."""

import math
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from quetzalpy.errors import InputError

_CHECKPOINT_BYTES = 4  # a deme's size
_STORED_BYTES = 12  # its size and expected offspring
_WORK_BYTES = 200  # layers, registers and routes
_TABLE_BYTES = 40  # the two nodes that a gene copy adds to the genealogy of a locus
_SAMPLE_BYTES = 60  # its deme, age and place in the work space
DEFAULT_BUDGET_MB = 800
_COARSEN, _FEWER = "coarsen the landscape", "use fewer loci or fewer individuals"
_GENEALOGIES = "The genealogies of the sample, at all its loci,"


def segment_length(demes: int, generations: int, flows: int, fixed: int, budget_mb: float) -> int:
    """The most generations to hold at once, the others being replayed from checkpoints.

    flows is the bytes that a generation's stored flows may take, and fixed those of the lineages.
    """
    per_generation = _STORED_BYTES * demes + flows

    def megabytes(length: int) -> float:
        checkpoints = math.ceil(generations / length) + 1
        held = length * per_generation + (checkpoints * _CHECKPOINT_BYTES + _WORK_BYTES) * demes
        return (held + fixed) / 1e6

    if megabytes(generations) <= budget_mb:
        return generations
    smallest = max(round(math.sqrt(generations * _CHECKPOINT_BYTES * demes / per_generation)), 1)
    if megabytes(smallest) > budget_mb:
        needed = megabytes(smallest)
        subject, remedy = f"{demes:,} demes over {generations:,} generations", _COARSEN
        if fixed / 1e6 > needed / 2:
            subject, remedy = _GENEALOGIES, _FEWER
        elif generations > demes:
            remedy = "simulate fewer generations"
        raise _over_budget(subject, needed, budget_mb, remedy)
    # Every segment but the last is replayed once whatever its length, so short ones cost no time.
    return smallest


def require_lineages_fit(needed: int, budget_mb: float) -> None:
    """Refuse to simulate genealogies whose bytes alone are over the budget."""
    if needed / 1e6 > budget_mb:
        raise _over_budget(_GENEALOGIES, needed / 1e6, budget_mb, _FEWER)


def require_chromosomes_fit(
    needed: float, crossovers: float, sites: float, budget_mb: float
) -> None:
    """Refuse to trace recombining chromosomes whose expected bytes are over the budget."""
    if needed / 1e6 > budget_mb:
        subject = (
            f"The chromosomes, with some {crossovers:,.0f} trees and {sites:,.0f} variable sites,"
        )
        remedy = "use shorter chromosomes, fewer individuals or a smaller ancestral population"
        remedy += ". Rates are per site and generation, so 1 cM/Mb is 1e-8"
        raise _over_budget(subject, needed / 1e6, budget_mb, remedy)


def require_landscape_fits(demes: int, budget_mb: float) -> None:
    """Refuse a landscape whose arrays alone are too large, before any of them is made."""
    needed = demes * (_WORK_BYTES + _STORED_BYTES) / 1e6
    if needed > max(budget_mb, DEFAULT_BUDGET_MB):
        raise _over_budget(f"The landscape's {demes:,} demes", needed, budget_mb, _COARSEN)


def _over_budget(subject: str, needed_mb: float, budget_mb: float, remedy: str) -> InputError:
    return InputError(
        f"{subject} need about {math.ceil(needed_mb):,} MB per worker, over the budget of "
        f"{budget_mb:,g} MB. Raise memory_mb, or {remedy}."
    )


def require_sample_fits(lineages: int, loci: int = 1) -> None:
    """Refuse a sample whose genealogies are sure to exceed the memory that this process may use."""
    needed = lineages * (_SAMPLE_BYTES + _TABLE_BYTES * loci)
    if needed > (available := available_memory()):
        extent, fewer = (f" at {loci:,} loci", "loci or ") if loci > 1 else ("", "")
        raise InputError(
            f"sample: the genealogies of {lineages:,} lineages{extent} need over "
            f"{needed / 1e9:,.1f} GB, but only {available / 1e9:,.1f} GB of memory can be used. "
            f"Simulate fewer {fewer}individuals."
        )


@cache
def available_memory() -> int:
    """Return the least, in bytes, of the machine's memory and the limits set on this process."""
    limits = [2**40]  # where the system does not say
    if sys.platform != "win32":
        import resource

        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
        limits += [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
        with suppress(OSError, ValueError):  # a container's limit; the file says "max" without one
            limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)
