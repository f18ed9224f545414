"""A quick count of the substitutions that a tree needs (Fitch 1971), to screen new trees.

A row has, for each base, a bit for each site at which that base is best at the bottom of a branch.
Its last entry counts the substitutions below. The count is not exact, and need not be: the screen
is valid for any function of the tree.
"""

import numpy as np

from quetzalpy.kit import Floats, Ints, step

STEPS = 4
_MOST_PATTERNS = 63  # the bits of a number


def leaf_rows(tips: Floats, sites: Floats) -> Ints:
    """For the commonest informative patterns, which are those that show two bases twice."""
    possible = tips.reshape(len(tips), 4, sites.size) > 0
    shown = (possible & (possible.sum(axis=1, keepdims=True) == 1)).sum(axis=0)
    informative = np.flatnonzero((shown > 1).sum(axis=0) > 1)
    chosen = informative[np.argsort(-sites[informative], kind="stable")[:_MOST_PATTERNS]]
    bits = possible[:, :, chosen] @ (1 << np.arange(chosen.size, dtype=np.int64))
    return np.pad(bits, ((0, 0), (0, 1)))


@step
def _count(bits: int) -> int:
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count


@step
def join(rows: Ints, children: Ints, merger: int) -> None:
    """A base is best if no child lacks it; or else if one does; or else any base is.

    The last of the rows is room for the work.
    """
    row, steps, by_all, by_most, used = rows[merger], 0, 0, 0, 0
    for child in children:
        steps += rows[child, STEPS]
    for base in range(4):
        once, twice = 0, 0
        for child in children:
            once, twice = once | ~rows[child, base], twice | (once & ~rows[child, base])
            used |= rows[child, base]
        row[base], rows[-1, base] = ~once, ~twice
        by_all, by_most = by_all | ~once, by_most | ~twice
    for base in range(4):
        row[base] = used & (row[base] | (~by_all & rows[-1, base]) | ~by_most)
    row[STEPS] = steps + _count(used & ~by_all) + _count(used & ~by_most)
