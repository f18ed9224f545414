"""The genealogies of recombining chromosomes. tests/verification has the long comparisons."""

import attrs
import msprime
import numpy as np
import pytest

import quetzalpy as qz
from quetzalpy.coalescence.chromosomes import tracing
from tests.chromosomes import comparisons as compare
from tests.stats import Z, assert_mean

NO_MUTATION = qz.JC69(0, 2)


def two_sites(demes, sample, loci, crossovers=0.15, ploidy=2):
    """The ages of the roots at both ends of each chromosome."""
    fields = {"ploidy": ploidy, "loci": loci, "recombination": crossovers, "mutation": NO_MUTATION}
    data = qz.StructuredModel(demes=demes, sample=sample, **fields)(np.random.default_rng(1))
    return np.array([one.genealogies_at([0, 1]).times.max(axis=1) for one in data.chromosomes])


def islands(**mating):
    epochs = [{"start_size": 4, **mating}]
    demes = [{"name": name, "epochs": epochs} for name in "AB"]
    return {"demes": demes, "migrations": [{"demes": ["A", "B"], "rate": 0.1}]}


def test_gene_copies_migrate_on_their_own_between_demes_that_mate_at_random(rng):
    twin = [
        compare.two_sites_in_two_demes(rng, 4, 0.1, 0.15, as_individuals=False) for _ in range(1500)
    ]
    ours = two_sites(islands(), {"A": 1}, 1500)
    assert compare.largest_z(compare.of_two_sites(ours), compare.of_two_sites(twin)) < Z


def test_individuals_migrate_whole_along_a_pedigree(rng):
    twin = [
        compare.two_sites_in_two_demes(rng, 4, 0.1, 0.15, as_individuals=True) for _ in range(900)
    ]
    fields = {"ploidy": 2, "recombination": 0.15, "mutation": NO_MUTATION}
    model = qz.StructuredModel(demes=islands(selfing_rate=1e-12), sample={"A": 1}, **fields)
    ours = [model(rng).chromosomes[0].genealogies_at([0, 1]).times.max(axis=1) for _ in range(900)]
    assert compare.largest_z(compare.of_two_sites(ours), compare.of_two_sites(twin)) < Z


@pytest.mark.parametrize(("ploidy", "sample"), [(2, 1), (1, 2)])
def test_generations_without_events_are_skipped_exactly(ploidy, sample):
    """Two sites coalesce together as Griffiths's recursion says, and each after 2N generations."""
    size, rho = 10**6, 3.0
    times = two_sites(
        qz.OnePopulation(size), {"all": sample}, 1000, rho / (2 * ploidy * size), ploidy
    )
    assert_mean(times.mean(axis=1), ploidy * size)
    assert_mean(times[:, 0] == times[:, 1], (rho + 18) / (rho**2 + 13 * rho + 18))


def test_a_small_deme_has_no_generation_too_many():
    assert_mean(two_sites(qz.OnePopulation(1), {"all": 1}, 500, 0.0)[:, 0], 2)


def test_an_invasion_agrees_with_every_individual():
    fields = {"ploidy": 2, "selfing": 0.3, "cloning": 0.2}
    ours, twin = (
        compare.invasions_of_engine(300, **fields),
        compare.invasions_of_twin(300, **fields),
    )
    assert compare.largest_z(ours, twin) < Z


def spread(**changes):
    fields = {
        "landscape": qz.Grid(5, 4),
        "growth": qz.Logistic(2, 40),
        "dispersal": qz.Gaussian(1),
        "founders": [qz.Site((0, 0), 20), qz.Site((4, 3), 20, age=12)],
        "generations": 20,
        "sample": [qz.Site((0, 0), 4), qz.Site((4, 3), 4), qz.Site((0, 0), 12, age=2)],
        "ploidy": 2,
        "loci": 2,
        "recombination": 2e-6,
        "mutation": qz.InfiniteSites(1e-6, 300_000),
        "ancestral": qz.WrightFisher(30),
    }
    return qz.SpatialModel(**fields | changes)


