"""Recombination at one rate, and the checks of any genetic map."""

from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.engine.chromosomes.segments import GeneticMap
from quetzalpy.errors import InputError
from quetzalpy.expression.fields import Quantity, Range, number, quantity
from quetzalpy.protocols import RecombinationMap
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.implementing import implements

_LONGEST_CHROMOSOME = 2**31 - 2


@attrs.frozen
class UniformRecombination:
    """Crossovers at the same rate all along each chromosome.

    Parameters
    ----------
    rate : float or expression
        The expected crossovers between two neighbouring sites in one meiosis. 1e-8 is 1 cM/Mb.
    """

    rate: Quantity = quantity(Range(0, 1))

    @implements(RecombinationMap)
    def genetic_map(self, chromosome: str | int, length: int) -> tuple[Floats, Floats]:
        ends = np.array([0.0, length])
        return ends, ends * number(self.rate)


def genetic_map_of(recombination: Any, chromosome: str | int, length: int) -> GeneticMap:
    """Return a component's map of one chromosome, in the form that the engine trusts."""
    if not provides(recombination, RecombinationMap):
        raise InputError(f"{recombination!r} is not a rate, nor a map such as HapMap(path).")
    if length > _LONGEST_CHROMOSOME:
        raise InputError(f"A chromosome may have {_LONGEST_CHROMOSOME:,} sites, not {length:,}.")
    positions, morgans = (np.array(v, float) for v in recombination.genetic_map(chromosome, length))
    if not (
        positions.ndim == 1
        and positions.size > 1
        and positions.shape == morgans.shape
        and (positions[0], positions[-1]) == (0, length)
        and (np.diff(positions) > 0).all()
        and (np.diff(morgans) >= 0).all()
        and np.isfinite(morgans).all()
    ):
        raise InputError(
            "genetic_map must give positions that rise from 0 to the length, and a distance for "
            "each that never falls."
        )
    return GeneticMap(positions, morgans - morgans[0])
