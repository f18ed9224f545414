"""A choice by weight, for the kernels."""

from quetzalpy.kit import Floats, step


@step
def pick(weights: Floats, count: int, level: float) -> int:
    """Among the first so many, where level is uniform up to their sum. Never one of no weight."""
    chosen = 0
    for i in range(count):
        if weights[i] > 0:
            chosen, level = i, level - weights[i]
            if level < 0:
                break
    return chosen
