"""The first pass over a short-read library: every fragment that shows an adjacency."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.evidence.depth import tile_depth
from mbsv.evidence.library import Library
from mbsv.evidence.repeats import MAX_REPEAT, holding, tandem_repeats
from mbsv.evidence.short import discordant, insertions
from mbsv.evidence.short.clusters import MIN_CLIP, differences_of
from mbsv.evidence.short.expansions import Chooser
from mbsv.evidence.short.flanks import Flank, face_to_face, followed
from mbsv.evidence.short.genome import Genome
from mbsv.evidence.short.insertions import Site
from mbsv.evidence.short.junctions import Assembler, Finds
from mbsv.evidence.short.layout import Background
from mbsv.evidence.short.reads import Survey, reach
from mbsv.evidence.short.realign import Join, as_junctions
from mbsv.evidence.short.sightings import (
    Sightings,
    as_evidence,
    crossings,
    once_each,
    repeated,
    showing,
)
from mbsv.evidence.short.splits import long_gaps, off_origin, split_reads
from mbsv.evidence.short.strays import Strays, find_strays, place_key
from mbsv.io.tags import listed_alignments
from mbsv.tables import NONE, Depth, Evidence, Flags, Integers, Region, Signal
from mbsv.workers import Workers

MIN_REPEAT = 70
"""A shorter repeat lies well inside a read, so an aligner shows its changes as gaps or clips."""
_REPEAT_GAP = 50


class _Harvest(NamedTuple):
    depth: Depth
    ends: discordant.Ends
    assembled: Sightings
    aligned: Sightings
    """Junctions that are taken on the aligner's word."""
    sites: list[Site]
    strays: Strays
    repeats: Integers
    """Start and end, as place keys, of the repeats whose alleles were chosen here."""
    tallies: dict[str, int]


def scan(
    library: Library, workers: Workers, *, min_size: int, hidden_splits: bool = True
) -> Evidence:
    """Without `hidden_splits`, only clipped reads are assembled."""
    experiment, label = library.experiment, library.experiment.label
    if not library.tiles:
        return library.evidence()
    scan_tile = partial(_scan_tile, library, Background.of(library), min_size, hidden_splits)
    harvests = workers.map(scan_tile, library.tiles, label=f"Scanning {label}")
    paired = discordant.pair_up(discordant.Ends.concatenate([h.ends for h in harvests]), experiment)
    aligned = Sightings.concatenate([*(h.aligned for h in harvests), paired])
    aligned = aligned.take(~_within(np.concatenate([h.repeats for h in harvests]), aligned))
    inserted, sites, unjoined = _insertions(library, workers, harvests, min_size)
    others = Sightings.concatenate([*(h.assembled for h in harvests), *unjoined, aligned])
    others = others.take(~insertions.explained_by(sites, others, reach(experiment)))
    others = off_origin(others, library.contigs.lengths, reach(experiment))
    return replace(
        as_evidence(library, once_each(Sightings.concatenate([*inserted, others]))),
        depth=Depth.concatenate([h.depth for h in harvests]),
        tallies=dict(sum((Counter(h.tallies) for h in harvests), Counter())),
    )


def _scan_tile(
    library: Library, background: Background, min_size: int, hidden_splits: bool, tile: Region
) -> _Harvest:
    genome, margin = Genome(library), 2 * reach(library.experiment)
    repeats = _repeats_in(library, tile)
    start, end = repeats.min(initial=tile.start) - margin, repeats.max(initial=tile.end) + margin
    batch = library.fetch(Region(tile.contig, int(start), int(end)))
    survey = Survey.of(batch, library.experiment)
    is_owned = (batch.start >= tile.start) & (batch.start < tile.end)

    astray = discordant.discordant_rows(survey)
    is_joined = discordant.have_companions(survey, astray)
    ends, tallies = discordant.find_ends(survey, astray, is_joined, is_owned)
    differences = differences_of(survey, _worth_reading(survey, repeats), genome)
    clipped = np.flatnonzero(survey.is_placed & (batch.left_clip + batch.right_clip >= MIN_CLIP))
    listed, skipped = listed_alignments(batch, "SA", clipped)

    finds = Assembler(
        survey, genome, tile.contig, differences, background, min_size, hidden_splits
    ).find(repeats)
    pairs, single = face_to_face(
        [followed(f, survey, listed, genome, min_size) for f in finds.flanks]
    )
    for flank in single:
        if flank.distant:
            finds.add(flank.distant.join, flank.rows, Signal.CLIP)
    chooser = Chooser(survey, genome, background, min_size)
    sites = [
        _site(left, right, chooser)
        for left, right in pairs
        if tile.start <= left.position < tile.end
    ]
    aligned = Sightings.concatenate(
        [split_reads(survey, listed, min_size), long_gaps(survey, differences, min_size)]
    )
    own = aligned.first.start
    searched = np.array(finds.searched, np.int64).reshape(-1, 3)[:, 1:]
    return _Harvest(
        depth=tile_depth(batch, tile, library.number),
        ends=ends,
        assembled=_assembled(survey, finds, tile, is_owned),
        aligned=aligned.take((own >= tile.start) & (own < tile.end)),
        sites=sites,
        strays=find_strays(survey, astray, is_joined, is_owned),
        repeats=place_key(tile.contig, searched[searched[:, 0] >= tile.start]),
        tallies=dict(Counter(tallies) + Counter(skipped) + Counter(batch.tallies)),
    )


