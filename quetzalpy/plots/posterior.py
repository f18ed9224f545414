"""Figures of a posterior, and of the simulations behind it."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from quetzalpy.arrays import Array, Floats
from quetzalpy.errors import InputError
from quetzalpy.inference.posterior import Posterior, draws_of
from quetzalpy.inference.reference_table import ReferenceTable
from quetzalpy.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    Figure,
    bins,
    histogram,
    legend,
    new_figure,
    panels,
    styled,
)

_MOST_PAIRED, _MOST_SUMMARIES, _MOST_BARS = 7, 32, 20
_NARROW = 0.15  # a posterior within this proportion of its prior would fill too few bins
_REASON_COLOURS = (ORANGE, "#7b3294", "#e6ab02", "#66757f")


def _range_of(posterior: Posterior, name: str) -> Array:
    """Values that span the prior, if it is known, and the posterior."""
    known = {} if posterior.table is None else posterior.table.parameters
    return np.concatenate([known.get(name, posterior[name]), posterior[name]])


def _around(posterior: Posterior, name: str, prior: Array) -> Array:
    """Return values that span the prior, or only the part of it around a narrow posterior."""
    values = np.concatenate([prior, posterior[name]])
    low, high = posterior.quantile(name, [0.005, 0.995]) * 1
    below, within = np.mean(prior < low), np.mean((prior >= low) & (prior <= high))
    if within > _NARROW or low == high:
        return values
    first, last = np.quantile(prior, np.clip([below - within, below + 2 * within], 0, 1))
    return values[(values >= min(first, low)) & (values <= max(last, high))]


@styled
def marginals(
    posterior: Posterior,
    truth: Mapping[str, float] | None = None,
    *,
    prior: Mapping[str, Array] | None = None,
) -> Figure:
    """Plot each parameter's posterior against its prior.

    Parameters
    ----------
    posterior : Posterior
        The posterior to show.
    truth : mapping of str to float, optional
        Known values of the parameters, to mark.
    prior : mapping of str to array, optional
        Draws from the prior, for a posterior that has no reference table. Around a narrow
        posterior, only a part of this prior is shown.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> from quetzalpy import plots
    >>> rng = np.random.default_rng(1)
    >>> posterior = qz.Posterior({"m": rng.beta(20, 60, 500)})
    >>> figure = plots.marginals(posterior, prior={"m": rng.random(5000)})
    >>> figure.axes[0].get_xlabel()
    'm'
    """
    figure, all_axes = panels(len(columns := draws_of(posterior)), 2.4)
    for axes, (name, draws) in zip(all_axes, columns.items(), strict=True):
        if prior is not None and name in prior:
            before = np.asarray(prior[name]) * 1
            edges = bins(axes.xaxis, _around(posterior, name, before), 25)
            histogram(axes, before, edges, None, total=before.size, color=GREY, label="prior")
        else:
            edges = bins(axes.xaxis, _range_of(posterior, name), 25)
            if posterior.table is not None and name in posterior.table.parameters:
                histogram(axes, posterior.table[name], edges, None, color=GREY, label="prior")
        histogram(axes, draws, edges, posterior.weights, color=BLUE, alpha=0.75, label="posterior")
        if truth and name in truth:
            axes.axvline(truth[name], color=ORANGE, linewidth=2, label="truth")
        axes.set_xlabel(name)
    legend(figure)
    return figure


@styled
def pairs(posterior: Posterior, truth: Mapping[str, float] | None = None) -> Figure:
    """Plot the first seven parameters in pairs, with the regions that hold 50% and 90%.

    Parameters
    ----------
    posterior : Posterior
        The posterior to show.
    truth : mapping of str to float, optional
        Known values of the parameters, to mark.

    Returns
    -------
    matplotlib.figure.Figure
    """
    names = list(posterior.values)[:_MOST_PAIRED]
    if len(names) < 2:
        raise InputError("A plot of pairs needs two parameters or more.")
    chosen, draws = list(combinations(names, 2)), posterior.resample(1000)
    if len(names) <= 3:
        figure, all_axes = panels(len(chosen), 3, 3.3)
    else:
        side = len(names) - 1
        figure = new_figure(*[min(2.6 * side, 12)] * 2)
        places = [(names.index(y) - 1) * side + names.index(x) + 1 for x, y in chosen]
        all_axes = [figure.add_subplot(side, side, place) for place in places]
    for axes, (x, y) in zip(all_axes, chosen, strict=True):
        edges = [
            bins(a, _range_of(posterior, k), 40) for a, k in ((axes.xaxis, x), (axes.yaxis, y))
        ]
        axes.scatter(draws[x], draws[y], 5, BLUE, alpha=0.2, linewidths=0)
        _regions(axes, posterior[x] * 1.0, posterior[y] * 1.0, posterior.weights, edges)
        if truth and x in truth and y in truth:
            axes.plot(truth[x], truth[y], "+", color=ORANGE, markersize=14, markeredgewidth=2.5)
        axes.set(xlabel=x, ylabel=y, xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
        if len(names) > 3:  # rows and columns share their scales, and long numbers need the room
            axes.label_outer()
            axes.tick_params("x", labelrotation=90 if len(names) > 4 else 0)
    return figure


def _regions(axes: Any, x: Floats, y: Floats, weights: Floats, edges: list[Floats]) -> None:
    from scipy.ndimage import gaussian_filter

    if min(map(len, edges)) < 4:
        return
    spreads = [
        np.cov(np.searchsorted(e, v), aweights=weights, bias=True)
        for e, v in zip(edges, (x, y), strict=True)
    ]
    smoothing = np.sqrt(spreads) * np.sum(weights**2) ** (1 / 6)  # Scott's rule, in bins
    mass = gaussian_filter(np.histogram2d(x, y, edges, weights=weights)[0], smoothing * 0.8)
    ranked = np.sort(mass, axis=None)[::-1]
    levels = np.unique(
        ranked[np.searchsorted(np.cumsum(ranked), np.multiply([0.5, 0.9], mass.sum()))]
    )
    centres = [(own[1:] + own[:-1]) / 2 for own in edges]
    axes.contour(*centres, mass.T, levels, colors=BLUE, linewidths=[0.9, 1.6])


def summaries(posterior: Posterior) -> Figure:
    """Plot the observed summary statistics among the simulated ones; at most the 32 worst.

    Parameters
    ----------
    posterior : Posterior
        A posterior that has a reference table.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if posterior.table is None or not posterior.observed_summaries:
        raise InputError("This posterior holds no table, or no observed summaries, to plot.")
    return among(posterior.observed_summaries, posterior.table, posterior.accepted, "accepted")


