"""What depth says of copy number, from the reads to the calls."""

import logging

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.bams import random_dna
from support.samples import Sample, edited, passing, records, spliced, whole

from mbsv import Analysis
from mbsv.study.simulation import Genome, Piece, random_genome
from mbsv.study.simulation.genome import ALPHABET, diverged, random_bases


def near(position, slack=30):
    return approx(position, abs=slack)


def renamed(genome, *names):
    return Genome(dict(zip(names, genome.contigs.values(), strict=True)))


def with_repeats(seed, length, divergence):
    """A repeat of this length at 70 kb, and again at 130 kb."""
    genome = random_genome([220_000], seed=seed, repeats=False)
    bases, rng = genome.contigs["chr1"], np.random.default_rng(seed)
    bases[130_000 : 130_000 + length] = diverged(bases[70_000 : 70_000 + length], divergence, rng)
    return genome


def segments(analysis, folder):
    analysis.write_segments(folder / "segments.bed")
    return pd.read_csv(folder / "segments.bed", sep="\t")


@pytest.mark.parametrize(
    ("kind", "edit", "copies"),
    [("DEL", (75_000, [], 135_000), 1), ("DUP", (135_000, [], 75_000), 3)],
)
def test_a_change_between_repeats_that_no_pair_spans(tmp_path, seed, kind, edit, copies):
    genome = with_repeats(seed, 10_000, 0)
    sample = Sample(tmp_path, genome, edited(genome), edited(genome, edit), snp_rate=0, seed=seed)
    analysis = sample.call("paired", depth=20)
    assert passing(analysis) == [(kind, near(75_000, 5000), approx(60_000, rel=0.05), "0/1")]
    (record,) = (each for each in records(analysis, tmp_path) if "PASS" in each.filter)
    low, high = record.pos + np.array(record.info["CIPOS"])
    assert low <= 75_000 <= high
    assert record.samples[0]["CN"] == copies
    table = segments(analysis, tmp_path)
    assert list(table.columns[:4]) == ["#chrom", "start", "end", "copy_number"]
    assert table.copy_number.tolist() == [2, copies, 2]


def test_a_homozygous_deletion_between_long_like_repeats(tmp_path, seed):
    genome = with_repeats(seed, 8000, 0.02)
    haplotype = edited(genome, (73_000, [], 133_000))
    analysis = Sample(tmp_path, genome, haplotype, haplotype, seed=seed).call("ont", depth=25)
    assert passing(analysis) == [("DEL", near(74_000, 4500), approx(60_000, rel=0.02), "1/1")]


def test_a_lost_plasmid(tmp_path, seed):
    genome = renamed(random_genome([150_000, 20_000], seed=seed, repeats=False), "chr", "plasmid")
    sample = Sample(tmp_path, genome, [whole(genome, "chr")], seed=seed)
    analysis = sample.call("ont", depth=25, options={"ploidy": 1})
    assert passing(analysis, ("type", "contig", "size", "genotype")) == [
        ("DEL", "plasmid", 20_000, "1")
    ]


def test_a_third_copy_of_a_chromosome(tmp_path, seed):
    genome = random_genome([300_000, 75_000], seed=seed, repeats=False)
    extra = [*edited(genome), whole(genome, "chr2")]
    analysis = Sample(tmp_path, genome, edited(genome), extra, seed=seed).call("paired", depth=15)
    assert passing(analysis, ("type", "contig", "size")) == [("DUP", "chr2", 75_000)]
    assert segments(analysis, tmp_path).copy_number.tolist() == [2, 3]


def test_the_copies_of_an_amplified_stretch(tmp_path, seed):
    genome = random_genome([120_000], seed=seed, repeats=False)
    amplified = edited(genome, (50_000, [Piece("chr1", 50_000, 62_000)] * 6, 62_000))
    analysis = Sample(tmp_path, genome, edited(genome), amplified, seed=seed).call("paired")
    (record,) = (each for each in records(analysis, tmp_path) if "PASS" in each.filter)
    assert (record.info["SVTYPE"], record.pos, record.stop) == ("DUP", near(50_000), near(62_000))
    assert record.samples[0]["CN"] == 7


def test_a_deletion_in_a_fifth_of_the_mitochondria(tmp_path, seed):
    genome = renamed(random_genome([100_000, 16_000], seed=seed, repeats=False), "chr1", "chrM")
    deleted = spliced(16_000, [(6000, [], 10_500)], "chrM")
    haplotype = [whole(genome, "chr1"), *[whole(genome, "chrM")] * 12, *[deleted] * 3]
    analysis = Sample(tmp_path, genome, haplotype, haplotype, seed=seed).call("paired", depth=20)
    assert passing(analysis, ("type", "contig", "start", "size")) == [
        ("DEL", "chrM", near(6000), 4500)
    ]


