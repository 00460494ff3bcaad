"""From a BAM of linked reads to one with its ambiguous reads placed.

Three passes read the file: for the molecules that confident reads show, for the records of the
ambiguous pairs, and to merge those, once placed, with the rest.
"""

import heapq
import math
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysam

from mbsv.errors import InputError
from mbsv.evidence import barcodes
from mbsv.evidence.library import Library
from mbsv.io.batch import SECONDARY, SUPPLEMENTARY, UNMAPPED
from mbsv.io.files import PathName
from mbsv.io.htslib import samtools
from mbsv.io.reference import Reference
from mbsv.linked import records
from mbsv.linked.molecules import MoleculeModel, Reads, Stretch, parts, tile_runs
from mbsv.linked.placement.adversarial import Pileup, SampleVariants
from mbsv.linked.placement.candidates import SETTLED_MAPQ, Finder
from mbsv.linked.placement.editing import apply_choices, mapped_mates
from mbsv.linked.placement.model import Anchors, Options, Prior
from mbsv.linked.placement.spool import NameSet, Spool
from mbsv.tables import Integers, Platform, Region
from mbsv.workers import Workers

RESCUED_MAPQ = 30

_BYTES_PER_PART = 8 << 20
"""Of the input. A part's ambiguous reads, all of them at worst, are held in memory together."""
_MAX_PARTS = 4096
_RUNS_PER_THREAD = 4
_MAX_REPEAT_VISIBILITY = 0.9
_MAX_PAIRS_TOGETHER = 300
"""Pairs of a barcode that inform each other. The work grows as the square of this."""
_SORT_MEMORY = "200M"


class _Survey(NamedTuple):
    anchors: Anchors
    repeats: Stretch
    ambiguous_names: Integers


class _Group(NamedTuple):
    """Templates of one barcode, as SAM lines, and the candidates of each; none if it stays."""

    barcode: int
    anchors: Anchors
    templates: list[list[str]]
    options: list[list[Options]]


@dataclass(frozen=True, eq=False)
class _Job:
    library: Library
    reference: Reference
    prior: Prior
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
    with tempfile.TemporaryDirectory(prefix="mbsv-") as folder:
        spool, ambiguous = Spool(Path(folder), num_parts), NameSet()
        prior = _survey(library, spool, ambiguous, workers)
        _divert(library, spool, ambiguous)
        job = _Job(library, library.reference, prior, spool)
        found = workers.map(partial(_find, job), range(num_parts), label="Realigning reads")
        pileups = (spool.all_items("pileup"), spool.all_items("pileup"))
        num_reads, num_strays = np.sum(found, axis=0)
        decide = partial(
            _decide, job, SampleVariants.of(*pileups), (num_strays + 1) / (num_reads + 2)
        )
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


def _survey(library: Library, spool: Spool, ambiguous: NameSet, workers: Workers) -> Prior:
    model = MoleculeModel.of(library.experiment)
    runs, step = list(tile_runs(library.tiles)), _RUNS_PER_THREAD * workers.threads
    repeats = []
    for first in range(0, len(runs), step):
        survey_run = partial(_survey_run, library, model)
        for survey in workers.map(
            survey_run, runs[first : first + step], label="Linking molecules"
        ):
            for part, rows in spool.shares(survey.anchors.barcode):
                spool.add("anchors", part, survey.anchors.take(rows))
            ambiguous.add(survey.ambiguous_names.tolist())
            repeats.append(survey.repeats)
    return Prior(library.experiment, model, Stretch.joined(repeats))


