"""The bridge from NumPy's generators to the engine's keyed random numbers."""

import numpy as np


def draw_key(rng: np.random.Generator) -> np.uint64:
    """The next 64 bits of a generator."""
    if not isinstance(rng, np.random.Generator):
        raise TypeError(f"rng must be a NumPy Generator, as from default_rng(seed), not {rng!r}.")
    return rng.integers(2**64, dtype=np.uint64)
