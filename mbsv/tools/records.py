"""Rewrite a file of alignments record by record, as `place` and `phase --tagged` do."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pysam

from mbsv import __version__
from mbsv.errors import InputError
from mbsv.io.alignments import Alignments
from mbsv.io.files import PathName
from mbsv.io.htslib import samtools
from mbsv.io.output import atomic_output
from mbsv.library.barcodes import barcodes_of
from mbsv.tables import Integers, Texts

Read = pysam.AlignedSegment

_CHUNK_SIZE = 20_000
_MAX_BAI_LENGTH = 1 << 29


def check_bam_name(path: PathName) -> None:
    if Path(path).suffix.lower() in (".sam", ".cram"):
        raise InputError(f"{path} would hold BAM. End its name in .bam.")


def header_of(alignments: Alignments) -> pysam.AlignmentHeader:
    with alignments.records() as file:
        return file.header


@contextmanager
def writing(
    path: PathName, like: Alignments, command: str, threads: int = 1
) -> Iterator[pysam.AlignmentFile]:
    """A sorted BAM with the header of `like` and a line for this program, indexed at the end."""
    with atomic_output(path) as staged:
        header = _with_program(header_of(like), command)
        with pysam.AlignmentFile(str(staged), "wb", header=header, threads=threads) as file:
            yield file
        samtools("index", "-c" if max(header.lengths) > _MAX_BAI_LENGTH else "-b", staged)


def chunks(reads: Iterator[Read]) -> Iterator[list[Read]]:
    while chunk := list(islice(reads, _CHUNK_SIZE)):
        yield chunk


def names_of(reads: Sequence[Read]) -> Texts:
    return Texts.of(read.query_name or "" for read in reads)


def barcodes_of_reads(reads: Sequence[Read]) -> Integers:
    """The same hashes as `barcodes.barcodes` gives for a batch."""
    rejected = np.array([tag_of(read, "VX", 1) == 0 for read in reads], bool)
    return barcodes_of(names_of(reads), Texts.of(tag_of(r, "BX", "") for r in reads), rejected)


def tag_of(read: Read, name: str, default: Any) -> Any:
    """The tag's value if it has the type of `default`."""
    value = read.get_tag(name) if read.has_tag(name) else default
    return value if isinstance(value, type(default)) else default


def _with_program(header: pysam.AlignmentHeader, command: str) -> pysam.AlignmentHeader:
    lines = str(header).splitlines()
    programs = [
        field[3:]
        for line in lines
        if line.startswith("@PG")
        for field in line.split("\t")
        if field.startswith("ID:")
    ]
    names = ("mbsv", *(f"mbsv.{number}" for number in range(1, len(programs) + 1)))
    fields = ["@PG", f"ID:{next(name for name in names if name not in programs)}", "PN:mbsv"]
    fields += [f"PP:{programs[-1]}"] if programs else []
    fields += [f"VN:{__version__}"] + ([f"CL:{' '.join(command.split())}"] if command else [])
    body = [line for line in lines if line and not line.startswith("@HD")]
    text = "\n".join(["@HD\tVN:1.6\tSO:coordinate", *body, "\t".join(fields), ""])
    return pysam.AlignmentHeader.from_text(text)
