"""Mutations along chromosomes, their files, and the summaries of linked sites."""

from itertools import combinations, groupby, product

import allel
import attrs
import msprime
import numpy as np
import pytest
import tskit
from scipy.linalg import expm

import quetzalpy as qz
from tests.installing import ROOT
from tests.manual import blocks
from tests.stats import assert_frequencies

LENGTH = 2_000_000
MAP = """Chromosome\tPosition(bp)\tRate(cM/Mb)\tMap(cM)
chr1\t1\t0\t0
chr1\t500001\t20\t0
chr1\t2000000\t0\t30
chr2\t0\t5\t0
chr2\t2000000\t0\t10
"""


def line(**changes):
    fields = {
        "landscape": qz.Grid(4, 1),
        "growth": qz.Logistic(2, 30),
        "dispersal": qz.Neighbours(0.2),
        "founders": 30,
        "generations": 15,
        "sample": {(0, 0): 3, (1, 0): 2, (3, 0): 3},
        "ploidy": 2,
        "loci": 2,
        "recombination": 1e-7,
        "mutation": qz.InfiniteSites(2e-6, LENGTH),
        "ancestral": qz.WrightFisher(40),
    }
    return qz.SpatialModel(**fields | changes)


def of_data(genotypes, **changes):
    return line(sample=genotypes.design, loci=None, ploidy=None, **changes)


@pytest.fixture(scope="module")
def data():
    return line()(np.random.default_rng(1))


@pytest.fixture
def observed(data, tmp_path):
    qz.write(data, tmp_path / "a.vcf")
    read = qz.read_genotypes(tmp_path / "a.vcf", thin=0)
    design = attrs.evolve(read.design, coordinates=data.design.coordinates)
    return qz.Genotypes(read.alleles, attrs.evolve(design, populations=data.design.populations))


def test_the_vcf_and_the_tree_sequence_hold_the_same_phased_sites(data, tmp_path):
    qz.write(data, tmp_path / "a.vcf")
    qz.write(data, tmp_path / "a.trees")
    vcf, trees = allel.read_vcf(str(tmp_path / "a.vcf")), tskit.load(tmp_path / "a.trees")
    assert trees.metadata == {"chromosomes": ["locus1", "locus2"], "starts": [0, LENGTH]}
    positions = vcf["variants/POS"] - 1 + LENGTH * (vcf["variants/CHROM"] == "locus2")
    assert positions.tolist() == trees.sites_position.tolist()
    assert np.array_equal(vcf["calldata/GT"].reshape(-1, 16), trees.genotype_matrix())
    written = list(zip(vcf["variants/REF"], vcf["variants/ALT"][:, 0], strict=True))
    assert written == [variant.alleles for variant in trees.variants()]
    assert not tskit.is_unknown_time(trees.mutations_time).any()
    recent = trees.nodes_time <= 15
    assert np.array_equal(trees.nodes_individual >= 0, recent)
    assert {tuple(one.location) for one in trees.individuals()} == {(x, 0) for x in range(4)}


def test_observed_and_simulated_data_share_their_summaries(data, observed):
    model = of_data(observed, mutation=qz.InfiniteSites(2e-6))
    for summary in model.summaries:
        assert summary(model.observe(observed)) == pytest.approx(summary(data), nan_ok=True)
    trees = [one.tree_sequence() for one in data.chromosomes]
    assert qz.Nucleotides()(data)["pi"] == pytest.approx(np.mean([t.diversity() for t in trees]))


def test_newick_has_every_tree_with_its_span(tmp_path, rng):
    data = line(loci=1, mutation=qz.InfiniteSites(0, 200_000))(rng)
    qz.write(data, tmp_path / "a.nwk")
    spans = [int(row[1 : row.index("]")]) for row in (tmp_path / "a.nwk").read_text().split()]
    assert spans == [tree.span for tree in data.chromosomes[0].tree_sequence().trees()]
    assert data.genotypes is None


