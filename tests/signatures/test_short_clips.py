"""Short reads' differences from the reference, through to their signatures."""

import numpy as np
import pytest
from support.bams import random_dna, read, write_bam, write_fasta

from mbsv import Analysis
from mbsv.study.simulation.genome import diverged

SEQUENCE = random_dna(30_000, 1)


@pytest.mark.parametrize("divergence", [0.0, 0.07])
def test_the_last_reads_of_a_tile_are_seen_however_much_the_first_differ(tmp_path, divergence):
    bases = np.frombuffer(SEQUENCE.encode(), np.uint8)
    donor = diverged(bases, divergence, np.random.default_rng(0)).tobytes().decode()
    reads = [
        read(f"r{at}", at, "150M1D150M", sequence=donor[at : at + 150] + donor[at + 151 : at + 301])
        for at in range(0, 25_000, 20)
    ]
    reads += [read(f"gap{n}", 27_000 - n, f"{150 + n}M80D{150 - n}M") for n in range(5)]
    genome = {"chr1": SEQUENCE}
    analysis = Analysis(
        write_bam(tmp_path / "reads.bam", reads, genome),
        reference=write_fasta(tmp_path / "ref.fa", genome),
    )
    assert analysis.stages.evidence.signatures.junction.size.tolist() == [80] * 5
