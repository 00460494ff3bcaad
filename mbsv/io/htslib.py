"""What pysam does for us. It is imported late, since indexed BAM and FASTA never need it."""

import errno
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from mbsv.errors import InputError

if TYPE_CHECKING:
    from pysam import AlignmentFile

_ERRORS_OF_WRITING = (errno.ENOSPC, errno.EDQUOT, errno.EPIPE)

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
            lines = str(error.value).partition("stderr=")[2].strip().splitlines()
            raise SamtoolsError(lines[-1] if lines else f"samtools {command} failed") from None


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
