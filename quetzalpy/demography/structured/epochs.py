"""Turns a structure into the engine's arrays."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.demography.structured.islands import SIZE, MigrationMatrix
from quetzalpy.engine.structured.demes import Timeline
from quetzalpy.errors import InputError
from quetzalpy.expression.fields import number
from quetzalpy.protocols import Landscape


class _Entries(NamedTuple):
    routes: Ints
    sources: Ints
    probabilities: Floats


def timeline_of(structure: Any, landscape: Landscape) -> Timeline:
    resolved = structure.resolve()
    if isinstance(resolved, MigrationMatrix):
        timeline = _constant(resolved)
    elif hasattr(resolved, "in_generations"):
        timeline = _changing(
            resolved if resolved.generation_time == 1 else resolved.in_generations()
        )
    else:
        raise InputError(f"resolve() must give a demes.Graph or a MigrationMatrix: {resolved!r}.")
    if timeline.demes != landscape.habitable.size:
        raise InputError(f"The structure has {timeline.demes} demes, but not so its landscape.")
    if timeline.probabilities.max() > 1 + 1e-9:
        deme = landscape.label(int(timeline.probabilities.argmax()) % timeline.demes)
        raise InputError(
            f"The migration rates into deme {deme} sum to {timeline.probabilities.max():g}."
        )
    return timeline


def _assembled(
    ages: Floats, sizes: Floats, entries: _Entries, first_moves: Any, move_demes: Any
) -> Timeline:
    """sizes has, by epoch and deme: the recent size, its rate and slope, and the two of mating."""
    demes, count = sizes.shape[2], sizes[0].size + len(move_demes)
    order = np.flatnonzero(entries.probabilities > 0)
    order = order[np.argsort(entries.routes[order], kind="stable")]
    routes, sources, probabilities = (
        entries.routes[order],
        entries.sources[order],
        entries.probabilities[order],
    )
    totals, starts = (
        np.bincount(routes, probabilities, count),
        np.searchsorted(routes, np.arange(count + 1)),
    )
    # Each route's proportions sum to 1, so the running sum is a whole number where a route begins.
    running = np.cumsum(probabilities / totals[routes])
    cumulative = running - (np.cumsum(totals > 0) - 1)[routes]
    integers = (
        np.asarray(values, np.int64) for values in (starts, sources, first_moves, move_demes)
    )
    starts, sources, first_moves, move_demes = integers
    (recent, rates, slopes), mating = np.split(sizes.reshape(5, -1), [3])
    routing = (totals.astype(float), starts, sources, cumulative, first_moves, move_demes)
    return Timeline(demes, ages, recent, rates, slopes, *routing, mating)


def _constant(matrix: MigrationMatrix) -> Timeline:
    rates = matrix.rates
    if isinstance(rates, tuple):
        rates = np.array([number(row) for row in rates])
    if isinstance(rates, np.ndarray):
        sources, targets = np.nonzero(rates)
        probabilities = rates[sources, targets].astype(float)
    else:
        listed = rates.tocoo()
        sources, targets, probabilities = listed.row, listed.col, listed.data
    probabilities = np.where(sources == targets, 0.0, probabilities)
    if not (probabilities >= 0).all():
        raise InputError("rates has a negative or NaN entry.")
    sizes = np.zeros((5, 1, rates.shape[0]))
    sizes[0, 0] = number(matrix.sizes)  # type: ignore[arg-type]
    return _assembled(
        np.array([0, np.inf]), sizes, _Entries(targets, sources, probabilities), [0, 0], []
    )


def _changing(graph: Any) -> Timeline:
    number_of = {deme.name: number for number, deme in enumerate(graph.demes)}
    spans = [*graph.migrations, *(epoch for deme in graph.demes for epoch in deme.epochs)]
    dates = {time for span in spans for time in (span.start_time, span.end_time)}
    ages = np.array(sorted({0.0, math.inf, *dates, *(pulse.time for pulse in graph.pulses)}), float)
    epoch_at = {age: epoch for epoch, age in enumerate(ages.tolist())}
    sizes, rows = np.zeros((5, ages.size - 1, len(number_of))), []
    for deme in graph.demes:
        for epoch in deme.epochs:
            own = slice(epoch_at[epoch.end_time], epoch_at[epoch.start_time])
            sizes[:, own, number_of[deme.name]] = _sizes(deme.name, epoch, ages[own])
    for flow in graph.migrations:
        for epoch in range(epoch_at[flow.end_time], epoch_at[flow.start_time]):
            route = epoch * len(number_of) + number_of[flow.dest]
            rows.append((route, number_of[flow.source], flow.rate))
    moves = sorted(_mass_moves(graph), key=lambda move: move[0])
    for route, (_, _, proportions) in enumerate(moves, start=sizes[0].size):
        rows += [
            (route, number_of[source], proportion) for source, proportion in proportions.items()
        ]
    routes, sources, probabilities = np.array(rows, float).reshape(-1, 3).T
    entries = _Entries(routes.astype(int), sources.astype(int), probabilities)
    first_moves = np.searchsorted([time for time, _, _ in moves], ages)
    timeline = _assembled(
        ages, sizes, entries, first_moves, [number_of[name] for _, name, _ in moves]
    )
    whole = (
        timeline.probabilities > 1 - 1e-9
    )  # no lineage may stay, by round-off, in a deme that has ended
    timeline.probabilities[whole & (np.arange(whole.size) >= sizes[0].size)] = 1
    return timeline


def _sizes(name: str, epoch: Any, ages: Floats) -> Floats:
    SIZE.check(f"the size of deme {name}", (epoch.start_size, epoch.end_size))
    elapsed, rate, slope = ages - epoch.end_time, 0.0, 0.0
    if epoch.start_size != epoch.end_size and epoch.size_function == "linear":
        slope = (epoch.start_size - epoch.end_size) / epoch.time_span
    elif epoch.start_size != epoch.end_size:
        rate = math.log(epoch.start_size / epoch.end_size) / epoch.time_span
    recent = epoch.end_size * np.exp(rate * elapsed) + slope * elapsed
    cloning = epoch.cloning_rate  # the format's selfing_rate is a proportion of the other offspring
    one_parent = cloning + (1 - cloning) * epoch.selfing_rate
    return np.array(np.broadcast_arrays(recent, rate, slope, cloning, one_parent))


def _mass_moves(graph: Any) -> Iterator[tuple[float, str, dict[str, float]]]:
    """Backwards in time: pulses of one date undo each other last first, then demes end."""
    for pulse in reversed(graph.pulses):
        yield pulse.time, pulse.dest, dict(zip(pulse.sources, pulse.proportions, strict=True))
    for deme in reversed(graph.demes):
        if deme.ancestors:
            yield (
                deme.start_time,
                deme.name,
                dict(zip(deme.ancestors, deme.proportions, strict=True)),
            )
