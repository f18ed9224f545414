"""Mutation models for alleles and microsatellites.

A branch of t generations carries Poisson(rate t) mutations. ``rate`` is per gene copy and
generation: one value, or one for each locus.
"""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.coalescence.genealogies import Genealogies
from quetzalpy.engine.mutations import step_within_bounds
from quetzalpy.engine.trees import inherit_from_roots, sum_from_roots
from quetzalpy.errors import InputError
from quetzalpy.expression.fields import (
    PROBABILITY,
    Quantity,
    Range,
    number,
    quantity,
)
from quetzalpy.keys import draw_key

_ANCESTRAL_REPEATS = 100


@attrs.frozen
class _Mutating:
    rate: Quantity | Sequence[Quantity] = quantity(PROBABILITY, or_list=True)

    def _mutations(self, rng: np.random.Generator, genealogies: Genealogies) -> Ints:
        """The number on the branch above each node."""
        rates = np.array(number(self.rate))  # type: ignore[arg-type]
        if rates.shape not in ((), (genealogies.loci,)):
            raise InputError(f"there are {rates.size} rates for {genealogies.loci} loci.")
        means = rates.reshape(-1, 1) * genealogies.branch_lengths
        ends = np.cumsum(means)
        if ends[-1] > ends.size / 4:
            return rng.poisson(means)
        # When mutations are few, it is quicker to scatter their total along the branches.
        hit = np.searchsorted(ends, rng.random(rng.poisson(ends[-1])) * ends[-1], "right")
        return np.bincount(hit, minlength=ends.size).reshape(means.shape)


@attrs.frozen
class IAM(_Mutating):
    """Infinite alleles: each mutation, and each founder without an ancestor, is a new allele."""

    def __call__(self, rng: np.random.Generator, genealogies: Genealogies) -> Ints:
        novel = (self._mutations(rng, genealogies) > 0) | genealogies.roots
        alleles = np.cumsum(novel[:, ::-1], axis=1)[:, ::-1] * novel
        inherit_from_roots(genealogies.parents, alleles)
        return alleles[:, : genealogies.leaves]


@attrs.frozen
class KAM(_Mutating):
    """K alleles: a mutation leads to any other of the ``states``. Roots are uniform among them."""

    states: Quantity = quantity(Range(2, 1e9))

    def __call__(self, rng: np.random.Generator, genealogies: Genealogies) -> Ints:
        states, changes = round(number(self.states)), self._mutations(rng, genealogies)
        mutated = np.divmod(np.flatnonzero(changes > 0), changes.shape[1])
        # After c mutations the state differs with this chance, and is then uniform among the rest.
        differs = (1 - 1 / states) * (1 - (-1 / (states - 1)) ** changes[mutated])
        shifts = rng.integers(1, states, differs.size)
        changes[mutated] = shifts * (rng.random(differs.size) < differs)
        changes[genealogies.roots] = rng.integers(states, size=genealogies.roots.sum())
        sum_from_roots(genealogies.parents, changes)
        return changes[:, : genealogies.leaves] % states + 1


@attrs.frozen
class SMM(_Mutating):
    """Stepwise: a mutation adds or removes one repeat. Roots share one size.

    With ``states``, sizes keep to a range of that many: a step beyond it is not taken, and the
    root is uniform within it.
    """

    states: Quantity | None = quantity(Range(2, 1000), default=None, kw_only=True)

    sizes: ClassVar[bool] = True

    def _steps(self) -> tuple[float, float]:
        """The share of steps that are sure to be single, and the ratio of the geometric others."""
        return 1.0, 0.0

    def __call__(self, rng: np.random.Generator, genealogies: Genealogies) -> Ints:
        changes = self._mutations(rng, genealogies)
        if self.states is not None:
            return self._bounded(rng, genealogies, changes, round(number(self.states)))
        mutated = np.divmod(np.flatnonzero(changes > 0), changes.shape[1])
        gains = rng.binomial(changes[mutated], 0.5)
        gained, lost = self._repeats(rng, np.array([gains, changes[mutated] - gains]))
        changes[mutated] = gained - lost
        sum_from_roots(genealogies.parents, changes)
        sizes = changes[:, : genealogies.leaves]
        return sizes + np.maximum(_ANCESTRAL_REPEATS, 1 - sizes.min(axis=1, keepdims=True))

    def _repeats(self, rng: np.random.Generator, steps: Ints) -> Ints:
        """The repeats that so many steps add up to."""
        single, p = self._steps()
        if p == 0:
            return steps
        geometric = rng.binomial(steps, 1 - single) if single else steps
        repeats, some = steps.copy(), geometric > 0
        repeats[some] += rng.negative_binomial(geometric[some], 1 - p)
        return repeats

    def _bounded(
        self, rng: np.random.Generator, genealogies: Genealogies, changes: Ints, states: int
    ) -> Ints:
        sizes = np.empty(changes.shape, np.int64)
        sizes[:] = rng.integers(states, size=(genealogies.loci, 1))
        # After this many steps, no trace of the earlier size is left.
        changes = np.minimum(changes, 50 * states**2)
        step_within_bounds(
            draw_key(rng), genealogies.parents, changes, *self._steps(), states, sizes
        )
        return sizes[:, : genealogies.leaves] + 1


@attrs.frozen
class GSM(SMM):
    """Generalised stepwise: a step is of k repeats with chance (1 - p) p^(k - 1)."""

    p: Quantity = quantity(Range(0, 1, open_high=True))

    def _steps(self) -> tuple[float, float]:
        return 0.0, number(self.p)


@attrs.frozen
class TPM(GSM):
    """Two-phase: a share ``single`` of the steps are of one repeat, and the rest as in ``GSM``."""

    single: Quantity = quantity(PROBABILITY)

    def _steps(self) -> tuple[float, float]:
        return number(self.single), number(self.p)
