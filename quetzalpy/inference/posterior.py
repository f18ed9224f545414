"""A weighted sample from a posterior."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from quetzalpy.arrays import Array, Floats, Ints
from quetzalpy.errors import InputError, suggestion
from quetzalpy.inference.plots import plot_marginals
from quetzalpy.inference.table import ReferenceTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Estimate(NamedTuple):
    """A weighted median, and the bounds of the central 95% interval."""

    estimate: float
    lower: float
    upper: float


def _columns(values: Mapping[str, Any]) -> dict[str, Array]:
    return {name: np.asarray(column) for name, column in values.items()}


def _normalised(weights: Any) -> Floats:
    weights = np.asarray(weights, float)
    if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise InputError("A posterior needs draws whose weights are finite and not all zero.")
    return weights / weights.sum()


@attrs.frozen(eq=False, repr=False)
class Posterior:
    """Draws of each parameter, with weights that sum to 1. ``posterior[name]`` gives the draws.

    A sampler that used a reference ``table`` gives it, with the row ``accepted`` for each draw.
    """

    values: Mapping[str, Array] = attrs.field(converter=_columns)
    weights: Floats = attrs.field(converter=_normalised)
    table: ReferenceTable | None = attrs.field(default=None, kw_only=True)
    accepted: Ints | None = attrs.field(default=None, kw_only=True)

    @weights.default
    def _equal(self) -> Floats:
        return np.ones(len(next(iter(self.values.values()), ())))

    def __attrs_post_init__(self) -> None:
        if any(column.shape != self.weights.shape for column in self.values.values()):
            raise InputError("A posterior needs one value of each parameter for each weight.")

    def __len__(self) -> int:
        return self.weights.size

    def __getitem__(self, name: str) -> Array:
        if name not in self.values:
            raise InputError(f'There is no parameter "{name}". {suggestion(name, self.values)}')
        return self.values[name]

    def __repr__(self) -> str:
        lines = (
            f"\n  {k}: {m:.4g} ({a:.4g} to {b:.4g})" for k, (m, a, b) in self.estimates().items()
        )
        return f"Posterior of {len(self)} draws; median (95% interval){''.join(lines)}"

    def quantile(self, name: str, probability: Any) -> Any:
        """One weighted quantile of a parameter, or several."""
        return np.quantile(self[name], probability, weights=self.weights, method="inverted_cdf")

    def mean(self, name: str) -> float:
        """The weighted mean of a parameter."""
        return float(self.weights @ self[name])

    def estimates(self) -> dict[str, Estimate]:
        """The median and 95% interval of each parameter."""
        levels = [0.5, 0.025, 0.975]
        return {name: Estimate(*self.quantile(name, levels).tolist()) for name in self.values}

    def plot(self, truth: Mapping[str, float] | None = None) -> "Figure":
        """Each parameter's posterior against its prior, as a matplotlib figure."""
        prior = {} if self.table is None else self.table.parameters
        return plot_marginals(self.values, self.weights, prior, truth or {})
