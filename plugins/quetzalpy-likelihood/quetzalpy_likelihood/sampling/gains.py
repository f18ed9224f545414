"""How much of each mode of the mutation matrix survives between a gene copy and the one it joins.

One more gene copy is taken to descend from one of m others, through the mutations of a random time.
So the probabilities of its alleles are a function of the mutation matrix, given by a *gain* for
each of its eigenvalues.
"""

import math
from functools import lru_cache

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel
from quetzalpy_likelihood.exponential import decayed
from quetzalpy_likelihood.scaled_time import Change, drift_at, time_at

_NODES_EARLY, _NODES_LATE, _NODES_BEYOND = 16, 8, 14


@lru_cache(maxsize=1024)
def grouped(most: int, exact: int, ratio: float) -> tuple[Floats, Ints]:
    """Numbers of others that stand for all up to the most, and which stands for each."""
    counts = np.arange(most + 1).clip(1)
    table = np.where(counts <= exact, counts - 1, exact + np.log(counts / exact) // math.log(ratio))
    table = np.unique(table, return_inverse=True)[1]
    return np.bincount(table, counts) / np.bincount(table), table


def stable_gains(theta: float, others: Floats, decays: Floats) -> Floats:
    """Those of Stephens and Donnelly (2000), by number of others and by mode."""
    return 1 / (1 + np.outer(theta / others, decays))


@kernel
def gains_ahead(change: Change, time: float, others: Floats, decays: Floats) -> Floats:
    """Those of a copy at that time, given the sizes further back."""
    probabilities, waits, paces = joining(change, time, others)
    gains = np.zeros((others.size, decays.size))
    for row in range(others.size):
        for node in range(waits.size):
            probability, length = probabilities[row, node], paces[row] * waits[node]
            for mode in range(decays.size):
                gains[row, mode] += probability * decayed(length * decays[mode])
    return gains


@kernel
def joining(change: Change, time: float, others: Floats) -> tuple[Floats, Floats, Floats]:
    """The probability that a copy joins the others after each wait; the waits; and the paces.

    It stays apart over a drift x with the probability (m e^x - m + 1)^-2. That is exact for one
    other copy. For more, it lets them dwindle as they do on average. The pace of mutation makes the
    mean number of mutations that of Stephens and Donnelly in a stable population.
    """
    start = drift_at(change, time)
    edges = _nodes(change.drift - start, 0.05 / others[-1])
    probabilities, waits = np.empty((others.size, edges.size - 1)), np.empty(edges.size - 1)
    paces, apart = np.empty(others.size), np.ones(others.size)
    for row, m in enumerate(others):
        paces[row] = 2.0 if m < 1.5 else (m - 1) ** 2 / (m * (m - 1 - math.log(m)))
    for node in range(waits.size):
        waits[node] = max(time_at(change, start + (edges[node] + edges[node + 1]) / 2) - time, 0.0)
        growth = math.expm1(min(edges[node + 1], 100))
        for row in range(others.size):
            still = 1 / (others[row] * growth + 1) ** 2
            probabilities[row, node], apart[row] = apart[row] - still, still
    return probabilities, waits, paces


@kernel
def _nodes(remaining: float, least: float) -> Floats:
    """Drifts that crowd towards the present, and towards the end of the change from both sides."""
    early, late, beyond = _NODES_EARLY, _NODES_LATE, _NODES_BEYOND
    edges, first = np.zeros(1 + early + late + beyond), min(least, remaining / 8)
    for node in range(early):
        edges[1 + node] = first * (remaining / 2 / first) ** (node / (early - 1))
    for node in range(1, late):
        edges[early + node] = remaining * (1 - 0.5 * 0.45**node)
    edges[early + late] = remaining
    for node in range(beyond):
        edges[1 + early + late + node] = remaining + least * (8 / least) ** (node / (beyond - 1))
    return edges
