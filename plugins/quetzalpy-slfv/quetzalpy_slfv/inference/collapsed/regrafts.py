"""The move that cuts a branch, and simulates its lineage back again among the others.

The model is consistent under sampling. So given the other lineages' nodes, each of those hits one
more lineage with its usual probability, and the lineage has jumps of its own at the events that
miss all the others. This draws the branch from its exact conditional distribution under the model,
and the ratio is that of the sequences' probabilities alone. Beyond the root, the others' one
lineage is simulated for as far as it is needed.
"""

from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, step
from quetzalpy_slfv.backward import World, within
from quetzalpy_slfv.inference.collapsed.hits import centre_near, proposal_rate
from quetzalpy_slfv.inference.collapsed.lineages import FAR, Lineages, advance, aim, others_missed
from quetzalpy_slfv.inference.collapsed.tree import (
    Tree,
    keep,
    label_jumps,
    log_likelihood_gain,
    read_tree,
    regraft,
    restore,
    substitutions,
)
from quetzalpy_slfv.inference.events import (
    CENTRE_X,
    CENTRE_Y,
    LEAVES,
    MOST_NODES,
    NODES,
    TIME,
    Events,
    X,
    Y,
    hit_probability,
)
from quetzalpy_slfv.inference.moves import passes

_SCREEN = 3.5  # the first test takes this from the log likelihood of a less parsimonious tree


class Graft(NamedTuple):
    """Room for a new branch, and for putting it among the nodes."""

    jumps: Floats  # in the form of nodes
    jump_numbers: Ints
    nodes: Floats
    links: Ints  # each node's parent, children and branch
    numbers: Ints  # the new number of each node


def empty_graft() -> Graft:
    rows, numbers = np.empty((2, MOST_NODES, 5)), np.empty((2, MOST_NODES), np.int64)
    return Graft(rows[0], numbers[0], rows[1], np.empty((MOST_NODES, 3), np.int64), numbers[1])


@step
def _cut(events: Events, bottom: int, children: int) -> int:
    """Give the branch's jumps no children, to cut it, or one, to mend it. Gives its merger."""
    node = events.parents[bottom]
    while events.children[node] == 1 - children:
        events.children[node], node = children, events.parents[node]
    events.children[node] += 2 * children - 1
    return node


@step
def _others_at(events: Events, lineages: Lineages, bottom: int, first: int) -> int:
    """List the other lineages just before the first node, and give their number."""
    present = 0
    for node in range(first):
        lineages.above[present] = node
        present += (events.parents[node] >= first) & (node != bottom)
    for position in range(present):
        node = lineages.above[position]
        lineages.x[position], lineages.y[position] = events.nodes[node, X], events.nodes[node, Y]
        aim(lineages, position, events.parents[node])
    for position in range(present, lineages.x.size):
        lineages.x[position], lineages.y[position], lineages.above[position] = FAR, FAR, -1
    return present


@step
def _fill(
    rng: np.random.Generator, world: World, row: Floats, time: float, x: float, y: float
) -> None:
    """A node of that time and centre."""
    row[TIME], row[CENTRE_X], row[CENTRE_Y] = time, x, y
    row[X] = within(rng, x, world.radius, world.width)
    row[Y] = within(rng, y, world.radius, world.height)


@step
def _extend(rng: np.random.Generator, events: Events, world: World, lineages: Lineages) -> None:
    """Add the next jump of the one lineage that is left."""
    node = events.counts[NODES]
    time, x, y, hits = events.nodes[node - 1, TIME], 0.0, 0.0, False
    while not hits:
        time += rng.standard_exponential() / proposal_rate(world)
        x, y, hits = centre_near(rng, world, lineages.x[0], lineages.y[0])
    _fill(rng, world, events.nodes[node], time, x, y)
    events.parents[node - 1], events.parents[node], events.children[node] = node, -1, 1
    events.counts[NODES] += 1
    aim(lineages, 0, node)


