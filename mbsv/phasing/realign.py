"""Which of two alleles each read shows, by local realignment to both (Long Ranger, 1.3 and 2)."""

import numpy as np

from mbsv.errors import InputError
from mbsv.io.batch import HARD_CLIP, NO_QUALITY, SECONDARY, UNMAPPED, Batch
from mbsv.io.reference import Reference
from mbsv.phasing.realign_kernels import allele_log_odds
from mbsv.phasing.small_variants import AlleleCalls, SmallVariants
from mbsv.signatures.long.cigar_kernels import locate
from mbsv.tables import Experiment, Integers, Region, Texts, expand_ranges

SHORT_FLANK, LONG_FLANK = 8, 20
"""Bases realigned on each side of a variant. Noisy reads need more to align unambiguously."""

_MAX_SLIDE = 100
"""How far an indel's tandem repeat is followed."""
_SHORT_GAP_OPEN = 1e-4
_LONG_GAP_SHARE, _LONG_MISMATCH_SHARE = 0.3, 0.3
"""Of a long read's errors, about this share open each kind of gap, or are wrong bases."""
_MIN_BASE_ERROR, _MAX_BASE_ERROR = 5e-4, 0.5
_MAX_INDEL_LOG_ODDS = np.log(100)
"""Polymerases slip in repeats far more often than base qualities say."""
_MAX_READS = 500
"""Reads realigned at one variant. More tell nothing new, and pile-ups have thousands."""
_MAX_WRONG_REFERENCE = 0.5


def call_alleles(
    batch: Batch,
    variants: SmallVariants,
    reference: Reference,
    experiment: Experiment,
    flank: int | None = None,
) -> AlleleCalls:
    """Realign a batch of one contig at each of these variants. Each record is a fragment."""
    row, variant = _overlaps(batch, variants)
    if not len(row):
        return AlleleCalls.empty()
    flank = flank or (SHORT_FLANK if experiment.platform.is_short else LONG_FLANK)
    used, site = np.unique(variant, return_inverse=True)
    haplotypes, windows = _haplotypes(variants.take(used), reference, int(batch.contig[0]), flank)
    starts, ends = (_stored_offsets(batch, row, windows[site, side]) for side in range(2))
    bases = batch.sequences(row, starts, ends)
    if experiment.platform.is_short:
        quality = batch.qualities(row, starts, ends).values
        errors = np.where(quality == NO_QUALITY, experiment.error_rate, 10 ** (quality / -10))
        gap_open = _SHORT_GAP_OPEN
    else:
        errors = np.full(len(bases.values), experiment.error_rate * _LONG_MISMATCH_SHARE)
        gap_open = experiment.error_rate * _LONG_GAP_SHARE
    log_odds = np.empty(len(row))
    allele_log_odds(
        bases.values,
        np.clip(errors, _MIN_BASE_ERROR, _MAX_BASE_ERROR),
        bases.offsets,
        haplotypes.values,
        haplotypes.offsets,
        site,
        gap_open,
        log_odds,
    )
    is_indel = (variants.first.lengths != variants.second.lengths)[variant]
    limit = np.where(is_indel, _MAX_INDEL_LOG_ODDS, np.inf)
    return AlleleCalls(fragment=row, variant=variant, log_odds=np.clip(log_odds, -limit, limit))


def _overlaps(batch: Batch, variants: SmallVariants) -> tuple[Integers, Integers]:
    rows = np.flatnonzero(~batch.flagged(UNMAPPED | SECONDARY) & (batch.sequence_length > 0))
    first = np.searchsorted(variants.position, batch.start[rows])
    counts = np.searchsorted(variants.position, batch.end[rows]) - first
    row, variant = np.repeat(rows, counts), expand_ranges(first, counts)
    stride = 1 + np.bincount(variant)[variant] // _MAX_READS
    kept = row % stride == 0
    return row[kept], variant[kept]


def _haplotypes(
    variants: SmallVariants, reference: Reference, contig: int, flank: int
) -> tuple[Texts, Integers]:
    """Both alleles of each variant in their context, and the part of a read to compare."""
    margin = _MAX_SLIDE + 2 * flank
    ends = variants.position + variants.reference.lengths
    origin = int(variants.position[0]) - margin
    bases = reference.fetch(Region(contig, origin, int(ends.max()) + margin))
    haplotypes, windows, wrong = [], [], []
    for number, (start, end) in enumerate(np.column_stack([variants.position, ends]).tolist()):
        left = bases[start - origin - margin : start - origin]
        right = bases[end - origin : end - origin + margin]
        alleles = variants.first[number].tobytes(), variants.second[number].tobytes()
        before = flank + _slide([allele[::-1] for allele in alleles], left[::-1])
        after = flank + _slide(list(alleles), right)
        haplotypes += [left[-before - flank :] + one + right[: after + flank] for one in alleles]
        windows.append((start - before, end + after))
        own = bases[start - origin : end - origin]
        if own != variants.reference[number].tobytes() and b"N" not in own:
            wrong.append(start)
    if len(wrong) > max(_MAX_WRONG_REFERENCE * len(variants), 2):
        raise InputError(
            f"{reference.path} differs from the variants' REF at {reference.contigs.names[contig]}:"
            f"{wrong[0] + 1} and most others. Use variants called against this reference."
        )
    return Texts.of(haplotypes), np.array(windows)


def _slide(alleles: list[bytes], context: bytes) -> int:
    """How much of the context a read must cross before the alleles read differently."""
    shorter = min(map(len, alleles))
    if shorter == max(map(len, alleles)):
        return 0
    both = zip(*(allele + context for allele in alleles), strict=False)
    shared = next((at for at, (one, other) in enumerate(both) if one != other), len(context))
    return min(max(shared - shorter, 0), _MAX_SLIDE)


def _stored_offsets(batch: Batch, rows: Integers, positions: Integers) -> Integers:
    """Where these positions fall in the records' stored bases, running on into soft clips."""
    cigar, offsets = batch.cigar, np.empty(len(rows), np.int64)
    firsts, rows, positions = (
        np.asarray(each, np.int64) for each in (cigar.offsets, rows, positions)
    )
    locate(cigar.values, firsts, batch.start, rows, positions, offsets)
    leading = cigar.values[np.minimum(cigar.offsets[rows], len(cigar.values) - 1)].astype(np.int64)
    overhang = positions - np.clip(positions, batch.start[rows], batch.end[rows])
    stored: Integers = offsets + overhang - np.where(leading & 15 == HARD_CLIP, leading >> 4, 0)
    return stored
