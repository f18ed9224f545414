"""Laws, other than Poisson, of the number of offspring that a deme makes."""

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.expression.fields import POSITIVE, Quantity, number, quantity


@attrs.frozen
class NegativeBinomial:
    """A deme of mean g has variance g + g^2 / k: good and bad years, independent between demes."""

    k: Quantity = quantity(POSITIVE)

    def __call__(self, rng: np.random.Generator, means: Floats) -> Ints:
        k = number(self.k)
        return rng.poisson(rng.gamma(k, means / k))


@attrs.frozen
class Deterministic:
    """The mean, rounded to the nearest whole number. Dispersal stays random."""

    def __call__(self, rng: np.random.Generator, means: Floats) -> Ints:
        return np.floor(means + 0.5).astype(np.int64)
