"""GC content."""

import numpy as np

from mbsv.io.vcf_records import Bases
from mbsv.tables import DEPTH_BIN, Floats, Region


def gc_content(bases: bytes) -> float:
    """Among the bases that are known; NaN if none is."""
    known = len(bases) - bases.count(b"N")
    return (bases.count(b"G") + bases.count(b"C")) / known if known else np.nan


def gc_by_bin(genome: Bases, region: Region, width: float) -> Floats:
    """Of about `width` bases around each depth bin that `region` touches; NaN in a gap."""
    if region.end <= region.start:
        return np.empty(0)
    reach = round(width / DEPTH_BIN) // 2
    first, end = region.start // DEPTH_BIN - reach, -(-region.end // DEPTH_BIN) + reach
    bases = np.frombuffer(
        genome.fetch(Region(region.contig, first * DEPTH_BIN, end * DEPTH_BIN)), np.uint8
    )
    bases = bases.reshape(-1, DEPTH_BIN)
    strong, known = (
        np.convolve(np.count_nonzero(flags, axis=1), np.ones(2 * reach + 1), "valid")
        for flags in ((bases == ord("G")) | (bases == ord("C")), bases != ord("N"))
    )
    return np.where(known > 0, strong / known.clip(1), np.nan)
