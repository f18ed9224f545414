"""Traces a recombining chromosome back through Wright-Fisher demes, generation by generation.

Where demes self or clone, whole individuals migrate, and each one's parents come from a key of its
own, so all chromosomes follow one pedigree. Under random mating each gene copy migrates on its own,
as in ``structured.discrete``. A generation is then a series of trials, and a run of generations in
which nothing happens is skipped in one step. A deme's parents are numbered as they are chosen.
"""

import math

from quetzalpy.arrays import Ints
from quetzalpy.engine.chromosomes.landscape import (
    COINS,
    CROSSOVERS,
    LEVELS,
    TRIALS,
    address_parents,
    coin_of,
)
from quetzalpy.engine.chromosomes.meiosis import Strands, transmit
from quetzalpy.engine.chromosomes.segments import LINEAGES, GeneticMap, Tables
from quetzalpy.engine.jit import inlined, long_kernel, subroutine
from quetzalpy.engine.random_numbers import Key, generation_key, individual_key, uniform
from quetzalpy.engine.structured.demes import Timeline, is_constant, size_at, source_of

_MIGRATES, _SOURCE, _MOVES = 4, 5, 6  # an individual's random numbers, after the pedigree's


@inlined
def _hazard(probability: float) -> float:
    if probability < 1e-5:  # the series is then exact to rounding, and much faster
        return probability * (1.0 + probability * (0.5 + probability / 3.0))
    return -math.log1p(-min(probability, 1.0))


@inlined
def _individuals(timeline: Timeline, epoch: int, deme: int, age: float) -> float:
    return max(math.floor(size_at(timeline, epoch, deme, age) + 0.5), 1.0)


@inlined
def _after_mass_moves(own: Key, timeline: Timeline, epochs: tuple[int, int], deme: int) -> int:
    """Return an individual's natal deme after the pulses and splits between two epochs."""
    for move in range(timeline.first_moves[epochs[0] + 1], timeline.first_moves[epochs[1] + 1]):
        route, draw = timeline.sizes.size + move, _MOVES + 2 * move
        if deme == timeline.move_demes[move] and uniform(own, draw) < timeline.probabilities[route]:
            deme = source_of(timeline, route, uniform(own, draw + 1))
    return deme


@inlined
def _epoch_at(timeline: Timeline, epoch: int, age: float) -> int:
    while timeline.ages[epoch + 1] <= age:
        epoch += 1
    return epoch


@subroutine
def _follow_pedigree(
    keys: tuple[Key, Key],
    timeline: Timeline,
    epochs: tuple[int, int],
    age: float,
    count: int,
    strands: Strands,
) -> None:
    for i in range(count):
        deme, copy = strands.addresses[i] >> 32, strands.addresses[i] & 0xFFFFFFFF
        own = individual_key(keys[0], deme, copy >> strands.shift)
        route = epochs[0] * timeline.demes + deme
        if uniform(own, _MIGRATES) < timeline.probabilities[route]:
            deme = source_of(timeline, route, uniform(own, _SOURCE))
        deme = _after_mass_moves(own, timeline, epochs, deme)
        cell, size = epochs[1] * timeline.demes + deme, _individuals(timeline, epochs[1], deme, age)
        rules = timeline.mating[0, cell], timeline.mating[1, cell], False
        address_parents(own, coin_of(keys[1], i), deme, int(size), rules, i, strands)


@subroutine
def _steady_hazard(
    timeline: Timeline, epoch: int, count: int, strands: Strands, taken: Ints
) -> float:
    """Return the hazard of a migration or a shared parent, or infinity if it would not last."""
    total = 0.0
    for i in range(count):
        deme = strands.addresses[i] >> 32
        cell = epoch * timeline.demes + deme
        if not is_constant(timeline, cell):
            total = math.inf
        size = max(math.floor(timeline.sizes[cell] + 0.5), 1.0)
        total += _hazard(timeline.probabilities[cell])
        for _ in range(2 - strands.shift):
            total += _hazard(taken[deme] / size)
            taken[deme] += 1
    for i in range(count):
        taken[strands.addresses[i] >> 32] = 0
    return total


