"""Takes the probabilities of the data below a branch from its bottom to its top."""

import math

from quetzalpy.kit import Floats, step
from quetzalpy_likelihood.exponential import decayed
from quetzalpy_likelihood.mutation import Spectrum

TINY = 1e-200  # for a probability that rounding has left at or below 0
_ROUNDING = 1e-17  # a smaller part of a sum is lost in it, as are most of a young node's states
_SHORT = 0.1  # on such a branch, the powers of the matrix cover all but rounding


@step
def along(spectrum: Spectrum, length: float, below: Floats, work: Floats, above: Floats) -> None:
    if spectrum.decays.size <= 4:
        _along_sites(spectrum, length, below, work, above)
    elif length < _SHORT:
        _along_short(spectrum, length, below, above)
    else:
        _along_stepwise(spectrum, length, below, work, above)


@step
def _along_short(spectrum: Spectrum, length: float, below: Floats, above: Floats) -> None:
    """For one pattern and many states, as a sum over the number of mutations."""
    total, none = 0.0, math.exp(-length)
    for state in range(below.size):
        total += below[state]
        above[state] = none * below[state] + TINY
    for state in range(below.size):
        weight, count = none * below[state] * length, 0
        while weight > _ROUNDING * total and count < len(spectrum.powers):
            row = spectrum.powers[count, state]
            for to in range(above.size):
                above[to] += weight * row[to]
            weight, count = weight * length / (count + 2), count + 1


@step
def _combine_rows(weights: Floats, rows: Floats, result: Floats) -> None:
    """The product of a vector and a matrix. Taking four rows at a time saves on memory traffic."""
    spare = weights.size % 4
    for i in range(result.size):
        result[i] = 0
    for row in range(spare):
        for i in range(result.size):
            result[i] += weights[row] * rows[row, i]
    for row in range(spare, weights.size, 4):
        a, b, c, d = weights[row], weights[row + 1], weights[row + 2], weights[row + 3]
        one, two, three, four = rows[row], rows[row + 1], rows[row + 2], rows[row + 3]
        for i in range(result.size):
            result[i] += a * one[i] + b * two[i] + c * three[i] + d * four[i]


@step
def _along_stepwise(
    spectrum: Spectrum, length: float, below: Floats, modes: Floats, above: Floats
) -> None:
    """For one pattern and many states, whose matrix is symmetric."""
    total = 0.0
    for state in range(below.size):
        total, modes[state] = total + below[state], 0.0
    for state in range(below.size):
        weight = below[state]
        if weight > _ROUNDING * total:
            for mode in range(modes.size):
                modes[mode] += weight * spectrum.right[state, mode]
    for mode in range(modes.size):
        modes[mode] *= decayed(length * spectrum.decays[mode])
    _combine_rows(modes, spectrum.left, above)
    for state in range(above.size):
        above[state] = max(above[state], TINY)


@step
def _along_sites(
    spectrum: Spectrum, length: float, below: Floats, work: Floats, above: Floats
) -> None:
    """For many patterns and few states."""
    states = spectrum.decays.size
    patterns = below.size // states
    for mode in range(states):
        work[mode] = math.expm1(-length * spectrum.decays[mode])
    for to in range(states):
        row = above[to * patterns : (to + 1) * patterns]
        for pattern in range(patterns):
            row[pattern] = 0
        for state in range(states):
            probability = 1.0 if state == to else 0.0
            for mode in range(states):
                probability += spectrum.right[to, mode] * work[mode] * spectrum.left[mode, state]
            probability, source = (
                max(probability, TINY),
                below[state * patterns : (state + 1) * patterns],
            )
            for pattern in range(patterns):
                row[pattern] += probability * source[pattern]
