"""The one place for numba's options and its cache."""

import hashlib
import logging
import math
import mmap
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumType
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

logger = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_announced = mmap.mmap(-1, 1)
"""A flag that forked workers share, so that one of them speaks for all."""


def kernel(function: Function) -> Function:
    """Compile `function` on first use, cache it on disk, and release the GIL while it runs.

    The cache is in NUMBA_CACHE_DIR, or else beside the source, or else in the user's cache folder.
    Loading a kernel that uses `np.all`, `np.cumsum` or `argmax` imports `scipy.linalg`, which costs
    each worker a fifth of a second. The kernels of `mbsv call` do without them.
    """
    return _compiled(function)


def inlined_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing, for hot loops that pass arrays from one to another.

    numba then counts no references to those arrays, which can cost more than the work itself.
    """
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(**_OPTIONS, **options)(function)
    try:
        compiled._cache = _KernelCache(function)  # type: ignore[no-untyped-call]
    except RuntimeError:
        _announce("No folder can hold compiled kernels. Set NUMBA_CACHE_DIR to one that can.")
    return cast(Function, compiled)


class _KernelCache(FunctionCache):
    """numba's cache, quicker to open, and aware of what a kernel takes from other files."""

    _py_func: Any

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import its whole compiler and SciPy, for most of a second. Compiled
        # code needs only the runtime.
        rtsys.initialize(target_context)
        try:
            loaded = self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except (AttributeError, ImportError, EOFError, pickle.UnpicklingError):
            # The index is damaged, or an older version wrote it and named a class that is gone.
            loaded = None
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
        # Two processes that save at once can swap their entries.
        if loaded is not None and loaded.signature.args == tuple(sig):
            return loaded
        _Compiling.began = time.monotonic()
        _announce("Compiling kernels on first use. Later runs skip this.")
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs only the next run's time.
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        key = super()._index_key(sig, codegen)  # type: ignore[no-untyped-call]
        return key, hashlib.sha256(b"".join(_ingredients(self._py_func, set()))).digest()


def _ingredients(function: Any, seen: set[Any]) -> Iterator[bytes]:
    """The source of a kernel and of those that it calls, and the constants that they freeze."""
    seen.add(function)
    yield _source_digest(function.__code__.co_filename)
    for value in _globals_used(function):
        if isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, int | float | np.generic):
            yield repr(value).encode()
        elif isinstance(value, EnumType):
            yield repr(value.__members__).encode()
        elif hasattr(value, "py_func") and value.py_func not in seen:
            yield from _ingredients(value.py_func, seen)


def _globals_used(function: Any) -> Iterator[Any]:
    names = function.__code__.co_names
    for value in map(function.__globals__.get, names):
        if isinstance(value, ModuleType):
            yield from map(vars(value).get, names if value.__name__.startswith("mbsv") else ())
        else:
            yield value


@cache
def _source_digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


class _Compiling:
    began = -math.inf


def has_compiled_since(moment: float) -> bool:
    """In this process, and by `time.monotonic`."""
    return _Compiling.began >= moment


def _announce(message: str) -> None:
    if not _announced[0]:
        _announced[0] = True
        logger.info(message)


@inlined_kernel
def count_bits(word: int) -> int:
    """The bits that are set. The compiler knows this loop, and makes one instruction of it."""
    count = 0
    while word:
        word &= word - 1
        count += 1
    return count
