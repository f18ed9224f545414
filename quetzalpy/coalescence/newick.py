"""The Newick format, to and from flat lists of nodes. Nothing here recurses."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from quetzalpy.errors import InputError

_TOKEN = re.compile(
    r"\s+|\[[^\]]*\]|(?P<token>[(),:;]|'(?:[^']|'')*+'|[^\s()\[\]',:;]+)|(?P<odd>.)"
)
_PLAIN = re.compile(r"[^\s()\[\]',:;_]*")


class Entry(NamedTuple):
    """A node in a postorder list, where its children are the subtrees just before it."""

    label: str | None
    length: float | None
    children: int


def quote(label: str) -> str:
    """Underscores are quoted too, because the standard reads a bare one as a blank."""
    return label if _PLAIN.fullmatch(label) else "'" + label.replace("'", "''") + "'"


def format_length(length: float | None) -> str:
    return "" if length is None else f":{float(length)!r}".removesuffix(".0")


def write(postorder: Iterable[Entry]) -> str:
    pieces: list[list[str]] = []  # per node: opening brackets, text, separator
    subtrees: list[tuple[int, int]] = []  # the first and last piece of each finished subtree
    for label, length, children in postorder:
        first = len(pieces)
        if children:
            for _, last in subtrees[-children:-1]:
                pieces[last].append(",")
            first = subtrees[-children][0]
            pieces[first].append("(")
            del subtrees[-children:]
        subtrees.append((first, len(pieces)))
        pieces.append([")" * bool(children) + quote(label or "") + format_length(length)])
    return "".join("(" * p[1:].count("(") + p[0] + "," * p[1:].count(",") for p in pieces) + ";"


def read(text: str) -> Iterator[Entry]:
    """The nodes of one tree. Comments are skipped, and bare underscores kept."""
    tokens = _Tokens(text)
    siblings: list[int] = []  # finished children of each open bracket
    children = 0
    while True:
        while not children and tokens.take("("):
            siblings.append(0)
        yield Entry(tokens.label(), tokens.length(), children)
        if not siblings:
            break
        siblings[-1] += 1
        if tokens.take(","):
            children = 0
        elif tokens.take(")"):
            children = siblings.pop()
        else:
            raise tokens.error('"," or ")"')
    if not tokens.take(";"):
        raise tokens.error('";"')
    if tokens.current:
        raise tokens.error("the end, after one tree")


class _Tokens:
    def __init__(self, text: str) -> None:
        self._matches = (m for m in _TOKEN.finditer(text) if m.lastgroup)
        self._end = len(text)
        self._advance()

    def _advance(self) -> None:
        match = next(self._matches, None)
        self.current: str = match[0] if match else ""
        self._position = match.start() if match else self._end
        if match and match.lastgroup == "odd":
            raise InputError(f"Newick, character {self._position + 1}: {match[0]} is unmatched.")

    def take(self, token: str) -> bool:
        if found := self.current == token:
            self._advance()
        return found

    def label(self) -> str | None:
        label = self.current
        if label in ("", "(", ")", ",", ":", ";"):
            return None
        self._advance()
        return label[1:-1].replace("''", "'") if label.startswith("'") else label

    def length(self) -> float | None:
        if not self.take(":"):
            return None
        try:
            length = float(self.current)
        except ValueError:
            raise self.error("a branch length") from None
        self._advance()
        return length

    def error(self, expected: str) -> InputError:
        found = f'"{self.current}"' if self.current else "the end"
        return InputError(
            f"Newick, character {self._position + 1}: expected {expected}, not {found}."
        )
