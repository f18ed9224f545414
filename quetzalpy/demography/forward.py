"""Runs stretches of one simulation's history. The same stretch always comes out the same."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.demography.fourier import ROUND_OFF
from quetzalpy.demography.program import GrowthPlan
from quetzalpy.demography.routes import Routes, listed_routes
from quetzalpy.demography.schedule import Schedule
from quetzalpy.engine import forward as engine
from quetzalpy.engine.growth import reproduce
from quetzalpy.engine.migration import FLOWS, allocate_work
from quetzalpy.engine.poisson import LARGEST_MEAN
from quetzalpy.errors import InputError, SimulationFailure
from quetzalpy.protocols import Landscape, OffspringLaw


@attrs.frozen(eq=False)
class Segment:
    """Consecutive generations. sizes has one row more than offspring, for the last arrivals."""

    start: int
    sizes: Ints
    offspring: Floats
    flows: list[Routes]  # one per generation when offspring are not Poisson; otherwise none

    @property
    def stop(self) -> int:
        return self.start + len(self.offspring)


def overflow(landscape: Landscape, deme: int) -> SimulationFailure:
    return SimulationFailure(
        f"over {LARGEST_MEAN:,.0f} individuals in deme {landscape.label(deme)}"
    )


class ForwardPass:
    def __init__(
        self,
        key: np.uint64,
        landscape: Landscape,
        plan: GrowthPlan,
        schedule: Schedule,
        law: OffspringLaw | None,
        parameters: Mapping[str, Any],
    ) -> None:
        self.key, self.landscape, self.schedule, self.law = key, landscape, schedule, law
        self._plan, self._parameters = plan, parameters
        self._program, self._refresh = plan.start(parameters)
        self.work = allocate_work(landscape.habitable.size)

    def fill(self, segment: Segment) -> None:
        """Complete a segment from its first row of sizes."""
        if self._refresh or self.law or self.schedule.varies_in_time or self._uses_fourier:
            for step in range(len(segment.offspring)):
                self._step(segment, step)
        else:
            self._advance(segment, 0, len(segment.offspring))

    @property
    def _uses_fourier(self) -> bool:
        return self.schedule.routes(0).fourier is not None

    def _advance(self, segment: Segment, first: int, last: int) -> None:
        outcome, t, deme = engine.advance(
            self.key,
            segment.start + first,
            self._program,
            self.schedule.routes(segment.start + first).migration,
            segment.sizes[first : last + 1],
            segment.offspring[first:last],
            self.work,
        )
        if outcome == engine.INVALID_GROWTH:
            raise self._invalid_growth(segment.sizes[t - segment.start], t)
        if outcome == engine.OVERFLOW:
            raise overflow(self.landscape, deme)

    def _step(self, segment: Segment, step: int) -> None:
        t, sizes, offspring = segment.start + step, segment.sizes[step], segment.offspring[step]
        routes = self.schedule.routes(t)
        if self._refresh:
            self._refresh(t, sizes)
        if self.law is None and routes.fourier is None:
            self._advance(segment, step, step + 1)
        elif not reproduce(self._program, t, sizes, offspring):
            raise self._invalid_growth(sizes, t)
        elif self.law is None:
            self._arrive_by_fourier(t, routes, offspring, segment.sizes[step + 1])
        else:
            segment.flows.append(self._move_each(t, routes, offspring, segment.sizes[step + 1]))

    def _arrive_by_fourier(self, t: int, routes: Routes, offspring: Floats, sizes: Ints) -> None:
        assert routes.fourier is not None
        m = routes.migration
        movers = offspring * m.leave
        means = routes.fourier.spread(movers) * m.settle + offspring * m.stay
        noise = ROUND_OFF * movers.max()
        crowded = engine.draw_from_rounded(self.key, t, m, offspring, means, noise, sizes)
        if crowded >= 0:
            raise overflow(self.landscape, crowded)

    def _move_each(self, t: int, routes: Routes, means: Floats, sizes: Ints) -> Routes:
        """Draw each deme's offspring by the law, split them multinomially, and keep the flows."""
        assert self.law is not None
        if means.max() > LARGEST_MEAN:
            raise overflow(self.landscape, int(means.argmax()))
        rng = np.random.default_rng([int(self.key), t])
        parents = np.flatnonzero(means)
        born = np.asarray(self.law(rng, means[parents]))
        if born.shape != parents.shape or born.dtype.kind not in "iu" or (born < 0).any():
            raise InputError("An offspring law must return a whole number from 0 up for each mean.")
        flows = _split(rng, born, routes.matrix[parents]).tocsc()
        arrived = flows.sum(axis=0)
        if arrived.max() > LARGEST_MEAN:
            raise overflow(self.landscape, int(arrived.argmax()))
        sizes[:] = arrived
        return listed_routes(FLOWS, flows.indptr, parents[flows.indices], flows.data)

    def _invalid_growth(self, sizes: Ints, t: int) -> InputError:
        self._plan.check(sizes, t, self._parameters)
        return InputError(f"growth must give the same result each time, but did not at t = {t}.")


def _split(rng: np.random.Generator, counts: Ints, chances: Any) -> Any:
    """A multinomial draw for each row of a sparse matrix. What a row lacks is lost."""
    lengths = np.diff(chances.indptr)
    used = np.arange(lengths.max(initial=0) + 1) < lengths[:, None]
    padded = np.zeros(used.shape)
    padded[used] = chances.data
    padded /= np.maximum(padded.sum(axis=1, keepdims=True), 1.0)
    moved = rng.multinomial(counts, padded)[used]
    flows = type(chances)((moved, chances.indices, chances.indptr), shape=chances.shape, copy=True)
    flows.eliminate_zeros()
    return flows
