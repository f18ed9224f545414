import random
import threading
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import quetzalpy as qz
from quetzalpy import testing
from quetzalpy.registry import HOOKS, Registry
from tests.formats.samples import FILES, SNP_SETS
from tests.surveys import DEMOGRAPHY, LAND, invasion, records_for

SCALES = {"a": 0.8, "b": 3.5}
DNA = {"rate": 1e-4, "length": 500}
TWO_DEMES = qz.Graph("AB")

# The fields of each built-in that has any, by role and kind.
FIELDS = {
    "landscape": {"grid": {"columns": 4, "rows": 3}, "graph": {"demes": "AB"}},
    "growth": {"logistic": {"r": 1, "K": "elevation"}},
    "offspring": {"negative-binomial": {"k": 2}},
    "environment": {"fluctuations": {"sd": 0.3, "extinction": 0.1, "scale": 2}},
    "dispersal": {
        "neighbours": {"m": 0.2},
        "matrix": {"probabilities": np.full((30, 30), 1 / 30)},
        "gaussian": {"a": 1},
        "exponential": {"a": 1},
        "gaussian-mixture": {"a1": 1, "a2": 3, "p": 0.9},
        **dict.fromkeys(("exponential-power", "logistic", "2dt", "inverse-power"), SCALES),
        "lognormal": {"a": 1, "b": 0.5},
        "resisted": {"kernel": qz.Gaussian(1), "resistance": 0.5},
        "biased": {"kernel": qz.Gaussian(1), "bearing": 90, "strength": 1},
        "long-distance": {"local": qz.Neighbours(0.2), "far": qz.Gaussian(3), "share": 0.1},
    },
    "recombination": {"uniform": {"rate": 1e-8}},
    "ancestral": {
        "structured": {"demes": qz.OnePopulation(50)},
        "clone": {"size": 50, "age": 100, "parental_size": 100},
        "wright-fisher": {"size": 100},
    },
    "mutation": {
        "iam": {"rate": 0.01},
        "kam": {"rate": 0.01, "states": 4},
        "smm": {"rate": 0.01},
        "gsm": {"rate": 0.01, "p": 0.3},
        "tpm": {"rate": 0.01, "p": 0.3, "single": 0.8, "states": 20},
        "variable-rates": {"mutation": qz.SMM(0.01), "shape": 2},
        "panel-snp": {"panel": ["all"]},
        "infinite-sites": DNA,
        "jc69": DNA,
        "hky": {**DNA, "kappa": 4},
        "gtr": {**DNA, "exchangeabilities": [1, 2, 3, 4, 5, 6], "gamma": 0.5},
    },
    "structure": {
        "one-population": {"size": 50, "ancestral_size": 500, "time": 30, "shape": "linear"},
        "islands": {"count": 3, "size": 50, "m": 0.1},
        "stepping-stone": {"count": 3, "size": 50, "m": 0.1},
        "migration-matrix": {"sizes": [50, 60], "rates": [[0, 0.1], [0, 0]]},
        "lattice": {"columns": 3, "rows": 2, "size": 50, "dispersal": qz.Gaussian(1)},
        "isolation-with-migration": {"sizes": 50, "ancestral_size": 9, "time": 20},
        "admixture": {"sizes": 5, "ancestral_size": 9, "split_time": 9, "time": 2, "proportion": 1},
    },
    "model": {
        "structured": {"demes": qz.OnePopulation(50), "sample": {"all": 5}, "mutation": qz.SNP()},
        "spatial": {
            "landscape": TWO_DEMES,
            "growth": qz.Logistic(2, 30),
            "dispersal": qz.Neighbours(0.2),
            "founders": 20,
            "generations": 5,
            "sample": {"A": 5},
            "mutation": qz.IAM(0.1),
        },
    },
    "prior": {
        **{kind: {"low": 1, "high": 9} for kind in ("uniform", "log-uniform", "integer-uniform")},
        "normal": {"mean": 0, "sd": 2},
        "log-normal": {"median": 3, "sigma": 1},
        "vector": {"each": qz.Uniform(0, 1), "length": 2},
        "multivariate-normal": {"mean": [0, 1], "covariance": [[1, 0.5], [0.5, 1]]},
        "scipy": {"name": "poisson", "mu": 4},
    },
    "choice": {"forest": {"trees": 20}},
    "sampler": {
        "rejection": {"simulations": 1000},
        "rubin": {"simulations": 1000},
        "pritchard": {"simulations": 1000, "tolerance": 1},
        **{kind: {"simulations": 1500, "particles": 200} for kind in ("smc", "pmc")},
        "mcmc": {"simulations": 20_000, "pilot": 500, "chains": 4},
        "random-forest": {"simulations": 1000, "trees": 10},
    },
}
SETS_OF_FILES = {"diyabc": "diyabc", "plink": "bed", "eigenstrat": "packed geno"}
# Commands and figures are plain functions, without a protocol.
ROLES = sorted({hook.removeprefix("quetzalpy_") for hook in HOOKS} - {"command", "figure"})
# The samplers' check is a problem about a coin, and the pairwise sampler takes spatial models only.
BUILT_INS = [
    found
    for role in ROLES
    for found in Registry(autoload=False).registrations(role)
    if found.kind != "pairwise"
]


