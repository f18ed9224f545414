"""The probability of an alignment under HKY with gamma rates, by pruning (Felsenstein 1981).

A *branch* runs from a leaf or a merger, through any jumps, to the next merger. Its message is the
probability of the bases below it, by rate, base at its top and pattern. After a move, only the
branches whose length, top or descendants have changed are computed again.
"""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, step
from quetzalpy_slfv.inference.events import LEAVES, MOST_NODES, NODES, TIME, Events

_SLOT, _TOP, _CHILDREN = range(3)
_BASE, _HEAD, _NEXT, _CHANGED = range(4)
_KEPT, _TRIED = range(2)
_WIDTH = 16  # of a vectorised loop, whose leftover patterns would be slow


class Pruning(NamedTuple):
    tips: Floats  # a row for each leaf, by base and then pattern
    sites: Floats  # that show each pattern
    frequencies: Floats
    rates: Floats  # of each class of sites, in substitutions per unit of time
    kappa: Floats
    messages: Floats  # by slot
    branches: Ints  # as kept and as tried: each node's slot, top, and number of children
    lengths: Floats
    links: Ints
    taken: Ints  # which slots hold a message that is kept
    work: Floats
    log_likelihood: Floats  # as kept and as tried


def pruning_of(tips: Floats, sites: Floats, frequencies: Floats, classes: int) -> Pruning:
    spare = -sites.size % _WIDTH
    tips, sites = (
        np.pad(tips, ((0, 0), (0, 0), (0, spare)), constant_values=1),
        np.pad(sites, (0, spare)),
    )
    slots, size = 4 * len(tips), classes * 4 * sites.size
    return Pruning(
        tips.reshape(len(tips), 4 * sites.size),
        sites,
        frequencies,
        np.ones(classes),
        np.ones(1),
        np.empty((slots, size)),
        np.full((2, 3, MOST_NODES), -1),
        np.zeros((2, MOST_NODES)),
        np.zeros((4, MOST_NODES), np.int64),
        np.zeros(slots, np.int64),
        np.empty((2, size)),
        np.zeros(2),
    )


@step
def _link(pruning: Pruning, events: Events) -> None:
    """Chain the branches that end at each merger, from its head."""
    links, tried = pruning.links, pruning.branches[_TRIED]
    for node in range(events.counts[NODES]):
        links[_HEAD, node], links[_CHANGED, node] = -1, 0
        tried[_SLOT, node], tried[_CHILDREN, node] = -1, events.children[node]
    for node in events.order[: events.counts[NODES] - 1]:
        base, parent = (
            links[_BASE, node] if events.children[node] == 1 else node,
            events.parents[node],
        )
        if events.children[parent] == 1:
            links[_BASE, parent] = base
        else:
            links[_NEXT, base], links[_HEAD, parent], tried[_TOP, base] = (
                links[_HEAD, parent],
                base,
                parent,
            )


@step
def _gather(pruning: Pruning, node: int) -> None:
    """The probabilities at the bottom of a merger's branch, into work."""
    work, slots, links = pruning.work[0], pruning.branches[_TRIED, _SLOT], pruning.links
    first = links[_HEAD, node]
    branch = links[_NEXT, first]
    one, other = pruning.messages[slots[first]], pruning.messages[slots[branch]]
    for i in range(work.size):
        work[i] = one[i] * other[i]
    while links[_NEXT, branch] >= 0:
        branch = links[_NEXT, branch]
        other = pruning.messages[slots[branch]]
        for i in range(work.size):
            work[i] *= other[i]


