"""The time of one simulation of each reference workload."""

import warnings

import quetzalpy as qz
from tests.benchmarks.measuring import cost, draw_seconds, duration, relative_cost, report, simulate
from tests.shared import SHARED
from tests.studies import NEIGHBOURS, WORKLOADS, invasion

FAT_TAIL = '{ kind = "2dt", a = 2, b = 2 }'


def _in_floors(name, found, cells, target):
    report(name, found.draws / cells, "floors", at_most=target, remark=duration(found.seconds))


def small():
    """Small workloads"""
    _in_floors("invasion", cost(WORKLOADS["invasion"], 400), 64**2 * 200, 0.3)
    _in_floors("invasion_gaussian", cost(WORKLOADS["invasion_gaussian"], 300), 32**2 * 200, 3)
    found = cost(WORKLOADS["two_demes"], 600_000)
    report("two_demes", found.draws, "draws", at_most=180, remark=duration(found.seconds))


def real():
    """Real data, summaries included"""
    for name, target in {"frog": 0.5, "chamois": 0.4}.items():
        path = SHARED / "studies" / f"{name}.toml"
        if not path.exists():
            print(f"  {name}: skipped, for want of ../shared")
            continue
        with warnings.catch_warnings(action="ignore"):
            study = qz.read_study(path)
        steps = study.observed.alleles.size * study.model.generations
        found = cost(path, 500)
        remark = duration(found.seconds)
        report(name, found.draws / steps, "draws per step", at_most=target, remark=remark)


def large():
    """Large workloads"""
    found = cost(invasion(256, dispersal=FAT_TAIL), 4, start_up=WORKLOADS["invasion"])
    _in_floors("2dt on 256 x 256", found, 256**2 * 200, 10)
    report("  peak memory", found.peak_mb, "MB", remark="a dense matrix would take 34,000 MB")
    found = cost(WORKLOADS["continent"], 1, rounds=1, start_up=WORKLOADS["invasion"])
    _in_floors("continent", found, 500**2 * 5000, 1.5)
    report("  peak memory", found.peak_mb, "MB", at_most=1000)


def lone():
    """One simulation of 500,000 demes for 20,000 generations, in wall time"""
    study = invasion(707, generations=20_000, loci=100, per_site=20)
    study = study.replace("ploidy = 1", "ploidy = 1\nmemory_mb = 1200")
    one, two = (simulate(study, 1, workers) for workers in (1, 2))
    floors = one.wall / draw_seconds() / (707**2 * 20_000)
    report("one core", floors, "floors", remark=f"{duration(one.wall)}, {one.peak_mb:,.0f} MB")
    remark = f"{duration(two.wall)}, {two.peak_mb:,.0f} MB"
    report("two cores", one.wall / two.wall, "times as fast", at_least=1.7, remark=remark)


def organisms():
    """The invasion with a pedigree, crowding or resistance along the way, against the plain one"""
    diploid = invasion().replace("ploidy = 1", "ploidy = 2")
    mating = 'ploidy = 2\nmating = { kind = "mixed", selfing = 0.3, cloning = 0.1 }'
    crowding = '{ kind = "neighbours", m = "0.15 + N / 10000" }'
    river = f'{{ kind = "resisted", resistance = "2 * (x == 40)", kernel = {NEIGHBOURS} }}'
    for name, plain, changed, target in (
        ("a mating system", diploid, diploid.replace("ploidy = 2", mating), 1.5),
        ("crowding", invasion(), invasion(dispersal=crowding), 3),
        ("a river", invasion(), invasion(dispersal=river), 3),
    ):
        ratio, remark = relative_cost(changed, plain, 600)
        report(name, ratio, "times", at_most=target, remark=remark)
