"""Maps of occurrence records, against the same surveys of simulated histories."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.lines import Line2D

from quetzalpy.arrays import Bools, Ints
from quetzalpy.genetics.occurrences import Occurrences
from quetzalpy.plots.maps import draw_map, map_height, positions
from quetzalpy.plots.style import Figure, new_figure, styled

_WIDTH, _MAP_POINTS = 6.0, 300  # the figure's width in inches, and about the map's in points
_BLANK = colors.ListedColormap(["white"])
_STYLES: dict[str, dict[str, Any]] = {
    "not found": {"marker": "s", "edgecolors": "#9a9a9a", "linewidths": 0.3},
    "found": {"marker": "o", "edgecolors": "black", "linewidths": 1.4},
}


def by_deme(survey: Occurrences) -> tuple[Ints, Bools]:
    """Return the surveyed demes, and whether the species was ever found in each."""
    demes, place = np.unique(survey.demes, return_inverse=True)
    return demes, np.bincount(place, survey.found) > 0


@styled
def draw_survey(observed: Occurrences, simulated: Sequence[Occurrences]) -> Figure:
    """Mark each surveyed deme by its outcome, in the colour of its chance of being a presence."""
    landscape, (demes, found) = observed.landscape, by_deme(observed)
    chances = np.mean([by_deme(one)[1] for one in simulated], axis=0)
    figure = new_figure(_WIDTH, map_height(landscape, _WIDTH - 1.5) + 1)
    axes, points = figure.add_subplot(), positions(landscape)[demes]
    draw_map(axes, landscape, np.zeros(landscape.habitable.size), cmap=_BLANK)
    # A marker fits within its cell, unless it would then be too small to see.
    side = np.clip(0.6 * _MAP_POINTS / np.sqrt(landscape.habitable.size), 3, 13)
    for chosen, style in zip((~found, found), _STYLES.values(), strict=True):
        x, y = points[chosen].T
        dots = axes.scatter(x, y, side**2, chances[chosen], cmap="YlGnBu", vmin=0, vmax=1, **style)
    figure.colorbar(dots, label="fitted probability of being found", shrink=0.7)
    keys = [
        Line2D([], [], ls="", marker=style["marker"], mec=style["edgecolors"], mfc="white", ms=9)
        for style in _STYLES.values()
    ]
    figure.legend(keys, _STYLES, loc="outside upper center", ncols=2)
    return figure
