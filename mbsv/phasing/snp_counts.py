"""Count a tumour's reads of each allele at the heterozygous SNPs of its germline."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mbsv.depth.model import covering_length
from mbsv.errors import InputError
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.io.regions import overlaps
from mbsv.library.library import Library
from mbsv.phasing.realign import call_alleles
from mbsv.phasing.small_variants import (
    FILTER,
    SmallVariantFile,
    SmallVariants,
    heterozygous_variants,
)
from mbsv.tables import NONE, TELLING, Integers, Region, SnpCounts
from mbsv.workers import Workers

_LEAST_SPACING = 2000
"""Nearer SNPs would share fragments, and add little to what depth resolves."""
_TASK_LENGTH = 500_000


def read_snps(
    path: str, libraries: Sequence[Library], samples: Sequence[str]
) -> dict[int, SmallVariants]:
    """By contig, SNPs too far apart to share reads, of the first of `samples` that is there."""
    if libraries[0].reference is None:
        raise InputError(
            f"The SNPs of {path} cannot be counted without the FASTA. Give --reference."
        )
    file = SmallVariantFile.open(path, libraries[0].contigs)
    column = file.sample_column(
        next((each for each in samples if each in file.samples), samples[0])
    )
    spacing = max(_LEAST_SPACING, *(covering_length(each.experiment) for each in libraries))
    found = {}
    for contig, records in file.by_contig():
        passing = (each for each in records if each.fields[FILTER].upper() in ("PASS", "."))
        snps = heterozygous_variants(passing, column)
        snps = snps.take((snps.first.lengths == 1) & (snps.second.lengths == 1))
        snps = snps.take(snps.reference.lengths == 1)
        if contig != NONE and len(snps):
            found[contig] = snps.take(np.unique(snps.position // spacing, return_index=True)[1])
    if not found:
        raise InputError(f"{path} has no heterozygous PASS SNP. Give the normal's small variants.")
    return found


def count_alleles(
    libraries: Sequence[Library],
    snps: dict[int, SmallVariants],
    scanned: Sequence[Region],
    workers: Workers,
) -> SnpCounts:
    """At those that lie in the `scanned` regions, if there are any."""
    tasks = []
    for contig, own in sorted(snps.items()):
        at = own.position
        is_scanned = overlaps(scanned, np.full(len(at), contig), at, at) | (not scanned)
        part = np.where(is_scanned, at // _TASK_LENGTH, NONE)
        tasks += [(contig, own.take(part == each)) for each in np.unique(part[is_scanned])]
    return SnpCounts.concatenate(workers.map(partial(_count, libraries), tasks, "Counting SNPs"))


def _count(libraries: Sequence[Library], task: tuple[int, SmallVariants]) -> SnpCounts:
    contig, snps = task
    return SnpCounts(
        contig=np.full(len(snps), contig),
        position=snps.position,
        counts=np.sum([_votes(each, contig, snps) for each in libraries], axis=0),
        phase_set=snps.phase_set,
    )


def _votes(library: Library, contig: int, snps: SmallVariants) -> Integers:
    assert library.reference is not None
    batch = library.fetch_at([Region(contig, at, at + 1) for at in snps.position.tolist()])
    batch = batch.take(batch.mapq >= CONFIDENT_MAPQ)
    calls = call_alleles(batch, snps, library.reference, library.experiment)
    # Mates that overlap are one molecule.
    molecule = np.unique(batch.read_id, return_inverse=True)[1]
    calls = calls.replace(fragment=molecule[calls.fragment]).merged(np.inf)
    cell = 2 * calls.variant + (calls.log_odds < 0)
    return np.bincount(cell, abs(calls.log_odds) > np.log(TELLING), 2 * len(snps)).reshape(-1, 2)
