"""Builds a reference table: resumes what is stored, saves as it goes, and shows progress."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from quetzalpy.errors import InputError
from quetzalpy.inference.executor import run_batches
from quetzalpy.inference.simulator import Simulator
from quetzalpy.inference.store import TableStore
from quetzalpy.inference.table import ReferenceTable, concatenate
from quetzalpy.protocols import GenerativeModel, Summary

_SECONDS_BETWEEN_SAVES = 10
_SECONDS_BETWEEN_LINES = 30
_log = logging.getLogger("quetzalpy")


def simulate(
    model: GenerativeModel,
    prior: Any = None,
    *,
    replicates: int,
    parameters: Any = None,
    summaries: Sequence[Summary] = (),
    seed: int = 1,
    workers: int | None = None,
    progress: bool = False,
) -> ReferenceTable:
    """Simulate under the prior, with any fixed ``parameters`` taking precedence.

    The table holds the summaries or, if there are none, the data themselves. Results depend on the
    seed alone. ``workers`` defaults to all cores, for jobs long enough to gain by them.
    """
    simulator = Simulator(model, prior, parameters, summaries, seed)
    simulator.check()
    return build_table(simulator, replicates, workers=workers, progress=progress)


def build_table(
    simulator: Simulator,
    count: int,
    *,
    workers: int | None,
    progress: bool,
    store: TableStore | None = None,
) -> ReferenceTable:
    if count < 1:
        raise InputError(f"The number of simulations must be 1 or more, not {count}.")
    stored = None if store is None else store.load()
    parts = [] if stored is None else [stored]
    done, saved, last_save = sum(map(len, parts)), len(parts), time.monotonic()
    if stored is not None:
        _log.info(f"Found {done:,} stored simulations; {max(count - done, 0):,} are left to run.")
        if done >= count:
            return stored.select(slice(count))

    def save() -> None:
        nonlocal saved, last_save
        if store is not None and saved < len(parts):
            store.append(concatenate(parts[saved:]))
        saved, last_save = len(parts), time.monotonic()

    batches = run_batches(simulator, done, count, workers)
    try:
        with _progress(done, count, shown=progress) as advance, closing(batches):
            for part in batches:
                parts.append(part)
                advance(len(part))
                if time.monotonic() - last_save > _SECONDS_BETWEEN_SAVES:
                    save()
    finally:
        save()
    return concatenate(parts)


@contextmanager
def _progress(done: int, total: int, *, shown: bool) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal; a line now and then in a log file."""
    from rich import console, progress

    errors = console.Console(stderr=True)
    columns = progress.Progress.get_default_columns()
    bar = progress.Progress(
        *columns, progress.MofNCompleteColumn(), console=errors, disable=not shown
    )
    task, last_line = bar.add_task("Simulating", total=total, completed=done), time.monotonic()

    def advance(count: int) -> None:
        nonlocal last_line
        bar.advance(task, count)
        overdue = time.monotonic() - last_line > _SECONDS_BETWEEN_LINES
        if shown and overdue and not errors.is_interactive:
            errors.print(f"Simulated {bar.tasks[0].completed:,.0f} of {total:,}.")
            last_line = time.monotonic()

    if not shown:
        yield advance
        return
    with bar:
        yield advance
