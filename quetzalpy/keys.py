"""The bridge from NumPy's generators to the engine's keyed random numbers."""

import numpy as np

# Their raw output is 64 bits wide, and is read in a third of the time that integers() takes.
_WIDE = (np.random.PCG64, np.random.PCG64DXSM, np.random.Philox, np.random.SFC64)


def draw_key(rng: np.random.Generator) -> np.uint64:
    """The next 64 bits of a generator."""
    if not isinstance(rng, np.random.Generator):
        raise TypeError(f"rng must be a NumPy Generator, as from default_rng(seed), not {rng!r}.")
    if type(bits := rng.bit_generator) in _WIDE:
        return np.uint64(bits.random_raw())
    return rng.integers(2**64, dtype=np.uint64)
