"""The routes of each generation, from any of the forms that a dispersal kernel can take."""

from collections.abc import Callable
from typing import Any

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.demography.changing_landscapes import (
    WatchedSnapshot,
    habitable_at,
    has_changing_demes,
    next_change,
    snapshot,
    varies,
)
from quetzalpy.demography.dispersal.crowding import Emigration, Populated, with_everyone_moving
from quetzalpy.demography.dispersal.radial import FromDensity
from quetzalpy.demography.dispersal.routes import Routes, routes_of
from quetzalpy.demography.time_dependence import result_if_constant, stated_variation
from quetzalpy.errors import InputError, located
from quetzalpy.expression.binding import bind, names_in
from quetzalpy.protocols import DispersalKernel, Landscape
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.demography import RadialDensity


class Schedule:
    """A dispersal kernel whose parameters have values, on a landscape.

    The routes are computed again only when they may have changed: in every generation if the kernel
    uses the time or N, and otherwise when the demes, or layers that it reads, change.
    """

    def __init__(self, dispersal: Any, landscape: Landscape) -> None:
        self._dispersal, self._landscape = dispersal, landscape
        reads, stated, changing = (
            names_in(dispersal),
            stated_variation(dispersal),
            varies(landscape),
        )
        self.reads_sizes = "N" in reads
        self._with_time = bool(stated) or "t" in reads or self.reads_sizes
        self._with_layers = changing and not reads.isdisjoint(landscape.layers(0))
        self._with_demes = changing and has_changing_demes(landscape)
        self._latest: tuple[Any, Routes] | None = None
        if stated is None and not self._with_time:
            self._probe(changing)
        self.varies_in_time = self._with_time or self._with_layers or self._with_demes
        self._emigration: tuple[Schedule, Emigration] | None = None
        if self.reads_sizes and not stated:
            with located("dispersal"):
                moving = with_everyone_moving(dispersal, snapshot(landscape, 0))
            if moving is not None:
                self._emigration = Schedule(moving, landscape), Emigration(dispersal.m, landscape)

    def _probe(self, changing: bool) -> None:
        """Learn what the kernel reads from the call that gives the first generation's routes."""
        kernel = as_kernel(self._dispersal)
        now: Any = WatchedSnapshot(self._landscape) if changing else self._landscape
        routes = result_if_constant(lambda t: routes_of(kernel.transitions(now, t), now))
        self._with_time = routes is None
        self._with_layers = self._with_layers or (changing and now.layers_were_read)
        # Without changing demes, a kernel is promised the landscape itself and not a snapshot.
        if routes is not None and changing == self._with_demes:
            self._latest = self.period(0), routes

    def next_change(self, t: int) -> int:
        """Return the first later generation in which the routes, or any layer, may differ."""
        return t + 1 if self._with_time else next_change(self._landscape, t)

    def period(self, t: int) -> Any:
        """Return a value that is equal for two generations only if their routes are the same."""
        if self._with_time or self._with_layers:
            return self.next_change(t)
        return habitable_at(self._landscape, t).tobytes() if self._with_demes else None

    def routes(self, t: int, sizes: Ints | None = None) -> Routes:
        """Return the routes of the offspring of generation t. Without sizes, N is 1 everywhere."""
        if self.reads_sizes:
            sizes = np.ones(self._landscape.habitable.size, int) if sizes is None else sizes
            with located("dispersal"):
                return self._at_density(t, sizes)
        period, latest = self.period(t), self._latest  # another thread may replace the attribute
        if latest is None or latest[0] != period:
            t = t if self.varies_in_time else 0
            with located("dispersal"):
                kernel = as_kernel(bind(self._dispersal, {"t": t}))
                now = snapshot(self._landscape, t)
                self._latest = latest = period, routes_of(kernel.transitions(now, t), now)
        return latest[1]

    def _at_density(self, t: int, sizes: Ints) -> Routes:
        if self._emigration is not None:
            of_movers, emigration = self._emigration
            return emigration.thin(of_movers.routes(t), t, sizes)
        now: Any = Populated(self._landscape, t, sizes)
        return routes_of(as_kernel(bind(self._dispersal, {"t": t})).transitions(now, t), now)


def as_kernel(dispersal: Any) -> Any:
    """Return a kernel that has ``transitions``, given one in any form."""
    if provides(dispersal, DispersalKernel):
        return dispersal
    if callable(density := dispersal.density if provides(dispersal, RadialDensity) else dispersal):
        return FromDensity(density)
    raise InputError(
        f"{dispersal!r} is not a dispersal kernel: it needs transitions(landscape, t) or "
        "density(distance), or to be a function of distance."
    )


def migration_matrix(
    dispersal: DispersalKernel | RadialDensity | Callable[[Floats], Floats],
    landscape: Landscape,
    t: int = 0,
) -> Any:
    """Compute the forward migration matrix that a simulation uses.

    Parameters
    ----------
    dispersal : DispersalKernel, RadialDensity or callable
        The dispersal kernel. Its parameters must have values.
    landscape : Landscape
        The demes.
    t : int
        The generation of the parents, counted forward from the founding.

    Returns
    -------
    scipy.sparse.csr_array
        Entry (x, y) is the probability that an offspring born in deme x settles in deme y.

    Examples
    --------
    >>> import quetzalpy as qz
    >>> qz.migration_matrix(qz.Neighbours(0.2), qz.Grid(3, 1)).toarray()
    array([[0.8, 0.2, 0. ],
           [0.1, 0.8, 0.1],
           [0. , 0.2, 0.8]])
    """
    return Schedule(dispersal, landscape).routes(t).matrix
