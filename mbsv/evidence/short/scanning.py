"""The first pass over a short-read library: every fragment that shows an adjacency."""

from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import chain, compress
from typing import Any

import numpy as np

from mbsv.evidence.library import Library
from mbsv.evidence.short import discordant, insertions
from mbsv.evidence.short.background import Background
from mbsv.evidence.short.echoes import are_echoes, outside_repeats
from mbsv.evidence.short.harvest import Harvest, harvest
from mbsv.evidence.short.insertions import InsertionSite
from mbsv.evidence.short.realign import Join, as_junctions
from mbsv.evidence.short.sightings import (
    Sightings,
    as_evidence,
    once_each,
    repeated,
    showing,
)
from mbsv.evidence.short.splits import cross_origin
from mbsv.evidence.short.strays import Strays
from mbsv.evidence.short.survey import reach
from mbsv.tables import Depth, Evidence, Integers, place_keys
from mbsv.workers import Workers
from mbsv.workers.tuning import release_memory


def scan(
    library: Library, workers: Workers, *, min_size: int, hidden_splits: bool = True
) -> Evidence:
    """Without `hidden_splits`, only clipped reads are assembled."""
    experiment, label = library.experiment, library.experiment.label
    if not library.tiles:
        return library.evidence()
    scan_tile = partial(harvest, library, Background.of(library), min_size, hidden_splits)
    # Each part is let go as soon as it is used, or a genome's would not fit in memory.
    parts = _by_field(workers.map(scan_tile, library.tiles, label=f"Scanning {label}"))
    inserted, flanks, unjoined = _insertions(library, workers, parts, min_size)
    repeats = np.concatenate(parts.pop("repeats"))
    paired = discordant.pair_up(discordant.Ends.concatenate(parts.pop("ends")), experiment)
    aligned = [outside_repeats(each, repeats) for each in chain(parts.pop("aligned"), paired)]
    num_inserted = len(inserted)
    release_memory()
    sightings = Sightings.concatenate([inserted, *parts.pop("assembled"), unjoined, *aligned])
    del inserted, unjoined, aligned
    release_memory()
    is_insertion = np.arange(len(sightings)) < num_inserted
    is_kept = ~are_echoes(sightings, is_insertion, repeats, flanks, experiment)
    is_kept &= ~cross_origin(sightings, library.contigs.lengths, reach(experiment))
    sightings = sightings.take(once_each(sightings, np.flatnonzero(is_kept)))
    release_memory()
    return replace(
        as_evidence(library, sightings),
        depth=Depth.concatenate(parts["depth"]),
        tallies=dict(sum(map(Counter, parts["tallies"]), Counter())),
    )


def _by_field(harvests: list[Harvest]) -> dict[str, list[Any]]:
    return {name: [getattr(each, name) for each in harvests] for name in Harvest._fields}


def _insertions(
    library: Library, workers: Workers, parts: dict[str, list[Any]], min_size: int
) -> tuple[Sightings, Integers, Sightings]:
    """The reads of the insertions; the places of their left and right flanks; and the reads of
    other sites that lead far away."""
    sites: list[InsertionSite] = list(chain.from_iterable(parts.pop("sites")))
    joins = insertions.assemble(
        library, workers, sites, Strays.concatenate(parts.pop("strays")), min_size
    )
    flanks = [flank for site in sites for flank in (site.left, site.right)]
    reads = Sightings.concatenate(parts.pop("flank_reads"))
    counts = np.array([len(flank.rows) for flank in flanks], np.int64)

    def crossing(told: list[Join | None]) -> Sightings:
        is_told = np.array([join is not None for join in told], bool)
        junctions = repeated(as_junctions([join for join in told if join]), counts[is_told])
        return showing(reads.take(np.repeat(is_told, counts)), junctions)

    inserted = [join for join in joins for _ in range(2)]
    distant = [
        flank.distant.join if flank.distant and not join else None
        for flank, join in zip(flanks, inserted, strict=True)
    ]
    joined = list(compress(flanks, inserted))
    places = place_keys([f.contig for f in joined], [f.position for f in joined])
    return crossing(inserted), places.reshape(-1, 2).T, crossing(distant)
