"""From a BAM of linked reads to one with its ambiguous reads placed.

Three passes read the file: for the molecules that confident reads show, for the records of the
ambiguous pairs, and to merge those, once placed, with the rest.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pysam

from mbsv.errors import InputError
from mbsv.io.batch import SECONDARY, SUPPLEMENTARY, UNMAPPED
from mbsv.io.files import PathName
from mbsv.io.htslib import samtools
from mbsv.io.reference import Reference
from mbsv.library import barcodes
from mbsv.library.library import Library
from mbsv.library.linked.molecules import MoleculeModel, Molecules
from mbsv.library.linked.reads import LinkedRegions
from mbsv.library.linked.tiling import parts, tile_runs
from mbsv.library.linked.visibility import Visibility
from mbsv.tables import CONTIG_STRIDE, Integers, Platform, Region
from mbsv.tools import records
from mbsv.tools.place.adversarial import BaseCounts, SampleVariants
from mbsv.tools.place.alignment import Alignment
from mbsv.tools.place.candidates import SETTLED_MAPQ, Finder
from mbsv.tools.place.cover import CoverModel
from mbsv.tools.place.editing import apply_choices, mapped_mates
from mbsv.tools.place.model import PlacementModel
from mbsv.tools.place.names import NameSet
from mbsv.tools.place.pairs import Options
from mbsv.tools.spool import Spool
from mbsv.workers import Workers

RESCUED_MAPQ = 30

_BYTES_PER_PART = 8 << 20
"""Of the input. A part's ambiguous reads, all of them at worst, are held in memory together."""
_MAX_PARTS = 4096
_RUNS_PER_THREAD = 4
_MAX_REPEAT_VISIBILITY = 0.9
_MAX_PAIRS_TOGETHER = 300
"""Pairs of a barcode that inform each other. More are of a barcode that labels far too much."""
_SORT_MEMORY = "200M"


class _Linked(NamedTuple):
    anchors: Molecules
    repeats: Visibility
    ambiguous_names: Integers


class _Group(NamedTuple):
    """Templates of one barcode, as SAM lines, and the candidates of each; none if it stays."""

    barcode: int
    anchors: Molecules
    templates: list[list[str]]
    options: list[list[Options]]

    @property
    def open_pairs(self) -> list[list[Options]]:
        return [pair for pair in self.options if pair]


@dataclass(frozen=True, eq=False)
class _Placing:
    library: Library
    reference: Reference
    repeats: Visibility
    model: PlacementModel
    spool: Spool


def place(
    libraries: Sequence[Library], output: PathName, workers: Workers, *, command: str = ""
) -> Counter[str]:
    """Write every record of the libraries' file to `output`, sorted and indexed.

    Returns how many reads were reconsidered, how many moved, and how many became confident.
    """
    library = _linked_library(libraries)
    assert library.reference is not None
    num_parts = min(math.ceil(library.alignments.file.size / _BYTES_PER_PART), _MAX_PARTS)
    ambiguous = NameSet()
    with Spool.temporary(num_parts) as spool:
        repeats, cover = _link_molecules(library, spool, ambiguous, workers)
        _divert(library, spool, ambiguous)
        model = PlacementModel(library.experiment, cover)
        job = _Placing(library, library.reference, repeats, model, spool)
        workers.map(partial(_find, job), range(num_parts), label="Realigning reads")
        model = replace(model, variants=SampleVariants.of(_pileups(spool)))
        decide = partial(_decide, replace(job, model=model))
        tallies = workers.map(decide, range(num_parts), label="Placing reads")
        _merge(job, ambiguous, output, command, workers.threads)
    return sum(tallies, Counter())


def _linked_library(libraries: Sequence[Library]) -> Library:
    """The whole file as one library, with the profile of its deepest linked one."""
    linked = [each for each in libraries if each.experiment.platform == Platform.LINKED]
    if not linked:
        raise InputError(
            f"{libraries[0].alignments.path} has no barcodes that link its reads. Align them so "
            "that BX tags are kept (bwa mem -C), or with stLFR or TELL-seq barcodes in their names."
        )
    deepest = max(linked, key=lambda each: each.experiment.depth)
    return replace(deepest, number=0, experiments=(replace(deepest.experiment, read_groups=()),))


def _link_molecules(
    library: Library, spool: Spool, ambiguous: NameSet, workers: Workers
) -> tuple[Visibility, CoverModel]:
    """Spool the molecules of confident reads, and note the other reads' names and bins."""
    model = MoleculeModel.of(library.experiment)
    link_run = partial(_link_run, library, model)
    runs, step = tile_runs(library.tiles), _RUNS_PER_THREAD * workers.threads
    repeats = []
    num_reads, num_lone = 2, 1
    for first in range(0, len(runs), step):
        for found in workers.map(link_run, runs[first : first + step], label="Linking molecules"):
            for part, rows in spool.shares(found.anchors.barcode):
                spool.add("anchors", part, found.anchors.take(rows))
            ambiguous.add(found.ambiguous_names.tolist())
            repeats.append(found.repeats)
            num_reads += int(found.anchors.num_reads.sum())
            num_lone += int(np.sum(found.anchors.num_reads == 1))
    cover = CoverModel(model, sum(library.contigs.lengths), num_lone / num_reads)
    return Visibility.joined(repeats), cover


