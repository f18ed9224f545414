"""Times the command line, against the time that NumPy takes for a Poisson draw."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.studies import TWO_DEMES


class Usage(NamedTuple):
    cpu: float
    wall: float
    peak_mb: float
    messages: str


class Cost(NamedTuple):
    """Of one simulation."""

    seconds: float
    draws: float  # the same, in Poisson draws
    peak_mb: float


def draw_seconds():
    rng, began = np.random.default_rng(), time.process_time()
    for _ in range(10):
        rng.poisson(500, 1_000_000)
    return (time.process_time() - began) / 10_000_000


# A process inherits its parent's peak of memory, so a small one stands between.
_LAUNCHER = """
import os, subprocess, sys
process = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(process.pid, 0)
print(status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def command(*arguments, environment=None, may_fail=False, module="quetzalpy"):
    began, python = time.perf_counter(), sys.executable
    finished = subprocess.run(
        [python, "-S", "-c", _LAUNCHER, python, "-m", module, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (environment or {}),
    )
    status, cpu, peak = map(float, finished.stdout.split())
    if status and not (may_fail and "All 1 simulations failed" in finished.stderr):
        raise RuntimeError(f"quetzalpy {arguments} failed:\n{finished.stderr}")
    peak *= (1 if sys.platform == "darwin" else 1024) / 1e6
    return Usage(cpu, time.perf_counter() - began, peak, finished.stderr)


def simulate(study, replicates, workers=1, environment=None):
    """study is a path, or the text of a study file."""
    small = study == TWO_DEMES  # one draw of its prior in 17 cannot be sampled
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(study, str):
            text, study = study, Path(folder, "study.toml")
            study.write_text(text)
        options = ("--replicates", replicates, "--workers", workers, "--out", Path(folder, "out"))
        return command("simulate", study, *options, environment=environment, may_fail=small)


def cost(study, replicates, rounds=3, start_up=None, environment=None):
    """The median over rounds, each with its own floor, of a run less its start-up.

    Start-up is a run of one replicate, or of the smaller study start_up.
    """
    simulate(start_up or study, 1, environment=environment)  # compiles, if need be
    found = []
    for _ in range(rounds):
        idle = simulate(start_up or study, 1, environment=environment)
        before = draw_seconds()
        usage = simulate(study, replicates + (start_up is None), environment=environment)
        seconds = (usage.cpu - idle.cpu) / replicates
        found.append(Cost(seconds, seconds / ((before + draw_seconds()) / 2), usage.peak_mb))
    return Cost(*map(statistics.median, zip(*found, strict=True)))


def relative_cost(study, reference, replicates, rounds=5):
    """The median over rounds of a study's time over the reference's, and a remark on it.

    The two alternate, so a change in the machine's speed falls on both.
    """
    found = []
    for _ in range(rounds):
        times = [cost(each, replicates, rounds=1).seconds for each in (reference, study)]
        found.append((times[1] / times[0], times[1]))
    ratios, seconds = zip(*found, strict=True)
    spread = f"{min(ratios):.2f} to {max(ratios):.2f} by round"
    return statistics.median(ratios), f"{duration(statistics.median(seconds))}; {spread}"


def report(name, value, unit, *, at_most=None, at_least=None, remark=""):
    verdict = ""
    if at_most is not None:
        verdict = f"target <= {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        verdict = f"target >= {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"  {name:<36}{figure:>8} {unit:<18}{verdict:<24}{remark}".rstrip(), flush=True)


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "us")
    return f"{seconds * scale:.3g} {unit}"
