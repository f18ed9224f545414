"""What the two samplers share."""

from typing import Any

import attrs

import quetzalpy as qz
from quetzalpy_likelihood.models import Model
from quetzalpy_likelihood.quantities import Units


@attrs.frozen(kw_only=True)
class Sampler:
    mutation_rate: float | None = None
    generation_time: float | None = None

    def __attrs_post_init__(self) -> None:
        self._units  # noqa: B018 - it checks its fields

    @property
    def _units(self) -> Units:
        return Units(mutation_rate=self.mutation_rate, generation_time=self.generation_time)

    def __call__(self, problem: qz.Problem) -> qz.Posterior:
        raise NotImplementedError

    def run(self, model: Model, prior: Any, observed: Any, **options: Any) -> qz.Posterior:
        """The options are those of ``quetzalpy.Problem``."""
        with qz.Problem(model, prior, observed, **options) as problem:
            return self(problem)
