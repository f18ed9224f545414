"""One pass back in time that removes and makes jumps, given the tree and the overlaps.

Every instant is offered a jump, and every jump is offered its removal. A lineage at x whose next
event has the centre z proposes a centre c and a place y from the normal bridge x, c, y, z. It does
so at a rate that grows with the distance from x to z, just as the density's normal factors favour
a step between. Those factors then cancel. With R the ratio of the rest, a jump is made with
probability min(1, R), and removed with probability min(1, 1 / R).
"""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, step
from quetzalpy_slfv.backward import World, within
from quetzalpy_slfv.inference.collapsed.hits import hit_rate, inside
from quetzalpy_slfv.inference.collapsed.lineages import (
    LANES,
    Lineages,
    aim,
    fill_gap,
    lineages_of,
    others_missed,
    padded,
    start,
)
from quetzalpy_slfv.inference.collapsed.overlaps import Overlaps, no_overlaps, overlap_ratio
from quetzalpy_slfv.inference.events import (
    CENTRE_X,
    CENTRE_Y,
    FACTORS_AT_ONCE,
    FULL,
    LEAVES,
    MOST_NODES,
    NODES,
    TIME,
    Events,
    X,
    Y,
    exponent,
    hit_probability,
)

_MOST_PULL = 3.0  # in the logarithm of a lineage's rate of proposals; any more goes into R


class Paths(NamedTuple):
    """The pass reads the old nodes from here, and writes the new ones over the events'."""

    old: Floats  # by column and then node
    parents: Ints
    children: Ints
    lineages: Lineages
    below: Ints  # by lineage: the new node that it comes from
    inside: Floats  # by lineage: the proportion inside, at its place
    pulls: Floats  # by lineage: its relative rate of proposals
    overlaps: Overlaps


def paths_of(leaves: int) -> Paths:
    return Paths(
        old=np.zeros((5, MOST_NODES + LANES)),
        parents=np.empty(MOST_NODES, np.int64),
        children=np.empty(MOST_NODES, np.int64),
        lineages=lineages_of(leaves),
        below=np.empty(leaves, np.int64),
        inside=np.empty(leaves),
        pulls=np.empty(leaves),
        overlaps=no_overlaps(),
    )


class _Now(NamedTuple):
    time: float
    node: int  # the first old node that is older
    overlap: int  # likewise
    present: int


@step
def _log_pull(paths: Paths, world: World, position: int, node: int) -> float:
    across = paths.old[CENTRE_X, node] - paths.lineages.x[position]
    return -2 / 3 * exponent(world, across, paths.old[CENTRE_Y, node] - paths.lineages.y[position])


@step
def _excess_pull(paths: Paths, world: World, position: int, node: int) -> float:
    return max(_log_pull(paths, world, position, node) - _MOST_PULL, 0.0)


@step
def _set_pull(paths: Paths, world: World, position: int) -> float:
    """Gives its change."""
    old = paths.pulls[position]
    pull = _log_pull(paths, world, position, paths.lineages.above[position])
    paths.pulls[position] = math.exp(min(pull, _MOST_PULL))
    return paths.pulls[position] - old


@step
def _way_ratio(
    paths: Paths,
    world: World,
    now: _Now,
    top: int,
    old: tuple[float, float],
    new: tuple[float, float],
    more_inside: float,
    gain: float,
) -> float:
    """For a lineage that waits for the top node at the old place to do so at the new.

    It lacks the normal factors, and is multiplied by exp(gain).
    """
    until = paths.old[TIME, top]
    gain -= hit_rate(world) * (until - now.time) * more_inside
    ratio = overlap_ratio(paths.overlaps, world, now.overlap, until, old, new, False)
    for first in range(now.node, top, FACTORS_AT_ONCE):
        count, before, after = min(top - first, FACTORS_AT_ONCE), 1.0, 1.0
        across, up = paths.old[CENTRE_X][first:], paths.old[CENTRE_Y][first:]
        for i in range(padded(count)):
            before *= 1 - (i < count) * hit_probability(world, across[i] - old[0], up[i] - old[1])
            after *= 1 - (i < count) * hit_probability(world, across[i] - new[0], up[i] - new[1])
        ratio *= after / before
    return ratio * math.exp(gain)


@step
def _centre_factor(
    paths: Paths, world: World, now: _Now, x: float, y: float, position: int, node: int
) -> float:
    """What a centre has in the density, beside its normal factors."""
    return others_missed(paths.lineages, world, now.present, x, y, position, node) / inside(
        world, x, y
    )


@step
def _bridges(radius: float, side: float) -> tuple[float, float]:
    """On one axis, the rates of normal and of uniform proposals that give the same bridges."""
    span = math.sqrt(2 * math.pi) * radius / side
    return span / math.sqrt(3), 1 / span


