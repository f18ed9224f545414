"""Runs the benchmarks, or those named: make bench ONLY="small real"."""

import os
import platform
import sys

from tests.benchmarks import (
    chromosomes,
    genomes,
    inference,
    likelihood,
    markers,
    overheads,
    pairwise,
    plugins,
    scaling,
    workloads,
)
from tests.benchmarks.measuring import draw_seconds

BENCHMARKS = {
    "small": workloads.small,
    "real": workloads.real,
    "large": workloads.large,
    "organisms": workloads.organisms,
    "lone": workloads.lone,
    "start-up": overheads.start_up,
    "workers": overheads.workers,
    "plugin": overheads.plugin,
    "scaling": scaling.scaling,
    "table": inference.large_table,
    "snps": markers.snps,
    "pikas": genomes.pikas,
    "rare-migration": genomes.rare_migration,
    "chromosomes": chromosomes.chromosomes,
    "microsatellites": markers.microsatellites,
    "simulate": markers.through_simulate,
    "redrawn": markers.redrawn_microsatellites,
    "vcf": markers.large_vcf,
    "msprime": scaling.against_msprime,
    "pairs": pairwise.solutions,
    "pairwise": pairwise.sampler,
    "maps": pairwise.maps,
    "contraction": likelihood.contraction,
    "genealogies": likelihood.genealogies,
    "strains": plugins.strains,
    "continuum": plugins.continuum,
}

if unknown := set(sys.argv[1:]).difference(BENCHMARKS):
    sys.exit(f"No benchmark is named {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}.")
print(f"NumPy takes {draw_seconds() * 1e9:.1f} ns for a Poisson draw of mean 500.")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n{BENCHMARKS[name].__doc__}", flush=True)
    BENCHMARKS[name]()
