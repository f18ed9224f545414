"""The events that hit one lineage: their rate, and their centres."""

import math

import numpy as np

from quetzalpy.kit import Floats, step
from quetzalpy_slfv.backward import World

_ERF_LIMIT = 5.0


def _erf_coefficients() -> Floats:
    """Of the polynomial P in erfc(x) = (1 + x P(x))^-16, from its highest power."""
    x = np.linspace(0.001, _ERF_LIMIT, 400)
    tails = np.array([math.erfc(one) for one in x])
    return np.polyfit(x, (tails ** (-1 / 16) - 1) / x, 10, w=np.sqrt(tails))


_ERF = tuple(_erf_coefficients().tolist())


@step
def _erfc(x: float) -> float:
    x, value = min(x, _ERF_LIMIT), 0.0
    for coefficient in _ERF:
        value = value * x + coefficient
    value = 1 + x * value
    for _ in range(4):
        value *= value
    return 1 / value


@step
def inside(world: World, x: float, y: float) -> float:
    """As ``proportion_inside``, to within 1e-9, by arithmetic that can be vectorised."""
    scale = 1 / (math.sqrt(2) * world.radius)
    across = 2 - _erfc(x * scale) - _erfc((world.width - x) * scale)
    return across * (2 - _erfc(y * scale) - _erfc((world.height - y) * scale)) / 4


@step
def hit_rate(world: World) -> float:
    """Of a lineage far from the edges. Elsewhere it is less, by the proportion inside."""
    return world.rate * world.impact * 2 * math.pi * world.radius**2 / (world.width * world.height)


@step
def proposal_rate(world: World) -> float:
    """At this rate, centre_near gives the events that hit a lineage."""
    span = math.sqrt(2 * math.pi) * world.radius
    return world.rate * world.impact * min(span / world.width, 1) * min(span / world.height, 1)


@step
def _coordinate(
    rng: np.random.Generator, at: float, radius: float, side: float
) -> tuple[float, bool]:
    if math.sqrt(2 * math.pi) * radius < side:
        value = at + radius * rng.standard_normal()
        return value, (value >= 0) & (value <= side)
    value = side * rng.random()
    return value, ((value - at) / radius) ** 2 < 2 * rng.standard_exponential()


@step
def centre_near(
    rng: np.random.Generator, world: World, x: float, y: float
) -> tuple[float, float, bool]:
    """A proposed centre for an event that hits a lineage at x and y, and whether it stands."""
    across, first = _coordinate(rng, x, world.radius, world.width)
    up, second = _coordinate(rng, y, world.radius, world.height)
    return across, up, first & second
