"""The time of one simulation of each reference workload."""

import warnings

import quetzalpy as qz
from tests.benchmarks.measuring import cost, duration, report
from tests.shared import SHARED
from tests.studies import WORKLOADS, invasion

FAT_TAIL = '{ kind = "2dt", a = 2, b = 2 }'


def _in_floors(name, found, cells, target):
    report(name, found.draws / cells, "floors", at_most=target, remark=duration(found.seconds))


def small():
    """Small workloads"""
    _in_floors("invasion", cost(WORKLOADS["invasion"], 400), 64**2 * 200, 0.5)
    _in_floors("invasion_gaussian", cost(WORKLOADS["invasion_gaussian"], 300), 32**2 * 200, 3)
    found = cost(WORKLOADS["two_demes"], 600_000)
    report("two_demes", found.draws, "draws", at_most=250, remark=duration(found.seconds))


def real():
    """Real data, summaries included"""
    for name in ("frog", "chamois"):
        path = SHARED / "studies" / f"{name}.toml"
        if not path.exists():
            print(f"  {name}: skipped, for want of ../shared")
            continue
        with warnings.catch_warnings(action="ignore"):
            study = qz.read_study(path)
        steps = study.observed.alleles.size * study.model.generations
        found = cost(path, 500)
        remark = duration(found.seconds)
        report(name, found.draws / steps, "draws per step", at_most=0.5, remark=remark)


def large():
    """Large workloads"""
    found = cost(invasion(256, dispersal=FAT_TAIL), 4, start_up=WORKLOADS["invasion"])
    _in_floors("2dt on 256 x 256", found, 256**2 * 200, 10)
    report("  peak memory", found.peak_mb, "MB", remark="a dense matrix would take 34,000 MB")
    found = cost(WORKLOADS["continent"], 1, rounds=1, start_up=WORKLOADS["invasion"])
    _in_floors("continent", found, 500**2 * 5000, 1.5)
    report("  peak memory", found.peak_mb, "MB", at_most=1000)
