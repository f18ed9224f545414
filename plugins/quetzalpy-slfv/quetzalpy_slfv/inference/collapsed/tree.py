"""The tree of leaves and mergers, without the jumps, and the probability of the sequences on it.

A *branch* runs up from a leaf or a merger, and keeps its number through the moves. A move edits
the tried tree, and only the branches that it marks as stale are pruned again.
"""

from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, step
from quetzalpy_slfv.inference.collapsed.parsimony import STEPS, join, leaf_rows
from quetzalpy_slfv.inference.events import MOST_NODES, NODES, TIME, Events
from quetzalpy_slfv.inference.sequences import Pruning, at_root, send

_TOP, _FIRST, _SIBLING, _SLOT = range(4)  # the branch above, the first below, and the next beside
_NONE, _UNUSED = -1, -2


class Tree(NamedTuple):
    links: Ints  # as tried; a row for each branch
    times: Floats  # as tried; of each branch's bottom
    kept_links: Ints
    kept_times: Floats
    stale: Ints  # a list of branches, and at the end their number
    branches: Ints  # by node: the branch that its lineage is part of
    bottoms: Ints  # by branch: its leaf or merger, or -1 if the number is not in use
    pruning: Pruning
    parsimony: Ints  # a row for each slot of messages
    below: Ints  # room for the slots of a merger's children


def tree_of(pruning: Pruning) -> Tree:
    size = 2 * len(pruning.tips) - 1
    parsimony = np.zeros((2 * size + 1, STEPS + 1), np.int64)
    parsimony[: size + 1] = leaf_rows(pruning.tips, pruning.sites).repeat(2, axis=0)
    return Tree(
        links=np.zeros((size, 4), np.int64),
        times=np.zeros(size),
        kept_links=np.zeros((size, 4), np.int64),
        kept_times=np.zeros(size),
        stale=np.zeros(size + 1, np.int64),
        branches=np.zeros(MOST_NODES, np.int64),
        bottoms=np.zeros(size, np.int64),
        pruning=pruning,
        parsimony=parsimony,
        below=np.zeros(size, np.int64),
    )


@step
def _hang(tree: Tree, branch: int, top: int) -> None:
    tree.links[branch, _TOP] = top
    if top != _NONE:
        tree.links[branch, _SIBLING], tree.links[top, _FIRST] = tree.links[top, _FIRST], branch


@step
def _unhang(tree: Tree, branch: int) -> int:
    """Gives the branch that it hung from."""
    links, top = tree.links, tree.links[branch, _TOP]
    if top != _NONE:
        before, column = top, _FIRST
        while links[before, column] != branch:
            before, column = links[before, column], _SIBLING
        links[before, column] = links[branch, _SIBLING]
    return top


@step
def mark_stale(tree: Tree, branch: int) -> None:
    """With those above it. A stale branch takes the other of its two slots of messages."""
    while branch >= 0 and tree.links[branch, _SLOT] == tree.kept_links[branch, _SLOT]:
        tree.links[branch, _SLOT] ^= 1
        place = tree.stale[-1]
        while place and tree.times[tree.stale[place - 1]] > tree.times[branch]:
            tree.stale[place], place = tree.stale[place - 1], place - 1
        tree.stale[place], tree.stale[-1] = branch, tree.stale[-1] + 1
        branch = tree.links[branch, _TOP]


@step
def mark_all_stale(tree: Tree) -> None:
    for branch in range(tree.times.size):
        if tree.links[branch, _TOP] != _UNUSED:
            mark_stale(tree, branch)


@step
def _message(tree: Tree, branch: int) -> int:
    return 2 * branch + tree.links[branch, _SLOT]


@step
def _list_below(tree: Tree, branch: int) -> int:
    """The slots of a merger's children, into below. Gives their number."""
    count, child = 0, tree.links[branch, _FIRST]
    while child != _NONE:
        tree.below[count] = _message(tree, child)
        count, child = count + 1, tree.links[child, _SIBLING]
    return count


@step
def substitutions(tree: Tree) -> int:
    """That the tried tree needs, by parsimony. Some branch must be stale."""
    for branch in tree.stale[: tree.stale[-1]]:
        if branch >= len(tree.pruning.tips):
            join(tree.parsimony, tree.below[: _list_below(tree, branch)], _message(tree, branch))
    return tree.parsimony[_message(tree, tree.stale[tree.stale[-1] - 1]), STEPS]


