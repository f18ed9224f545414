"""A small study, and data that its model cannot give. The faults use none of the product's code."""

import numpy as np

import quetzalpy as qz

SIDE = 6
PRIOR = {"k": qz.LogUniform(40, 400), "m": qz.LogUniform(0.01, 0.2)}
SITES = [(x, y) for x, y in np.ndindex(SIDE, SIDE) if (x + y) % 2]


def model(**changes):
    fields = {
        "landscape": qz.Grid(SIDE, SIDE),
        "growth": qz.Logistic(r=1, K="k"),
        "dispersal": qz.Neighbours(m="m"),
        "founders": "k",
        "generations": 200,
        "ancestral": qz.WrightFisher(size=2000),
        "sample": dict.fromkeys(SITES, 8),
        "ploidy": 2,
        "loci": 12,
        "mutation": qz.GSM(rate=5e-4, p=0.22),
    }
    return qz.SpatialModel(**fields | changes)


def _with(genotypes, alleles):
    return qz.Genotypes(alleles, genotypes.design, genotypes.repeat_length)


def sound(rng, truth):
    return model()(rng, truth).genotypes


def selfing(rng, truth, rate=0.4):
    return selfed(rng, sound(rng, truth), rate)


def selfed(rng, genotypes, rate):
    """Each individual is selfed by Mendel's rules, for as long as a coin says so."""
    alleles = genotypes.alleles.copy()
    for own in alleles:
        while rng.random() < rate:
            own[:] = np.take_along_axis(own, rng.integers(2, size=own.shape), axis=1)
    return _with(genotypes, alleles)


def null_alleles(rng, truth, frequency=0.25):
    """At the most diverse locus, some gene copies do not amplify."""
    genotypes = sound(rng, truth)
    alleles = genotypes.alleles.copy()
    own = alleles[:, most_diverse(genotypes)]
    null = rng.random(own.shape) < frequency
    own[:] = np.where(null, own[:, ::-1], own)
    own[null.all(axis=1)] = -1
    return _with(genotypes, alleles)


def most_diverse(genotypes):
    return (genotypes.alleles[..., 0] != genotypes.alleles[..., 1]).sum(axis=0).argmax()


def barrier(rng, truth):
    """Nobody crosses between the two middle columns, which the study does not know."""
    moves = qz.migration_matrix(qz.Neighbours(truth["m"]), grid := qz.Grid(SIDE, SIDE)).toarray()
    west = grid.coordinates[:, 0] < SIDE / 2 - 0.5
    moves[west[:, None] != west] = 0
    moves += np.diag(1 - moves.sum(axis=1))
    return model(dispersal=qz.Matrix(moves), generations=2000)(rng, truth).genotypes


def clones(rng, truth):
    """Three heterozygous genotypes, copied all over the map."""
    genotypes = sound(rng, truth)
    founders = genotypes.alleles[:3].copy()
    founders[..., 1] = founders[..., 0] + 2
    return _with(genotypes, founders[rng.integers(3, size=len(genotypes.alleles))])


def families(rng, truth):
    return in_families(rng, sound(rng, truth))


def inbred_families(rng, truth):
    return selfed(rng, families(rng, truth), 0.2)


def in_clutches(rng, genotypes, clutches=5):
    """Each individual is from any of its site's clutches, so a fifth of the pairs are siblings."""
    alleles = genotypes.alleles.copy()
    for site in alleles.reshape(len(SITES), -1, *alleles.shape[1:]):
        origins = rng.integers(clutches, size=len(site))
        for clutch in np.flatnonzero(np.bincount(origins) > 1):
            parents = site[origins == clutch][:2]
            for child in np.flatnonzero(origins == clutch):
                site[child] = np.take_along_axis(parents, rng.integers(2, size=(2, 12, 1)), 2)[
                    ..., 0
                ].T
    return _with(genotypes, alleles)


def in_families(rng, genotypes):
    """Half of each site's sample are offspring of one pair, and half of another."""
    alleles = genotypes.alleles.copy()
    for brood in alleles.reshape(-1, 4, *alleles.shape[1:]):
        parents = brood[:2].copy()
        for child in brood:
            child[:] = np.take_along_axis(parents, rng.integers(2, size=(2, 12, 1)), 2)[..., 0].T
    return _with(genotypes, alleles)
