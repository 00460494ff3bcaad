"""A file of alignments, read a region at a time."""

import logging
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from mbsv.errors import InputError
from mbsv.io import bam_kernels as bam
from mbsv.io.bam import Sieve, unaligned
from mbsv.io.bam_kernels import Longs
from mbsv.io.bam_records import Records
from mbsv.io.batch import DUPLICATE, QC_FAIL, Batch
from mbsv.io.bgzf import DamageError
from mbsv.io.contigs import join_contigs
from mbsv.io.dialects import has_equal_signs, restore_bases, standardise
from mbsv.io.files import InputFile, PathName
from mbsv.io.formats import Source, open_source
from mbsv.io.header import ReadGroup
from mbsv.io.reference import Reference
from mbsv.tables import NONE, Contigs, Flags, Integers, Region, place_keys

if TYPE_CHECKING:
    from pysam import AlignmentFile

logger = logging.getLogger(__name__)

TILE_BYTES = 12 << 20
"""Compressed bytes per tile: long reads seldom cross its ends, and it unpacks to tens of MB."""
_MANY_TILES = 64
"""A file that has more keeps many cores busy with tiles of twice the size, which cost less."""
MAX_TILE_LENGTH = 1 << 22
"""Bounds what a scan holds per base of a thinly covered tile."""
SAMPLE_RUNS = 32
SAMPLE_BYTES = 24 << 20
"""About 70,000 short reads or 700 long ones."""
UNPLACED_BYTES = 10 * SAMPLE_BYTES


class ReadShare(NamedTuple):
    """The reads whose names hash to an arc of the unit circle. Mates share a name."""

    start: float = 0.0
    width: float = 1.0

    def holds(self, read_ids: Integers) -> Flags:
        # The low bits, since pile-ups are thinned by the high ones.
        return ((read_ids & np.uint64(0xFFFFFF)) / 2**24 - self.start) % 1 < self.width


@dataclass(frozen=True)
class Alignments:
    """A BAM, CRAM, SAM or BLASR .m5 file. It holds no open file, so it can go to any worker."""

    file: InputFile
    contigs: Contigs
    """Every contig number, given or returned, is a position in these."""
    source: Source = field(compare=False, repr=False)
    share: ReadShare | None = None
    """If given, the other reads are left out."""
    reference: Reference | None = field(default=None, compare=False, repr=False)

    @classmethod
    def open(cls, path: PathName, reference: Reference | PathName | None = None) -> Self:
        file = InputFile.at(path)
        if reference is not None and not isinstance(reference, Reference):
            reference = Reference.open(reference)
        with _reporting_damage(file):
            source = open_source(file, reference)
            if next(source.volumes(), None) is None:
                if source.has_records():
                    raise unaligned(file)
                logger.warning("%s holds no reads.", file)
        return cls(file, source.header.contigs, source, reference=reference)

    @property
    def path(self) -> str:
        """As the user gave it."""
        return self.file.name

    @property
    def read_groups(self) -> tuple[ReadGroup, ...]:
        return self.source.header.read_groups

    def tiles(self) -> list[Region]:
        """Units of work, in order, that cover every read. Each owns the records starting in it."""
        return self.cut(Region(number, 0, end) for number, end in enumerate(self.contigs.lengths))

    def reaching_back(self, region: Region) -> Region:
        """From the start of the first record that overlaps it."""
        overlapping = self.fetch(region._replace(end=region.start + 1))
        return region._replace(start=int(overlapping.start.min(initial=region.start)))

    def cut(self, regions: Iterable[Region]) -> list[Region]:
        """The regions as tiles, less those that the index shows to be empty."""
        with _reporting_damage(self.file):
            volumes = {int(self._run_numbers[each[0]]): each for each in self.source.volumes()}
        tiles, total = [], sum(int(sizes.sum()) for *_, sizes in volumes.values())
        tile_bytes = TILE_BYTES * (2 if total > _MANY_TILES * TILE_BYTES else 1)
        for contig, start, end in regions:
            if contig in volumes:
                own_contig, positions, sizes = volumes[contig]
                tiles += [
                    Region(contig, *stretch)
                    for stretch in _cut(start, end, positions, sizes, tile_bytes)
                    if self.source.may_hold(Region(own_contig, *stretch))
                ]
        return tiles

    def fetch(
        self,
        region: Region,
        read_groups: Sequence[str] = (),
        *,
        starting: bool = False,
        unbroken: bool = False,
        sieve: Sieve | None = None,
    ) -> Batch:
        """The records that overlap `region`: of these read groups only, if any are given.

        The read group "" stands for records that name none of the header's. With `starting`, only
        records that start in the region are given, and those are quicker to find. Those, or any
        if `unbroken`, are read in one sweep that also checks the index. Records that `sieve` leaves
        out may be missing.
        """
        own_contig = self.source.header.contigs.index.get(self.contigs.names[region.contig], NONE)
        with _reporting_damage(self.file):
            own_region = Region(own_contig, max(region.start, 0), int(region.end))
            records = self.source.read(
                own_region, starting=starting, unbroken=unbroken, sieve=sieve
            )
            batch = self._parse(records)
            if starting or unbroken:
                self.source.check(own_contig, batch)
        wanted = batch.start >= region.start if starting else batch.end > region.start
        wanted &= batch.contig == region.contig
        wanted &= self.are_of(batch, read_groups)
        return _select(replace(batch, regions=(region,)), wanted, batch.start >= region.start)

    def unplaced(self, read_groups: Sequence[str] = ()) -> Batch:
        """The reads of which neither mate is aligned, as far as they fit in memory."""
        with _reporting_damage(self.file):
            records = self.source.read_unplaced(UNPLACED_BYTES)
            batch = self._parse(records)
        wanted = self.are_of(batch, read_groups)
        cut = {"libraries whose wholly unmapped pairs were thinned, for assembly": 1}
        tallies = cut if records.size >= UNPLACED_BYTES else {}
        return replace(_select(batch, wanted, wanted), tallies=tallies)

    def are_of(self, batch: Batch, read_groups: Sequence[str]) -> Flags:
        """The records of its share, and of these read groups if any are given."""
        wanted = self.share.holds(batch.read_id) if self.share else np.ones(len(batch), bool)
        if read_groups:
            is_wanted = [group.id in read_groups for group in self.read_groups]
            wanted &= np.array([*is_wanted, "" in read_groups])[batch.read_group]
        return wanted

    def sample(self) -> Batch:
        """Runs of consecutive records from all over the file, or the whole of a small one."""
        with _reporting_damage(self.file):
            records, first_rows = self.source.read_runs(SAMPLE_RUNS, SAMPLE_BYTES)
            batch = self._parse(records)
        new_contigs = np.flatnonzero(np.diff(batch.contig)) + 1
        regions = tuple(
            Region(int(batch.contig[first]), int(batch.start[first]), int(batch.start[end - 1]) + 1)
            for first, end in pairwise(sorted({*first_rows, *new_contigs.tolist(), len(batch)}))
        )
        wanted = self.are_of(batch, ())
        return _select(replace(batch, regions=regions), wanted, wanted)

    def records(self) -> AbstractContextManager["AlignmentFile"]:
        """Every record through pysam, for rewriting. Contigs keep the file's own numbers."""
        return self.source.through_pysam()

    @cached_property
    def _run_numbers(self) -> Longs:
        """Each of the file's own contigs in `contigs`, and last of all `NONE` for `NONE`."""
        names = self.source.header.contigs.names
        return np.array([*(self.contigs.index[name] for name in names), NONE])

    def _parse(self, records: Records) -> Batch:
        groups = [group.id for group in self.read_groups]
        fields = records.parse(len(self.source.header.contigs), groups)
        places = place_keys(fields[bam.CONTIG], fields[bam.START])
        if (np.diff(places) < 0).any():
            raise DamageError("its records are out of order")
        if self.contigs is not self.source.header.contigs:
            for column in (bam.CONTIG, bam.MATE_CONTIG):
                fields[column] = self._run_numbers[fields[column]]
        tallies = {"records thinned from pile-ups": records.dropped} if records.dropped else {}
        origins = np.array(records.origins, np.int64).reshape(-1, 2)
        batch = Batch(records.data, fields, self.contigs, tallies, origins=origins)
        standardise(batch)
        if has_equal_signs(batch):
            if self.reference is None:
                raise InputError(
                    f'{self.file} has "=" for the bases of its FASTA. Give that with --reference.'
                )
            restore_bases(batch, replace(self.reference, contigs=self.contigs))
        return batch