def _survey_run(library: Library, model: MoleculeModel, run: Region) -> _Survey:
    pieces = []
    names: list[int] = []
    for part in parts([run]):
        batch = library.fetch(part)
        pieces.append(Stretch.of(library, batch, part, SETTLED_MAPQ))
        is_primary = ~batch.flagged(UNMAPPED | SECONDARY | SUPPLEMENTARY)
        rows = np.flatnonzero(is_primary & (batch.mapq < SETTLED_MAPQ))
        rows = rows[barcodes.barcodes(batch, rows) != barcodes.NO_BARCODE]
        names += map(NameSet.code, batch.names(rows).tolist())
    stretch = Stretch.joined(pieces)
    molecule = stretch.molecules(model.breaking_gap)
    start, end = barcodes.extents(molecule, stretch.reads.position, stretch.reads.position)
    barcode = np.empty(len(start), np.uint64)
    barcode[molecule] = stretch.reads.barcode
    anchors = Anchors(barcode=barcode, start=start, end=end, num_reads=np.bincount(molecule))
    is_repeat = stretch.visibility < _MAX_REPEAT_VISIBILITY
    is_repeat[0] = True  # So that there is always a bin to interpolate from.
    repeats = Stretch(Reads.empty(), stretch.bins[is_repeat], stretch.visibility[is_repeat])
    return _Survey(anchors, repeats, np.array(names, np.uint32))


def _divert(library: Library, spool: Spool, ambiguous: NameSet) -> None:
    with library.alignments.records() as source:
        for chunk in records.chunks(read for read in source if read.query_name in ambiguous):
            barcode = records.barcodes_of_reads(chunk)
            for part, rows in spool.shares(barcode):
                spool.add(
                    "reads", part, [(int(barcode[row]), chunk[row].to_string()) for row in rows]
                )


def _find(job: _Job, part: int) -> tuple[int, int]:
    """Spool the candidates of one part's reads, and their pileup where molecules place them.

    Returns the number of reads, and how many of those have no molecule near any candidate.
    """
    header = records.header_of(job.library.alignments)
    placed = []
    num_reads = num_strays = 0
    for group in _groups(job.spool, part):
        finder = Finder(job.reference, job.prior, group.anchors)
        for lines in group.templates:
            mates = mapped_mates([records.Read.fromstring(line, header) for line in lines])
            is_open = group.barcode != barcodes.NO_BARCODE and finder.can_move(mates)
            group.options.append(finder.options(mates) if is_open else [])
        for read in (read for pair in group.options for read in pair):
            favoured = finder.supported(read.alignments)
            if len(favoured) == 1:
                placed.append((favoured[0], read.alignments))
            num_reads += 1
            num_strays += not favoured
        job.spool.add("candidates", part, group)
    job.spool.add("pileup", part, Pileup.of(placed))
    return num_reads, num_strays


def _groups(spool: Spool, part: int) -> Iterator[_Group]:
    anchors = Anchors.concatenate(list(spool.items("anchors", part)))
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


def _decide(job: _Job, variants: SampleVariants, stray_share: float, part: int) -> Counter[str]:
    """Write one part's reads, placed, to a BAM of their own."""
    header = records.header_of(job.library.alignments)
    genome_reads = sum(job.reference.contigs.lengths) * job.prior.molecules.read_rate
    counts: Counter[str] = Counter()
    with pysam.AlignmentFile(str(job.spool.folder / f"{part}.bam"), "wb0", header=header) as out:
        for group in job.spool.items("candidates", part):
            pairs = list(filter(None, group.options))
            stray_rate = stray_share * (group.anchors.num_reads.sum() + len(pairs)) / genome_reads
            chosen = iter(
                pairs and job.prior.choose_all(pairs, group.anchors, stray_rate, variants)
            )
            for lines, options in zip(group.templates, group.options, strict=True):
                template = [records.Read.fromstring(line, header) for line in lines]
                if options:
                    unsure = [
                        primary
                        for primary, *_ in mapped_mates(template)
                        if primary.mapping_quality < RESCUED_MAPQ
                    ]
                    moved = apply_choices(
                        template, options, next(chosen), job.reference, job.prior.experiment
                    )
                    rescued = sum(read.mapping_quality >= RESCUED_MAPQ for read in unsure)
                    counts.update(ambiguous=len(unsure), rescued=rescued, moved=moved)
                for read in template:
                    out.write(read)
    return counts


def _merge(job: _Job, ambiguous: NameSet, output: PathName, command: str, threads: int) -> None:
    folder, alignments = job.spool.folder, job.library.alignments
    listing = folder / "parts.txt"
    listing.write_text(
        "".join(f"{folder / f'{part}.bam'}\n" for part in range(job.spool.num_parts))
    )
    samtools("cat", "-b", listing, "-o", folder / "all.bam")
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
