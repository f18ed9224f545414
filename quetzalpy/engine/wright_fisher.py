"""The exact genealogy of one Wright-Fisher population, at a cost per merger, not per generation.

Within a generation, lineages pick parents in turn. With d parents already taken among M, the next
lineage hits one of them with probability d / M. hazards[d] = -log P(d lineages pick d parents), so
one exponential number finds the next hit, however many generations away.
"""

import math

from quetzalpy.arrays import Floats, Ints
from quetzalpy.engine.counter import Key, derive, uniform
from quetzalpy.engine.jit import inlined, kernel
from quetzalpy.engine.trees import Nodes, join


@inlined
def _parents_before_hit(hazards: Floats, level: float, low: int, high: int) -> int:
    """The largest d in low..high with hazards[d] <= level."""
    while low < high:
        middle = (low + high + 1) // 2
        if hazards[middle] <= level:
            low = middle
        else:
            high = middle - 1
    return low


@inlined
def _coalesce_locus(
    key: Key, time: float, hazards: Floats, tips: Ints, nodes: Nodes, locus: int
) -> None:
    count, draws = tips.size, 0
    while count > 1:
        level = -math.log(uniform(key, draws))
        quiet = level // hazards[count]
        time += quiet + 1.0
        level -= quiet * hazards[count] if quiet > 0.0 else 0.0
        taken = _parents_before_hit(hazards, level, 1, count - 1)
        while taken < count:
            hit = int(uniform(key, draws + 1) * taken)
            tips[hit] = join(nodes, locus, tips[hit], tips[taken], time, -1)
            count -= 1
            tips[taken] = tips[count]
            level = hazards[taken] - math.log(uniform(key, draws + 2))
            taken = _parents_before_hit(hazards, level, taken, count)
            draws += 2
        draws += 1


@kernel
def coalesce(key: Key, age: float, hazards: Floats, nodes: Nodes, work: Ints) -> None:
    """Merge the roots of each locus, which are distinct gene copies at the given age."""
    for locus in range(nodes.counts.size):
        roots = 0
        for node in range(nodes.counts[locus]):
            if nodes.parents[locus, node] < 0:
                work[roots] = node
                roots += 1
        _coalesce_locus(derive(key, locus), age, hazards, work[:roots], nodes, locus)
