"""Insertions, assembled from both flanks with the mates that the aligner put elsewhere."""

from typing import NamedTuple

import numpy as np

from mbsv.evidence.depth import CONFIDENT_MAPQ
from mbsv.evidence.short.cigar_kernels import GOOD_COST
from mbsv.evidence.short.consensus import Pool, extended, extended_left, joined
from mbsv.evidence.short.flanks import MAX_TARGET_DUPLICATION, Flank
from mbsv.evidence.short.genome import Genome
from mbsv.evidence.short.haplotypes import Stretch, bases_of
from mbsv.evidence.short.layout import Layout
from mbsv.evidence.short.reads import MISMATCH_COST, Survey
from mbsv.evidence.short.realign import Join, Target
from mbsv.evidence.short.sightings import Sightings
from mbsv.geometry.trapezoids import faces_right
from mbsv.io.batch import MATE_REVERSE, MATE_UNMAPPED, PAIRED, REVERSE, UNMAPPED
from mbsv.tables import Flags, Integers, Ragged, Signal, Table, Texts, column, texts

MIN_OVERLAP = 30
"""The reads of one insertion are few, so that a short overlap is already no accident."""
MAX_INSERTION = 20_000
"""Longer copies are reported by their junctions."""
MAX_STRAYS = 400
_SAME_END = 30
_ILL_FITTING = 3
"""Edits and clipped bases with which a read is probably from a copy that the reference lacks."""
_LOWER_CASE = 32
_COMPLEMENT = np.frombuffer(
    bytes(range(256)).translate(bytes.maketrans(b"ACGTacgt", b"TGCAtgca")), np.uint8
)


class Strays(Table):
    """Reads that may belong beside their mate and not where they are, if anywhere, aligned."""

    anchor: Integers = column(np.int64)
    """The mate's contig and start, as `place_key` gives them."""
    bases: Texts = texts()
    """On the strand that they would have there. Doubtful bases are in lower case."""


class Site(NamedTuple):
    """Two flanks that face each other, and their reads, whose junction is yet to be told."""

    left: Flank
    right: Flank
    reads: Sightings


def place_key(contig: Integers | int, position: Integers | int) -> Integers:
    return (np.asarray(contig, np.int64) << 40) + position


def find_strays(survey: Survey, discordant: Integers, is_joined: Flags, is_owned: Flags) -> Strays:
    batch = survey.batch
    misfit = batch.edit_distance + batch.left_clip + batch.right_clip
    is_doubtful = (batch.mapq[discordant] < CONFIDENT_MAPQ) | (misfit[discordant] >= _ILL_FITTING)
    is_far = (survey.distance > 2 * survey.reach) | (survey.layout >= Layout.SAME_STRAND)
    is_stray = batch.flag & (PAIRED | UNMAPPED | MATE_UNMAPPED) == PAIRED | UNMAPPED
    is_stray[discordant] = is_far[discordant] & (is_joined | is_doubtful)
    rows = np.flatnonzero(is_stray & is_owned)
    bases = batch.sequences(rows)
    letters = bases.values + np.uint8(_LOWER_CASE) * (survey.costs(rows, bases).values < GOOD_COST)
    turned = (batch.flag[rows] & REVERSE != 0) == (batch.flag[rows] & MATE_REVERSE != 0)
    mirror = np.repeat(bases.offsets[:-1] + bases.offsets[1:] - 1, bases.lengths)
    flipped = _COMPLEMENT[letters[mirror - np.arange(len(letters))]]
    return Strays(
        anchor=place_key(batch.mate_contig[rows], batch.mate_start[rows]),
        bases=bases.with_values(np.where(np.repeat(turned, bases.lengths), flipped, letters)),
    )