@step
def send(pruning: Pruning, length: float, below: Floats, message: Floats) -> None:
    """Under HKY a base is drawn anew from all four, or from its own kind, or is left alone.

    A leaf's probabilities are the same for each class of rates, and are given once.
    """
    frequencies, kappa, patterns = pruning.frequencies, pruning.kappa[0], pruning.sites.size
    a, c, g, t = frequencies[0], frequencies[1], frequencies[2], frequencies[3]
    scale = 0.5 / ((a + g) * (c + t) + kappa * (a * g + c * t))
    for rate in range(pruning.rates.size):
        time, start = length * pruning.rates[rate] * scale, 4 * rate * (below.size == message.size)
        anew = -math.expm1(-time)
        for kind in range(2):
            first, second = frequencies[kind], frequencies[kind + 2]
            within = -(1 - anew) * math.expm1(-time * (first + second) * (kappa - 1))
            alone, own = 1 - anew - within, anew + within / (first + second)
            third, fourth = anew * frequencies[1 - kind], anew * frequencies[3 - kind]
            one, two = (
                below[(start + kind) * patterns :][:patterns],
                below[(start + kind + 2) * patterns :][:patterns],
            )
            three, four = (
                below[(start + 1 - kind) * patterns :][:patterns],
                below[(start + 3 - kind) * patterns :][:patterns],
            )
            upper, lower = (
                message[(4 * rate + kind) * patterns :][:patterns],
                message[(4 * rate + kind + 2) * patterns :][:patterns],
            )
            for i in range(one.size):
                drawn = (
                    own * (first * one[i] + second * two[i]) + third * three[i] + fourth * four[i]
                )
                upper[i], lower[i] = drawn + alone * one[i], drawn + alone * two[i]


@step
def at_root(pruning: Pruning) -> float:
    patterns, total = pruning.sites.size, 0.0
    probabilities = pruning.work[1][:patterns]
    for i in range(patterns):
        probabilities[i] = 1e-300
    for row in range(4 * pruning.rates.size):
        frequency, below = (
            pruning.frequencies[row % 4] / pruning.rates.size,
            pruning.work[0][row * patterns :][:patterns],
        )
        for i in range(patterns):
            probabilities[i] += frequency * below[i]
    for i in range(patterns):
        total += pruning.sites[i] * math.log(probabilities[i])
    return total


@step
def try_likelihood(pruning: Pruning, events: Events, afresh: bool) -> float:
    """The gain in log likelihood of the events as they now are, over those that were kept."""
    if not pruning.sites.size:
        return 0.0
    _link(pruning, events)
    (kept, tried), links, slot = (
        (pruning.branches[_KEPT], pruning.branches[_TRIED]),
        pruning.links,
        0,
    )
    for node in events.order[: events.counts[NODES] - 1]:
        if events.children[node] == 1:
            continue
        top = tried[_TOP, node]
        length = pruning.lengths[_TRIED, node] = events.nodes[top, TIME] - events.nodes[node, TIME]
        same = kept[_TOP, node] == top and kept[_CHILDREN, node] == events.children[node]
        if (
            same
            and length == pruning.lengths[_KEPT, node]
            and not (afresh or links[_CHANGED, node])
        ):
            tried[_SLOT, node] = kept[_SLOT, node]
            continue
        while pruning.taken[slot]:
            slot += 1
        if events.children[node]:
            _gather(pruning, node)
        below = pruning.work[0] if events.children[node] else pruning.tips[node]
        send(pruning, length, below, pruning.messages[slot])
        tried[_SLOT, node], links[_CHANGED, top], slot = slot, 1, slot + 1
    _gather(pruning, events.order[events.counts[NODES] - 1])
    pruning.log_likelihood[_TRIED] = at_root(pruning)
    return pruning.log_likelihood[_TRIED] - pruning.log_likelihood[_KEPT]


@step
def keep(pruning: Pruning, events: Events) -> None:
    """What was last tried."""
    if not pruning.sites.size:
        return
    for slot in range(4 * events.counts[LEAVES]):
        pruning.taken[slot] = 0
    for node in range(events.counts[NODES]):
        for field in range(3):
            pruning.branches[_KEPT, field, node] = pruning.branches[_TRIED, field, node]
        pruning.lengths[_KEPT, node] = pruning.lengths[_TRIED, node]
        if pruning.branches[_KEPT, _SLOT, node] >= 0:
            pruning.taken[pruning.branches[_KEPT, _SLOT, node]] = 1
    pruning.log_likelihood[_KEPT] = pruning.log_likelihood[_TRIED]
