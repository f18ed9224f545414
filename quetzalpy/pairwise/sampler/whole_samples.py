"""Simulates samples that are larger than their demes, as the equations for pairs allow.

With Poisson offspring, each individual draws its natal deme and its parents independently of the
others. So the genealogy of a sample does not depend on how many others share its generation, and
more can be sampled than go on to breed. Were those simulations to fail instead, the test of fit
would see only the part of the posterior that has large demes.
"""

from typing import Any, cast

import attrs
import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.demography.history import History
from quetzalpy.models.spatial import SpatialModel

_NO_INFLOW = 1e-9  # expected arrivals


class _Enlarged:
    """A history whose last generation holds the sample, in each deme that offspring can reach."""

    def __init__(self, history: History, sampled: Ints, counts: Ints) -> None:
        self._history, self._last = history, history.sizes(history.generations)
        reached = self._last[sampled] > 0
        if not reached.all() and (stretch := next(history.stretches_backward(), None)):
            reached |= (stretch.offspring[-1] @ stretch.routes.matrix)[sampled] > _NO_INFLOW
        self._last[sampled] = np.maximum(self._last[sampled], counts * reached)

    def sizes(self, t: int) -> Ints:
        return self._last.copy() if t == self._history.generations else self._history.sizes(t)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._history, name)


@attrs.frozen(kw_only=True, eq=False, slots=False)
class _WholeSample(SpatialModel):
    def history(self, rng: np.random.Generator, parameters: Any = None) -> History:
        sampled, counts = self.geography.sampled, np.bincount(self.geography.groups)
        return cast(History, _Enlarged(super().history(rng, parameters), sampled, counts))


def holds_any_sample(model: SpatialModel) -> bool:
    """Under other distributions of offspring, the individuals of a deme are not independent."""
    return model.offspring is None


def with_whole_sample(model: SpatialModel) -> SpatialModel:
    """The model that draws its sample however small the demes are, or else this one."""
    if not holds_any_sample(model):
        return model
    fields = (field for field in attrs.fields(SpatialModel) if field.init)
    return _WholeSample(**{str(field.alias): getattr(model, field.name) for field in fields})
