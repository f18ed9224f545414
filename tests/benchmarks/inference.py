import tempfile
from pathlib import Path

from tests.benchmarks import wide_table
from tests.benchmarks.measuring import command, report


def large_table():
    """Rejection on a million rows by a hundred summaries, which are 800 MB, with its report."""
    with tempfile.TemporaryDirectory() as folder:
        (study := Path(folder, "study.toml")).write_text(wide_table.STUDY)
        arguments = ("run", study, "--out", Path(folder, "out"), "--workers", 1)
        for name, options in {
            "simulated and saved": (),
            "read back": (),
            "with PLS and ridge": (
                "--set",
                "inference.reduce=pls",
                "--set",
                "inference.adjust=ridge",
            ),
        }.items():
            usage = command(*arguments, *options, module=wide_table.__name__)
            report(name, usage.peak_mb, "MB", at_most=2000, remark=f"{usage.wall:.0f} s")
