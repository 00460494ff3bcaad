"""Keep finished tasks on disk, so that a killed run resumes.

A result is filed under a digest of all that it was made from: the function, its arguments, the
size and date of each input file among them, and mbsv's own source. So nothing stale is ever found.
"""

import hashlib
import logging
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache, partial
from pathlib import Path, PurePath
from types import FunctionType
from typing import Any

import numpy as np

import mbsv
from mbsv.errors import InputError
from mbsv.io import saved
from mbsv.io.files import PathName
from mbsv.io.output import make_folder

logger = logging.getLogger(__name__)

_NAME_LENGTH = 32
"""Hexadecimal digits of a digest that name a file."""


class Shelf:
    """The kept results of one function. Tasks that are not made of tables and plain values run
    every time."""

    def __init__(self, workdir: PathName, function: Callable[..., Any], label: str) -> None:
        self._workdir = Path(workdir)
        self._label = label
        self._function = function
        self._paths: dict[int, Path] = {}
        make_folder(self._workdir)

    def recall(self, tasks: Mapping[int, Any]) -> dict[int, Any]:
        """The results that an earlier run left for these tasks."""
        try:
            step = self._workdir / f"step-{_digest(self._label)}"
            folder = step / _digest((_source_digest(), self._function))
            self._paths = {number: folder / _digest(task) for number, task in tasks.items()}
        except TypeError:
            return {}
        results = {}
        classes = _classes(self._function)
        for number, path in self._paths.items():
            with suppress(InputError, KeyError):
                parts = saved.load(path, classes)
                if _digest(parts["result"]) == parts["digest"]:
                    results[number] = parts["result"]
        if results:
            logger.info("%s: %d of %d were done before.", self._label, len(results), len(tasks))
        elif step.is_dir() and not folder.is_dir():
            logger.info("%s: the inputs or settings have changed. Starting afresh.", self._label)
        return results

    def keep(self, number: int, result: Any) -> None:
        if (path := self._paths.get(number)) is not None:
            with suppress(TypeError):
                parts = {"result": result, "digest": _digest(result)}
                path.parent.mkdir(parents=True, exist_ok=True)
                saved.save(path, parts)


def _digest(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in _describe(value):
        digest.update(b"%d:" % len(piece))
        digest.update(piece)
    return digest.hexdigest()[:_NAME_LENGTH]


def _describe(value: Any) -> Iterator[bytes | memoryview]:
    """Bytes that equal values share and unequal ones do not. Or else a `TypeError`."""
    if isinstance(value, np.generic):
        value = value.item()
    yield f"{type(value).__module__}.{type(value).__qualname__}".encode()
    if value is None or isinstance(value, int | float | str | bytes | range | Enum | PurePath):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif isinstance(value, FunctionType) and "<" not in value.__qualname__:
        yield f"{value.__module__}.{value.__qualname__}".encode()
    else:
        parts = _parts(value)
        yield b"%d" % len(parts)
        for part in parts:
            yield from _describe(part)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value) if field.compare]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, tuple | list):
        return list(value)
    raise TypeError(f"a {type(value).__name__} has no digest")


def _classes(function: Callable[..., Any]) -> list[type]:
    """Those that a result may be made of. Of two with one name, the function's own comes last."""
    while isinstance(function, partial):
        function = function.func
    names = [name for name in list(sys.modules) if name.startswith("mbsv.")]
    return [
        value
        for name in (*names, function.__module__)
        for value in vars(sys.modules[name]).values()
        if isinstance(value, type)
        and (is_dataclass(value) or hasattr(value, "_fields") or issubclass(value, Enum))
    ]


@cache
def _source_digest() -> str:
    return _digest([path.read_bytes() for path in sorted(Path(mbsv.__file__).parent.rglob("*.py"))])
