"""The one place where bytes become text, whatever program saved them."""

import codecs
import re
from pathlib import Path

from quetzalpy.errors import InputError, warn

LARGEST_FILE = 500_000_000
_HEAD_BYTES = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The whole file, with "\\n" for every kind of line end."""
    data = _read_bytes(path, LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path} is over the limit of {LARGEST_FILE // 10**6} MB for a text file.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path} is damaged: byte {error.start} is not {encoding}.") from None
        line = data.count(b"\n", 0, error.start) + 1
        warn(f"{path}, line {line}: the text is not UTF-8, so it is read as Windows-1252.")
        text = data.decode("cp1252", errors="backslashreplace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return _tidy(text)


def read_head(path: Path) -> str:
    """The start of a file, to tell its format. Whatever cannot be decoded is replaced."""
    data = _read_bytes(path, _HEAD_BYTES)
    return _tidy(data.decode(_encoding(data), errors="replace"))


def _read_bytes(path: Path, most: int) -> bytes:
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}.")
    try:
        with path.open("rb") as file:
            return file.read(min(most, path.stat().st_size))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) / 3:  # UTF-16 without a mark
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _tidy(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a")
