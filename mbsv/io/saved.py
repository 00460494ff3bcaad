"""Saved analyses: a zip file of raw arrays, and a JSON manifest that says how they fit together.

`packing` has the manifest's form. Loading builds only tables and the classes that the caller lists.
A field that a later version adds takes its default when an older file is opened.
"""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mbsv import __version__, tables
from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.output import atomic_output
from mbsv.io.packing import DAMAGE, Packer, Unpacker, bytes_of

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
_FAST_COMPRESSION = 1
_CHUNK_BYTES = 2**24
_DAMAGE = (zipfile.BadZipFile, zlib.error, *DAMAGE)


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
    packer = Packer()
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
                member.write(bytes_of(array))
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
            unpacker = _unpacker(archive, classes)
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


def _unpacker(archive: zipfile.ZipFile, classes: Iterable[type]) -> Unpacker:
    # Each member is read once at most, so their stated sizes bound the memory used.
    unread = {member.filename: member for member in archive.infolist()}

    def read(name: str) -> bytearray:
        data = bytearray()
        with archive.open(unread.pop(name)) as file:
            while chunk := file.read(_CHUNK_BYTES):
                data += chunk
        return data

    known = [*vars(tables).values(), *classes]
    return Unpacker(read, {kind.__name__: kind for kind in known if isinstance(kind, type)})