def _link_run(library: Library, model: MoleculeModel, run: Region) -> _Linked:
    pieces = []
    names: list[int] = []
    for part in parts([run]):
        batch = library.fetch(part)
        pieces.append(LinkedRegions.of(library, batch, part, SETTLED_MAPQ))
        is_primary = ~batch.flagged(UNMAPPED | SECONDARY | SUPPLEMENTARY)
        rows = np.flatnonzero(is_primary & (batch.mapq < SETTLED_MAPQ))
        rows = rows[barcodes.barcodes(batch, rows) != barcodes.NO_BARCODE]
        names += map(NameSet.code, batch.names(rows).tolist())
    linked = LinkedRegions.joined(pieces)
    is_repeat = linked.visibility.share < _MAX_REPEAT_VISIBILITY
    is_repeat[0] = True  # So that there is always a bin to interpolate from.
    repeats = Visibility(linked.visibility.bins[is_repeat], linked.visibility.share[is_repeat])
    return _Linked(linked.molecules(model.breaking_gap), repeats, np.array(names, np.uint32))


def _divert(library: Library, spool: Spool, ambiguous: NameSet) -> None:
    with library.alignments.records() as source:
        for chunk in records.chunks(read for read in source if read.query_name in ambiguous):
            barcode = records.barcodes_of_reads(chunk)
            # `ambiguous` also claims some reads with no barcode, which must not all fill one part.
            for part, rows in spool.shares(barcodes.or_names(barcode, records.names_of(chunk))):
                lines = [(int(barcode[row]), chunk[row].to_string()) for row in rows]
                spool.add("reads", part, lines)


def _find(job: _Placing, part: int) -> None:
    """Spool the candidates of one part's reads, and their pileup where molecules place them."""
    header = records.header_of(job.library.alignments)
    experiment, molecules = job.model.experiment, job.model.cover.molecules
    placed: list[tuple[Alignment, list[Alignment]]] = []
    for group in _groups(job.spool, part):
        finder = Finder(job.reference, experiment, molecules, job.repeats, group.anchors)
        for lines in group.templates:
            mates = mapped_mates([records.Read.fromstring(line, header) for line in lines])
            is_open = group.barcode != barcodes.NO_BARCODE and finder.can_move(mates)
            group.options.append(finder.options(mates) if is_open else [])
        placed += job.model.placed_by_molecules(group.open_pairs, group.anchors)
        job.spool.add("candidates", part, group)
    job.spool.add("pileup", part, BaseCounts.of(placed))


def _pileups(spool: Spool) -> Iterator[BaseCounts]:
    """The pileups of all barcodes, spooled again by contig."""
    for part in range(spool.num_parts):
        for pileup in spool.items("pileup", part):
            for share, rows in spool.shares(pileup.start // CONTIG_STRIDE):
                spool.add("contigs", share, pileup.take(rows))
    for share in range(spool.num_parts):
        yield BaseCounts.concatenate(list(spool.items("contigs", share)))


def _groups(spool: Spool, part: int) -> Iterator[_Group]:
    anchors = Molecules.concatenate(list(spool.items("anchors", part)))
    anchors = anchors.take(np.argsort(anchors.barcode, kind="stable"))
    by_barcode: dict[int, dict[str, list[str]]] = {}
    for reads in spool.items("reads", part):
        for barcode, line in reads:
            by_barcode.setdefault(barcode, {}).setdefault(line.partition("\t")[0], []).append(line)
    for barcode, by_name in by_barcode.items():
        rows = (
            np.searchsorted(anchors.barcode, np.uint64(barcode), side) for side in ("left", "right")
        )
        own, templates = anchors.take(slice(*rows)), list(by_name.values())
        for first in range(0, len(templates), _MAX_PAIRS_TOGETHER):
            yield _Group(barcode, own, templates[first : first + _MAX_PAIRS_TOGETHER], [])


def _decide(job: _Placing, part: int) -> Counter[str]:
    """Write one part's reads, placed, to a BAM of their own."""
    header = records.header_of(job.library.alignments)
    counts: Counter[str] = Counter()
    path = str(job.spool.folder / f"{part}.bam")
    with job.spool.writing(), pysam.AlignmentFile(path, "wb0", header=header) as out:
        for group in job.spool.items("candidates", part):
            chosen = job.model.choices(group.open_pairs, group.anchors)
            for lines, options in zip(group.templates, group.options, strict=True):
                template = [records.Read.fromstring(line, header) for line in lines]
                if options:
                    unsure = [
                        primary
                        for primary, *_ in mapped_mates(template)
                        if primary.mapping_quality < RESCUED_MAPQ
                    ]
                    moved = apply_choices(
                        template, options, next(chosen), job.reference, job.model.experiment
                    )
                    rescued = sum(read.mapping_quality >= RESCUED_MAPQ for read in unsure)
                    counts.update(ambiguous=len(unsure), rescued=rescued, moved=moved)
                for read in template:
                    out.write(read)
    return counts


def _merge(job: _Placing, ambiguous: NameSet, output: PathName, command: str, threads: int) -> None:
    folder, alignments = job.spool.folder, job.library.alignments
    names = (f"{folder / str(part)}.bam\n" for part in range(job.spool.num_parts))
    with job.spool.writing():
        (folder / "parts.txt").write_text("".join(names))
        samtools("cat", "-b", folder / "parts.txt", "-o", folder / "all.bam")
        samtools("sort", "-m", _SORT_MEMORY, "-l1", "-o", folder / "placed.bam", folder / "all.bam")
    with (
        records.writing(output, alignments, command, threads) as out,
        pysam.AlignmentFile(str(folder / "placed.bam")) as placed,
        alignments.records() as source,
    ):
        settled = (read for read in source if read.query_name not in ambiguous)
        for read in heapq.merge(settled, placed, key=_coordinate):
            out.write(read)


def _coordinate(read: records.Read) -> tuple[int, int]:
    """Reads with no place have contig -1, and come last."""
    return read.reference_id % (1 << 32), read.reference_start
