"""What pysam does for us. It is imported late, since indexed BAM and FASTA never need it."""

import errno
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from mbsv.errors import InputError
from mbsv.io.files import NO_ROOM, needing_room

if TYPE_CHECKING:
    from pysam import AlignmentFile

_ERRORS_OF_WRITING = (*NO_ROOM, errno.EPIPE)
_PROBE_BYTES = 1 << 20

_ONE_AT_A_TIME = threading.Lock()
"""The samtools commands share global state."""


class SamtoolsError(Exception):
    """A command failed. The message is its last line."""


def samtools(command: str, *arguments: object) -> None:
    import pysam.utils

    with _ONE_AT_A_TIME:
        pysam.set_verbosity(0)
        try:
            getattr(pysam, command)(*map(str, arguments))
        except pysam.utils.SamtoolsError as error:
            for number in NO_ROOM:
                if os.strerror(number) in str(error.value):
                    raise OSError(number, os.strerror(number)) from None
            lines = str(error.value).partition("stderr=")[2].strip().splitlines()
            raise SamtoolsError(lines[-1] if lines else f"samtools {command} failed") from None


def samtools_to_scratch(command: str, *arguments: object) -> None:
    """On a full disk, the message that would say so is lost too. So a failure tries the disk."""
    with needing_room():
        try:
            samtools(command, *arguments)
        except SamtoolsError:
            with tempfile.TemporaryFile() as probe:
                probe.write(bytes(_PROBE_BYTES))
            raise


@contextmanager
def alignment_file(path: str, complaint: str, **options: Any) -> Iterator["AlignmentFile"]:
    """Open a file, and turn any failure to read it into an `InputError` with this complaint."""
    import pysam

    pysam.set_verbosity(0)
    try:
        with pysam.AlignmentFile(path, check_sq=False, **options) as opened:
            yield opened
    except (OSError, ValueError) as error:
        if getattr(error, "errno", None) in _ERRORS_OF_WRITING:
            raise
        raise InputError(complaint) from error
