"""The probability of a locus's data given its genealogy, by pruning (Felsenstein 1981)."""

import math
from typing import NamedTuple

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel, step
from quetzalpy_likelihood.chains.branches import TINY, along
from quetzalpy_likelihood.chains.cutting import across, cut, lineages_of
from quetzalpy_likelihood.chains.genealogy import TOO_MANY_EVENTS, Genealogy, prune, regraft
from quetzalpy_likelihood.mutation import Spectrum
from quetzalpy_likelihood.scaled_time import Scaled

_SPARE_EVENTS = 20_000
# A move is of any branch, of one that is cut, or of one that is cut and taken across the change.
_ANY, _CUT, _ACROSS = range(3)
_CYCLE = (_ANY, _CUT, _ACROSS, _ACROSS, _CUT, _ACROSS, _ACROSS)


class Observed(NamedTuple):
    """``states[leaf, pattern]``, of which one beyond the last state is unknown."""

    states: Ints
    sites: Ints
    spectrum: Spectrum
    rate: float


class _Messages(NamedTuple):
    """For the top of each branch, the probability of the data below it, by state and pattern.

    Each node has two copies, so that a move can be undone; ``copy`` says which is in force.
    """

    probabilities: Floats
    log_scales: Floats
    copy: Ints
    stale: Ints
    times: Floats
    below: Floats
    work: Floats


@kernel
def _new_messages(data: Observed) -> _Messages:
    nodes, states, patterns = 2 * len(data.states) - 1, data.spectrum.decays.size, data.sites.size
    flags, size = np.ones((2, nodes), np.int64), states * patterns
    probabilities, scales = np.empty((2, nodes, size)), np.empty((2, nodes))
    return _Messages(
        probabilities, scales, flags[0], flags[1], np.zeros(nodes), np.empty(size), np.empty(size)
    )


@step
def _gather(messages: _Messages, data: Observed, children: Ints, node: int) -> float:
    """Fill below for the bottom of the node's branch, and give its log scale."""
    below, patterns, states = messages.below, data.sites.size, data.spectrum.decays.size
    if node < len(data.states):
        for state in range(states):
            for pattern in range(patterns):
                seen = data.states[node, pattern]
                below[state * patterns + pattern] = (seen == state) | (seen == states)
        return 0.0
    first, second = children[node, 0], children[node, 1]
    one, other = (
        messages.probabilities[messages.copy[first], first],
        messages.probabilities[messages.copy[second], second],
    )
    total = 0.0
    for i in range(below.size):
        below[i] = one[i] * other[i]
        total += below[i]
    scale = (
        messages.log_scales[messages.copy[first], first]
        + messages.log_scales[messages.copy[second], second]
    )
    if total > 1e-20:
        return scale
    for i in range(below.size):
        below[i] /= total + TINY
    return scale + math.log(total + TINY)


@step
def _update(messages: _Messages, data: Observed, tree: Genealogy, events: int) -> float:
    """Recompute the stale branches and those above them, and give the log likelihood."""
    spectrum, root, patterns = data.spectrum, tree.what[events - 1], data.sites.size
    for event in range(events):
        node = tree.what[event]
        if node < 0:
            continue
        messages.times[node] = tree.when[event]
        for side in range(2):
            child = tree.children[node, side]
            if messages.stale[child]:
                messages.stale[node] = 1
                copy = messages.copy[child] = 1 - messages.copy[child]
                messages.log_scales[copy, child] = _gather(messages, data, tree.children, child)
                length = data.rate * (messages.times[node] - messages.times[child])
                above = messages.probabilities[copy, child]
                along(spectrum, length, messages.below, messages.work, above)
    messages.stale[root] = 0
    scale, total = _gather(messages, data, tree.children, root), 0.0
    for pattern in range(patterns):
        probability = TINY
        for state in range(spectrum.decays.size):
            probability += spectrum.frequencies[state] * messages.below[state * patterns + pattern]
        total += data.sites[pattern] * (math.log(probability) + scale)
    return total


@step
def _settle(messages: _Messages, accepted: bool) -> None:
    for node in range(messages.stale.size):
        messages.copy[node] ^= messages.stale[node] * (not accepted)
        messages.stale[node] = 0


@kernel
def pruned_likelihood(tree: Genealogy, data: Observed) -> float:
    """The log likelihood of one genealogy."""
    return _update(_new_messages(data), data, tree, tree.when.size)


@kernel
def _with_room(tree: Genealogy, room: int) -> Genealogy:
    when, what = np.empty(room), np.empty(room, np.int64)
    for event in range(tree.when.size):
        when[event], what[event] = tree.when[event], tree.what[event]
    return Genealogy(tree.children.copy(), when, what)


@step
def _time_of(tree: Genealogy, node: int) -> float:
    event = 0
    while tree.what[event] != node:
        event += 1
    return tree.when[event]


@kernel
def walk(
    rng: np.random.Generator,
    start: Genealogy,
    leaves: Ints,
    scaled: Scaled,
    data: Observed,
    moves: int,
) -> tuple[Genealogy, float, int]:
    """Make a number of moves. Gives the genealogy, its log likelihood, and the number accepted.

    That number is TOO_MANY_EVENTS if a branch changed deme too often to be stored.
    """
    events, messages, accepted = start.when.size, _new_messages(data), 0
    room = events + 2 + _SPARE_EVENTS * (scaled.sizes.size > 1)
    tree, rest, trial = _with_room(start, room), _with_room(start, room), _with_room(start, room)
    places, lineages = np.empty(len(tree.children), np.int64), np.empty(2, np.int64)
    present = _update(messages, data, tree, events)
    _settle(messages, True)
    candidates = lineages_of(data.states)
    for move in range(moves):
        kind = _CYCLE[move % len(_CYCLE)] if scaled.change.end else _ANY
        if kind == _ANY:
            branch, height = int(rng.random() * (places.size - 1)), 0.0
            branch += branch >= tree.what[events - 1]
        else:
            branch, height = cut(rng, tree, candidates)
        kept, parent, sibling, begins = prune(tree, events, branch, rest)
        pruned = (kept, parent, sibling, max(begins, height))
        if kind == _ACROSS and height < scaled.change.end:
            ends = _time_of(tree, parent)
            hazard, log_odds = across(rng, rest, kept, scaled.change, height, ends)
        else:
            hazard, log_odds = rng.standard_exponential(), 0.0
        count, joined = regraft(
            rng, rest, pruned, branch, hazard, leaves, scaled, trial, places, lineages
        )
        if count == TOO_MANY_EVENTS:
            return start, present, TOO_MANY_EVENTS
        messages.stale[branch] = messages.stale[sibling] = messages.stale[joined] = 1
        tried = _update(messages, data, trial, count)
        better = tried - present + log_odds > -rng.standard_exponential()
        _settle(messages, better)
        if better:
            tree, trial, events, present, accepted = trial, tree, count, tried, accepted + 1
    return (
        Genealogy(tree.children, tree.when[:events].copy(), tree.what[:events].copy()),
        present,
        accepted,
    )
