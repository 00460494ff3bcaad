"""All that one tile's records show, kept until mates and flanks from other tiles can join it."""

from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np

from mbsv.evidence.depth import tile_depth
from mbsv.evidence.library import Library
from mbsv.evidence.repeats import MAX_REPEAT, tandem_repeats
from mbsv.evidence.short.background import Background
from mbsv.evidence.short.clusters import MIN_CLIP, differences_of
from mbsv.evidence.short.discordant import (
    MAX_ENDS,
    Ends,
    discordant_rows,
    find_ends,
    have_companions,
)
from mbsv.evidence.short.expansions import Chooser
from mbsv.evidence.short.flanks import ClippedFlank, Leads, face_to_face, followed
from mbsv.evidence.short.genome import LocalReference
from mbsv.evidence.short.insertions import InsertionSite
from mbsv.evidence.short.junctions import Assembler, Finds
from mbsv.evidence.short.realign import Join, as_junctions
from mbsv.evidence.short.rows import thinned
from mbsv.evidence.short.sightings import Sightings, crossings, repeated
from mbsv.evidence.short.sizes import least_gain
from mbsv.evidence.short.splits import long_gaps, split_reads
from mbsv.evidence.short.strays import Strays, find_strays
from mbsv.evidence.short.survey import Survey, reach
from mbsv.geometry.stretches import merge_stretches
from mbsv.io.tags import Listed, listed_alignments
from mbsv.tables import NONE, Depth, Flags, Integers, Region, Signal, place_keys

MIN_REPEAT = 70
"""A shorter repeat lies well inside a read, so an aligner shows its changes as gaps or clips."""
_REPEAT_GAP = 50
"""Too little between two repeats for a read's end to be placed there with confidence."""


class Harvest(NamedTuple):
    depth: Depth
    ends: Ends
    assembled: Sightings
    aligned: Sightings
    """Junctions that are taken on the aligner's word."""
    sites: list[InsertionSite]
    flank_reads: Sightings
    """The reads of each site's two flanks in turn, whose junctions are yet to be told."""
    strays: Strays
    repeats: Integers
    """Start and end, as place keys, of the repeats whose alleles were chosen here."""
    tallies: dict[str, int]


