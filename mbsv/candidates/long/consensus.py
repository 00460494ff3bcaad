"""An allele's sequence and breakpoints, from the consensus of the reads that span it."""

import math
from bisect import bisect
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.candidates.long.differences import LOOSE, as_duplication, as_inversion, difference, gap_at
from mbsv.candidates.long.inversions import widen
from mbsv.candidates.long.open_insertions import from_flanks
from mbsv.io.reference import Reference
from mbsv.likelihoods.long.fits import AlleleSizes, fit_sizes
from mbsv.likelihoods.long.realignment import COMPARED_BASES, most_edits
from mbsv.likelihoods.long.spanning_reads import SpanningReads
from mbsv.likelihoods.long.windows import LocusWindow
from mbsv.sequence.consensus import LEAST_COPIES, consensus, fewest_edits
from mbsv.sequence.identity import distance
from mbsv.tables import NUM_SLOTS, Allele, Flags, Integers, Ragged, Region, VariantType

_LONGEST_SHORTER = 8000
"""Bases in the shorter of haplotype and reference, past which the reads' own breakpoints stay."""
_ERROR_RATES, _ENOUGH_READS = (0.02, 0.05, 0.09), (3, 5, 7, 11)
"""Reads in a consensus, for error rates below, between and above these. About one base in 1,000
is then wrong, and under one in 100 from the noisiest reads."""
_GOOD_FIT = 0.05
_COMPARED_READS = 10
"""Of an insertion's reads: enough to show that two sequences are mixed."""
_ROUGHER = 2
"""Short reads' estimate of a size gives way to a measurement with this much less spread."""


class _Measured(NamedTuple):
    """What the reads that span an allele, and fit it best, make of it."""

    size: int
    sd: float
    copies: list[bytes]
    """Some of those reads from anchor to anchor, the most typical first."""
    read_ids: Integers


class Version(NamedTuple):
    """What the reads make of the allele with this number at a locus."""

    locus: int
    number: int
    allele: Allele
    other_reads: Integers = np.empty(0, np.uint64)
    """Where its reads hold two unrelated sequences, those that have the second."""
    is_second: bool = False


def polish(
    spanning: SpanningReads, is_proposer: Flags, reference: Reference | None, error_rate: float
) -> Iterator[Version]:
    """The alleles that can be made better from the reads that fit them best."""
    measurements = _measure(spanning, is_proposer, error_rate)
    for visit, window in enumerate(spanning.windows):
        for number, allele in enumerate(window.alleles):
            key = 2 * (visit * NUM_SLOTS + 1 + number)
            measured, second = measurements.get(key), measurements.get(key + 1)
            version, new = partial(Version, window.locus, number), allele
            if measured and second:
                versions = [
                    _remade(window, allele, r, reference, error_rate) for r in (measured, second)
                ]
                if distance(versions[0], versions[1], reference) == math.inf:
                    yield version(versions[0], second.read_ids)
                    yield version(versions[1], second.read_ids, is_second=True)
                    continue
            is_fixed = not allele.is_open and (allele.sd == 0 or bool(allele.inserted))
            if is_fixed and not (measured and allele.sd > _ROUGHER * measured.sd):
                continue
            if measured and is_fixed and _agrees(allele, measured):
                new = allele._replace(sd=math.hypot(allele.size - measured.size, measured.sd))
            elif measured:
                new = _remade(window, allele, measured, reference, error_rate)
            elif allele.is_open:
                new = from_flanks(spanning, visit, allele, is_proposer, error_rate)
            elif (
                allele.is_inversion
                and reference is not None
                and not number
                and spanning.is_here[0, visit]
            ):
                new = widen(spanning, visit, allele, reference)
            if new is not allele:
                yield version(new)


