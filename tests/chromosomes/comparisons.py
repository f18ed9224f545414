"""Recombining chromosomes from the engine, from msprime, and from every individual's meioses."""

import msprime
import numpy as np

import quetzalpy as qz
from tests.stats import z_between

LENGTH, RATE = 1000, 4e-5
MOVES = np.array([[0.8, 0.2, 0], [0.1, 0.7, 0.2], [0, 0.3, 0.7]])
SITES, CROSSOVERS, GENERATIONS = 6, [0.05, 0.3, 0, 0.1, 0.6], 8


def largest_z(first, second):
    """Over the measures that vary in either."""
    columns = zip(np.transpose(first), np.transpose(second), strict=True)
    return max(abs(z_between(a, b)) for a, b in columns if np.ptp([*a, *b]) > 0)


def along_chromosome(trees):
    """The trees, coalescence times and their products by distance, and r² by distance."""
    tree, times = trees.first(), []
    for site in (0, LENGTH // 20, LENGTH // 4, LENGTH - 1):
        tree.seek(site)
        times.append([tree.tmrca(0, 1), tree.tmrca(0, trees.num_samples - 1), tree.time(tree.root)])
    times = np.array(times)
    genotypes = trees.genotype_matrix() > 0
    common = (genotypes.sum(axis=1) > 1) & ((~genotypes).sum(axis=1) > 1)
    sites = trees.sites_position[common]
    r2, apart = np.atleast_2d(np.corrcoef(genotypes[common])) ** 2, abs(sites - sites[:, None])
    classes = [(apart > low) & (apart <= high) for low, high in ((0, 50), (50, 250), (250, LENGTH))]
    return [
        trees.num_trees,
        trees.num_sites,
        *times.mean(axis=0),
        *(times[0] * times[1:]).ravel(),
        *(times[0] == times[1:]).ravel(),
        *(r2[pairs].mean() if pairs.any() else 0 for pairs in classes),
    ]


def in_demes(demes, sample, replicates, *, rate=RATE, mutation=2e-4):
    model = qz.StructuredModel(
        demes=demes,
        sample=sample,
        ploidy=2,
        recombination=rate,
        mutation=qz.JC69(mutation, LENGTH),
    )
    rng = np.random.default_rng(1)
    return [along_chromosome(model(rng).chromosomes[0].tree_sequence()) for _ in range(replicates)]


def in_msprime(demography, samples, replicates, *, rate=RATE, mutation=2e-4):
    ancestries = msprime.sim_ancestry(
        samples,
        demography=demography,
        model="dtwf",
        sequence_length=LENGTH,
        recombination_rate=rate,
        num_replicates=replicates,
        random_seed=1,
    )
    return [
        along_chromosome(msprime.sim_mutations(trees, mutation, random_seed=seed))
        for seed, trees in enumerate(ancestries, start=1)
    ]


def growth(sizes):
    return sizes * 2.5 / (1 + 1.5 * sizes / 9)


def every_individual(rng, ploidy, selfing=0, cloning=0, crossovers=CROSSOVERS):
    """An invasion of three demes, forward in time, in which each site records its ancestors.

    Returns the generations back to each pair's common ancestor, by site, or 0 if it has none. Two
    individuals are of the first deme and one of the last, and one more was sampled 3 generations
    ago.
    """
    shape = (SITES, GENERATIONS + 1)
    demes = [[[np.zeros(shape, int) for _ in range(ploidy)] for _ in range(4)], [], []]
    names = iter(range(1, 10**6))

    def named(individual, t):
        for copy in individual:
            copy[:, t] = next(names)
        return individual

    def gamete(first, second):
        strand = (rng.integers(2) + np.cumsum([0, *rng.poisson(crossovers)])) % 2
        return np.where(strand[:, None], first, second)

    demes[0] = [named(individual, 0) for individual in demes[0]]
    for t in range(1, GENERATIONS + 1):
        following = [[], [], []]
        for home, parents in enumerate(demes):
            for _ in range(rng.poisson(growth(len(parents)))):
                mother, father = (parents[rng.integers(len(parents))] for _ in range(2))
                mode = rng.random()
                father = mother if mode < cloning + selfing else father
                if mode < cloning:
                    child = [copy.copy() for copy in mother]
                else:
                    child = [gamete(*mother), gamete(*father)] if ploidy == 2 else []
                    child = child or [gamete(mother[0], father[0])]
                following[np.searchsorted(MOVES[home].cumsum(), rng.random())].append(
                    named(child, t)
                )
        demes = following
        if t == GENERATIONS - 3:
            if not demes[1]:
                return None
            old = demes[1][rng.integers(len(demes[1]))]
    if len(demes[0]) < 2 or not demes[2]:
        return None
    first, second = rng.choice(len(demes[0]), 2, replace=False)
    sample = [*demes[0][first], *demes[0][second], *demes[2][rng.integers(len(demes[2]))], *old]
    lines = np.array(sample)
    shared = (lines[:, None] == lines) & (lines > 0)
    return np.where(shared.any(axis=3), shared[..., ::-1].argmax(axis=3), 0).transpose(2, 0, 1)


class Listed:
    """A genetic map with a given distance between each two sites."""

    def __init__(self, crossovers):
        self.crossovers = crossovers

    def genetic_map(self, chromosome, length):
        return np.arange(length + 1), np.cumsum([0, *self.crossovers, 0])


def invasion(ploidy, selfing=0, cloning=0, crossovers=CROSSOVERS, **changes):
    fields = {
        "landscape": qz.Graph("ABC"),
        "growth": qz.Logistic(1.5, 9),
        "dispersal": qz.Matrix(MOVES),
        "founders": {"A": 4},
        "generations": GENERATIONS,
        "sample": [qz.Site("A", 2), qz.Site("C", 1), qz.Site("B", 1, age=3)],
        "ploidy": ploidy,
        "mating": qz.MixedMating(selfing, cloning) if selfing or cloning else None,
        "recombination": Listed(crossovers),
        "mutation": qz.InfiniteSites(0, SITES),
    }
    return qz.SpatialModel(**fields | changes)


def pair_times(trees):
    """As every_individual gives them."""
    times, tree = np.zeros((SITES, trees.num_samples, trees.num_samples)), trees.first()
    for site in range(SITES):
        tree.seek(site)
        for a, b in zip(*np.triu_indices(trees.num_samples, 1), strict=True):
            times[site, a, b] = tree.time(node) if (node := tree.mrca(a, b)) >= 0 else 0
    return times


def of_pairs(times):
    """The times of four pairs, how they go together along the sites, and the changes of tree."""
    last, times = times.shape[1] - 1, np.triu(times, 1)
    own = times[:, [0, 0, 0, 1], [1, last // 2, last, last - 1]]
    together = [(own[a] == own[b]) & (own[a] > 0) for a, b in ((0, 1), (1, 2), (2, 3), (0, 5))]
    changes = (times[1:] != times[:-1]).any(axis=(1, 2))
    return [*own.mean(axis=0), *(own > 0).mean(axis=0), *np.ravel(together), *changes]


def invasions_of_engine(replicates, **fields):
    model, rng, rows = invasion(**fields), np.random.default_rng(1), []
    for _ in range(replicates):
        try:
            rows.append(of_pairs(pair_times(model(rng).chromosomes[0].tree_sequence())))
        except qz.SimulationFailure:
            continue
    return rows


def invasions_of_twin(replicates, **fields):
    rng = np.random.default_rng(2)
    found = (every_individual(rng, **fields) for _ in range(replicates))
    return [of_pairs(times) for times in found if times is not None]


def two_sites_in_two_demes(rng, size, m, crossovers, *, as_individuals):
    """Trace both copies of one diploid at two sites, and return the two coalescence times.

    Either an individual migrates with both its gene copies, or each copy does so on its own.
    """
    places, times, age = [[(0, 0, 0), (0, 0, 1)] for _ in range(2)], [0, 0], 0
    while not all(times):
        age, natal, parents = age + 1, {}, {}
        for site, pair in enumerate(places):
            for i, copy in enumerate(() if times[site] else pair):
                mover = copy[:2] if as_individuals else copy
                deme = natal.setdefault(mover, copy[0] ^ (rng.random() < m))
                draws = rng.integers(size), rng.integers(2), rng.poisson(crossovers)
                parent, strand, switches = parents.setdefault(copy, draws)
                pair[i] = deme, parent, (strand + site * switches) % 2
            times[site] = times[site] or age * (pair[0] == pair[1])
    return times


def of_two_sites(times):
    first, second = np.transpose(times)
    return np.column_stack([first, second, first == second, first == 1])
