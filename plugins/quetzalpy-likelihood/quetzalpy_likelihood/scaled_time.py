"""A demography in scaled units, as the kernels take it.

Time runs backward, in expected mutations per lineage. So two lineages of one deme coalesce at the
rate 2 / theta. The *drift* at a time is the integral of 1 / theta up to it.
"""

import math
from typing import NamedTuple

from quetzalpy.kit import Floats, kernel, step

SUDDEN, LINEAR, EXPONENTIAL = range(3)
SHAPES = {"sudden": SUDDEN, "linear": LINEAR, "exponential": EXPONENTIAL}


class Change(NamedTuple):
    """theta goes from ``now`` to ``before``, which it reaches at the time ``end``."""

    shape: int
    now: float
    before: float
    end: float
    slope: float  # of theta if the change is linear, and of its logarithm if exponential
    drift: float  # at the end


def change_of(shape: int, now: float, before: float, end: float) -> Change:
    growth = math.log(before / now)
    if shape == SUDDEN or not end or abs(growth) < 1e-9:
        return Change(SUDDEN, now, before, end, 0.0, end / now)
    if shape == LINEAR:
        return Change(shape, now, before, end, (before - now) / end, end * growth / (before - now))
    return Change(shape, now, before, end, growth / end, -math.expm1(-growth) * end / growth / now)


change_at = kernel(change_of)  # for callers that are compiled


def constant(theta: float) -> Change:
    return change_of(SUDDEN, theta, theta, 0.0)


class Scaled(NamedTuple):
    """Deme d has ``sizes[d]`` times the theta of the ``change``.

    A lineage moves from deme d to deme e at the rate ``migration[d, e]``. That is either the same
    between all ``islands``, or only between neighbours in a row.
    """

    change: Change
    sizes: Floats
    migration: Floats
    islands: bool = False

    def at_rate(self, rate: float) -> "Scaled":
        """For a locus that mutates ``rate`` times as fast."""
        shape, now, before, end = self.change[:4]
        faster = change_of(shape, now * rate, before * rate, end * rate)
        return Scaled(faster, self.sizes, self.migration / rate, self.islands)


@step
def theta_at(change: Change, time: float) -> float:
    if time >= change.end:
        return change.before
    if change.shape == EXPONENTIAL:
        return change.now * math.exp(change.slope * time)
    return change.now + change.slope * time


@kernel
def theta_of(change: Change, time: float) -> float:
    """As ``theta_at``, for callers in Python."""
    return theta_at(change, time)


@step
def drift_at(change: Change, time: float) -> float:
    if time >= change.end:
        return change.drift + (time - change.end) / change.before
    if change.shape == EXPONENTIAL:
        return -math.expm1(-change.slope * time) / (change.slope * change.now)
    if change.shape == LINEAR:
        return math.log1p(change.slope * time / change.now) / change.slope
    return time / change.now


@step
def time_at(change: Change, drift: float) -> float:
    if drift >= change.drift:
        return change.end + (drift - change.drift) * change.before
    if change.shape == EXPONENTIAL:
        return -math.log1p(-change.slope * change.now * drift) / change.slope
    if change.shape == LINEAR:
        return change.now * math.expm1(change.slope * drift) / change.slope
    return drift * change.now


@step
def after_drift(change: Change, theta: float, drift: float) -> tuple[float, float]:
    """Within the change, the time that a further drift takes from this theta; and theta by then."""
    if change.shape == EXPONENTIAL:
        x = change.slope * theta * drift
        if abs(x) > 0.02:
            return -math.log1p(-x) / change.slope, theta / (1 - x)
        # Most steps are this short, and the series is much quicker than the logarithm.
        series = 1 + x * (1 / 2 + x * (1 / 3 + x * (1 / 4 + x * (1 / 5 + x * (1 / 6 + x / 7)))))
        return theta * drift * series, theta / (1 - x)
    if change.shape == LINEAR:
        growth = theta * math.expm1(change.slope * drift)
        return growth / change.slope, theta + growth
    return theta * drift, theta