@styled
def among(
    observed: Mapping[str, float], table: ReferenceTable, near: ReferenceTable | None, label: str
) -> Figure:
    def defined(rows: ReferenceTable | None, name: str) -> Floats:
        column = np.empty(0) if rows is None else rows.summaries.get(name, np.empty(0))
        return column[np.isfinite(column)]

    def centrality(name: str) -> float:
        values = defined(near, name) if defined(near, name).size else defined(table, name)
        return float(min(np.mean(values <= observed[name]), np.mean(values >= observed[name])))

    names = [k for k, value in observed.items() if np.isfinite(value) and defined(table, k).size]
    if not names:
        raise InputError("No observed summary is among the simulated ones.")
    names = [name for name in names if (defined(table, name) != observed[name]).any()] or names
    worst = sorted(names, key=centrality)[:_MOST_SUMMARIES]
    figure, all_axes = panels(len(worst), 1.7)
    for axes, name in zip(all_axes, (name for name in names if name in worst), strict=True):
        values = defined(table, name)
        inner = np.quantile(values, [0.002, 0.998], method="nearest")
        edges = bins(axes.xaxis, np.append(values.clip(*inner), observed[name]), 30)
        if table is not near:
            histogram(axes, values, edges, None, color=GREY, label="under the prior")
        if near is not None:
            histogram(axes, defined(near, name), edges, None, color=BLUE, alpha=0.75, label=label)
        axes.axvline(observed[name], color=ORANGE, linewidth=2, label="observed")
        axes.set_xlabel(name)
    legend(figure)
    return figure


@styled
def failures(table: ReferenceTable) -> Figure:
    """Plot the proportion of simulations that failed along each parameter, by reason.

    Parameters
    ----------
    table : ReferenceTable
        Simulations under the prior.

    Returns
    -------
    matplotlib.figure.Figure
    """
    varying = {name: v for name, v in table.parameters.items() if np.ptp(v * 1) > 0}
    if not varying or not table.failures:
        raise InputError("This table has no failure, or no parameter that varies.")
    groups = {reason: table.status == reason for reason in list(table.failures)[:3]}
    if len(table.failures) > len(groups):
        groups["other reasons"] = ~table.ok & ~np.any(list(groups.values()), axis=0)
    figure, all_axes = panels(len(varying), 2.5)
    for axes, (name, values) in zip(all_axes, varying.items(), strict=True):
        edges, values = bins(axes.xaxis, values, 20), values * 1.0
        totals, below = np.maximum(np.histogram(values, edges)[0], 1), np.zeros(edges.size - 1)
        for (reason, failed), colour in zip(groups.items(), _REASON_COLOURS, strict=False):
            above = below + 100 * np.histogram(values[failed], edges)[0] / totals
            axes.stairs(above, edges, baseline=below, fill=True, color=colour, label=reason[:70])
            below = above
        axes.set_xlabel(name)
        axes.sharey(all_axes[0])
    all_axes[0].set_ylabel("failed, %")
    all_axes[0].autoscale()
    figure.set_figheight(figure.get_figheight() + 0.25 * len(groups))
    figure.legend(all_axes[0].patches, [k[:70] for k in groups], loc="outside upper left")
    return figure


@styled
def importance(posterior: Posterior) -> Figure:
    """Plot the importance of the twenty most useful summary statistics, for each parameter.

    Parameters
    ----------
    posterior : Posterior
        The result of ``RandomForest``.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if "importance" not in posterior.diagnostics:
        raise InputError("Only the posterior of a random forest has the importance of summaries.")
    (_, names), *by_parameter = posterior.diagnostics["importance"].items()
    names = names[:_MOST_BARS]
    figure, all_axes = panels(len(by_parameter), 0.8 + 0.22 * len(names), 3.3)
    for axes, (parameter, values) in zip(all_axes, by_parameter, strict=True):
        axes.barh(range(len(names)), 100 * np.array(values[:_MOST_BARS]), color=BLUE)
        axes.set_yticks(range(len(names)), names if axes.get_subplotspec().is_first_col() else [])
        axes.set(title=parameter, xlabel="% of what is explained", ylim=(len(names) - 0.4, -0.6))
    return figure
