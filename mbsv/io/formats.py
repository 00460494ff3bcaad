"""Tell a file of alignments by its content, and open it with the right reader."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING, Protocol

from mbsv.errors import InputError
from mbsv.io import bam, bgzf, m5
from mbsv.io.bam import BamFile, Sieve
from mbsv.io.bam_kernels import Longs
from mbsv.io.bam_records import Records
from mbsv.io.batch import Batch
from mbsv.io.files import InputFile, needing_room, scratch_path
from mbsv.io.header import Header
from mbsv.io.htslib import SamtoolsError, samtools_to_scratch
from mbsv.io.reference import Reference
from mbsv.io.text import read_lines
from mbsv.tables import Region

if TYPE_CHECKING:
    from pysam import AlignmentFile

logger = logging.getLogger(__name__)

_SAM_HEADER_LINES = ("@HD\t", "@SQ\t", "@RG\t", "@PG\t", "@CO\t")
_NUM_SAM_COLUMNS = 11


class Source(Protocol):
    """Sorted records that can be sought. Contigs are numbered as in the file's own header."""

    @property
    def header(self) -> Header: ...

    def volumes(self) -> Iterator[tuple[int, Longs, Longs]]:
        """Each contig with records, positions on it, and the bytes of BAM from each to the next."""

    def may_hold(self, region: Region) -> bool:
        """False where the index shows that no record overlaps `region`."""

    def read(
        self,
        region: Region,
        *,
        starting: bool = False,
        unbroken: bool = False,
        sieve: Sieve | None = None,
    ) -> Records:
        """The records that overlap `region`, or only those `starting` in it, among others.

        If `unbroken`, none between them is skipped. Those that `sieve` leaves out may be missing.
        """

    def check(self, contig: int, batch: Batch) -> None:
        """Raises `DamageError` unless the index leads to each of these records of one contig."""

    def read_runs(self, num_runs: int, budget: int) -> tuple[Records, list[int]]:
        """About `budget` bytes of records, in runs spread over the file, and where each starts."""

    def read_unplaced(self, budget: int) -> Records:
        """About `budget` bytes, at most, of the records that lie on no contig."""

    def has_records(self) -> bool:
        """Whether it has any, aligned or not."""

    def through_pysam(self) -> AbstractContextManager["AlignmentFile"]:
        """The file opened at its first record."""


def open_source(file: InputFile, reference: Reference | None) -> Source:
    head = file.read(0, 32)
    if head.startswith(b"CRAM"):
        from mbsv.io.cram import CramFile  # Only this needs pysam.

        return CramFile.open(file, reference)
    if bgzf.is_bgzf(head):
        if file.read(file.size - len(bgzf.END_OF_FILE), 32) != bgzf.END_OF_FILE:
            raise bam.truncated(file)
        with file.open() as stream:
            if next(bgzf.blocks(stream))[1].startswith(bam.MAGIC):
                return BamFile.open(file)
    return _sorted_copy(file)


@lru_cache(maxsize=8)
def _sorted_copy(file: InputFile) -> BamFile:
    """Text has no index, so it is read once into a BAM in scratch space."""
    lines = _as_sam(file)
    logger.info("Sorting %s into a temporary BAM.", file)
    copy = scratch_path("sorted.bam")
    text = copy.with_name("unsorted.sam")
    try:
        with needing_room(), text.open("w", encoding="utf-8") as out:
            out.writelines(f"{line}\n" for line in lines)
        samtools_to_scratch("sort", "--no-PG", "--write-index", "-l1", "-o", copy, text)
    except SamtoolsError:
        raise InputError(
            f"{file} is truncated or has a malformed record. samtools view shows which; correct it."
        ) from None
    finally:
        text.unlink(missing_ok=True)
    return BamFile.open(replace(InputFile.at(copy), name=file.name))


def _as_sam(file: InputFile) -> Iterator[str]:
    try:
        first_lines = list(islice(read_lines(file.name), 2))
    except InputError:
        first_lines = []
    if any(map(m5.is_m5, first_lines)):
        return m5.sam_lines(file)
    first = first_lines[0].text if first_lines else ""
    if first.startswith(_SAM_HEADER_LINES):
        return _checked_sam(file)
    if first.count("\t") + 1 >= _NUM_SAM_COLUMNS and first.split("\t")[5][-1:] in "MSH=X*":
        raise InputError(f"{file} is SAM with no header. Write it with samtools view -h.")
    if first.startswith(("@", ">")):
        raise bam.unaligned(file)
    raise InputError(f"{file} is not BAM, CRAM, SAM or BLASR .m5. Give a file of aligned reads.")


def _checked_sam(file: InputFile) -> Iterator[str]:
    """The lines of a SAM file. htslib would pass off a record on an unknown contig as unmapped."""
    names: set[str] = set()
    for line in read_lines(file.name, comments=()):
        if line.text.startswith("@SQ"):
            names.update(field[3:] for field in line.text.split("\t") if field.startswith("SN:"))
        elif not line.text.startswith("@"):
            fields = line.text.split("\t", _NUM_SAM_COLUMNS)
            if len(fields) < _NUM_SAM_COLUMNS:
                raise line.error("this record is truncated. Copy or make the file again.")
            if fields[2] != "*" and fields[2] not in names:
                raise line.error(f"the header lacks contig {fields[2]!r}. Add its @SQ line.")
        yield line.text
