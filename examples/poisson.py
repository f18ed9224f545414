"""Section 6.1 of the Quetzal paper: from a reference table to summaries, distances and a sample."""

from scipy import stats

import quetzalpy as qz


def model(rng, parameters):
    return rng.poisson(parameters["rate"])


table = qz.simulate(model, {"rate": stats.uniform(1, 99)}, replicates=100_000, seed=1)
summaries = table.map(lambda count: count)
distances = summaries.distances(40, lambda observed, simulated: abs(observed - simulated))
rates = table["rate"][distances <= 2]
print(f"{rates.size} accepted, with mean {rates.mean():.2f} and sd {rates.std():.2f}")
