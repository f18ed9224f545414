"""Maps of where the ancestors of the sample lived."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.collections import LineCollection
from scipy.ndimage import gaussian_filter

from quetzalpy.kit import Floats, Ints, panels
from quetzalpy_slfv.habitat import Habitat
from quetzalpy_slfv.inference.events import TIME, X


def ancestors(
    habitat: Habitat, roots: Floats, weights: Floats, nodes: Floats, parents: Ints
) -> Any:
    width, height = habitat.sides
    figure, (left, right) = panels(2, np.clip(4.6 * height / width, 2, 6) + 0.9, 5)
    counts = np.histogram2d(
        roots[:, 0], roots[:, 1], 40, [(0, width), (0, height)], weights=weights
    )[0]
    relative = gaussian_filter(counts, 2.5).T / counts.mean()
    shades = left.imshow(
        relative,
        "Blues",
        vmin=0,
        origin="lower",
        extent=(0, width, 0, height),
        interpolation="bilinear",
    )
    figure.colorbar(
        shades,
        ax=left,
        location="bottom",
        shrink=0.7,
        label="the common ancestor's density, as a multiple of the mean",
    )
    moves = np.stack([nodes[:-1, X:], nodes[parents[:-1], X:]], axis=1)
    lines = LineCollection(
        list(moves), array=nodes[parents[:-1], TIME], cmap="viridis", linewidths=1
    )
    figure.colorbar(
        right.add_collection(lines),
        ax=right,
        location="bottom",
        shrink=0.7,
        label="time before the present",
    )
    right.plot(*nodes[-1, X:], "*", color="#d95f02", markersize=14)
    for axes in (left, right):
        axes.plot(
            *habitat.places.T,
            "o",
            color="#1d2730",
            markersize=4,
            mec="white",
            mew=0.5,
            clip_on=False,
        )
        axes.set(xlim=(0, width), ylim=(0, height), aspect="equal", xlabel=habitat.unit)
        if habitat.centre is not None:
            _graticule(axes, habitat)
    return figure


def _graticule(axes: Any, habitat: Habitat) -> None:
    assert habitat.centre is not None
    kilometres = 111 * np.array([max(np.cos(np.radians(habitat.centre[1])), 0.2), 1])
    spans = 0.7 * habitat.sides / kilometres
    ranges = [
        np.linspace(at - span, at + span, 200)
        for at, span in zip(habitat.centre, spans, strict=True)
    ]
    ranges[1] = ranges[1].clip(-89, 89)
    for axis, letters in enumerate(("WE", "SN")):
        for level in ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(*ranges[axis][[0, -1]]):
            degrees = np.column_stack(ranges)
            degrees[:, axis] = level
            line = habitat.projected(degrees)
            if (line := line[((line > 0) & (line < habitat.sides)).all(axis=1)]).size:
                axes.plot(*line.T, color="#66757f", linewidth=0.4)
                level = (level + 180) % 360 - 180
                label = f"{abs(level):g}°{letters[int(level > 0)]}"
                axes.annotate(
                    label, line[0], (2, 2), textcoords="offset points", fontsize=7, color="#66757f"
                )
