"""The distributions of ``scipy.stats``, as priors."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Array, Floats
from quetzalpy.errors import InputError, suggestion
from quetzalpy.expression.binding import names_in
from quetzalpy.expression.fields import as_quantity
from quetzalpy.expression.nodes import Expression


@attrs.frozen
class FromScipy:
    """A frozen distribution of ``scipy.stats``, or one of its newer random variables."""

    distribution: Any

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        if hasattr(self.distribution, "rvs"):
            return self.distribution.rvs(size=size, random_state=rng)
        return self.distribution.sample(size, rng=rng)

    def log_density(self, values: Array) -> Floats:
        if type(self.distribution).__name__ == "dirichlet_frozen":
            # It alone takes a column for each draw, and raises an error off its support.
            inside = (values > 0).all(axis=1) & (np.abs(values.sum(axis=1) - 1) < 1e-10)
            density = np.full(len(values), -np.inf)
            density[inside] = self.distribution.logpdf(values[inside].T) if inside.any() else []
            return density
        discrete = hasattr(self.distribution, "rvs") and hasattr(self.distribution, "logpmf")
        return (self.distribution.logpmf if discrete else self.distribution.logpdf)(values)


@attrs.frozen
class ScipyFamily:
    """A family such as ``stats.gamma``, with arguments that read other parameters."""

    family: Any
    arguments: dict[str, Any]

    def with_arguments(self, parameters: Mapping[str, Array]) -> FromScipy:
        arguments = {
            name: value.evaluate(parameters) if isinstance(value, Expression) else value
            for name, value in self.arguments.items()
        }
        distribution = self.family(**arguments)
        if (wrong := np.isnan(distribution.support()[0])).any():
            row = {k: np.resize(v, wrong.size)[wrong.argmax()].item() for k, v in arguments.items()}
            raise InputError(f"{row} are out of range for scipy.stats.{self.family.name}.")
        return FromScipy(distribution)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.with_arguments({}).sample(rng, size)

    def log_density(self, values: Array) -> Floats:
        return self.with_arguments({}).log_density(values)


def named_scipy(name: str, **arguments: float | Expression) -> FromScipy | ScipyFamily:
    """The distribution of ``scipy.stats`` with that name, such as gamma with a and scale.

    Parameters
    ----------
    name : str
        The distribution's name in ``scipy.stats``.
    **arguments
        Any further keys are the distribution's own arguments.
    """
    from scipy import stats

    families = stats.rv_continuous | stats.rv_discrete
    known = {key: value for key, value in vars(stats).items() if isinstance(value, families)}
    if name not in known:
        raise InputError(f'scipy.stats has no distribution "{name}". {suggestion(name, known)}')
    parsed = {k: as_quantity(k, v) if isinstance(v, str) else v for k, v in arguments.items()}
    known[name](**dict.fromkeys(parsed, 1))  # a wrong or missing argument is a TypeError
    prior = ScipyFamily(known[name], parsed)
    return prior if names_in(parsed) else prior.with_arguments({})
