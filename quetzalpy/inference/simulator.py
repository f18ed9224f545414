"""Rows of a reference table, by index. This is what a worker is sent."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from quetzalpy.arrays import Array
from quetzalpy.errors import InputError, SimulationFailure, listing
from quetzalpy.expression.binding import Deferred, as_mapping, require_names
from quetzalpy.inference.priors import as_prior, draw_columns
from quetzalpy.inference.streams import PRIOR_BLOCKS, SIMULATIONS, Streams
from quetzalpy.inference.table import OK, ReferenceTable
from quetzalpy.protocols import GenerativeModel, Summary

_BLOCK = 500  # the prior is drawn in blocks of this size; changing it changes every seed's results
_CHECKED_DRAWS = 20
_Outcome = tuple[dict[int, str], dict[str, Array]]  # failures by row, and summaries


def summarise(summaries: Sequence[Summary], data: Any) -> dict[str, float]:
    """All summaries of one data set. One that gives bare numbers lends them its own name."""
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
        self.model, self.prior = model, as_prior(prior)
        self.summaries = (summaries,) if callable(summaries) else tuple(summaries)
        for summary in self.summaries:
            if not callable(summary) or (isinstance(summary, type) and "__call__" in vars(summary)):
                raise InputError(f"{summary!r} is not a summary. Give a function, or an instance.")
        self.fixed, self.streams = dict(as_mapping(fixed)), Streams(seed)
        own_class = None if fixed is None or isinstance(fixed, Mapping) else type(fixed)
        self._into = getattr(self.prior, "into", None) or own_class
        self._latest_block: tuple[int, dict[str, Array]] | None = None

    def draws(self, start: int, stop: int) -> dict[str, Array]:
        """The parameters of those simulations that are drawn from the prior."""
        first = start // _BLOCK
        blocks = [self._block(number) for number in range(first, (stop - 1) // _BLOCK + 1)]
        rows = slice(start - first * _BLOCK, stop - first * _BLOCK)
        return {
            name: np.concatenate([block[name] for block in blocks])[rows]
            for name in blocks[0]
            if name not in self.fixed
        }

    def _block(self, number: int) -> dict[str, Array]:
        if self._latest_block is None or self._latest_block[0] != number:
            rng = self.streams.generator(PRIOR_BLOCKS, number)
            self._latest_block = number, draw_columns(self.prior, rng, _BLOCK)
        return self._latest_block[1]

    def check(self) -> None:
        """Find bad input before the long work, as far as the model can tell."""
        draws = self.draws(0, _CHECKED_DRAWS)
        if hasattr(self.model, "check"):
            for row in range(_CHECKED_DRAWS if draws else 1):
                values = {name: column[row].item() for name, column in draws.items()}
                try:
                    self.model.check(self._parameters(values))
                except InputError as error:
                    raise _with_values(error, values) from None
        require_names(getattr(self.model, "parameter_names", ()), [*draws, *self.fixed])

    def example_model(self) -> Any:
        """The model; or, if it is made anew for each simulation, that of the first."""
        if not isinstance(self.model, Deferred):
            return self.model
        return self.model.make({k: v.item() for k, v in self.draws(0, 1).items()} | self.fixed)

    def data(self, index: int) -> Any:
        """What the model gives in one simulation."""
        values = {name: column.item() for name, column in self.draws(index, index + 1).items()}
        return self._simulate(index, values)

    def rows(self, start: int, stop: int) -> ReferenceTable:
        draws, count = self.draws(start, stop), stop - start
        fixed = {name: np.full(count, v) for name, v in self.fixed.items() if np.isscalar(v)}
        kept: list[Any] | None = None if self.summaries else [None] * count
        outcome = self._in_one_call(range(start, stop), {**draws, **fixed})
        failures, summaries = outcome or self._one_by_one(range(start, stop), draws, kept)
        status, failed = np.full(count, OK, object), list(failures)
        status[failed] = list(failures.values())
        for column in summaries.values():
            column[failed] = np.nan
        names = ["index", "status", "weight", *draws, *fixed, *summaries]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f'Two columns would be named "{repeated[0]}". Rename the parameter.')
        return ReferenceTable(np.arange(start, stop), status, {**draws, **fixed}, summaries, kept)

    def _in_one_call(self, indices: range, parameters: dict[str, Array]) -> _Outcome | None:
        if not self.summaries or not hasattr(self.model, "summarise_batch"):
            return None
        keys = self.streams.first_numbers(SIMULATIONS, indices)
        return self.model.summarise_batch(keys, parameters, self.summaries)

    def _one_by_one(
        self, indices: range, draws: dict[str, Array], kept: list[Any] | None
    ) -> _Outcome:
        failures: dict[int, str] = {}
        summaries: dict[str, Array] = {}
        for row, index in enumerate(indices):
            values = {name: column[row].item() for name, column in draws.items()}
            try:
                data = self._simulate(index, values)
                found = summarise(self.summaries, data)
            except SimulationFailure as failure:
                failures[row] = str(failure) or "failed"
                continue
            for name, value in found.items():
                if name not in summaries:
                    summaries[name] = np.full(len(indices), np.nan)
                summaries[name][row] = value
            if kept is not None:
                kept[row] = data
            del data  # a history can be most of the memory budget
        return failures, summaries

    def _parameters(self, values: Mapping[str, Any]) -> Any:
        parameters = {**values, **self.fixed}
        return parameters if self._into is None else self._into(**parameters)

    def _simulate(self, index: int, values: Mapping[str, Any]) -> Any:
        try:
            return self.model(self.streams.generator(SIMULATIONS, index), self._parameters(values))
        except InputError as error:
            raise _with_values(error, values) from None


def _with_values(error: InputError, values: Mapping[str, Any]) -> InputError:
    drawn = listing(f"{name} = {value:.6g}" for name, value in values.items())
    return InputError(f"{error}\nThe prior had given {drawn}.") if values else error
