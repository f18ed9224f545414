"""Traces a recombining chromosome back along the pedigree of a spatial history."""

import math

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.engine.backward.natal_demes import NatalLookup, find_natal_demes, prepare_generation
from quetzalpy.engine.backward.pedigree import MODE, Inheritance, move_males, parent_of
from quetzalpy.engine.chromosomes.meiosis import Strands, transmit
from quetzalpy.engine.chromosomes.segments import LINEAGES, GeneticMap, Tables
from quetzalpy.engine.forward.migration import Migration
from quetzalpy.engine.jit import inlined, long_kernel, unsigned
from quetzalpy.engine.random_numbers import (
    NATAL_DEMES,
    PARENTS,
    Key,
    derive_key,
    generation_key,
    individual_key,
    uniform,
)

COINS, CROSSOVERS, LEVELS, TRIALS = range(4)  # the streams of a chromosome


@inlined
def address_parents(
    own: Key,
    coin: int,
    deme: int,
    size: int,
    rules: tuple[float, float, bool],
    i: int,
    strands: Strands,
) -> None:
    """Write the parental copies of lineage i, whose individual has that key and natal deme.

    rules has the probabilities of cloning and of one parent, and whether the sexes are separate.
    """
    cloning, one_parent, sexes = rules
    mode, home = uniform(own, MODE), int(np.int64(deme)) << 32
    if strands.shift:
        side = strands.addresses[i] & 1
        parent = home + 2 * parent_of(own, side * (mode >= one_parent), size, sexes)
        strands.parents[i, 0] = parent + (side if mode < cloning else coin)
        strands.parents[i, 1] = -1 if mode < cloning else parent + 1 - coin
    elif mode < one_parent:
        strands.parents[i, 0], strands.parents[i, 1] = home + parent_of(own, 0, size, sexes), -1
    else:
        strands.parents[i, 0] = home + parent_of(own, coin, size, sexes)
        strands.parents[i, 1] = home + parent_of(own, 1 - coin, size, sexes)


@inlined
def coin_of(key: Key, i: int) -> int:
    return int(np.int64(derive_key(key, i) >> unsigned(63)))


@long_kernel
def trace_chromosome(
    history_key: Key,
    key: Key,
    rules: Inheritance,
    dates: tuple[int, int],
    moves: tuple[Migration, NatalLookup, Ints],
    sizes: Ints,
    offspring: Floats,
    genome: GeneticMap,
    strands: Strands,
    tables: Tables,
) -> int:
    """Go back one generation per row of offspring. Return the rows left if a table fills up.

    dates has the history's last generation and that of the first row. moves ends with work space
    for the natal demes.
    """
    (generations, start), (migration, lookup, work) = dates, moves
    mating = rules.cloning, rules.one_parent, rules.separate_sexes
    for step in range(offspring.shape[0] - 1, -1, -1):
        t, born, natal = start + step, offspring[step], work[: tables.used[LINEAGES]]
        if natal.size == 0:
            break
        for i in range(natal.size):
            rules.homes[i] = natal[i] = strands.addresses[i] >> 32
            rules.bearers[i] = (strands.addresses[i] & 0xFFFFFFFF) >> strands.shift
        natal_key = generation_key(history_key, NATAL_DEMES, t)
        parent_key, coins = generation_key(history_key, PARENTS, t), generation_key(key, COINS, t)
        bound = prepare_generation(migration, lookup, born)
        find_natal_demes(natal_key, migration, lookup, born, bound, natal, rules.bearers)
        if rules.males.entries.size:
            move_males(parent_key, rules, born, natal)
        for i in range(natal.size):
            own = individual_key(parent_key, rules.homes[i], rules.bearers[i])
            size = sizes[step, unsigned(natal[i])]
            address_parents(own, coin_of(coins, i), natal[i], size, mating, i, strands)
        level = -math.log(uniform(generation_key(key, LEVELS, t), 0))
        crossovers = generation_key(key, CROSSOVERS, t)
        if not transmit(crossovers, level, float(generations - t), genome, strands, tables):
            return step + 1
    return 0
