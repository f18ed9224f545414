"""Sampled individuals that belong to the founders' source, and not to the landscape."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.errors import InputError, counted, suggestion
from quetzalpy.genetics.genotypes import Design


def as_source_populations(given: Any) -> Any:
    """Return each name or pattern with the number of its site of founders, or else None."""
    names = [given] if isinstance(given, str) else given
    sites = dict.fromkeys(names, 1) if isinstance(names, list | tuple) else names
    if sites is not None and not (
        isinstance(sites, Mapping)
        and all(type(name) is str and type(site) is int for name, site in sites.items())
    ):
        raise InputError(
            "source_populations must list populations by name, or give each name the number of "
            f"a site of founders, and not {given!r}."
        )
    return dict(sites) if sites else None


def entry_demes(
    sources: Mapping[str, int], founders: Sequence[int | None] | None, populations: Sequence[str]
) -> Ints:
    """Return, for each individual, the deme that its source founded, or -1 if it is on the map."""
    demes, known = np.full(len(populations), -1), list(dict.fromkeys(populations))
    for pattern, site in sources.items():
        if not 1 <= site <= len(founders or ()):
            raise InputError(
                f'source_populations: "{pattern}" is the source of site {site}, but the founders '
                f"have {counted(len(founders or ()), 'site')}."
            )
        if founders is None or (deme := founders[site - 1]) is None:
            raise InputError(
                f"source_populations: site {site} of the founders needs a fixed place."
            )
        names = [pattern] if pattern in known else [n for n in known if fnmatchcase(n, pattern)]
        if not names:
            raise InputError(
                f'source_populations: no population matches "{pattern}". '
                f"{suggestion(pattern, known)}"
            )
        demes[np.isin(populations, names)] = deme
    if demes.min() >= 0:
        raise InputError("source_populations leaves nobody on the landscape.")
    return demes


def on_the_map(design: Design, entries: Ints) -> Design:
    """Return the design with the sources' individuals at the place of the first who is not one."""
    rows = np.where(entries < 0, np.arange(entries.size), entries.argmin())
    places = {key: getattr(design, key) for key in ("coordinates", "lonlat")}
    moved = {key: points[rows] for key, points in places.items() if points is not None}
    return attrs.evolve(design, **moved, populations=[design.populations[row] for row in rows])
