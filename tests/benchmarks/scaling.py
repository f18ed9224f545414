"""How the cost grows with the size of the job, and how it compares with msprime's."""

import time

import msprime
import networkx as nx
import numpy as np

from tests.benchmarks.measuring import cost, duration, report
from tests.studies import invasion


def scaling():
    """Ten times the work, on a grid that is full from the start"""
    base = cost(invasion(founders="500"), 200)
    report("64 x 64, 200 generations", 1, "", remark=_both(base))
    for name, change in {
        "demes": {"side": 202},
        "generations": {"generations": 2000},
        "loci": {"loci": 100},
        "sample": {"per_site": 100},
    }.items():
        found = cost(invasion(founders="500", **change), 30)
        report(f"ten times the {name}", found.draws / base.draws, "times", remark=_both(found))


def _both(found):
    return f"{duration(found.seconds)}, {found.peak_mb:.0f} MB"


def against_msprime():
    """msprime on a full stepping-stone grid: 100 genes, 10 loci, 200 generations"""
    for side in (8, 16, 32):
        ours = cost(invasion(side, founders="500"), 500)
        for model in ("hudson", "dtwf"):
            theirs = _msprime_seconds(side, model)
            remark = f"{duration(theirs)} and {duration(ours.seconds)}"
            name = f"{side} x {side}, {model}"
            report(name, theirs / ours.seconds, "times our time", remark=remark)


def _msprime_seconds(side, model):
    """For ten loci. The first replicate, which pays for setting up, is not counted."""
    # Its discrete model takes only diploids: 250 of them hold our 500 gene copies.
    demography = msprime.Demography.isolated_model([250] * side**2)
    neighbours = nx.to_numpy_array(nx.grid_2d_graph(side, side))
    demography.migration_matrix = 0.2 * neighbours / neighbours.sum(axis=1, keepdims=True)
    sites = [side * j // 4 * side + side * (2 * i + 1) // 10 for j in (1, 3) for i in range(5)]
    loci = 1 if side > 16 else 10
    replicates = msprime.sim_ancestry(
        dict(zip(sites, np.full(10, 5), strict=True)),
        demography=demography,
        model=model,
        end_time=200,
        num_replicates=loci + 1,
        random_seed=1,
        record_provenance=False,
    )
    next(replicates)
    began = time.process_time()
    traced = sum(1 for _ in replicates)
    return (time.process_time() - began) * 10 / traced