def harvest(
    library: Library, background: Background, min_size: int, hidden_splits: bool, tile: Region
) -> Harvest:
    """Reads are fetched some way past the tile, so that a cluster on its edge is seen whole."""
    margin, repeats = 2 * reach(library.experiment), _repeats_in(library, tile)
    start, end = repeats.min(initial=tile.start) - margin, repeats.max(initial=tile.end) + margin
    batch = library.fetch(Region(tile.contig, int(start), int(end)), starting=True)
    survey, genome = Survey.of(batch, library.experiment), LocalReference(library)
    is_owned = _lie_in(tile, batch.start)

    astray = discordant_rows(survey)
    is_joined = have_companions(survey, astray)
    ends, tallies = find_ends(survey, astray, is_joined, is_owned)

    chooser = Chooser(survey, genome, background, min_size)
    differences = differences_of(survey, _worth_reading(survey, repeats), genome)
    finds = Assembler(chooser, tile.contig, differences, hidden_splits).find(repeats)
    clipped = np.flatnonzero(survey.is_placed & (batch.left_clip + batch.right_clip >= MIN_CLIP))
    listed, skipped = listed_alignments(batch, "SA", clipped)
    sites = _follow_flanks(finds, listed, chooser, tile)
    # A consensus knows better than one read where their clip leads.
    has_one_clip = np.minimum(batch.left_clip[listed.row], batch.right_clip[listed.row]) < MIN_CLIP
    listed = listed.take(~(has_one_clip & finds.explains(listed.row)))
    aligned = Sightings.concatenate(
        [split_reads(survey, listed, min_size), long_gaps(survey, differences, min_size)]
    )
    own = np.flatnonzero(_lie_in(tile, aligned.first.start) & ~finds.restates(aligned.junction))
    kept = thinned(own, aligned.first.start[own] // survey.reach, aligned.read_id[own], MAX_ENDS)
    tallies["split reads thinned from pile-ups"] = len(own) - len(kept)
    searched = np.array(finds.searched, np.int64).reshape(-1, 3)[:, 1:]
    return Harvest(
        depth=tile_depth(batch, tile, library.number),
        ends=ends,
        assembled=_assembled(survey, finds, tile),
        aligned=aligned.take(kept),
        sites=sites,
        flank_reads=_flank_reads(survey, sites),
        strays=find_strays(survey, astray, is_joined, is_owned),
        repeats=place_keys(tile.contig, searched[_lie_in(tile, searched[:, 0])]),
        tallies=dict(Counter(tallies) + Counter(skipped) + Counter(batch.tallies)),
    )


def _lie_in(tile: Region, positions: Integers) -> Flags:
    return (positions >= tile.start) & (positions < tile.end)


def _repeats_in(library: Library, tile: Region) -> Integers:
    """The tandem repeats that touch the tile, those with no foothold between them taken as one."""
    around = tile._replace(start=tile.start - MAX_REPEAT, end=tile.end + MAX_REPEAT)
    starts, ends = merge_stretches(tandem_repeats(library.reference, around), _REPEAT_GAP).T
    is_kept = (ends - starts >= MIN_REPEAT) & (ends - starts <= MAX_REPEAT)
    is_kept &= (starts < tile.end) & (ends > tile.start)
    return np.stack([starts[is_kept], ends[is_kept]], axis=1)


def _worth_reading(survey: Survey, repeats: Integers) -> Integers:
    """The records whose sequence may show a junction: clipped, gapped, or inexact in a repeat."""
    batch = survey.batch
    is_odd = (batch.num_operations > 1) | (batch.edit_distance != 0)
    rows = np.flatnonzero(survey.is_placed & is_odd & (batch.sequence_length > 0))
    starts, ends = repeats.T
    in_repeat = starts.searchsorted(batch.end[rows]) > ends.searchsorted(batch.start[rows])
    return rows.compress(in_repeat | (batch.num_operations[rows] > 1))


def _follow_flanks(
    finds: Finds, listed: Listed, chooser: Chooser, tile: Region
) -> list[InsertionSite]:
    """Add the junctions of lone flanks to `finds`, and give the tile's sites of paired ones."""
    survey, genome, min_size = chooser.survey, chooser.genome, chooser.min_size
    leads = Leads(survey, listed)
    flanks = [followed(flank, leads, genome, min_size) for flank in finds.flanks]
    restates = np.array([flank.distant is not None for flank in flanks], bool)
    restates[restates.copy()] = finds.restates(
        as_junctions([f.distant.join for f in flanks if f.distant])
    )
    pairs, single = face_to_face(list(compress(flanks, ~restates)))
    for flank in single:
        if flank.distant:
            finds.add(flank.distant.join, flank.rows, Signal.CLIP)
    return [_site(*pair, chooser) for pair in pairs if tile.start <= pair[0].position < tile.end]


def _site(left: ClippedFlank, right: ClippedFlank, chooser: Chooser) -> InsertionSite:
    place = Region(left.contig, *sorted((left.position, right.position)))
    return InsertionSite(left, right, least_gain(chooser.survey, place, chooser.background))


def _flank_reads(survey: Survey, sites: list[InsertionSite]) -> Sightings:
    flanks = [flank.rows for site in sites for flank in (site.left, site.right)]
    rows = np.concatenate([np.empty(0, np.int64), *flanks])
    untold = repeated(as_junctions([Join.linear(0, 0, 0)]), np.array([len(rows)]))
    return crossings(survey.batch, rows, untold, Signal.CLIP)


def _assembled(survey: Survey, finds: Finds, tile: Region) -> Sightings:
    """A repeat's junctions belong to the tile in which it starts, and others to their reads'."""
    if not finds.joins:
        return Sightings.empty()
    rows, counts = np.concatenate(finds.rows), np.array([len(each) for each in finds.rows])
    repeat = np.repeat(finds.repeats, counts, axis=0)
    junctions = repeated(as_junctions(finds.joins), counts)
    sightings = crossings(survey.batch, rows, junctions, np.repeat(finds.signals, counts))
    home = np.where(repeat[:, 0] == NONE, survey.batch.start[rows], repeat[:, 0])
    return sightings.replace(repeat=repeat).take(_lie_in(tile, home))
