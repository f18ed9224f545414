"""Tables of genealogies, a row per locus, in which a parent comes after its children."""

from typing import NamedTuple

from quetzalpy.arrays import Floats, Ints
from quetzalpy.engine.growth import fill
from quetzalpy.engine.jit import inlined, kernel


class Nodes(NamedTuple):
    counts: Ints  # nodes in use at each locus
    parents: Ints  # -1 at a root
    times: Floats
    demes: Ints


@inlined
def join(nodes: Nodes, locus: int, holder: int, newcomer: int, time: float, deme: int) -> int:
    """The parent of two nodes that meet; holder itself if it was made in this same merger."""
    if nodes.times[locus, holder] < time:
        parent = nodes.counts[locus]
        nodes.counts[locus] += 1
        nodes.times[locus, parent], nodes.demes[locus, parent] = time, deme
        nodes.parents[locus, holder] = parent
        holder = parent
    nodes.parents[locus, newcomer] = holder
    return holder


@kernel
def measure_clusters(nodes: Nodes, leaves: int, age: float, work: Ints, result: Floats) -> None:
    """The number of subtrees cut off at an age, and the leaves of the largest, for each locus."""
    for locus in range(nodes.counts.size):
        fill(work[:leaves], 1)
        fill(work[leaves:], 0)
        clusters = largest = 0
        for node in range(nodes.counts[locus]):
            parent = nodes.parents[locus, node]
            if parent >= 0 and nodes.times[locus, parent] <= age:
                work[parent] += work[node]
            elif work[node] > 0:
                clusters += 1
                largest = max(largest, work[node])
        result[locus, 0], result[locus, 1] = clusters, largest


@kernel
def sum_from_roots(parents: Ints, values: Ints) -> None:
    """Add to each node's value those of all its ancestors."""
    for locus in range(parents.shape[0]):
        for node in range(parents.shape[1] - 1, -1, -1):
            if parents[locus, node] >= 0:
                values[locus, node] += values[locus, parents[locus, node]]


@kernel
def inherit_from_roots(parents: Ints, values: Ints) -> None:
    """Replace each zero by the value of the nearest ancestor that has one."""
    for locus in range(parents.shape[0]):
        for node in range(parents.shape[1] - 1, -1, -1):
            if parents[locus, node] >= 0 and values[locus, node] == 0:
                values[locus, node] = values[locus, parents[locus, node]]