@step
def _gather(tree: Tree, branch: int) -> None:
    """The probabilities at the bottom of a merger's branch, into the pruning's work."""
    work, messages, count = tree.pruning.work[0], tree.pruning.messages, _list_below(tree, branch)
    one, other = messages[tree.below[0]], messages[tree.below[1]]
    for i in range(work.size):
        work[i] = one[i] * other[i]
    for slot in tree.below[2:count]:
        other = messages[slot]
        for i in range(work.size):
            work[i] *= other[i]


@step
def log_likelihood_gain(tree: Tree) -> float:
    """Of the tried tree, over the one that was kept. Then keep or restore must follow."""
    pruning = tree.pruning
    if not pruning.sites.size:
        return 0.0
    for branch in tree.stale[: tree.stale[-1]]:
        top, merger = tree.links[branch, _TOP], branch >= len(pruning.tips)
        if merger:
            _gather(tree, branch)
        if top == _NONE:
            pruning.log_likelihood[1] = at_root(pruning)
        else:
            below = pruning.work[0] if merger else pruning.tips[branch]
            length = tree.times[top] - tree.times[branch]
            send(pruning, length, below, pruning.messages[_message(tree, branch)])
    return pruning.log_likelihood[1] - pruning.log_likelihood[0]


@step
def _copy(links: Ints, times: Floats, to_links: Ints, to_times: Floats) -> None:
    for branch in range(times.size):
        to_times[branch] = times[branch]
    for i in range(links.size):
        to_links.flat[i] = links.flat[i]


@step
def keep(tree: Tree) -> None:
    _copy(tree.links, tree.times, tree.kept_links, tree.kept_times)
    tree.pruning.log_likelihood[0], tree.stale[-1] = tree.pruning.log_likelihood[1], 0


@step
def restore(tree: Tree) -> None:
    _copy(tree.kept_links, tree.kept_times, tree.links, tree.times)
    tree.pruning.log_likelihood[1], tree.stale[-1] = tree.pruning.log_likelihood[0], 0


@step
def label_jumps(tree: Tree, events: Events) -> None:
    """From the branches of the leaves and mergers, find those of the jumps, and the bottoms."""
    for branch in range(tree.bottoms.size):
        tree.bottoms[branch] = -1
    for node in range(events.counts[NODES]):
        parent = events.parents[node]
        if events.children[node] != 1:
            tree.bottoms[tree.branches[node]] = node
        if parent >= 0 and events.children[parent] == 1:
            tree.branches[parent] = tree.branches[node]


@step
def read_tree(tree: Tree, events: Events) -> int:
    """From nodes that are numbered by time, as the branches then are. Gives its substitutions.

    Those stay right through regrafts that count them, and no other move keeps them.
    """
    count = 0
    for branch in range(tree.times.size):
        tree.links[branch, _TOP], tree.links[branch, _FIRST] = _UNUSED, _NONE
    for node in range(events.counts[NODES]):
        if events.children[node] != 1:
            tree.branches[node], tree.times[count] = count, events.nodes[node, TIME]
            tree.links[count, _TOP], count = _NONE, count + 1
    label_jumps(tree, events)
    for node in range(events.counts[NODES] - 1):
        if events.children[events.parents[node]] > 1:
            _hang(tree, tree.branches[node], tree.branches[events.parents[node]])
    keep(tree)
    mark_all_stale(tree)
    steps = substitutions(tree)
    log_likelihood_gain(tree)
    keep(tree)
    return steps


@step
def regraft(tree: Tree, branch: int, target: int, time: float, new_merger: bool) -> int:
    """Hang a branch from the target's bottom, or from a new merger on the target at that time.

    A merger that is left with one child goes, and the child takes its branch. Gives the new top.
    """
    links, old = tree.links, _unhang(tree, branch)
    left, spare = old, old
    if links[links[old, _FIRST], _SIBLING] == _NONE:
        left = links[old, _FIRST]
        _hang(tree, left, _unhang(tree, old))
        links[old, _TOP] = _UNUSED
        target = left if target == old else target
    if new_merger:
        while links[spare, _TOP] != _UNUSED:
            spare = (spare + 1) % len(links)
        tree.times[spare], links[spare, _FIRST] = time, _NONE
        _hang(tree, spare, _unhang(tree, target))
        _hang(tree, target, spare)
        mark_stale(tree, target)
        target = spare
    _hang(tree, branch, target)
    mark_stale(tree, branch)
    mark_stale(tree, left)
    return target
