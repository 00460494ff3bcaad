"""Values as JSON and raw arrays, from which no code is ever run.

Numbers, text, null and lists stand for themselves. Anything else is an object with a `type`.
Unpacking builds only the classes that the caller lists.
"""

import base64
import json
import os
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mbsv import tables

Buffer = bytearray | NDArray[np.uint8]

DAMAGE = (EOFError, LookupError, RuntimeError, TypeError, ValueError, AttributeError, struct.error)
"""What json and the tables' own checks raise when a file is not as it was written."""
_CONTAINERS = {"dict": dict, "tuple": tuple, "set": set, "frozenset": frozenset}
_NUMERIC_KINDS = "biuf"
_RAW_HEAD = struct.Struct("<QI")
"""The length of the JSON, and a checksum of all that follows."""


def write_raw(path: Path, value: Any) -> None:
    """Uncompressed, for a file that is written and read back as fast as the disk allows."""
    packer = Packer()
    text = json.dumps([packer.pack(value), [each.nbytes for each in packer.arrays]]).encode()
    pieces, checksum = [memoryview(text), *map(bytes_of, packer.arrays)], 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    with path.open("wb") as file:
        file.writelines([_RAW_HEAD.pack(len(text), checksum), *pieces])


def read_raw(path: Path, classes: Mapping[str, Any]) -> Any:
    with path.open("rb") as file:
        length, expected = _RAW_HEAD.unpack(file.read(_RAW_HEAD.size))
        room = path.stat().st_size
        text = file.read(min(length, room))
        packed, sizes = json.loads(text)
        if sum(sizes) > room:
            raise EOFError
        arrays = {f"arrays/{n}": np.empty(size, np.uint8) for n, size in enumerate(sizes)}
        checksum = zlib.crc32(text)
        for each in arrays.values():
            checksum = zlib.crc32(each.data[: file.readinto(each.data)], checksum)
    if checksum != expected:
        raise ValueError("a wrong checksum")
    return Unpacker(arrays.pop, classes).unpack(packed)


def bytes_of(array: NDArray[Any]) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


@cache
def _field_names(kind: Any) -> list[str]:
    if is_dataclass(kind):
        return [field.name for field in fields(kind) if field.init]
    return list(kind._fields)


class Packer:
    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []

    def pack(self, value: Any) -> Any:
        kind: Any = type(value)
        if isinstance(value, Enum):
            return {"type": kind.__name__, "value": value.value}
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, bytes):
            return {"type": "bytes", "base64": base64.b64encode(value).decode()}
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC_KINDS:
            self.arrays.append(np.ascontiguousarray(value))
            member = f"arrays/{len(self.arrays) - 1}"
            return {
                "type": "array",
                "member": member,
                "dtype": value.dtype.str,
                "shape": value.shape,
            }
        if is_dataclass(kind) or hasattr(kind, "_fields"):
            packed = {name: self.pack(getattr(value, name)) for name in _field_names(kind)}
            return {"type": kind.__name__, "fields": packed}
        if isinstance(value, Mapping):
            items = [self.pack(list(item)) for item in value.items()]
            return {"type": "Counter" if kind is Counter else "dict", "items": items}
        if kind in (set, frozenset):
            return {"type": kind.__name__, "items": self.pack(sorted(value, key=repr))}
        if isinstance(value, tuple):
            return {"type": "tuple", "items": self.pack(list(value))}
        if isinstance(value, list):
            return [self.pack(item) for item in value]
        raise TypeError(f"a {kind.__name__} cannot be saved")


class Unpacker:
    def __init__(self, read: Callable[[str], Buffer], classes: Mapping[str, Any]) -> None:
        """`read` gives the bytes of the array with that name."""
        self._read, self._classes = read, classes

    def unpack(self, value: Any) -> Any:
        match value:
            case list():
                return [self.unpack(item) for item in value]
            case {"type": "Counter", "items": items}:
                return Counter(dict(self.unpack(items)))
            case {"type": name, "items": items}:
                return _CONTAINERS[name](self.unpack(items))
            case {"type": "bytes", "base64": text}:
                return base64.b64decode(text)
            case {"type": "array", "member": member, "dtype": dtype, "shape": shape}:
                return self._array(member, np.dtype(dtype)).reshape(shape)
            case {"type": name, "value": member} if issubclass(self._classes[name], Enum):
                return self._classes[name](member)
            case {"type": name, "fields": given}:
                return self._record(self._classes[name], given)
            case dict():
                raise ValueError("an object of no known form")
        return value

    def _array(self, member: str, dtype: np.dtype[Any]) -> NDArray[Any]:
        if dtype.kind not in _NUMERIC_KINDS:
            raise ValueError(f"an array of {dtype}")
        return np.frombuffer(self._read(member), dtype)

    def _record(self, kind: Any, given: Mapping[str, Any]) -> Any:
        if "region" in given and "regions" in _field_names(kind):  # Older files hold one at most.
            given = {
                **given,
                "regions": {"type": "tuple", "items": list(filter(None, [given["region"]]))},
            }
        names = [name for name in _field_names(kind) if name in given]
        record = kind(**{name: self.unpack(given[name]) for name in names})
        if isinstance(record, tables.Ragged):
            offsets = record.offsets
            if offsets[0] < 0 or offsets[-1] > len(record.values) or (record.lengths < 0).any():
                raise ValueError("rows that lie outside their values")
        return record
