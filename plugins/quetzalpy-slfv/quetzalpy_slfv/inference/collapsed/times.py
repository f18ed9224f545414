"""Moves that keep the order of the nodes, and stretch the times between them."""

import math

import numpy as np

from quetzalpy.kit import Floats, kernel, step
from quetzalpy_slfv.backward import World
from quetzalpy_slfv.inference.collapsed.hits import hit_rate, inside
from quetzalpy_slfv.inference.collapsed.overlaps import Overlaps
from quetzalpy_slfv.inference.collapsed.tree import (
    Tree,
    keep,
    log_likelihood_gain,
    mark_all_stale,
    restore,
)
from quetzalpy_slfv.inference.events import LEAVES, NODES, TIME, Events, X, Y
from quetzalpy_slfv.inference.moves import passes
from quetzalpy_slfv.inference.parameters import (
    GAMMA,
    KAPPA,
    RATE,
    TIMES,
    Target,
    log_prior,
    set_mutation,
    tune,
)

_EPOCHS = 4  # that are tried in a sweep


@step
def _stretch(times: Floats, start: float, stop: float, factor: float) -> None:
    """Those between start and stop by the factor. Older ones keep their distance from stop."""
    for i in range(times.size):
        times[i] += (min(max(times[i], start), stop) - start) * (factor - 1)


@step
def _suits(rng: np.random.Generator, tree: Tree, gain: float) -> bool:
    mark_all_stale(tree)
    if passes(rng, gain + log_likelihood_gain(tree)):
        keep(tree)
        return True
    restore(tree)
    return False


@step
def move_mutation_and_scale(
    rng: np.random.Generator,
    events: Events,
    tree: Tree,
    target: Target,
    logs: Floats,
    steps: Floats,
    tuning: float,
) -> None:
    """A step of kappa and of the gamma shape; and one that stretches all times against the rate.

    That leaves the density of the nodes as it was, but for a factor which its Jacobian cancels.
    """
    for move in (KAPPA, GAMMA, TIMES):
        field = RATE if move == TIMES else move
        if target.priors.low[field] == target.priors.high[field]:
            continue
        change, old, before = (
            steps[move] * rng.standard_normal(),
            logs[field],
            log_prior(target, logs),
        )
        logs[field] += change
        gain, moved = log_prior(target, logs) - before, False
        if gain > -math.inf:
            factor = math.exp(-change) if move == TIMES else 1.0
            _stretch(tree.times, 0.0, math.inf, factor)
            set_mutation(tree.pruning, target, logs)
            moved = _suits(rng, tree, gain)
            if moved:
                _stretch(events.nodes[: events.counts[NODES], TIME], 0.0, math.inf, factor)
        logs[field] = logs[field] if moved else old
        set_mutation(tree.pruning, target, logs)
        tune(steps, move, moved, tuning)


@kernel
def move_epochs(
    rng: np.random.Generator,
    events: Events,
    world: World,
    tree: Tree,
    overlaps: Overlaps,
    count: int,
) -> None:
    """Stretch the time between two mergers, with the nodes and the count overlaps that it holds.

    Each of those gives the Jacobian one factor. No other move changes the time between mergers
    without taking one apart.
    """
    size, leaves = events.counts[NODES], events.counts[LEAVES]
    times, rates = events.nodes[:size, TIME], np.zeros(size + 1)
    bounds, mergers = np.full(leaves, leaves - 1), 0
    for node in range(size - 1):
        rate = hit_rate(world) * inside(world, events.nodes[node, X], events.nodes[node, Y])
        rates[node + 1] += rate
        rates[events.parents[node] + 1] -= rate
    for node in range(1, size):
        rates[node] += rates[node - 1]  # now that of all the lineages, just before the node
        if events.children[node] > 1:
            bounds[mergers + 1], mergers = node, mergers + 1
    for _ in range(_EPOCHS):
        width = int((mergers + 1) ** rng.random())
        first = int(rng.random() * (mergers + width - 1)) - width + 1
        low, high = bounds[max(first, 0)], bounds[min(first + width, mergers)]
        start, stop, held, expected = times[low], times[high], high - low, 0.0
        for node in range(low + 1, high + 1):
            expected += rates[node] * (times[node] - times[node - 1])
        for time in overlaps.times[:count]:
            held += start < time < stop
        change = 1.5 * rng.standard_normal() / math.sqrt(held + 1)
        if passes(rng, held * change - expected * math.expm1(change)):
            _stretch(tree.times, start, stop, math.exp(change))
            if _suits(rng, tree, 0.0):
                _stretch(times, start, stop, math.exp(change))
                _stretch(overlaps.times[:count], start, stop, math.exp(change))
