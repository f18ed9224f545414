"""The genealogy of a sample, traced back through a history of strains."""

from typing import NamedTuple

import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats, Ints, kernel, quick_rng, step
from quetzalpy_ecoevo.evolution_sequence import TraitHistory


class _Nodes(NamedTuple):
    parents: Ints
    times: Floats  # forward
    strains: Ints


def trace(
    rng: np.random.Generator, history: TraitHistory, sample: Ints, merging: float
) -> qz.Genealogies:
    """Trace one locus, whose ``demes`` are strains. A pair in one coalesces at merging * b / n."""
    living, densities = np.concatenate(history.living), np.concatenate(history.densities)
    bounds = np.cumsum([0, *map(len, history.living)])
    size = 2 * sample.size - 1
    nodes = _Nodes(np.full(size, -1), np.full(size, history.duration), np.full(size, -1))
    nodes.strains[: sample.size] = sample
    rates = merging * history.births[living] / densities
    count = _trace(quick_rng(rng), nodes, history.times, history.parents, bounds, living, rates)
    roots = (nodes.parents < 0) & (np.arange(size) < count)
    return qz.Genealogies(
        nodes.parents[None],
        history.duration - nodes.times[None],
        np.array([count]),
        founding=history.duration,
        demes=nodes.strains[None],
        origins=np.where(roots, 0, -1)[None],
        time_unit="unknown",
    )


def in_mutations(
    history: TraitHistory, genealogies: qz.Genealogies, rate: float, loci: int
) -> qz.Genealogies:
    """The same at each locus, with each branch as long as the rate times the births along it."""
    at_founding, ages = np.zeros(history.parents.size), history.duration - history.times
    for strain, parent in enumerate(history.parents[1:].tolist(), start=1):
        waited = ages[parent] - ages[strain]
        at_founding[strain] = at_founding[parent] + history.births[parent] * waited
    strains = genealogies.demes
    # Ages are subtracted from ages, so that a merger at a founding is there exactly.
    lived = ages[strains] - genealogies.times
    births = at_founding[strains] + history.births[strains] * lived
    most = births[strains >= 0].max()
    tables = genealogies.parents, (most - births) * rate, genealogies.counts
    return qz.Genealogies(*(table.repeat(loci, axis=0) for table in tables), founding=most * rate)


@kernel
def _trace(
    rng: np.random.Generator,
    nodes: _Nodes,
    times: Floats,
    parents: Ints,
    bounds: Ints,
    living: Ints,
    rates: Floats,
) -> int:
    """Gives the number of nodes. Each strain's lineages are a chain, from its head."""
    count = (nodes.parents.size + 1) // 2
    heads, following = np.full(times.size, -1), np.full(nodes.parents.size, -1)
    members, end = np.empty(count, np.int64), nodes.times[0]
    for leaf in range(count):
        _push(heads, following, nodes.strains[leaf], leaf)
    for epoch in range(times.size - 1, -1, -1):
        for entry in range(bounds[epoch], bounds[epoch + 1]):
            strain, time = living[entry], end
            lineages = _take(heads, following, strain, members)
            while lineages > 1:
                time -= rng.standard_exponential() / (rates[entry] * lineages * (lineages - 1) / 2)
                if time <= times[epoch]:
                    break
                for _ in range(2):
                    chosen = int(rng.random() * lineages)
                    nodes.parents[members[chosen]], lineages = count, lineages - 1
                    members[chosen] = members[lineages]
                nodes.times[count], nodes.strains[count], members[lineages] = time, strain, count
                lineages, count = lineages + 1, count + 1
            for lineage in range(lineages):
                _push(heads, following, strain, members[lineage])
        end, lineages = times[epoch], _take(heads, following, epoch, members)
        if epoch and lineages:  # the epoch's new strain was founded by one child of its parent
            count = _found(nodes, members, lineages, count, epoch, end)
            _push(heads, following, parents[epoch], members[0])
    return count


@step
def _push(heads: Ints, following: Ints, strain: int, node: int) -> None:
    following[node], heads[strain] = heads[strain], node


@step
def _take(heads: Ints, following: Ints, strain: int, members: Ints) -> int:
    lineages = 0
    while heads[strain] >= 0:
        members[lineages] = heads[strain]
        heads[strain], lineages = following[heads[strain]], lineages + 1
    return lineages


@step
def _found(
    nodes: _Nodes, members: Ints, lineages: int, count: int, strain: int, time: float
) -> int:
    if lineages < 2:
        return count
    for lineage in range(lineages):
        nodes.parents[members[lineage]] = count
    nodes.times[count], nodes.strains[count], members[0] = time, strain, count
    return count + 1
