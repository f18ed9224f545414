"""Draws the manual's pictures, which are kept in docs/images so that the site builds without data.

Without arguments it draws the simulated ones. Each NAME=FOLDER takes those of a finished run from
its report, as in: python docs/_site/pictures.py wolves=results
"""

import base64
import io
import re
import sys
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

import quetzalpy as qz

IMAGES = Path(__file__).parents[1] / "images"
WIDTH, COLOURS = 800, 96
# The titles of the figures that the manual shows, from the report of each run.
FROM_REPORTS = {
    "river": ["Gene flow"],
    "wolves": ["Gene flow", "Genetic distances"],
    "chamois": ["Landscape and sample", "Prior and posterior", "Niche"],
    "pikas": ["Landscape and sample", "Origin", "Time of colonisation"],
    "oak-death": ["Time of colonisation"],
}
NARROWER = {"wolves-gene-flow": 620, "river-gene-flow": 600, "chamois-landscape-and-sample": 600}
KEPT_HEIGHT = {"pikas-landscape-and-sample": 0.89}  # without the legend of nine regions


def save(png, name):
    image = Image.open(png).convert("RGB")
    image = image.crop((0, 0, image.width, round(image.height * KEPT_HEIGHT.get(name, 1))))
    width = NARROWER.get(name, WIDTH)
    image.thumbnail((width, width), Image.Resampling.LANCZOS)
    small = image.quantize(COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    palette = np.reshape(small.getpalette(), (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255  # the background stays white
    small.putpalette(palette.ravel().tolist())
    small.save(IMAGES / f"{name}.png", optimize=True)


def from_report(run, folder):
    page = Path(folder, "report.html").read_text("utf-8")
    for title in FROM_REPORTS[run]:
        (encoded,) = re.findall(f'<img alt="{title}" src="data:image/png;base64,([^"]+)', page)
        save(io.BytesIO(base64.b64decode(encoded)), f"{run}-{title.lower().replace(' ', '-')}")


def expansion(figure):
    model = qz.SpatialModel(
        landscape=qz.Grid(48, 32),
        growth=qz.Logistic(r=0.8, K="200 * (1 - exp(-((x - 24)**2 + (y - 12)**2) / 120))**3"),
        dispersal=qz.Gaussian(a=0.9),
        founders={(4, 6): 30},
        generations=90,
        sample={(4, 6): 1},
    )
    history = model(np.random.default_rng(1)).history
    panels = figure.subplots(1, 3)
    for axes, t in zip(panels, (15, 45, 90), strict=True):
        sizes = np.ma.masked_equal(history.sizes(t).reshape(32, 48), 0)
        image = axes.imshow(sizes, "YlGnBu", vmin=0, vmax=240, origin="lower")
        axes.set(title=f"generation {t}", xticks=[], yticks=[])
    figure.colorbar(image, ax=panels, label="individuals in a deme", shrink=0.8)


def kernels(figure):
    shapes = {
        "gaussian": qz.Gaussian,
        "exponential": qz.Exponential,
        "2dt, b = 2": lambda a: qz.TwoDt(a, 2),
        "lognormal, b = 0.5": lambda a: qz.LogNormalKernel(a, 0.5),
    }
    r, (near, far) = np.linspace(0.01, 10, 500), figure.subplots(1, 2)
    for label, shape in shapes.items():
        by_distance = 2 * np.pi * r * shape(1 / shape(1).mean_distance).density(r)
        near.plot(r, by_distance, label=label)
        far.semilogy(r, by_distance)
    near.set(xlim=(0, 3), xlabel="distance moved", ylabel="probability density")
    far.set(ylim=(1e-6, 2), xlabel="distance moved")
    near.legend(frameon=False)


def islands(figure):
    for axes, m in zip(figure.subplots(1, 2), (0.02, 0.0005), strict=True):
        demes = qz.Islands(count=2, size=200, m=m)
        model = qz.StructuredModel(demes=demes, sample={"1": 8, "2": 8})
        genealogies = model(np.random.default_rng(2)).genealogies
        (tree,) = genealogies.fold(qz.FullTree()).trees
        across, lines = {id(leaf): i for i, leaf in enumerate(tree.leaves())}, []
        for node in tree.postorder():
            if not node.children:
                colour = {"1": "C0", "2": "C1"}[node.payload.place]
                axes.plot(across[id(node)], 0, "o", color=colour, clip_on=False, zorder=3)
                continue
            x = across[id(node)] = np.mean([across[id(child)] for child in node.children])
            for child in node.children:
                top, foot = node.payload.time, (across[id(child)], child.payload.time)
                lines.append([foot, (foot[0], top), (x, top)])
        axes.add_collection(LineCollection(lines, colors="black", linewidths=1))
        axes.autoscale()
        axes.set(title=f"N m = {200 * m:g}", xticks=[], ylabel="generations ago", ylim=(0, None))


def rejection(figure):
    def model(rng, parameters):
        return {"mean": rng.poisson(parameters["rate"], 10).mean()}

    prior, observed = {"rate": qz.Uniform(0, 20)}, {"mean": 8}
    plain, adjusted = (
        qz.Rejection(3000, accept=0.3, adjust=adjust).run(model, prior, observed, summaries=[dict])
        for adjust in (None, qz.LocalLinear())
    )
    table = qz.simulate(model, prior, summaries=[dict], replicates=3000)
    kept, (left, right) = np.isin(table["rate"], plain["rate"]), figure.subplots(1, 2, sharey=True)
    left.scatter(table["mean"], table["rate"], 2, np.where(kept, "C0", "0.8"))
    left.axvline(observed["mean"], color="black", linewidth=1)
    left.set(xlabel="summary statistic", ylabel="parameter")
    bins = np.linspace(0, 20, 50)
    style = {"histtype": "step", "density": True, "orientation": "horizontal"}
    right.hist(table["rate"], bins, color="0.6", label="prior", **style)
    for label, posterior in (("rejection", plain), ("with adjustment", adjusted)):
        colour = "C0" if posterior is plain else "C1"
        right.hist(
            posterior["rate"], bins, weights=posterior.weights, color=colour, label=label, **style
        )
    right.set(xlabel="probability density")
    right.legend(frameon=False)


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        from_report(*argument.split("=", 1))
    for draw in () if sys.argv[1:] else (expansion, kernels, islands, rejection):
        draw(figure := Figure((9, 2.3 if draw is expansion else 3), layout="constrained"))
        figure.savefig(png := io.BytesIO(), dpi=WIDTH / 9)
        save(png, draw.__name__)