def edges(data):
    return [one.tree_sequence().tables.edges for one in data.chromosomes]


def test_the_size_of_the_first_tables_changes_no_result(monkeypatch):
    expected = edges(spread()(np.random.default_rng(1)))
    monkeypatch.setattr(tracing, "_FIRST_ROWS", 20_000)
    assert edges(spread()(np.random.default_rng(1))) == expected


@pytest.mark.parametrize(
    "ancestral",
    [
        qz.WrightFisher(30),
        qz.Clone(size=10, age=40, parental_size=30),
        qz.StructuredAncestry(islands(selfing_rate=0.5), sources=["A", "B"]),
    ],
    ids=["wright-fisher", "clone", "selfing demes"],
)
def test_every_tree_has_one_root_and_folds_as_tskit_has_it(ancestral, rng):
    chromosome = spread(ancestral=ancestral)(rng).chromosomes[1]
    trees, sites = chromosome.tree_sequence(), chromosome.breakpoints[:-1]
    assert trees.num_trees == sites.size > 100
    assert {tree.num_roots for tree in trees.trees()} == {1}
    assert trees.simplify(filter_nodes=False).num_trees == trees.num_trees
    marginal = chromosome.genealogies_at(sites[::20])
    lengths = [trees.at(site).total_branch_length for site in sites[::20]]
    assert marginal.branch_lengths.sum(axis=1) == pytest.approx(lengths)
    assert marginal.fold(qz.LeafCount(), 3).trees == [40]


def test_the_haplotypes_of_a_clone_part_only_at_its_birth(rng):
    clone = qz.Clone(size=10, age=40, parental_size=30)
    trees = (
        spread(ancestral=clone, mating=qz.MixedMating(cloning=1))(rng)
        .chromosomes[0]
        .tree_sequence()
    )
    assert min(tree.tmrca(0, 1) for tree in trees.trees()) > 60
    assert trees.simplify(range(0, 40, 2)).num_trees == 1
    assert trees.simplify(range(0, 40, 2)).max_root_time <= 60


def test_without_an_ancestral_population_msprime_can_go_on_from_the_founders(rng, tmp_path):
    data = spread(ancestral=None, loci=1)(rng)
    trees = data.chromosomes[0].tree_sequence()
    assert {trees.node(root).time for tree in trees.trees() for root in tree.roots} == {12, 20}
    marginal = data.chromosomes[0].genealogies_at(range(0, 300_000, 10_000))
    founders = zip(marginal.origins[marginal.roots], marginal.entries[marginal.roots], strict=True)
    assert set(founders) == {(0, 20), (19, 12)}
    qz.write(data, tmp_path / "a.trees")
    start = {"initial_state": tmp_path / "a.trees", "population_size": 30, "random_seed": 1}
    start["initial_state"] = type(trees).load(start["initial_state"])
    assert {tree.num_roots for tree in msprime.sim_ancestry(**start).trees()} == {1}


def test_chromosomes_and_other_markers_share_the_pedigree(rng):
    markers = {
        "dna": qz.Markers(NO_MUTATION, recombination=0.5),
        "msat": qz.Markers(qz.SMM(0.01)),
    }
    plain = {"loci": None, "mutation": None, "recombination": None, "ancestral": None}
    data = spread(**plain, markers=markers, mating=qz.MixedMating(cloning=1))(rng)
    first, second = (data.markers[name].genealogies.branch_lengths.sum() for name in markers)
    assert first == second


def test_demes_that_self_or_clone_give_wrights_inbreeding_on_one_pedigree(rng):
    """A proportion s of the sexual offspring are selfed, and cloning only makes the wait longer."""
    size, cloning, selfing = 50, 0.5, 0.6
    epochs = [{"start_size": size, "selfing_rate": selfing, "cloning_rate": cloning}]
    demes = {"demes": [{"name": "A", "epochs": epochs}]}
    model = qz.StructuredModel(demes=demes, sample={"A": 1}, ploidy=2, loci=2)
    times = np.array([model(rng).genealogies.times.max(axis=1) for _ in range(600)])
    # With a and b the mean times within an individual and between two:
    one = (1 - cloning) * (selfing + (1 - selfing) / size)
    within = [1 - cloning - one / 2, -(1 - cloning - one)]
    a, _ = np.linalg.solve([within, [-0.5 / size, 1 / size]], [1, 1])
    assert_mean(times.mean(axis=1), a)
    assert_mean((times == 1).all(axis=1), one / 4)