@pytest.mark.parametrize(
    "mutation",
    [qz.SNP(), qz.GSM(0.02, 0.3), qz.IAM(0.9), qz.InfiniteSites(1e-4, 500), qz.JC69(1e-3, 60)],
    ids=lambda mutation: type(mutation).__name__,
)
@pytest.mark.parametrize("ancestral", [qz.WrightFisher(40), None], ids=["rooted", "forest"])
def test_a_tree_sequence_gives_the_genotypes_of_any_marker(mutation, ancestral, rng, tmp_path):
    sample = [qz.Site((0, 0), 12), qz.Site((3, 0), 12), qz.Site((3, 0), 12, age=1)]
    data = line(recombination=None, mutation=mutation, ancestral=ancestral, sample=sample)(rng)
    qz.write(data, tmp_path / "a.trees")
    trees, genotypes = tskit.load(tmp_path / "a.trees"), data.genotypes
    assert trees.num_sites >= 2
    for variant in trees.variants():
        locus, fraction = divmod(variant.site.position, 1)
        expected = genotypes.alleles[:, int(locus)].ravel().astype(str)
        if genotypes.alignments:
            bases = genotypes.alignments[f"locus{locus + 1:.0f}"].bases
            expected = np.array([*"ACGT"])[bases[:, round(fraction * bases.shape[1])]]
        assert variant.states().tolist() == expected.tolist()


def test_substitutions_follow_the_rate_matrix_through_repeated_hits(rng):
    frequencies = [0.1, 0.2, 0.3, 0.4]
    mutation = qz.HKY(0.2, 20_000, kappa=5, frequencies=frequencies)
    demes = qz.OnePopulation(3)
    model = qz.StructuredModel(demes=demes, sample={"all": 3}, recombination=0, mutation=mutation)
    data = model(rng)
    bases = data.genotypes.alignments["locus1"].bases
    theirs = msprime.HKY(5, frequencies)
    flows = theirs.transition_matrix - np.eye(4)
    flows *= 0.2 / -(frequencies @ np.diag(flows))

    apart = 2 * data.chromosomes[0].tree_sequence().first().tmrca(0, 1)
    expected = np.diag(frequencies) @ expm(flows * apart)
    assert_frequencies(np.bincount(4 * bases[0] + bases[1], minlength=16), expected)


def test_mutations_fall_in_proportion_to_the_branches(data):
    trees = data.chromosomes[0].tree_sequence()
    options = {"polarised": True, "span_normalise": False, "windows": np.linspace(0, LENGTH, 5)}
    counts, areas = (trees.allele_frequency_spectrum(mode=m, **options) for m in ("site", "branch"))
    assert_frequencies(counts, areas)
    assert abs(counts.sum() - 2e-6 * areas.sum()) < 4 * counts.sum() ** 0.5


def test_simulated_snps_are_as_many_and_as_filtered_as_the_observed(observed, rng):
    positions = observed.design.positions
    kept = observed.select((positions.sites < 1_000_000) | (positions.numbers == 1))
    missing = np.zeros(kept.design.missing.shape, bool)
    missing[0] = kept.design.positions.numbers == 1
    design = attrs.evolve(
        kept.design,
        missing=missing,
        min_frequency=0.2,
        unpolarized=np.array(kept.design.loci)[missing[0]],
    )
    genotypes = of_data(qz.Genotypes(kept.alleles, design), mutation=qz.SNP())(rng).genotypes
    own = genotypes.design.positions
    assert np.array_equal(own.numbers, design.positions.numbers)
    assert own.sites[own.numbers == 0].max() <= 1_000_000
    assert np.array_equal(genotypes.design.missing, missing)
    assert np.array_equal(np.isin(genotypes.design.loci, genotypes.design.unpolarized), missing[0])
    derived = (genotypes.alleles == 2).sum(axis=(0, 2)) / (genotypes.alleles > 0).sum(axis=(0, 2))
    assert 0.2 <= derived.min() < 0.25
    assert 0.75 < derived.max() <= 0.8


