"""A posterior as the files of a run folder, and back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from quetzalpy.errors import InputError, warn
from quetzalpy.formats.csv_files import write_csv
from quetzalpy.inference.posterior import Posterior, draws_of, estimate_columns
from quetzalpy.inference.storage.table_store import TableStore
from quetzalpy.study.folders.folder import RunFolder
from quetzalpy.study.folders.own_files import OwnFiles
from quetzalpy.study.folders.record import from_json


def write_posterior(
    folder: RunFolder, posterior: Posterior, truth: Mapping[str, float]
) -> dict[str, Any]:
    """Gives what the record needs to read it back."""
    columns = estimate_columns(posterior)
    if truth:
        columns["truth"] = [truth.get(name) for name in columns["parameter"]]
    if any(posterior.units.values()):
        columns["unit"] = [posterior.units.get(name, "") for name in columns["parameter"]]
    write_csv(folder.path / "estimates.csv", columns)
    write_csv(folder.path / "posterior.csv", {**draws_of(posterior), "weight": posterior.weights})
    return {
        "files": _write_tables(folder, posterior),
        "parameters": {name: column.dtype.name for name, column in posterior.values.items()},
        "derived": {name: column.dtype.name for name, column in posterior.derived.items()},
        "table_rows": 0 if posterior.table is None else len(posterior.table),
        "reported": {name: list(map(_plain, row)) for name, row in posterior.reported.items()},
        "findings": list(posterior.findings),
        "advice": list(posterior.advice),
        "units": dict(posterior.units),
        "truth": dict(truth),
        "diagnostics": {
            name: {key: [_plain(value) for value in column] for key, column in table.items()}
            for name, table in posterior.diagnostics.items()
        },
    }


def _write_tables(folder: RunFolder, posterior: Posterior) -> list[str]:
    """Write the sampler's tables and diagnostics in place of earlier ones, and name the files."""
    earlier = folder.previous or {}
    accounted_for = earlier.get("files") or map(_diagnostic_file, earlier.get("diagnostics") or ())
    own, written = OwnFiles(folder.path, "run", accounted_for), []
    tables = {f"{name}.csv": table for name, table in posterior.tables.items()}
    tables |= {_diagnostic_file(name): table for name, table in posterior.diagnostics.items()}
    for wanted, table in tables.items():
        if (name := own.free_name(wanted)) != wanted:
            warn(f"{folder.path / wanted} is not this run's, so its table is in {name} instead.")
        with own.writing(name) as path:
            write_csv(path, table)
        written.append(name)
    own.remove_all_but(written)
    return written


def write_report_files(folder: RunFolder, files: Mapping[str, bytes]) -> None:
    """Save the report's figures, maps and text in place of earlier ones."""
    own, written = OwnFiles(folder.path, "report"), []
    for wanted, content in files.items():
        try:
            if (name := own.free_name(wanted)) != wanted:
                warn(f"{folder.path / wanted} is not this run's, so {name} is written instead.")
            with own.writing(name) as path:
                path.write_bytes(content)
        except InputError as error:  # a user's file has the name of its folder
            warn(str(error))
        else:
            written.append(name)
    own.remove_all_but(written)


def _diagnostic_file(name: str) -> str:
    return f"diagnostics/{Path(name).name}.csv"


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value


def read_posterior(folder: Path | str) -> Posterior:
    """Read the posterior of a finished run. It needs no study file or data file.

    Parameters
    ----------
    folder : path
        The folder that ``quetzalpy run`` wrote.

    Returns
    -------
    Posterior
        It has its reference table and diagnostics, but not the sampler's figures or ``tables``.
    """
    import pyarrow as pa
    from pyarrow import csv

    path = Path(folder)
    record = RunFolder(path).finished_run()
    derived = record.get("derived") or {}
    kinds = {**record["parameters"], **derived, "weight": "float64"}
    try:
        stored = csv.read_csv(
            path / "posterior.csv",
            csv.ReadOptions(column_names=list(kinds), skip_rows=1),
            convert_options=csv.ConvertOptions(column_types=kinds),
        )
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"{path / 'posterior.csv'} cannot be read ({error}). The same run writes it again."
        ) from None
    rows = record["table_rows"]
    return Posterior(
        {name: stored[name].to_numpy() for name in record["parameters"]},
        stored["weight"].to_numpy(),
        table=TableStore(path / "table").load(rows) if rows else None,
        observed_summaries=from_json(record["observed_summaries"]),
        diagnostics=record["diagnostics"],
        derived={name: stored[name].to_numpy() for name in derived},
        reported={k: np.array(row, float).tolist() for k, row in record["reported"].items()},
        findings=record["findings"],
        goodness_of_fit=record.get("goodness_of_fit"),
        misfit=record.get("misfit"),
        advice=record.get("advice") or (),
        units=record.get("units") or {},
    )
