"""Figures of an inference. They need no display, and leave pyplot's state alone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from quetzalpy.arrays import Array, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GREY, BLUE, ORANGE = "#c4c9ce", "#1f6fa8", "#d95f02"


def _panels(count: int, most_columns: int, height: float) -> tuple["Figure", list[Any]]:
    from matplotlib.figure import Figure

    rows = -(-count // most_columns)
    columns = -(-count // rows)
    figure = Figure(figsize=(max(2.9 * columns, 5), height * rows + 0.4), layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for axes in panels:
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.set_yticks([])
    return figure, panels


def _legend(figure: "Figure") -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=4, frameon=False)


def _bins(axes: Any, values: Array, count: int) -> Floats:
    """Edges over the values, on a logarithmic axis if that spreads them more evenly."""
    from matplotlib import ticker

    low, lower, middle, upper, high = np.quantile(values, [0, 0.05, 0.5, 0.95, 1])
    if low == high or (values.dtype.kind in "biu" and high - low < 2 * count):
        return np.arange(low - 0.5, high + 1)
    skewed = low > 0 and upper > 3 * lower and middle**2 < lower * upper * (upper / lower) ** 0.2
    if not skewed:
        axes.locator_params(axis="x", nbins=4)
        return np.linspace(low, high, count + 1)
    axes.set_xscale("log")
    steps = (1,) if high > 90 * low else (1, 3) if high > 15 * low else (1, 2, 5)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=5 if steps == (1,) else 9))
    axes.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    return np.geomspace(low, high, count + 1)


def _shares(axes: Any, values: Array, edges: Floats, weights: Floats | None, **style: Any) -> None:
    heights, _ = np.histogram(values.astype(float), edges, weights=weights)
    axes.stairs(heights / (heights.sum() or 1), edges, fill=True, **style)


def plot_marginals(
    values: Mapping[str, Array],
    weights: Floats,
    prior: Mapping[str, Array],
    truth: Mapping[str, float],
) -> "Figure":
    figure, panels = _panels(len(values), 4, 2.4)
    for axes, (name, draws) in zip(panels, values.items(), strict=True):
        edges = _bins(axes, np.concatenate([prior.get(name, draws), draws]) * 1, 25)
        if name in prior:
            _shares(axes, prior[name], edges, None, color=GREY, label="prior")
        _shares(axes, draws, edges, weights, color=BLUE, alpha=0.75, label="posterior")
        if name in truth:
            axes.axvline(truth[name], color=ORANGE, linewidth=2, label="truth")
        axes.set_xlabel(name, parse_math=False)
    _legend(figure)
    return figure


def plot_summaries(
    simulated: Mapping[str, Floats], accepted: Ints | None, observed: Mapping[str, float]
) -> "Figure":
    figure, panels = _panels(len(observed), 4, 1.7)
    for axes, (name, value) in zip(panels, observed.items(), strict=True):
        column = simulated[name]
        finite = column[np.isfinite(column)]
        shown = np.append(finite.clip(*np.quantile(finite, [0.002, 0.998])), value)
        edges = _bins(axes, shown, 30)
        _shares(axes, finite, edges, None, color=GREY, label="all simulations")
        if accepted is not None:
            _shares(axes, column[accepted], edges, None, color=BLUE, alpha=0.75, label="accepted")
        axes.axvline(value, color=ORANGE, linewidth=2, label="observed")
        axes.set_xlabel(name, parse_math=False)
    _legend(figure)
    return figure