def strays_around(site: Site, strays: Strays, reach: int) -> Texts:
    """Of strays sorted by anchor, those whose mate lies within a fragment of the site."""
    middle = place_key(site.left.contig, site.left.position)
    first, last = np.searchsorted(strays.anchor, [middle - reach, middle + reach])
    return strays.bases.take(np.arange(first, last, 1 + (last - first) // MAX_STRAYS))


def insertion_at(site: Site, strays: Texts, genome: Genome, min_size: int) -> Join | None:
    """What lies between the flanks; None if they are better told as junctions to other places."""
    left, right = site.left, site.right
    far_ends = [end for end in (left.far_end, right.far_end) if end]
    if any(left.is_near(*end[:2]) for end in far_ends):
        return None
    pool = _pool(site, strays)
    onward = extended(left.consensus, pool, MIN_OVERLAP, MAX_INSERTION)
    backward = extended_left(right.consensus, pool.backwards(), MIN_OVERLAP, MAX_INSERTION)
    margin = max(len(left.consensus.letters), len(right.consensus.letters))
    target = Target(genome, Stretch(left.contig, left.position - margin, left.position + margin))
    for whole in filter(None, (onward, backward, joined(onward, backward))):
        for split in target.splits(whole, min_size):
            is_here = abs(split.join.y - split.join.x) <= 2 * MAX_TARGET_DUPLICATION
            if split.is_clean and is_here and split.join.size < 0:
                return split.join
    if source := _source(left, right):
        assert left.distant and right.distant
        x, y = left.distant.before[1], right.distant.after[1]
        return Join.linear(left.contig, x, y, bases_of(genome, source))
    if (left.is_unique and right.is_unique) or (left.leads_nearby and right.leads_nearby):
        return None
    ends = onward.letters[onward.anchor :], backward.letters[: backward.anchor]
    if min(len(end) for end in ends) < min_size // 2:
        return None
    inserted = b"N".join(end.tobytes() for end in ends)
    return Join.linear(left.contig, left.position, right.position, inserted)._replace(is_open=True)


def _pool(site: Site, strays: Texts) -> Pool:
    flanks = [site.left.consensus, site.right.consensus]
    is_doubtful = strays.values & _LOWER_CASE != 0
    bases = Ragged.concatenate(
        [
            Ragged(strays.values - np.uint8(_LOWER_CASE) * is_doubtful, strays.offsets),
            Ragged.from_rows([flank.letters for flank in flanks], np.uint8),
        ]
    )
    costs = np.where(is_doubtful, MISMATCH_COST // 4, MISMATCH_COST).astype(np.uint8)
    return Pool.of(bases, np.concatenate([costs, *(flank.margins for flank in flanks)]))


def _source(left: Flank, right: Flank) -> Stretch | None:
    """The stretch elsewhere that one flank enters and the other leaves, if they share one."""
    entry, leaving = left.far_end, right.far_end
    if not entry or not leaving or entry[0] != leaving[0] or entry[2] == leaving[2]:
        return None
    reverse = entry[2]
    start, end = (leaving[1], entry[1]) if reverse else (entry[1], leaving[1])
    return (
        Stretch(entry[0], start, end, reverse)
        if MIN_OVERLAP < end - start <= MAX_INSERTION
        else None
    )


def explained_by(sites: list[Site], sightings: Sightings, reach: int) -> Flags:
    """Sightings that lead from an insertion's flank to some other copy of what was inserted."""
    lefts = np.sort([place_key(site.left.contig, site.left.position) for site in sites])
    rights = np.sort([place_key(site.right.contig, site.right.position) for site in sites])
    junction = sightings.junction
    slack = np.where(sightings.signal == Signal.ADVANCE, reach // 2, _SAME_END)
    is_explained = np.zeros(len(sightings), bool)
    ends = place_key(junction.contig_x, junction.x), place_key(junction.contig_y, junction.y)
    for end, is_left_flank in zip(ends, faces_right(junction.orientation), strict=True):
        for flanks, applies in ((lefts, is_left_flank), (rights, ~is_left_flank)):
            is_near = np.searchsorted(flanks, end - slack) < np.searchsorted(flanks, end + slack)
            is_explained |= applies & is_near
    return np.isin(sightings.read_id, sightings.read_id[is_explained])
