"""One experiment's depth around a locus, in copies."""

from dataclasses import dataclass

import numpy as np

from mbsv.io.reference import Reference
from mbsv.likelihoods.complex.nulls import NullModel, fragments_per_depth, mappable_depth
from mbsv.tables import DEPTH_BIN, Depth, Experiment, Floats, Region

BASELINE_FLANK = 50_000
"""On each side: long enough that no one neighbouring variant moves its median."""
BASELINE_ERRORS = 2.0
MAX_MEASURED = 100_000
"""The middle of a longer block tells its copy number."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Coverage:
    """Depth by bin, which is NaN in gaps and where mappability is low."""

    experiment: Experiment
    null: NullModel
    region: Region
    bins: Floats
    copy_depth: float
    """The depth that one copy gives here."""

    @classmethod
    def around(
        cls,
        region: Region,
        ploidy: int,
        depth: Depth,
        number: int,
        experiment: Experiment,
        null: NullModel,
    ) -> "Coverage":
        contig, start, end = region
        start -= start % DEPTH_BIN
        flanked = Region(contig, max(0, start - BASELINE_FLANK), end + BASELINE_FLANK)
        bins = mappable_depth(depth, number, flanked)
        first, last = (start - flanked.start) // DEPTH_BIN, -((flanked.start - end) // DEPTH_BIN)
        baseline = _baseline(np.concatenate([bins[:first], bins[last:]]), experiment, null.depth)
        return cls(
            experiment=experiment,
            null=null,
            region=Region(contig, start, end),
            bins=bins[first:last],
            copy_depth=baseline / ploidy,
        )

    @property
    def pair_rate(self) -> float:
        """Read pairs that start at each base of one copy."""
        return self.copy_depth / (2 * self.experiment.read_length)

    def inside(self, start: int, end: int, reference: Reference | None) -> tuple[int, Floats]:
        """Where the bins that lie wholly in an interval begin, and their depth."""
        excess = max(0, end - start - MAX_MEASURED) // 2
        first = max(0, -((self.region.start - start - excess) // DEPTH_BIN))
        bins = self.bins[first : max(first, (end - excess - self.region.start) // DEPTH_BIN)]
        start = self.region.start + first * DEPTH_BIN
        if reference is not None and (bins == 0).any():
            bases = reference.fetch(
                Region(self.region.contig, start, start + len(bins) * DEPTH_BIN)
            )
            is_gap = np.frombuffer(bases, np.uint8).reshape(-1, DEPTH_BIN) == ord("N")
            bins = np.where(is_gap.any(axis=1), np.nan, bins)
        return start, bins

    def measure(self, start: int, end: int, reference: Reference | None) -> tuple[float, int]:
        """An interval's mean depth, and the bases that this rests on."""
        bins = self.inside(start, end, reference)[1]
        known = bins[np.isfinite(bins)]
        return (float(known.mean()), len(known) * DEPTH_BIN) if len(known) else (0.0, 0)


def _baseline(flanks: Floats, experiment: Experiment, usual: float) -> float:
    """The library's depth, unless the flanks clearly differ: a sex chromosome, or a tumour's."""
    covered = flanks[flanks > 0]
    if not len(covered):
        return max(usual, 1.0)
    local = float(np.median(covered))
    count = local * fragments_per_depth(experiment, len(covered) * DEPTH_BIN)
    is_usual = abs(local - usual) <= BASELINE_ERRORS * local / np.sqrt(count)
    return usual if is_usual and usual > 0 else local
