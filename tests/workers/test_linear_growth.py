"""Four times the genome takes four times the work. Work is counted, and never timed."""

import sys
from collections import Counter

import numpy as np
import pytest
from support.bams import pair, random_dna, read, split, write_bam, write_fasta

from mbsv import Analysis
from mbsv.candidates import loci
from mbsv.io import bgzf
from mbsv.tables import Allele, Alleles, as_junctions

MOST_GROWTH = 4.6


def work_of(folder, genome, reads):
    """Calls of Python functions, the elements that NumPy's are given, and the blocks inflated."""
    folder.mkdir()
    bam, fasta = write_bam(folder / "a.bam", reads, genome), write_fasta(folder / "a.fa", genome)
    work = Counter()

    def count(frame, event, _):
        if event == "call":
            work["calls"] += 1
            code = frame.f_code
            work["blocks"] += code is bgzf.blocks.__code__
            if "numpy" in code.co_filename and "search" not in code.co_name:
                given = (each for each in frame.f_locals.values() if isinstance(each, np.ndarray))
                work["elements"] += sum(each.size for each in given)

    analysis = Analysis(bam, reference=fasta)
    sys.setprofile(count)
    try:
        analysis.write_vcf(folder / "a.vcf")
    finally:
        sys.setprofile(None)
    return work, analysis


def assert_linear(tmp_path, made, size):
    # The first run pays for imports and for loading kernels.
    _, (small, _), (large, analysis) = (
        work_of(tmp_path / str(n), *made(each))
        for n, each in enumerate((size // 10, size, 4 * size))
    )
    growth = {name: large[name] / small[name] for name in ("calls", "elements", "blocks")}
    assert max(growth.values()) < MOST_GROWTH, growth
    return analysis.calls.query("filter == 'PASS'")


def long_contig(count):
    """A deletion every 10 kb, and as many chimeras that leap along the contig."""
    genome, rng, reads = {"chr1": random_dna(10_000 * count + 5000)}, np.random.default_rng(0), []
    for site in range(count):
        at, far = 10_000 * site + 1000, int(rng.integers(10_000 * count))
        reads += [read(f"{site}.{n}", at + 9 * n, f"{1000 - 9 * n}M200D1000M") for n in range(5)]
        reads += split(f"c{site}", (at + 4000, at + 5000), (far, far + 1000), genome=genome)
    return genome, reads


def long_contig_of_pairs(count):
    genome, rng, reads = {"chr1": random_dna(2000 * count + 5000)}, np.random.default_rng(0), []
    for n, at in enumerate(range(0, 2000 * count, 50)):
        reads += pair(f"p{n}", at, at + 250 + int(rng.integers(60)))
    for site in range(count):
        far = int(rng.integers(2000 * count))
        for n in range(2):
            reads += pair(f"c{site}.{n}", 2000 * site + 30 * n, far + 40 * n, proper=False)
    return genome, reads


def many_contigs(count):
    genome = {f"c{n}": random_dna(2100, n) for n in range(count)}
    cigars = ["900M100D1000M" if n % 100 == 0 else "2000M" for n in range(count)]
    reads = [
        read(f"{contig}.{n}", 50, cigar, contig=contig)
        for contig, cigar in zip(genome, cigars, strict=True)
        for n in range(4)
    ]
    return genome, reads


def test_one_long_contig_with_chimeric_reads(tmp_path):
    assert (assert_linear(tmp_path, long_contig, 150)["size"] == 200).sum() == 600


def test_one_long_contig_with_chimeric_pairs(tmp_path):
    assert_linear(tmp_path, long_contig_of_pairs, 100)


def test_five_thousand_contigs(tmp_path):
    assert sum(assert_linear(tmp_path, many_contigs, 1250)["size"] == 100) == 50


class Watched(list):
    looks = 0

    def __getitem__(self, at):
        self.looks += 1
        return super().__getitem__(at)


def deletions(intervals, in_repeat):
    junction = as_junctions([Allele.linear(0, *each) for each in intervals])
    ranges = np.zeros((len(junction), 2))
    return Alleles(
        locus=np.arange(len(junction)),
        type=np.zeros(len(junction)),
        junction=junction,
        x_range=ranges,
        y_range=ranges,
        repeat=np.where(np.array(in_repeat)[:, None], intervals, -1),
    )


def test_chromosome_long_deletions_do_not_make_grouping_quadratic(monkeypatch):
    kernel, seen = loci._first_sharers.py_func, []

    def watched(starts, *others):
        seen.append(Watched(starts))
        return kernel(seen[0], *others)

    monkeypatch.setattr(loci, "_first_sharers", watched)
    small = [(at, at + 100) for at in range(1000, 2_000_000, 1000)]
    wide = [(at, at + 3**n * 2_000_000) for n, at in enumerate(range(500, 2_000_000, 400_000))]
    found = loci.share_loci(deletions(small + wide, [False] * (len(small) + len(wide))))
    assert len(set(found)) == len(found)
    assert seen[0].looks < 4 * len(found)


@pytest.mark.parametrize("seed", range(10))
def test_grouping_finds_what_a_look_at_every_earlier_interval_would(seed):
    rng = np.random.default_rng(seed)
    starts = np.sort(rng.integers(30_000, size=300))
    ends = starts + np.exp(rng.uniform(3, 9, 300)).astype(int)
    in_repeat, near, expected = rng.random(300) < 0.1, loci.UNRESOLVED, []
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        low, high = starts[:row], ends[:row]
        shares = np.maximum(start - low, abs(end - high)) <= near
        shares |= in_repeat[:row] & (in_repeat[row] | (end <= high + near))
        shares |= in_repeat[row] & (start - low <= near) & (high <= end)
        shares |= 2 * (np.minimum(end, high) - start) >= np.maximum(end, high) - low
        earlier = np.flatnonzero(shares & (high + near >= start))
        expected.append(expected[earlier[-1]] if len(earlier) else row)
    found = loci.share_loci(deletions(np.column_stack((starts, ends)).tolist(), in_repeat))
    assert found.tolist() == expected
