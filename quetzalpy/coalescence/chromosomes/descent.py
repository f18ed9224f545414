"""Traces recombining chromosomes on from the founders, through their ancestral population."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.coalescence.ancestral import Descent
from quetzalpy.coalescence.backward import first_copies
from quetzalpy.coalescence.chromosomes.in_demes import advance, expected_length, require_traceable
from quetzalpy.coalescence.chromosomes.tracing import Tracing
from quetzalpy.demography.structured.demes_file import as_structure
from quetzalpy.demography.structured.epochs import timeline_of
from quetzalpy.engine.structured.demes import Timeline
from quetzalpy.errors import InputError
from quetzalpy.keys import draw_key
from quetzalpy.protocols import Landscape
from quetzalpy.protocols.shortcuts import has_shortcut

_FIRST_FOUNDER = 2**30  # founders are numbered beyond the individuals of any deme


def _described(
    rng: np.random.Generator, ancestral: Any, founders: tuple[Landscape, Ints, Floats, float]
) -> tuple[Descent, Timeline]:
    if not has_shortcut(ancestral, "descent"):
        raise InputError(
            f"{type(ancestral).__name__} has no method descent of its own, which recombination "
            'needs. "wright-fisher", "structured" and "clone" have one.'
        )
    descent = ancestral.descent(rng, *founders)
    structure = as_structure(descent.demes)
    return descent, timeline_of(structure, structure.landscape)


def ancestral_length(
    ancestral: Any, landscape: Landscape, founding: float, lineages: float, ploidy: int
) -> float:
    """Return about how much of a tree's length lies in the ancestral population."""
    demes = np.flatnonzero(landscape.habitable)[:1]
    founders = landscape, demes, np.array([founding]), founding
    _, timeline = _described(np.random.default_rng(0), ancestral, founders)
    require_traceable(timeline, ploidy)
    return expected_length(timeline, lineages, ploidy, founding)


def trace_descent(
    rng: np.random.Generator,
    ancestral: Any,
    tracings: Sequence[Tracing],
    landscape: Landscape,
    founding: float,
) -> None:
    """Continue every chromosome until each of its trees has one root."""
    ages, demes, founder_of = _founders(tracings)
    for tracing in tracings:
        tracing.leave_landscape()
    if not ages.size:
        return
    descent, timeline = _described(rng, ancestral, (landscape, demes, ages, founding))
    individuals = (
        (np.asarray(descent.sources, np.int64) << 32) + _FIRST_FOUNDER + np.arange(ages.size)
    )
    dates, pedigree = np.unique(ages).tolist(), draw_key(rng)
    for tracing, founders in zip(tracings, founder_of, strict=True):
        keys = pedigree, draw_key(rng)
        if descent.start is not None:
            _as_clones(tracing, individuals, founders, dates, descent.mergers)
            advance(keys, timeline, tracing, descent.start, np.inf)
            continue
        for age, until in zip(dates, [*dates[1:], np.inf], strict=True):
            _restart(tracing, age, individuals[founders])
            advance(keys, timeline, tracing, age, until)


def _founders(tracings: Sequence[Tracing]) -> tuple[Floats, Ints, list[Ints]]:
    """Return the ages and demes of the founders that passed anything on, youngest first.

    Last comes, for each chromosome, the founder of each of its founding gene copies.
    """
    ploidy, parts = tracings[0].ploidy, [(one.inherited, one.inherited.firsts) for one in tracings]
    ages = np.concatenate([held.ages[firsts] for held, firsts in parts])
    people = np.concatenate([held.addresses[firsts] // ploidy for held, firsts in parts])
    dates, date_of = np.unique(ages, return_inverse=True)
    names, name_of = np.unique(people, return_inverse=True)
    found, founder_of = np.unique(date_of * names.size + name_of, return_inverse=True)
    when, who = np.divmod(found, max(names.size, 1))
    ends = np.cumsum([firsts.size for _, firsts in parts])[:-1]
    return dates[when], names[who] * ploidy >> 32, np.split(founder_of, ends)


def _restart(tracing: Tracing, age: float, individuals: Ints) -> None:
    """Start again the lineages that ended in founders of that age.

    individuals has, for each founding gene copy of any age, its new deme and individual, packed.
    """
    held, ploidy = tracing.inherited, tracing.ploidy
    firsts, rows = held.firsts, np.flatnonzero(held.ages == age)
    if rows.size:
        own = held.ages[firsts] == age
        addresses = first_copies(individuals[own], ploidy) + held.addresses[firsts[own]] % ploidy
        tracing.add(held.segments[rows], np.searchsorted(rows, firsts[own]), addresses, age)


def _as_clones(
    tracing: Tracing,
    individuals: Ints,
    founders: Ints,
    dates: list[float],
    mergers: Sequence[tuple[float, int, int]],
) -> None:
    """Merge whole individuals, without meiosis."""
    waiting, copies = list(dates), first_copies(individuals, tracing.ploidy)
    for age, kept, lost in [*mergers, (np.inf, 0, 0)]:
        while waiting and waiting[0] <= age:
            _restart(tracing, waiting.pop(0), individuals[founders])
        addresses = tracing.addresses
        moving = addresses // tracing.ploidy == copies[lost] // tracing.ploidy
        if kept != lost and moving.any():
            addresses[moving] += copies[kept] - copies[lost]
            tracing.gather(age)
