"""The modes of stepwise mutation on a ring of allele sizes, twice as long as their range.

On a ring, a probability depends only on the distance between two alleles. The modes are cosines,
whatever the lengths of the steps.
"""

from functools import lru_cache

import numpy as np

from quetzalpy.kit import Floats


@lru_cache(maxsize=16)
def cosines(states: int) -> Floats:
    """By mode and distance, each from 0 to ``states``."""
    numbers = np.arange(states + 1)
    return np.cos(np.pi / states * np.outer(numbers, numbers))


@lru_cache(maxsize=16)
def waves(states: int) -> Floats:
    """The matrix that takes a gain for each mode to a probability for each distance."""
    found = cosines(states) / states
    found[[0, -1]] /= 2
    return found