def _have_second_sequence(
    spanning: SpanningReads, entries: Integers, keys: Integers, error_rate: float
) -> Flags:
    """Of the reads of each insertion outside a repeat, those unlike its first read, if there are
    several of each kind. Two insertions of one size make one cluster."""
    is_second = np.zeros(len(entries), bool)
    distinct, group = np.unique(keys, return_inverse=True)
    members = Ragged.grouping(group, len(distinct))
    for number, (visit, slot) in enumerate(zip(*np.divmod(distinct, NUM_SLOTS), strict=True)):
        window, rows = spanning.windows[visit], members[number]
        allele = window.alleles[slot - 1]
        if window.in_repeat or allele.type != VariantType.INS or len(rows) < 4:
            continue
        flank, compared = window.flanks[0].depth, min(-allele.size, COMPARED_BASES)
        limit = most_edits(flank, compared, error_rate)
        for part in (rows[:_COMPARED_READS], rows):
            lengths = np.full(len(part), (flank + compared) * 5 // 4)
            reads = spanning.bases_ahead(0, entries[part], lengths)
            edits = [fewest_edits(read[: flank + compared], reads[0], 1) for read in reads]
            is_unlike = np.greater(edits, limit)
            if min(is_unlike.sum(), (~is_unlike).sum()) < 2:
                break
        else:
            is_second[rows] = is_unlike
    return is_second


def _agrees(allele: Allele, measured: _Measured) -> bool:
    return abs(allele.size - measured.size) <= _ROUGHER * measured.sd


def _measure(
    spanning: SpanningReads, is_proposer: Flags, error_rate: float
) -> dict[int, _Measured]:
    """By twice `visit * NUM_SLOTS + slot`, plus 1 for a second sequence."""
    entries = np.flatnonzero(spanning.spans)
    lost, sd = (values[entries] for values in spanning.loss)
    sizes = AlleleSizes.of(spanning.windows).take(spanning.visit[entries])
    fits = fit_sizes(sizes, lost, sd)
    # A replacement may be as long as what it replaces, and then only its signatures tell.
    fits[:, 0] = (fits[:, 0] >= _GOOD_FIT) & ~is_proposer[entries]
    slot = fits.argmax(axis=1)
    spread = sizes.spread[np.arange(len(slot)), slot - 1]
    is_vote = (slot > 0) & ((fits.max(axis=1) >= _GOOD_FIT) | (spread > 0) & is_proposer[entries])
    # Two changes on one haplotype add up to a size that neither has. The nearer takes the sum.
    keys = spanning.visit[entries] * NUM_SLOTS + slot
    is_sum = (slot > 0) & is_proposer[entries] & ~np.isin(keys, keys[is_vote])
    is_vote |= is_sum & (np.bincount(keys, is_sum)[keys] > 1)
    entries, slot, lost = entries[is_vote], slot[is_vote], lost[is_vote]
    weight = np.hypot(sd, spread)[is_vote] ** -2
    keys = spanning.visit[entries] * NUM_SLOTS + slot
    keys = 2 * keys + _have_second_sequence(spanning, entries, keys, error_rate)
    keys, group = np.unique(keys, return_inverse=True)
    total = np.bincount(group, weight)
    size = np.rint(np.bincount(group, weight * lost) / total).astype(np.int64)

    order = np.lexsort((abs(lost - size[group]), group))
    entries, group = entries[order], group[order]
    width, length = (
        np.diff(at[:, entries], axis=0)[0] for at in (spanning.anchor, spanning.offsets)
    )
    is_anywhere = (size[group] > 0) & (width - size[group] > LOOSE)
    enough = np.where(is_anywhere, LEAST_COPIES, _ENOUGH_READS[bisect(_ERROR_RATES, error_rate)])
    first = group.searchsorted(group)
    is_used = np.arange(len(group)) - first < enough
    is_used &= np.minimum(width, length[first]) <= _LONGEST_SHORTER
    copies = spanning.bases_ahead(0, entries[is_used], length[is_used])
    read_ids = np.split(spanning.read_id[entries], np.flatnonzero(np.diff(group)) + 1)
    measurements = list(
        map(_Measured, size.tolist(), (total**-0.5).tolist(), [[] for _ in keys], read_ids)
    )
    for number, whole, bases in zip(
        group[is_used].tolist(), length[is_used].tolist(), copies, strict=True
    ):
        if len(bases) == whole > 0:
            measurements[number].copies.append(bases)
    return dict(zip(keys.tolist(), measurements, strict=True))


def _remade(
    window: LocusWindow,
    allele: Allele,
    measured: _Measured,
    reference: Reference | None,
    error_rate: float,
) -> Allele:
    (size, sd, copies, _), width = measured, window.width
    is_copy = allele.type == VariantType.DUP and not window.in_repeat
    if (size * allele.size <= 0 and not allele.is_replacement) or is_copy or not copies:
        return allele
    # Molecules of different lengths have no consensus.
    copies = copies[:1] if allele.spread else copies
    haplotype, is_corrected = consensus(copies), len(copies) >= LEAST_COPIES
    if allele.spread or (is_corrected and abs(width - len(haplotype) - size) <= 2 * sd + 1):
        size = width - len(haplotype)

    contig, left, _ = window.flanks[0].anchor
    if reference is None:
        x = min(allele.x, allele.y)
        new = allele if allele.is_replacement else gap_at(contig, x, haplotype, x - left, size)
        return new._replace(sd=sd)
    noise = error_rate / (2 if is_corrected else 1)
    region = Region(contig, left, left + width)
    new = difference(reference, region, haplotype, size, noise, window.in_repeat)
    new = new._replace(sd=math.hypot(sd, (new.size - size) / 2))
    if new.is_replacement and len(window.alleles) == 1:
        return as_inversion(new, reference, noise)
    is_insertion = new.inserted and new.x == new.y
    if is_insertion and (not window.in_repeat or len(new.inserted) > width):
        return as_duplication(new, reference, noise)
    return new
