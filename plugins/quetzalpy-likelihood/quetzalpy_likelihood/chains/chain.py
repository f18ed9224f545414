"""One chain over the parameters and a genealogy for each locus."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import attrs
import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats, quick_rng, value_of
from quetzalpy_likelihood.chains.genealogy import TOO_MANY_EVENTS, Genealogy, log_density
from quetzalpy_likelihood.chains.pruning import Observed, pruned_likelihood, walk
from quetzalpy_likelihood.chains.shearing import duration_axis, shift
from quetzalpy_likelihood.chains.starting import first_genealogy
from quetzalpy_likelihood.chains.warping import same_drift, same_side
from quetzalpy_likelihood.loci import Locus
from quetzalpy_likelihood.models import can_change
from quetzalpy_likelihood.scaled_model import Model
from quetzalpy_likelihood.scaled_time import Change, Scaled

Warp = Callable[[Floats, Change, Change], tuple[Floats, float]]

_TARGET = 0.35  # the proportion of a parameter's steps to accept
_FEWEST_MOVES = 50  # of a genealogy in a sweep; they cost less than those of the parameters
_MORE_MOVES = 2  # times as many under a change of size
# By kind of move, how the times follow the parameters. The last is only for a change of size.
_WARPS = (None, same_drift, same_side)
_MOVES_BY_PARAMETER = (0.6, 0.6, 2.6)  # of each kind, in a sweep under a change of size


def first_steps(spreads: Floats, *, changing: bool) -> Floats:
    """By kind of move, a step along each parameter, and along each pair of them either way."""
    axes = np.diag(spreads / 4)
    pairs = [a + sign * b for a, b in combinations(axes, 2) for sign in (1, -1)]
    return np.array([[*axes, *pairs]] * (2 + changing))


class _Point(NamedTuple):
    """The parameters, and all that follows from them alone."""

    position: Floats
    log_prior: float
    scaled: Scaled
    data: list[Observed]


@attrs.frozen
class Stretch:
    """One task of ``run_chains``. Its name and fields identify the stored tasks, so they stay.

    A ``position`` holds the parameters, or their logarithms where ``logs`` says so.
    """

    model: Model
    loci: tuple[Locus, ...]
    prior: Any
    fixed: Mapping[str, Any]
    logs: Mapping[str, bool]
    likelihood: bool

    def __call__(self, rng: np.random.Generator, inputs: Mapping[str, Any]) -> dict[str, Any]:
        rng, point = quick_rng(rng), self.point(inputs["position"])
        assert point is not None
        trees = [
            Genealogy(*(inputs[f"{field} {i}"] for field in Genealogy._fields))
            if "when 0" in inputs
            else first_genealogy(rng, locus, point.scaled.change)
            for i, locus in enumerate(self.loci)
        ]
        chain, rows = _Chain(self, rng, point, trees, inputs["steps"]), []
        for sweep in range(int(inputs["start"]), int(inputs["stop"])):
            accepted = chain.sweep(1 / math.sqrt(1 + sweep) if sweep < inputs["burn_in"] else 0)
            rows.append([*chain.point.position, chain.log_likelihood, accepted])
        state = {
            f"{k} {i}": v for i, tree in enumerate(chain.trees) for k, v in tree._asdict().items()
        }
        return {
            "trace": np.array(rows),
            "position": chain.point.position,
            "steps": chain.steps,
            **state,
        }

    def values(self, positions: Floats) -> dict[str, Any]:
        columns = zip(self.logs.items(), np.moveaxis(positions, -1, 0), strict=True)
        return {name: np.exp(column) if log else column for (name, log), column in columns}

    def point(self, position: Floats, data: list[Observed] | None = None) -> _Point | None:
        """None outside the prior. The ``data`` may be given, if no mutation model has changed."""
        values = self.values(position[None])
        log_prior = float(self.prior.log_density(values)[0] + position @ list(self.logs.values()))
        if not log_prior > -np.inf:
            return None
        parameters = {**self.fixed, **{name: value.item() for name, value in values.items()}}
        data = data or [self._observed(locus, parameters) for locus in self.loci]
        return _Point(position, log_prior, self.model.scaled(parameters), data)

    def _observed(self, locus: Locus, parameters: Mapping[str, Any]) -> Observed:
        spectrum = locus.mutation.spectrum(parameters, locus.frequencies)
        rate = value_of(locus.mutation, "relative_rate", parameters)
        return Observed(
            np.ascontiguousarray(locus.states), locus.sites * self.likelihood, spectrum, rate
        )


class _Chain:
    def __init__(
        self,
        stretch: Stretch,
        rng: np.random.Generator,
        point: _Point,
        trees: list[Genealogy],
        steps: Floats,
    ) -> None:
        self._stretch, self._rng, self._loci = stretch, rng, stretch.loci
        self.point, self.trees, self.steps, self.log_likelihood = point, trees, steps, 0.0
        in_mutation = frozenset().union(*(locus.mutation.parameter_names for locus in self._loci))
        self._in_mutation = [name in in_mutation for name in stretch.logs]
        each = _MORE_MOVES if can_change(stretch.model) else 1
        self._moves = [each * max(locus.demes.size, _FEWEST_MOVES) for locus in self._loci]

    def sweep(self, tuning: float) -> float:
        """Move the genealogies, then the parameters. Returns the genealogies' acceptance rate."""
        self.log_likelihood, accepted = 0.0, 0
        for i, (locus, data) in enumerate(zip(self._loci, self.point.data, strict=True)):
            given = (locus.demes, self.point.scaled, data, self._moves[i])
            self.trees[i], log_likelihood, count = walk(self._rng, self.trees[i], *given)
            if count == TOO_MANY_EVENTS:
                raise qz.NoResult("Lineages change deme too often to follow. Give M a lower prior.")
            self.log_likelihood, accepted = self.log_likelihood + log_likelihood, accepted + count
        self._log_density = self._density(self.trees, self.point)
        for kind, direction, scale in self._schedule():
            moved = self._move(scale * self.steps[kind, direction], _WARPS[kind])
            if scale == 1:
                self.steps[kind, direction] *= math.exp(tuning * (moved - _TARGET))
        return accepted / sum(self._moves)

    def _schedule(self) -> Iterator[tuple[int, int, float]]:
        """The kind, the direction and the scale of each move of the parameters in a sweep."""
        kinds, directions, parameters = self.steps.shape
        if kinds < len(_WARPS):
            for kind, direction in np.ndindex(kinds, directions):
                if direction < parameters or self._rng.random() < parameters / directions:
                    yield kind, direction, 1.0
            return
        # A recent contraction leaves theta a long tail, where steps must be longer than elsewhere.
        for kind, often in enumerate(_MOVES_BY_PARAMETER):
            for _ in range(math.ceil(often * parameters)):
                along_one = self._rng.random() < 0.6
                direction = self._rng.integers(parameters if along_one else directions)
                yield kind, int(direction), 4.0 if self._rng.random() < 0.25 else 1.0

    def _move(self, step: Floats, warp: Warp | None) -> bool:
        """Many loci pin theta down, given their times. So a warp carries those along."""
        position = self.point.position + step * self._rng.standard_normal()
        if warp is same_side:
            position = self._sheared(position)
        mutating = step[self._in_mutation].any()
        if (point := self._stretch.point(position, None if mutating else self.point.data)) is None:
            return False
        trees, gain = self.trees, point.log_prior - self.point.log_prior
        old, new = self.point.scaled.change, point.scaled.change
        if carried := warp is not None and old != new:
            times, jacobians = zip(*(warp(tree.when, old, new) for tree in trees), strict=True)
            trees = [tree._replace(when=when) for tree, when in zip(trees, times, strict=True)]
            gain += sum(jacobians)
        density, log_likelihood = self._density(trees, point), self.log_likelihood
        if carried or mutating:
            log_likelihood = sum(map(pruned_likelihood, trees, point.data))
        gain += density - self._log_density + log_likelihood - self.log_likelihood
        if moved := gain > -self._rng.standard_exponential():
            self.point, self.trees = point, trees
            self._log_density, self.log_likelihood = density, log_likelihood
        return bool(moved)

    def _sheared(self, position: Floats) -> Floats:
        stretch, model = self._stretch, self._stretch.model
        if can_change(model) and (axis := duration_axis(model, stretch.logs)) is not None:
            ends = np.array([self.point.position, position])
            ends[:, axis] = 0
            with np.errstate(all="ignore"):  # the end may lie outside the prior
                position[axis] += shift(model, {**stretch.fixed, **stretch.values(ends)})
        return position

    def _density(self, trees: Sequence[Genealogy], point: _Point) -> float:
        return sum(
            log_density(t, k.demes, point.scaled) for t, k in zip(trees, self._loci, strict=True)
        )
