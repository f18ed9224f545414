"""The demographic model: founders who grow and spread, forward in time."""

import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.demography.forward import ForwardPass
from quetzalpy.demography.history import History
from quetzalpy.demography.memory import segment_length
from quetzalpy.demography.program import GrowthPlan
from quetzalpy.demography.schedule import Schedule, as_kernel
from quetzalpy.demography.sites import SIZE, Site, as_sites, locate_sites
from quetzalpy.errors import InputError, listing, located
from quetzalpy.expression.binding import as_mapping, bind, names_in, require_names
from quetzalpy.expression.fields import (
    POSITIVE,
    Quantity,
    Range,
    as_quantity,
    number,
    per_deme,
    quantity,
)
from quetzalpy.expression.nodes import Expression, as_tree
from quetzalpy.expression.parser import parse
from quetzalpy.keys import draw_key
from quetzalpy.protocols import DispersalKernel, GrowthExpression, Landscape, OffspringLaw

_FLOW_BYTES = 16
_DURATION = Range(1, 1e8)


def _as_growth(growth: Any) -> Any:
    with located("growth"):
        growth = parse(growth) if isinstance(growth, str) else growth
    if isinstance(growth, numbers.Real) and not isinstance(growth, bool):
        return as_tree(growth)
    if not callable(growth):
        raise InputError("growth must be an expression, or a function (N, layers, t, parameters).")
    return growth


def _as_founders(founders: Any) -> Any:
    if isinstance(founders, str | Expression | numbers.Real | np.ndarray):
        return as_quantity("founders", founders)
    with located("founders"):
        return as_sites(founders)


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Demography:
    """Each generation, every deme makes offspring, its adults die, and the offspring disperse.

    ``founders`` is a list of sites, or a number or expression that gives the size of every deme.
    ``generations`` counts the rounds after the founders. ``offspring`` replaces the Poisson law.
    ``memory_mb`` bounds what one simulation holds; it changes no result.
    """

    landscape: Landscape
    growth: GrowthExpression | Quantity = attrs.field(converter=_as_growth)
    dispersal: DispersalKernel
    founders: Sequence[Site] | Quantity = attrs.field(converter=_as_founders)
    generations: Quantity = quantity(_DURATION)
    offspring: OffspringLaw | None = None
    memory_mb: float = attrs.field(default=800, validator=POSITIVE)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.landscape, Landscape):
            raise InputError(f"landscape must be a Landscape, not {self.landscape!r}.")
        as_kernel(self.dispersal)
        self._founding_demes  # noqa: B018 - a site off the map is refused at once

    def history(self, rng: np.random.Generator, parameters: Any = None) -> History:
        """Simulate from the founders to the last generation."""
        values = self._checked_names(as_mapping(parameters))
        generations, schedule = self._duration(values), self._schedule(values)
        length = self._segment_length(generations, schedule)
        plan, law = self._plan(values), bind(self.offspring, values)
        forward = ForwardPass(draw_key(rng), self.landscape, plan, schedule, law, values)
        return History(forward, self._founders(values), generations, length)

    @property
    def parameter_names(self) -> frozenset[str]:
        """The parameters that the expressions read."""
        return names_in(self) - self._reserved

    @property
    def reads_any_parameter(self) -> bool:
        """Whether a function of the user's may read parameters beyond those."""
        return not isinstance(self.growth, Expression)

    def check(self, parameters: Any = None) -> None:
        """Refuse, without simulating, what would stop a simulation with these parameters."""
        values = self._checked_names(as_mapping(parameters))
        require_names(self.parameter_names, [*values, *self.landscape.layers(0)])
        self._founders(values)
        self._segment_length(self._duration(values), self._schedule(values))
        self._plan(values).check(self.landscape.habitable.astype(np.int32), 0, values)

    def _lineage_bytes(self) -> int:
        """The memory that a model needs beside the history."""
        return 0

    @cached_property
    def _reserved(self) -> frozenset[str]:
        return frozenset({"x", "y", "t", "N", *self.landscape.layers(0)})

    def _checked_names(self, parameters: Mapping[str, Any]) -> Mapping[str, Any]:
        if clashes := sorted(self._reserved.intersection(parameters)):
            raise InputError(
                f'The parameter "{clashes[0]}" needs another name: in expressions, '
                f"{listing(sorted(self._reserved))} already have a meaning."
            )
        return parameters

    def _duration(self, parameters: Mapping[str, Any]) -> int:
        generations = number(bind(self.generations, parameters))
        _DURATION.check("generations", generations)
        return round(generations)

    def _segment_length(self, generations: int, schedule: Schedule) -> int:
        routes = schedule.routes(0)
        flows = 0 if self.offspring is None else _FLOW_BYTES * routes.matrix.nnz
        demes = self.landscape.habitable.size
        return segment_length(demes, generations, flows, self._lineage_bytes(), self.memory_mb)

    @cached_property
    def _shared_plan(self) -> GrowthPlan | None:
        """An expression reads its parameters itself, so one plan serves every simulation."""
        if isinstance(self.growth, Expression) or not names_in(self.growth):
            return GrowthPlan(self.growth, self.landscape)  # type: ignore[arg-type]
        return None

    def _plan(self, parameters: Mapping[str, Any]) -> GrowthPlan:
        growth: Any = self.growth
        return self._shared_plan or GrowthPlan(bind(growth, parameters), self.landscape)

    @cached_property
    def _shared_schedule(self) -> Schedule | None:
        if names_in(self.dispersal) <= self._reserved:
            return Schedule(self.dispersal, self.landscape)
        return None

    def _schedule(self, parameters: Mapping[str, Any]) -> Schedule:
        with located("dispersal"):
            return self._shared_schedule or Schedule(
                bind(self.dispersal, parameters), self.landscape
            )

    @cached_property
    def _founding_demes(self) -> list[int] | None:
        if isinstance(self.founders, tuple):
            return locate_sites(self.founders, self.landscape, "founders")
        return None

    def _founders(self, parameters: Mapping[str, Any]) -> Ints:
        with located("founders"):
            founders: Any = bind(self.founders, parameters)
            if self._founding_demes is None:
                sizes: Any = per_deme("size", founders, self.landscape, 0, SIZE)
            else:
                counts = [number(site.size) for site in founders]
                sizes = np.bincount(self._founding_demes, counts, self.landscape.habitable.size)
            if not SIZE.holds(sizes).all():
                wrong = sizes[~SIZE.holds(sizes)][0]
                raise InputError(f"a deme's size must be {SIZE}, not {wrong:g}.")
        return np.floor(sizes + 0.5).astype(np.int32)
