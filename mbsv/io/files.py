"""Input files as they were when opened, and scratch space for copies that can be sought in."""

import atexit
import errno
import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Self

from mbsv.errors import InputError

PathName = str | os.PathLike[str]

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SCRATCH_NAME = f"mbsv-{os.urandom(8).hex()}"
"""Chosen before any fork, so that what a worker makes is removed too."""


@dataclass(frozen=True)
class InputFile:
    """A file's identity. It compares unequal once the file has changed."""

    name: str = field(compare=False)
    """As the user gave it, for messages."""
    path: str
    size: int
    modified: int

    @classmethod
    def at(cls, path: PathName) -> Self:
        name = os.fspath(path)
        if "://" in name:
            raise InputError(f"{name} is a URL. Download the file and give its path.")
        try:
            absolute = Path(name).expanduser().absolute()
            status = absolute.stat()
        except (OSError, ValueError, RuntimeError) as error:
            raise unreadable(name, error) from None
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{name} is a folder. Give the file itself.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{name} is a pipe or device, but is read twice. Save it to a file.")
        if status.st_size == 0:
            raise InputError(f"{name} is empty (0 bytes). Make or copy the file again.")
        return cls(name, str(absolute), status.st_size, status.st_mtime_ns)

    def __str__(self) -> str:
        return self.name

    def is_same(self, other: Self) -> bool:
        return Path(self.path).samefile(other.path)

    def open(self) -> BinaryIO:
        return os.fdopen(self._descriptor(), "rb")

    def read(self, offset: int, size: int) -> bytes:
        descriptor = self._descriptor()
        try:
            return os.pread(descriptor, size, max(offset, 0))
        finally:
            os.close(descriptor)

    def check_unchanged(self) -> None:
        os.close(self._descriptor())

    def _descriptor(self) -> int:
        try:
            descriptor = os.open(self.path, os.O_RDONLY)
        except OSError as error:
            raise unreadable(self.name, error) from None
        status = os.fstat(descriptor)
        if (status.st_size, status.st_mtime_ns) != (self.size, self.modified):
            os.close(descriptor)
            raise InputError(f"{self} changed while it was being read. Start again.")
        return descriptor


def as_names(given: PathName | Iterable[PathName] | None) -> tuple[str, ...]:
    """One, several or none."""
    several = [given] if isinstance(given, str | os.PathLike) else () if given is None else given
    return tuple(os.fspath(each) for each in several)


def optional_name(path: PathName | None) -> str | None:
    return None if path is None else os.fspath(path)


def unreadable(name: PathName, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{name} does not exist. Check the path.")
    cause = getattr(error, "strerror", None) or error
    return InputError(f"{name} can't be read: {cause}. Check the path and its permissions.")


def scratch_path(name: str) -> Path:
    """A path in a new folder under TMPDIR, which is removed when the program ends."""
    root = Path(tempfile.gettempdir(), _SCRATCH_NAME)
    with needing_room():
        root.mkdir(mode=0o700, exist_ok=True)
        return Path(tempfile.mkdtemp(dir=root), name)


@contextmanager
def needing_room() -> Iterator[None]:
    """For writing under TMPDIR, where a full disk is no fault of an input's."""
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM:
            raise InputError(
                f"{tempfile.gettempdir()} has no room for temporary files. "
                "Set TMPDIR to a folder that has."
            ) from None
        raise


@atexit.register
def _remove_scratch() -> None:
    with suppress(OSError):
        shutil.rmtree(Path(tempfile.gettempdir(), _SCRATCH_NAME))