def file_of(kind, write):
    if kind not in SETS_OF_FILES:
        return write("data", FILES[kind])
    files = SNP_SETS[SETS_OF_FILES[kind]](np.array([[0, 2, 1], [1, -1, 0], [2, 0, 0]]))
    first, *_ = [write(*file) for file in files.items()]
    return first


@pytest.mark.parametrize("found", BUILT_INS, ids=lambda found: f"{found.role}: {found.kind}")
def test_every_built_in_conforms(found, write, write_raster):
    fields = FIELDS.get(found.role, {}).get(found.kind, {})
    if found.kind == "raster":
        fields = {"layers": {"z": write_raster("z.tif", [[1, np.nan], [3, 4]])}}
    if found.kind == "demes":
        fields = {"path": write("a.yaml", "demes: [{name: A, epochs: [{start_size: 9}]}]")}
    extra = [file_of(found.kind, write)] if found.role == "reader" else []
    if (found.role, found.kind) == ("writer", "fasta"):
        population = {"demes": qz.OnePopulation(50), "sample": {"all": 4}}
        extra = [
            qz.StructuredModel(**population, mutation=qz.JC69(**DNA))(np.random.default_rng(1))
        ]
    if found.role == "survey":
        fields, extra = {"path": records_for(found.kind, write)}, [LAND]
    if found.kind == "hapmap":
        fields = {"path": write("map.txt", "1 1 2 0\n1 1000 0 0.002\n")}
    if found.kind == "occurrences":
        surveys = [qz.PresenceTable(records_for("presence-table", write))]
        fields = {name: getattr(invasion(), name) for name in DEMOGRAPHY} | {"surveys": surveys}
    if found.kind in ("ld-decay", "shared-haplotypes"):
        genome = {"recombination": 1e-7, "mutation": qz.InfiniteSites(1e-5, 200_000)}
        model = qz.StructuredModel(demes=qz.OnePopulation(50), sample={"all": 6}, **genome)
        extra = [model(np.random.default_rng(seed)) for seed in (1, 2)]
    if found.kind == "occupancy":
        model = invasion(qz.PresenceTable(records_for("presence-table", write)))
        extra = [model(np.random.default_rng(seed)) for seed in (1, 2)]
    if found.kind in ("sfs", "nucleotides", "directionality"):
        islands = {"demes": qz.Islands(2, 50, 0.1), "sample": {"1": 4, "2": 4}}
        model = qz.StructuredModel(**islands, loci=20, mutation=qz.SNP())
        extra = [model(np.random.default_rng(seed)) for seed in (1, 2)]
    assert getattr(testing, f"check_{found.role}")(found.load()(**fields), *extra) is None


def test_a_joint_prior_conforms():
    marginals = {"a": qz.Uniform(0, 1), "b": qz.Normal(0, 1)}
    assert testing.check_prior(qz.JointPrior(marginals, constraints="a < b")) is None


