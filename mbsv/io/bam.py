"""Read intervals of a BAM file by its index."""

import logging
import shlex
import struct
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from pathlib import Path
from typing import IO, TYPE_CHECKING, Self

import numpy as np

from mbsv.errors import InputError
from mbsv.io import bgzf
from mbsv.io.bam_index import BamIndex, by_blocks
from mbsv.io.bam_kernels import RECORD_AT, Longs
from mbsv.io.bam_records import NO_STOP, Head, Records
from mbsv.io.bam_seek import skip_to
from mbsv.io.batch import UNMAPPED, Batch
from mbsv.io.bgzf import WITHIN_BLOCK_BITS, DamageError
from mbsv.io.files import InputFile, scratch_path
from mbsv.io.header import Header
from mbsv.io.htslib import SamtoolsError, alignment_file, samtools_to_scratch
from mbsv.tables import NONE, Contigs, Region

if TYPE_CHECKING:
    from pysam import AlignmentFile

logger = logging.getLogger(__name__)

MAGIC = b"BAM\1"
TYPICAL_COMPRESSION = 5
"""Room for records is reserved at this many times their compressed size, and grows if need be."""
_NUM_PROBES = 8
_LOST = "the index does not lead to some of its records"

Sieve = Callable[[Longs], Longs]
"""Takes spans of the file, as rows of two virtual offsets, and gives the parts worth reading."""