def test_a_retrocopy_deletes_no_intron(tmp_path, seed):
    genome = random_genome([80_000, 40_000], seed=seed, repeats=False)
    starts = (20_000, 22_500, 26_000, 27_800, 33_000)
    exons = [Piece("chr1", at, at + 240) for at in starts]
    carrier = [whole(genome, "chr1"), spliced(40_000, [(15_000, exons, 14_988)], "chr2")]
    analysis = Sample(tmp_path, genome, edited(genome), carrier, seed=seed).call("paired")
    assert "DEL" not in dict(passing(analysis, ("type", "start")))
    assert "CopyElsewhere" in set(analysis.calls["filter"])
    assert all(size is None or size < 1500 for _, size in passing(analysis, ("type", "size")))


def test_a_jumping_insertion_sequence_is_an_insertion(tmp_path, seed):
    genome = random_genome([120_000], seed=seed, repeats=False)
    bases = genome.contigs["chr1"]
    for at in (45_000, 100_000):
        bases[at : at + 1200] = bases[15_000:16_200]
    element = [Piece("chr1", 15_000, 16_200)]
    haplotype = edited(genome, (30_000, element, 29_991), (70_000, element, 69_991))
    sample = Sample(tmp_path, genome, haplotype, seed=seed)
    analysis = sample.call("paired", depth=40, options={"ploidy": 1})
    assert passing(analysis, ("type", "start", "genotype")) == [
        ("INS", near(30_000), "1"),
        ("INS", near(70_000), "1"),
    ]


@pytest.mark.parametrize(("num_x", "said", "genotype"), [(1, "one copy", "1"), (2, "two", "1/1")])
def test_the_ploidy_of_x_is_inferred(tmp_path, seed, caplog, num_x, said, genotype):
    genome = renamed(random_genome([100_000, 80_000], seed=seed, repeats=False), "chr1", "chrX")
    x = spliced(80_000, [(30_000, [], 30_500)], "chrX")
    haplotypes = ([whole(genome, "chr1"), *[x] * (number < num_x)] for number in range(2))
    sample = Sample(tmp_path, genome, *haplotypes, seed=seed)
    bam = sample.sequence("paired", depth=25)
    with caplog.at_level(logging.INFO):
        calls = passing(Analysis(bam, reference=sample.reference))
    assert f"chrX: {said}" in caplog.text
    assert calls == [("DEL", near(30_000), 500, genotype)]
    (tmp_path / "haploid.bed").write_text("chrX\t0\t100\n")
    overridden = Analysis(bam, reference=sample.reference, haploid=tmp_path / "haploid.bed")
    assert ("DEL", near(30_000), 500, "1/1") in passing(overridden)


def test_gc_bias_is_no_loss_of_copies(tmp_path, seed):
    rng = np.random.default_rng(seed)
    content = np.repeat(rng.uniform(0.3, 0.55, 150), 1000)
    content[90_000:110_000] = rng.uniform(0.6, 0.66, 20).repeat(1000)
    content[rng.choice(80, 12) * 1000 + np.arange(1000)[:, None]] = 0.63
    is_strong = rng.random(len(content)) < content
    bases = np.where(is_strong, *(rng.choice(ALPHABET[n], len(content)) for n in ([1, 2], [0, 3])))
    genome = Genome({"chr1": bases})
    sample = Sample(tmp_path, genome, edited(genome), edited(genome), seed=seed)
    spans = sample.spans("paired", depth=35, chimera_rate=0)
    middle = (spans.start + 75).reshape(-1, 2).mean(axis=1).astype(int) % len(content)
    is_kept = rng.random(len(middle)) < np.interp(content[middle], [0.45, 0.65], [1, 0.4])
    analysis = sample.call("paired", spans.take(is_kept.repeat(2)))
    assert passing(analysis) == []
    assert segments(analysis, tmp_path).copy_number.tolist() == [2]


def test_calls_in_a_satellite_array_are_filtered(tmp_path, seed):
    genome, rng = random_genome([120_000], seed=seed, repeats=False), np.random.default_rng(seed)
    unit = random_bases(171, rng)
    higher_order = np.concatenate([diverged(unit, 0.2, rng) for _ in range(6)])
    genome.contigs["chr1"][40_000:100_000] = diverged(np.resize(higher_order, 60_000), 0.005, rng)
    edits = (15_000, [random_dna(400, seed + 50).encode()], 15_000), (70_000, [], 72_052)
    sample = Sample(tmp_path, genome, edited(genome), edited(genome, *edits), seed=seed)
    analysis = sample.call("hifi", depth=20)
    assert passing(analysis) == [("INS", near(15_000), approx(400, abs=3), "0/1")]
    assert "Satellite" in set(analysis.calls["filter"])