@step
def _bridge(
    rng: np.random.Generator, first: float, last: float, radius: float, side: float
) -> tuple[float, float, bool]:
    """On one axis, a centre and a place between those two, and whether they stand."""
    normal, uniform = _bridges(radius, side)
    if normal < uniform:
        centre = (2 * first + last) / 3 + radius * math.sqrt(2 / 3) * rng.standard_normal()
        place = (centre + last) / 2 + radius * math.sqrt(1 / 2) * rng.standard_normal()
        return centre, place, (min(centre, place) >= 0) & (max(centre, place) <= side)
    centre, place = side * rng.random(), side * rng.random()
    squares = (first - centre) ** 2 + (centre - place) ** 2 + (place - last) ** 2
    detour = squares - (first - last) ** 2 / 3
    return centre, place, detour < 2 * radius**2 * rng.standard_exponential()


@step
def _write(
    events: Events,
    time: float,
    centre: tuple[float, float],
    place: tuple[float, float],
    children: int,
) -> int:
    node = min(events.counts[NODES], MOST_NODES - 1)
    row = events.nodes[node]
    row[TIME], row[CENTRE_X], row[CENTRE_Y], row[X], row[Y] = (
        time,
        centre[0],
        centre[1],
        place[0],
        place[1],
    )
    events.parents[node], events.children[node], events.counts[NODES] = -1, children, node + 1
    events.counts[FULL] |= node + 1 == MOST_NODES
    return node


@step
def _put(
    paths: Paths, position: int, node: int, place: tuple[float, float], place_inside: float
) -> None:
    paths.lineages.x[position], paths.lineages.y[position] = place
    paths.below[position], paths.inside[position] = node, place_inside


@step
def _offer_jump(
    rng: np.random.Generator,
    events: Events,
    world: World,
    paths: Paths,
    now: _Now,
    position: int,
    scale: float,
) -> bool:
    lineages, top = paths.lineages, paths.lineages.above[position]
    old = lineages.x[position], lineages.y[position]
    centre_x, x, stands = _bridge(rng, old[0], paths.old[CENTRE_X, top], world.radius, world.width)
    if not stands:
        return False
    centre_y, y, stands = _bridge(rng, old[1], paths.old[CENTRE_Y, top], world.radius, world.height)
    if not stands:
        return False
    place_inside = inside(world, x, y)
    ratio = scale * _centre_factor(paths, world, now, centre_x, centre_y, position, -2)
    more_inside, gain = (
        place_inside - paths.inside[position],
        _excess_pull(paths, world, position, top),
    )
    if not rng.random() < ratio * _way_ratio(
        paths, world, now, top, old, (x, y), more_inside, gain
    ):
        return False
    overlap_ratio(paths.overlaps, world, now.overlap, paths.old[TIME, top], old, (x, y), True)
    node = events.parents[paths.below[position]] = _write(
        events, now.time, (centre_x, centre_y), (x, y), 1
    )
    _put(paths, position, node, (x, y), place_inside)
    return True


@step
def _offer_removal(
    rng: np.random.Generator, events: Events, world: World, paths: Paths, now: _Now, scale: float
) -> int:
    """Of the jump that has just been reached, which is else kept. Gives its lineage's position."""
    lineages, node = paths.lineages, now.node - 1
    position, top = lineages.positions[node], paths.parents[node]
    centre = paths.old[CENTRE_X, node], paths.old[CENTRE_Y, node]
    place = paths.old[X, node], paths.old[Y, node]
    place_inside = inside(world, *place)
    new = lineages.x[position], lineages.y[position]
    level = rng.random() * scale * _centre_factor(paths, world, now, *centre, position, -2)
    more_inside, gain = (
        paths.inside[position] - place_inside,
        -_excess_pull(paths, world, position, top),
    )
    if level < _way_ratio(paths, world, now, top, place, new, more_inside, gain):
        overlap_ratio(paths.overlaps, world, now.overlap, paths.old[TIME, top], place, new, True)
    else:
        kept = events.parents[paths.below[position]] = _write(events, now.time, centre, place, 1)
        _put(paths, position, kept, place, place_inside)
    aim(lineages, position, top)
    return position


@step
def _merger_centre(
    rng: np.random.Generator, world: World, paths: Paths, now: _Now
) -> tuple[float, float]:
    """Proposed by the normal factors of its hits and of its parent's place."""
    lineages, node = paths.lineages, now.node - 1
    x, y, count = paths.old[X, node], paths.old[Y, node], paths.children[node] + 1
    for i in range(padded(now.present)):
        x += lineages.x[i] * (lineages.above[i] == node)
        y += lineages.y[i] * (lineages.above[i] == node)
    sd = world.radius / math.sqrt(count)
    new = within(rng, x / count, sd, world.width), within(rng, y / count, sd, world.height)
    old = paths.old[CENTRE_X, node], paths.old[CENTRE_Y, node]
    level = rng.random() * _centre_factor(paths, world, now, *old, -1, node)
    return new if level < _centre_factor(paths, world, now, *new, -1, node) else old


