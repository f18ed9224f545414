"""Moves of the rate, impact and radius, given the nodes and the overlaps.

Each of three directions has a momentum with a Laplace distribution. A step goes the momentum's way
if that can pay for the fall in log density, and else turns it round (Nishimura, Dunson and Lu
2020). So the parameters keep their way along the ridge, where a random walk would dither.
"""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, step
from quetzalpy_slfv.backward import World
from quetzalpy_slfv.inference.collapsed.hits import inside
from quetzalpy_slfv.inference.collapsed.lineages import FAR, LANES, Lineages, advance, padded, start
from quetzalpy_slfv.inference.collapsed.overlaps import Overlaps
from quetzalpy_slfv.inference.events import (
    CENTRE_X,
    CENTRE_Y,
    FACTORS_AT_ONCE,
    LEAVES,
    MOST_NODES,
    NODES,
    TIME,
    Events,
    X,
    Y,
    exponential,
)
from quetzalpy_slfv.inference.parameters import (
    IMPACT,
    RADIUS,
    RATE,
    Target,
    copy,
    log_prior,
    tune,
    world_at,
)

_CENTRES_AT_ONCE = 32  # whose proportions inside are multiplied, before a logarithm is taken
_ACCEPTED, _RENEWAL = 0.7, 0.03  # the proportions of steps to accept, and with a new momentum


class Distances(NamedTuple):
    """All that the density needs of the nodes and the overlaps, laid out for vectorised loops."""

    missed: Floats  # squared, from each node's centre to the lineages that it misses
    overlapping: Floats  # squared, from each overlap to all the lineages
    ends: Ints  # of each overlap's part of those
    columns: Floats  # of the nodes, with the time that a lineage waits in place of its own
    momenta: Floats  # of the rate, impact and radius
    proposal: Floats  # room for the logarithms of the five fields


class _Sums(NamedTuple):
    leaves: int
    nodes: int
    overlaps: int
    missed: int
    squares: float  # from the centres to the lineages that they hit, and to the parents


def distances_of(rng: np.random.Generator, leaves: int) -> Distances:
    size = MOST_NODES * (leaves + LANES)
    return Distances(
        np.empty(size),
        np.empty(size),
        np.zeros(MOST_NODES + 1, np.int64),
        np.empty((5, MOST_NODES)),
        rng.laplace(size=3),
        np.empty(5),
    )


@step
def _measure(events: Events, lineages: Lineages, overlaps: Overlaps, distances: Distances) -> _Sums:
    nodes, present, overlap, missed, squares = events.nodes, start(lineages, events), 0, 0, 0.0
    for node in range(events.counts[NODES]):
        for column in range(len(distances.columns)):
            distances.columns[column, node] = nodes[node, column]
        distances.columns[TIME, node] = (
            nodes[max(events.parents[node], node), TIME] - nodes[node, TIME]
        )
    for node in range(events.counts[LEAVES], events.counts[NODES]):
        while overlaps.times[overlap] < nodes[node, TIME]:
            x, y = overlaps.x[overlap], overlaps.y[overlap]
            row = distances.overlapping[distances.ends[overlap] :]
            for i in range(padded(present)):
                row[i] = (lineages.x[i] - x) ** 2 + (lineages.y[i] - y) ** 2
            distances.ends[overlap + 1] = distances.ends[overlap] + padded(present)
            overlap += 1
        x, y, row = nodes[node, CENTRE_X], nodes[node, CENTRE_Y], distances.missed[missed:]
        for i in range(padded(present)):
            square, hit = (
                (lineages.x[i] - x) ** 2 + (lineages.y[i] - y) ** 2,
                lineages.above[i] == node,
            )
            row[i], squares = FAR if hit else square, squares + hit * square
        squares += (nodes[node, X] - x) ** 2 + (nodes[node, Y] - y) ** 2
        missed, present = missed + present, advance(lineages, events, present, node)
    return _Sums(events.counts[LEAVES], events.counts[NODES], overlap, missed, squares)


@step
def _by_radius(distances: Distances, sums: _Sums, world: World) -> tuple[float, float]:
    """The hits expected at a rate and impact of 1, and the log density's terms in the radius."""
    columns, waited, total = distances.columns, 0.0, sums.squares * (-0.5 / world.radius**2)
    waits, across, up = columns[TIME], columns[X], columns[Y]
    for node in range(sums.nodes):
        waited += waits[node] * inside(world, across[node], up[node])
    for first in range(sums.leaves, sums.nodes, _CENTRES_AT_ONCE):
        product, across, up = 1.0, columns[CENTRE_X][first:], columns[CENTRE_Y][first:]
        for i in range(min(_CENTRES_AT_ONCE, sums.nodes - first)):
            product *= inside(world, across[i], up[i])
        total -= math.log(product)
    total -= (sums.nodes - sums.leaves) * 2 * math.log(world.radius)
    return waited * 2 * math.pi * world.radius**2 / (world.width * world.height), total


