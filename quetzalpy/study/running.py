"""Runs a study, and writes its results to a folder."""

import copy
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from quetzalpy.errors import InputError, NoResult, located
from quetzalpy.formats.writing import write_csv
from quetzalpy.inference.building import build_table
from quetzalpy.inference.posterior import Estimate, Posterior
from quetzalpy.inference.problem import Problem, describe_failures, require_success
from quetzalpy.inference.simulator import Simulator
from quetzalpy.inference.store import TableStore
from quetzalpy.inference.table import ReferenceTable
from quetzalpy.report.page import write_report
from quetzalpy.study.folder import RunFolder, claim, file_hash, package_versions
from quetzalpy.study.study import Study

DEFAULT_SEED = 1


def run_study(
    study: Study, out: Path, *, seed: int | None, workers: int | None, warnings: Sequence[str] = ()
) -> Posterior:
    """warnings is read when the report is written, so the caller may go on adding to it."""
    if study.sampler is None:
        raise InputError(f"{study.path} has no [inference] table. To simulate only, use simulate.")
    if study.observed is None and study.observed_summaries is None:
        raise InputError(f"{study.path} needs genotypes or summaries under [data] for inference.")
    with claim(out) as folder:
        record = _record(study, folder, "run", seed)
        with located(str(study.path)):
            problem = Problem(
                study.model,
                study.prior,
                study.observed,
                summaries=study.summaries or None,
                observed_summaries=study.observed_summaries,
                parameters=study.parameters,
                seed=record["seed"],
                workers=workers,
                progress=True,
                folder=out / "table",
            )
        folder.write_record(record)
        try:
            with located(str(study.path)):
                posterior = study.sampler(problem)
        except NoResult:
            folder.write_record(record | _counts(TableStore(out / "table").load()))
            raise
        record |= _counts(posterior.table)
        _write_estimates(out, study, posterior)
        folder.write_record(record | {"warnings": list(warnings)})
        write_report(out / "report.html", problem, posterior, record, list(warnings))
    return posterior


def simulate_study(
    study: Study, out: Path, replicates: int, *, seed: int | None, workers: int | None
) -> ReferenceTable:
    if not study.summaries:
        raise InputError(f"{study.path} needs a [[summaries]] table to say what to record.")
    with claim(out) as folder:
        record = _record(study, folder, "simulate", seed)
        with located(str(study.path)):
            simulator = Simulator(
                study.model, study.prior, study.parameters, study.summaries, record["seed"]
            )
            simulator.check()
            folder.write_record(record)
            store = TableStore(out / "table")
            table = build_table(simulator, replicates, workers=workers, progress=True, store=store)
        write_csv(out / "simulations.csv", table.columns)
        folder.write_record(record | _counts(table))
    require_success(table)
    return table


def _record(study: Study, folder: RunFolder, command: str, seed: int | None) -> dict[str, Any]:
    if seed is None:
        seed = folder.previous["seed"] if folder.previous else DEFAULT_SEED
    hashes = {place: file_hash(path) for place, path in study.inputs.items() if path.is_file()}
    record = {
        "command": command,
        "study_file": str(study.path),
        "study": study.document,
        "inputs": {k: {"path": str(study.inputs[k]), "sha256": v} for k, v in hashes.items()},
        "seed": seed,
        "versions": package_versions(),
        "identity": {
            "command": command,
            "seed": seed,
            "inputs": hashes,
            **_identity(study, command),
        },
    }
    folder.admit(record)
    return record


def _identity(study: Study, command: str) -> dict[str, Any]:
    """The part of a study that decides what its simulations are."""
    identity = copy.deepcopy(dict(study.document))
    for key in ("note", "truth"):
        identity.get("data", {}).pop(key, None)
    for key in ("simulations", *getattr(study.sampler, "reuses_table", ())):
        identity.get("inference", {}).pop(key, None)
    if command == "simulate":
        identity.pop("inference", None)
    # The order of the prior's entries decides which random numbers each one gets.
    return identity | {"prior_order": list(identity.get("prior", ()))}


def _counts(table: ReferenceTable | None) -> dict[str, Any]:
    if table is None:
        return {}
    failures = table.failures
    if 0 < (failed := sum(failures.values())) < len(table):
        logging.getLogger("quetzalpy").info(
            f"{failed:,} of {len(table):,} simulations failed: {describe_failures(table)}."
        )
    return {"simulations": len(table), "failures": failures}


def _write_estimates(out: Path, study: Study, posterior: Posterior) -> None:
    estimates = posterior.estimates()
    columns: dict[str, Any] = {"parameter": list(estimates)}
    columns |= dict(zip(Estimate._fields, zip(*estimates.values(), strict=True), strict=True))
    if study.truth:
        columns["truth"] = [study.truth.get(name) for name in estimates]
    write_csv(out / "estimates.csv", columns)
    write_csv(out / "posterior.csv", {**posterior.values, "weight": posterior.weights})
