"""What the names of contigs say about them."""

import pytest
from support.bams import random_dna, read, write_bam

from mbsv import Analysis


@pytest.mark.parametrize(
    ("name", "lost"),
    [("chr4_KI270896v1_alt", 0), ("chr4_ctg9_hap1", 0), ("chr6_ssto_hap7", 0), ("chr4_hap1", 1)],
)
def test_an_alt_contig_with_no_reads_is_no_deletion(tmp_path, name, lost):
    genome = {"chr1": random_dna(100_000, 1), name: random_dna(30_000, 2)}
    reads = [read(f"r{start}", start, "3000M") for start in range(0, 97_000, 150)]
    calls = Analysis(write_bam(tmp_path / "a.bam", reads, genome)).calls
    assert (calls["filter"] == "PASS").sum() == lost


def test_y_is_haploid_with_no_x_to_compare_it_with(tmp_path):
    reads = [read(f"r{n}", 7000 + n, f"{3000 - n}M300D3000M", contig="chrY") for n in range(8)]
    calls = Analysis(write_bam(tmp_path / "a.bam", reads, {"chrY": random_dna(30_000, 1)})).calls
    assert calls["genotype"].tolist() == ["1"]
