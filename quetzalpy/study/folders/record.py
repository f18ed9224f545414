"""What run.json says of a study: enough to repeat it, and to tell it from another."""

import copy
import math
import os
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from quetzalpy.errors import InputError
from quetzalpy.registry import plugins
from quetzalpy.study.folders.folder import RunFolder
from quetzalpy.study.folders.own_files import file_hash
from quetzalpy.study.study import Study, build_study

DEFAULT_SEED = 1


def new_record(study: Study, folder: RunFolder, command: str, seed: int | None) -> dict[str, Any]:
    """Raises InputError if the folder holds another run."""
    if seed is None:
        seed = folder.previous["seed"] if folder.previous else DEFAULT_SEED
    hashes = {place: file_hash(path) for place, path in study.inputs.items() if path.is_file()}
    home = study.path.resolve().parent
    near = home.anchor == folder.path.resolve().anchor  # on Windows, the same drive
    record = {
        "command": command,
        "finished": False,
        "study_file": str(study.path),
        "study_folders": [os.path.relpath(home, folder.path.resolve()) if near else home, home],
        "settings": study.settings,
        "study": study.document,
        "inputs": {k: {"path": str(study.inputs[k]), "sha256": v} for k, v in hashes.items()},
        "seed": seed,
        "versions": package_versions(),
        "identity": {"command": command, "seed": seed, "inputs": hashes, **_identity(study)},
    }
    folder.admit(record)
    return record


def recorded_study(folder: RunFolder, home: Path | None) -> Study:
    """The study as it was run. Its files are sought from home, or else where they were."""
    record = folder.finished_run()
    places = [home] if home else [folder.path / place for place in record["study_folders"] or "."]
    name = Path(record["study_file"]).name
    place = next((place for place in places if (place / name).exists()), places[-1])
    try:
        return build_study(Path(os.path.normpath(place.resolve() / name)), record["study"], {})
    except InputError as error:
        raise InputError(
            f"{error}\nIf the study's files have moved, give their folder with --inputs."
        ) from None


def to_json(summaries: Mapping[str, float]) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in summaries.items()}


def from_json(summaries: Mapping[str, float | None]) -> dict[str, float]:
    return {name: math.nan if value is None else value for name, value in summaries.items()}


def _identity(study: Study) -> dict[str, Any]:
    """The part of a study that decides what its simulations are, and what they are set against."""
    identity = copy.deepcopy(dict(study.document))
    for key in ("note", "truth"):
        identity.get("data", {}).pop(key, None)
    for table in ("inference", "derived"):
        identity.pop(table, None)
    # The order of the prior's entries decides which random numbers each one gets.
    return identity | {"prior_order": list(identity.get("prior", ()))}


def package_versions() -> dict[str, str]:
    names = {"numpy", "numba", "scipy", "scikit-learn", *(p["distribution"] for p in plugins())}
    versions = {}
    for name in sorted(names):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions
