"""Recombination, against msprime, a simulation of every individual, and theory."""

import re
import subprocess
import sys

import demes
import msprime
import numpy as np
import pytest
import tskit

import quetzalpy as qz
from tests.chromosomes import comparisons as compare
from tests.installing import ROOT
from tests.stats import Z, assert_same_mean

REPLICATES = 3000


def assert_alike(name, ours, theirs):
    z = compare.largest_z(ours, theirs)
    print(f"{name}: {len(ours[0])} measures in {len(ours)} replicates, largest |z| {z:.2f}")
    print(f"  the first is {np.mean(ours, 0)[0]:.3f} against {np.mean(theirs, 0)[0]:.3f}")
    assert z < Z


@pytest.mark.parametrize("size", [8, 60])
def test_one_deme_agrees_with_msprime(size):
    scale = {"rate": compare.RATE * 40 / size, "mutation": 8e-3 / size / 4}
    ours = compare.in_demes(qz.OnePopulation(size), {"all": 4}, REPLICATES, **scale)
    theirs = compare.in_msprime(msprime.Demography.isolated_model([size]), 4, REPLICATES, **scale)
    assert_alike(f"one deme of {size}", ours, theirs)


def test_a_stepping_stone_agrees_with_msprime():
    demography = msprime.Demography.stepping_stone_model([12] * 4, 0.05, boundaries=True)
    ours = compare.in_demes(demography, {"pop_0": 2, "pop_3": 2}, REPLICATES, mutation=5e-5)
    theirs = compare.in_msprime(demography, {0: 2, 3: 2}, REPLICATES, mutation=5e-5)
    assert_alike("stepping stone", ours, theirs)


def test_a_split_with_growth_agrees_with_msprime():
    builder = demes.Builder()
    builder.add_deme("old", epochs=[{"start_size": 30, "end_time": 25}])
    builder.add_deme("A", ancestors=["old"], epochs=[{"start_size": 10, "end_size": 80}])
    builder.add_deme("B", ancestors=["old"], epochs=[{"start_size": 20}])
    builder.add_migration(source="A", dest="B", rate=0.02)
    graph, sample = builder.resolve(), {"A": 2, "B": 2}
    ours = compare.in_demes(graph, sample, REPLICATES, mutation=5e-5)
    theirs = compare.in_msprime(
        msprime.Demography.from_demes(graph), sample, REPLICATES, mutation=5e-5
    )
    assert_alike("split", ours, theirs)


@pytest.mark.parametrize(
    "fields",
    [
        {"ploidy": 2},
        {"ploidy": 1},
        {"ploidy": 2, "selfing": 0.5, "cloning": 0.2},
        {"ploidy": 1, "cloning": 0.6},
    ],
    ids=str,
)
def test_an_invasion_agrees_with_every_individual(fields):
    ours = compare.invasions_of_engine(2 * REPLICATES, **fields)
    assert_alike(str(fields), ours, compare.invasions_of_twin(2 * REPLICATES, **fields))


def test_the_ancestral_phase_agrees_with_msprime_going_on_from_the_founders():
    fields = {"ploidy": 2, "recombination": 1e-4, "sample": {"A": 2, "C": 2}}
    mutation, rng, ours, theirs = 1e-4, np.random.default_rng(1), [], []
    bare = compare.invasion(**fields, mutation=qz.JC69(0, compare.LENGTH))
    whole = compare.invasion(
        **fields, mutation=qz.JC69(mutation, compare.LENGTH), ancestral=qz.WrightFisher(15)
    )
    for seed in range(1, REPLICATES + 1):
        try:
            rooted, forest = (model(rng).chromosomes[0].tree_sequence() for model in (whole, bare))
        except qz.SimulationFailure:
            continue
        tables = forest.dump_tables()
        tables.populations.metadata_schema = tskit.MetadataSchema.permissive_json()
        tables.populations.add_row(metadata={"name": "pop_0", "description": ""})
        tables.nodes.population = np.zeros(forest.num_nodes, np.int32)
        options = {"population_size": 15, "recombination_rate": 1e-4, "random_seed": seed}
        start = {"initial_state": tables, "start_time": compare.GENERATIONS}
        trees = msprime.sim_ancestry(**start, model="dtwf", **options).simplify()
        theirs.append(
            compare.along_chromosome(msprime.sim_mutations(trees, mutation, random_seed=seed))
        )
        ours.append(compare.along_chromosome(rooted))
    assert_alike("ancestral", ours, theirs)


def test_a_rate_of_zero_gives_linked_sites():
    fields = {"ploidy": 2, "mutation": qz.HKY(2e-4, 500, kappa=4), "ancestral": qz.WrightFisher(20)}
    summaries, rows = (qz.Nucleotides(), qz.GenealogyShape(), qz.Diversity()), []
    for recombination in (0, None):
        model, rng = (
            compare.invasion(**fields, recombination=recombination),
            np.random.default_rng(1),
        )
        rows.append([])
        for _ in range(REPLICATES):
            try:
                data = model(rng)
            except qz.SimulationFailure:
                continue
            rows[-1].append([value for summary in summaries for value in summary(data).values()])
    assert_alike("rate 0", *map(np.nan_to_num, rows))


def test_selfing_demes_rescale_size_and_recombination():
    """Nordborg (2000): selfers are like outcrossers of size N / (1 + F) and rate r (1 - F)."""
    selfing, size = 0.8, 200
    inbreeding = selfing / (2 - selfing)
    selfers = {"demes": [{"name": "A", "epochs": [{"start_size": size, "selfing_rate": selfing}]}]}
    model = qz.StructuredModel(
        demes=selfers, sample={"A": 2}, ploidy=2, recombination=1e-5, mutation=qz.JC69(0, 1000)
    )
    rng = np.random.default_rng(1)
    ours = [model(rng).chromosomes[0].tree_sequence().simplify([0, 2]) for _ in range(REPLICATES)]
    scaled = {
        "population_size": size / (1 + inbreeding),
        "recombination_rate": 1e-5 * (1 - inbreeding),
    }
    sample = [msprime.SampleSet(2, ploidy=1)]
    theirs = list(
        msprime.sim_ancestry(
            sample, **scaled, sequence_length=1000, num_replicates=REPLICATES, random_seed=1
        )
    )
    for measure in (lambda trees: trees.num_trees, lambda trees: trees.first().tmrca(0, 1)):
        assert_same_mean([measure(one) for one in ours], [measure(one) for one in theirs])


def test_linked_sites_tell_density_from_dispersal(tmp_path):
    command = [sys.executable, ROOT / "examples" / "density_and_dispersal.py"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    print(printed)
    errors = np.log(np.array(re.findall(r"([\d.]+) \(", printed), float)).reshape(2, 3)
    assert (errors[0, :2] > 1.5 * errors[0, 2]).all()
    assert (errors[1, :2] < 0.5 * errors[0, :2]).all()
