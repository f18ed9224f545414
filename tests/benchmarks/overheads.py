"""What is not simulation: starting, compiling, sharing out work, and going through a plugin."""

import statistics
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import command, cost, duration, report, simulate
from tests.studies import WORKLOADS, invasion

_NOTICE = "Compiling the engine"


def start_up():
    """Start-up, in seconds on the clock"""
    report("--help", statistics.median(command("--help").wall for _ in range(5)), "s", at_most=0.5)
    for name in ("invasion", "two_demes"):
        with tempfile.TemporaryDirectory() as cache:
            empty = {"NUMBA_CACHE_DIR": cache}
            cold = simulate(WORKLOADS[name], 8, workers=2, environment=empty)
            compiled = {path: path.stat().st_mtime_ns for path in Path(cache).rglob("*.nbc")}
            warm = [simulate(WORKLOADS[name], 1, environment=empty) for _ in range(3)]
            again = sum(compiled.get(p) != p.stat().st_mtime_ns for p in Path(cache).rglob("*.nbc"))
        remark = f"{len(compiled)} kernels, {cold.messages.count(_NOTICE)} notice"
        report(f"{name}, cold, on two workers", cold.wall, "s", at_most=40, remark=remark)
        report("  warm, one replicate", statistics.median(u.wall for u in warm), "s", at_most=2)
        report("  compiled by later processes", again, "kernels", at_most=0)


def workers():
    """Two workers against one, start-up included"""
    simulate(WORKLOADS["invasion"], 1)
    one, two = (simulate(WORKLOADS["invasion"], 6000, count).wall for count in (1, 2))
    remark = f"{duration(one)} and {duration(two)}"
    report("invasion, 6,000 replicates", one / two, "times as fast", at_least=1.8, remark=remark)


def plugin():
    """Plain NumPy in a plugin, against the built-ins"""
    growth = '{ kind = "numpy-logistic", r = 1, K = 500 }'
    pairs = {
        "growth and a matrix": ({}, '{ kind = "numpy-neighbours", m = 0.2 }'),
        "growth and a density": (
            {"dispersal": '{ kind = "gaussian", a = 0.5 }'},
            '{ kind = "numpy-gaussian", a = 0.5 }',
        ),
    }
    with tempfile.TemporaryDirectory() as site:
        metadata = Path(site, "numpy_plugin-1.dist-info")
        metadata.mkdir()
        (metadata / "METADATA").write_text("Name: numpy-plugin\nVersion: 1\n")
        (metadata / "entry_points.txt").write_text(
            "[quetzalpy]\nnumpy = tests.benchmarks.numpy_plugin\n"
        )
        for name, (built_in, dispersal) in pairs.items():
            ours = cost(invasion(**built_in), 200)
            study = invasion(growth=growth, dispersal=dispersal)
            theirs = cost(study, 200, environment={"PYTHONPATH": site})
            remark = f"{duration(theirs.seconds)} and {duration(ours.seconds)}"
            report(name, theirs.draws / ours.draws, "times the cost", at_most=2, remark=remark)
