"""A tumour's depth, its purity and clones, and the copy number of its cells."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbsv.tables.columns import NONE, Floats, Integers, Table, column

MINOR_SHARES = np.linspace(0, 0.5, 26)
"""Of the reads at a heterozygous SNP, those that the rarer haplotype may give."""


class SnpCounts(Table):
    """Reads of the two alleles at heterozygous SNPs, in order. No read counts at two of them."""

    contig: Integers = column(np.int32)
    position: Integers = column(np.int64)
    counts: Floats = column(np.float32, width=2)
    phase_set: Integers = column(np.int64, default=NONE)
    """Within one, the first alleles lie on one haplotype."""


class DepthLevels(Table):
    """A tumour in intervals that no junction and no step in depth divides, in order."""

    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    ratio: Floats = column(np.float64)
    """Depth over the genome's mean, less the bias that the normal shares."""
    count: Floats = column(np.float64)
    """The independent fragments that a ratio of 1 would give; 0 where depth is not known."""
    dispersion: Floats = column(np.float64)
    germline: Integers = column(np.int16)
    """The copies that a normal cell has."""
    log_minor: Floats = column(np.float32, width=len(MINOR_SHARES), default=0.0)
    """The log likelihood of its SNPs at each of `MINOR_SHARES`, over that at the best."""


class CopyNumbers(Table):
    """Intervals of one copy number, in order. Nothing is known of what lies between them."""

    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    copies: Floats = column(np.float64)
    """The mean over the tumour's cells."""
    ratio: Floats = column(np.float64)
    minor: Floats = column(np.float64, default=np.nan)
    """The copies of the rarer haplotype, if SNPs tell."""


class Purities(Table):
    """The solutions that fit a tumour, from the likeliest down."""

    purity: Floats = column(np.float64)
    ploidy: Floats = column(np.float64)
    probability: Floats = column(np.float64)
    purity_range: Floats = column(np.float64, width=2)
    """Holds the purity 9 times in 10, if this solution is the right one."""


class Clones(Table):
    """Groups of somatic junctions that lie in one share of the tumour's cells."""

    cell_fraction: Floats = column(np.float64)
    num_junctions: Floats = column(np.float64)


class Mixture(NamedTuple):
    """A sample as so many tumour cells among normal ones. Any field may be an array."""

    purity: Floats | float
    ploidy: Floats | float
    normal_ploidy: int = 2

    @property
    def unit(self) -> Floats:
        """The depth of one copy in all of the tumour's cells, over the genome's mean depth."""
        mean = self.purity * self.ploidy + (1 - self.purity) * self.normal_ploidy
        return np.asarray(self.purity / mean)

    def ratio(self, copies: Floats | float, germline: Integers | int) -> Floats:
        """The depth where tumour cells and normal ones have so many copies."""
        return np.asarray(self.unit * (copies + germline * (1 / self.purity - 1)))

    def copies(self, ratio: Floats, germline: Integers | int) -> Floats:
        return np.asarray(ratio / self.unit - germline * (1 / self.purity - 1))

    def minor_share(self, copies: Floats | float, minor: Floats) -> Floats:
        return np.asarray(self.ratio(minor, 1) / self.ratio(copies, 2).clip(1e-9))


@dataclass(frozen=True, kw_only=True, eq=False)
class Composition:
    """What a tumour's sample is made of. With no solution, all of its cells count as the tumour."""

    mixture: Mixture
    solutions: Purities = field(default_factory=Purities.empty)
    clones: Clones = field(default_factory=Clones.empty)
    num_scattered: float = 0.0
    """Somatic junctions that belong to none of the clones."""
