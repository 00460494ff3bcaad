"""Names for values, under which results can be filed and found again."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import partial
from pathlib import PurePath
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mbsv.io.bam_kernels import Bytes, hash_text
from mbsv.jit import kernel
from mbsv.tables import Integers, Texts

_NAME_LENGTH = 32
"""Hexadecimal digits of a digest that name a file."""


def digest(value: Any) -> str:
    hashed = hashlib.sha256()
    for piece in _describe(value):
        hashed.update(b"%d:" % len(piece))
        hashed.update(piece)
    return hashed.hexdigest()[:_NAME_LENGTH]


def row_digests(*columns: NDArray[Any] | Texts) -> Integers:
    """64 bits for each row of these columns, which two unequal rows all but never share."""
    words = []
    for each in columns:
        values = _hash_texts(each.values, each.offsets) if isinstance(each, Texts) else each
        is_float = values.dtype.kind == "f"
        words.append(
            values.astype(np.float64).view(np.int64) if is_float else values.astype(np.int64)
        )
    rows = np.ascontiguousarray(np.column_stack(words))
    offsets = np.arange(len(rows) + 1) * rows.itemsize * rows.shape[1]
    return _hash_texts(rows.ravel().view(np.uint8), offsets).view(np.uint64)


@kernel
def _hash_texts(values: Bytes, offsets: Integers) -> Integers:
    hashes = np.empty(len(offsets) - 1, np.int64)
    for row in range(len(hashes)):
        hashes[row] = hash_text(values, offsets[row], offsets[row + 1])
    return hashes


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
