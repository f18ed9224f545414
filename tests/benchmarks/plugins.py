"""The distributions under plugins/, from their command line and in CPU time."""

import csv
import shutil
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import command, cost, report
from tests.installing import ROOT
from tests.shared import SHARED

STRAINS = """
[model]
kind = "dieckmann-doebeli"
p = 0.0076
q = 0.7503
sigma_b = 1.186
sigma_c = 0.4951
sigma_m = 0.1448
eta_c = 0.0211
duration = 1025.619

[[summaries]]
kind = "scenario"
number = 1
"""


def strains():
    """One history of strains, with 1,000 individuals at 10 loci and every summary."""
    found = cost(STRAINS, 1000)
    remark = f"{found.draws:,.0f} draws; 400,000 on two cores in {found.seconds * 2e5 / 60:.0f} min"
    report("set A of Lepers et al.", found.seconds * 1000, "ms", at_most=3, remark=remark)


def continuum():
    """Four chains on 36 influenza sequences, with start-up, burn-in and the report."""
    if not (data := SHARED / "data/h1n1").exists():
        print("  skipped: it needs the shared data")
        return
    with tempfile.TemporaryDirectory() as folder:
        home = shutil.copytree(data, Path(folder, "h1n1"))
        run = (
            "run",
            shutil.copy(ROOT / "plugins/quetzalpy-slfv/examples/h1n1.toml", home),
            "--workers",
            1,
        )
        short = "inference={kind='slfv-mcmc', sweeps=10, burn_in=0, chains=1}"
        command(*run, "--out", home / "compiling", "--set", short)
        seconds = command(*run, "--out", home / "out").cpu
        with (home / "out/diagnostics/mixing.csv").open() as file:
            rows = list(csv.DictReader(file))
    for row in rows[:3]:
        draws = float(row["effective_draws"])
        remark = f"{draws:,.0f} in {seconds:.0f} s; R-hat {float(row['r_hat']):.3f}"
        report(row["parameter"], draws / seconds, "effective draws/s", at_least=5, remark=remark)