def open_run(
    paths: Sequence[PathName], reference: PathName | None = None, contigs: Contigs | None = None
) -> tuple[Contigs, list[Alignments], Reference | None]:
    """Open a run's inputs, check them against each other, and number their contigs alike.

    Given `contigs`, which hold all of theirs, they are numbered as in those.
    """
    if not paths:
        raise InputError("No alignments were given. Give a BAM, CRAM, SAM or .m5 file.")
    fasta = None if reference is None else Reference.open(reference)
    files = [Alignments.open(path, fasta) for path in paths]
    for number, alignments in enumerate(files):
        if any(alignments.file.is_same(earlier.file) for earlier in files[:number]):
            raise InputError(f"{alignments.path} is given twice. Give each file once.")
    contigs = contigs or join_contigs(
        [(alignments.path, alignments.contigs) for alignments in files],
        (fasta.path, fasta.contigs) if fasta else None,
    )
    files = [file if file.contigs == contigs else replace(file, contigs=contigs) for file in files]
    return contigs, files, fasta and replace(fasta, contigs=contigs)


def _cut(
    start: int, end: int, positions: Longs, sizes: Longs, tile_bytes: int
) -> Iterator[tuple[int, int]]:
    """Cut start..end into intervals of about equal size in the file, none too long."""
    inside = (positions >= start) & (positions < end)
    before = np.cumsum(sizes[inside]) - sizes[inside]
    total = int(sizes[inside].sum())
    shares = before * -(-total // tile_bytes) // max(total, 1)
    cuts = positions[inside][1:][np.diff(shares) > 0].tolist()
    for first, last in pairwise(sorted({start, *cuts, end})):
        yield from pairwise([*range(first, last, MAX_TILE_LENGTH), last])


def _select(batch: Batch, wanted: Flags, counted: Flags) -> Batch:
    """The wanted records, less duplicates and failures. It reuses the memory of `batch`."""
    tallies = dict(batch.tallies)
    for cause, bit in (("duplicate records", DUPLICATE), ("QC-fail records", QC_FAIL)):
        left_out = wanted & batch.flagged(bit)
        if count := int(np.count_nonzero(left_out & counted)):
            tallies[cause] = count
        wanted = wanted & ~left_out
    rows = np.flatnonzero(wanted)
    fields = batch.fields.ravel()[: bam.NUM_FIELDS * len(rows)].reshape(bam.NUM_FIELDS, -1)
    if len(rows) < len(batch):
        bam.keep_rows(batch.fields, rows, fields)
    return replace(batch, fields=fields, tallies=tallies)


@contextmanager
def _reporting_damage(file: InputFile) -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        raise InputError(
            f"{file} or its index is damaged: {error}. "
            f"Run samtools index {shlex.quote(file.name)}, and if that fails copy the file again."
        ) from None
