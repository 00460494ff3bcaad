"""Insertions, assembled from both flanks with the reads that the aligner put elsewhere."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import edlib
import numpy as np

from mbsv.candidates.assembly.consensus import Consensus, Pool, extended, extended_left, joined
from mbsv.candidates.assembly.consensus_kernels import MAX_ERROR_SHARE
from mbsv.candidates.assembly.flanks import MAX_TARGET_DUPLICATION, ClippedFlank
from mbsv.candidates.assembly.junctions import NEAR
from mbsv.candidates.assembly.read_index import ReadIndex
from mbsv.candidates.assembly.recruitment import Walk, gap_between
from mbsv.candidates.assembly.split_align import Realigner
from mbsv.candidates.inserted import motif_of
from mbsv.io.dna import reverse_complement
from mbsv.library.library import Library
from mbsv.library.pileup import Pileup, reach
from mbsv.library.reference_cache import LocalReference
from mbsv.likelihoods.short.targets import is_foreign
from mbsv.sequence.haplotypes import Segment
from mbsv.signatures.limits import MAX_INSERTION, SOURCE_REACH
from mbsv.signatures.short.anchored_mates import AnchoredMates, as_mates, unmarked
from mbsv.tables import Allele, Breakend, Integers, Region, Texts, place_keys
from mbsv.workers import Workers

MIN_OVERLAP = 30
"""The reads of one insertion are few, so that a short overlap is already no accident."""
_LEAST_LINKS = 3
"""Fragments that must link two walks, for the gap between them to be measured."""
_SITES_PER_TASK, _OPEN_PER_TASK = 100, 2


class InsertionSite(NamedTuple):
    """Two flanks that face each other."""

    left: ClippedFlank
    right: ClippedFlank
    shortest: int
    longest: int
    """The insertion's lengths that the fragments across the site allow; 0 for none."""
    in_changed: bool
    """Whether it lies in a tandem repeat whose change of length has been measured."""


def assemble(
    library: Library,
    workers: Workers,
    sites: list[InsertionSite],
    mates: AnchoredMates,
    min_size: int,
    tallies: Counter[str],
) -> list[Allele | None]:
    """What lies between each site's flanks; None if distant junctions explain them better."""
    longest, label = reach(library.experiment), f"Assembling {library.experiment.label}"
    places = _places([site.left for site in sites])
    cases = list(zip(sites, mates.around(places, longest), strict=True))
    assemble_all = partial(_assemble_all, library, mates.bases, min_size)
    found = workers.map_in_parts(assemble_all, cases, _SITES_PER_TASK, label)
    still_open = {n: (sites[n], each) for n, each in enumerate(found) if each and each.is_open}
    if not still_open:
        return found
    experiment = library.experiment
    unplaced = Pileup.of(library.alignments.unplaced(experiment.read_groups), experiment)
    tallies.update(unplaced.batch.tallies)
    indexes = [
        ReadIndex.of(mates),
        ReadIndex.of(as_mates(unplaced, np.arange(len(unplaced.batch)))),
    ]
    close_all, label = partial(_close_all, library, indexes), f"Extending {experiment.label}"
    closed = workers.map_in_parts(close_all, list(still_open.values()), _OPEN_PER_TASK, label)
    by_site = dict(zip(still_open, closed, strict=True))
    return [by_site.get(number, each) for number, each in enumerate(found)]


def without_reciprocal(sites: list[InsertionSite]) -> list[InsertionSite]:
    """Flanks that lead to the two sides of one place are an inversion's or a translocation's.

    Neither they nor those at that place hold an insertion, whichever copies the latter lead to.
    """
    reciprocal = {
        number: ends[0]
        for number, (left, right, *_) in enumerate(sites)
        if left.far_end and right.far_end
        if np.ptp(ends := _places([left.far_end, right.far_end])) <= MIN_OVERLAP
        and left.far_end.faces_right != right.far_end.faces_right
    }
    places, far = _places([site.left for site in sites]), np.sort(list(reciprocal.values()))
    is_far_end = np.less(*far.searchsorted((places - MIN_OVERLAP, places + MIN_OVERLAP)))
    sites = list(sites)
    for number in {*reciprocal, *np.flatnonzero(is_far_end).tolist()}:
        left, right = (
            flank if number in reciprocal else flank._replace(distant=None)
            for flank in sites[number][:2]
        )
        sites[number] = sites[number]._replace(left=left, right=right, shortest=0, longest=0)
    return sites


def _places(ends: Sequence[Breakend | ClippedFlank]) -> Integers:
    return place_keys([end.contig for end in ends], [end.position for end in ends])


def _close_all(
    library: Library, indexes: list[ReadIndex], cases: Sequence[tuple[InsertionSite, Allele]]
) -> list[Allele]:
    return [_walked(site, each, library, indexes) for site, each in cases]


