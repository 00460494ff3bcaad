"""The first pass over a short-read library: every fragment that shows an adjacency."""

from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from mbsv.evidence.library import Library
from mbsv.evidence.short import discordant, insertions
from mbsv.evidence.short.background import Background
from mbsv.evidence.short.echoes import without_echoes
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
from mbsv.tables import Depth, Evidence
from mbsv.workers import Workers


def scan(
    library: Library, workers: Workers, *, min_size: int, hidden_splits: bool = True
) -> Evidence:
    """Without `hidden_splits`, only clipped reads are assembled."""
    experiment, label = library.experiment, library.experiment.label
    if not library.tiles:
        return library.evidence()
    scan_tile = partial(harvest, library, Background.of(library), min_size, hidden_splits)
    harvests = workers.map(scan_tile, library.tiles, label=f"Scanning {label}")
    paired = discordant.pair_up(discordant.Ends.concatenate([h.ends for h in harvests]), experiment)
    aligned = Sightings.concatenate([*(h.aligned for h in harvests), paired])
    inserted, sites, unjoined = _insertions(library, workers, harvests, min_size)
    assembled = Sightings.concatenate([*(h.assembled for h in harvests), unjoined])
    repeats = np.concatenate([h.repeats for h in harvests])
    others = without_echoes(assembled, aligned, repeats, sites, experiment)
    sightings = Sightings.concatenate([inserted, others])
    is_kept = once_each(sightings)
    is_kept &= ~cross_origin(sightings, library.contigs.lengths, reach(experiment))
    return replace(
        as_evidence(library, sightings, np.flatnonzero(is_kept)),
        depth=Depth.concatenate([h.depth for h in harvests]),
        tallies=dict(sum((Counter(h.tallies) for h in harvests), Counter())),
    )


def _insertions(
    library: Library, workers: Workers, harvests: list[Harvest], min_size: int
) -> tuple[Sightings, list[InsertionSite], Sightings]:
    """The reads of the insertions, their sites, and the reads of other sites that lead far away."""
    strays = Strays.concatenate([h.strays for h in harvests])
    sites = [site for h in harvests for site in h.sites]
    joins = insertions.assemble(library, workers, sites, strays, min_size)
    flanks = [flank for site in sites for flank in (site.left, site.right)]
    reads = Sightings.concatenate([h.flank_reads for h in harvests])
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
    return crossing(inserted), list(compress(sites, joins)), crossing(distant)
