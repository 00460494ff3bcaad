"""Which heterozygous records lie on one haplotype, from the reads that show several."""

import numpy as np

from mbsv.calls.genotypes import LEAST_PHASE_QUALITY, MAX_GENOTYPE_QUALITY, PHRED
from mbsv.inference.genotypes.states import TAG_ERROR
from mbsv.tables import (
    NONE,
    TELLING,
    Calls,
    Flags,
    Floats,
    Integers,
    Origin,
    Ragged,
    ReadLikelihoods,
    VariantType,
    place_keys,
)

_QUALITY_PER_READ = PHRED * np.log(TAG_ERROR / (1 - TAG_ERROR))
_SURE = 0.99


def phase_by_reads(calls: Calls, reads: ReadLikelihoods) -> Calls:
    """Of one sample's calls, which are in order. Those that HP tags phased keep their sets.

    A set is named after its first record's position.
    """
    calls = _within_deletions(calls)
    is_free = calls.passes & (calls.genotype[:, 0].sum(axis=1) == 1) & (calls.ploidy[:, 0] == 2)
    is_free &= (calls.phase_set[:, 0] == NONE) & (calls.allele.type != VariantType.BND)
    is_free &= ~calls.is_somatic  # Most reads of its haplotype may lack it.
    rows = np.flatnonzero(is_free)
    first, second, agreement = _links(calls.take(rows), reads)
    leader, is_opposite, quality = _join(len(rows), first, second, agreement * _QUALITY_PER_READ)
    is_set = quality > 0
    rows, leader = rows[is_set], rows[leader[is_set]]
    is_opposite, quality = is_opposite[is_set], quality[is_set]
    genotype, phase_set, phase_quality = (
        each.copy() for each in (calls.genotype, calls.phase_set, calls.phase_quality)
    )
    genotype[rows, 0] = np.where(is_opposite[:, None], (1, 0), (0, 1))
    junction = calls.allele.junction
    phase_set[rows, 0] = np.minimum(junction.x, junction.y).clip(1)[leader]
    phase_quality[rows, 0] = np.round(quality.clip(max=MAX_GENOTYPE_QUALITY))
    return calls.replace(genotype=genotype, phase_set=phase_set, phase_quality=phase_quality)


def _within_deletions(calls: Calls) -> Calls:
    """Inside a heterozygous deletion every read has the one haplotype that is left, so what looks
    homozygous there is on that one alone."""
    junction, copies = calls.allele.junction, calls.genotype[:, 0].sum(axis=1)
    end = place_keys(junction.contig_x, np.maximum(junction.x, junction.y))
    is_lost = (calls.probability >= _SURE) & calls.passes & ~calls.is_somatic
    is_lost &= calls.allele.type == VariantType.DEL
    is_inside = np.maximum.accumulate(np.where(is_lost & (copies == 1), end, NONE)) > end
    is_inside[_overlapping(calls, np.flatnonzero(is_lost))] = True
    is_inside &= (copies == 2) & (calls.ploidy[:, 0] == 2) & (calls.allele.type != VariantType.BND)
    return calls.replace(genotype=np.where(is_inside[:, None, None], (0, 1), calls.genotype))


def _overlapping(calls: Calls, rows: Integers) -> Integers:
    """Of these deletions, those that surely share a part with a neighbour, and so no haplotype."""
    allele = calls.allele.take(rows)
    places = allele.x_range[:, 1], allele.y_range[:, 0], allele.junction.y
    latest_start, earliest_end, end = place_keys(allele.junction.contig_x, places)
    is_plain = (allele.repeat[:, 0] == NONE) & (allele.origin == Origin.READS)
    crosses = (latest_start[1:] < earliest_end[:-1]) & (end[:-1] < end[1:])
    first = np.flatnonzero(crosses & is_plain[1:] & is_plain[:-1])
    return rows[np.append(first, first + 1)]


def _links(calls: Calls, reads: ReadLikelihoods) -> tuple[Integers, Integers, Floats]:
    """Pairs of calls that follow each other in some read; and by how many more of those reads have
    both or neither than have only one."""
    num_loci = max(reads.locus.max(initial=0), calls.allele.locus.max(initial=0)) + 1
    named = np.where(reads.read_id > 0, reads.locus, NONE)
    rows = Ragged.grouping(named, num_loci).take(calls.allele.locus)
    call, fits = rows.owners, reads.likelihood[rows.values]
    own, other = ((fits * side[call]).max(axis=1) for side in (calls.slots, ~calls.slots))
    vote = (own > TELLING * other).astype(float) - (other > TELLING * own)
    vote *= reads.count[rows.values].clip(max=1)
    read = reads.read_id[rows.values]
    order = np.lexsort((call, read))
    order = order[vote[order] != 0]
    earlier, later = order[:-1], order[1:]
    is_link = (read[earlier] == read[later]) & (call[earlier] != call[later])
    is_link &= np.diff(calls.allele.junction.contig_x[call[order]]) == 0
    earlier, later = earlier[is_link], later[is_link]
    pairs, pair = np.unique(call[earlier].astype(np.int64) << 32 | call[later], return_inverse=True)
    agreement = np.bincount(pair, vote[earlier] * vote[later], len(pairs))
    return (pairs >> 32, pairs & 0xFFFFFFFF, agreement.astype(float))


def _join(
    count: int, first: Integers, second: Integers, score: Floats
) -> tuple[Integers, Flags, Floats]:
    """Each call's earliest partner, whether it lies on the other haplotype, and the Phred of its
    surest link. Sets are joined by the surest links first."""
    leader, is_opposite, quality = np.arange(count), np.zeros(count, bool), np.zeros(count)
    members = [[call] for call in range(count)]
    for link in np.argsort(-abs(score), kind="stable").tolist():
        a, b = first[link], second[link]
        if abs(score[link]) < LEAST_PHASE_QUALITY:
            break
        if leader[a] != leader[b]:
            kept, moved = sorted((leader[a], leader[b]))
            is_opposite[members[moved]] ^= is_opposite[a] ^ is_opposite[b] ^ (score[link] < 0)
            leader[members[moved]] = kept
            members[kept] += members[moved]
            quality[[a, b]] = np.maximum(quality[[a, b]], abs(score[link]))
    return leader, is_opposite, quality
