"""How this package compiles with numba."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from policy_core.kernels.cache import KernelCache, cache_folder

F = TypeVar("F", bound=Callable[..., Any])


def inlined(function: F) -> F:
    """Mark a part of a per-request kernel.

    It is compiled into its callers without reference counting, which would otherwise cost more
    than the arithmetic. So it must not allocate, nor return an array.
    """
    options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
    return cast(F, register_jitable(**options)(function))


def kernel(function: F, parts: Sequence[Callable[..., Any]] = ()) -> F:
    """Compile a function that Python calls once in a while. It releases the GIL.

    `parts` are the functions that it calls without its module importing them.
    """
    return _compiled(function, parts, nogil=True)


def brief_kernel(function: F, parts: Sequence[Callable[..., Any]] = ()) -> F:
    """Compile a function too short to be worth handing the GIL to another thread."""
    return _compiled(function, parts, nogil=False)


def _compiled(function: F, parts: Sequence[Callable[..., Any]], nogil: bool) -> F:
    modules = [each.__module__ for each in (function, *parts)]
    folder = cache_folder(*modules)
    users_setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        compiled = numba.njit(nogil=nogil, error_model="numpy")(function)
        if folder and compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
            compiled._cache = KernelCache(function)  # as `cache=True` does with numba's own
            compiled._cache.is_named_by_folder = all(m.startswith("policy_core.") for m in modules)
        return cast(F, compiled)
    finally:
        numba.config.CACHE_DIR = users_setting
