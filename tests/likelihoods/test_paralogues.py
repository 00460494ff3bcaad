from collections import Counter

import numpy as np
import pysam
import pytest
from support.bams import random_dna, read, write_bam, write_fasta

from mbsv.io.alignments import Alignments
from mbsv.io.reference import Reference
from mbsv.likelihoods.long.paralogues import _blocks
from mbsv.signatures.long.cigar import CigarIndex
from mbsv.tables import Region


def noisy_read(name, source, rng):
    start = at = int(rng.integers(900))
    clip = str(rng.choice(["", "40S", "40H"]))
    cigar, bases = clip, "A" * 40 * (clip == "40S")
    for _ in range(rng.integers(3, 30)):
        length, gap, kind = rng.integers(5, 60), rng.integers(1, 9), rng.choice(["I", "D"])
        cigar, bases = f"{cigar}{length}M{gap}{kind}", bases + source[at : at + length]
        at, bases = at + length + gap * (kind == "D"), bases + "C" * gap * (kind == "I")
    return read(name, start, f"{cigar}20M", sequence=bases + source[at : at + 20])


@pytest.mark.parametrize("seed", range(5))
def test_shared_substitutions_are_those_that_a_pileup_shows(tmp_path, seed):
    rng, genome = np.random.default_rng(seed), random_dna(4000, seed)
    other = "".join(rng.choice(list("ACGT")) if rng.random() < 0.03 else each for each in genome)
    reads = [noisy_read(f"r{n}", (genome, other)[n % 2], rng) for n in range(20)]
    bam = write_bam(tmp_path / "reads.bam", reads, {"chr1": genome})
    batch = Alignments.open(bam).fetch(Region(0, 0, 4000))
    reference = Reference.open(write_fasta(tmp_path / "ref.fa", {"chr1": genome}))
    differs, is_read = _blocks(CigarIndex(batch), np.arange(20), reference, Region(0, 500, 1500))

    with pysam.AlignmentFile(bam) as records:
        changes = [
            (row, at, record.query_sequence[offset])
            for row, record in enumerate(records)
            for offset, at in record.get_aligned_pairs(matches_only=True)
            if 500 <= at < 1500 and record.query_sequence[offset] != genome[at]
        ]
    sharing, wanted = Counter(each[1:] for each in changes), np.zeros_like(is_read)
    for row, at, base in changes:
        wanted[row, (at - 500) // 25] |= sharing[at, base] >= 3
    assert differs.any()
    assert (differs == (wanted & is_read)).all()