def _repeats_in(library: Library, tile: Region) -> Integers:
    """The tandem repeats that touch the tile, those with no foothold between them taken as one."""
    around = tile._replace(start=tile.start - MAX_REPEAT, end=tile.end + MAX_REPEAT)
    starts, ends = tandem_repeats(library.reference, around).T
    firsts = np.flatnonzero(starts - np.append(-MAX_REPEAT, ends[:-1]) > _REPEAT_GAP)
    starts, ends = starts[firsts], ends[np.append(firsts[1:] - 1, -1)[: len(firsts)]]
    is_kept = (ends - starts >= MIN_REPEAT) & (ends - starts <= MAX_REPEAT)
    return np.stack([starts, ends], axis=1)[is_kept & (starts < tile.end) & (ends > tile.start)]


def _worth_reading(survey: Survey, repeats: Integers) -> Integers:
    """The records whose sequence may show a junction: clipped, gapped, or inexact in a repeat."""
    batch = survey.batch
    overlaps = np.searchsorted(repeats[:, 0], batch.end) > np.searchsorted(
        repeats[:, 1], batch.start
    )
    is_odd = (batch.num_operations > 1) | (overlaps & (batch.edit_distance != 0))
    return np.flatnonzero(survey.is_placed & is_odd & (batch.sequence_length > 0))


def _site(left: Flank, right: Flank, chooser: Chooser) -> Site:
    rows = np.concatenate([left.rows, right.rows])
    nowhere = as_junctions([Join.linear(0, 0, 0)]).take(np.zeros(len(rows), np.intp))
    reads = crossings(chooser.survey.batch, rows, nowhere, Signal.CLIP)
    place = Region(left.contig, *sorted((left.position, right.position)))
    return Site(left, right, reads, chooser.least_gain(place))


def _assembled(survey: Survey, finds: Finds, tile: Region, is_owned: Flags) -> Sightings:
    """A repeat's junctions belong to the tile in which it starts, and others to their reads'."""
    if not finds.joins:
        return Sightings.empty()
    rows = np.concatenate(finds.rows)
    counts = np.array([len(each) for each in finds.rows])
    find = np.repeat(np.arange(len(counts)), counts)
    repeat = np.array(finds.repeats)[find]
    junctions = repeated(as_junctions(finds.joins), counts)
    sightings = crossings(survey.batch, rows, junctions, np.array(finds.signals)[find])
    is_ours = np.where(
        repeat[:, 0] == NONE,
        is_owned[rows],
        (repeat[:, 0] >= tile.start) & (repeat[:, 0] < tile.end),
    )
    return sightings.replace(repeat=repeat).take(is_ours)


def _within(repeats: Integers, sightings: Sightings) -> Flags:
    """Sightings of a gain or loss in one of these repeats."""
    junction = sightings.junction
    x, y = (place_key(junction.contig_x, end) for end in (junction.x, junction.y))
    is_held = holding(repeats, np.minimum(x, y), np.maximum(x, y))[:, 0] != NONE
    is_within: Flags = junction.is_linear & is_held & (np.abs(junction.size) <= MAX_REPEAT)
    return is_within


def _insertions(
    library: Library, workers: Workers, harvests: list[_Harvest], min_size: int
) -> tuple[list[Sightings], list[Site], list[Sightings]]:
    """The reads of the insertions, their sites, and the reads of other sites that lead far away."""
    strays = Strays.concatenate([h.strays for h in harvests])
    sites = [site for h in harvests for site in h.sites]
    joins = insertions.assemble(library, workers, sites, strays, min_size)
    inserted, closed, unjoined = [], [], []
    for site, join in zip(sites, joins, strict=True):
        if join:
            inserted.append(showing(site.reads, as_junctions([join])))
            closed.append(site)
            continue
        is_left = np.arange(len(site.reads)) < len(site.left.rows)
        for flank, is_own in ((site.left, is_left), (site.right, ~is_left)):
            if flank.distant:
                unjoined.append(
                    showing(site.reads.take(is_own), as_junctions([flank.distant.join]))
                )
    return inserted, closed, unjoined