def test_the_decay_of_disequilibrium_is_tskits_r2(rng):
    data = line(ploidy=1, loci=1, mutation=qz.InfiniteSites(1e-6, LENGTH))(rng)
    trees = data.chromosomes[0].tree_sequence()
    r2, sites = tskit.LdCalculator(trees).r2_matrix(), trees.sites_position
    apart = np.triu(sites - sites[:, None], 1) * 1e-5
    found = qz.LinkageDecay(centimorgans=[0, 1, 5], min_frequency=0, pairs=10**6)(data)
    classes = (apart > 0) & (apart < 1), (apart >= 1) & (apart < 5)
    assert list(found.values()) == pytest.approx([r2[own].mean() for own in classes], rel=1e-4)
    assert list(found) == ["r2_0_1", "r2_1_5"]


def runs(conflicts, centimorgans, bounds):
    places = np.cumsum(np.minimum(np.diff(centimorgans, prepend=0), bounds[0] / 2))
    lengths = []
    for conflict, sites in groupby(range(conflicts.size), key=conflicts.__getitem__):
        if not conflict and len(sites := list(sites)) >= 64:
            lengths.append(places[sites[-1]] - places[sites[0]])
    return np.histogram(lengths, [*bounds, np.inf])[0]


@pytest.mark.parametrize("phased", [True, False])
def test_shared_haplotypes_are_those_of_a_plain_loop(data, phased):
    bounds, alleles, positions = [0.5, 1.5, 3], data.genotypes.alleles.copy(), data.design.positions
    alleles[np.random.default_rng(1).random(alleles.shape[:2]) < 0.05] = -1
    masked = attrs.evolve(data, genotypes=qz.Genotypes(alleles, data.design))
    found = qz.SharedHaplotypes(centimorgans=bounds, distances=[2], phased=phased)(masked)
    x, pairs = data.design.coordinates[:, 0], {}
    for one in alleles:
        pairs.setdefault("roh", []).append(one[:, 0] + one[:, 1] == 3)
    for a, b in combinations(range(8), 2):
        own = pairs.setdefault(f"shared_{int(x[a] != x[b]) + int(abs(x[a] - x[b]) > 2)}", [])
        if phased:
            own += [i + j == 3 for i, j in product(alleles[a].T, alleles[b].T)]
        else:
            own.append(alleles[a].sum(axis=1) * alleles[b].sum(axis=1) == 8)
    expected = {}
    for name, rows in pairs.items():
        chromosomes = [positions.numbers == number for number in (0, 1)]
        counts = sum(
            runs(row[own], (positions.sites[own] - 1) * 1e-5, bounds)
            for row, own in product(rows, chromosomes)
        )
        assert counts.any()
        expected |= {f"{name}_{b:g}": n / len(rows) for b, n in zip(bounds, counts, strict=True)}
    assert found == pytest.approx(expected)


def test_a_map_puts_crossovers_where_it_says(write, rng):
    path = write("map.txt", MAP)
    theirs = msprime.RateMap.read_hapmap(
        write("one.txt", MAP[: MAP.index("chr2")].replace("\t1\t", "\t0\t"))
    )
    sites, morgans = qz.HapMap(path).genetic_map("1", LENGTH)
    assert np.interp(10**6, sites, morgans) == pytest.approx(
        theirs.get_cumulative_mass(10**6), 1e-5
    )
    data = line(recombination=path, mutation=qz.JC69(0, LENGTH))(rng)
    first, second = (one.breakpoints[1:-1] for one in data.chromosomes)
    assert first.min() > 500_000 > second.min()
    assert first.size > 1.5 * second.size


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("chr2\t2000000", "chr2\t1500000", r"map.txt, line 6: the map ends at 1,500,000, but"),
        ("chr1\t1\t", "chr1\t90\t", "line 2: the map starts at 90"),
        ("500001", "2000000", "line 4: the position 2,000,000 is not beyond"),
        ("\t0\t30", "\t0\t-3", "line 4: the map position -3 cM is below"),
        ("\t20\t0", "\tNA\t0", "line 3: it must have the chromosome, the position"),
    ],
)
def test_a_bad_map_is_refused_by_its_line(write, old, new, message):
    with pytest.raises(qz.InputError, match=message):
        line(recombination=write("map.txt", MAP.replace(old, new)))


