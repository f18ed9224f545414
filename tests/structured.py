"""Structured models in the demes format, and their genealogies here and in msprime."""

import demes
import msprime
import numpy as np

import quetzalpy as qz

GROWTH = """
time_units: generations
demes:
  - name: A
    epochs:
      - {start_size: 40, end_time: 30}
      - {start_size: 6, end_size: 90, end_time: 8}
      - {start_size: 25, end_size: 12}
"""
SPLIT = """
time_units: years
generation_time: 2
demes:
  - {name: root, epochs: [{start_size: 12, end_time: 50}]}
  - {name: A, ancestors: [root], epochs: [{start_size: 8, end_size: 30}]}
  - {name: B, ancestors: [root], epochs: [{start_size: 15}]}
migrations:
  - {source: A, dest: B, rate: 0.08, end_time: 6}
"""
ADMIXED = """
time_units: generations
demes:
  - {name: A, epochs: [{start_size: 20}]}
  - {name: C, ancestors: [A], start_time: 30, epochs: [{start_size: 6}]}
  - {name: B, ancestors: [A, C], proportions: [0.2, 0.8], start_time: 9, epochs: [{start_size: 14}]}
pulses:
  - {sources: [A], dest: B, proportions: [0.3], time: 4}
  - {sources: [B], dest: C, proportions: [0.5], time: 4}
  - {sources: [C], dest: A, proportions: [0.4], time: 4}
"""
ONE_WAY = """
time_units: generations
demes:
  - {name: A, epochs: [{start_size: 5}]}
  - {name: B, epochs: [{start_size: 30}]}
migrations:
  - {source: A, dest: B, rate: 0.15}
"""
MODELS = {
    "growth": (GROWTH, [("A", 4, 0)]),
    "split": (SPLIT, [("A", 2, 0), ("B", 2, 0)]),
    "admixture": (ADMIXED, [("A", 2, 0), ("B", 2, 0)]),
    "one-way": (ONE_WAY, [("A", 2, 0), ("B", 2, 0)]),
}


def ours(name, algorithm, count, seed=1):
    text, sites = MODELS[name]
    sample = [qz.Site(deme, size, age=age) for deme, size, age in sites]
    fields = {"demes": demes.loads(text), "algorithm": algorithm, "ploidy": 2, "loci": count}
    genealogies = qz.StructuredModel(sample=sample, **fields)(
        np.random.default_rng(seed)
    ).genealogies
    shape = qz.GenealogyShape().by_locus(genealogies)
    pairs = {pair: meeting_ages(genealogies, *pair) for pair in ((0, 2), (0, 7), (5, 7))}
    return {key: shape[key] for key in ("tmrca", "total_length", "external_length")} | pairs


def meeting_ages(genealogies, first, second):
    rows, nodes = np.arange(genealogies.loci), np.tile([[first], [second]], genealogies.loci)
    while (apart := nodes[0] != nodes[1]).any():
        lower = nodes.argmin(axis=0)[apart]
        nodes[lower, rows[apart]] = genealogies.parents[rows[apart], nodes[lower, rows[apart]]]
    return genealogies.times[rows, nodes[0]]


def theirs(name, algorithm, count):
    text, sites = MODELS[name]
    replicates = msprime.sim_ancestry(
        [msprime.SampleSet(size, deme, age) for deme, size, age in sites],
        demography=msprime.Demography.from_demes(demes.loads(text)),
        model="hudson" if algorithm == "hudson" else "dtwf",
        num_replicates=count,
        random_seed=1,
    )
    rows = []
    for tree in (sequence.first() for sequence in replicates):
        external = sum(map(tree.branch_length, range(8)))
        pairs = [tree.tmrca(*pair) for pair in ((0, 2), (0, 7), (5, 7))]
        rows.append([tree.time(tree.root), tree.total_branch_length, external, *pairs])
    names = ("tmrca", "total_length", "external_length", (0, 2), (0, 7), (5, 7))
    return dict(zip(names, np.transpose(rows), strict=True))
