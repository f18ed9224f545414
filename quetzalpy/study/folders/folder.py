"""The folder of a run: who may write to it, and the record of what it holds."""

import json
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import filelock

from quetzalpy.engine.compilation_lock import has_flock
from quetzalpy.errors import InputError, warn
from quetzalpy.files import replacing
from quetzalpy.study.folders.own_files import OwnFiles

FORMAT_VERSION = 1
_RESULTS = (
    "table",
    "series",
    "tasks",
    "replicates",
    "simulations.csv",
    "estimates.csv",
    "posterior.csv",
    "report.html",
)
# What a record must hold. {str: X} is a table of X by any names, and [X] a list of X.
_NUMBER = int | float | None
_OF_ANY_COMMAND = {
    "format_version": int,
    "command": str,
    "identity": {"inputs": {str: str}},
    "seed": int,
    "study": {"model": dict},
    "versions": {str: str},
}
_OF_A_RUN = {
    "study": {str: dict | list},
    "study_file": str,
    "study_folders": [str],
    "settings": dict,
    "inputs": {str: {"path": str, "sha256": str}},
    "observed_summaries": {str: _NUMBER},
}
_OF_A_FINISHED_RUN = {
    "study": {"inference": dict},
    "parameters": {str: str},
    "table_rows": int,
    "diagnostics": {str: {str: list}},
    "reported": {str: [_NUMBER]},
    "findings": [str],
    "goodness_of_fit": _NUMBER,
}


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.previous = self._read_record()

    def _read_record(self) -> dict[str, Any] | None:
        file = self.path / "run.json"
        if not file.exists():
            if present := [name for name in _RESULTS if (self.path / name).exists()]:
                raise InputError(
                    f"{self.path} holds a {present[0]} that no run.json accounts for. Nothing was "
                    "overwritten; choose another folder."
                )
            return None
        try:
            record = json.loads(file.read_text("utf-8"))
            later = record["format_version"] > FORMAT_VERSION
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{file} is not the record of a run. Choose another folder.") from None
        if later:
            raise InputError(
                f"{file} was written by a later version of quetzalpy. Upgrade to use it."
            )
        remedy = "Nothing was overwritten; restore it, or choose another folder."
        return self._checked(record, _OF_ANY_COMMAND, remedy)

    def _checked(
        self,
        record: dict[str, Any],
        expected: Any,
        remedy: str = "Run the study again on this folder to write it anew.",
    ) -> dict[str, Any]:
        if (place := _first_fault(record, expected, "")) is not None:
            raise InputError(
                f'{self.path / "run.json"} is damaged: "{place}" is missing or invalid. {remedy}'
            )
        return record

    def run(self) -> dict[str, Any]:
        """The record of an inference, finished or not."""
        if self.previous is None or self.previous["command"] != "run":
            raise InputError(f"{self.path} is not a folder that quetzalpy run has written.")
        present = {key: form for key, form in _OF_A_FINISHED_RUN.items() if key in self.previous}
        return self._checked(self.previous, present | _OF_A_RUN)

    def finished_run(self) -> dict[str, Any]:
        if not self.run().get("finished"):
            raise InputError(f"The run in {self.path} has not finished. Run its command again.")
        return {"goodness_of_fit": None} | self._checked(self.run(), _OF_A_FINISHED_RUN)

    @property
    def _holds_results(self) -> bool:
        return any((self.path / name).exists() for name in _RESULTS)

    def begin(self, record: Mapping[str, Any]) -> None:
        """An earlier record stays until there are new results to take its place."""
        if not self._holds_results:
            self.write_record(record)

    def admit(self, record: Mapping[str, Any]) -> None:
        """Refuse a run whose simulations would differ from those that are stored."""
        if self.previous is None or not self._holds_results:
            return
        identity = json.loads(json.dumps(record["identity"], default=str))
        if change := _first_difference(self.previous["identity"], identity, ""):
            raise InputError(
                f"{self.path} holds another run: {change}. Nothing was overwritten; choose another "
                "folder, or remove this one."
            )
        if change := _first_difference(self.previous["versions"], record["versions"], ""):
            warn(f"The software has changed since this run began: {change}.")

    def writing_results(self, *names: str) -> AbstractContextManager[None]:
        """Keep a user's files of these names. Without a list, a finished run's are its own."""
        earlier = names if (self.previous or {}).get("finished") else ()
        return OwnFiles(self.path, "result", earlier).making_way(names)

    def write_record(self, record: Mapping[str, Any]) -> None:
        text = json.dumps({"format_version": FORMAT_VERSION, **record}, indent=2, default=str)
        with replacing(self.path / "run.json") as temporary:
            temporary.write_text(text + "\n", "utf-8")


@contextmanager
def claim(path: Path) -> Iterator[RunFolder]:
    """The folder, for this process alone.

    The system frees the lock if the process dies. Where it has no locks, the file itself is one.
    """
    try:
        path.mkdir(parents=True, exist_ok=True)
        kind = filelock.FileLock if has_flock(path) else filelock.SoftFileLock
        lock = kind(path / ".lock", timeout=0)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing to {path}. Wait, or choose another folder. If none is, as "
            f"after a job was killed on a file system without locks, remove {path / '.lock'}."
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be used as a folder: {error.strerror}.") from None
    try:
        yield RunFolder(path)
    finally:
        lock.release()


def _first_fault(value: Any, expected: Any, place: str) -> str | None:
    """The place where a value does not have the expected form."""
    if not isinstance(expected, dict | list):
        return None if isinstance(value, expected) else place
    if not isinstance(value, list if isinstance(expected, list) else dict):
        return place
    if isinstance(expected, list):
        faulty = any(_first_fault(item, expected[0], place) for item in value)
        return place if faulty else None
    by_key = dict.fromkeys(value, expected[str]) if str in expected else expected
    found = dict(value)
    faults = (_first_fault(found.get(k), v, f"{place}.{k}".lstrip(".")) for k, v in by_key.items())
    return next(filter(None, faults), None)


def _first_difference(before: Any, now: Any, place: str) -> str | None:
    if isinstance(before, dict) and isinstance(now, dict):
        for key in {**before, **now}:
            inner = f"{place}.{key}".lstrip(".")
            if found := _first_difference(before.get(key), now.get(key), inner):
                return found
        return None
    if before == now:
        return None
    if place.startswith("inputs."):
        return f"the file of {place.removeprefix('inputs.')} has changed"
    was, stands = ("not set" if value is None else json.dumps(value) for value in (before, now))
    return f"{place} was {was} and is now {stands}"
