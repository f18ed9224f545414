"""One chain: its start, and its sweeps through the moves that are given the empty events."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

import quetzalpy as qz
from quetzalpy.kit import Floats, Ints, kernel, quick_rng, step
from quetzalpy_slfv.backward import World
from quetzalpy_slfv.inference.events import (
    FULL,
    LEAVES,
    MOST_EVENTS,
    MOST_NODES,
    NODES,
    TIME,
    Events,
    X,
    Y,
    draw_timeline,
    events_of,
)
from quetzalpy_slfv.inference.jumps import move_jumps
from quetzalpy_slfv.inference.marginal import exposure_and_log_probability
from quetzalpy_slfv.inference.moves import move_centre, move_parent, move_place, move_time
from quetzalpy_slfv.inference.parameters import (
    IMPACT,
    NO_TABLES,
    RADIUS,
    RATE,
    Setting,
    Target,
    move_event_parameters,
    move_mutation_parameters,
    set_mutation,
    world_at,
)
from quetzalpy_slfv.inference.sequences import Pruning, keep, pruning_of, try_likelihood

RECORDED = ("tmrca", "root_x", "root_y", "hits", "mergers", "log_likelihood")
_ROUNDS_OF_JUMPS = 6
_FAR_TAIL = 20.0  # below the highest log density


@attrs.frozen
class Stretch:
    """One task of ``run_chains``. Its name and fields identify the stored tasks, so they stay.

    ``patterns`` has a row for each leaf; without the likelihood, it has no columns.
    """

    setting: Setting
    places: Floats
    patterns: Ints
    sites: Ints
    frequencies: Floats
    tables: Floats = attrs.field(default=NO_TABLES, metadata={"digest_if_set": True})

    @property
    def target(self) -> Target:
        return Target(*self.setting, self.tables)

    def __call__(self, rng: np.random.Generator, inputs: Mapping[str, Any]) -> dict[str, Any]:
        rng, logs, steps, leaves = quick_rng(rng), inputs["logs"], inputs["steps"], len(self.places)
        nodes, parents = (
            (inputs["nodes"], inputs["parents"]) if "nodes" in inputs else self._start(rng, logs)
        )
        events = events_of(nodes, parents, leaves)
        if "nodes" not in inputs:
            self._temper_rate(rng, events, logs)
        sweeps = np.arange(inputs["start"], inputs["stop"])
        tuning = (sweeps < inputs["burn_in"]) / np.sqrt(1.0 + sweeps)
        rows = np.empty((sweeps.size, logs.size + len(RECORDED)))
        more = self.advance(rng, events, inputs, tuning, rows)
        if events.counts[FULL]:
            raise qz.NoResult(
                f"A genealogy needs over {MOST_NODES:,} hits or {MOST_EVENTS:,} events, at a "
                f"rate of {math.exp(logs[0]):.3g}. Lower the prior of the rate."
            )
        state = {
            "nodes": events.nodes[: events.counts[NODES]],
            "parents": events.parents[: events.counts[NODES]],
        }
        return {"rows": rows, "logs": logs, "steps": steps, **state, **more}

    def advance(
        self,
        rng: np.random.Generator,
        events: Events,
        inputs: Mapping[str, Any],
        tuning: Floats,
        rows: Floats,
    ) -> dict[str, Any]:
        """Fill the rows, and change the events, logs and steps. Gives any more of the state."""
        logs, steps = inputs["logs"], inputs["steps"]
        _sweep(rng, events, self.pruning(), self.target, logs, steps, tuning, rows)
        return {}

    def pruning(self) -> Pruning:
        tips = (self.patterns[:, None] == np.c_[0:4]) | (self.patterns[:, None] == 4)
        return pruning_of(
            np.ascontiguousarray(tips, float),
            self.sites.astype(float),
            self.frequencies,
            len(self.setting.rates),
        )

    def _temper_rate(self, rng: np.random.Generator, events: Events, logs: Floats) -> None:
        """A rate far above the mergers' would fill the tree with jumps, which are slow to go."""
        width, height, priors = self.setting[:3]
        rate, impact, radius = np.exp(logs[: RADIUS + 1]).tolist()
        world = World(width, height, rate, impact, radius, False, math.inf)
        suited = (
            len(self.places) / exposure_and_log_probability(events, world)[0] * rng.uniform(1, 8)
        )
        low, high, table = priors.low[RATE], priors.high[RATE], self.tables[RATE]
        logs[RATE] = np.clip(math.log(suited), low, high)
        if table.size:  # the nearest cell that is not far in the prior's tails
            cells = np.flatnonzero(table > table.max() - _FAR_TAIL)
            middles = low + (high - low) * (cells + 0.5) / table.size
            logs[RATE] = middles[np.abs(middles - logs[RATE]).argmin()]

    def _start(self, rng: np.random.Generator, logs: Floats) -> tuple[Floats, Ints]:
        """Like joins like, by average linkage with some noise, and midway between the two."""
        leaves, known = len(self.places), self.patterns < 4
        differences = [
            ((row != self.patterns) & (row < 4) & known) @ self.sites for row in self.patterns
        ]
        distances = squareform(np.array(differences, float), checks=False)
        distances += rng.uniform(0.1, 2, distances.size)
        mergers = linkage(distances, "average")
        unit = 2 * self.sites.sum() * self.setting.rates[:, 0].mean() or math.exp(logs[0]) / leaves
        nodes, parents = np.zeros((2 * leaves - 1, 5)), np.full(2 * leaves - 1, -1)
        nodes[:leaves, X:], nodes[leaves:, TIME] = self.places, mergers[:, 2] / unit
        for node, pair in enumerate(mergers[:, :2].astype(int), start=leaves):
            parents[pair], nodes[node, 1:] = node, np.tile(nodes[pair, X:].mean(axis=0), 2)
        # An event exactly on a lineage could not have missed it.
        sides = np.tile([self.setting.width, self.setting.height], 2)
        nodes[leaves:, 1:] += 0.01 * (sides * rng.random((leaves - 1, 4)) - nodes[leaves:, 1:])
        return nodes, parents


