"""The one place for numba's options and its cache."""

import hashlib
import logging
import math
import mmap
import os
import pickle
import sys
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
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps

logger = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_rebuild: Any = CompileResult._rebuild
"""Looked up now, so that a numba that lacks it fails at once."""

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
    compiled._cache = _KernelCache(function, _OPTIONS | options)
    return cast(Function, compiled)


class _KernelCache(NullCache):
    """In place of numba's, which is slow to open, needs a folder that it can write to, and misses
    what a kernel takes from other files.

    A file's name is a digest of all that its code depends on, the processor included. So there is
    no index that two machines could write at once.
    """

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._function, self._options = function, options

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import its whole compiler and SciPy, for most of a second. Compiled
        # code needs only the runtime.
        rtsys.initialize(target_context)
        for path in self._paths(sig, target_context.codegen()):
            # An older version may have written it, and named a class that is gone.
            with suppress(OSError, AttributeError, ImportError, EOFError, pickle.UnpicklingError):
                loaded = _rebuild(target_context, *pickle.loads(path.read_bytes()))
                if loaded.signature.args == tuple(sig):
                    return loaded
        _Compiling.began = time.monotonic()
        _announce("Compiling kernels on first use. Later runs skip this.")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return
        content = dumps(cres._reduce())  # type: ignore[no-untyped-call]
        for path in self._paths(sig, cres.codegen):
            partial = path.with_suffix(f".{os.urandom(8).hex()}")
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                try:
                    partial.write_bytes(content)
                    partial.replace(path)
                finally:
                    partial.unlink(missing_ok=True)
                self._remove_outdated(path)
                return
        _announce("No folder can hold compiled kernels. Set NUMBA_CACHE_DIR to one that can.", 2)

    def _paths(self, sig: Any, codegen: Any) -> list[Path]:
        function = self._function
        source = Path(function.__code__.co_filename)
        version = _digest(b"".join(_ingredients(function, set())))
        target = (
            list(map(str, sig)),
            codegen.magic_tuple(),
            self._options,
            numba.__version__,
            sys.version,
        )
        name = (
            f"{source.stem}.{function.__name__}.{version}.{_digest(repr(target).encode())}.kernel"
        )
        own = f"{source.parent.name}_{_digest(os.fsencode(source.parent))}"
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
        chosen = [Path(each, own) for each in filter(None, [os.environ.get("NUMBA_CACHE_DIR")])]
        folders = *chosen, source.parent / "__pycache__", Path(home, "numba", own)
        return [folder / name for folder in folders]

    def _remove_outdated(self, path: Path) -> None:
        kernel, version, *_ = path.name.rsplit(".", 3)
        for other in path.parent.glob(f"{kernel}.*.kernel"):
            if other.name.rsplit(".", 3)[1] != version:
                other.unlink(missing_ok=True)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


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


def _announce(message: str, rank: int = 1) -> None:
    if _announced[0] < rank:
        _announced[0] = rank
        logger.info(message)


@inlined_kernel
def count_bits(word: int) -> int:
    """The bits that are set. The compiler knows this loop, and makes one instruction of it."""
    count = 0
    while word:
        word &= word - 1
        count += 1
    return count
