"""The places at which a library's long reads meet some loci, and the fetching of those reads."""

from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, groupby
from typing import NamedTuple, Self

import numpy as np

from mbsv.genome.intervals import overlapping_runs
from mbsv.library.library import Library
from mbsv.likelihoods.long.keys import Proposals, flank_keys
from mbsv.likelihoods.long.spanning_reads import Visit
from mbsv.likelihoods.long.windows import LocusWindow, windows_of
from mbsv.signatures.long.cigar import CigarIndex
from mbsv.tables import Candidates, Flags, Integers, Region

_SKIPPED_IN_READS = 8
"""Loci further apart than this many read lengths are fetched apart."""


class Reading(NamedTuple):
    """All the reads that overlap some regions."""

    regions: list[Region]
    cigars: CigarIndex

    def held(self, visits: Sequence[Visit]) -> list[Visit]:
        """The visits whose reads are all here."""
        contig, start, end = np.array([each.region for each in visits]).reshape(-1, 3).T[:, :, None]
        own, low, high = np.array(self.regions).T
        return list(compress(visits, ((own == contig) & (low <= start) & (end <= high)).any(1)))


class LociToRead(NamedTuple):
    """Loci with all that reading them needs, apart from the rest of the genome."""

    candidates: Candidates
    read_ids: Integers
    """As `own_read_ids` gives them."""
    proposals: Proposals
    keys: Integers
    """As `flank_keys` gives them."""

    @classmethod
    def of(cls, library: Library, candidates: Candidates, read_ids: Integers) -> Self:
        proposals = Proposals.of(candidates, read_ids)
        return cls(candidates, read_ids, proposals, flank_keys(library, candidates, proposals))

    def visits(self, is_wanted: Flags | None = None) -> list[Visit]:
        """In order. `is_wanted` is by locus and flank."""
        visits = (visit for window in windows_of(self.candidates) for visit in Visit.to(window))
        if is_wanted is not None:
            visits = (each for each in visits if is_wanted[each.window.locus, each.sides[0]])
        return sorted(visits, key=lambda visit: visit.region)

    def keys_of(self, visits: Sequence[Visit]) -> tuple[Integers, Integers]:
        """Those of the visits' flanks, and where each visit's first is among them."""
        places = [(each.window.locus, side) for each in visits for side in each.sides]
        counts = np.array([len(each.sides) for each in visits], int)
        return self.keys[*np.array(places, int).reshape(-1, 2).T], counts.cumsum() - counts

    def tasks(self, library: Library, known: Sequence[Integers]) -> list["ReadTask"]:
        """The flanks whose keys are not `known`, tile by tile."""
        is_wanted = ~np.isin(self.keys, np.concatenate([np.empty(0, np.uint64), *known]))
        junction, rows = self.candidates.alleles.junction, self.candidates.allele_offsets[:-1]
        locus, side = np.nonzero(is_wanted)
        ends = np.array([(junction.contig_x, junction.x), (junction.contig_y, junction.y)])
        places = ends[side, :, rows[locus]]
        order = np.lexsort(places.T[::-1])
        origins = [tile[:2] for tile in library.tiles]
        tiles = [(contig, bisect(origins, (contig, at))) for contig, at in places.tolist()]
        tasks = []
        for _, group in groupby(order.tolist(), tiles.__getitem__):
            own = list(group)
            loci, number = np.unique(locus[own], return_inverse=True)
            is_own = np.zeros((len(loci), 2), bool)
            is_own[number, side[own]] = True
            tasks.append(ReadTask.of(self.candidates.take(loci)[0], self.read_ids, is_own))
        return tasks


class ReadTask(NamedTuple):
    """One task's loci, with their signatures numbered anew, and the flanks that it is to read."""

    candidates: Candidates
    read_ids: Integers
    is_wanted: Flags

    @classmethod
    def of(cls, candidates: Candidates, read_ids: Integers, is_wanted: Flags) -> Self:
        members = candidates.alleles.signatures
        used, numbers = np.unique(members.values, return_inverse=True)
        alleles = candidates.alleles.replace(signatures=members.with_values(numbers))
        return cls(Candidates(loci=candidates.loci, alleles=alleles), read_ids[used], is_wanted)


def read_at(
    library: Library, visits: Sequence[Visit], padding: Callable[[LocusWindow], int] = lambda _: 0
) -> Iterator[tuple[list[Visit], Reading]]:
    """Neighbouring visits with their reads, for visits in order along one contig."""
    starts, ends = np.array([each.region[1:] for each in visits], np.int64).reshape(-1, 2).T
    runs = overlapping_runs(starts, ends + int(_SKIPPED_IN_READS * library.experiment.read_length))
    for run in range(len(runs)):
        group = [visits[number] for number in runs[run]]
        regions = [
            Region(contig, max(0, start - padding(window)), end + padding(window))
            for (contig, start, end), window, _ in group
        ]
        yield group, Reading(regions, CigarIndex(library.fetch_at(regions)))
