"""The decorators for the inner loops. Importing numba is slow, so their users are imported only when needed."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.typed import List

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
ZERO = cast(int, np.int64(0))
"""For an argument that begins at 0. With a plain 0, numba would compile the function twice."""


def compiled(function: Function, **options: object) -> Function:
    """Compile it on first use, and keep the machine code on disk if there is anywhere to write it."""
    compile_ = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return cast(Function, compile_(cache=True)(function))
    except RuntimeError:
        return cast(Function, compile_()(function))


def internal(function: Function, **options: object) -> Function:
    """For one that only compiled code calls."""
    return compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def inlined(function: Function) -> Function:
    """As `internal`, for one that is called from one place. Otherwise numba optimises all that it calls once more."""
    return internal(function, inline="always")


def inner(function: Function, **options: object) -> Function:
    """As `internal`, for one that makes no array. Counting references would slow it."""
    return internal(function, _nrt=False, **options)


def summing(function: Function) -> Function:
    """As `inner`, for a sum whose terms may be added in any order, which lets the processor add several at once."""
    return inner(function, fastmath={"reassoc"})


def reducing(function: Function) -> Function:
    """Likewise for a minimum or a maximum, of values none of which is NaN."""
    return inner(function, fastmath={"nnan", "nsz"})


@inner
def below(count: int) -> int:
    """A random whole number. This is several times as quick as `np.random.randint`."""
    return int(np.random.random() * count)


def listed(items: Sequence[Item]) -> Sequence[Item]:
    """As a list that compiled code takes at once. Numba's own way to make one compiles anew in every process."""
    own = _list_of(items[0])
    for item in items[1:]:
        _append(own, item)
    return own


@compiled
def _list_of(item: Item) -> list[Item]:
    own: list[Item] = List()
    own.append(item)
    return own


@compiled
def _append(own: list[Item], item: Item) -> None:
    own.append(item)
