"""An approximate likelihood that is quick enough to maximise for a thousand data sets.

It is a product of the look-ahead conditionals, averaged over random orders of the gene copies.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel, value_of
from quetzalpy_likelihood.mutation import Mutation
from quetzalpy_likelihood.sampling.conditionals import TINY
from quetzalpy_likelihood.sampling.gains import grouped, joining
from quetzalpy_likelihood.sampling.histories import unsigned
from quetzalpy_likelihood.sampling.ring import cosines, waves
from quetzalpy_likelihood.scaled_time import change_at

_ORDERS = 16
_BLOCK = 25  # gene copies whose conditionals are held at once
# The mutations between two gene copies are interpolated between these lengths of branch.
_SHORTEST, _RATIO, _COUNT = 1e-3, 1.4, 56
_LENGTHS = np.append(0, _SHORTEST * _RATIO ** np.arange(_COUNT - 1))


class AlikeLoci:
    """The alleles of loci that share a mutation model and a number of states."""

    def __init__(
        self, rng: np.random.Generator, mutation: Mutation, states: int, alleles: Sequence[Ints]
    ) -> None:
        self._mutation, self._states = mutation, states
        if mutation.stepwise:
            numbered = [own - own.min() for own in alleles]
        else:
            numbered = [np.unique(own, return_inverse=True)[1] for own in alleles]
        if mutation.stepwise and mutation.states:
            numbered = [own + (states - own.max() - 1) // 2 for own in numbered]
        orders = np.full((len(alleles), _ORDERS, max(own.size for own in alleles)), -1)
        for rows, own in zip(orders, numbered, strict=True):
            rows[:, : own.size] = _orders(rng, own)
        distances = self._distances_between(np.arange(orders.max() + 1))
        self._earlier = _earlier_copies(orders.reshape(-1, orders.shape[2]), distances)
        self._absent: Any = (~self._earlier.any(axis=1, keepdims=True)).astype(np.float32)
        self._others, rows = grouped(orders.shape[2] - 1, 6, 1.3)
        self._rows = rows[1:]
        if mutation.stepwise:
            self._waves = waves(states)[:, : distances.max() + 1].copy()
        else:
            self._waves = np.array([[1, 1], [states - 1, -1]])[:, : distances.max() + 1] / states

    def _distances_between(self, alleles: Ints) -> Ints:
        """The ends of a range are mirrors, so a second distance is that to an allele's image."""
        apart = np.abs(alleles[:, None] - alleles)[None]
        if not self._mutation.stepwise:
            return apart.clip(max=1)
        if self._mutation.states:
            apart = np.vstack([apart, (alleles[:, None] + alleles + 1)[None]])
        return np.abs((apart + self._states) % (2 * self._states) - self._states)

    def _decays(self, parameters: Mapping[str, Any]) -> Floats:
        """By point and mode, in the units of theta."""
        rate, p, single = (
            np.reshape(value_of(self._mutation, name, parameters), (-1, 1))
            if getattr(self._mutation, name, None) is not None
            else 0.0
            for name in ("relative_rate", "p", "single")
        )
        if not self._mutation.stepwise:
            return rate * np.array([[0, self._states / (self._states - 1)]])
        one_step = 1 - cosines(self._states)[:, 1]
        geometric = (1 + p) * one_step / ((1 - p) ** 2 + 2 * p * one_step)
        return rate * (single * one_step + (1 - single) * geometric)

    def log_likelihoods(self, shape: int, sizes: Floats, parameters: Mapping[str, Any]) -> Floats:
        """At several points. ``sizes`` has the theta, duration and ancestral theta of each."""
        exponents = np.minimum(_LENGTHS[:, None] * self._decays(parameters)[:, None], 60)
        found = _branches(shape, sizes, self._others) @ (np.exp(-exponents) @ self._waves)
        tables: Any = np.maximum(found, TINY).astype(np.float32).swapaxes(0, 1)
        logs: Floats = np.zeros((len(sizes), self._earlier.shape[2]))
        for start in range(0, self._rows.size, _BLOCK):
            block = slice(start, start + _BLOCK)
            conditionals: Any = tables[self._rows[block]] @ self._earlier[block]
            conditionals += self._absent[block]
            logs += np.log(conditionals, out=conditionals).sum(axis=0)
        logs = logs.reshape(len(sizes), -1, _ORDERS)
        top = logs.max(axis=2, keepdims=True)
        return (top[..., 0] + np.log(np.exp(logs - top).mean(axis=2))).sum(axis=1)


def _orders(rng: np.random.Generator, alleles: Ints) -> Ints:
    """Rotations of one random order, both ways. So each copy comes early as often as any other."""
    shifts = np.arange(_ORDERS // 2) * alleles.size // (_ORDERS // 2)
    places = (np.arange(alleles.size) + shifts[:, None]) % alleles.size
    return rng.permutation(alleles)[np.vstack([places, places[:, ::-1]])]


@kernel
def _earlier_copies(orders: Ints, distances: Ints) -> Floats:
    """By copy after the first, distance and order, the proportion of the earlier copies there."""
    found = np.zeros((orders.shape[1] - 1, distances.max() + 1, len(orders)), np.float32)
    copies = np.zeros((len(orders), distances.shape[1]))
    for others in range(1, orders.shape[1]):
        for order in range(len(orders)):
            allele = orders[order, others]
            if allele < 0:
                continue
            copies[order, orders[order, others - 1]] += 1
            for image in range(len(distances)):
                for other in range(copies.shape[1]):
                    distance = unsigned(distances[image, allele, other])
                    found[others - 1, distance, order] += copies[order, other] / others
    return found


@kernel
def _branches(shape: int, sizes: Floats, others: Floats) -> Floats:
    """By point and number of others, the probability of each of the lengths of branch."""
    found = np.zeros((len(sizes), others.size, _COUNT))
    for point in range(len(sizes)):
        now, duration, before = sizes[point]
        change = change_at(shape, now, before, duration * now)
        probabilities, waits, paces = joining(change, 0.0, others)
        for row in range(others.size):
            below = 0
            for node in range(waits.size):
                length = min(paces[row] * waits[node], _LENGTHS[-1])
                while _LENGTHS[below + 1] < length:
                    below += 1
                part = (length - _LENGTHS[below]) / (_LENGTHS[below + 1] - _LENGTHS[below])
                found[point, row, below] += probabilities[row, node] * (1 - part)
                found[point, row, below + 1] += probabilities[row, node] * part
    return found
