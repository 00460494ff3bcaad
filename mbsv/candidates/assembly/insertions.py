"""Insertions, assembled from both flanks with the reads that the aligner put elsewhere."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import edlib
import numpy as np

from mbsv.candidates.assembly.consensus import Consensus, Pool, extended, extended_left, joined
from mbsv.candidates.assembly.consensus_kernels import MAX_ERROR_SHARE
from mbsv.candidates.assembly.flanks import MAX_TARGET_DUPLICATION, ClippedFlank
from mbsv.candidates.assembly.split_align import Realigner
from mbsv.library.library import Library
from mbsv.library.pileup import reach
from mbsv.library.reference_cache import LocalReference
from mbsv.sequence.haplotypes import Segment
from mbsv.signatures.limits import MAX_INSERTION
from mbsv.signatures.short.anchored_mates import AnchoredMates, unmarked
from mbsv.tables import Allele, Integers, Texts, place_keys
from mbsv.workers import Workers

MIN_OVERLAP = 30
"""The reads of one insertion are few, so that a short overlap is already no accident."""
_SITES_PER_TASK = 100


class InsertionSite(NamedTuple):
    """Two flanks that face each other."""

    left: ClippedFlank
    right: ClippedFlank
    least_size: int
    """The shortest insertion that the fragments across the site allow."""


def assemble(
    library: Library,
    workers: Workers,
    sites: list[InsertionSite],
    mates: AnchoredMates,
    min_size: int,
) -> list[Allele | None]:
    """What lies between each site's flanks; None if they are better told as distant junctions."""
    longest, label = reach(library.experiment), f"Assembling {library.experiment.label}"
    places = place_keys([s.left.contig for s in sites], [s.left.position for s in sites])
    cases = list(zip(sites, mates.around(places, longest), strict=True))
    assemble_all = partial(_assemble_all, library, mates.bases, min_size)
    return workers.map_in_parts(assemble_all, cases, _SITES_PER_TASK, label)


def _assemble_all(
    library: Library, mates: Texts, min_size: int, cases: Sequence[tuple[InsertionSite, Integers]]
) -> list[Allele | None]:
    genome = LocalReference(library)
    return [_insertion_at(site, mates.take(rows), genome, min_size) for site, rows in cases]


def _insertion_at(
    site: InsertionSite, mates: Texts, genome: LocalReference, min_size: int
) -> Allele | None:
    left, right = site.left, site.right
    leads_nearby = [_ends_nearby(left), _ends_nearby(right)]
    if all(leads_nearby):
        return None
    pool = _pool(site, mates)
    onward = extended(left.consensus, pool, MIN_OVERLAP, MAX_INSERTION)
    backward = extended_left(right.consensus, pool.backwards(), MIN_OVERLAP, MAX_INSERTION)
    grown = left._replace(consensus=onward), right._replace(consensus=backward)
    if all(flank.only_diverges(genome) for flank in grown):
        return None
    whole = joined(onward, backward)
    closed = _closed(left, [onward, backward, whole], genome, min_size)
    closed = closed or _between(left, right, whole or onward, min_size)
    # A repeat in the insertion lets the flanks meet too soon.
    if closed and -closed.size >= site.least_size:
        return closed
    if any(leads_nearby):
        return None
    source = _source(left, right)
    if left.distant and right.distant and source and source.end - source.start >= site.least_size:
        x, y = left.distant.before[1], right.distant.after[1]
        copied = source.bases(genome)
        # The two ends of a retrocopy lead to its gene, whose introns it lacks.
        if closed or all(flank.goes_on_as(copied) for flank in grown):
            return Allele.linear(left.contig, x, y, copied)
    is_rearranged = all(each.is_unique for each in (left, right))
    is_rearranged |= all(each.leads_nearby and not each.is_ambiguous for each in (left, right))
    if is_rearranged and not source:
        return None
    if closed:
        onward, backward = left.consensus, right.consensus
    ends = onward.letters[onward.anchor :], backward.letters[: backward.anchor]
    if min(len(end) for end in ends) < min_size // 2:
        return None
    inserted = b"N".join(end.tobytes() for end in ends)
    return Allele.linear(left.contig, left.position, right.position, inserted)._replace(
        is_open=True
    )


def _ends_nearby(flank: ClippedFlank) -> bool:
    """A mobile element's copies may lie near too, but the aligner cannot tell which it is."""
    return (
        flank.far_end is not None and flank.is_near(*flank.far_end[:2]) and not flank.is_ambiguous
    )


def _pool(site: InsertionSite, mates: Texts) -> Pool:
    flanks = [site.left.consensus, site.right.consensus]
    bases, costs = unmarked(mates)
    bases = Texts.concatenate([bases, Texts.of(flank.letters.tobytes() for flank in flanks)])
    return Pool.of(bases, np.concatenate([costs, *(flank.margins for flank in flanks)]))


def _closed(
    left: ClippedFlank, assemblies: list[Consensus | None], genome: LocalReference, min_size: int
) -> Allele | None:
    """The insertion in the first of these assemblies that runs from one flank into the other."""
    margin = len(left.consensus.letters) + 2 * MAX_TARGET_DUPLICATION
    target = Realigner(genome, Segment(left.contig, left.position - margin, left.position + margin))
    for whole in filter(None, assemblies):
        for split in target.splits(whole, min_size):
            is_here = abs(split.join.y - split.join.x) <= 2 * MAX_TARGET_DUPLICATION
            if split.is_clean and is_here and split.join.size < 0:
                return split.join
    return None


def _between(
    left: ClippedFlank, right: ClippedFlank, assembly: Consensus, min_size: int
) -> Allele | None:
    """The bases from one flank's clip to the other's, whatever small variants lie beside them."""
    resumed = right.consensus.letters[right.consensus.anchor :][: 2 * MIN_OVERLAP].tobytes()
    onward = assembly.letters[assembly.anchor :].tobytes()
    if len(resumed) < MIN_OVERLAP or not onward:
        return None
    found = edlib.align(resumed, onward, "HW", "locations", k=int(MAX_ERROR_SHARE * len(resumed)))
    if not found["locations"]:
        return None
    inserted = onward[: found["locations"][-1][0]]
    allele = Allele.linear(left.contig, left.position, right.position, inserted)
    return allele if -allele.size >= min_size else None


def _source(left: ClippedFlank, right: ClippedFlank) -> Segment | None:
    """The interval elsewhere that one flank enters and the other leaves, if they share one."""
    entry, leaving = left.far_end, right.far_end
    if not entry or not leaving or entry[0] != leaving[0] or entry[2] == leaving[2]:
        return None
    reverse = entry[2]
    start, end = (leaving[1], entry[1]) if reverse else (entry[1], leaving[1])
    is_insertion = MIN_OVERLAP < end - start <= MAX_INSERTION
    return Segment(entry[0], start, end, reverse) if is_insertion else None
