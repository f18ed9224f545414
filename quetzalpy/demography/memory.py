"""How much of a history fits in memory at once."""

import math

from quetzalpy.errors import InputError

_CHECKPOINT_BYTES = 4  # a deme's size
_STORED_BYTES = 12  # its size and expected offspring
_WORK_BYTES = 200  # layers, registers and routes


def segment_length(demes: int, generations: int, flows: int, fixed: int, budget_mb: float) -> int:
    """The most generations to hold at once, the others being replayed from checkpoints.

    flows is the bytes that a generation's stored flows may take, and fixed those of the lineages.
    """
    per_generation = _STORED_BYTES * demes + flows

    def megabytes(length: int) -> float:
        checkpoints = math.ceil(generations / length) + 1
        held = length * per_generation + (checkpoints * _CHECKPOINT_BYTES + _WORK_BYTES) * demes
        return (held + fixed) / 1e6

    if megabytes(generations) <= budget_mb:
        return generations
    thriftiest = max(round(math.sqrt(generations * _CHECKPOINT_BYTES * demes / per_generation)), 1)
    if megabytes(thriftiest) > budget_mb:
        raise InputError(
            f"{demes:,} demes over {generations:,} generations need about "
            f"{math.ceil(megabytes(thriftiest)):,} MB per worker, over the budget of "
            f"{budget_mb:,g} MB. Raise memory_mb, or coarsen the landscape."
        )
    # Every segment but the last is replayed once whatever its length, so short ones cost no time.
    return thriftiest
