"""Carries the times of a genealogy from one change of size to another.

Each warp gives the new times, and the logarithm of its Jacobian. Swapping the changes inverts it.
"""

import math

import numpy as np

from quetzalpy.kit import Floats, kernel
from quetzalpy_likelihood.scaled_time import Change, drift_at, theta_at, time_at


@kernel
def same_drift(when: Floats, old: Change, new: Change) -> tuple[Floats, float]:
    """Each event keeps its drift, so the genealogy stays as probable as it was."""
    times, log_jacobian = np.empty(when.size), 0.0
    for event in range(when.size):
        times[event] = time_at(new, drift_at(old, when[event]))
        log_jacobian += math.log(theta_at(new, times[event]) / theta_at(old, when[event]))
    return times, log_jacobian


@kernel
def same_side(when: Floats, old: Change, new: Change) -> tuple[Floats, float]:
    """Each event stays on its side of the beginning of the change.

    After a strong contraction, a merger that crossed it would make its branches many times as long
    or as short, which the data forbid. Here, older events keep their drift beyond the change. The
    inverse of the drift of a younger one is shifted, so the many early mergers hardly move.
    """
    times, log_jacobian, shift = np.empty(when.size), 0.0, 1 / new.drift - 1 / old.drift
    for event in range(when.size):
        if when[event] >= old.end:
            slope = new.before / old.before
            times[event] = new.end + (when[event] - old.end) * slope
        else:
            drift = drift_at(old, when[event])
            factor = 1 / (1 + shift * drift)
            times[event] = time_at(new, drift * factor)
            slope = factor**2 * theta_at(new, times[event]) / theta_at(old, when[event])
        log_jacobian += math.log(slope)
    return times, log_jacobian