@step
def _by_impact(distances: Distances, sums: _Sums, world: World) -> float:
    """The log density's terms from the hits, the misses and the overlaps' excesses."""
    total, scale = (sums.nodes - 1) * math.log(world.impact), -0.5 / world.radius**2
    for first in range(0, sums.missed, FACTORS_AT_ONCE):
        product, squares = 1.0, distances.missed[first:]
        for i in range(min(FACTORS_AT_ONCE, sums.missed - first)):
            product *= 1 - world.impact * exponential(scale * squares[i])
        total += math.log(product)
    for overlap in range(sums.overlaps):
        squares = distances.overlapping[distances.ends[overlap] : distances.ends[overlap + 1]]
        hits, missed = 0.0, 1.0
        for i in range(squares.size):
            hit = world.impact * exponential(scale * squares[i])
            hits, missed = hits + hit, missed * (1 - hit)
        total += math.log(max(hits - 1 + missed, 1e-300))
    return total


class _Terms(NamedTuple):
    expected: float  # hits, at a rate and impact of 1
    by_radius: float
    by_impact: float


@step
def _log_density(sums: _Sums, terms: _Terms, logs: Floats) -> float:
    """Each node and each overlap has a factor of the rate."""
    count = sums.nodes - sums.leaves + sums.overlaps
    exposure = math.exp(logs[RATE] + logs[IMPACT]) * terms.expected
    return count * logs[RATE] - exposure + terms.by_radius + terms.by_impact


@step
def _propose(
    distances: Distances, sums: _Sums, target: Target, terms: _Terms, move: int, change: float
) -> _Terms:
    """Change one of the proposal's fields. If it is not the rate, another keeps the expected hits.

    That shear keeps volumes, and the opposite change undoes it.
    """
    new, low, high = distances.proposal, target.priors.low, target.priors.high
    new[move] += change
    if move == RATE:
        return terms
    expected, by_radius = terms.expected, terms.by_radius
    if move == RADIUS:
        expected, by_radius = _by_radius(distances, sums, world_at(target, new))
        change = math.log(expected / terms.expected)
    follower = IMPACT if move == RADIUS and low[IMPACT] < high[IMPACT] else RATE
    new[follower] -= change * (low[follower] < high[follower])
    return _Terms(expected, by_radius, _by_impact(distances, sums, world_at(target, new)))


@step
def move_along_ridge(
    rng: np.random.Generator,
    events: Events,
    lineages: Lineages,
    overlaps: Overlaps,
    distances: Distances,
    target: Target,
    logs: Floats,
    steps: Floats,
    tuning: float,
) -> None:
    """Two steps in each direction. The burn-in renews the momenta often, to shed their energy."""
    sums, new, momenta = (
        _measure(events, lineages, overlaps, distances),
        distances.proposal,
        distances.momenta,
    )
    world, count = world_at(target, logs), sums.nodes - sums.leaves + sums.overlaps
    expected, by_radius = _by_radius(distances, sums, world)
    terms = _Terms(expected, by_radius, _by_impact(distances, sums, world))
    height = log_prior(target, logs) + _log_density(sums, terms, logs)
    information = (count, sums.leaves + sums.overlaps, 4 * count)
    for turn in range(2 * momenta.size):
        move = turn % momenta.size
        if target.priors.low[move] == target.priors.high[move]:
            continue
        if rng.random() < _RENEWAL + tuning:
            momenta[move] = rng.laplace(0.0, 1.0)
        way, size = math.copysign(1, momenta[move]), steps[move] * (0.5 + rng.random())
        copy(logs, new)
        new_terms = _propose(
            distances, sums, target, terms, move, way * size / math.sqrt(information[move])
        )
        new_height = log_prior(target, new) + _log_density(sums, new_terms, new)
        left = abs(momenta[move]) + new_height - height
        momenta[move] = way * left if left > 0 else -momenta[move]
        if left > 0:
            terms, height = new_terms, new_height
            copy(new, logs)
        tune(steps, move, left > 0, tuning, _ACCEPTED)
