"""Can markers tell that one social type has more births than the other?

This is the test of b0 = b1 against b0 < b1 of Lepers et al. (2021), with their priors, on simulated
samples that hold both types. It is tried on the markers, and then on more and more of what only a
simulation shows.
"""

import argparse

import attrs
import numpy as np
from scipy import stats

import quetzalpy as qz
import quetzalpy_ecoevo as eco

BIRTHS, FOLDS = stats.norm(2.062, 1), 5
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--simulations", type=int, default=30_000, help="of each hypothesis")
parser.add_argument("--loci", type=int, default=10)
parser.add_argument("--program", action="store_true", help="use the model of the authors' program")
parser.add_argument("--workers", type=int, help="by default, all cores")
options = parser.parse_args()


@attrs.frozen
class Births:
    """b0 is normal above 1. Then b1 is the same, or normal above b0."""

    greater: bool

    def sample(self, rng, size):
        b0 = BIRTHS.isf(BIRTHS.sf(1) * rng.random(size))
        return {
            "b0": b0,
            "b1": BIRTHS.isf(BIRTHS.sf(b0) * rng.random(size)) if self.greater else b0,
        }


def densities(data):
    """The history of the strains, with their densities and dates, but not their birth rates."""
    history = data.trait_history
    living, types = history.living[-1], history.traits[:, 1]
    found = {
        "duration": history.duration,
        "changed": history.duration - history.times[types == 1][0],
    }
    for kind in (0, 1):
        own = types[living] == kind
        found[f"jumps_{kind}"] = np.sum(types == kind)
        found[f"density_{kind}"] = history.densities[-1][own].mean()
        found[f"largest_{kind}"] = history.densities[-1][own].max()
        found[f"age_{kind}"] = history.duration - history.times[living[own]].mean()
    found |= {k: found[f"{k}_1"] / found[f"{k}_0"] for k in ("jumps", "density", "largest", "age")}
    return {f"history_{name}": np.log(value) for name, value in found.items()}


def coalescence(data):
    """A pair coalesces at a rate proportional to b / n, so the genealogy's dates estimate b."""
    history, trees, leaves = data.trait_history, data.genealogies, len(data.design.individuals)
    strains, ages = (column[0, : trees.counts[0]] for column in (trees.demes, trees.times))
    mergers, exposures = np.zeros(2), np.zeros(2)
    epoch = history.duration - history.times[-1]  # since which the densities have been constant
    for strain, density in zip(history.living[-1], history.densities[-1], strict=True):
        own, kind = strains == strain, int(history.traits[strain, 1])
        times = np.sort(ages[leaves:][own[leaves:] & (ages[leaves:] < epoch)])
        lineages = own[:leaves].sum() - np.arange(times.size + 1)
        mergers[kind] += times.size
        exposures[kind] += lineages * (lineages - 1) / 2 @ np.diff([0, *times, epoch]) / density
    logs = np.log((mergers + 0.5) / (exposures + 0.25))
    error = np.sqrt(np.sum(1 / (mergers + 0.5)))
    ratio = logs[1] - logs[0]
    return {"genealogy_ratio": ratio, "genealogy_score": ratio / error, "genealogy_b0": logs[0]}


def errors(method, tables):
    """Of type I and type II, by cross-validation."""
    pooled, folds = np.vstack(tables), np.arange(len(tables[0])) % FOLDS
    spreads = stats.median_abs_deviation(pooled)
    tables = (tables - np.median(pooled, axis=0)) / np.where(spreads, spreads, pooled.std(axis=0))
    wrong = np.zeros(2)
    for fold in range(FOLDS):
        held_out = np.vstack(tables[:, folds == fold])
        chosen = method(np.random.default_rng(fold), tables[:, folds != fold], held_out).argmax(1)
        wrong += (chosen.reshape(2, -1) != [[0], [1]]).sum(axis=1)
    return wrong / folds.size


prior = {
    "q": qz.Uniform(0.1, 1),
    "p01": qz.Uniform(0.1, 0.3),
    "sigma_loc": qz.Uniform(0.19, 100),
    "eta0": qz.Uniform(0.001, 0.1),
    "eta1": qz.Uniform(0.001, 0.1),
    "sigma_c": qz.Uniform(1, 5),  # narrower competition gives hundreds of populations
    "duration": stats.expon(scale=600),
}
fields = {name: name for name in (*prior, "b0", "b1")}
if options.program:
    prior["p10"] = qz.Uniform(0.1, 0.3)
    fields |= {"eta0": "eta0 / 2", "eta1": "eta1 / 2", "sigma_c": "sigma_c / sqrt(2)", "p10": "p10"}
    fields |= {"death": 1, "arc_length": False, "merging": 1, "threshold": 0.05}
model = eco.CentralAsia(**fields, p=0.0075, sample=631, loci=options.loci, both_types=True)
summaries = [eco.Scenario(3), eco.TypeContrasts(), densities, coalescence]
tables = []
for greater in (False, True):
    table = qz.simulate(
        model,
        prior | {"births": Births(greater)},
        replicates=options.simulations,
        summaries=summaries,
        seed=1 + greater,
        workers=options.workers,
    )
    print(f"b0 {'<' if greater else '='} b1: {table.ok.mean():.1%} of the samples hold both types.")
    tables.append({name: column[table.ok] for name, column in table.summaries.items()})

# With as many samples of each, the hypotheses are equally probable given that both types are seen.
names, count = list(tables[0]), min(len(table["alleles"]) for table in tables)
contrasts = [name for name in names if name.endswith("contrast")]
history, genealogy = ([k for k in names if k.startswith(part)] for part in ("history", "genealogy"))
markers = [name for name in names if name not in history + genealogy]
print(f"Errors of type I and II in {count} samples of each:")
for title, columns in {
    "scenario 3": [name for name in markers if name not in contrasts],
    "contrasts": contrasts,
    "scenario 3 and contrasts": markers,
    "those and the history": markers + history,
    "those and the genealogy": names,
}.items():
    points = np.array([[table[name][:count] for name in columns] for table in tables]).swapaxes(
        1, 2
    )
    weights, forest = (
        errors(method, points).round(2)
        for method in (qz.ChoiceByWeights(0.05), qz.ChoiceByForest(100))
    )
    print(f"{title}: by weights {weights[0]} {weights[1]}, by forest {forest[0]} {forest[1]}")
