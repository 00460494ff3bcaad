"""All that one tile's records show, kept until mates and flanks from other tiles can join it."""

from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np

from mbsv.candidates.assembly.flanks import ClippedFlank, Pointers, face_to_face, followed
from mbsv.candidates.assembly.insertions import InsertionSite
from mbsv.candidates.assembly.junctions import Assembler, Assemblies
from mbsv.candidates.repeats.search import RepeatSearch
from mbsv.candidates.repeats.sizes import possible_gains
from mbsv.depth.bins import tile_depth
from mbsv.depth.likelihood import LEAST_DISPERSION
from mbsv.depth.model import DepthModel
from mbsv.genome.intervals import merge_intervals
from mbsv.genome.tandem_repeats import MAX_REPEAT, tandem_repeats
from mbsv.io.tags import Listed, listed_alignments
from mbsv.library.error_model import ErrorModel
from mbsv.library.library import Library
from mbsv.library.pileup import Pileup, reach
from mbsv.library.reference_cache import LocalReference
from mbsv.sequence.downsample import thinned
from mbsv.signatures.short.anchored_mates import AnchoredMates, find_mates
from mbsv.signatures.short.build import FragmentSignatures, crossings, repeated
from mbsv.signatures.short.clips import MIN_CLIP, differences_of
from mbsv.signatures.short.discordant import (
    MAX_ENDS,
    Ends,
    discordant_rows,
    find_ends,
    have_companions,
)
from mbsv.signatures.short.split_reads import long_gaps, split_reads
from mbsv.tables import (
    NONE,
    Allele,
    Depth,
    Flags,
    Integers,
    Region,
    Signal,
    as_junctions,
    place_keys,
)

MIN_REPEAT = 70
"""A shorter repeat lies well inside a read, so an aligner shows its changes as gaps or clips."""
_REPEAT_GAP = 50
"""Too little between two repeats for a read's end to be placed there with confidence."""


class TileScan(NamedTuple):
    depth: Depth
    ends: Ends
    assembled: FragmentSignatures
    aligned: FragmentSignatures
    """Junctions that come from the aligner, with no assembly."""
    sites: list[InsertionSite]
    flank_reads: FragmentSignatures
    """The reads of each site's two flanks in turn, whose junctions are not yet known."""
    mates: AnchoredMates
    repeats: Integers
    """Start and end, as place keys, of the repeats whose alleles were chosen here."""
    tallies: dict[str, int]