def test_samples_of_the_source_coalesce_only_in_the_ancestral_population(rng):
    sample = [qz.Site((0, 0), 1), qz.Site((2, 2), 2, age=3)]
    fields = {"sample": sample, "ploidy": 1, "source_populations": ["site_2"]}
    unlinked = spread(**fields, loci=3000, recombination=None, mutation=None)
    genealogies = unlinked(rng).genealogies
    assert genealogies.times[:, 3].min() > 3
    assert genealogies.times.max(axis=1).min() > 12
    assert set(genealogies.demes[:, 1]) == {0}
    assert_mean(genealogies.times[:, 3] == 4, 1 / 30)
    recombining = attrs.evolve(unlinked, loci=600, recombination=0.1, mutation=NO_MUTATION)
    for model in (recombining, attrs.evolve(unlinked, mating=qz.MixedMating())):
        assert_mean(model(rng).genealogies.times[:, 3] <= 12, 1 - (29 / 30) ** 9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mutation": qz.SMM(1e-3)}, "needs a mutation model of sites"),
        ({"mutation": qz.SNP()}, "from observed SNPs"),
        ({"mutation": qz.JC69(1e-8)}, "give the length"),
        ({"mutation": qz.JC69(1e-8, 100, gamma=1)}, "leave out gamma"),
        ({"mutation": qz.JC69(1e-8, [100] * 3)}, "3 lengths for 2 chromosomes"),
        ({"mutation": qz.JC69(0, 3e9)}, "may have 2,147,483,646 sites"),
        ({"recombination": -1}, "recombination: rate must be"),
        ({"linked": True}, "have no recombination"),
        ({"approximate": True}, "always exact"),
        ({"ancestral": lambda rng, genealogies, ploidy: genealogies}, "no method descent"),
        ({"ancestral": qz.WrightFisher(1e10)}, "may have 1,000,000,000 individuals"),
        ({"ancestral": qz.WrightFisher(1e7)}, r"need about [\d,]+ MB .* over the budget of 800 MB"),
        ({"source_populations": ["nursery"]}, 'no population matches "nursery"'),
        ({"source_populations": {"site_1": 3}}, "the founders have 2 sites"),
        ({"source_populations": ["site_*"]}, "leaves nobody"),
        ({"source_populations": ["site_1"], "ancestral": None}, "samples of ancestral"),
    ],
)
def test_what_cannot_be_traced_is_refused_before_any_tracing(changes, message):
    with pytest.raises(qz.InputError, match=message):
        spread(**changes).check()


def test_diploids_that_have_always_cloned_are_refused():
    with pytest.raises(qz.InputError, match="cloning_rate below 1"):
        qz.StructuredModel(demes=islands(cloning_rate=1), sample={"A": 1}, ploidy=2).check()


def test_separate_sexes_give_chromosomes_the_pedigree_of_other_loci():
    """Without crossovers, a chromosome is like any locus of the same pedigree."""
    sexes = qz.SeparateSexes(male_dispersal=qz.Gaussian(3))
    fields = {"mating": sexes, "ancestral": None, "sample": {(0, 0): 1, (1, 0): 1}, "loci": 300}
    models = (
        spread(**fields, recombination=0, mutation=NO_MUTATION),
        spread(**fields, recombination=None, mutation=None),
    )
    ours, theirs = (model(np.random.default_rng(3)).genealogies for model in models)
    rows = [np.column_stack([one.counts, one.origins.max(axis=1) == 19]) for one in (ours, theirs)]
    assert compare.largest_z(*rows) < Z
