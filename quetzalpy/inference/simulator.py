"""Rows of a reference table, by index. This is what a worker is sent."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from quetzalpy.arrays import Array
from quetzalpy.errors import InputError, SimulationFailure, listing
from quetzalpy.execution.code_versions import code_versions
from quetzalpy.execution.random_streams import PRIOR_BLOCKS, SIMULATIONS, Streams
from quetzalpy.expression.binding import Deferred, as_mapping, require_names
from quetzalpy.inference.priors.blocks import with_vectors
from quetzalpy.inference.priors.forms import draw_columns, parameter_class, prior_given
from quetzalpy.inference.reference_table import OK, ReferenceTable
from quetzalpy.protocols import GenerativeModel, Summary
from quetzalpy.protocols.capabilities import provides, summary_input
from quetzalpy.protocols.inference import (
    ChecksParameters,
    HasDefaultSummaries,
    NamesParameters,
    SummarisesBatches,
)
from quetzalpy.protocols.shortcuts import has_shortcut

_BLOCK = 500  # the prior is drawn in blocks of this size; changing it changes every seed's results
_CHECKED_DRAWS = 20
_Outcome = tuple[dict[int, str], dict[str, Array]]  # failures by row, and summaries


class Batch(NamedTuple):
    """Simulations to run: at the values given, or else at those that the prior gives them."""

    indices: range
    purpose: int = SIMULATIONS
    values: Mapping[str, Array] | None = None

    def split(self, count: int) -> tuple["Batch", "Batch"]:
        return self._part(slice(count)), self._part(slice(count, None))

    def within(self, indices: range) -> "Batch":
        return self._part(
            slice(indices.start - self.indices.start, indices.stop - self.indices.start)
        )

    def _part(self, rows: slice) -> "Batch":
        values = None if self.values is None else {k: v[rows] for k, v in self.values.items()}
        return Batch(self.indices[rows], self.purpose, values)


def _as_summaries(summaries: Sequence[Summary]) -> tuple[Summary, ...]:
    listed = (summaries,) if callable(summaries) else tuple(summaries)
    for summary in listed:
        if not callable(summary) or (isinstance(summary, type) and "__call__" in vars(summary)):
            raise InputError(f"{summary!r} is not a summary. Give a function, or an instance.")
    return listed


def summarise(summaries: Sequence[Summary], data: Any) -> dict[str, float]:
    """All summaries of one data set. One that gives bare numbers lends them its own name."""
    data = summary_input(data)
    row: dict[str, float] = {}
    for summary in summaries:
        result: Any = summary(data)
        name = getattr(summary, "__name__", type(summary).__name__).replace("<lambda>", "summary")
        if not isinstance(result, Mapping):
            several = np.ndim(result) > 0
            result = {f"{name}_{i}": v for i, v in enumerate(result)} if several else {name: result}
        for column, value in result.items():
            if column in row:
                raise InputError(f'Two summaries give a column "{column}". Remove or rename one.')
            try:
                row[column] = float(value)
            except (TypeError, ValueError):
                raise InputError(
                    f'The summary "{column}" must be a number, not {value!r}.'
                ) from None
    return row


class Simulator:
    def __init__(
        self,
        model: GenerativeModel,
        prior: Any,
        fixed: Any,
        summaries: Sequence[Summary],
        seed: int,
    ) -> None:
        if not callable(model):
            raise InputError(f"A model is called as model(rng, parameters); {model!r} cannot be.")
        self.prior, self.fixed, self._vectors = prior_given(prior, as_mapping(fixed))
        self.model, self.summaries, self.streams = model, _as_summaries(summaries), Streams(seed)
        own_class = None if fixed is None or isinstance(fixed, Mapping) else type(fixed)
        self._into = parameter_class(self.prior) or own_class
        self._batched = (
            cast(SummarisesBatches, model) if has_shortcut(model, "summarise_batch") else None
        )
        self._latest_block: tuple[int, dict[str, Array]] | None = None

    def with_summaries(self, summaries: Sequence[Summary]) -> "Simulator":
        other = copy.copy(self)
        other.summaries = _as_summaries(summaries)
        vars(other).pop("code", None)
        return other

    def with_model(self, model: GenerativeModel) -> "Simulator":
        """For single simulations of another model of the same parameters, with no summaries."""
        other = self.with_summaries(())
        other.model, other._batched = model, None
        return other

    def with_default_summaries(self) -> "Simulator":
        model = self.example_model()
        return self.with_summaries(model.summaries if provides(model, HasDefaultSummaries) else ())

    @cached_property
    def code(self) -> dict[str, str]:
        """The versions of the user's and the plugins' code that simulations run."""
        return code_versions(self.model, self.prior, self.summaries)

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(self._block(0))

    def draws(self, start: int, stop: int) -> dict[str, Array]:
        """The parameters of those simulations that are drawn from the prior."""
        first = start // _BLOCK
        blocks = [self._block(number) for number in range(first, (stop - 1) // _BLOCK + 1)]
        rows = slice(start - first * _BLOCK, stop - first * _BLOCK)
        return {name: np.concatenate([each[name] for each in blocks])[rows] for name in blocks[0]}

    def _block(self, number: int) -> dict[str, Array]:
        if self._latest_block is None or self._latest_block[0] != number:
            rng = self.streams.generator(PRIOR_BLOCKS, number)
            self._latest_block = number, draw_columns(self.prior, rng, _BLOCK)
        return self._latest_block[1]

    def check(self) -> None:
        """Find bad input before the long work, as far as the model can tell."""
        draws = self.draws(0, _CHECKED_DRAWS)
        if provides(self.model, ChecksParameters):
            for row in range(_CHECKED_DRAWS if draws else 1):
                values = {name: column[row].item() for name, column in draws.items()}
                try:
                    self.model.check(self._parameters(values))
                except InputError as error:
                    raise _with_values(error, values) from None
        if provides(self.model, NamesParameters):
            require_names(self.model.parameter_names, [*draws, *self.fixed])

    def example_parameters(self) -> dict[str, Any]:
        """The fixed values, and the prior's first draw."""
        return self.with_vectors(self._values(0) | self.fixed)

    def example_model(self) -> Any:
        return model_at(self.model, self.example_parameters())

    def _values(self, index: int) -> dict[str, Any]:
        return {name: column.item() for name, column in self.draws(index, index + 1).items()}

    def data(self, index: int) -> Any:
        """What the model gives in one simulation."""
        return self.simulate(SIMULATIONS, index, self._values(index))

    def rows(self, batch: Batch) -> ReferenceTable:
        start, stop, count = batch.indices.start, batch.indices.stop, len(batch.indices)
        draws = self.draws(start, stop) if batch.values is None else dict(batch.values)
        fixed = {name: np.full(count, v) for name, v in self.fixed.items() if np.isscalar(v)}
        kept: list[Any] | None = None if self.summaries else [None] * count
        outcome = self._in_one_call(batch, {**draws, **fixed})
        failures, summaries = outcome or self._one_by_one(batch, draws, kept)
        status, failed = np.full(count, OK, object), list(failures)
        status[failed] = list(failures.values())
        for column in summaries.values():
            column[failed] = np.nan
        names = ["index", "status", "weight", *draws, *fixed, *summaries]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f'Two columns would be named "{repeated[0]}". Rename the parameter.')
        return ReferenceTable(np.arange(start, stop), status, {**draws, **fixed}, summaries, kept)

    def _in_one_call(self, batch: Batch, parameters: dict[str, Array]) -> _Outcome | None:
        if not self.summaries or self._batched is None:
            return None
        keys = self.streams.first_numbers(batch.purpose, batch.indices)
        return self._batched.summarise_batch(keys, self.with_vectors(parameters), self.summaries)

    def _one_by_one(
        self, batch: Batch, draws: dict[str, Array], kept: list[Any] | None
    ) -> _Outcome:
        failures: dict[int, str] = {}
        summaries: dict[str, Array] = {}
        for row, index in enumerate(batch.indices):
            values = {name: column[row].item() for name, column in draws.items()}
            try:
                data = self.simulate(batch.purpose, index, values)
                found = summarise(self.summaries, data)
            except SimulationFailure as failure:
                failures[row] = str(failure) or "failed"
                continue
            for name, value in found.items():
                if name not in summaries:
                    summaries[name] = np.full(len(batch.indices), np.nan)
                summaries[name][row] = value
            if kept is not None:
                kept[row] = data
            del data  # a history can be most of the memory budget
        return failures, summaries

    def with_vectors(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The values of all the parameters, and each vector as an array too."""
        return with_vectors(values, self._vectors) if self._vectors else dict(values)

    def with_fixed(self, drawn: Mapping[str, Any]) -> dict[str, Any]:
        """All that the model is given at one draw: the fixed values, those drawn, and vectors."""
        return self.with_vectors({**self.fixed, **drawn})

    def _parameters(self, values: Mapping[str, Any]) -> Any:
        parameters = {**values, **self.fixed}
        if self._vectors:
            parameters = with_vectors(parameters, self._vectors, keep_elements=self._into is None)
        return parameters if self._into is None else self._into(**parameters)

    def simulate(self, purpose: int, index: int, values: Mapping[str, Any]) -> Any:
        return self.simulate_with(self.streams.generator(purpose, index), values)

    def simulate_with(self, rng: np.random.Generator, values: Mapping[str, Any]) -> Any:
        try:
            return self.model(rng, self._parameters(values))
        except InputError as error:
            raise _with_values(error, values) from None


def model_at(model: Any, parameters: Mapping[str, Any]) -> Any:
    """The model; or, if it is made anew for each simulation, that of these parameters."""
    return model.make(parameters) if isinstance(model, Deferred) else model


def _with_values(error: InputError, values: Mapping[str, Any]) -> InputError:
    drawn = listing(f"{name} = {value:.6g}" for name, value in values.items())
    return InputError(f"{error}\nThe prior had given {drawn}.") if values else error