def test_a_map_may_be_flat_beyond_its_ends_and_must_have_each_observed_chromosome(write):
    short = qz.HapMap(write("map.txt", "pos rate map\n101 1 2\n201 0 3\n"), ends="flat")
    sites, morgans = short.genetic_map("any", 1000)
    assert (sites.tolist(), morgans.tolist()) == ([0, 100, 200, 1000], [0.02, 0.02, 0.03, 0.03])
    two = qz.HapMap(write("two.txt", MAP))
    assert two.genetic_map("locus2", LENGTH)[1][-1] == two.genetic_map("Chr2", LENGTH)[1][-1] == 0.1
    with pytest.raises(qz.InputError, match='no map of chromosome "X", only of 1, 2'):
        two.genetic_map("X", LENGTH)


def test_summaries_of_linked_sites_refuse_a_model_without_recombination(observed, rng):
    unlinked = of_data(observed.select(range(20)), mutation=qz.SNP(), recombination=None)
    with pytest.raises(qz.InputError, match="the model simulates unlinked ones"):
        qz.LinkageDecay()(unlinked(rng))


def test_the_manuals_study_writes_a_vcf_that_it_can_read_back(write, cli, tmp_path):
    page = (ROOT / "docs" / "chromosomes.md").read_text("utf-8")
    study = blocks(page, "toml")[0]
    write("map.txt", blocks(page, "text")[0])
    options = ["--replicates", 1, "--workers", 1, "--write", "vcf", "--out", tmp_path / "sims"]
    assert cli("simulate", write("a.toml", study), *options).status == 0
    data = (
        '[data]\ngenotypes = "sims/replicates/000000.vcf"\nlocations = "sims/replicates/sample.csv"'
    )
    model = [row for row in study.splitlines() if not row.startswith(("sample", "ploidy", "loci"))]
    again = qz.read_study(write("b.toml", "\n".join([data, *model])))
    assert again.observed.design.positions.lengths.tolist() == [3_000_000] * 2


def test_a_study_takes_a_map_or_a_rate_and_writes_trees(write, cli, tmp_path):
    write("map.txt", MAP)
    study = """
    [model]
    kind = "structured"
    demes = { kind = "one-population", size = 20 }
    sample = [{ at = "all", size = 4 }]
    ploidy = 2
    mutation = { kind = "infinite-sites", rate = 1e-6, length = 2e6 }
    recombination = "map.txt"
    """
    assert isinstance(qz.read_study(write("a.toml", study)).model.recombination, qz.HapMap)
    drawn = study.replace(
        '"map.txt"', '"r"\n[prior]\nr = { kind = "uniform", low = 0, high = 1e-7 }'
    )
    options = ["--replicates", 1, "--workers", 1, "--write", "trees", "--out", tmp_path / "out"]
    assert cli("simulate", write("b.toml", drawn), *options).status == 0
    [path] = (tmp_path / "out").rglob("*.trees")
    assert tskit.load(path).sequence_length == LENGTH


def test_a_vcf_with_an_unphased_heterozygote_is_not_phased(data, tmp_path):
    qz.write(data, path := tmp_path / "a.vcf")
    text = path.read_text()
    for old, new, phased in (("0|0", "0/0", True), ("0|0", "./.", True), ("0|1", "0/1", False)):
        path.write_text(text.replace(old, new, 1))
        positions = qz.read_genotypes(path, thin=0).design.positions
        assert (positions.phased, positions.lengths.tolist()) == (phased, [LENGTH, LENGTH])
