"""The decorators for the inner loops. Importing numba is slow, so their users are imported only when needed."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
ZERO = cast(int, np.int64(0))
"""For an argument that begins at 0. With a plain 0, numba would compile the function twice."""


def compiled(function: Function, **options: object) -> Function:
    """Compile it on first use, and keep the machine code on disk if there is anywhere to write it."""
    compile_ = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return cast(Function, compile_(cache=True)(function))
    except RuntimeError:
        return cast(Function, compile_()(function))


def inner(function: Function, **options: object) -> Function:
    """For one that only compiled code calls, and that makes no array. Counting references would slow it."""
    return compiled(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def summing(function: Function) -> Function:
    """As `inner`, for a sum whose terms may be added in any order, which lets the processor add several at once."""
    return inner(function, fastmath={"reassoc"})