def grid_with(**members):
    return type("Broken", (qz.Grid,), members)(3, 2)


def doubles_in_place(N, layers, t, parameters):
    N *= 2
    return N


def stretches_its_input(rng, genealogies):
    genealogies.times[:, -1] = 99
    return np.ones((genealogies.loci, genealogies.leaves), int)


@attrs.define
class Locked:
    lock: object = attrs.Factory(threading.Lock)

    def __call__(self, data):
        return {"one": 1.0}


BROKEN = [
    ("landscape", SimpleNamespace(habitable=[True]), "lacks coordinates, layers"),
    ("landscape", grid_with(layers=lambda self, t: {"z": np.ones((2, 3))}), "Flatten it"),
    ("landscape", grid_with(label=lambda self, deme: (0, 0)), "give the deme's number back"),
    ("landscape", grid_with(distances=lambda self, a, b: np.subtract.outer(a, b)), "symmetric"),
    ("growth", lambda N: N, "Check its arguments"),
    ("growth", lambda N, layers, t, p: N * (2 - N / 100), "At N = 100000.*Clip it at zero"),
    ("growth", lambda N, layers, t, p: N[:2], "an array like N"),
    ("growth", doubles_in_place, "Work on a copy"),
    ("offspring", lambda rng, means: means, "integer array"),
    ("offspring", lambda rng, means: rng.poisson(means + 1), "Asked for a mean of 3"),
    ("dispersal", lambda r: np.exp(-r), "integrates to 6.28.*per unit area"),
    ("dispersal", SimpleNamespace(transitions=lambda land, t: np.eye(30) / 2), "normalise it"),
    ("dispersal", SimpleNamespace(transitions=lambda land, t: np.eye(3)), "must be 30 by 30"),
    ("ancestral", lambda rng, genealogies, ploidy: genealogies, "until each locus has one root"),
    (
        "relation",
        SimpleNamespace(leaf=lambda s: [s], parent=lambda a: [], attach=lambda p, c, length: None),
        "attach returns the parent",
    ),
    ("mutation", lambda rng, g: np.ones((g.leaves, g.loci), int), r"shape \(loci, leaves\)"),
    ("mutation", lambda rng, g: rng.integers(-3, 3, (g.loci, g.leaves)), "Shift them"),
    ("mutation", stretches_its_input, "changed the genealogies"),
    ("model", lambda rng, parameters: random.random(), "only from the rng"),
    ("model", lambda rng, parameters: None, "gave no data"),
    ("prior", SimpleNamespace(sample=lambda rng, size: rng.random()), "array of size finite"),
    (
        "prior",
        SimpleNamespace(sample=qz.Normal(0, 1).sample, log_density=lambda x: -(x**2) / 2),
        "normalised density",
    ),
    ("summary", lambda data: 3.0, "numbers by name"),
    ("summary", lambda data: {"all": data.genotypes.alleles}, "a name each"),
    ("summary", lambda data: {str(data.genotypes.alleles.sum()): 1}, "names depend on the data"),
    ("summary", Locked(), "cannot be pickled"),
    ("distance", lambda observed, simulated: 1.0, "0 for equal data"),
    ("adjustment", lambda values, offsets, weights: values, "still follow the offsets"),
    ("sampler", lambda problem: problem.draws(10), "must return a Posterior"),
    ("sampler", lambda problem: qz.Posterior(problem.draws(500)), "exact one is 0.75"),
]


@pytest.mark.parametrize(("role", "component", "advice"), BROKEN)
def test_a_broken_component_fails_with_advice(role, component, advice):
    with pytest.raises(testing.ConformanceError, match=advice):
        getattr(testing, f"check_{role}")(component)


def test_a_reader_that_claims_everything_fails(write):
    reader = SimpleNamespace(recognises=lambda head: True, read=qz.read_genotypes)
    with pytest.raises(testing.ConformanceError, match="claims any file"):
        testing.check_reader(reader, write("data", FILES["table"]))
