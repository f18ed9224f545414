"""Finds the long runs of sites at which two haplotypes, or two genotypes, do not conflict.

Sites are bits, 32 to a word. A run of ``FEWEST_SITES`` holds a whole word without a conflict, so
the words are searched first, and only the ends of a long enough run are read bit by bit.
"""

from quetzalpy.arrays import Array, Floats, Ints
from quetzalpy.engine.jit import inlined, long_kernel

WORD, FEWEST_SITES = 32, 64


@inlined
def _conflicts(bits: Array, a: int, b: int, word: int) -> int:
    return int((bits[a, 0, word] & bits[b, 1, word]) | (bits[a, 1, word] & bits[b, 0, word]))


@inlined
def _agree(bits: Array, a: int, b: int, site: int) -> bool:
    return _conflicts(bits, a, b, site // WORD) >> (site % WORD) & 1 == 0


@inlined
def _count_run(
    bits: Array, pair: Ints, first: int, stop: int, places: Floats, bounds: Floats, counts: Ints
) -> None:
    """Lengthen a run of whole words to its conflicts, and count it in its class of length."""
    if places[min(stop + WORD, places.size) - 1] - places[max(first - WORD, 0)] < bounds[0]:
        return
    while first > 0 and _agree(bits, pair[0], pair[1], first - 1):
        first -= 1
    while stop < places.size and _agree(bits, pair[0], pair[1], stop):
        stop += 1
    length, reached = places[stop - 1] - places[first], 0
    for bound in bounds:
        reached += length >= bound
    if reached > 0 and stop - first >= FEWEST_SITES:
        counts[reached - 1] += 1


@long_kernel
def count_runs(bits: Array, pairs: Ints, places: Floats, bounds: Floats, counts: Ints) -> None:
    """Add the runs of some pairs of rows to counts, by the lower bounds of the classes of length.

    bits[row, k] marks the sites at which a row has only allele k. places is each site's position.
    """
    words = bits.shape[2]
    for pair in pairs:
        word = 0
        while word < words:
            start = word
            while word < words and _conflicts(bits, pair[0], pair[1], word) == 0:
                word += 1
            if word > start:
                stop = min(word * WORD, places.size)
                _count_run(bits, pair, start * WORD, stop, places, bounds, counts)
            word += 1