@step
def _simulate(
    rng: np.random.Generator,
    events: Events,
    world: World,
    lineages: Lineages,
    graft: Graft,
    bottom: int,
) -> tuple[int, int]:
    """Gives the node that the lineage joins, or -1 if there is no room; and its number of jumps."""
    nodes, rate, first = events.nodes, proposal_rate(world), max(bottom + 1, events.counts[LEAVES])
    present, jumps = _others_at(events, lineages, bottom, first), 0
    x, y = nodes[bottom, X], nodes[bottom, Y]
    time = nodes[bottom, TIME] + rng.standard_exponential() / rate
    for node in range(first, MOST_NODES):
        if events.counts[NODES] + jumps >= MOST_NODES - 2:
            break
        if node == events.counts[NODES]:
            _extend(rng, events, world, lineages)
        if not events.children[node]:
            continue
        while time < nodes[node, TIME]:
            if events.counts[NODES] + jumps >= MOST_NODES - 2:
                return -1, 0
            across, up, hits = centre_near(rng, world, x, y)
            if hits and rng.random() < others_missed(lineages, world, present, across, up, -1, -2):
                _fill(rng, world, graft.jumps[jumps], time, across, up)
                x, y, jumps = graft.jumps[jumps, X], graft.jumps[jumps, Y], jumps + 1
            time += rng.standard_exponential() / rate
        level = rng.random()
        if level < world.impact and level < hit_probability(
            world, nodes[node, CENTRE_X] - x, nodes[node, CENTRE_Y] - y
        ):
            return node, jumps
        present = advance(lineages, events, present, node)
    return -1, 0


@step
def _copy_row(source: Floats, target: Floats) -> None:
    for column in range(5):
        target[column] = source[column]


@step
def _splice(events: Events, tree: Tree, graft: Graft, bottom: int, target: int, jumps: int) -> None:
    """Drop the old branch and all beyond the last merger, and number the rest with the jumps."""
    first, last = max(bottom + 1, events.counts[LEAVES]), events.counts[NODES] - 1
    events.children[target] += 1
    while events.children[last] < 2:
        last -= 1
    count, jump, links = first, 0, graft.links
    for node in range(first, last + 1):
        while jump < jumps and graft.jumps[jump, TIME] < events.nodes[node, TIME]:
            _copy_row(graft.jumps[jump], graft.nodes[count])
            links[count, 0], links[count, 1], graft.jump_numbers[jump] = target, 1, count
            count, jump = count + 1, jump + 1
        _copy_row(events.nodes[node], graft.nodes[count])
        links[count, 0], links[count, 1] = events.parents[node], events.children[node]
        links[count, 2], graft.numbers[node] = tree.branches[node], count
        count += events.children[node] > 0
    for node in range(first):
        parent = events.parents[node]
        events.parents[node] = graft.numbers[parent] if parent >= first else parent
    for node in range(first, count):
        _copy_row(graft.nodes[node], events.nodes[node])
        events.parents[node], events.children[node] = graft.numbers[links[node, 0]], links[node, 1]
        tree.branches[node] = links[node, 2]
    below = bottom
    for jump in range(jumps):
        events.parents[below] = graft.jump_numbers[jump]
        below = graft.jump_numbers[jump]
    events.parents[below], events.parents[count - 1] = graft.numbers[target], -1
    events.counts[NODES] = count
    label_jumps(tree, events)


@step
def _try_tree(
    rng: np.random.Generator,
    events: Events,
    tree: Tree,
    branch: int,
    target: int,
    root: int,
    steps: int,
) -> int:
    """Hang the branch from the target node, which may be beyond the root, if the sequences agree.

    Gives the substitutions that the new tree needs, or -1. Most trees need more than the old one's
    steps, and few of those pass a first test; the second allows for it (Christen and Fox 2005).
    """
    below, time = tree.branches[min(target, root)], events.nodes[target, TIME]
    top = regraft(tree, branch, below, time, events.children[target] == 1)
    new_steps = substitutions(tree)
    screen = _SCREEN * np.sign(steps - new_steps)
    if not (passes(rng, screen) and passes(rng, log_likelihood_gain(tree) - screen)):
        restore(tree)
        return -1
    keep(tree)
    tree.branches[target] = top
    return new_steps


@step
def move_branches(
    rng: np.random.Generator,
    events: Events,
    world: World,
    tree: Tree,
    lineages: Lineages,
    graft: Graft,
    tries: int,
) -> None:
    """Branches are chosen among all their possible numbers, so the choice is symmetric.

    One that comes back to its own merger is left as it was: other moves change paths more cheaply.
    """
    steps = read_tree(tree, events)
    for _ in range(tries):
        branch, root = int(rng.random() * tree.bottoms.size), events.counts[NODES] - 1
        bottom = tree.bottoms[branch]
        if not 0 <= bottom < root:
            continue
        old = _cut(events, bottom, 0)
        target, jumps = _simulate(rng, events, world, lineages, graft, bottom)
        found = -1
        if target not in (old, -1):
            found = _try_tree(rng, events, tree, branch, target, root, steps)
        if found >= 0:
            steps = found
            _splice(events, tree, graft, bottom, target, jumps)
        else:
            _cut(events, bottom, 1)
            events.counts[NODES], events.parents[root] = root + 1, -1
