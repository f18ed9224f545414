"""The sweeps of a chain without empty events."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from quetzalpy.kit import Floats, kernel
from quetzalpy_slfv.inference.chain import Stretch, record
from quetzalpy_slfv.inference.collapsed.overlaps import draw_overlaps
from quetzalpy_slfv.inference.collapsed.paths import Paths, move_paths, paths_of
from quetzalpy_slfv.inference.collapsed.regrafts import Graft, empty_graft, move_branches
from quetzalpy_slfv.inference.collapsed.ridge import Distances, distances_of, move_along_ridge
from quetzalpy_slfv.inference.collapsed.times import move_epochs, move_mutation_and_scale
from quetzalpy_slfv.inference.collapsed.tree import Tree, tree_of
from quetzalpy_slfv.inference.events import FULL, LEAVES, NODES, Events
from quetzalpy_slfv.inference.parameters import Target, set_mutation, world_at

USUAL_HITS = "usual_hits"  # the part of the state that only this chain has
_FEWEST_ROUNDS, _HITS_PER_ROUND, _MOST_ROUNDS = 3, 200, 12
_PRUNED_PER_ROUND = 16_000  # leaves times the numbers in a message
_REGRAFTS = 6  # that are tried in a sweep, for each leaf
_MEMORY = 0.05  # times the tuning, the weight of a sweep in the usual number of hits


class _Room(NamedTuple):
    paths: Paths
    graft: Graft
    distances: Distances


@attrs.frozen
class CollapsedStretch(Stretch):
    """As ``Stretch``. Its name identifies the stored tasks, so it stays."""

    def advance(
        self,
        rng: np.random.Generator,
        events: Events,
        inputs: Mapping[str, Any],
        tuning: Floats,
        rows: Floats,
    ) -> dict[str, Any]:
        leaves, tree = len(self.places), tree_of(self.pruning())
        room = _Room(paths_of(leaves), empty_graft(), distances_of(rng, leaves))
        logs, steps, hits = inputs["logs"], inputs["steps"], float(inputs.get(USUAL_HITS, leaves))
        hits = _sweep(rng, events, tree, room, self.target, logs, steps, hits, tuning, rows)
        return {USUAL_HITS: hits}


@kernel
def _sweep(
    rng: np.random.Generator,
    events: Events,
    tree: Tree,
    room: _Room,
    target: Target,
    logs: Floats,
    steps: Floats,
    usual_hits: float,
    tuning: Floats,
    rows: Floats,
) -> float:
    """Gives the usual number of hits, which only the burn-in changes.

    The more jumps there are, the more tightly they hold the parameters, and the more rounds of
    their moves a sweep has. To take that from the current state would bias the chain. Where
    pruning is dear, further rounds are cheap beside the tree's moves, and so there are more too.
    """
    paths, lineages, overlaps = room.paths, room.paths.lineages, room.paths.overlaps
    fewest = _FEWEST_ROUNDS + events.counts[LEAVES] * tree.pruning.work[0].size // _PRUNED_PER_ROUND
    set_mutation(tree.pruning, target, logs)
    for sweep in range(len(rows)):
        rounds = min(fewest + int(usual_hits / _HITS_PER_ROUND), _MOST_ROUNDS)
        tune, tries = tuning[sweep], _REGRAFTS * events.counts[LEAVES]
        move_branches(rng, events, world_at(target, logs), tree, lineages, room.graft, tries)
        move_mutation_and_scale(rng, events, tree, target, logs, steps, tune)
        for repeat in range(rounds):
            world = world_at(target, logs)
            count = draw_overlaps(rng, events, world, lineages, overlaps)
            if not repeat:
                move_epochs(rng, events, world, tree, overlaps, count)
            move_paths(rng, events, world, paths)
            if events.counts[FULL]:
                return usual_hits
            move_along_ridge(
                rng, events, lineages, overlaps, room.distances, target, logs, steps, tune
            )
        usual_hits += _MEMORY * tune * (events.counts[NODES] - events.counts[LEAVES] - usual_hits)
        record(events, tree.pruning, logs, rows[sweep])
    return usual_hits
