"""Routes that depend on the demes' sizes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from quetzalpy.arrays import Bools, Floats, Ints
from quetzalpy.demography.changing_landscapes import Snapshot, habitable_at, varies
from quetzalpy.demography.dispersal.routes import Routes
from quetzalpy.demography.dispersal.stencil import Stencil
from quetzalpy.engine.forward.migration import thin_moves
from quetzalpy.errors import located
from quetzalpy.expression.binding import fields_of, names_in
from quetzalpy.expression.fields import PROBABILITY, per_deme, scope
from quetzalpy.expression.nodes import Expression, as_tree, evaluate_all, hoist
from quetzalpy.protocols import Landscape
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.demography import HasMovementOptions


class Populated(Snapshot):
    """One generation of a landscape, whose layers include the demes' sizes as ``N``."""

    def __init__(self, landscape: Landscape, t: int, sizes: Ints) -> None:
        super().__init__(landscape, t)
        self._sizes = sizes.astype(float)

    def layers(self, t: int) -> Mapping[str, Floats]:
        return {**self._landscape.layers(t), "N": self._sizes}


def with_everyone_moving(kernel: Any, landscape: Landscape) -> Any:
    """Return the kernel with m = 1, if N acts only on the m of its stencil. Otherwise None."""
    fields = fields_of(kernel)
    if "m" not in fields or not provides(kernel, HasMovementOptions):
        return None
    if not names_in(fields | {"m": 1.0}).isdisjoint({"N", "t"}):
        return None
    moving: Any = type(kernel)(**fields | {"m": 1.0})
    transitions = moving.transitions(landscape, 0)
    whole = isinstance(transitions, Stencil) and np.all((transitions.m == 1) | ~landscape.habitable)
    return moving if whole else None


class Emigration:
    """A proportion m of the offspring that follows a stencil, where m reads N.

    It is evaluated in every generation of both passes. So the parts of m that read neither N nor t
    are computed once, unless the landscape changes.
    """

    def __init__(self, m: Expression, landscape: Landscape) -> None:
        self._m, self._landscape = m, landscape
        self._invariants: dict[Expression, str] = {}
        self._remainder = hoist(as_tree(m), self._invariants)
        self._fixed = None if varies(landscape) else self._conditions(0)

    def _conditions(self, t: int) -> tuple[Bools, dict[str, Any]]:
        with located("m"):
            values = evaluate_all(self._invariants, scope(self._landscape, t))
        names = self._invariants.values()
        return habitable_at(self._landscape, t), dict(zip(names, values, strict=True))

    def thin(self, routes: Routes, t: int, sizes: Ints) -> Routes:
        """Return the routes of generation t, given those on which everyone moves."""
        habitable, known = self._fixed or self._conditions(t)
        proportions = self._remainder.evaluate({**known, "N": sizes.astype(float), "t": t})
        moves, stay, leave = routes.migration, np.empty(sizes.size), np.empty(sizes.size)
        if not thin_moves(moves.stay, moves.leave, proportions, habitable, stay, leave):
            # This raises the error that names the deme.
            per_deme("m", self._m, Populated(self._landscape, t, sizes), t, PROBABILITY)
        return routes.with_migration(moves._replace(stay=stay, leave=leave))
