"""The likelihood plugin on the baseline of Leblois et al. (2014), from the command line."""

import csv
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.benchmarks.measuring import command, report
from tests.installing import ROOT


@contextmanager
def _baseline():
    """Yields a function that runs the example with some settings, and gives its time and folder."""
    with tempfile.TemporaryDirectory() as folder:
        home = shutil.copytree(ROOT / "plugins/quetzalpy-likelihood/examples", Path(folder, "e"))
        command(
            "simulate", home / "simulation.toml", "--write", "genepop", "--out", home / "simulated"
        )

        def run(name, *settings):
            options = [word for setting in settings for word in ("--set", setting)]
            out = home / name
            return command(
                "run", home / "study.toml", "--workers", 1, "--out", out, *options
            ).cpu, out

        yield run


def contraction():
    """Maximum likelihood for 100 gene copies at 10 loci, with start-up and the report."""
    with _baseline() as run:
        run("compiling", "inference.points=10", "inference.replicates=19")
        plain = [run(f"plain{i}", "inference.size_test='chi-squared'")[0] for i in range(3)]
        remark = f"the median of three, from {min(plain):.3g} to {max(plain):.3g}"
        report("without calibration", sorted(plain)[1], "s", at_most=10, remark=remark)
        report("with 999 replicates", run("calibrated")[0], "s", at_most=60)


def genealogies():
    """Two chains of 750 sweeps over the genealogies of the same data, with their burn-in."""
    with _baseline() as run:
        chains = "inference={{kind='genealogy-mcmc', sweeps={}, burn_in={}, chains={}}}".format
        run("compiling", chains(10, 0, 1))
        seconds, out = run("chains", chains(750, 250, 2))
        with (out / "diagnostics/mixing.csv").open() as file:
            rows = list(csv.DictReader(file))
    for row in rows[:3]:
        draws = float(row["effective_draws"])
        remark = f"{draws:,.0f} in {seconds:.0f} s; R-hat {float(row['r_hat']):.3f}"
        report(row["parameter"], draws / seconds, "effective draws/s", remark=remark)
