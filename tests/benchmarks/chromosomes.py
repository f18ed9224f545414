"""Recombining chromosomes on a grid."""

import time

import msprime

from tests.benchmarks.measuring import cost, duration, report

SIDE, SIZE, MIGRATION, GENERATIONS, RATE = 32, 100, 0.2, 200, 1e-8
SITES = [(x, y) for x in range(2, SIDE, 7) for y in range(2, SIDE, 7)]  # of four diploids each
SHORT = 1e6


def study(length, more="", summaries=("nucleotides",)):
    return f"""
[model]
kind = "spatial"
generations = {GENERATIONS}
ploidy = 2
landscape = {{ kind = "grid", columns = {SIDE}, rows = {SIDE} }}
founders = {SIZE}
growth = {{ kind = "logistic", r = 1, K = {SIZE} }}
dispersal = {{ kind = "neighbours", m = {MIGRATION} }}
recombination = {RATE}
mutation = {{ kind = "infinite-sites", rate = {RATE}, length = {length:.0f} }}
sample = [{", ".join(f"{{ at = [{x}, {y}], size = 4 }}" for x, y in SITES)}]
memory_mb = 2000
{more}
""" + "".join(f'[[summaries]]\nkind = "{kind}"\n' for kind in summaries)


def msprime_seconds(model):
    """The genealogies alone, without mutations, and without the setting up of the demes."""
    demography = msprime.Demography.isolated_model([SIZE] * SIDE**2)
    for deme in range(SIDE**2):
        x, y = deme % SIDE, deme // SIDE
        near = [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)]
        near = [a + b * SIDE for a, b in near if 0 <= a < SIDE and 0 <= b < SIDE]
        demography.migration_matrix[deme, near] = MIGRATION / len(near)
    samples, seconds = {x + y * SIDE: 4 for x, y in SITES}, []
    options = {
        "demography": demography,
        "model": model,
        "recombination_rate": RATE,
        "record_provenance": False,
    }
    for end in (1e-9, GENERATIONS):
        began = time.process_time()
        msprime.sim_ancestry(samples, **options, sequence_length=1e8, end_time=end, random_seed=1)
        seconds.append(time.process_time() - began)
    return seconds[1] - seconds[0]


def chromosomes():
    """100 Mb at 1 cM/Mb for 100 diploids, on 32 x 32 demes over 200 generations, with mutations"""
    found = cost(study(1e8), 8)
    theirs = {model: msprime_seconds(model) for model in ("hudson", "dtwf")}
    remark = ", ".join(f"{k} {duration(v)}" for k, v in {"ours": found.seconds, **theirs}.items())
    ratio = min(theirs.values()) / found.seconds
    report("against msprime", ratio, "times as fast", at_least=20, remark=remark)
    report("  peak memory", found.peak_mb, "MB", at_most=1000)
    longer = cost(study(1e9), 1, rounds=1, start_up=study(SHORT))
    report(
        "ten times the length",
        longer.seconds / found.seconds,
        "times",
        remark=duration(longer.seconds),
    )
    report("  peak memory", longer.peak_mb, "MB")
    ancestral = 'ancestral = { kind = "wright-fisher", size = 10000 }'
    summaries = ("nucleotides", "ld-decay", "shared-haplotypes")
    whole = cost(
        study(1e8, ancestral, summaries), 1, rounds=1, start_up=study(SHORT, ancestral, summaries)
    )
    report("with 10,000 ancestors and summaries", whole.seconds, "s")
    report("  peak memory", whole.peak_mb, "MB")
