"""The routes of each generation, from any of the forms that a dispersal kernel can take."""

from typing import Any

from quetzalpy.demography.radial import FromDensity
from quetzalpy.demography.routes import Routes, routes_of
from quetzalpy.errors import InputError, located
from quetzalpy.expression.binding import bind, names_in
from quetzalpy.protocols import Landscape


class Schedule:
    """A dispersal kernel whose parameters have values, on a landscape."""

    def __init__(self, dispersal: Any, landscape: Landscape) -> None:
        self._dispersal, self._landscape = dispersal, landscape
        changing = {
            "t",
            *(landscape.layers(0) if getattr(landscape, "varies_in_time", False) else ()),
        }
        self.varies_in_time = bool(
            getattr(dispersal, "varies_in_time", False) or changing & names_in(dispersal)
        )
        self._latest: tuple[int, Routes] | None = None

    def routes(self, t: int) -> Routes:
        t = t if self.varies_in_time else 0
        if self._latest is None or self._latest[0] != t:
            with located("dispersal"):
                kernel = as_kernel(bind(self._dispersal, {"t": t}))
                self._latest = t, routes_of(kernel.transitions(self._landscape, t), self._landscape)
        return self._latest[1]


def as_kernel(dispersal: Any) -> Any:
    if hasattr(dispersal, "transitions"):
        return dispersal
    if callable(density := getattr(dispersal, "density", dispersal)):
        return FromDensity(density)
    raise InputError(
        f"{dispersal!r} is not a dispersal kernel: it needs transitions(landscape, t) or "
        "density(distance), or to be a function of distance."
    )


def migration_matrix(dispersal: Any, landscape: Landscape, t: int = 0) -> Any:
    """The chances that a simulation uses, as a SciPy sparse array with a row per natal deme."""
    return Schedule(dispersal, landscape).routes(t).matrix
