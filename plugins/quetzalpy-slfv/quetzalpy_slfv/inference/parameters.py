"""The five numbers that a chain can infer, their priors, and their moves."""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, kernel, step
from quetzalpy_slfv.backward import World
from quetzalpy_slfv.inference.events import LEAVES, NODES, TIME, Events
from quetzalpy_slfv.inference.marginal import MOST_RADII, exposure_and_log_probability
from quetzalpy_slfv.inference.moves import passes
from quetzalpy_slfv.inference.sequences import Pruning, keep, try_likelihood

FIELDS = ("rate", "impact", "radius", "kappa", "gamma")
RATE, IMPACT, RADIUS, KAPPA, GAMMA, TIMES = range(6)  # the last has a step, but no value
NO_TABLES = np.zeros((len(FIELDS), 0))
_ACCEPTED = 0.35  # the proportion of steps to accept


class Priors(NamedTuple):
    """The logarithm x of a value has the log density slope x - ((x - mean) / sd)^2 / 2, in bounds.

    The bounds of a value that is fixed are equal.
    """

    low: Floats
    high: Floats
    slope: Floats
    mean: Floats
    sd: Floats


class Setting(NamedTuple):
    width: float
    height: float
    priors: Priors
    shapes: Floats  # logarithms of gamma shapes
    rates: Floats  # by class of sites and shape, in substitutions per unit of time


class Target(NamedTuple):
    """A setting, which identifies stored tasks and so stays as it is; and any tables of priors."""

    width: float
    height: float
    priors: Priors
    shapes: Floats
    rates: Floats
    tables: Floats  # by field: more of the log density, in equal cells from one bound to the other


@step
def world_at(target: Target, logs: Floats) -> World:
    rate, impact, radius = math.exp(logs[RATE]), math.exp(logs[IMPACT]), math.exp(logs[RADIUS])
    return World(target.width, target.height, rate, impact, radius, False, math.inf)


@step
def set_mutation(pruning: Pruning, target: Target, logs: Floats) -> None:
    pruning.kappa[0], shapes = math.exp(logs[KAPPA]), target.shapes
    place = (logs[GAMMA] - shapes[0]) / (shapes[1] - shapes[0])
    below = min(max(int(place), 0), shapes.size - 2)
    fraction = min(max(place - below, 0.0), 1.0)
    for kind in range(pruning.rates.size):
        rates = target.rates[kind]
        pruning.rates[kind] = (1 - fraction) * rates[below] + fraction * rates[below + 1]


@step
def log_prior(target: Target, logs: Floats) -> float:
    priors, cells, total = target.priors, target.tables.shape[1], 0.0
    if logs[IMPACT] > 0 or math.exp(logs[RADIUS]) * MOST_RADII < max(target.width, target.height):
        return -math.inf
    for i in range(logs.size):
        if not priors.low[i] <= logs[i] <= priors.high[i]:
            return -math.inf
        total += priors.slope[i] * logs[i] - ((logs[i] - priors.mean[i]) / priors.sd[i]) ** 2 / 2
        if cells and priors.low[i] < priors.high[i]:
            fraction = (logs[i] - priors.low[i]) / (priors.high[i] - priors.low[i])
            total += target.tables[i, min(int(fraction * cells), cells - 1)]
    return total


@step
def _scale_times(events: Events, factor: float, saved: Floats) -> None:
    for node in range(events.counts[NODES]):
        events.nodes[node, TIME] = saved[node] * factor


@step
def tune(steps: Floats, move: int, moved: bool, tuning: float, accepted: float = _ACCEPTED) -> None:
    steps[move] = min(steps[move] * math.exp(tuning * (moved - accepted)), 3.0)


@kernel
def move_event_parameters(
    rng: np.random.Generator,
    events: Events,
    target: Target,
    logs: Floats,
    steps: Floats,
    tuning: float,
    first: int,
) -> float:
    """A step of the impact or the radius, and some of the rate. Gives the exposure.

    A rate that is free follows the change of the exposure, so that as many hits are expected.
    """
    free = target.priors.low < target.priors.high
    hits = events.counts[NODES] - events.counts[LEAVES]
    exposure, log_probability = exposure_and_log_probability(events, world_at(target, logs))
    for move in (first, RATE, RATE, RATE):
        if not free[move]:
            continue
        new, new_exposure, new_log_probability = logs.copy(), exposure, log_probability
        # The more hits there are, the better they fix the rate and the radius.
        new[move] += (
            steps[move] * rng.standard_normal() / (1 if move == IMPACT else math.sqrt(hits / 10))
        )
        if move != RATE and log_prior(target, new) > -math.inf:
            new_exposure, new_log_probability = exposure_and_log_probability(
                events, world_at(target, new)
            )
        new[RATE] += math.log(exposure / new_exposure) * free[RATE]
        moved = passes(
            rng,
            _gain(target, logs, new, hits, exposure, new_exposure)
            + new_log_probability
            - log_probability,
        )
        if moved:
            exposure, log_probability = new_exposure, new_log_probability
            copy(new, logs)
        tune(steps, move, moved, tuning)
    return exposure


@step
def _gain(
    target: Target, old: Floats, new: Floats, hits: int, exposure: float, new_exposure: float
) -> float:
    gain = log_prior(target, new) - log_prior(target, old) + hits * (new[RATE] - old[RATE])
    return gain - math.exp(new[RATE]) * new_exposure + math.exp(old[RATE]) * exposure


@step
def copy(source: Floats, target: Floats) -> None:
    for i in range(source.size):
        target[i] = source[i]


@kernel
def move_mutation_parameters(
    rng: np.random.Generator,
    events: Events,
    pruning: Pruning,
    target: Target,
    logs: Floats,
    steps: Floats,
    tuning: float,
    exposure: float,
) -> None:
    """A step of kappa and of the gamma shape; and one that stretches times against the rate."""
    free = target.priors.low < target.priors.high
    hits = events.counts[NODES] - events.counts[LEAVES]
    for move in (KAPPA, GAMMA, TIMES):
        if move != TIMES and not free[move]:
            continue
        new, change = logs.copy(), steps[move] * rng.standard_normal()
        stretch = change * (move == TIMES)
        new[RATE if move == TIMES else move] += -change * free[RATE] if move == TIMES else change
        gain = _gain(target, logs, new, hits, exposure, exposure * math.exp(stretch))
        moved = _suits_sequences(
            rng, events, pruning, target, logs, new, stretch, gain + hits * stretch
        )
        if moved:
            copy(new, logs)
        tune(steps, move, moved, tuning)


@kernel
def _suits_sequences(
    rng: np.random.Generator,
    events: Events,
    pruning: Pruning,
    target: Target,
    old: Floats,
    new: Floats,
    stretch: float,
    gain: float,
) -> bool:
    if gain == -math.inf:
        return False
    saved = events.nodes[: events.counts[NODES], TIME].copy()
    _scale_times(events, math.exp(stretch), saved)
    set_mutation(pruning, target, new)
    if passes(rng, gain + try_likelihood(pruning, events, True)):
        keep(pruning, events)
        return True
    _scale_times(events, 1.0, saved)
    set_mutation(pruning, target, old)
    return False
