"""Every sign of a breakpoint at a locus, brought together as the cuts between its blocks."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mbsv.candidates.complex.adjacencies import LEAST_UNIQUE, Adjacency
from mbsv.depth.model import MAX_MEASURED, DepthModel
from mbsv.genome.tandem_repeats import tandem_repeats
from mbsv.io.reference import Reference
from mbsv.likelihoods.complex.cuts import STEP_SLACK, add_cuts, depth_step
from mbsv.likelihoods.complex.mates import Mates
from mbsv.likelihoods.complex.paths import ReadPaths
from mbsv.signatures.limits import END_SLACK
from mbsv.tables import DEPTH_BIN, Integers, Region

WINDOW_EDGE = 1000
"""A breakpoint needs this much of the window beyond it for its reads to be seen whole."""
EXACT = 10
"""A call that is placed this closely sets its cuts before the reads add theirs."""
MIN_LONG_READS, MIN_SHORT_READS = 2, 3
BREAKPOINT_SHARE = 0.2
"""Of one copy's depth: the reads that it takes to make a cut."""


class LibraryView(NamedTuple):
    """One experiment's reads and depth at a locus."""

    reads: ReadPaths | Mates
    model: DepthModel
    copy_depth: float
    """The depth that one copy gives here."""

    @property
    def pair_rate(self) -> float:
        """Read pairs that start at each base of one copy."""
        return self.copy_depth / (2 * self.model.experiment.read_length)

    @property
    def min_reads(self) -> int:
        least = MIN_LONG_READS if isinstance(self.reads, ReadPaths) else MIN_SHORT_READS
        return max(least, round(BREAKPOINT_SHARE * self.copy_depth))


def exact_cuts(group: Sequence[Adjacency]) -> list[int]:
    exact = (c for c in group if c.is_solid and c.allele.slack <= EXACT and not c.source)
    ordered = sorted(exact, key=lambda call: call.allele.slack)
    return add_cuts([], [end for call in ordered for end in call.breakpoints])


def find_cuts(
    group: Sequence[Adjacency],
    views: Sequence[LibraryView],
    windows: Sequence[Region],
    claimed: Integers,
    reference: Reference | None,
) -> list[int]:
    """From the most exact signs to the least: calls, clips, long reads, pairs and depth.

    `claimed` holds the intervals in which other calls explain the broken reads.
    """
    paired = [(view.reads, view) for view in views if isinstance(view.reads, Mates)]
    claimed = unreadable = claimed + np.array([-END_SLACK, END_SLACK])
    if paired:  # Short reads are clipped and misplaced all over a long repeat.
        repeats = np.vstack([tandem_repeats(reference, window) for window in windows])
        unreadable = np.vstack([claimed, repeats[np.diff(repeats)[:, 0] >= LEAST_UNIQUE]])
    solid = sorted((call for call in group if call.is_solid), key=lambda call: call.allele.slack)
    cuts = exact_cuts(group)
    for mates, view in paired:
        cuts = add_cuts(
            cuts, _usable(mates.breakpoints(view.min_reads), windows, unreadable), END_SLACK
        )
    for view in views:
        if isinstance(view.reads, ReadPaths):
            cuts = add_cuts(cuts, _usable(view.reads.breakpoints(view.min_reads), windows, claimed))
    for call in solid:
        cuts = add_cuts(cuts, call.breakpoints, END_SLACK + call.allele.slack)
    for mates, view in paired:
        unplaced = mates.unplaced_breakpoints(cuts, view.min_reads)
        cuts = add_cuts(cuts, _usable(unplaced, windows, unreadable), END_SLACK)
    for _, view in paired:  # Long reads' depth changes too slowly to place a breakpoint.
        steps = _depth_steps(view, cuts, windows)
        cuts = add_cuts(cuts, _usable(steps, windows, unreadable), STEP_SLACK)
    return cuts


def _usable(positions: Iterable[int], windows: Sequence[Region], masked: Integers) -> list[int]:
    return [
        position
        for position in positions
        if any(w.start + WINDOW_EDGE <= position <= w.end - WINDOW_EDGE for w in windows)
        and not ((masked[:, 0] <= position) & (position <= masked[:, 1])).any()
    ]


def _depth_steps(view: LibraryView, cuts: Sequence[int], windows: Sequence[Region]) -> list[int]:
    steps, rate = [], view.pair_rate * DEPTH_BIN
    for low, high in pairwise([windows[0].start, *cuts, windows[-1].end]):
        if high - low <= MAX_MEASURED:
            start, bins = view.model.inside(Region(windows[0].contig, low, high))
            step = depth_step(bins / view.copy_depth, rate, view.model.dispersion)
            steps += [] if step is None else [start + step * DEPTH_BIN]
    return steps
