"""Clipped consensuses that the reference nearby does not explain, and where their tails lead."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from mbsv.evidence.depth import CONFIDENT_MAPQ
from mbsv.evidence.short.consensus import Consensus
from mbsv.evidence.short.genome import Genome
from mbsv.evidence.short.haplotypes import Stretch
from mbsv.evidence.short.mate_kernels import Layout
from mbsv.evidence.short.realign import Split, Target
from mbsv.evidence.short.rows import is_among
from mbsv.evidence.short.survey import Survey
from mbsv.io.batch import MATE_REVERSE, REVERSE
from mbsv.io.tags import Listed
from mbsv.tables import Integers

MIN_SCORE = 14.0
"""Nats that a junction must gain outside a repeat: a clip of a dozen bases, all matched."""
MAX_TARGET_DUPLICATION = 60
"""How far the two flanks of an insertion may overlap. Mobile elements repeat 2 to 20 bases."""
MAX_TARGET_DELETION = 30
NEARBY = 100_000
"""A junction this near is more likely part of a local rearrangement than of a mobile element."""
_MAX_RANGES = 2


class Flank(NamedTuple):
    contig: int
    position: int
    faces_right: bool
    """True for a right-clipped consensus, the left flank of whatever follows."""
    consensus: Consensus
    rows: Integers
    """Its reads."""
    distant: Split | None = None
    is_unique: bool = False
    """Whether the aligner, too, was sure of the tail's place."""
    leads_nearby: bool = False
    """Whether its mates gather at one place within `NEARBY`."""

    def is_near(self, contig: int, position: int) -> bool:
        return contig == self.contig and abs(position - self.position) < NEARBY

    @property
    def far_end(self) -> tuple[int, int, bool] | None:
        if self.distant is None:
            return None
        return self.distant.after if self.faces_right else self.distant.before


def followed(flank: Flank, survey: Survey, listed: Listed, genome: Genome, min_size: int) -> Flank:
    """With the junction to a distant place, if its tail aligns where its reads or mates point."""
    start = flank.position - flank.consensus.anchor - MAX_TARGET_DELETION
    end = start + len(flank.consensus.letters) + 2 * MAX_TARGET_DELETION
    own = np.flatnonzero(is_among(listed.row, np.sort(flank.rows)))
    for distant, votes in _opposite_ranges(flank, survey, listed, own):
        if 2 * votes >= len(flank.rows) and flank.is_near(distant.contig, distant.start):
            flank = flank._replace(leads_nearby=True)
        target = Target(genome, Stretch(flank.contig, start, end), distant)
        for split in target.splits(flank.consensus, min_size):
            near = split.before if flank.faces_right else split.after
            is_ours = near[0] == flank.contig and start <= near[1] <= end
            is_small = split.join.is_linear and abs(split.join.size) < min_size
            if split.is_clean and split.score >= MIN_SCORE and is_ours and not is_small:
                is_unique = bool((listed.mapq[own] >= CONFIDENT_MAPQ).any())
                return flank._replace(distant=split, is_unique=is_unique)
    return flank


def _opposite_ranges(
    flank: Flank, survey: Survey, listed: Listed, own: Integers
) -> list[tuple[Stretch, int]]:
    """Where the other breakpoint should be, by supplementary alignments and discordant mates."""
    batch, reach = survey.batch, survey.reach
    start = flank.position - reach * flank.faces_right
    rows = survey.near(start, start + reach)
    layout = survey.layout[rows]
    is_astray = (layout > Layout.SHORT) & (layout < Layout.MATE_UNMAPPED)
    rows = rows[is_astray & (survey.faces_right[rows] == flank.faces_right)]
    flag = batch.flag[rows]
    contig = np.concatenate([listed.contig[own], batch.mate_contig[rows]])
    position = np.concatenate([listed.start[own], batch.mate_start[rows]])
    reverse = np.concatenate(
        [
            listed.reverse[own] != (batch.flag[listed.row[own]] & REVERSE != 0),
            (flag & REVERSE != 0) == (flag & MATE_REVERSE != 0),
        ]
    )
    votes = Counter(
        zip(contig.tolist(), (position // reach).tolist(), reverse.tolist(), strict=True)
    )
    return [
        (
            Stretch(contig, (number - 1) * reach, (number + 2) * reach + survey.longest, reverse),
            count,
        )
        for (contig, number, reverse), count in votes.most_common(_MAX_RANGES)
        if count > 1
    ]


def face_to_face(flanks: list[Flank]) -> tuple[list[tuple[Flank, Flank]], list[Flank]]:
    """The flanks that face each other across a possible insertion, and those left over."""
    order = sorted(range(len(flanks)), key=lambda i: -len(flanks[i].rows))
    positions = np.array([flanks[i].position for i in order])
    is_free = np.array([not flanks[i].faces_right for i in order])
    pairs, single = [], []
    for left in (flanks[i] for i in order if flanks[i].faces_right):
        overlap = left.position - positions
        fits = is_free & (overlap >= -MAX_TARGET_DELETION) & (overlap <= MAX_TARGET_DUPLICATION)
        if fits.any():
            is_free[fits.argmax()] = False
            pairs.append((left, flanks[order[fits.argmax()]]))
        else:
            single.append(left)
    return pairs, single + [flanks[order[i]] for i in np.flatnonzero(is_free)]
