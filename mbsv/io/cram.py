"""Read intervals of a CRAM file through pysam, as BAM records."""

import gzip
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pysam

from mbsv.errors import InputError
from mbsv.io import bgzf
from mbsv.io.bam import (
    TYPICAL_COMPRESSION,
    Sieve,
    build_index,
    check_header,
    index_paths,
    read_header,
    truncated,
)
from mbsv.io.bam_kernels import Longs
from mbsv.io.bam_records import NO_STOP, Records
from mbsv.io.batch import Batch
from mbsv.io.contigs import REFERENCE_FIX, check_contigs
from mbsv.io.cram_containers import Container
from mbsv.io.files import InputFile, needing_room
from mbsv.io.header import Header
from mbsv.io.htslib import alignment_file
from mbsv.io.reference import Reference
from mbsv.tables import NONE, Contigs, Region

_RECORD_BYTES, _BASE_BYTES = 120, 1.5
"""What a record takes up as BAM, uncompressed."""

_END_OF_FILE_MARK = b"\xe0EOF"
_END_OF_FILE_SIZE = 38
_MAX_TAIL = 128
"""The end-of-file mark and one container's header."""


@dataclass(frozen=True, eq=False)
class CramFile:
    """A sorted CRAM file, as a `formats.Source`."""

    file: InputFile
    header: Header
    reference: Reference | None
    index_path: Path
    slices: dict[int, Longs]
    """For each contig with reads, rows of start, end and size as BAM."""

    @classmethod
    def open(cls, file: InputFile, reference: Reference | None) -> Self:
        if _END_OF_FILE_MARK not in file.read(file.size - _END_OF_FILE_SIZE, _END_OF_FILE_SIZE):
            raise truncated(file)
        with _opened(file, reference) as cram:
            contigs = Contigs(tuple(cram.references), tuple(cram.lengths))
            header = Header.parse(str(cram.header), contigs)
        check_header(file, header)
        if reference is not None:
            check_contigs((file.name, contigs), (reference.path, reference.contigs), REFERENCE_FIX)
        index_path, rows = _index(file, len(contigs))
        placed = [row for row in sorted(rows) if row[0] != NONE]
        shares, version = Counter(row[3] for row in rows), file.read(len(b"CRAM"), 1)[0]
        containers = {offset: Container.at(file, offset, version) for offset in shares}
        slices: dict[int, list[tuple[int, int, int]]] = {}
        for contig, start, span, offset, within, _ in placed:
            own = containers[offset]
            if reference is None and own.needs_fasta(file, within):
                raise InputError(
                    f"{file} is CRAM, which needs its FASTA. Give that with --reference."
                )
            # For a contig that the FASTA lacks, htslib would look elsewhere, even on the network.
            if reference is None or contigs.names[contig] in reference.contigs.index:
                size = _RECORD_BYTES * own.num_records + _BASE_BYTES * own.num_bases
                size /= TYPICAL_COMPRESSION * shares[offset]
                slices.setdefault(contig, []).append((max(start - 1, 0), start + span, int(size)))
        if reference is not None and placed and not slices:
            raise InputError(
                f"{reference.path} has no contig that has reads in {file}. {REFERENCE_FIX}"
            )
        arrays = {contig: np.array(found) for contig, found in slices.items()}
        return cls(file, header, reference, index_path, arrays)

    def volumes(self) -> Iterator[tuple[int, Longs, Longs]]:
        for contig, slices in self.slices.items():
            yield contig, slices[:, 0], slices[:, 2]

    def may_hold(self, region: Region) -> bool:
        slices = self.slices.get(region.contig, np.empty((0, 3)))
        return bool(((slices[:, 0] < region.end) & (slices[:, 1] > region.start)).any())

    def read(
        self,
        region: Region,
        *,
        starting: bool = False,
        unbroken: bool = False,
        sieve: Sieve | None = None,
    ) -> Records:
        records = Records(counted_from=region.start)
        if region.start < region.end and self.may_hold(region):
            with _opened(self.file, self.reference, self.index_path) as cram:
                found = cram.fetch(tid=region.contig, start=region.start, stop=region.end)
                _append(records, cram.header, found)
        return records

    def check(self, contig: int, batch: Batch) -> None:
        """Its index has a checksum."""

    def read_runs(self, num_runs: int, budget: int) -> tuple[Records, list[int]]:
        starts = [(contig, int(at)) for contig, rows in self.slices.items() for at in rows[:, 0]]
        starts = sorted(set(starts[:: len(starts) // num_runs + 1]))
        records, first_rows = Records(), []
        with _opened(self.file, self.reference, self.index_path) as cram:
            for number, (contig, start) in enumerate(starts):
                following = starts[number + 1] if number + 1 < len(starts) else (NONE, 0)
                end = following[1] if following[0] == contig else None
                found = cram.fetch(tid=contig, start=start, stop=end)
                share = (budget - records.size) // (len(starts) - number)
                first_rows.append(records.count)
                _append(records, cram.header, _run(found, start, share))
        return records, first_rows

    def read_unplaced(self, budget: int) -> Records:
        records = Records()
        if any(contig == NONE for contig, *_ in _read_index(self.index_path)):
            with _opened(self.file, self.reference, self.index_path) as cram:
                _append(records, cram.header, _run(cram.fetch("*"), NONE, budget))
        return records

    def has_records(self) -> bool:
        return bool(_read_index(self.index_path))

    def through_pysam(self) -> AbstractContextManager[pysam.AlignmentFile]:
        for contig, *_ in _read_index(self.index_path):
            if self.reference and contig != NONE and contig not in self.slices:
                raise InputError(
                    f'{self.file} has reads on "{self.header.contigs.names[contig]}", which '
                    f"{self.reference.path} lacks. {REFERENCE_FIX}"
                )
        return _opened(self.file, self.reference, self.index_path)


def _run(
    found: Iterable[pysam.AlignedSegment], start: int, budget: int
) -> Iterator[pysam.AlignedSegment]:
    for record in found:
        if record.reference_start >= start:
            yield record
            budget -= 2 * record.query_length + 64  # About its size as BAM.
            if budget <= 0:
                return


def _append(
    records: Records, header: pysam.AlignmentHeader, found: Iterable[pysam.AlignedSegment]
) -> None:
    """pysam gives a record's bytes only by writing them, so they pass through a file."""
    with needing_room(), tempfile.NamedTemporaryFile(prefix="mbsv-") as stream:
        with pysam.AlignmentFile(stream.name, "wb0", header=header) as out:
            for record in found:
                out.write(record)
        _, body = read_header(stream.file)
        records.extend(bgzf.between(stream.file, body), NO_STOP)
        records.origins.clear()  # They are of a file that is about to go.


def _opened(
    file: InputFile, reference: Reference | None, index_path: Path | None = None
) -> AbstractContextManager[pysam.AlignmentFile]:
    file.check_unchanged()
    complaint = f"{file} is damaged. Copy or make it again."
    if reference is not None:
        complaint = (
            f"{file} does not decode against {reference.path}: it was made with another FASTA, or "
            f"is damaged. {REFERENCE_FIX}"
        )
    return alignment_file(
        file.path,
        complaint,
        reference_filename=reference.fasta.file.path if reference else None,
        index_filename=index_path and str(index_path),
    )


def _index(file: InputFile, num_contigs: int) -> tuple[Path, list[list[int]]]:
    for path in index_paths(file, (".crai",)):
        with suppress(OSError, ValueError, EOFError, zlib.error):
            rows = _read_index(path)
            end = max(container + within + size for *_, container, within, size in rows)
            if 0 < file.size - end < _MAX_TAIL and max(rows)[0] < num_contigs:
                return path, rows
    path = build_index(file, (".crai",))
    return path, _read_index(path)


def _read_index(path: Path) -> list[list[int]]:
    """Rows of contig, start, span, container's offset, slice's offset in that, slice's size."""
    return [
        list(map(int, line.split())) for line in gzip.decompress(path.read_bytes()).splitlines()
    ]
