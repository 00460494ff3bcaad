"""Inputs past each stated limit finish under a cap on memory and on processor time."""

import resource
import subprocess
import sys

import pytest
from support.bams import pair, random_dna, read, split, write_bam, write_fasta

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


def many_alleles():
    return [read(f"r{n}", 9000, f"1000M{300 + 40 * (n % 6)}D1000M") for n in range(30)]


def deep_pairs():
    spans = [(8000 + n % 3000, 8300 + n % 3000 + n % 50) for n in range(12_000)]
    spans += [(9200 + n % 150, 10_000 + n % 190) for n in range(1000)]
    reads = [each for n, at in enumerate(spans) for each in pair(f"p{n}", *at)]
    rivals = "".join(f"chr1,+{30_000 + 1000 * n},100M,0;" for n in range(8))
    return reads + [each for n in range(3) for each in pair(f"x{n}", 20_000 + n, 50_000, XA=rivals)]


@pytest.mark.parametrize(
    ("reads", "reasons"),
    [
        (read_with_thousands_of_rivals, ["alignments were thinned"]),
        (many_alleles, ["lesser alleles"]),
        (deep_pairs, ["short reads were thinned", "more placements"]),
    ],
)
def test_a_cut_is_counted(reads, reasons, tmp_path):
    bam = write_bam(tmp_path / "reads.bam", reads(), GENOME)
    tallies = Analysis(bam, reference=write_fasta(tmp_path / "ref.fa", GENOME)).stages.tallies
    assert all(any(reason in each for each in tallies) for reason in reasons), tallies


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        ("mbsv.candidates.assembly.junctions.MAX_CLUSTERS", "lesser clusters"),
        ("mbsv.candidates.complex.grouping.MAX_BLOCKS", "too many blocks"),
        ("mbsv.io.alignments.UNPLACED_BYTES", "wholly unmapped pairs"),
        ("mbsv.likelihoods.complex.paths.MAX_DEPTH", "a share of their reads"),
        ("mbsv.signatures.long.scan.MAX_CHAINS", "as many mappings"),
    ],
)
def test_a_lowered_limit_is_counted(demo, monkeypatch, limit, reason):
    usual = demo.stages.tallies
    monkeypatch.setattr(limit, 0 if "UNPLACED" in limit else 1)
    tallies = Analysis.demo().stages.tallies
    (key,) = (each for each in tallies if reason in each)
    assert tallies[key] > usual.get(key, 0)
