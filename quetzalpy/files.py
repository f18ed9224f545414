"""Writing files so that a crash leaves the old version or the new, never half of one."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file to write, which takes the place of path once it is whole."""
    temporary = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise OSError(
            f"There is no room for {path} ({os.strerror(error.errno)}). What was saved is whole: "
            "free some space, and the same command goes on from there."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def names_file(text: str, folder: Path) -> bool:
    """Whether text is a path, in a field that also takes expressions. These have no extension."""
    has_extension = re.search(r"\.(?![eE]\d+$)[A-Za-z]\w*$", text) is not None
    return has_extension or os.path.isfile(folder / text)  # noqa: PTH113 - it raises nothing