@kernel
def _sweep(
    rng: np.random.Generator,
    events: Events,
    pruning: Pruning,
    target: Target,
    logs: Floats,
    steps: Floats,
    tuning: Floats,
    rows: Floats,
) -> None:
    """The number of jumps changes slowly, so its move and those of its parameters are repeated."""
    set_mutation(pruning, target, logs)
    for sweep in range(len(rows)):
        for repeat in range(_ROUNDS_OF_JUMPS):
            first = RADIUS if repeat % 2 else IMPACT
            exposure = move_event_parameters(rng, events, target, logs, steps, tuning[sweep], first)
            if not repeat:
                try_likelihood(pruning, events, True)
                keep(pruning, events)
                move_mutation_parameters(
                    rng, events, pruning, target, logs, steps, tuning[sweep], exposure
                )
            world = world_at(target, logs)
            draw_timeline(rng, events, world)
            if not repeat and not events.counts[FULL]:
                _move_tree(rng, events, world, pruning)
            if events.counts[FULL]:
                return
            move_jumps(rng, events, world)
        record(events, pruning, logs, rows[sweep])


@kernel
def _move_tree(rng: np.random.Generator, events: Events, world: World, pruning: Pruning) -> None:
    """No move changes the number of nodes, and so the number of times that it is made."""
    fraction = 3 * events.counts[LEAVES] / events.counts[NODES]
    hits = events.counts[NODES] - events.counts[LEAVES]
    for _ in range(hits):
        # At random, since the nodes' numbers follow their times, which the moves change.
        node = events.counts[LEAVES] + int(rng.random() * hits)
        if events.children[node] == 1 and rng.random() > fraction:
            continue  # where jumps are many, they come and go faster than they could move
        move_centre(rng, events, world, node)
        move_place(rng, events, world, node)
        move_time(rng, events, world, pruning, node)
    for _ in range(3 * events.counts[NODES]):
        move_parent(rng, events, world, pruning)


@step
def record(events: Events, pruning: Pruning, logs: Floats, row: Floats) -> None:
    root, mergers = events.counts[NODES] - 1, 0.0
    for node in range(root + 1):
        mergers += events.children[node] > 1
    time, x, y = events.nodes[root, TIME], events.nodes[root, X], events.nodes[root, Y]
    found = (time, x, y, root + 1.0 - events.counts[LEAVES], mergers, pruning.log_likelihood[0])
    for column in range(row.size):
        row[column] = logs[column] if column < logs.size else found[column - logs.size]
