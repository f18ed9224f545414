"""Figure 3 of Becheler, Coron and Dupas (2017): K = 50, recovered by exact rejection.

Ten haploid founders, each with an allele of its own, arrive in deme A. Ten generations later, 30
individuals are sampled in B. The data are the sizes of the groups that share a founder. Each of 100
data sets simulated at K = 50 accepts the rows of a reference table that equal it.

    python examples/figure_3.py [--simulations 500000] [--out figure_3.png]
"""

import argparse
from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

import quetzalpy as qz

two_demes = qz.SpatialModel(
    landscape=qz.Graph(["A", "B"]),
    growth=qz.Logistic(r=100, K=qz.param("K")),
    dispersal=qz.Matrix([[0.9, 0.1], [0.1, 0.9]]),
    founders={"A": 10},
    generations=10,
    sample={"B": 30},
)


def cluster_sizes(rng, parameters):
    forest = two_demes(rng, parameters).genealogies.fold(qz.LeafCount())
    return tuple(sorted(forest.trees))


parser = argparse.ArgumentParser()
parser.add_argument("--simulations", type=int, default=500_000)
parser.add_argument("--out", default="figure_3.png")
options = parser.parse_args()

prior = {"K": qz.IntegerUniform(1, 500)}
table = qz.simulate(cluster_sizes, prior, replicates=options.simulations, seed=1, progress=True)
pseudo_observed = qz.simulate(cluster_sizes, parameters={"K": 50}, replicates=100, seed=2)

accepted = defaultdict(list)
for K, data in zip(table["K"], table.data, strict=True):
    accepted[data].append(K)
posteriors = [accepted[data] for data in pseudo_observed.data if data and accepted[data]]

edges = np.arange(0.5, 501, 20)
densities = np.array([np.histogram(values, edges, density=True)[0] for values in posteriors])
centres, mean = edges[:-1] + 10, densities.mean(axis=0)
print(f"{len(posteriors)} of 100 data sets have a posterior.")
print(f"Their mean density peaks at K = {centres[mean.argmax()]:.0f}, in bins of 20.")
print(f"It gives K <= 100 a probability of {20 * mean[:5].sum():.2f}, and the prior 0.20.")

figure = Figure(figsize=(6.5, 4), layout="constrained")
axes = figure.subplots()
axes.plot(centres, densities.T, color="#1f6fa8", alpha=0.12, linewidth=1)
axes.plot(centres, mean, color="#0b3d61", linewidth=2.5, label="mean of the posteriors")
axes.axhline(1 / 500, color="black", linestyle="--", label="prior")
axes.axvline(50, color="#d95f02", label="truth")
axes.set(xlabel="carrying capacity K", ylabel="density", xlim=(0, 500), ylim=(0, 0.025))
axes.legend(frameon=False)
figure.savefig(options.out, dpi=130)
print(f"Wrote {options.out}")