def _walked(
    site: InsertionSite, allele: Allele, library: Library, indexes: list[ReadIndex]
) -> Allele:
    """An open insertion, closed if the walks from its two sides meet or fragments link them."""
    left, right = (flank.consensus for flank in site[:2])
    before, after = left.letters[: left.anchor].tobytes(), right.letters[right.anchor :].tobytes()
    first, _, last = allele.inserted.partition(b"N")
    onward = Walk(library, list(indexes), before + first[:-MIN_OVERLAP])
    backward = Walk(library, list(indexes), reverse_complement(last[MIN_OVERLAP:] + after))
    onward.extend(after[: 2 * MIN_OVERLAP], len(before), site.longest)
    closed = _between(site, onward.bases[len(before) :])
    if closed is None:
        seed = onward.bases[-3 * MIN_OVERLAP : -MIN_OVERLAP]
        backward.extend(reverse_complement(seed), len(after), site.longest)
        first, last = onward.bases[len(before) :], reverse_complement(backward.bases[len(after) :])
        if last.count(seed) == first.count(seed) == 1:
            closed = allele._replace(inserted=first[:-MIN_OVERLAP] + last.partition(seed)[2])
        elif len(gaps := gap_between(onward, backward)) >= _LEAST_LINKS:
            gap, sd = round(np.median(gaps)), library.experiment.insert_sd / len(gaps) ** 0.5
            length = max(len(first) + gap + len(last), 0)
            first = first[:length].ljust(length - len(last), b"N")
            inserted = first + last[len(first) + len(last) - length :]
            closed = allele._replace(inserted=inserted, sd=sd)
    if closed is None or _is_run(closed, library.experiment.read_length):
        return allele
    return (
        closed._replace(is_open=False) if site.shortest <= -closed.size < site.longest else allele
    )


def _assemble_all(
    library: Library, mates: Texts, min_size: int, cases: Sequence[tuple[InsertionSite, Integers]]
) -> list[Allele | None]:
    genome, length = LocalReference(library), library.experiment.read_length
    return [_insertion_at(site, mates.take(rows), genome, min_size, length) for site, rows in cases]


def _insertion_at(
    site: InsertionSite, mates: Texts, genome: LocalReference, min_size: int, read_length: float
) -> Allele | None:
    left, right = site.left, site.right
    leads_nearby, source = [_ends_nearby(left), _ends_nearby(right)], _source(left, right)
    # A nearer source may be a block of one rearrangement with the site.
    ends = _places([end for end in (left.far_end, right.far_end) if end])
    is_apart = bool((abs(ends - _places([left])) > SOURCE_REACH).all())
    is_apart &= source is not None or left.is_ambiguous or right.is_ambiguous
    if not site.longest or (all(leads_nearby) and not is_apart):
        return None
    pool = _pool(site, mates)
    onward = extended(left.consensus, pool, MIN_OVERLAP, MAX_INSERTION)
    backward = extended_left(right.consensus, pool.backwards(), MIN_OVERLAP, MAX_INSERTION)
    grown = left._replace(consensus=onward), right._replace(consensus=backward)
    if all(flank.only_diverges(genome) for flank in grown):
        return None
    whole = joined(onward, backward)
    closed = _closed(left, [onward, backward, whole], genome, min_size)
    closed = closed or _between(site, left._replace(consensus=whole or onward).tail)
    # A repeat in the insertion lets the flanks meet too soon.
    if closed and -closed.size >= max(site.shortest, min_size) and not _is_run(closed, read_length):
        around = Region(left.contig, left.position - NEAR // 2, left.position + NEAR // 2)
        is_measured = site.in_changed and not is_foreign(closed.inserted, genome.fetch(around))
        return None if is_measured else closed
    if any(leads_nearby) and not is_apart:
        return None
    if left.distant and right.distant and source and source.end - source.start >= site.shortest:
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
    tails = onward.letters[onward.anchor :], backward.letters[: backward.anchor]
    if min(map(len, tails)) < min_size // 2:
        return None
    inserted = b"N".join(tail.tobytes() for tail in tails)
    return Allele.linear(left.contig, left.position, right.position, inserted)._replace(
        is_open=True
    )


def _is_run(allele: Allele, read_length: float) -> bool:
    """Whether it is a short unit over and over, so that its two ends overlap at any length."""
    bases = np.frombuffer(allele.inserted, np.uint8)
    if len(bases) <= read_length - MIN_OVERLAP:
        return False
    if not 0 < (period := len(motif_of(allele.inserted))) < MIN_OVERLAP:
        return False
    # Differences between the units would have told the overlaps apart.
    return bool(np.mean(bases[period:] != bases[:-period]) < 1 / MIN_OVERLAP)


def _ends_nearby(flank: ClippedFlank) -> bool:
    """A mobile element's copies may lie near too, but the aligner cannot tell which it is."""
    if flank.far_end is None or not flank.is_near(*flank.far_end[:2]):
        return False
    return not flank.is_ambiguous or abs(flank.far_end.position - flank.position) < NEAR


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


def _between(site: InsertionSite, onward: bytes) -> Allele | None:
    """Of the bases after the left clip, those before the right one, whatever lies beside them."""
    left, right = site[:2]
    resumed = right.consensus.letters[right.consensus.anchor :][: 2 * MIN_OVERLAP].tobytes()
    if len(resumed) < MIN_OVERLAP or not onward:
        return None
    found = edlib.align(resumed, onward, "HW", "locations", k=int(MAX_ERROR_SHARE * len(resumed)))
    if not found["locations"]:
        return None
    inserted = onward[: found["locations"][-1][0]]
    return Allele.linear(left.contig, left.position, right.position, inserted)


def _source(left: ClippedFlank, right: ClippedFlank) -> Segment | None:
    """The interval elsewhere that one flank enters and the other leaves, if they share one."""
    entry, leaving = left.far_end, right.far_end
    if not entry or not leaving or entry[0] != leaving[0] or entry[2] == leaving[2]:
        return None
    reverse = entry[2]
    start, end = (leaving[1], entry[1]) if reverse else (entry[1], leaving[1])
    is_insertion = MIN_OVERLAP < end - start <= MAX_INSERTION
    return Segment(entry[0], start, end, reverse) if is_insertion else None
