"""Maps of a landscape, and of where the sample lies."""

import math
from typing import Any

import numpy as np
from matplotlib import colors

from quetzalpy.arrays import Floats, Ints
from quetzalpy.demography.changing_landscapes import ending_at
from quetzalpy.errors import InputError
from quetzalpy.genetics.dataset import Geography
from quetzalpy.genetics.statistics.spatial_structure import layout_of
from quetzalpy.models.wrappers import model_behind
from quetzalpy.plots.style import GREY, Figure, new_figure, styled
from quetzalpy.protocols import Landscape
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.genetics import LocatedSample
from quetzalpy.protocols.landscape import lattice_of

_NODATA = "#d4d4d4"  # a neutral grey, since nodata need not be water
_REGION_COLOURS = ("#0072b2", "#e69f00", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442")
_MOST_LAYERS = 3


def positions(landscape: Landscape) -> Floats:
    """Demes without coordinates are drawn on a circle."""
    if np.isfinite(landscape.coordinates).all():
        return landscape.coordinates
    angles = np.linspace(0, math.tau, landscape.habitable.size, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def map_height(landscape: Landscape, width: float) -> float:
    """The height that suits a map of that width."""
    lattice, shape = lattice_of(landscape), 0.7
    if lattice is not None:
        shape = lattice.rows * lattice.cell_height / (lattice.columns * lattice.cell_widths.mean())
    return width * float(np.clip(shape, 0.35, 1.1))


def redraw_map(image: Any, landscape: Landscape, values: Floats) -> None:
    image.set_array(np.where(landscape.habitable, values, np.nan).reshape(image.get_array().shape))


def draw_map(axes: Any, landscape: Landscape, values: Floats, **style: Any) -> Any:
    x, y = positions(landscape).T
    values = np.where(landscape.habitable, values, np.nan)
    axes.spines[:].set(visible=True, color=GREY)
    lattice = lattice_of(landscape)
    if lattice is None:
        axes.set(aspect="equal", xticks=[], yticks=[])
        axes.margins(0.2)
        for deme in range(x.size if x.size <= 20 else 0):
            label, place = str(landscape.label(deme)), (x[deme], y[deme])
            axes.annotate(label, place, (0, 14), textcoords="offset points")
        return axes.scatter(x, y, 500 / max(x.size / 20, 1), values, edgecolors=GREY, **style)
    dx = x[1] - x[0] if lattice.columns > 1 else 1.0
    dy = y[lattice.columns] - y[0] if lattice.rows > 1 else 1.0
    extent = (x[0] - dx / 2, x[-1] + dx / 2, y[-1] + dy / 2, y[0] - dy / 2)
    aspect = abs(dx / dy) * lattice.cell_height / lattice.cell_widths.mean()
    grid = values.reshape(lattice.rows, lattice.columns)
    image = axes.imshow(grid, extent=extent, aspect=aspect, interpolation="nearest", **style)
    axes.set(facecolor=_NODATA, ylim=sorted(extent[2:]))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
    return image


def sample(model: Any, regions: int | None = None) -> Figure:
    """Map the first three layers of a landscape, with the founders and the sampled demes.

    Parameters
    ----------
    model : GenerativeModel
        A model that has a ``geography``, or one that wraps it.
    regions : int, optional
        Colours the sample by the regions of ``SpatialStructure(regions)``.

    Returns
    -------
    matplotlib.figure.Figure
    """
    located = model_behind(model, {}, lambda one: provides(one, LocatedSample))
    if located is None:
        raise InputError(f"This plot needs a sample in demes, which {type(model).__name__} lacks.")
    geography = located.geography
    return draw_sample(geography, layout_of(geography, regions).regions if regions else None)


@styled
def draw_sample(geography: Geography, regions: Ints | None) -> Figure:
    landscape = geography.landscape
    layers = dict(list(ending_at(landscape, 0).layers(0).items())[:_MOST_LAYERS])
    figure = new_figure(2.5 + 5.5 * max(len(layers), 1) ** 0.7, 5.6)
    points, sizes = positions(landscape)[geography.sampled], np.bincount(geography.groups)
    groups = np.zeros(sizes.size, int) if regions is None else regions
    blank = {"": np.zeros(landscape.habitable.size)}
    for position, (name, values) in enumerate((layers or blank).items(), start=1):
        axes = figure.add_subplot(1, max(len(layers), 1), position)
        relief = colors.LinearSegmentedColormap.from_list(
            "relief", ["#f6f4e6", "#a9bd8b", "#42522f"]
        )
        image = draw_map(axes, landscape, values, cmap=relief)
        if name:
            figure.colorbar(image, label=name, shrink=0.7)
        for group in range(groups.max() + 1):
            axes.scatter(
                points[groups == group, 0],
                points[groups == group, 1],
                s=15 + 75 * sizes[groups == group] / sizes.max(),
                color=_REGION_COLOURS[group % len(_REGION_COLOURS)],
                marker="oDv"[group // len(_REGION_COLOURS) % 3],
                edgecolors="white",
                zorder=2,  # founders often share a deme with a sample
                label="sample" if regions is None else f"region {group + 1}",
            )
        most = min(50, landscape.habitable.sum() // 2)  # any more would only hide the sample
        if geography.founders is not None and geography.founders.size <= most:
            x, y = positions(landscape)[geography.founders].T
            axes.scatter(x, y, s=260, marker="*", c="black", edgecolors="white", label="founders")
    handles = figure.axes[0].get_legend_handles_labels()
    key = figure.legend(*handles, loc="outside lower center", ncols=5, columnspacing=1)
    for dots in key.legend_handles[: groups.max() + 1]:
        dots.set_sizes([50])  # type: ignore[union-attr]
    return figure
