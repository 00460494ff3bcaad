"""Small variants checked against long reads (Long Ranger, 1.3)."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.io.files import PathName
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.library.library import Library
from mbsv.library.linked.tiling import tiles_on
from mbsv.phasing.realign import call_alleles
from mbsv.phasing.small_variants import (
    FILTER,
    ID,
    SmallVariantFile,
    SmallVariants,
    VcfLine,
    alternative_variants,
)
from mbsv.tables import NONE, Integers, Region
from mbsv.workers import Workers

FLANK = 50
MIN_READS, MIN_SUPPORTING, MIN_SHARE = 10, 2, 0.25
"""The paper's rule. With fewer reads than the first of these, a variant is not assessed."""

_MIN_LOG_ODDS = 1e-3
"""Two alleles that fit a read equally well still differ by rounding."""


class SmallVerdict(NamedTuple):
    """On one ALT of one record."""

    name: str
    contig: str
    start: int
    end: int
    kind: str
    """SNV, MNV, INS or DEL."""
    num_reads: int
    num_supporting: int
    score: float
    """The share of the reads that fit the ALT better than the reference."""
    verdict: str


def validate_small(
    vcf: PathName, libraries: Sequence[Library], workers: Workers, *, below: int
) -> Iterator[SmallVerdict]:
    """Verdicts on the passing, written-out alleles that gain or lose fewer than `below` bases."""
    file = SmallVariantFile.open(vcf, libraries[0].contigs)
    long = [library for library in libraries if not library.experiment.platform.is_short]
    for contig, records in file.by_contig():
        if contig == NONE:
            continue
        names: list[str] = []
        variants = alternative_variants(_passing(records, names))
        gained = variants.second.lengths - variants.reference.lengths
        variants, gained = variants.take(np.abs(gained) < below), gained[np.abs(gained) < below]
        if not len(variants):
            continue
        tasks = tiles_on(long, contig)
        counts = np.zeros((2, len(variants)), int)
        for rows in workers.map(partial(_read_tile, long, variants), tasks, label="Validating"):
            counts += [np.bincount(part, minlength=len(variants)) for part in rows]
        for row, (num_reads, num_supporting) in enumerate(counts.T.tolist()):
            start, length = int(variants.position[row]), len(variants.reference[row])
            same_length = "SNV" if length == 1 else "MNV"
            yield SmallVerdict(
                name=names[variants.record[row]],
                contig=file.contigs.names[contig],
                start=start,
                end=start + length,
                kind=("DEL", same_length, "INS")[np.sign(gained[row]) + 1],
                num_reads=num_reads,
                num_supporting=num_supporting,
                score=num_supporting / num_reads if num_reads else np.nan,
                verdict=verdict(num_reads, num_supporting),
            )


def verdict(num_reads: int, num_supporting: int) -> str:
    if num_reads < MIN_READS:
        return "unassessed"
    is_valid = num_supporting >= max(MIN_SUPPORTING, MIN_SHARE * num_reads)
    return "validated" if is_valid else "rejected"


def _passing(records: Iterator[VcfLine], names: list[str]) -> Iterator[VcfLine]:
    for record in records:
        if record.fields[FILTER].upper() in ("PASS", "."):
            names.append(record.fields[ID])
            yield record


def _read_tile(
    libraries: Sequence[Library], variants: SmallVariants, task: tuple[int, Region]
) -> tuple[Integers, Integers]:
    """The variant of each read that covers one, and of each that supports one."""
    library, tile = libraries[task[0]], task[1]
    assert library.reference is not None
    batch = library.fetch(tile)
    batch = batch.take((batch.start >= tile.start) & (batch.mapq >= CONFIDENT_MAPQ))
    calls = call_alleles(batch, variants, library.reference, library.experiment, FLANK)
    return calls.variant, calls.variant[calls.log_odds < -_MIN_LOG_ODDS]
