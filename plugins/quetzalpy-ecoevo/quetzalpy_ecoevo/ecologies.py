"""The two models of Lepers et al. (2021)."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from quetzalpy.kit import Floats, Quantity, Range, quantity, value_of
from quetzalpy_ecoevo.model import POSITIVE, SHARE, Model
from quetzalpy_ecoevo.sequence import Ecology

WEST, EAST = 55.0, 80.0
_CURVE = np.polynomial.Polynomial([673.4, -25.13, 0.327, -1.39e-3])  # latitude, from longitude


def _truncated(
    rng: np.random.Generator, means: Floats, sd: float, low: float, high: float
) -> Floats:
    """Normal draws, given that they fall within the bounds."""
    below, above = ndtr((low - means) / sd), ndtr((high - means) / sd)
    return (means + sd * ndtri(below + (above - below) * rng.random(means.shape))).clip(low, high)


def _bell(distances: Floats, width: float) -> Floats:
    return np.exp(distances**2 * (-0.5 / width**2))


@attrs.frozen(kw_only=True, eq=False, slots=False)
class DieckmannDoebeli(Model):
    """One ``trait`` x, from -``limit`` to ``limit``, which starts at 0.

    Births are ``b_max`` exp(-x^2 / (2 ``sigma_b``^2)), and competition is ``eta_c`` exp(-(x - y)^2
    / (2 ``sigma_c``^2)). A mutant's trait is normal about its parent's, by ``sigma_m``.
    """

    sigma_b: Quantity = quantity(POSITIVE)
    sigma_c: Quantity = quantity(POSITIVE)
    sigma_m: Quantity = quantity(POSITIVE)
    eta_c: Quantity = quantity(POSITIVE)
    death: Quantity = quantity(Range(0), default=0.0)
    b_max: Quantity = quantity(POSITIVE, default=1.0)
    limit: Quantity = quantity(POSITIVE, default=1.0)

    def ecology(self, parameters: Mapping[str, Any]) -> Ecology:
        fields = ("sigma_b", "sigma_c", "sigma_m", "eta_c", "death", "b_max", "limit")
        sigma_b, sigma_c, sigma_m, eta, death, most, limit = (
            value_of(self, k, parameters) for k in fields
        )
        return Ecology(
            names=("trait",),
            founder=np.zeros(1),
            birth=lambda x: most * _bell(x[:, 0], sigma_b),
            death=lambda x: np.full(len(x), death),
            competition=lambda x, y: eta * _bell(x - y.T, sigma_c),
            mutate=lambda rng, x: _truncated(rng, x, sigma_m, -limit, limit),
        )


@attrs.frozen(kw_only=True, eq=False, slots=False)
class CentralAsia(Model):
    """Populations with a ``position``, their longitude on a curve, and a social ``type``, 0 or 1.

    The type sets the births, ``b0`` or ``b1``, and how much competition is felt, ``eta0`` or
    ``eta1``. That falls with the distance by ``sigma_c``: along the curve, or without
    ``arc_length`` in longitude. A new population is normal about its parent by ``sigma_loc``, and
    changes type with the chance ``p01``, or ``p10``.
    """

    b0: Quantity = quantity(POSITIVE)
    b1: Quantity = quantity(POSITIVE)
    eta0: Quantity = quantity(POSITIVE)
    eta1: Quantity = quantity(POSITIVE)
    sigma_c: Quantity = quantity(POSITIVE)
    sigma_loc: Quantity = quantity(POSITIVE)
    p01: Quantity = quantity(SHARE)
    p10: Quantity = quantity(SHARE, default=0.0)
    death: Quantity = quantity(Range(0), default=0.0)
    arc_length: bool = True

    def ecology(self, parameters: Mapping[str, Any]) -> Ecology:
        def by_type(*fields: str) -> Floats:
            return np.array([value_of(self, field, parameters) for field in fields])

        births, etas, changes = by_type("b0", "b1"), by_type("eta0", "eta1"), by_type("p01", "p10")
        sigma_c, sigma_loc, death = by_type("sigma_c", "sigma_loc", "death")

        def along(x: Floats) -> Floats:
            return np.interp(x[:, 0], *_arc_lengths()) if self.arc_length else x[:, 0]

        def competition(x: Floats, y: Floats) -> Floats:
            return etas[x[:, 1:].astype(int)] * _bell(along(x)[:, None] - along(y), sigma_c)

        def mutate(rng: np.random.Generator, x: Floats) -> Floats:
            changed = rng.random(len(x)) < changes[x[:, 1].astype(int)]
            return np.column_stack(
                [_truncated(rng, x[:, 0], sigma_loc, WEST, EAST), x[:, 1] != changed]
            )

        return Ecology(
            names=("position", "type"),
            founder=np.array([(WEST + EAST) / 2, 0]),
            birth=lambda x: births[x[:, 1].astype(int)],
            death=lambda x: np.full(len(x), death),
            competition=competition,
            mutate=mutate,
        )


@cache
def _arc_lengths() -> tuple[Floats, Floats]:
    """Longitudes, and the length of the curve up to each."""
    longitudes = np.linspace(WEST, EAST, 2001)
    pieces = np.hypot(np.diff(longitudes), np.diff(_CURVE(longitudes)))
    return longitudes, np.append(0, np.cumsum(pieces))
