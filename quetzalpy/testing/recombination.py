"""The check of a recombination map."""

from typing import Any

from quetzalpy.coalescence.recombination import genetic_map_of
from quetzalpy.testing.common import exercise, require_members


def check_recombination(recombination: Any, chromosome: str | int = 0, length: int = 1000) -> None:
    """Check that a recombination map covers a chromosome, and that its distances never fall.

    Parameters
    ----------
    recombination : RecombinationMap
        The component to check. Its parameters must have values.
    chromosome : str or int, default 0
        The name or the number of a chromosome that it has a map of.
    length : int, default 1000
        The number of sites of that chromosome.
    """
    require_members(recombination, "genetic_map")
    signature = "genetic_map(chromosome, length)"
    exercise(recombination, lambda own, _: genetic_map_of(own, chromosome, length), signature)
