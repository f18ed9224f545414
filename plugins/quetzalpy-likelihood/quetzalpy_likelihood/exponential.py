"""An exponential function that the compiler can apply to several numbers at once."""

import math

import numpy as np

from quetzalpy.kit import step

_LOG_2 = math.log(2)
_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@step
def decayed(x: float) -> float:
    """exp(-x), for x from 0 up. A loop that calls the library's function is five times as slow."""
    x = min(x, 700.0)
    halvings = np.int32(x * (1 / _LOG_2) + 0.5)
    rest, total = halvings * _LOG_2 - x, 0.0
    for coefficient in _SERIES:
        total = total * rest + coefficient
    return total * np.int64((1023 - halvings) << 52).view(np.float64)
