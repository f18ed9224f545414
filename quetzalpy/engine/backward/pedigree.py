"""The backward pass along one pedigree, which all the loci share.

An individual's parents, like its natal deme, come from a key of its own, so no pedigree is stored.
Here a lineage's ``individuals`` entry numbers a gene copy: in a diploid, twice the individual for
the maternal copy, and one more for the paternal. With separate sexes, even individuals are female.
"""

from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.engine.backward.lineages import Lineages, coalesce_at_addresses
from quetzalpy.engine.backward.natal_demes import (
    NatalLookup,
    find_natal_demes,
    listed_natal_deme,
    prepare_generation,
)
from quetzalpy.engine.forward.migration import Migration
from quetzalpy.engine.genealogies.tables import Nodes
from quetzalpy.engine.jit import inlined, long_kernel, subroutine, unsigned
from quetzalpy.engine.random_numbers import (
    NATAL_DEMES,
    PARENT_COPIES,
    PARENTS,
    Key,
    derive_key,
    generation_key,
    individual_key,
    uniform,
)

MODE, _MOTHER, _FATHER, _MALE_ORIGIN = range(4)  # the random numbers of an individual


class Inheritance(NamedTuple):
    """How individuals get their parents, and a set of markers its gene copies."""

    ploidy: int
    cloning: float
    one_parent: float  # the probability of cloning or selfing
    separate_sexes: bool
    maternal: bool
    males: Migration  # in the sparse form; it has no entries if males move as females do
    bearers: Ints  # work space: the individual that carries each lineage
    homes: Ints  # work space: its deme


@inlined
def parent_of(own: Key, paternal: int, size: int, separate_sexes: bool) -> int:
    u = uniform(own, _MOTHER + paternal)
    if separate_sexes and size > 1:
        return 2 * int(u * ((size + 1 - paternal) >> 1)) + paternal
    return int(u * size)


@inlined
def move_males(key: Key, rules: Inheritance, offspring: Floats, natal: Ints) -> None:
    """Redraw the males' natal demes. Where no male could come, they came as the females did."""
    for i in range(natal.size):
        if rules.bearers[i] & 1:
            u = uniform(individual_key(key, rules.homes[i], rules.bearers[i]), _MALE_ORIGIN)
            natal[i] = listed_natal_deme(rules.males, offspring, rules.homes[i], u, natal[i])


@subroutine
def _address_parents(
    key: Key, meiosis: Key, rules: Inheritance, sizes: Ints, natal: Ints, copies: Ints, into: Ints
) -> None:
    """Write the parental gene copy of each lineage. key is the pedigree's, meiosis the locus's."""
    diploid, biparental = rules.ploidy - 1, int(not rules.maternal)
    homes, bearers, sexes = rules.homes, rules.bearers, rules.separate_sexes
    cloning, one_parent = rules.cloning, rules.one_parent
    for i in range(natal.size):
        into[i] = sizes[unsigned(natal[i])]
    # With the sizes at hand, and no step that waits for the last, this loop is vectorised.
    for i in range(natal.size):
        coin = int(np.int64(derive_key(meiosis, i & ~63) >> unsigned(i & 63))) & 1
        own = individual_key(key, homes[i], bearers[i])
        side, mode = copies[i] & 1 if diploid else coin * biparental, uniform(own, MODE)
        parent = parent_of(own, side * (mode >= one_parent), into[i], sexes)
        inherited = side if mode < cloning else coin
        into[i] = (int(np.int64(natal[i])) << 32) + (parent << diploid) + (inherited & diploid)


@long_kernel
def trace_pedigree(
    history_key: Key,
    key: Key,
    rules: Inheritance,
    generations: int,
    start: int,
    migration: Migration,
    lookup: NatalLookup,
    sizes: Ints,
    offspring: Floats,
    lineages: Lineages,
    nodes: Nodes,
) -> None:
    """Do as ``trace_lineages`` does, along the history's pedigree."""
    for step in range(offspring.shape[0] - 1, -1, -1):
        t, born = start + step, offspring[step]
        natal_key = generation_key(history_key, NATAL_DEMES, t)
        parent_key = generation_key(history_key, PARENTS, t)
        copy_key = generation_key(key, PARENT_COPIES, t)
        bound = prepare_generation(migration, lookup, born)
        for locus in range(lineages.counts.size):
            demes = lineages.demes[locus, : lineages.counts[locus]]
            copies, meiosis = lineages.individuals[locus], derive_key(copy_key, locus)
            for i in range(demes.size):
                rules.bearers[i], rules.homes[i] = copies[i] >> (rules.ploidy - 1), demes[i]
            find_natal_demes(natal_key, migration, lookup, born, bound, demes, rules.bearers)
            if rules.males.entries.size:
                move_males(parent_key, rules, born, demes)
            _address_parents(
                parent_key, meiosis, rules, sizes[step], demes, copies, lineages.addresses
            )
            coalesce_at_addresses(0, float(generations - t), locus, lineages, nodes)
