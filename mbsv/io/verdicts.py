"""A log of verdicts that several curators add to at once: one JSON object to a line."""

import fcntl
import json
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

logger = logging.getLogger(__name__)

VERSION = 1


class Verdict(NamedTuple):
    id: str
    verdict: str
    comment: str
    by: str = ""
    at: str = ""
    """In UTC, as ISO 8601."""
    allele: dict[str, Any] | None = None
    """What and where it is, by which it is known under another ID."""


def read_verdicts(path: Path) -> list[Verdict]:
    """From the earliest on; none if there is no file. A damaged line costs only itself."""
    try:
        with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW), "rb") as file:  # noqa: PTH123
            fcntl.flock(file, fcntl.LOCK_SH)
            lines = file.read().splitlines()
    except FileNotFoundError:
        return []
    found = []
    for number, line in enumerate(lines, 1):
        try:
            found += [_parsed(line)] if line.strip() else []
        except (ValueError, TypeError, KeyError):
            logger.warning("%s, line %d: this is no verdict, and is passed over.", path, number)
    return found


def append_verdicts(path: Path, verdicts: Sequence[Verdict]) -> None:
    """They are on the disk when this returns. Nothing that was there is ever rewritten."""
    text = "".join(f"{json.dumps({'version': VERSION} | each._asdict())}\n" for each in verdicts)
    flags = os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_NOFOLLOW
    with open(os.open(path, flags, 0o666), "r+b") as file:  # noqa: PTH123
        fcntl.flock(file, fcntl.LOCK_EX)
        size = file.seek(0, os.SEEK_END)
        # A crash may have left half a line.
        is_torn = size > 0 and os.pread(file.fileno(), 1, size - 1) != b"\n"
        file.write(b"\n" * is_torn + text.encode())
        file.flush()
        os.fsync(file.fileno())


def _parsed(line: bytes) -> Verdict:
    fields = json.loads(line.decode("utf-8-sig"))
    verdict = Verdict(**{name: fields[name] for name in Verdict._fields if name in fields})
    if not all(isinstance(each, str) for each in verdict[:-1]):
        raise TypeError("a field is not text")
    return verdict if isinstance(verdict.allele, dict) else verdict._replace(allele=None)
