"""Validates the run in a folder, and compares studies."""

import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from quetzalpy.errors import InputError, listing, located, warn
from quetzalpy.formats.csv_files import write_csv
from quetzalpy.inference.diagnostics import model_comparison as comparison
from quetzalpy.inference.diagnostics.held_out import HELD_OUT, Ranking, rank_models
from quetzalpy.inference.diagnostics.validation import Validation, validate, with_misfit
from quetzalpy.inference.problem import Problem
from quetzalpy.inference.reference_table import ReferenceTable
from quetzalpy.inference.storage.table_store import TableStore
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.inference import PredictsHeldOut
from quetzalpy.protocols.shortcuts import has_shortcut
from quetzalpy.report.checks import write_comparison, write_ranking, write_validation
from quetzalpy.study.commands.running import Machines, open_problem, run_study
from quetzalpy.study.derived import Quantities
from quetzalpy.study.folders.folder import FORMAT_VERSION, RunFolder, claim
from quetzalpy.study.folders.own_files import OwnFiles
from quetzalpy.study.folders.record import DEFAULT_SEED, from_json, recorded_study
from quetzalpy.study.study import Study, read_study, unexplained_heterozygotes

_log = logging.getLogger("quetzalpy")
_VALIDATION_FILES = (
    "validation/validation.json",
    "validation/cases.csv",
    "validation/predictive.csv",
    "validation.csv",
    "validation.html",
)
_COMPARISON_FILES = ("comparison.json", "models.csv", "confusion.csv", "comparison.html")


def validate_run(
    path: Path, datasets: int | None, predictions: int, home: Path | None, machines: Machines
) -> Validation:
    RunFolder(path).finished_run()  # before a lock is put in what may be any folder
    with claim(path) as folder:
        record, study = folder.finished_run(), recorded_study(folder, home)
        own = _own_files(path, "validate", _VALIDATION_FILES, "findings")
        problem, _ = open_problem(study, folder, None, machines)
        assert study.sampler is not None
        if not has_shortcut(study.sampler, "posteriors"):
            _log.info("This sampler runs again for each data set. --datasets sets how many.")
        with located(str(study.path)):
            quantities = Quantities(problem, study.derived)
            found = validate(
                study.sampler,
                problem,
                datasets=datasets,
                derive=quantities,
                predictions=predictions,
            )
        if record.get("misfit") and not found.misfit:  # the run also tested the genotypes' features
            found = with_misfit(found, record["misfit"])
        for excess in unexplained_heterozygotes(study).values():
            found = with_misfit(found, excess)
        tables = {"validation.csv": found.columns, "validation/cases.csv": found.cases.columns}
        if found.predictive:
            tables["validation/predictive.csv"] = found.predictive
        _write_tables(own, tables)
        about = {
            "inference": record["study"]["inference"],
            "datasets": len(found.cases),
            "goodness_of_fit": found.goodness_of_fit,
            "misfit": found.misfit,
            "findings": found.findings,
        }
        _write_json(own, "validation/validation.json", about)
        with own.writing("validation.html") as page:
            write_validation(page, found, record)
    return found


