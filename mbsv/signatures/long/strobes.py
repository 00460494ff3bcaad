"""Strobes: runs of consecutive subreads, which are named NAME/1, NAME/2 and so on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mbsv.signatures.limits import SOURCE_REACH, are_farther
from mbsv.signatures.long.chain_kernels import MAX_CHAINS
from mbsv.signatures.long.chains import ReadChains, Steps
from mbsv.signatures.long.segments import AlignedSegments, LongReads
from mbsv.tables import Evidence, Flags, Integers, Ragged, offsets_of, place_keys

_LEAST_MEASURING = 3
"""Strobes that show a gain at one place. Two may do so by the spread of their advances."""


@dataclass(frozen=True)
class Strobes:
    reads: LongReads
    names: list[bytes]
    subreads: Ragged
    """Each strobe's reads, in order."""

    @classmethod
    def of(cls, reads: LongReads) -> Self:
        parts = (reads.name[row].tobytes().rpartition(b"/") for row in range(len(reads)))
        numbered = [(name, int(n), row) for row, (name, _, n) in enumerate(parts) if n.isdigit()]
        names, runs, last = [], list[list[int]](), None
        for name, number, row in sorted(numbered):
            if (name, number - 1) != last:
                names.append(name)
                runs.append([])
            runs[-1].append(row)
            last = name, number
        return cls(reads, names, Ragged.from_rows(runs))

    def as_reads(self) -> LongReads:
        firsts = self.reads.take(self.subreads.values[self.subreads.offsets[:-1]])
        length = self.subreads.reduce(np.add, self.reads.length)
        return firsts.replace(name=self.names, length=length)

    def end_to_end(self, segments: AlignedSegments) -> AlignedSegments:
        """Segments with their offsets along the strobe, as if no advance lay between subreads."""
        before = offsets_of(self.reads.length[self.subreads.values])
        shift = np.zeros(len(self.reads), np.int64)
        shift[self.subreads.values] = (
            before[:-1] - before[self.subreads.offsets[self.subreads.owners]]
        )
        shift = shift[segments.read]
        return segments.replace(
            read_start=segments.read_start + shift, read_end=segments.read_end + shift
        )

    def join(self, chains: ReadChains, steps: Steps) -> tuple[ReadChains, Steps, Flags]:
        """From subreads' chains and steps: those of strobes, and which steps are advances."""
        strobe, choices = self._choices(chains)
        parts = chains.segments.take(choices.values)
        joined = ReadChains(
            read=strobe, segments=Ragged(parts.values, parts.offsets[choices.offsets])
        )
        entries, exits = parts.values[parts.offsets[:-1]], parts.values[parts.offsets[1:] - 1]
        within = Ragged.grouping(steps.chain, len(chains)).take(choices.values)
        later = np.flatnonzero(np.diff(choices.owners) == 0) + 1
        columns = np.hstack(
            (
                (
                    choices.owners[within.owners],
                    steps.first[within.values],
                    steps.second[within.values],
                ),
                (choices.owners[later], exits[later - 1], entries[later]),
            )
        )
        order = np.argsort(columns[0], kind="stable")
        return joined, Steps(*columns[:, order]), order >= len(within.values)

    def _choices(self, chains: ReadChains) -> tuple[Integers, Ragged]:
        """The first few ways to give each subread of a strobe a chain: their strobes and chains."""
        counts = np.bincount(chains.read, minlength=len(self.reads))
        ways = self.subreads.reduce(np.multiply, counts.astype(float)).clip(max=MAX_CHAINS)
        strobe = np.arange(len(ways)).repeat(ways.astype(np.int64))
        rest = np.arange(len(strobe)) - np.searchsorted(strobe, strobe)
        reads = self.subreads.take(strobe)
        chosen = offsets_of(counts)[reads.values]
        # A way's number has a digit for each subread, of which the last changes fastest.
        for back in range(1, reads.lengths.max(initial=0) + 1):
            way = np.flatnonzero(reads.lengths >= back)
            at = reads.offsets[way + 1] - back
            rest[way], digit = np.divmod(rest[way], counts[reads.values[at]])
            chosen[at] += digit
        return strobe, reads.with_values(chosen)


def without_inserted_subreads(evidence: Evidence) -> Evidence:
    """Less the mappings that leap far from a place where other strobes measure a gain.

    A subread that lies in a new copy of a mobile element is aligned to an old one, anywhere.
    """
    junction, region = evidence.signatures.junction, evidence.signatures.region
    is_far = are_farther(junction, SOURCE_REACH)
    is_gain = junction.is_linear & (junction.size < 0) & ~is_far & evidence.in_best_mapping
    between = np.sort(place_keys(region.contig_x, (region.x_min, region.y_max))[:, is_gain], 0)
    starts, ends = np.sort(between, 1)
    is_beside = np.zeros(len(is_far), bool)
    for contig, *limits in (
        (region.contig_x, region.x_min, region.x_max),
        (region.contig_y, region.y_min, region.y_max),
    ):
        low, high = place_keys(contig, limits)
        is_beside |= starts.searchsorted(high, "right") - ends.searchsorted(low) >= _LEAST_MEASURING
    return evidence.without_signatures(is_far & is_beside)
