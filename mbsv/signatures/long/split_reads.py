"""The multi-reads whose chains break: between a read's segments, or across a strobe's advance."""

import numpy as np

from mbsv.clustering.trapezoids import across, canonical
from mbsv.genome.tandem_repeats import MAX_REPEAT, holding
from mbsv.library.library import Library
from mbsv.signatures.long.build import (
    POSITION_SLACK,
    SIZE_SLACK_IN_SD,
    crossed_signatures,
    tabulate,
)
from mbsv.signatures.long.chains import Steps, along_reference, find_chains, steps_of
from mbsv.signatures.long.cigar import size_sd
from mbsv.signatures.long.indels import MARGIN, SMALLEST_SHARE
from mbsv.signatures.long.segments import AlignedReads, AlignedSegments
from mbsv.signatures.long.strobes import Strobes
from mbsv.tables import (
    LEAST_REPLACED,
    NONE,
    Evidence,
    Flags,
    Integers,
    Platform,
    Ragged,
    Signal,
    Signatures,
    offsets_of,
    place_keys,
    renumbering,
)

_UNALIGNED_END = 100
"""Noisy bases near the end of an alignment that blur the size of a split, as if they were read."""
_ORIGIN_SLACK = 200
"""A read that leaves this near a contig's end, and resumes this near its start, is on a circle."""

_Ends = tuple[Integers, Integers, Flags, Integers, Integers, Flags]


def split_evidence(
    library: Library, aligned: AlignedReads, repeats: Integers, min_size: int
) -> Evidence:
    """`repeats` holds the tandem repeats that were scanned, as `place_keys`."""
    reads, segments = aligned.reads, aligned.segments
    chains = find_chains(segments)
    steps = steps_of(chains, segments)
    if library.experiment.platform == Platform.STROBE:
        strobes = Strobes.of(reads)
        reads = strobes.as_reads()
        chains, steps, is_advance = strobes.join(chains, steps)
        chained = strobes.end_to_end(segments.take(chains.segments.values))
    else:
        is_advance = np.zeros(len(steps.chain), bool)
        chained = segments.take(chains.segments.values)

    # Alternative chains share most of their steps, and with them their signatures.
    keys = place_keys(steps.first, steps.second)
    _, firsts, distinct = np.unique(keys, return_index=True, return_inverse=True)
    kept = Steps(*(column[np.sort(firsts)] for column in steps))
    ends = chains.read[kept.chain], segments.take(kept.first), segments.take(kept.second)
    signatures, is_discordant = _splits(library, *ends, repeats, min_size)
    if (is_advance := is_advance[np.sort(firsts)]).any():
        advances, is_unusual = _advances(library, *ends)
        rows = np.arange(len(signatures)) + len(signatures) * is_advance
        signatures = Signatures.concatenate([signatures, advances]).take(rows)
        is_discordant = np.where(is_advance, is_unusual, is_discordant)

    signature = renumbering(is_discordant)[np.argsort(np.argsort(firsts))[distinct]]
    counts = np.bincount(steps.chain[signature != NONE], minlength=len(chains))
    members = Ragged(signature[signature != NONE], offsets_of(counts))
    placed = chained, chains.segments.owners
    evidence = tabulate(
        library, reads, chains.read, placed, signatures.take(is_discordant), members
    )
    # This drops the reads whose chains are all concordant.
    return evidence.keep_mappings(np.ones(len(chains), bool))


def _splits(
    library: Library,
    multi_read: Integers,
    first: AlignedSegments,
    second: AlignedSegments,
    repeats: Integers,
    min_size: int,
) -> tuple[Signatures, Flags]:
    """The signature between each two segments of one read, and whether it is discordant."""
    unaligned = second.read_start - first.read_end
    overlap = np.maximum(0, -unaligned)
    advance = np.rint(np.maximum(0, unaligned) / first.length_ratio)
    # Bases that both segments align go to whichever leaves x the lowest, on either strand.
    is_onward = (first.reverse == second.reverse) | (first.exit > second.entry)
    first_yields = first.reverse == is_onward
    first = _trimmed(first, overlap * first_yields, at_start=False)
    second = _trimmed(second, overlap * ~first_yields, at_start=True)
    sd = size_sd(first.variance, advance + overlap + _UNALIGNED_END, advance)

    is_linear, x, y = along_reference(first, second)
    contig_length = library.contigs.sizes[first.contig]
    is_circle = (y <= _ORIGIN_SLACK) & (x >= contig_length - _ORIGIN_SLACK)
    is_noise = abs(y - x - advance) < np.maximum(SMALLEST_SHARE * min_size, SIZE_SLACK_IN_SD * sd)
    is_noise &= np.minimum(y - x, advance) < max(LEAST_REPLACED, min_size)
    origin = place_keys(first.contig, 0)
    repeat = holding(repeats, origin + np.minimum(x, y), origin + np.maximum(x, y))
    in_repeat = is_linear & (abs(y - x) <= 2 * MAX_REPEAT) & (repeat[:, 0] != NONE)
    repeat = np.where(in_repeat[:, None], repeat - origin[:, None], NONE)
    junctions = canonical(*_ends(first, second))[0].replace(num_inserted=advance, sd=sd)
    # A read that steps back along a repeat, and ends within it, has seen only a part of the gain.
    outer = np.sort((first.entry, second.exit), axis=0)
    is_open = in_repeat & (y - x < advance)
    is_open &= (outer[0] > repeat[:, 0] - MARGIN) | (outer[1] < repeat[:, 1] + MARGIN)
    junctions = junctions.replace(
        y=np.where(is_open, junctions.x, junctions.y),
        num_inserted=np.where(is_open, -junctions.size, advance),
        is_open=is_open,
    )
    signatures = crossed_signatures(multi_read, Signal.SPLIT, junctions, repeat, overlap)
    return signatures, ~(is_linear & (is_circle | is_noise))


def _trimmed(segments: AlignedSegments, num_bases: Integers, *, at_start: bool) -> AlignedSegments:
    """Without their first or last bases, taking their errors as evenly spread."""
    span = np.rint(num_bases * (segments.end - segments.start) / segments.num_bases.clip(1))
    at_end = at_start == segments.reverse
    return segments.replace(start=segments.start + span * ~at_end, end=segments.end - span * at_end)


def _advances(
    library: Library, multi_read: Integers, first: AlignedSegments, second: AlignedSegments
) -> tuple[Signatures, Flags]:
    """The signature across each advance between subreads, and whether it is discordant (1.2.1)."""
    least, most = library.experiment.insert_min, library.experiment.insert_max
    regions, junctions = across(*_ends(first, second), least, most, POSITION_SLACK)
    signal = np.full(len(first), Signal.ADVANCE)
    is_linear, x, y = along_reference(first, second)
    signatures = Signatures(
        multi_read=multi_read, signal=signal, region=regions, junction=junctions
    )
    return signatures, ~(is_linear & (least <= y - x) & (y - x <= most + POSITION_SLACK))


def _ends(first: AlignedSegments, second: AlignedSegments) -> _Ends:
    return first.contig, first.exit, ~first.reverse, second.contig, second.entry, second.reverse
