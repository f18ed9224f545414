"""Shared haplotypes tell density from dispersal, where allele frequencies give only their product.

Fifty diploids are sequenced on a lattice of 5 x 5 demes, and 4,000 SNPs are kept from a chromosome
of 20 cM. The mutation rate is unknown. One reference table is analysed twice, with and without the
summary statistics that use the SNPs' positions. The data are simulated, so the truth is known.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import quetzalpy as qz

SNPS, LENGTH = 4000, 20_000_000
PRIOR = {"size": qz.LogUniform(15, 150), "m": qz.LogUniform(0.02, 0.2)}
TRUTH = {"size": 30, "m": 0.1}
FREQUENCIES = [qz.Nucleotides(), qz.SpatialStructure()]
LINKAGE = [
    qz.LinkageDecay(centimorgans=(0, 0.03, 0.1, 0.3, 1, 3, 10)),
    qz.SharedHaplotypes(centimorgans=(0.5, 1, 2, 4)),
]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--simulations", type=int, default=600)
parser.add_argument(
    "--tests", type=int, default=60, help="further data sets, to measure the errors"
)
parser.add_argument("--workers", type=int)
options = parser.parse_args()

# With real data, this is qz.read_genotypes("sample.vcf", locations="places.csv", thin=0).design.
sites = np.linspace(1, LENGTH, SNPS).astype(int).tolist()
design = qz.Design(
    individuals=range(50),
    loci=range(SNPS),
    ploidy=2,
    coordinates=[(x, y) for x in range(5) for y in range(5) for _ in range(2)],
    positions=qz.Positions.of([("1", site) for site in sites], phased=True),
)
model = qz.StructuredModel(
    demes=qz.IsolationByDistance(5, 5, size="size", dispersal=qz.Neighbours("m")),
    sample=design,
    recombination=1e-8,
    mutation=qz.SNP(),
)
observed = model(np.random.default_rng(1), TRUTH).genotypes
problem = qz.Problem(
    model, PRIOR, observed, summaries=FREQUENCIES + LINKAGE, seed=1, workers=options.workers
)
sampler = qz.Rejection(options.simulations, accept=0.3, adjust="ridge")
table = problem.table(options.simulations + options.tests)
tests = table.select(np.arange(options.simulations, len(table)))
truths = np.log([tests.parameters["size"], tests.parameters["m"]]).T


def combinations(logs):
    """The logarithms of the size, the migration rate, and their product."""
    return np.column_stack([logs, logs.sum(axis=1)])


figure, panels = plt.subplots(
    1, 2, figsize=(8, 3.8), sharex=True, sharey=True, layout="constrained"
)
print("The typical error, as a factor, and the coverage of 95% intervals:")
choices = {"Allele frequencies": FREQUENCIES, "With linked sites": FREQUENCIES + LINKAGE}
for panel, (title, summaries) in zip(panels, choices.items(), strict=True):
    own = {name: value for one in summaries for name, value in one(problem.observed).items()}
    own = {name: value for name, value in own.items() if np.isfinite(value)}
    others = [{name: tests.summaries[name][row] for name in own} for row in range(len(tests))]
    first, *posteriors = sampler.posteriors(problem, [own, *others])
    errors, covered = [], []
    for posterior, truth in zip(posteriors, combinations(truths), strict=True):
        logs = combinations(np.log([posterior["size"], posterior["m"]]).T)
        weights = {"weights": posterior.weights, "method": "inverted_cdf"}
        lower, median, upper = np.quantile(logs, [0.025, 0.5, 0.975], axis=0, **weights)
        errors.append(median - truth)
        covered.append((lower <= truth) & (truth <= upper))
    factors = np.exp(np.sqrt(np.mean(np.square(errors), axis=0)))
    rows = zip(("size", "m", "size * m"), factors, np.mean(covered, axis=0), strict=True)
    print(f"  {title}:", ", ".join(f"{name} {f:.2f} ({c:.0%})" for name, f, c in rows))
    panel.scatter(first["size"], first["m"], s=12 * first.weights / first.weights.max(), alpha=0.6)
    panel.plot(TRUTH["size"], TRUTH["m"], "k+", markersize=14)
    panel.set(title=title, xscale="log", yscale="log", xlabel="Individuals in a deme")
for axis, ticks in (
    (panels[0].xaxis, [15, 30, 60, 150]),
    (panels[0].yaxis, [0.02, 0.05, 0.1, 0.2]),
):
    axis.set_ticks(ticks, map(str, ticks))
    axis.set_ticks([], minor=True)
panels[0].set_ylabel("Migration rate")
figure.savefig("density_and_dispersal.png", dpi=90)
