import numpy as np
import pytest

from quetzalpy.keys import draw_key


@pytest.mark.parametrize("name", ["PCG64", "PCG64DXSM", "Philox", "SFC64", "MT19937"])
def test_a_key_is_the_next_64_bits_of_any_generator(name):
    ours, theirs = (np.random.Generator(getattr(np.random, name)(1)) for _ in range(2))
    for _ in range(3):
        assert ours.random(dtype=np.float32) == theirs.random(dtype=np.float32)  # half a word
        key = draw_key(ours)
        assert (type(key), key) == (np.uint64, theirs.integers(2**64, dtype=np.uint64))