@subroutine
def _try_parents(
    keys: tuple[Key, Key],
    level: float,
    timeline: Timeline,
    epochs: tuple[int, int],
    age: float,
    count: int,
    strands: Strands,
    taken: Ints,
) -> None:
    """A diploid's gene copy has one parent, and a haploid has two."""
    for i in range(count):
        own, coin = individual_key(keys[0], 0, i), coin_of(keys[1], i)
        deme = strands.addresses[i] >> 32
        route = epochs[0] * timeline.demes + deme
        level -= _hazard(timeline.probabilities[route])
        if level < 0.0:
            deme = source_of(timeline, route, uniform(own, _SOURCE))
            level = -math.log(uniform(own, _MIGRATES))
        deme = _after_mass_moves(own, timeline, epochs, deme)
        size = _individuals(timeline, epochs[1], deme, age)
        for side in range(2 - strands.shift):
            parent = taken[deme]
            level -= _hazard(parent / size)
            if level < 0.0:
                parent = int(uniform(own, side) * parent)
                level = -math.log(uniform(own, 2 + side))
            else:
                taken[deme] += 1
            strands.parents[i, side ^ coin] = (deme << 32) + (parent << strands.shift)
        if strands.shift:
            strands.parents[i, 1 - coin] = strands.parents[i, coin] + 1
    for i in range(count):
        taken[strands.parents[i, 0] >> 32] = 0


@inlined
def _skip(
    levels: tuple[float, float],
    room: float,
    timeline: Timeline,
    epoch: int,
    count: int,
    strands: Strands,
    taken: Ints,
) -> tuple[float, float, float]:
    """Return the generations without an event, and both levels after them."""
    span = 0.0
    for i in range(count):
        span += strands.spans[i]
        if span > levels[0]:
            return 0.0, levels[0], levels[1]
    hazard = _steady_hazard(timeline, epoch, count, strands, taken)
    if hazard > levels[1]:
        return 0.0, levels[0], levels[1]
    skipped = min(levels[0] / span, levels[1] / hazard, room)
    if skipped == math.inf:
        return skipped, 0.0, 0.0
    skipped = float(math.floor(min(skipped, 1e15)))
    return skipped, max(levels[0] - skipped * span, 0.0), max(levels[1] - skipped * hazard, 0.0)


@long_kernel
def trace_in_demes(
    keys: tuple[Key, Key],
    pedigree: bool,
    timeline: Timeline,
    age: float,
    until: float,
    taken: Ints,
    genome: GeneticMap,
    strands: Strands,
    tables: Tables,
) -> float:
    """Go back from one whole age to another, and return the age at which a table filled up.

    That is ``until`` if none did, and NaN if the lineages can never coalesce. keys has that of the
    pedigree, and that of the chromosome. taken has a zero for each deme.
    """
    (pedigree_key, key), epoch = keys, _epoch_at(timeline, 0, age)
    while age < until and tables.used[LINEAGES] > 0:
        t, skipped, count = int(age), 0.0, tables.used[LINEAGES]
        own = generation_key(key, LEVELS, t)
        crossover, trial = -math.log(uniform(own, 0)), -math.log(uniform(own, 1))
        if not pedigree:
            room = max(min(until, timeline.ages[epoch + 1]) - age - 1.0, 0.0)
            levels = crossover, trial
            skipped, crossover, trial = _skip(levels, room, timeline, epoch, count, strands, taken)
            if skipped == math.inf:
                return math.nan
        then, coins = age + skipped + 1.0, generation_key(key, COINS, t)
        epochs = epoch, _epoch_at(timeline, epoch, then)
        if pedigree:
            both = generation_key(pedigree_key, TRIALS, t), coins
            _follow_pedigree(both, timeline, epochs, then, count, strands)
        else:
            both = generation_key(key, TRIALS, t), coins
            _try_parents(both, trial, timeline, epochs, then, count, strands, taken)
        if not transmit(
            generation_key(key, CROSSOVERS, t), crossover, then, genome, strands, tables
        ):
            return age
        age, epoch = then, epochs[1]
    return until
