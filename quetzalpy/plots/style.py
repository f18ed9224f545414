"""What all figures share. They need no display, and leave pyplot's state alone."""

import io
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar
from warnings import catch_warnings, filterwarnings

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib import ticker

from quetzalpy.arrays import Array, Floats

GREY, BLUE, ORANGE = "#c4c9ce", "#1f6fa8", "#d95f02"
_STYLE: Any = {
    "text.parse_math": False,  # a name with dollar signs is still a name
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Figure(matplotlib.figure.Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return png(self)


def png(figure: matplotlib.figure.Figure, dpi: int = 110) -> bytes:
    image = io.BytesIO()
    with catch_warnings():
        filterwarnings("ignore", "Glyph|Matplotlib currently does not support|constrained_layout")
        figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
    return image.getvalue()


def pdf(figure: matplotlib.figure.Figure) -> bytes:
    """Vector graphics with embedded TrueType fonts, as journals ask, and no date."""
    file = io.BytesIO()
    with catch_warnings(), matplotlib.rc_context({"pdf.fonttype": 42}):
        filterwarnings("ignore", "Glyph|Matplotlib currently does not support|constrained_layout")
        figure.savefig(file, format="pdf", dpi=300, metadata={"CreationDate": None})
    return file.getvalue()


def styled(draw: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(draw)
    def in_style(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with matplotlib.rc_context(_STYLE):
            return draw(*arguments, **options)

    return in_style


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def panels(
    count: int, height: float, width: float = 2.9, *, most_columns: int = 4
) -> tuple[Figure, list[Any]]:
    """Make a figure in the style of the report, with a grid of axes.

    Parameters
    ----------
    count : int
        The number of axes.
    height, width : float
        The size of each, in inches.
    most_columns : int, default 4
        The most axes in a row.

    Returns
    -------
    figure : matplotlib.figure.Figure
    axes : list of matplotlib.axes.Axes
    """
    rows = -(-count // most_columns)
    columns = -(-count // rows)
    figure = new_figure(max(width * columns, 5), height * rows + 0.4)
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = max(int(figure.get_figwidth() / 1.7), 2)
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)


def log_axis(axis: Any, low: float, high: float) -> None:
    """Give an axis a logarithmic scale, with ticks in plain numbers.

    Parameters
    ----------
    axis : matplotlib.axis.Axis
        The axis, such as ``axes.xaxis``.
    low, high : float
        The range of the values, above 0, which decides the spacing of the ticks.
    """
    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    steps = (1,) if high > 90 * low else (1, 3) if high > 15 * low else (1, 2, 5)
    axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=5 if steps == (1,) else 9))
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(4))
    elif high > max(900 * low, 5000):  # long numbers would run into each other
        axis.set_major_locator(ticker.LogLocator(100))
    plain_numbers(axis)


def plain_numbers(axis: Any) -> None:
    """The default labels of a logarithmic axis are formulas, which this style does not parse."""
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_formatter(ticker.NullFormatter())


def bins(axis: Any, values: Array, count: int) -> Floats:
    """Edges over the values. The axis becomes logarithmic if that spreads them more evenly."""
    low, high = values.min() * 1, values.max() * 1
    axis.set_major_locator(ticker.MaxNLocator(4 if max(high, -low) < 1e5 else 3))
    if max(high, -low) >= 1e6:  # a shared "1e6" would be printed over a long label
        axis.set_major_formatter(ticker.FormatStrFormatter("%.8g"))
    if high - low <= 1e-12 * abs(high) or (not (values % 1).any() and high - low < 2 * count):
        return np.arange(low - 0.5, high + 1)
    if low > 0 and high > 4 * low and _evenness(np.log(values)) > _evenness(values * 1):
        log_axis(axis, low, high)
        return np.geomspace(low, high, count + 1)
    return np.linspace(low, high, count + 1)


def _evenness(values: Array) -> float:
    proportions = np.histogram(values, 10)[0] / values.size
    return float(1 / (proportions @ proportions))


def histogram(
    axes: Any, values: Array, edges: Floats, weights: Floats | None, total: int = 0, **style: Any
) -> None:
    """Draw each bin's proportion of the total, which by default is what the bins hold."""
    heights, _ = np.histogram(values.astype(float), edges, weights=weights)
    axes.stairs(heights / (total or heights.sum() or 1), edges, fill=True, **style)
    axes.spines["left"].set_visible(False)
    axes.set_yticks([])
