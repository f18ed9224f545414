"""A first genealogy, in which like joins like."""

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist

from quetzalpy_likelihood.chains.genealogy import Genealogy
from quetzalpy_likelihood.chains.warping import same_drift
from quetzalpy_likelihood.loci import Locus
from quetzalpy_likelihood.scaled_time import Change, constant


def first_genealogy(rng: np.random.Generator, locus: Locus, change: Change) -> Genealogy:
    """Its shape is from average linkage, and its times from the coalescent."""
    leaves = len(locus.states)
    if locus.mutation.stepwise:
        distances = pdist(locus.states, "cityblock")
    else:
        distances = pdist(locus.states, "hamming", w=locus.sites) * locus.sites.sum()
    distances += 0.5 * pdist(locus.demes[:, None]) + 0.1 * rng.random(distances.size)
    children = np.zeros((2 * leaves - 1, 2), np.int64)
    children[leaves:] = linkage(distances, "average")[:, :2]
    lineages = np.arange(leaves, 1, -1)
    drifts = np.cumsum(rng.standard_exponential(leaves - 1) / (lineages * (lineages - 1)))
    times = [0.0, *same_drift(drifts, constant(1.0), change)[0]]
    demes, when, what = locus.demes.tolist(), [], []
    for merger, (first, second) in enumerate(children[leaves:].tolist()):
        if demes[first] != demes[second]:
            when.append((times[merger] + times[merger + 1]) / 2)
            what.append(~second)
        when.append(times[merger + 1])
        what.append(leaves + merger)
        demes.append(demes[first])
    return Genealogy(children, np.array(when), np.array(what, np.int64))
