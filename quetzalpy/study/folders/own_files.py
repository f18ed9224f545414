"""Tells the result files that a command wrote from a user's files of the same names."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from quetzalpy.errors import InputError, warn
from quetzalpy.files import replacing


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class OwnFiles:
    """The files of one command in a folder, known by the checksums in a hidden list there.

    A file that has been edited since is the user's. In a folder that has no list, the files named
    in ``accounted_for`` are taken to be the command's.
    """

    def __init__(self, folder: Path, command: str, accounted_for: Iterable[str] = ()) -> None:
        self._folder, self._list = folder, folder / f".{command}-files.json"
        try:
            listed = json.loads(self._list.read_text("utf-8"))
            self._hashes = {name: list(hashes) for name, hashes in listed.items()}
        except (OSError, ValueError, AttributeError, TypeError):
            present = [name for name in accounted_for if (folder / name).is_file()]
            self._hashes = {name: [file_hash(folder / name)] for name in present}

    def _is_ours(self, name: str) -> bool:
        path = self._folder / name
        return path.is_file() and name in self._hashes and file_hash(path) in self._hashes[name]

    def _is_free(self, name: str) -> bool:
        path = self._folder / name
        return not (path.exists() or path.is_symlink()) or self._is_ours(name)

    def require_free(self, names: Iterable[str]) -> None:
        for name in names:
            parent = (self._folder / name).parent
            blocked = parent.exists() and not parent.is_dir()
            if blocked or not self._is_free(name):
                raise InputError(
                    f"{parent if blocked else self._folder / name} is in the way: this command "
                    "did not write it, or it has been edited since. Nothing was overwritten; "
                    "move it, or rename it."
                )

    def free_name(self, name: str) -> str:
        """The name itself or, if a user's file has it, the name with a number."""
        path = Path(name)
        numbered = (path.with_stem(f"{path.stem}-{n}").as_posix() for n in itertools.count(2))
        return next(filter(self._is_free, itertools.chain([name], numbered)))

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A temporary file to write, which then gets the name."""
        self.require_free([name])
        path = self._folder / name
        with replacing(path) as temporary:
            yield temporary
            # The list goes first and knows both versions, so a crash leaves the file ours.
            before = [file_hash(path)] if self._is_ours(name) else []
            self._save({name: [file_hash(temporary), *before]})

    @contextmanager
    def making_way(self, names: Sequence[str]) -> Iterator[None]:
        """For files whose names are fixed. A user's file of such a name first gets a number."""
        for name in names:
            if not self._is_free(name):
                path, other = self._folder / name, self.free_name(name)
                path.rename(self._folder / other)
                warn(f"{path} was edited, or is not this run's. It is kept as {other}.")
        try:
            yield
        finally:
            present = [name for name in names if (self._folder / name).is_file()]
            self._save({name: [file_hash(self._folder / name)] for name in present})

    def _save(self, hashes: dict[str, list[str]]) -> None:
        self._hashes |= hashes
        with replacing(self._list) as new_list:
            new_list.write_text(json.dumps(self._hashes, indent=2) + "\n", "utf-8")

    def remove_all_but(self, kept: Iterable[str]) -> None:
        """Remove the command's earlier results."""
        for name in self._hashes.keys() - set(kept):
            inside = (self._folder / name).resolve().is_relative_to(self._folder.resolve())
            if inside and self._is_ours(name):
                (self._folder / name).unlink()
