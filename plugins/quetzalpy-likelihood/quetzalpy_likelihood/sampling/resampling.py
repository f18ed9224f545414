"""Takes the histories of one population through its change side by side, and resamples them."""

import math
from itertools import pairwise

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel, step
from quetzalpy_likelihood.mutation import Spectrum
from quetzalpy_likelihood.sampling.changing import trace_change
from quetzalpy_likelihood.sampling.conditionals import Conditionals, Tabulator, whole_matrices
from quetzalpy_likelihood.sampling.gains import stable_gains
from quetzalpy_likelihood.sampling.histories import Histories, histories_of
from quetzalpy_likelihood.sampling.products import even_product, shuffled_products
from quetzalpy_likelihood.sampling.stable import trace_stable
from quetzalpy_likelihood.scaled_time import LINEAR, SUDDEN, Change, time_at

_MOST_STAGES = 6  # of each of the two kinds


def trace_population(
    rng: np.random.Generator,
    samples: Ints,
    each: int,
    change: Change,
    spectrum: Spectrum,
    tabulator: Tabulator,
    *,
    ahead: bool,
    resample: bool,
    pac: bool,
) -> Floats:
    """Log weights by sample and history. Only the histories of one sample depend on each other."""
    histories, resample = histories_of(samples, each), resample and each > 1
    for start, stop in pairwise(stages(change).tolist()):
        if not (most := int(histories.lineages.max()) - 1):
            break
        guide = tabulator.during(change, (start + stop) / 2, most, ahead=ahead)
        if start and resample:
            # The size at this time alone would discard the histories that the past explains.
            judge = guide if ahead else tabulator.during(change, start, most, ahead=True)
            _resample(rng, histories, judge, each)
        trace_change(rng, histories, guide, change, start, stop)
    most = int(histories.lineages.max()) - 1
    if pac:
        guide = Tabulator(spectrum).at_equilibrium(change.before, most)
        return (histories.log_weights + shuffled_products(rng, histories, guide)).reshape(-1, each)
    guide = tabulator.at_equilibrium(change.before, most)
    if change.end and resample:
        _resample(rng, histories, guide, each)
    (pair,) = whole_matrices(spectrum, stable_gains(change.before, np.ones(1), spectrum.decays))
    trace_stable(rng, histories, guide, pair, change.before)
    return histories.log_weights.reshape(-1, each)


@kernel
def stages(change: Change) -> Floats:
    """Times between which neither theta nor the drift that remains changes by much."""
    if not change.end:
        return np.zeros(1)
    times, remaining = [0.0, change.end], min(change.drift, 5.0)
    for _ in range(_MOST_STAGES):
        remaining *= 0.4
        if remaining > 0.015:
            times.append(time_at(change, change.drift - remaining))
    growth = math.log(change.before / change.now)
    count = 0 if change.shape == SUDDEN else min(int(abs(growth) / math.log(5)) + 1, _MOST_STAGES)
    for stage in range(1, count):
        if change.shape == LINEAR:
            times.append(change.now * math.expm1(growth * stage / count) / change.slope)
        else:
            times.append(change.end * stage / count)
    return np.array(sorted(times))


@kernel
def _resample(
    rng: np.random.Generator, histories: Histories, guide: Conditionals, each: int
) -> None:
    """Where a sample's histories are worth under half their number, draw them again.

    Each is drawn by its weight times its look-ahead factor. Its copies keep its expected weight.
    """
    factors, relative = np.empty(each), np.empty(each)
    offspring, scratch = np.empty(each, np.int64), np.empty_like(histories.copies[0])
    for first in range(0, histories.kinds.size, each):
        top, total, squares = -np.inf, 0.0, 0.0
        for i in range(each):
            factors[i] = even_product(histories, first + i, guide, scratch)
            relative[i] = histories.log_weights[first + i] + factors[i]
            top = max(top, relative[i])
        for i in range(each):
            relative[i] = math.exp(relative[i] - top)
            total, squares = total + relative[i], squares + relative[i] ** 2
        if total**2 > each / 2 * squares:
            continue
        level, passed, drawn, mean = rng.random(), 0.0, 0, top + math.log(total / each)
        for i in range(each):
            passed += relative[i] * each / total
            offspring[i] = (each if i == each - 1 else min(int(passed + level), each)) - drawn
            drawn += offspring[i]
            histories.log_weights[first + i] = mean - factors[i]
        _multiply(histories, first, offspring)


@step
def _multiply(histories: Histories, first: int, offspring: Ints) -> None:
    """The further copies of histories take the rows of those that have none."""
    free = 0
    for i in range(offspring.size):
        for _ in range(offspring[i] - 1):
            while offspring[free]:
                free += 1
            old, new, free = first + i, first + free, free + 1
            for kind in range(histories.kinds[old]):
                histories.alleles[new, kind] = histories.alleles[old, kind]
                histories.copies[new, kind] = histories.copies[old, kind]
            histories.kinds[new] = histories.kinds[old]
            histories.lineages[new] = histories.lineages[old]
            histories.log_weights[new] = histories.log_weights[old]
