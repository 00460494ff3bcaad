"""The first pass over a short-read library: every fragment that shows an adjacency."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, compress
from typing import Any

import numpy as np

from mbsv.candidates.assembly import insertions
from mbsv.candidates.assembly.insertions import InsertionSite
from mbsv.candidates.assembly.paralogues import are_mismapped, outside_repeats
from mbsv.candidates.assembly.tiles import TileScan, scan_tile
from mbsv.library.error_model import ErrorModel
from mbsv.library.library import Library
from mbsv.library.pileup import Pileup, reach
from mbsv.signatures.short import discordant
from mbsv.signatures.short.anchored_mates import MAX_MATES, AnchoredMates
from mbsv.signatures.short.build import (
    FragmentSignatures,
    as_evidence,
    once_each,
    repeated,
    showing,
)
from mbsv.signatures.short.split_reads import cross_origin
from mbsv.tables import Allele, Depth, Evidence, Integers, Leads, Region, as_junctions, place_keys
from mbsv.tables.sets import is_among
from mbsv.workers import Workers
from mbsv.workers.tuning import release_memory


def scan_tiles(
    library: Library, workers: Workers, tiles: Sequence[Region], min_size: int, hidden_splits: bool
) -> dict[Region, TileScan]:
    """Without `hidden_splits`, only clipped reads are assembled."""
    scan_one = partial(scan_tile, library, ErrorModel.of(library), min_size, hidden_splits)
    scans = workers.map(scan_one, tiles, f"Scanning {library.experiment.label}")
    return dict(zip(tiles, scans, strict=True))


def missing_reads(
    library: Library, workers: Workers, scans: Iterable[TileScan], read_ids: Integers
) -> list[Region]:
    """Where the mates of these fragments start, and those that insertions are assembled from.

    The aligner scatters them over the copies of a repeat, too thinly to make a signature at any.
    """
    longest, label = reach(library.experiment), f"Finding mates in {library.experiment.label}"
    starts, around = list[tuple[int, int]](), list[Region]()
    for each in scans:
        mates = each.ends.place.take((each.ends.rank == 2) & is_among(each.ends.read_id, read_ids))
        starts += zip(mates.contig.tolist(), mates.start.tolist(), strict=True)
        flanks = (site.left for site in each.sites)
        around += [Region(f.contig, f.position - longest, f.position + longest) for f in flanks]
    starts += chain.from_iterable(workers.map(partial(_mate_starts, library), around, label))
    return [Region(contig, start, start + 1) for contig, start in starts]


def gather(
    library: Library, workers: Workers, min_size: int, scans: Iterable[TileScan]
) -> Evidence:
    experiment = library.experiment
    # Each part is let go as soon as it is used, or a genome's would not fit in memory.
    parts = _by_field(list(scans))
    if not parts["depth"]:
        return library.evidence()
    tallies = sum(map(Counter, parts["tallies"]), Counter[str]())
    leads = _leads(chain.from_iterable(parts["sites"]))
    inserted, flanks, unjoined = _insertions(library, workers, parts, min_size, tallies)
    repeats = np.concatenate(parts.pop("repeats"))
    ends = discordant.Ends.concatenate(parts.pop("ends"))
    tallies["short reads with more placements than are kept"] = discordant.num_overplaced(ends)
    paired = discordant.pair_up(ends, experiment)
    del ends
    aligned = [
        outside_repeats(each, repeats) for each in chain(parts.pop("aligned"), paired) if len(each)
    ]
    num_inserted = len(inserted)
    release_memory()
    signatures = FragmentSignatures.concatenate(
        [inserted, *parts.pop("assembled"), unjoined, *aligned]
    )
    del inserted, unjoined, aligned
    release_memory()
    is_insertion = np.arange(len(signatures)) < num_inserted
    is_kept = ~are_mismapped(signatures, is_insertion, repeats, flanks, experiment)
    is_kept &= ~cross_origin(signatures, library.contigs.lengths, reach(experiment))
    signatures = signatures.take(once_each(signatures, np.flatnonzero(is_kept)))
    release_memory()
    return replace(
        as_evidence(library, signatures),
        leads=leads,
        depth=Depth.concatenate(parts["depth"]),
        tallies=dict(+tallies),
    )


def _mate_starts(library: Library, region: Region) -> list[tuple[int, int]]:
    batch = library.fetch(region, starting=True)
    rows = discordant.discordant_rows(Pileup.of(batch, library.experiment))[:MAX_MATES]
    return list(zip(batch.mate_contig[rows].tolist(), batch.mate_start[rows].tolist(), strict=True))


def _leads(sites: Iterable[InsertionSite]) -> Leads:
    ends = [
        (flank.contig, flank.position, *flank.far_end[:2])
        for site in sites
        for flank in (site.left, site.right)
        if flank.far_end and flank.is_unique
    ]
    columns = np.array(ends, np.int64).reshape(-1, 4).T
    return Leads(place=place_keys(*columns[:2]), target=place_keys(*columns[2:]))


def _by_field(scans: list[TileScan]) -> dict[str, list[Any]]:
    return {name: [getattr(each, name) for each in scans] for name in TileScan._fields}


def _insertions(
    library: Library,
    workers: Workers,
    parts: dict[str, list[Any]],
    min_size: int,
    tallies: Counter[str],
) -> tuple[FragmentSignatures, Integers, FragmentSignatures]:
    """The reads of the insertions; the places of their left and right flanks; and the reads of
    other sites that lead far away."""
    sites = insertions.without_reciprocal(list(chain.from_iterable(parts.pop("sites"))))
    joins = insertions.assemble(
        library, workers, sites, AnchoredMates.concatenate(parts.pop("mates")), min_size, tallies
    )
    flanks = [flank for site in sites for flank in (site.left, site.right)]
    reads = FragmentSignatures.concatenate(parts.pop("flank_reads"))
    counts = np.array([len(flank.rows) for flank in flanks], np.int64)

    def crossing(by_flank: list[Allele | None]) -> FragmentSignatures:
        is_known = np.array([join is not None for join in by_flank], bool)
        junctions = repeated(as_junctions([join for join in by_flank if join]), counts[is_known])
        return showing(reads.take(np.repeat(is_known, counts)), junctions)

    inserted = [join for join in joins for _ in range(2)]
    distant = [
        flank.distant.join if flank.distant and not join else None
        for flank, join in zip(flanks, inserted, strict=True)
    ]
    joined = list(compress(flanks, inserted))
    places = place_keys([f.contig for f in joined], [f.position for f in joined])
    return crossing(inserted), places.reshape(-1, 2).T, crossing(distant)