def scan_tile(
    library: Library, errors: ErrorModel, min_size: int, hidden_splits: bool, tile: Region
) -> TileScan:
    """Reads are fetched some way past the tile, so that a cluster on its edge is seen whole."""
    margin, repeats = 2 * reach(library.experiment), _repeats_in(library, tile)
    start, end = repeats.min(initial=tile.start) - margin, repeats.max(initial=tile.end) + margin
    batch = library.fetch(Region(tile.contig, int(start), int(end)), starting=True)
    pileup, genome = Pileup.of(batch, library.experiment), LocalReference(library)
    is_owned = _lie_in(tile, batch.start)

    discordant = discordant_rows(pileup)
    is_joined = have_companions(pileup, discordant)
    ends, tallies = find_ends(pileup, discordant, is_joined, is_owned)

    depth, experiment = tile_depth(batch, tile, library.number), library.experiment
    coverage = DepthModel(depth, library.number, experiment, LEAST_DISPERSION, library.reference)
    read = Region(tile.contig, batch.start.min(initial=tile.end), batch.end.max(initial=tile.start))
    search = RepeatSearch(pileup, genome, errors, min_size, coverage.levels(read))
    differences = differences_of(pileup, _worth_reading(pileup, repeats), genome)
    assemblies = Assembler(search, tile.contig, differences, hidden_splits).find(repeats)
    clipped = np.flatnonzero(pileup.is_placed & (batch.left_clip + batch.right_clip >= MIN_CLIP))
    listed, skipped = listed_alignments(batch, "SA", clipped)
    sites = _follow_flanks(assemblies, listed, search, tile)
    # A consensus knows better than one read where their clip leads.
    has_one_clip = np.minimum(batch.left_clip[listed.row], batch.right_clip[listed.row]) < MIN_CLIP
    listed = listed.take(~(has_one_clip & assemblies.explains(listed.row)))
    aligned = FragmentSignatures.concatenate(
        [split_reads(pileup, listed, min_size), long_gaps(pileup, differences, min_size)]
    )
    own = np.flatnonzero(
        _lie_in(tile, aligned.first.start) & ~assemblies.restates(aligned.junction)
    )
    kept = thinned(own, aligned.first.start[own] // pileup.reach, aligned.read_id[own], MAX_ENDS)
    tallies["split reads thinned from pile-ups"] = len(own) - len(kept)
    passed_over = _lie_in(tile, np.array(assemblies.passed_over, np.int64))
    tallies["lesser clusters of short reads, where many lie together"] = int(passed_over.sum())
    searched = np.array(assemblies.searched, np.int64).reshape(-1, 3)[:, 1:]
    return TileScan(
        depth=depth,
        ends=ends,
        assembled=_assembled(pileup, assemblies, tile),
        aligned=aligned.take(kept),
        sites=sites,
        flank_reads=_flank_reads(pileup, sites),
        mates=find_mates(pileup, discordant, is_joined, is_owned),
        repeats=place_keys(tile.contig, searched[_lie_in(tile, searched[:, 0])]),
        tallies=dict(Counter(tallies) + Counter(skipped) + Counter(batch.tallies)),
    )


def _lie_in(tile: Region, positions: Integers) -> Flags:
    return (positions >= tile.start) & (positions < tile.end)


def _repeats_in(library: Library, tile: Region) -> Integers:
    """The tandem repeats that touch the tile, joined where no read could anchor between them."""
    around = tile._replace(start=tile.start - MAX_REPEAT, end=tile.end + MAX_REPEAT)
    starts, ends = merge_intervals(tandem_repeats(library.reference, around), _REPEAT_GAP).T
    is_kept = (ends - starts >= MIN_REPEAT) & (ends - starts <= MAX_REPEAT)
    is_kept &= (starts < tile.end) & (ends > tile.start)
    return np.stack([starts[is_kept], ends[is_kept]], axis=1)


def _worth_reading(pileup: Pileup, repeats: Integers) -> Integers:
    """The records whose sequence may show a junction: clipped, gapped, or inexact in a repeat."""
    batch = pileup.batch
    is_odd = (batch.num_operations > 1) | (batch.edit_distance != 0)
    rows = np.flatnonzero(pileup.is_placed & is_odd & (batch.sequence_length > 0))
    starts, ends = repeats.T
    in_repeat = starts.searchsorted(batch.end[rows]) > ends.searchsorted(batch.start[rows])
    return rows.compress(in_repeat | (batch.num_operations[rows] > 1))


def _follow_flanks(
    assemblies: Assemblies, listed: Listed, search: RepeatSearch, tile: Region
) -> list[InsertionSite]:
    """Add the junctions of lone flanks, and give the tile's sites of paired ones."""
    pileup, genome, min_size = search.pileup, search.genome, search.min_size
    pointers = Pointers(pileup, listed)
    flanks = [followed(flank, pointers, genome, min_size) for flank in assemblies.flanks]
    restates = np.array([flank.distant is not None for flank in flanks], bool)
    restates[restates.copy()] = assemblies.restates(
        as_junctions([f.distant.join for f in flanks if f.distant])
    )
    pairs, single = face_to_face(list(compress(flanks, ~restates)))
    for flank in single:
        if flank.distant:
            assemblies.add(flank.distant.join, flank.rows, Signal.CLIP)
    own = (pair for pair in pairs if tile.start <= pair[0].position < tile.end)
    return [_site(*pair, search, assemblies.changed) for pair in own]


def _site(
    left: ClippedFlank, right: ClippedFlank, search: RepeatSearch, changed: list[Region]
) -> InsertionSite:
    place = Region(left.contig, *sorted((left.position, right.position)))
    sizes = possible_gains(search.pileup, place, search.errors_at(place))
    return InsertionSite(left, right, *sizes, any(a <= place.start <= b for _, a, b in changed))


def _flank_reads(pileup: Pileup, sites: list[InsertionSite]) -> FragmentSignatures:
    if not sites:
        return FragmentSignatures.empty()
    flanks = [flank.rows for site in sites for flank in (site.left, site.right)]
    rows = np.concatenate(flanks)
    unknown = repeated(as_junctions([Allele.linear(0, 0, 0)]), np.array([len(rows)]))
    return crossings(pileup.batch, rows, unknown, Signal.CLIP)


def _assembled(pileup: Pileup, assemblies: Assemblies, tile: Region) -> FragmentSignatures:
    """A repeat's junctions belong to the tile in which it starts, and others to their reads'."""
    if not assemblies.joins:
        return FragmentSignatures.empty()
    rows, counts = (
        np.concatenate(assemblies.rows),
        np.array([len(each) for each in assemblies.rows]),
    )
    repeat = np.repeat(assemblies.repeats, counts, axis=0)
    junctions = repeated(as_junctions(assemblies.joins), counts)
    signatures = crossings(pileup.batch, rows, junctions, np.repeat(assemblies.signals, counts))
    home = np.where(repeat[:, 0] == NONE, pileup.batch.start[rows], repeat[:, 0])
    return signatures.replace(repeat=repeat).take(_lie_in(tile, home))
