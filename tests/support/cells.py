"""Exact long reads of cells among which each deletion has a share of the haplotypes.

write_cells(tmp_path / "tumour.bam", {site(0): 0.2, site(1): 0.5}, depth=60)
"""

import numpy as np

from mbsv.io.batch import REVERSE
from support.bams import read, write_bam

READ_LENGTH, SIZE, SPACING = 2000, 100, 3000


def site(number):
    return (number + 1) * SPACING


def write_cells(path, fractions, *, depth, num_sites=None, seed=0, may_show=None, tags=None):
    """`may_show` and `tags` are functions of a read's strand and haplotype, each 0 or 1."""
    rng = np.random.default_rng(seed)
    length = site(num_sites or len(fractions))
    reads = []
    for number in range(length * depth // READ_LENGTH):
        start, (strand, haplotype) = (
            rng.integers(length - READ_LENGTH - SIZE),
            rng.integers(2, size=2),
        )
        before, cigar = -start % SPACING, f"{READ_LENGTH}M"
        is_allowed = may_show is None or may_show(strand, haplotype)
        if (
            rng.random() < fractions.get(start + before, 0) * is_allowed
            and 0 < before < READ_LENGTH
        ):
            cigar = f"{before}M{SIZE}D{READ_LENGTH - before}M"
        more = {"NM": SIZE * ("D" in cigar) + 2} | (tags(strand, haplotype) if tags else {})
        name = f"{path.stem}{number}"
        reads.append(
            read(name, int(start), cigar, flag=int(strand) * REVERSE, sequence="*", **more)
        )
    return write_bam(path, reads, {"chr1": length})


def by_site(analysis):
    return analysis.calls.set_index("start")
