"""Inputs past each stated limit finish under a cap on memory and on processor time."""

import resource
import subprocess
import sys

import pytest
from support.bams import random_dna, read, split, write_bam, write_fasta

from mbsv import Analysis

GENOME = {"chr1": random_dna(60_000, 1)}
MAX_BYTES, MAX_CPU_SECONDS = 2 << 30, 120
"""Several times what they need, on a slow machine too."""


def deletions(count, **fields):
    return [
        read(f"r{n}", 9000 + n % 500, f"{1000 - n % 500}M{'300D' * (n % 2)}1000M", **fields)
        for n in range(count)
    ]


def pile_up():
    return deletions(10_000)


def read_with_thousands_of_rivals():
    cigars = [f"{1 + n % 1400}S300M80D300M{1400 - n % 1400}S" for n in range(3000)]
    rivals = [read("r1", 20_000 + 11 * n, c, flag=256, sequence="*") for n, c in enumerate(cigars)]
    return deletions(20) + rivals


def locus_of_many_blocks():
    order = sorted(range(60), key=lambda block: block * 7 % 60)
    blocks = [(30_000 + 300 * block, 30_300 + 300 * block) for block in order]
    pieces = [(27_000, 30_000), *blocks, (48_000, 51_000)]
    return deletions(20) + [r for n in range(10) for r in split(f"s{n}", *pieces, genome=GENOME)]


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (MAX_BYTES, MAX_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (MAX_CPU_SECONDS, MAX_CPU_SECONDS))


@pytest.mark.parametrize("reads", [pile_up, read_with_thousands_of_rivals, locus_of_many_blocks])
def test_a_plain_deletion_is_called_beside(reads, tmp_path):
    bam = write_bam(tmp_path / "reads.bam", reads(), GENOME)
    fasta = write_fasta(tmp_path / "ref.fa", GENOME)
    # Kernels compile here, outside the cap.
    expected = Analysis(bam, reference=fasta).calls.query("filter == 'PASS' and start < 11000")
    assert expected["size"].tolist() == [300]
    done = subprocess.run(
        [sys.executable, "-m", "mbsv", "call", bam, "-r", fasta, "-o", "-"],
        preexec_fn=capped,
        capture_output=True,
        text=True,
        check=True,
    )
    assert f"\t{expected.id.item()}\t" in done.stdout
