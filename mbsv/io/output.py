"""Output files that appear whole or not at all."""

import errno
import gzip
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from mbsv.errors import InputError
from mbsv.io.files import NO_ROOM, PathName

STDOUT = "-"
INDEX_SUFFIXES = (".tbi", ".csi", ".bai", ".crai", ".fai", ".gzi")
_STAGING_PREFIX = ".mbsv-partial-"


def check_outputs(outputs: Iterable[PathName | None], inputs: Iterable[PathName | None]) -> None:
    """Refuse, before any work, outputs that cannot be written or that would destroy something.

    `None` stands for a file that was not asked for.
    """
    protected = {
        _identity(source + suffix) for source in _given(inputs) for suffix in ("", *INDEX_SUFFIXES)
    }
    seen = set()
    for path in _given(outputs):
        if not path:
            raise InputError("An output has an empty name. Give the name of a file.")
        if path == os.devnull:
            continue
        identity = _identity(path)
        if identity in seen:
            raise InputError(f"{path} is given for two outputs. Give each a name of its own.")
        seen.add(identity)
        if _is_stream(path):
            continue
        if identity in protected:
            raise InputError(f"{path} is also an input. Give the output another name.")
        with _staging_folder(path):
            pass


@contextmanager
def atomic_output(path: PathName) -> Iterator[Path]:
    """A temporary path of the same name, which becomes `path` if the block ends normally.

    Files written beside it, such as its index, move with it, and the indexes of an older file go.
    For `-`, a pipe or a device, the finished file is copied there instead.
    """
    [path] = _given([path])
    if Path(path).parent.name.startswith(_STAGING_PREFIX):
        yield Path(path)  # An enclosing `atomic_output` will publish it.
        return
    with _staging_folder(path) as folder:
        staged = folder / Path(path).name
        try:
            yield staged
            if _is_stream(path):
                _copy_to_stream(staged, path)
            else:
                _publish(staged, Path(path))
        except BrokenPipeError:
            raise
        except OSError as error:
            if error.filename and folder not in Path(os.fsdecode(error.filename)).parents:
                raise
            raise _unwritable(path, error) from None


@contextmanager
def text_output(path: PathName) -> Iterator[TextIO]:
    """`atomic_output` as an open UTF-8 file, gzipped if its name ends in `.gz`."""
    with atomic_output(path) as staged:
        opener = gzip.open if is_compressed(path) else open
        with opener(staged, "wt", encoding="utf-8", errors="replace", newline="") as file:
            yield file


def write_together(outputs: Iterable[tuple[PathName | None, Callable[[Path], None]]]) -> None:
    """Write each path that is given. No file replaces an older one until all are whole."""
    with ExitStack() as staged:
        for path, write in outputs:
            if path is not None:
                write(staged.enter_context(atomic_output(path)))


def make_folder(folder: Path) -> None:
    """With any that lead to it. It may exist."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be a folder: {error.strerror}. Name another.") from None


def is_compressed(path: PathName) -> bool:
    return Path(path).suffix.lower() in (".gz", ".bgz")


def _given(paths: Iterable[PathName | None]) -> list[str]:
    # pathlib would drop the trailing slash that marks a folder.
    return [os.path.expanduser(path) for path in paths if path is not None]  # noqa: PTH111


def _is_stream(path: PathName) -> bool:
    name, target = os.fspath(path), Path(path)
    if name in (STDOUT, "/dev/stdout"):
        return True
    return target.is_fifo() or target.is_char_device()


def _identity(path: PathName) -> object:
    """Equal for two names of one file, whether by link or by another path."""
    try:
        status = Path(path).stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


@contextmanager
def _staging_folder(path: PathName) -> Iterator[Path]:
    """A new folder on the file system of `path`, from which a rename is atomic."""
    try:
        parent = None if _is_stream(path) else _replaceable(path).parent
        staging = tempfile.TemporaryDirectory(prefix=_STAGING_PREFIX, dir=parent)
    except OSError as error:
        raise _unwritable(path, error) from None
    with staging as folder:
        yield Path(folder)


def _replaceable(path: PathName) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(os.sep):
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{path} is read-only. Give the output another name.")
    return target


def _publish(staged: Path, path: Path) -> None:
    target = _replaceable(path)
    with suppress(OSError):
        shutil.copymode(target, staged)
    with staged.open("rb") as file:
        os.fsync(file.fileno())  # Network file systems report a full disk only now.
    staged.replace(target)
    for suffix in INDEX_SUFFIXES:
        Path(f"{path}{suffix}").unlink(missing_ok=True)
    for companion in staged.parent.iterdir():
        shutil.move(companion, path.with_name(companion.name))


def _copy_to_stream(staged: Path, path: PathName) -> None:
    with staged.open("rb") as source:
        if os.fspath(path) in (STDOUT, "/dev/stdout"):
            sys.stdout.flush()
            shutil.copyfileobj(source, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with Path(path).open("wb") as stream:
                shutil.copyfileobj(source, stream)


def _unwritable(path: PathName, error: OSError) -> InputError:
    if error.errno in NO_ROOM:
        return InputError(f"{path} does not fit on the disk. Free some space, or write elsewhere.")
    if error.errno in (errno.ENOENT, errno.ENOTDIR):
        return InputError(f"{path} is in a folder that does not exist. Create the folder first.")
    return InputError(f"{path} cannot be written: {error.strerror or error}. Write elsewhere.")
