"""The two models of Lepers et al. (2021)."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

import quetzalpy as qz
from quetzalpy.kit import Floats, Ints, Quantity, Range, quantity, value_of
from quetzalpy_ecoevo.evolution_sequence import ONE_TYPE, Ecology, TraitHistory
from quetzalpy_ecoevo.gaussian_sequence import Bells
from quetzalpy_ecoevo.model import POSITIVE, PROBABILITY, Model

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
    """Competition along one trait, which leads to evolutionary branching (Lepers et al. 2021).

    The ``trait`` x starts at 0. The birth rate is b_max exp(-x^2 / (2 sigma_b^2)), and the
    competition between x and y is eta_c exp(-(x - y)^2 / (2 sigma_c^2)).

    Parameters
    ----------
    p : quantity
        A strain of birth rate b and density n gives mutant strains at the rate p b n.
    q : quantity
        Each microsatellite mutates at the rate q b.
    duration : quantity
        The time from the founder to the sample, forward, in the unit of those two rates.
    p_steps : quantity, default 0
        The ``p`` of the generalised stepwise model. At 0, every step is of one repeat.
    merging : quantity, default 2
        Backward in time, a pair of lineages in one strain coalesces at the rate merging b / n.
    threshold : quantity, default 0
        A strain dies out below this fraction of its density alone, over the number of strains.
    sample : Design or int, optional
        The design of the observed haploid genotypes, or a number of individuals; 1,000 by default.
    sample_size : int, optional
        Another name for ``sample`` as a number.
    loci : int, optional
        The number of linked microsatellites; 10 by default. It cannot be given with a design.
    total_density : float, optional
        The observed total density, which scenario 2 uses.
    sigma_b, sigma_c : quantity
        The widths of the birth and competition functions, in units of the trait.
    sigma_m : quantity
        The standard deviation of a mutant's trait about its parent's.
    eta_c : quantity
        The death rate that one unit of density causes at the same trait.
    death : quantity, default 0
        The death rate without competition.
    b_max : quantity, default 1
        The birth rate at x = 0.
    limit : quantity, default 1
        The trait stays between -limit and limit.

    Examples
    --------
    >>> import numpy as np
    >>> from quetzalpy_ecoevo import DieckmannDoebeli
    >>> ecology = {"sigma_b": 1.2, "sigma_c": 0.5, "sigma_m": 0.15, "eta_c": 0.02}
    >>> model = DieckmannDoebeli(**ecology, p=0.0076, q=0.75, duration=200, sample=30)
    >>> model(np.random.default_rng(1)).genotypes.alleles.shape
    (30, 10, 1)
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
            bells=Bells((most, most), (eta, eta), death, sigma_b, sigma_c, sigma_m, -limit, limit),
        )


@attrs.frozen(kw_only=True, eq=False, slots=False)
class CentralAsia(Model):
    """Human populations of two social types along a curve in Central Asia (Lepers et al. 2021).

    The traits are the ``position``, a longitude from 55 to 80, and the ``type``, 0 or 1.

    Parameters
    ----------
    p : quantity
        A strain of birth rate b and density n gives mutant strains at the rate p b n.
    q : quantity
        Each microsatellite mutates at the rate q b.
    duration : quantity
        The time from the founder to the sample, forward, in the unit of those two rates.
    p_steps : quantity, default 0
        The ``p`` of the generalised stepwise model. At 0, every step is of one repeat.
    merging : quantity, default 2
        Backward in time, a pair of lineages in one strain coalesces at the rate merging b / n.
    threshold : quantity, default 0
        A strain dies out below this fraction of its density alone, over the number of strains.
    sample : Design or int, optional
        The design of the observed haploid genotypes, or a number of individuals; 1,000 by default.
    sample_size : int, optional
        Another name for ``sample`` as a number.
    loci : int, optional
        The number of linked microsatellites; 10 by default. It cannot be given with a design.
    total_density : float, optional
        The observed total density, which scenario 2 uses.
    b0, b1 : quantity
        The birth rate of each type.
    eta0, eta1 : quantity
        The death rate of each type for one unit of density at the same position.
    sigma_c : quantity
        The width of the Gaussian fall of competition with distance, in degrees.
    sigma_loc : quantity
        The standard deviation of a new population's longitude about its parent's.
    p01, p10 : quantity
        The probability that a new population changes from type 0 to 1, and from 1 to 0 (default 0).
    death : quantity, default 0
        The death rate without competition.
    arc_length : bool, default True
        Whether distance is measured along the curve, rather than in longitude.
    both_types : bool, default False
        Whether a simulation fails unless its sample holds both types. Those that succeed then have
        the distribution of the parameters and the data given that it does.
    """

    b0: Quantity = quantity(POSITIVE)
    b1: Quantity = quantity(POSITIVE)
    eta0: Quantity = quantity(POSITIVE)
    eta1: Quantity = quantity(POSITIVE)
    sigma_c: Quantity = quantity(POSITIVE)
    sigma_loc: Quantity = quantity(POSITIVE)
    p01: Quantity = quantity(PROBABILITY)
    p10: Quantity = quantity(PROBABILITY, default=0.0)
    death: Quantity = quantity(Range(0), default=0.0)
    arc_length: bool = True
    both_types: bool = attrs.field(default=False, metadata={"digest_if_set": True})

    def _check_sample(self, history: TraitHistory, strains: Ints) -> None:
        if self.both_types and not np.ptp(history.traits[strains, 1]):
            raise qz.SimulationFailure(ONE_TYPE)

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
            bells=Bells(
                (births[0], births[1]),
                (etas[0], etas[1]),
                death,
                np.inf,
                sigma_c,
                sigma_loc,
                WEST,
                EAST,
                typed=True,
                changes=(changes[0], changes[1]),
                arc=_arc_lengths()[1][: None if self.arc_length else 0],
                needs_type_0=bool(self.both_types),
            ),
        )


@cache
def _arc_lengths() -> tuple[Floats, Floats]:
    """Longitudes, and the length of the curve up to each."""
    longitudes = np.linspace(WEST, EAST, 2001)
    pieces = np.hypot(np.diff(longitudes), np.diff(_CURVE(longitudes)))
    return longitudes, np.append(0, np.cumsum(pieces))
