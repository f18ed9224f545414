"""The probability that one more gene copy has each allele, given m others. It guides proposals."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints
from quetzalpy_likelihood.mutation import Spectrum
from quetzalpy_likelihood.sampling.gains import gains_ahead, grouped, stable_gains
from quetzalpy_likelihood.sampling.ring import cosines, waves
from quetzalpy_likelihood.scaled_time import Change, theta_of

# Rounding hides any smaller probability. Below it, an artificial tail leads to the other alleles.
TINY = 1e-12
_TAIL = 0.1
_FAR = 12  # repeats between the alleles and the ends of their range
_NUMBERS_IN_EXACT_TABLES = 2**20


class Conditionals(NamedTuple):
    """The probability of the allele a, for a copy that joins one of m others, which has a b.

    It is ``probabilities[table[m], origin + stride * a + b]``. That is a whole matrix, or with a
    stride of -1 a function of b - a. ``mutated`` holds the same after one more mutation, whose
    probabilities are the ``steps``.
    """

    table: Ints
    probabilities: Floats
    mutated: Floats
    steps: Floats
    origin: int
    stride: int


def _tail(distances: Ints) -> Floats:
    return TINY * _TAIL ** np.minimum(np.abs(distances), 250)


def tail_of(spectrum: Spectrum) -> Floats:
    states = np.arange(spectrum.decays.size)
    return _tail(states[:, None] - states)


def whole_matrices(spectrum: Spectrum, gains: Floats) -> Floats:
    return (spectrum.right * gains[:, None]) @ spectrum.left


class Tabulator:
    """Makes tables of whole matrices, which suit any mutation model."""

    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum, self._decays, self._floor = spectrum, spectrum.decays, tail_of(spectrum)

    def at_equilibrium(self, theta: float, most: int) -> Conditionals:
        """Those of Stephens and Donnelly (2000), for up to ``most`` others."""
        exact = max(_NUMBERS_IN_EXACT_TABLES // self._spectrum.steps.size, 32)
        others, table = grouped(most, exact, 1.05)
        return self._tabulate(table, stable_gains(theta, others, self._decays))

    def during(self, change: Change, time: float, most: int, *, ahead: bool) -> Conditionals:
        """Either for the size at that time, or looking ahead to the sizes before it."""
        others, table = grouped(most, 6, 1.3)
        if ahead:
            return self._tabulate(table, gains_ahead(change, time, others, self._decays))
        return self._tabulate(table, stable_gains(theta_of(change, time), others, self._decays))

    def _tabulate(self, table: Ints, gains: Floats) -> Conditionals:
        steps, probabilities = self._spectrum.steps, whole_matrices(self._spectrum, gains)
        np.copyto(probabilities, self._floor, where=probabilities <= TINY)
        rows = (found.reshape(len(gains), -1) for found in (probabilities, steps @ probabilities))
        return Conditionals(table, next(rows), next(rows), steps, 0, len(steps))


class DistanceTabulator(Tabulator):
    """For stepwise alleles far from the ends of their range, where only distances matter.

    Its tables are a hundred times as quick to make. They guide as if there were no ends, which the
    weights correct.
    """

    def __init__(self, spectrum: Spectrum) -> None:
        states = len(spectrum.steps)
        self._spectrum, self._floor = spectrum, _tail(np.arange(states + 1))
        self._distances = np.abs(np.arange(1 - states, states))
        self._decays, self._stepping = _steps_on_ring(tuple(spectrum.steps[0, 1:].tolist()))

    def _tabulate(self, table: Ints, gains: Floats) -> Conditionals:
        steps = self._spectrum.steps
        found = gains @ waves(len(steps))
        np.copyto(found, self._floor, where=found <= TINY)
        probabilities = found.take(self._distances, axis=1)
        return Conditionals(table, probabilities, found @ self._stepping, steps, len(steps) - 1, -1)


@lru_cache(maxsize=16)
def _steps_on_ring(upward: tuple[float, ...]) -> tuple[Floats, Floats]:
    """From the probabilities of steps up by 1, 2 and more repeats, the decay of each mode.

    Also the probability of each distance, after one more step from each difference.
    """
    states = len(upward) + 1
    decays = 2 * (1 - cosines(states)[:, 1:-1]) @ upward
    differences = np.arange(1 - states, states)
    reached = np.abs(differences[:, None] + differences).clip(max=states)
    cells = reached * differences.size + np.arange(differences.size)[:, None]
    weights = np.tile([*upward[::-1], 0, *upward], differences.size)
    summed: Any = np.bincount(cells.ravel(), weights, (states + 1) * differences.size)
    return decays, summed.reshape(states + 1, -1)


def tabulator_for(samples: Ints, spectrum: Spectrum, *, stepwise: bool) -> Tabulator:
    """For a changing population, which needs many tables. The samples are counts by allele."""
    far = not (samples[:, :_FAR].any() or samples[:, -_FAR:].any())
    return DistanceTabulator(spectrum) if stepwise and far else Tabulator(spectrum)
