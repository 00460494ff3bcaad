"""Saved analyses: a zip file of raw arrays, and a JSON manifest that says how they fit together.

In the manifest, numbers, text, null and lists stand for themselves. Anything else is an object
with a `type`. Loading builds only tables and the classes that the caller lists, and runs no code
from the file. A field that a later version adds takes its default when an older file is opened.
"""

import base64
import io
import json
import os
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mbsv import __version__, tables
from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.output import atomic_output

FORMAT = "mbsv analysis"
VERSION = 2
"""Rises only when an older mbsv would misread the file."""
MAX_UNPACKED_BYTES = 16 * 2**30
"""Several times what a deep human genome needs."""
MAX_MANIFEST_BYTES = 256 * 2**20
"""The manifest grows only with the number of contigs and verdicts."""

_VERSION_1_NAMES = {
    "Testimony": "Likelihoods",
    "Observations": "ReadLikelihoods",
    "Exposures": "ExpectedCounts",
    "Dosages": "Adjustments",
    "dosages": "adjustments",
    "Structures": "StoredStructures",
    "Edits": "StoredEdits",
    "Pairs": "Signatures",
    "observations": "reads",
    "exposures": "counts",
    "pair": "signature",
    "pairs": "signatures",
    "pair_component": "signature_component",
    "component_pairs": "component_signatures",
    "spread": "sd",
}
_MANIFEST = "manifest.json"
_ATTACHED = "attached/"
_ZIP_MAGIC = b"PK\x03\x04"
_CONTAINERS = {"dict": dict, "tuple": tuple, "set": set, "frozenset": frozenset}
_NUMERIC_KINDS = "biuf"
_FAST_COMPRESSION = 1
_CHUNK_BYTES = 2**24
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
    AttributeError,
)
"""What zipfile, json and the tables' own checks raise when a file is not as it was written."""


class Attached(NamedTuple):
    """A saved file: the one at `path`, or the one of this name inside it."""

    path: str
    name: str | None = None

    def open(self) -> str | io.BytesIO:
        if self.name is None:
            return self.path
        with zipfile.ZipFile(self.path) as archive:
            return io.BytesIO(archive.read(_ATTACHED + self.name))


def save(path: PathName, parts: Mapping[str, Any], attached: Mapping[str, Attached] = {}) -> None:
    """Write tables, dataclasses, arrays and plain values. Equal parts give equal bytes.

    Other saved files may be `attached`, by name. They are loaded one at a time.
    """
    packer = _Packer()
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "parts": {name: packer.pack(value) for name, value in parts.items()},
    }
    text = json.dumps(manifest).encode()
    _check_size(path, len(text), len(text) + sum(array.nbytes for array in packer.arrays))
    with (
        atomic_output(path) as staged,
        zipfile.ZipFile(staged, "w", zipfile.ZIP_DEFLATED, True, _FAST_COMPRESSION) as archive,
    ):
        with archive.open(_MANIFEST, "w") as member:
            member.write(text)
        for number, array in enumerate(packer.arrays):
            with archive.open(f"arrays/{number}", "w", force_zip64=True) as member:
                member.write(_bytes_of(array))
        for name, file in attached.items():
            opened = file.open()
            content = Path(opened).read_bytes() if isinstance(opened, str) else opened.getvalue()
            archive.writestr(zipfile.ZipInfo(_ATTACHED + name), content)


def load(
    file: PathName | Attached, classes: Iterable[type] = (), only: Collection[str] | None = None
) -> dict[str, Any]:
    """The parts that `save` was given, or `only` those of them.

    `classes` lists theirs that are not in `mbsv.tables`.
    """
    file = file if isinstance(file, Attached) else Attached(os.fspath(file))
    path = file.path
    try:
        with zipfile.ZipFile(file.open()) as archive:
            # What is attached is not compressed again, so its size is plain to see.
            unpacked = sum(
                member.file_size
                for member in archive.infolist()
                if member.compress_type or not member.filename.startswith(_ATTACHED)
            )
            _check_size(path, archive.getinfo(_MANIFEST).file_size, unpacked)
            with archive.open(_MANIFEST) as member:
                manifest = json.loads(member.read(MAX_MANIFEST_BYTES))
            if manifest["format"] != FORMAT:
                raise ValueError(manifest["format"])
            if manifest["version"] > VERSION:
                raise InputError(
                    f"{path} was saved by the newer mbsv {manifest['written_by']}. Upgrade mbsv."
                )
            if manifest["version"] == 1:
                manifest = _renamed(manifest)
            unpacker = _Unpacker(archive, classes)
            return {
                name: unpacker.unpack(value)
                for name, value in manifest["parts"].items()
                if only is None or name in only
            }
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged, or is not a saved analysis. Make it with `mbsv call --save`."
        ) from error


def _renamed(value: Any) -> Any:
    """A version 1 manifest, with today's names for its tables and their columns."""
    if isinstance(value, list):
        return [_renamed(item) for item in value]
    if not isinstance(value, dict):
        return value
    renamed = {_VERSION_1_NAMES.get(key, key): _renamed(item) for key, item in value.items()}
    if "fields" in value:
        renamed["type"] = _VERSION_1_NAMES.get(value["type"], value["type"])
    return renamed


def is_saved(path: PathName) -> bool:
    """Whether a file is meant as a saved analysis and not as alignments."""
    if Path(path).suffix.lower() == ".mbsv":
        return True
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return file.read(len(_ZIP_MAGIC)) == _ZIP_MAGIC


def is_cohort(file: PathName | Attached) -> bool:
    """Whether a saved file holds many samples."""
    return bool(load(file, only=["samples"]))


def _check_size(path: PathName, manifest_bytes: int, total_bytes: int) -> None:
    for size, limit in ((manifest_bytes, MAX_MANIFEST_BYTES), (total_bytes, MAX_UNPACKED_BYTES)):
        if size > limit:
            raise InputError(
                f"{path} unpacks to {size / 2**20:,.0f} MiB, over the limit of "
                f"{limit / 2**20:,.0f} MiB. Save one region at a time."
            )


def _bytes_of(array: NDArray[Any]) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


def _field_names(kind: Any) -> list[str]:
    if is_dataclass(kind):
        return [field.name for field in fields(kind) if field.init]
    return list(kind._fields)


class _Packer:
    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []

    def pack(self, value: Any) -> Any:
        kind = type(value)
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


class _Unpacker:
    def __init__(self, archive: zipfile.ZipFile, classes: Iterable[type]) -> None:
        self._archive = archive
        # Each member is read once at most, so their stated sizes bound the memory used.
        self._unread = {member.filename: member for member in archive.infolist()}
        known = [*vars(tables).values(), *classes]
        self._classes: dict[str, Any] = {
            kind.__name__: kind for kind in known if isinstance(kind, type)
        }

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
                return self._array(self._unread.pop(member), np.dtype(dtype)).reshape(shape)
            case {"type": name, "value": member} if issubclass(self._classes[name], Enum):
                return self._classes[name](member)
            case {"type": name, "fields": given}:
                return self._record(self._classes[name], given)
            case dict():
                raise ValueError("an object of no known form")
        return value

    def _array(self, member: zipfile.ZipInfo, dtype: np.dtype[Any]) -> NDArray[Any]:
        if dtype.kind not in _NUMERIC_KINDS:
            raise ValueError(f"an array of {dtype}")
        data = bytearray()
        with self._archive.open(member) as file:
            while chunk := file.read(_CHUNK_BYTES):
                data += chunk
        return np.frombuffer(data, dtype)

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