@dataclass(frozen=True, eq=False)
class BamFile:
    """A sorted BAM file, as a `formats.Source`."""

    file: InputFile
    header: Header
    index: BamIndex

    @classmethod
    def open(cls, file: InputFile) -> Self:
        with file.open() as stream:
            header, _ = read_header(stream)
        check_header(file, header)
        for path in index_paths(file, (".bai", ".csi")):
            with suppress(DamageError, OSError):
                opened = cls(file, header, BamIndex.parse(path.read_bytes()))
                opened._check_index()
                return opened
        index = BamIndex.parse(build_index(file, (".bai", ".csi")).read_bytes())
        return cls(file, header, index)

    def volumes(self) -> Iterator[tuple[int, Longs, Longs]]:
        for contig, index in self.index.contigs.items():
            offsets = np.append(index.offsets, index.extent[1]) >> WITHIN_BLOCK_BITS
            yield contig, index.positions, self._packing * np.diff(offsets)

    @cached_property
    def _packing(self) -> int:
        """Above 1 where it compresses far better than most, as with constant qualities."""
        offsets = np.concatenate([index.offsets for index in self.index.contigs.values()])
        probes = np.unique(offsets[:: 1 + len(offsets) // _NUM_PROBES] >> WITHIN_BLOCK_BITS)
        packed = unpacked = 0
        with self.file.open() as stream:
            for block in probes.tolist():
                packed += bgzf.block_end(stream, block) - block
                unpacked += len(next(bgzf.blocks(stream, block))[1])
        return max(1, unpacked // packed // (2 * TYPICAL_COMPRESSION))

    def may_hold(self, region: Region) -> bool:
        return len(self._spans(region)) > 0

    def read(
        self,
        region: Region,
        *,
        starting: bool = False,
        unbroken: bool = False,
        sieve: Sieve | None = None,
    ) -> Records:
        found = self._spans(region)
        spans = (by_blocks(sieve(found)) if sieve else found).tolist()
        size = sum(last - first >> WITHIN_BLOCK_BITS for first, last in spans)
        with self.file.open() as stream:
            if starting and spans:
                # These records lie together, whatever bins they are in.
                spans = [(skip_to(stream, spans[0][0], spans[-1][1], region),)]
            elif unbroken and spans:
                spans = [spans[0][:1]]
            records = Records(TYPICAL_COMPRESSION * size, counted_from=region.start)
            pieces = chain.from_iterable(bgzf.between(stream, *span) for span in spans)
            records.extend(pieces, stop=(region.contig, region.end))
        self._check_found(records.beyond)
        return records

    def check(self, contig: int, batch: Batch) -> None:
        """A BAI has no checksum. But a scan reads on from each tile's start to the first record of
        the next, so it meets every record, and can see that the index leads to each."""
        if len(batch) and len(batch.origins):
            offsets = batch.virtual_offsets(batch.fields[RECORD_AT])
            if not self._leads_to(contig, offsets, batch.start.clip(0), batch.end, batch.flag):
                raise DamageError(_LOST)

    def _check_found(self, head: Head | None) -> None:
        if head is None:
            return
        offsets, starts = np.array([head.offset]), np.array([max(head.start, 0)])
        if head.contig == NONE:
            is_found = head.offset >= next(reversed(self.index.contigs.values())).extent[1]
        elif is_found := head.contig in self.index.contigs:
            is_found = self._leads_to(
                head.contig, offsets, starts, starts + 1, np.array([head.flag])
            )
        if not is_found:
            raise DamageError(_LOST)

    def _leads_to(
        self, contig: int, offsets: Longs, starts: Longs, ends: Longs, flags: Longs
    ) -> bool:
        index = self.index.contigs[contig]
        # Some indexers leave unmapped mates out of the floors.
        is_above = (offsets >= index.floors(ends - 1)) | (flags & UNMAPPED != 0)
        return bool((is_above & index.finds(offsets, starts, ends)).all())

    def read_runs(self, num_runs: int, budget: int) -> tuple[Records, list[int]]:
        records = Records(budget + num_runs * bgzf.MAX_BLOCK_SIZE)
        first_rows: list[int] = []
        indexes = list(self.index.contigs.values())
        if not indexes:
            return records, []
        end = indexes[-1].extent[1]
        offsets = np.concatenate([index.offsets for index in indexes])
        targets = np.linspace(offsets[0], end, num_runs, endpoint=False).astype(np.int64)
        chosen = offsets[np.maximum(np.searchsorted(offsets, targets, "right") - 1, 0)].tolist()
        if TYPICAL_COMPRESSION * self._packing * self.file.size <= budget:
            chosen = chosen[:1]
        firsts = sorted(set(chosen))
        with self.file.open() as stream:
            for first, last in pairwise([*firsts, end]):
                share = (budget - records.size) // (len(firsts) - len(first_rows))
                first_rows.append(records.count)
                records.extend(bgzf.between(stream, first, last), budget=share)
                self._check_found(records.beyond)
        return records, first_rows

    def read_unplaced(self, budget: int) -> Records:
        records = Records()
        if indexes := list(self.index.contigs.values()):
            with self.file.open() as stream:
                records.extend(bgzf.between(stream, indexes[-1].extent[1]), NO_STOP, budget)
        return records

    def has_records(self) -> bool:
        with self.file.open() as stream:
            return bool(_peek(stream, read_header(stream)[1]))

    def through_pysam(self) -> AbstractContextManager["AlignmentFile"]:
        return alignment_file(self.file.path, f"{self.file} is damaged. Copy or make it again.")

    def _spans(self, region: Region) -> Longs:
        index = self.index.contigs.get(region.contig)
        return index.spans(region.start, region.end) if index else np.empty((0, 2), np.int64)

    def _check_index(self) -> None:
        """Dates say little of a copied file, so see that the index starts and ends as it does."""
        extents = [index.extent for index in self.index.contigs.values()]
        furthest = max(
            (
                max(each.offsets[-1], each.chunks[:, :2].max())
                for each in self.index.contigs.values()
            ),
            default=0,
        )
        with self.file.open() as stream:
            _, body = read_header(stream)
            first, last = (extents[0][0], extents[-1][1]) if extents else (body, body)
            if (
                self.index.num_contigs != len(self.header.contigs)
                or max(last, furthest) >> WITHIN_BLOCK_BITS >= self.file.size
                or _peek(stream, first) != _peek(stream, body)
                or _peek(stream, last)[4:8] not in (b"", b"\xff" * 4)
                or (extents and not _peek(stream, first))
            ):
                raise DamageError("the index is of another file")
            if extents:
                self._check_found(Head.of(body, _peek(stream, body)))


def _peek(stream: IO[bytes], offset: int) -> bytes:
    """The fixed fields of the record at a virtual offset."""
    block, skip = divmod(offset, 1 << WITHIN_BLOCK_BITS)
    head = bytearray()
    for _, content in bgzf.blocks(stream, block):
        if skip > len(content):
            raise DamageError("an offset lies outside its block")
        head += content[skip : skip + 36]
        skip = 0
        if len(head) >= 36:
            break
    return bytes(head[:36])


def read_header(stream: IO[bytes]) -> tuple[Header, int]:
    """A BAM's header, and the virtual offset at which its records start."""
    blocks = bgzf.blocks(stream)
    unread, offset, block_size = bytearray(), 0, 0

    def take(size: int) -> bytearray:
        nonlocal offset, block_size
        while len(unread) < size:
            if (block := next(blocks, None)) is None:
                raise DamageError("its header is cut short")
            offset, block_size = block[0], len(block[1])
            unread.extend(block[1])
        taken = unread[:size]
        del unread[:size]
        return taken

    def number() -> int:
        return int(struct.unpack("<I", take(4))[0])

    take(len(MAGIC))
    text = take(number()).decode(errors="replace")
    names, lengths = [], []
    for _ in range(number()):
        names.append(take(number())[:-1].decode(errors="replace"))
        lengths.append(number())
    header = Header.parse(text, Contigs(tuple(names), tuple(lengths)))
    if not unread:
        return header, bgzf.block_end(stream, offset) << WITHIN_BLOCK_BITS
    return header, offset << WITHIN_BLOCK_BITS | block_size - len(unread)


def check_header(file: InputFile, header: Header) -> None:
    if not header.contigs:
        raise unaligned(file)
    if header.is_name_sorted:
        raise name_sorted(file)
    if len(header.contigs.index) < len(header.contigs):
        raise InputError(f"{file} lists a contig twice. Correct its header with samtools reheader.")


def index_paths(file: InputFile, suffixes: tuple[str, ...]) -> list[Path]:
    """The indexes that lie beside a file or beside the file that it links to, newest first."""
    places = dict.fromkeys((Path(file.path), Path(file.path).resolve()))
    paths = [
        path
        for place in places
        for suffix in suffixes
        for path in (Path(f"{place}{suffix}"), place.with_suffix(suffix))
        if path.is_file()
    ]
    return sorted(paths, key=lambda path: -path.stat().st_mtime)


def build_index(file: InputFile, suffixes: tuple[str, ...]) -> Path:
    """Index a file in scratch space, and tell the user how to save that time."""
    path = scratch_path(f"index{suffixes[-1]}")
    try:
        samtools_to_scratch("index", "-c", file.path, path)
    except SamtoolsError:
        raise InputError(
            f"{file} is not sorted by position, or is damaged. {_how_to_sort(file)}"
        ) from None
    stale = index_paths(file, suffixes)
    cause = f"does not match its index {stale[0].name}" if stale else "has no index"
    logger.warning(
        "%s %s, so it was indexed again. To save that time: samtools index %s",
        *(file, cause, shlex.quote(file.name)),
    )
    return path


def truncated(file: InputFile) -> InputError:
    return InputError(f"{file} is truncated: it has no end-of-file mark. Copy or make it again.")


def name_sorted(file: InputFile) -> InputError:
    return InputError(f"{file} is sorted by name, not by position. {_how_to_sort(file)}")


def unaligned(file: InputFile) -> InputError:
    return InputError(f"{file} holds unaligned reads. Align them with minimap2 or BWA, and sort.")


def _how_to_sort(file: InputFile) -> str:
    return f"Sort it: samtools sort --write-index -o sorted.bam {shlex.quote(file.name)}"
