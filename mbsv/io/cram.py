"""Read intervals of a CRAM file as BAM records."""

import gzip
import os
import struct
import sys
import threading
import zlib
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pysam

from mbsv.errors import InputError
from mbsv.io.bam import (
    TYPICAL_COMPRESSION,
    Sieve,
    build_index,
    check_header,
    index_paths,
    truncated,
)
from mbsv.io.bam_kernels import END, RECORD_AT, START, Bytes, Longs, walk_records
from mbsv.io.bam_records import NO_STOP, Records
from mbsv.io.batch import Batch
from mbsv.io.bgzf import DamageError
from mbsv.io.contigs import REFERENCE_FIX, check_contigs
from mbsv.io.cram_containers import Container
from mbsv.io.cram_decoder import UNPLACED, Decoder
from mbsv.io.files import InputFile
from mbsv.io.header import Header
from mbsv.io.htslib import alignment_file
from mbsv.io.reference import Reference
from mbsv.tables import NONE, Contigs, Region

_RECORD_BYTES, _BASE_BYTES = 120, 1.5
"""What a record takes up as BAM, uncompressed."""

_MOST_KEPT = 4
"""Slices that a reader keeps decoded: some tens of megabytes."""
_MOST_OPEN = 4
_MOST_RUNS = 16
"""Of a sample. Each decodes a slice or two."""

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
        first, end = self._slices_at(region)
        return first < end

    def read(
        self,
        region: Region,
        *,
        starting: bool = False,
        unbroken: bool = False,
        sieve: Sieve | None = None,
    ) -> Records:
        """A slice is decoded whole, so what a short region's slices hold is kept for the next."""
        first, end = self._slices_at(region)
        size = int(self.slices[region.contig][first:end, 2].sum()) if first < end else 0
        is_short = end - first <= _MOST_KEPT
        records = Records(0 if is_short else TYPICAL_COMPRESSION * size, counted_from=region.start)
        if region.start >= region.end or first >= end:
            return records
        with self._reader() as reader:
            if is_short and not (reader.kept and reader.kept.holds(region)):
                wider = self._widened(region, first, end)
                reader.kept = _Decoded.of(wider, reader.decoder, TYPICAL_COMPRESSION * size)
            if is_short and reader.kept:
                records.extend([(NONE, reader.kept.bytes_of(region))], NO_STOP)
            else:
                records.extend(reader.decoder.pieces(*region), NO_STOP)
        return records

    def check(self, contig: int, batch: Batch) -> None:
        """Its index has a checksum."""

    def read_runs(self, num_runs: int, budget: int) -> tuple[Records, list[int]]:
        starts = [(contig, int(at)) for contig, rows in self.slices.items() for at in rows[:, 0]]
        starts = sorted(set(starts[:: len(starts) // min(num_runs, _MOST_RUNS) + 1]))
        records, first_rows = Records(budget), []
        is_small = (
            TYPICAL_COMPRESSION * sum(rows[:, 2].sum() for rows in self.slices.values()) <= budget
        )
        if is_small:
            starts = [(contig, 0) for contig in self.slices]
        with self._reader() as reader:
            for number, (contig, start) in enumerate(starts):
                following = starts[number + 1] if number + 1 < len(starts) else (NONE, 0)
                end = (
                    following[1] if following[0] == contig else self.header.contigs.lengths[contig]
                )
                share = (
                    sys.maxsize if is_small else (budget - records.size) // (len(starts) - number)
                )
                first_rows.append(records.count)
                pieces = _starting_from(reader.decoder.pieces(contig, start, end), start)
                records.extend(pieces, NO_STOP, share)
        return records, first_rows

    def read_unplaced(self, budget: int) -> Records:
        records = Records()
        if any(contig == NONE for contig, *_ in _read_index(self.index_path)):
            with self._reader() as reader:
                records.extend(reader.decoder.pieces(UNPLACED, 0, 0), NO_STOP, budget)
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

    def _slices_at(self, region: Region) -> tuple[int, int]:
        if region.contig not in self.slices:
            return 0, 0
        starts, reached = self._extents[region.contig]
        return int(reached.searchsorted(region.start, "right")), int(
            starts.searchsorted(region.end)
        )

    def _widened(self, region: Region, first: int, end: int) -> Region:
        """As far as no other slices have records."""
        starts, reached = self._extents[region.contig]
        last = starts[end] if end < len(starts) else max(reached[-1], region.end)
        return Region(region.contig, int(reached[first - 1]) if first else 0, int(last))

    @cached_property
    def _extents(self) -> dict[int, tuple[Longs, Longs]]:
        """By contig, where each slice starts, and how far it or any before it reaches."""
        return {
            contig: (rows[:, 0].copy(), np.maximum.accumulate(rows[:, 1]))
            for contig, rows in self.slices.items()
        }

    @contextmanager
    def _reader(self) -> Iterator["_Reader"]:
        """One that was left open, if there is any, since opening reads the header and the index."""
        self.file.check_unchanged()
        fasta = self.reference.fasta.file if self.reference else None
        key = self.file, str(self.index_path), fasta
        with _IDLE_LOCK:
            if reader := next((each for each in reversed(_idle) if each.key == key), None):
                _idle.remove(reader)
        try:
            reader = reader or _Reader(
                key, Decoder(self.file.path, key[1], fasta.path if fasta else None)
            )
            yield reader
        except DamageError:
            raise InputError(_complaint(self.file, self.reference)) from None
        with _IDLE_LOCK:
            _idle.append(reader)


class _Decoded(NamedTuple):
    """The records that overlap a region."""

    region: Region
    data: Bytes
    offsets: Longs
    starts: Longs
    reached: Longs

    @classmethod
    def of(cls, region: Region, decoder: Decoder, size: int) -> "_Decoded | None":
        """None for a pile-up that had to be thinned."""
        records = Records(size)
        records.extend(decoder.pieces(*region), NO_STOP)
        if records.dropped:
            return None
        at, starts, ends = records.parse(sys.maxsize)[[RECORD_AT, START, END]]
        offsets = np.append(at, records.size)
        return cls(region, records.data, offsets, starts, np.maximum.accumulate(ends))

    def holds(self, region: Region) -> bool:
        contig, start, end = self.region
        return contig == region.contig and start <= region.start and region.end <= end

    def bytes_of(self, region: Region) -> memoryview:
        rows = (
            self.reached.searchsorted(region.start, "right"),
            self.starts.searchsorted(region.end),
        )
        return self.data.data[self.offsets[rows[0]] : self.offsets[rows[1]]]


@dataclass(eq=False)
class _Reader:
    key: object
    decoder: Decoder
    kept: _Decoded | None = None


_idle = deque[_Reader](maxlen=_MOST_OPEN)
_IDLE_LOCK = threading.Lock()
os.register_at_fork(after_in_child=_idle.clear)  # Both would move one place in the file.


def _starting_from(
    pieces: Iterator[tuple[int, memoryview]], start: int
) -> Iterator[tuple[int, memoryview]]:
    """Each piece holds whole records."""
    for offset, piece in pieces:
        data = np.frombuffer(piece, np.uint8)
        (contig,) = struct.unpack_from("<I", piece, 4)
        yield offset, piece[walk_records(data, 0, len(data), contig, start)[0] :]


def _complaint(file: InputFile, reference: Reference | None) -> str:
    if reference is None:
        return f"{file} is damaged. Copy or make it again."
    return (
        f"{file} does not decode against {reference.path}: it was made with another FASTA, or "
        f"is damaged. {REFERENCE_FIX}"
    )


def _opened(
    file: InputFile, reference: Reference | None, index_path: Path | None = None
) -> AbstractContextManager[pysam.AlignmentFile]:
    file.check_unchanged()
    return alignment_file(
        file.path,
        _complaint(file, reference),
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
