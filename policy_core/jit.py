"""How this package compiles with numba, and where the machine code is kept."""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def inlined(function: F) -> F:
    """Mark a part of a per-request kernel.

    It is compiled into its callers without reference counting, which would otherwise cost more
    than the arithmetic. So it must not allocate, nor return an array.
    """
    options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
    return cast(F, register_jitable(**options)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls once in a while. It releases the GIL."""
    return _compiled(function, nogil=True)


def brief_kernel(function: F) -> F:
    """Compile a function too short to be worth handing the GIL to another thread."""
    return _compiled(function, nogil=False)


def cache_is_empty() -> bool:
    """Whether there is a cache, and nothing has been compiled into it yet."""
    return bool(folder := _cache_folder()) and not any(Path(folder).glob("*/*.nbi"))


def _compiled(function: F, nogil: bool) -> F:
    folder = _cache_folder()
    users_setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return cast(F, numba.njit(cache=bool(folder), nogil=nogil, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_setting


@cache
def _cache_folder() -> str:
    """A writable folder named after the kernels' source, or "" to compile in every process.

    numba checks only the file that a kernel is in, so its own cache would serve stale code after
    a change to an inlined part in another file.
    """
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"policy_core.jit import" in source or path.name == "network.py":
            digest.update(source)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 - Path raises when there is no home
    folder = Path(numba.config.CACHE_DIR or user_cache, "allotter", digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return ""
    return str(folder) if os.access(folder, os.W_OK) else ""
