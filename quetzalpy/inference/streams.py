"""Random streams by index: simulation i of seed s is a function of (s, i) alone."""

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from quetzalpy.errors import InputError

SIMULATIONS, PRIOR_BLOCKS, SAMPLER = range(3)


class Streams:
    """Philox generators that share a key and start 2^128 steps apart."""

    def __init__(self, seed: int) -> None:
        if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
            raise InputError(f"seed must be a whole number from 0 up, not {seed!r}.")
        self.seed = int(seed)
        self._key = np.random.SeedSequence(self.seed).generate_state(2, np.uint64).tolist()

    def generator(self, purpose: int, index: int) -> np.random.Generator:
        # The seed sequence is there for models that call rng.spawn().
        bits = np.random.Philox(np.random.SeedSequence(self.seed, spawn_key=(purpose, index)))
        bits.state = self._state(purpose, index)  # type: ignore[assignment]
        return np.random.Generator(bits)

    def rewound(self, purpose: int, indices: range) -> Iterator[np.random.Generator]:
        """The same streams, ten times faster: one generator, reset for each index in turn."""
        bits, state = np.random.Philox(0), self._state(purpose, 0)
        rng = np.random.Generator(bits)
        counter = state["state"]["counter"]
        for counter[2] in indices:
            bits.state = state  # type: ignore[assignment]
            yield rng

    def _state(self, purpose: int, index: int) -> dict[str, Any]:
        return {
            "bit_generator": "Philox",
            "state": {"counter": [0, 0, index, purpose], "key": self._key},
            "buffer": [0, 0, 0, 0],
            "buffer_pos": 4,
            "has_uint32": 0,
            "uinteger": 0,
        }