def _own_files(folder: Path, command: str, names: Sequence[str], key: str) -> OwnFiles:
    """Refuse to start if a user's file has one of the names.

    The first name is the command's JSON record. If it has the key, it accounts for the others.
    """
    try:
        ours = {"format_version", key} <= set(json.loads((folder / names[0]).read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        ours = False
    own = OwnFiles(folder, command, names if ours else ())
    own.require_free(names)
    return own


def _write_tables(own: OwnFiles, tables: Mapping[str, Mapping[str, Any]]) -> None:
    for name, columns in tables.items():
        with own.writing(name) as temporary:
            write_csv(temporary, columns)


def _write_json(own: OwnFiles, name: str, content: Mapping[str, Any]) -> None:
    with own.writing(name) as temporary:
        text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=2, default=str)
        temporary.write_text(text + "\n", "utf-8")


class _Entrant:
    """A run folder, with the table that it holds; or a study, to simulate in its own folder."""

    def __init__(self, record: Mapping[str, Any], folder: Path, problem: Problem | None) -> None:
        self.record, self.folder, self._problem = record, folder, problem
        self.observed = from_json(record["observed_summaries"])

    @property
    def data(self) -> Any:
        """What tells one data set from another; None if it was given as summaries."""
        hashes = self.record["identity"]["inputs"].items()
        files = {digest for place, digest in hashes if place.endswith(".genotypes")}
        return frozenset(files) or None

    @property
    def simulations(self) -> Any:
        if self._problem is None:
            return len(self.table(None))
        return self.record["study"].get("inference", {}).get("simulations")

    def table(self, count: int | None) -> ReferenceTable:
        if self._problem is not None and count is not None:
            with self._problem:
                return self._problem.attempts(count)
        if (stored := TableStore(self.folder / "table").load()) is None:
            raise InputError(f"{self.folder} holds no simulations under the prior.")
        if count is not None and count > len(stored):
            raise InputError(
                f"{self.folder} holds {len(stored):,} simulations under the prior, not {count:,}. "
                "Extend that run, or give its study file."
            )
        return stored.select(slice(count))


def compare_studies(
    paths: Sequence[Path],
    out: Path,
    *,
    simulations: int | None,
    methods: Sequence[str],
    seed: int | None,
    machines: Machines,
    settings: Mapping[str, Any],
    warnings: Sequence[str],
) -> comparison.Comparison | Ranking:
    """By ABC; or, if their samplers predict held-out data, by those predictions."""
    names, chosen = _names(paths), comparison.as_methods(methods or comparison.METHODS)
    studies = {path: read_study(path, settings) for path in paths if not path.is_dir()}
    predicting = [
        _predicts(studies[path])
        if path in studies
        else HELD_OUT in RunFolder(path).run().get("diagnostics", ())
        for path in paths
    ]
    if any(predicting):
        if not all(predicting) or methods or simulations:
            raise InputError(
                f"{paths[predicting.index(True)]} is compared by its predictions of held-out "
                "sites. Give every model such a sampler, and leave out --method and --simulations."
            )
        entries = {name: studies.get(path, path) for name, path in zip(names, paths, strict=True)}
        return _rank(entries, out, seed, machines, warnings)
    with ExitStack() as stack:
        stack.enter_context(claim(out))
        own, entrants = _own_files(out, "compare", _COMPARISON_FILES, "probabilities"), {}
        for name, path in zip(names, paths, strict=True):
            if path.is_dir():
                entrants[name] = _Entrant(RunFolder(path).run(), path, None)
            else:
                study, folder = studies[path], stack.enter_context(claim(out / name))
                problem, record = open_problem(study, folder, seed, machines)
                entrants[name] = _Entrant(record, folder.path, problem)
        observed, count = _observed(entrants), simulations or _simulations(entrants)
        candidates = {
            k: comparison.Candidate(e.table(count), observed) for k, e in entrants.items()
        }
        found = comparison.choose(candidates, chosen, DEFAULT_SEED if seed is None else seed)
        tables = {"models.csv": found.columns, "confusion.csv": _confusion_columns(found)}
        _write_tables(own, tables)
        about = {"folders": {name: entrant.folder for name, entrant in entrants.items()}}
        results = {"probabilities": found.probabilities, "error_rates": found.error_rates}
        _write_json(own, "comparison.json", {**about, "summaries": found.summaries, **results})
        with own.writing("comparison.html") as page:
            write_comparison(page, found, warnings)
    return found


def _predicts(study: Study) -> bool:
    return provides(study.sampler, PredictsHeldOut) and study.sampler.predicts_held_out


def _rank(
    entries: Mapping[str, Study | Path],
    out: Path,
    seed: int | None,
    machines: Machines,
    warnings: Sequence[str],
) -> Ranking:
    with claim(out):
        own = _own_files(out, "compare", _COMPARISON_FILES, "probabilities")
        folders = {k: entry if isinstance(entry, Path) else out / k for k, entry in entries.items()}
        for name, entry in entries.items():
            if not isinstance(entry, Path):
                _log.info(f"Fitting {name}.")
                run_study(entry, folders[name], seed, machines)
        records = {name: RunFolder(path).finished_run() for name, path in folders.items()}
        if len({_Entrant(record, out, None).data for record in records.values()}) > 1:
            raise InputError("These models were fitted to different files of genotypes.")
        tables = {name: record["diagnostics"].get(HELD_OUT) for name, record in records.items()}
        found = rank_models(tables, DEFAULT_SEED if seed is None else seed)
        found.columns["goodness_of_fit"] = [
            record["goodness_of_fit"] for record in records.values()
        ]
        _write_tables(own, {"models.csv": found.columns})
        probabilities = dict(zip(entries, found.columns["probability"], strict=True))
        _write_json(own, "comparison.json", {"folders": folders, "probabilities": probabilities})
        with own.writing("comparison.html") as page:
            write_ranking(page, found, warnings)
        own.remove_all_but(["models.csv", "comparison.json", "comparison.html"])
    return found


def _names(paths: Sequence[Path]) -> list[str]:
    whole = [path.resolve() for path in paths]
    if len(paths) < 2 or len(set(whole)) < len(paths):
        raise InputError("Give two or more different study files or run folders to compare.")
    stems = [path.name if path.is_dir() else path.stem for path in whole]
    longer = [f"{path.parent.name}-{stem}" for path, stem in zip(whole, stems, strict=True)]
    numbered = [f"{stem}-{number}" for number, stem in enumerate(stems, start=1)]
    return next(names for names in (stems, longer, numbered) if len(set(names)) == len(names))


def _simulations(entrants: Mapping[str, _Entrant]) -> int:
    counts = {name: entrant.simulations for name, entrant in entrants.items()}
    if lacking := [name for name, count in counts.items() if count is None]:
        raise InputError(f"{lacking[0]} does not say how many simulations: give --simulations.")
    if len(set(counts.values())) > 1:
        _log.info(f"Each model counts with {min(counts.values()):,} simulations, as the least has.")
    return int(min(counts.values()))


def _observed(entrants: Mapping[str, _Entrant]) -> dict[str, float]:
    """On the same genotypes, a summary can still depend on the model's demes or founders."""
    observations = {name: entrant.observed for name, entrant in entrants.items()}
    files = {entrant.data for entrant in entrants.values()}
    differing = comparison.disagreeing(observations.values())
    if differing and len(files) == 1 and None not in files:
        warn(f"Left out, as each model defines them in its own way: {listing(differing)}.")
        observations = {
            name: {key: value for key, value in own.items() if key not in differing}
            for name, own in observations.items()
        }
    return comparison.shared_summaries(observations)


def _confusion_columns(found: comparison.Comparison) -> dict[str, Any]:
    rows = [
        (method, found.models[true], found.models[chosen], int(count))
        for method, counts in found.confusion.items()
        for (true, chosen), count in np.ndenumerate(counts)
    ]
    return dict(zip(("method", "true", "chosen", "count"), zip(*rows, strict=True), strict=True))
