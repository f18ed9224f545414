"""Runs a study, and writes its results to a folder."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from quetzalpy.errors import InputError, NoResult, located, warn
from quetzalpy.execution.workers import Workers
from quetzalpy.formats.csv_files import write_csv
from quetzalpy.formats.exporting import format_named
from quetzalpy.inference.diagnostics.goodness_of_fit import warn_of_edges
from quetzalpy.inference.diagnostics.learning import PRIOR_DRAWS
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem, describe_failures, require_success
from quetzalpy.inference.reference_table import ReferenceTable
from quetzalpy.inference.simulation import build_table, prior_table
from quetzalpy.inference.simulator import Simulator
from quetzalpy.inference.storage.table_store import TableStore
from quetzalpy.study.commands.approximations import (
    named_approximations,
    with_approximations_checked,
)
from quetzalpy.study.commands.conclusions import concluded
from quetzalpy.study.derived import Quantities
from quetzalpy.study.document import prior_remarks
from quetzalpy.study.folders.folder import RunFolder, claim
from quetzalpy.study.folders.record import new_record, to_json
from quetzalpy.study.folders.results import write_posterior, write_report_files
from quetzalpy.study.replicates import write_replicates
from quetzalpy.study.study import Study

_log = logging.getLogger("quetzalpy")


class Machines(NamedTuple):
    """Where to simulate."""

    workers: int | None = None
    scheduler: str | None = None


def open_problem(
    study: Study, folder: RunFolder, seed: int | None, machines: Machines
) -> tuple[Problem, dict[str, Any]]:
    """The study's problem on this folder, and its record, which a new folder is given at once."""
    record = new_record(study, folder, "run", seed)
    options = {"seed": record["seed"], "progress": True, "folder": folder.path}
    problem = study.problem(**options, **machines._asdict())
    with located(str(study.path)):
        record["observed_summaries"] = to_json(problem.observed_summaries)
    folder.begin(record)
    return problem, record


def run_study(
    study: Study, out: Path, seed: int | None, machines: Machines, warnings: Sequence[str] = ()
) -> Posterior:
    """warnings is read when the report is written, so the caller may go on adding to it."""
    from quetzalpy.report.run import write_report

    if study.sampler is None:
        raise InputError(f"{study.path} has no [inference] table. To simulate only, use simulate.")
    with claim(out) as folder:
        problem, record = open_problem(study, folder, seed, machines)
        with located(str(study.path)):
            quantities = Quantities(problem, study.derived)
        try:
            with problem, located(str(study.path)):
                posterior = concluded(study, problem, study.sampler(problem), quantities)
                posterior, checked = with_approximations_checked(problem, posterior, problem.seed)
        except NoResult:
            if not (folder.previous or {}).get("finished"):
                folder.write_record(record | _counts(TableStore(out / "table").load()))
            raise
        if posterior.misfit:
            warn(posterior.misfit)
        warn_of_edges(posterior, problem.draws(PRIOR_DRAWS))
        record |= _counts(posterior.table, posterior.proposals)
        record |= {"goodness_of_fit": posterior.goodness_of_fit, "misfit": posterior.misfit}
        record |= {"warnings": warnings, "remarks": prior_remarks(study.path), **checked}
        folder.write_record(record)  # unfinished, while the results are a mix of old and new
        with folder.writing_results("estimates.csv", "posterior.csv", "report.html"):
            record |= write_posterior(folder, posterior, quantities.with_truth(study.truth))
            files = write_report(out / "report.html", problem, posterior, record)
            write_report_files(folder, files or {})
        folder.write_record(record | {"finished": True})
        same = (folder.previous or record)["study"].get("inference") == study.document["inference"]
        if not same and (out / "validation.html").exists():
            _log.info(f"The validation in {out} is of other settings. Run validate again.")
    return posterior


def simulate_study(
    study: Study,
    out: Path,
    replicates: int,
    seed: int | None,
    machines: Machines,
    formats: Sequence[str] = (),
) -> ReferenceTable:
    for format in formats:
        format_named(format)
    with claim(out) as folder:
        record = new_record(study, folder, "simulate", seed)
        with located(str(study.path)):
            simulator = Simulator(
                study.model, study.prior, study.parameters, study.summaries, record["seed"]
            )
            simulator.check()
            simulator = simulator if study.summaries else simulator.with_default_summaries()
            if not simulator.summaries:
                raise InputError("the study needs a [[summaries]] table to say what to record.")
            with closing(Workers(simulator, *machines)) as workers:
                folder.begin(record)
                stored = prior_table(workers, out / "table")
                if formats:  # a format that does not suit the model shows before the long work
                    first = build_table(workers, stored, min(replicates, 3), progress=False)
                    write_replicates(simulator, first, formats, out / "replicates")
                table = build_table(workers, stored, replicates, progress=True)
            if formats:
                write_replicates(simulator, table, formats, out / "replicates")
        with folder.writing_results("simulations.csv"):
            write_csv(out / "simulations.csv", table.columns)
        record |= _counts(table) | named_approximations(simulator)
        folder.write_record(record | {"finished": True})
    require_success(table)
    return table


def _counts(*tables: ReferenceTable | None) -> dict[str, Any]:
    present = [table for table in tables if table is not None]
    if not present:
        return {}
    failures = dict(sum((Counter(table.failures) for table in present), Counter()).most_common())
    total = sum(map(len, present))
    if 0 < (failed := sum(failures.values())) < total:
        _log.info(f"{failed:,} of {total:,} simulations failed: {describe_failures(failures)}.")
    return {"simulations": total, "failures": failures}
