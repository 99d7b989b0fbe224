"""MATLAB text cut into its statements, wherever they stand on a line."""

import re
from collections.abc import Iterator
from typing import NamedTuple

QUOTED = r"""'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
# After a value an apostrophe transposes it, and anywhere else it opens a text.
_MARKS = rf"""(?<=[\w)\]}}.'])'|{QUOTED}|[%#].*|\.\.\..*\n?|[][(){{}}]"""
_INSIDE, _OUTSIDE = (re.compile(rf"(?=['\"%#.\][(){{}};,\n])(?:{marks})") for marks in (_MARKS, _MARKS + r"|[;,\n]"))


class Statement(NamedTuple):
    line: int
    text: str
    """Without comments. Within brackets its line breaks are kept, as they end rows."""


class Unreadable(ValueError):
    """MATLAB that is not read. The message says which part."""


def statements(source: str) -> Iterator[Statement]:
    text = _without_block_comments(source) + "\n"
    parts: list[str] = []
    depth, line, start, position = 0, 1, 0, 0
    while found := (_INSIDE if depth else _OUTSIDE).search(text, position):
        mark = found[0]
        parts.append(text[position : found.start()])
        position = found.end()
        if mark in (";", ",", "\n"):
            if statement := "".join(parts).strip():
                yield Statement(line, statement)
            parts, line, start = [], line + text.count("\n", start, position), position
        elif mark.startswith(("%", "#", "...")):
            parts.append(" ")
        else:
            depth += (mark in ("(", "[", "{")) - (mark in (")", "]", "}"))
            parts.append(mark)
    if depth or "".join(parts).strip():
        raise Unreadable(f"line {line}: a table or bracket is never closed, so the file is truncated or damaged")


def _without_block_comments(source: str) -> str:
    """Their lines stay, empty, so that the others keep their numbers."""
    if "%{" not in source:
        return source
    lines, depth = [], 0
    for line in source.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines)
