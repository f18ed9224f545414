"""Auxiliary events that stand for the only integral in the density of the nodes.

Events that hit some lineage come at the sum of the lineages' own rates of being hit, less a
correction for those that hit several. The correction is the integral, over times and centres, of
rate / area times the *excess* m = sum(u) - 1 + product(1 - u), where u is the probability that a
lineage is hit. So the density has the factor exp(+integral). *Overlaps* are a Poisson process of
that intensity, whose own density has the factor exp(-integral). In the joint density the two
cancel, and a factor m rate / area is left for each overlap.

There are about as many overlaps as leaves, where the empty events may be hundreds of thousands.
"""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, kernel, step
from quetzalpy_slfv.backward import World
from quetzalpy_slfv.inference.collapsed.hits import centre_near, proposal_rate
from quetzalpy_slfv.inference.collapsed.lineages import Lineages, advance, padded, start
from quetzalpy_slfv.inference.events import (
    FULL,
    LEAVES,
    MOST_NODES,
    NODES,
    TIME,
    Events,
    hit_probability,
)


class Overlaps(NamedTuple):
    times: Floats  # in order, and then infinity
    x: Floats
    y: Floats
    excess: Floats
    missed: Floats  # the probability of missing all lineages


def no_overlaps() -> Overlaps:
    return Overlaps(*(np.full(MOST_NODES + 1, np.inf) for _ in Overlaps._fields))


@kernel
def draw_overlaps(
    rng: np.random.Generator, events: Events, world: World, lineages: Lineages, overlaps: Overlaps
) -> int:
    """Thin the events that each lineage proposes by m / sum(u), and give the number that are left.

    With k lineages, that ratio is at most (k - 1) impact / 2.
    """
    each = proposal_rate(world)
    present, count, time, wait = start(lineages, events), 0, 0.0, rng.standard_exponential()
    for node in range(events.counts[LEAVES], events.counts[NODES]):
        bound, until = min((present - 1) * world.impact / 2, 1.0), events.nodes[node, TIME]
        rate = each * present * bound
        while wait < rate * (until - time) and count < MOST_NODES:
            time, wait = time + wait / rate, rng.standard_exponential()
            chosen = int(rng.random() * present)
            x, y, stands = centre_near(rng, world, lineages.x[chosen], lineages.y[chosen])
            if not stands:
                continue
            hits, missed = 0.0, 1.0
            for i in range(padded(present)):
                hit = hit_probability(world, lineages.x[i] - x, lineages.y[i] - y)
                hits, missed = hits + hit, missed * (1 - hit)
            overlaps.times[count], overlaps.x[count], overlaps.y[count] = time, x, y
            overlaps.excess[count], overlaps.missed[count] = hits - 1 + missed, missed
            count += rng.random() * bound * hits < overlaps.excess[count]
        time, wait = until, wait - rate * (until - time)
        present = advance(lineages, events, present, node)
    overlaps.times[count] = math.inf
    events.counts[FULL] |= count == MOST_NODES
    return count


@step
def overlap_ratio(
    overlaps: Overlaps,
    world: World,
    first: int,
    until: float,
    old: tuple[float, float],
    new: tuple[float, float],
    keep: bool,
) -> float:
    """Of the excesses from the first overlap up to a time, if a lineage moves from old to new."""
    ratio, i = 1.0, first
    while overlaps.times[i] < until:
        before = hit_probability(world, overlaps.x[i] - old[0], overlaps.y[i] - old[1])
        after = hit_probability(world, overlaps.x[i] - new[0], overlaps.y[i] - new[1])
        others = overlaps.missed[i] / (1 - before)
        excess = max(overlaps.excess[i] + (after - before) * (1 - others), 1e-300)
        ratio *= excess / overlaps.excess[i]
        if keep:
            overlaps.excess[i], overlaps.missed[i] = excess, others * (1 - after)
        i += 1
    return ratio
