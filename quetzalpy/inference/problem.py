"""Everything that a sampler is given."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from quetzalpy.arrays import Array
from quetzalpy.errors import InputError, NoResult, listing
from quetzalpy.inference.building import build_table
from quetzalpy.inference.simulator import Simulator, summarise
from quetzalpy.inference.store import TableStore
from quetzalpy.inference.streams import SAMPLER
from quetzalpy.inference.table import ReferenceTable
from quetzalpy.protocols import GenerativeModel, Summary


class Problem:
    """A model, a prior and observed data, with the means to simulate.

    ``summaries`` default to the model's own. ``observed_summaries`` can stand in for the data.
    ``parameters`` are fixed values. With a ``folder``, the reference table is saved there and
    resumed; it is then up to the caller to keep the model and the seed the same.
    """

    def __init__(
        self,
        model: GenerativeModel,
        prior: Any,
        observed: Any = None,
        *,
        summaries: Sequence[Summary] | None = None,
        observed_summaries: Mapping[str, float] | None = None,
        parameters: Any = None,
        seed: int = 1,
        workers: int | None = None,
        progress: bool = False,
        folder: Path | None = None,
    ) -> None:
        if (observed is None) == (observed_summaries is None):
            raise InputError("Inference needs either observed data or their summaries.")
        self.model, self.seed, self._fixed = model, seed, parameters
        first = Simulator(model, prior, parameters, (), seed)
        first.check()
        example = first.example_model()
        chosen = getattr(example, "summaries", ()) if summaries is None else summaries
        self._simulator = Simulator(model, first.prior, parameters, chosen, seed)
        self.prior, self.summaries = first.prior, self._simulator.summaries
        if not self.draws(1):
            raise InputError("There is nothing to infer: no free parameter has a prior.")
        observe = getattr(example, "observe", lambda data: data)
        self.observed = None if observed is None else observe(observed)
        self._given_summaries = observed_summaries
        self._workers, self._progress = workers, progress
        self._store = None if folder is None else TableStore(Path(folder))

    @cached_property
    def observed_summaries(self) -> dict[str, float]:
        """The summaries of the observed data."""
        if self._given_summaries is not None:
            return dict(self._given_summaries)
        return summarise(self.summaries, self.observed)

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator for the sampler's own choices, apart from those of the simulations."""
        return self._simulator.streams.generator(SAMPLER, 0)

    def draws(self, count: int) -> dict[str, Array]:
        """The free parameters of the first simulations, without running them."""
        return self._simulator.draws(0, count)

    def data(self, index: int) -> Any:
        """Run one simulation of the table again, for all that the model gives."""
        return self._simulator.data(index)

    def table(self, count: int, *, extra: Sequence[Summary] = ()) -> ReferenceTable:
        """The first simulations under the prior, with the summaries and any extra ones.

        Raises NoResult if every one of them fails.
        """
        summaries = (*self.summaries, *extra)
        require_summaries(summaries)
        simulator = Simulator(self.model, self.prior, self._fixed, summaries, self.seed)
        table = build_table(
            simulator, count, workers=self._workers, progress=self._progress, store=self._store
        )
        require_success(table)
        return table


def require_summaries(summaries: Sequence[Summary]) -> None:
    if not summaries:
        raise InputError("This sampler needs summaries, and the model has none of its own.")


def require_success(table: ReferenceTable) -> None:
    if not table.ok.any():
        raise NoResult(f"All {len(table):,} simulations failed: {describe_failures(table)}.")


def describe_failures(table: ReferenceTable) -> str:
    return listing((f"{reason} ({count:,})" for reason, count in table.failures.items()), most=3)
