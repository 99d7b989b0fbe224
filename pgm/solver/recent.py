"""Keeping what was used most recently."""

from collections.abc import Callable
from typing import TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


def recent(kept: dict[Key, Value], key: Key, make: Callable[[], Value], most: int) -> Value:
    """The value at `key`, which is made if it is missing. Beyond the `most` that were used last, one is forgotten."""
    value = kept[key] = kept.pop(key) if key in kept else make()
    if len(kept) > most:
        del kept[next(iter(kept))]
    return value