@step
def _merger_place(
    rng: np.random.Generator, world: World, paths: Paths, now: _Now, centre: tuple[float, float]
) -> tuple[float, float]:
    """Proposed by the normal factors of its own event and of the next to hit it."""
    node, top = now.node - 1, paths.parents[now.node - 1]
    x, y, sd = centre[0], centre[1], world.radius
    if top >= 0:
        x, y = (x + paths.old[CENTRE_X, top]) / 2, (y + paths.old[CENTRE_Y, top]) / 2
        sd /= math.sqrt(2)
    new = within(rng, x, sd, world.width), within(rng, y, sd, world.height)
    if top < 0:
        return new
    old = paths.old[X, node], paths.old[Y, node]
    more_inside = inside(world, *new) - inside(world, *old)
    if not rng.random() < _way_ratio(paths, world, now, top, old, new, more_inside, 0.0):
        return old
    overlap_ratio(paths.overlaps, world, now.overlap, paths.old[TIME, top], old, new, True)
    return new


@step
def _pass_merger(
    rng: np.random.Generator, events: Events, world: World, paths: Paths, now: _Now
) -> int:
    """Move its centre and its place. Gives the number of lineages that are left."""
    lineages, node, present = paths.lineages, now.node - 1, now.present
    centre = _merger_centre(rng, world, paths, now)
    place = _merger_place(rng, world, paths, now, centre)
    kept = _write(events, now.time, centre, place, paths.children[node])
    for position in range(present - 1, -1, -1):
        if lineages.above[position] == node:
            events.parents[paths.below[position]], present = kept, present - 1
            paths.below[position], paths.inside[position] = (
                paths.below[present],
                paths.inside[present],
            )
            paths.pulls[position] = paths.pulls[present]
            fill_gap(lineages, position, present)
    _put(paths, present, kept, place, inside(world, *place))
    aim(lineages, present, paths.parents[node])
    _set_pull(paths, world, present)
    return present + 1


@step
def _begin(events: Events, world: World, paths: Paths) -> int:
    for node in range(events.counts[NODES]):
        for column in range(len(paths.old)):
            paths.old[column, node] = events.nodes[node, column]
        paths.parents[node], paths.children[node] = events.parents[node], events.children[node]
    leaves = events.counts[NODES] = start(paths.lineages, events)
    for leaf in range(leaves):
        paths.below[leaf] = leaf
        paths.inside[leaf] = inside(world, events.nodes[leaf, X], events.nodes[leaf, Y])
        _set_pull(paths, world, leaf)
    return leaves


@step
def _total_pull(paths: Paths, present: int) -> float:
    total = 0.0
    for position in range(present):
        total += paths.pulls[position]
    return total


@step
def _overlap_after(overlaps: Overlaps, first: int, time: float) -> int:
    while overlaps.times[first] < time:
        first += 1
    return first


@step
def move_paths(rng: np.random.Generator, events: Events, world: World, paths: Paths) -> None:
    """The nodes must be numbered by time, and are so afterwards.

    The density divides by the proportion inside at a centre. Proposals are faster by a typical
    value of that, the scale, which keeps R near 1.
    """
    count, present = events.counts[NODES], _begin(events, world, paths)
    scale = inside(world, world.width / 4, world.height / 4)
    each = world.rate * world.impact / scale
    each *= min(_bridges(world.radius, world.width)) * min(_bridges(world.radius, world.height))
    time, overlap, wait, total = 0.0, 0, rng.standard_exponential(), _total_pull(paths, present)
    for node in range(events.counts[LEAVES], count):
        until = paths.old[TIME, node]
        while wait < each * total * (until - time) and not events.counts[FULL]:
            time, wait = time + wait / (each * total), rng.standard_exponential()
            overlap = _overlap_after(paths.overlaps, overlap, time)
            position, level = 0, rng.random() * total
            while position < present - 1 and level >= paths.pulls[position]:
                position, level = position + 1, level - paths.pulls[position]
            if _offer_jump(
                rng, events, world, paths, _Now(time, node, overlap, present), position, scale
            ):
                total += _set_pull(paths, world, position)
        time, wait = until, wait - each * total * (until - time)
        overlap = _overlap_after(paths.overlaps, overlap, time)
        now = _Now(time, node + 1, overlap, present)
        if paths.children[node] == 1:
            total += _set_pull(paths, world, _offer_removal(rng, events, world, paths, now, scale))
        else:
            present = _pass_merger(rng, events, world, paths, now)
            total = _total_pull(paths, present)
