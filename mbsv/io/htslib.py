"""Run the samtools commands that pysam bundles."""

import threading

_ONE_AT_A_TIME = threading.Lock()
"""The commands share global state."""


class SamtoolsError(Exception):
    """A command failed. The message is its last line."""


def samtools(command: str, *arguments: object) -> None:
    import pysam  # Indexed BAM and FASTA files never need it.

    with _ONE_AT_A_TIME:
        pysam.set_verbosity(0)
        try:
            getattr(pysam, command)(*map(str, arguments))
        except pysam.SamtoolsError as error:
            lines = str(error.value).partition("stderr=")[2].strip().splitlines()
            raise SamtoolsError(lines[-1] if lines else f"samtools {command} failed") from None
