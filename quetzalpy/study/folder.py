"""The folder of a run: who may write to it, and the record of what it holds."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock

from quetzalpy.errors import InputError, warn
from quetzalpy.files import replacing
from quetzalpy.registry import plugins

FORMAT_VERSION = 1
_RESULTS = ("table", "simulations.csv", "estimates.csv", "posterior.csv", "report.html")


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def package_versions() -> dict[str, str]:
    names = {"numpy", "numba", "scipy", *(found["distribution"] for found in plugins())}
    versions = {}
    for name in sorted(names):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions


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
            if record["format_version"] <= FORMAT_VERSION:
                return {key: record[key] for key in ("identity", "seed", "versions")}
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{file} is not the record of a run. Choose another folder.") from None
        raise InputError(f"{file} was written by a later version of quetzalpy. Upgrade to use it.")

    def admit(self, record: Mapping[str, Any]) -> None:
        """Refuse a run whose simulations would differ from those that are stored."""
        if self.previous is None or not any((self.path / name).exists() for name in _RESULTS):
            return
        identity = json.loads(json.dumps(record["identity"], default=str))
        if change := _first_difference(self.previous["identity"], identity, ""):
            raise InputError(
                f"{self.path} holds another run: {change}. Nothing was overwritten; choose another "
                "folder, or remove this one."
            )
        if change := _first_difference(self.previous["versions"], record["versions"], ""):
            warn(f"The software has changed since this run began: {change}.")

    def write_record(self, record: Mapping[str, Any]) -> None:
        text = json.dumps({"format_version": FORMAT_VERSION, **record}, indent=2, default=str)
        with replacing(self.path / "run.json") as temporary:
            temporary.write_text(text + "\n", "utf-8")


@contextmanager
def claim(path: Path) -> Iterator[RunFolder]:
    """The folder, for this process alone. The system frees the lock if the process dies."""
    lock = filelock.FileLock(path / ".lock", blocking=False)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing to {path}. Wait, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be used as a folder: {error.strerror}.") from None
    try:
        yield RunFolder(path)
    finally:
        lock.release()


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
