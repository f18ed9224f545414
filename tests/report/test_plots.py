import numpy as np
import pytest
from matplotlib.figure import Figure

import quetzalpy as qz
from quetzalpy import plots

RAIN = np.tile(np.linspace(1, 2, 21), (3, 1))
POSTERIOR = qz.Posterior({"k": np.linspace(40, 60, 201), "a": np.linspace(0.9, 1.1, 201)})


def model(growth=None, dispersal=None):
    return qz.SpatialModel(
        landscape=qz.Grid(21, 3, layers={"rain": RAIN}),
        growth=qz.Logistic(3, "k * rain") if growth is None else growth,
        dispersal=dispersal or qz.Gaussian("a"),
        founders={(0, 1): 20},
        generations=12,
        sample={(1, 1): 5},
    )


@pytest.mark.parametrize(
    "growth",
    [
        None,
        "N * exp(1 - N / (k * rain))",
        lambda N, layers, t, p: 2 * N / (1 + N / (p["k"] * layers["rain"])),
    ],
    ids=["logistic", "ricker", "function"],
)
def test_the_niche_and_the_map_show_the_capacity_of_any_growth(growth):
    x, median = plots.niche(model(growth), POSTERIOR).axes[-1].lines[0].get_data()
    np.testing.assert_allclose(median, 50 * x, rtol=0.01)
    maps = [
        axes.images[0].get_array() for axes in plots.capacity(model(growth), POSTERIOR).axes[:3]
    ]
    np.testing.assert_allclose(maps, np.multiply.outer([40.5, 50, 59.5], RAIN), rtol=0.01)


def test_the_kernel_is_a_density_of_distance_or_the_flows_from_a_deme():
    x, median = plots.kernel(model(), POSTERIOR).axes[0].lines[0].get_data()
    np.testing.assert_allclose(median, 2 * x * np.exp(-(x**2)), atol=0.02)
    stepping = model(dispersal=qz.Neighbours("m * a"))
    x, farther = plots.kernel(stepping, POSTERIOR, {"m": 0.2}).axes[0].lines[0].get_data()
    np.testing.assert_allclose(farther, 20 * (x < 1), atol=0.1)


def test_rare_long_moves_get_a_logarithmic_axis_with_plain_numbers():
    jumping = model(dispersal=qz.LongDistance(qz.Neighbours(0.2), qz.Gaussian("8 * a"), 0.05))
    figure = plots.kernel(jumping, POSTERIOR)
    figure.draw_without_rendering()
    assert figure.axes[0].get_yscale() == "symlog"
    assert {"0", "0.01", "10"} <= {label.get_text() for label in figure.axes[0].get_yticklabels()}


def test_colonisation_follows_the_steps_from_the_founders():
    stepping = model(qz.Logistic(20, "1000 * k"), qz.Neighbours(0.8))
    times = plots.colonisation(stepping, POSTERIOR).axes[0].images[0].get_array()
    assert times[1, :13].tolist() == list(range(13))
    assert (times[1, 13:] > 12).all()


def test_the_history_is_a_figure_and_an_animation(tmp_path):
    figure = plots.history(model(), POSTERIOR)
    assert isinstance(figure, Figure)
    assert [line.get_ydata()[0] for line in figure.axes[0].lines] == [20] * 20
    plots.animation(model(), POSTERIOR).save(tmp_path / "spread.gif", writer="pillow", dpi=30)
    assert (tmp_path / "spread.gif").read_bytes().startswith(b"GIF")


def test_failures_are_shown_where_they_happen():
    def fails(rng, parameters):
        if parameters["$a^"] > 0.5:
            raise qz.SimulationFailure("_too $high^$")

    figure = plots.failures(qz.simulate(fails, {"$a^": qz.Uniform(0, 1)}, replicates=1000))
    shares = figure.axes[0].patches[0].get_data().values
    assert (shares[:9].max(), shares[11:].min()) == (0, 100)
    assert figure.legends[0].texts[0].get_text() == "_too $high^$"
    assert figure._repr_png_()


def test_a_plot_that_does_not_apply_says_why():
    with pytest.raises(qz.InputError, match="no niche"):
        plots.niche(model(qz.Logistic(1, "k")), POSTERIOR)
    with pytest.raises(qz.InputError, match="needs a spatial model"):
        plots.kernel(lambda rng, parameters: 0, POSTERIOR)
    with pytest.raises(qz.InputError, match="random forest"):
        plots.importance(POSTERIOR)


def test_large_values_are_written_out_and_leave_the_label_alone():
    figure = plots.marginals(qz.Posterior({"northing": np.linspace(5.1e6, 5.3e6, 50)}))
    figure.draw_without_rendering()
    axis = figure.axes[0].xaxis
    assert axis.get_offset_text().get_text() == ""
    assert [float(label.get_text()) for label in axis.get_ticklabels()] == list(axis.get_ticklocs())
