"""Wording faults, and gathering them so that the user sees all of them at once."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from pgm.errors import InputError

MOST_FAULTS = 200


class Faults:
    """Faults found so far. Past MOST_FAULTS the file is plainly of another kind, and reading stops."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, *faults: str) -> None:
        self.found += faults
        if len(self.found) > MOST_FAULTS:
            raise InputError(*self.found[:MOST_FAULTS], f"Stopped after {MOST_FAULTS} faults.")

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Keep the faults of a step, and go on to the next."""
        try:
            yield
        except InputError as error:
            self.add(*error.faults)

    def check(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))


def show(value: object) -> str:
    """A user's value as a message quotes it: short, and with control characters escaped."""
    if isinstance(value, list | tuple | dict):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = repr(str(value)) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 80 else text[:77] + "..."


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_lower_case = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word[:80].lower(), by_lower_case, n=1, cutoff=0.6)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, known: Sequence[str]) -> str:
    """What to append to a message about an unknown word."""
    if match := nearest(word, known):
        return f"; did you mean {match!r}?"
    return f"; choose from {listing(known, most=15)}" if known else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")
