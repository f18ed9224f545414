"""Profile likelihoods, of one quantity and of two."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from matplotlib.tri import Triangulation

from quetzalpy.kit import Floats, log_axis, panels
from quetzalpy_likelihood.surface.search import DROP_95, DROP_SHOWN, Found

BLUE, ORANGE, GREY = "#1f6fa8", "#d95f02", "#66757f"
_JOINT_95 = -np.log(0.05)  # half the 95% point of a chi-squared with two degrees of freedom


def curves(
    found: Found, values: Callable[[str], Floats], is_linear: Callable[[str], bool]
) -> Figure:
    figure, all_axes = panels(len(found.quantities), 2.3)
    for axes, name in zip(all_axes, found.quantities, strict=True):
        rows, x = found.profile(name), values(name)
        axes.plot(x[rows], -found.drops[rows], color=BLUE)
        axes.axhline(-DROP_95, color=GREY, linestyle="--", linewidth=1)
        axes.plot(x[0], 0, "o", color=ORANGE)
        if not is_linear(name):
            _log_axis(axes.xaxis, *x[rows[[0, -1]]])
        axes.set(xlabel=name, ylim=(-DROP_SHOWN, 0.4))
        axes.set_yticks([-6, -4, -2, 0] if axes.get_subplotspec().is_first_col() else [])
    figure.supylabel("log likelihood ratio", fontsize="medium")
    return figure


def planes(
    found: Found,
    pairs: Sequence[tuple[str, str]],
    values: Callable[[str], Floats],
    is_linear: Callable[[str], bool],
) -> Figure:
    figure, all_axes = panels(len(pairs), 2.8, 3.4, most_columns=3)
    for axes, pair in zip(all_axes, pairs, strict=True):
        rows = found.plane(*pair)
        x, y = (values(name)[rows] for name in pair)
        # Neighbours are those on the page, whatever the scales of the axes.
        across, up = (found.quantities[name][rows] for name in pair)
        triangles = Triangulation(across / np.ptp(across), up / np.ptp(up)).triangles
        mesh, heights = Triangulation(x, y, triangles), -found.drops[rows].clip(max=2 * DROP_SHOWN)
        shades = axes.tricontourf(mesh, heights, np.linspace(-6, 0, 7), cmap="Blues")
        axes.tricontour(
            mesh, heights, [-_JOINT_95], colors="black", linestyles="solid", linewidths=1
        )
        axes.plot(x[rows.argmin()], y[rows.argmin()], "o", color=ORANGE, clip_on=False)
        for axis, name, shown in zip((axes.xaxis, axes.yaxis), pair, (x, y), strict=True):
            axis.set_label_text(name)
            if not is_linear(name):
                _log_axis(axis, shown.min(), shown.max())
    figure.colorbar(shades, ax=all_axes, label="log likelihood ratio", aspect=30)
    return figure


def _log_axis(axis: Any, low: float, high: float) -> None:
    log_axis(axis, low, high)
    axis.set_minor_locator(NullLocator())  # they would take half the time of drawing
