"""Loci as real genomes have them, from long reads to the records."""

import re

import numpy as np
import pytest
from pytest import approx
from support.bams import random_dna, read, split, write_bam
from support.samples import Sample, edited, passing, records, spliced, whole

from mbsv import Analysis
from mbsv.study.simulation import Piece, random_genome
from mbsv.study.simulation.genome import diverged, random_bases


def near(position, slack=30):
    return approx(position, abs=slack)


def about(size):
    return approx(size, rel=0.05)


def new_bases(length, seed):
    return [random_dna(length, 500 + seed).encode()]


def passing_records(analysis, folder):
    return [each for each in records(analysis, folder) if "PASS" in each.filter]


@pytest.fixture
def genome(seed):
    return random_genome([100_000], seed=seed, repeats=False)


@pytest.mark.parametrize("preset", ["hifi", "ont"])
@pytest.mark.parametrize("num_gained", [1400, 2600, 300])
def test_a_replacement_is_reported_with_the_bases_that_it_lost(
    tmp_path, genome, seed, preset, num_gained
):
    haplotype = edited(genome, (50_000, new_bases(num_gained, seed), 51_400))
    analysis = Sample(tmp_path, genome, haplotype, haplotype, seed=seed).call(preset, depth=20)
    gained, lost = sorted(passing_records(analysis, tmp_path), key=lambda each: each.stop)
    assert (lost.info["SVTYPE"], lost.pos, lost.stop) == ("DEL", near(50_000), near(51_400))
    assert len(lost.info["SVINSSEQ"][0]) == len(gained.alts[0]) - 1 == approx(num_gained, abs=60)
    assert lost.info["EVENT"] == gained.info["EVENT"]
    assert lost.samples[0]["GT"] == (1, 1)


@pytest.mark.parametrize("preset", ["hifi", "ont"])
def test_a_repeat_holds_two_long_alleles(tmp_path, genome, seed, preset):
    rng, bases = np.random.default_rng(seed + 7), genome.contigs["chr1"]
    unit = random_bases(37, rng)
    bases[50_000:50_740] = diverged(np.tile(unit, 20), 0.02, rng)
    haplotypes = [
        edited(genome, (50_370, [diverged(np.tile(unit, copies), 0.03, rng).tobytes()], 50_370))
        for copies in (30, 42)
    ]
    analysis = Sample(tmp_path, genome, *haplotypes, seed=seed).call(preset, depth=25)
    assert sorted(passing(analysis, ("size", "genotype"))) == [
        (about(30 * 37), "0/1"),
        (about(42 * 37), "0/1"),
    ]
    first, second = (each.samples[0] for each in passing_records(analysis, tmp_path))
    assert first["PS"] == second["PS"]
    assert first["GT"] == second["GT"][::-1]


def test_neighbours_are_phased_with_each_other(tmp_path, genome, seed):
    first = edited(genome, (40_000, [], 40_300), (44_000, new_bases(500, seed), 44_000))
    second = edited(genome, (42_000, [], 42_150))
    analysis = Sample(tmp_path, genome, first, second, seed=seed).call("hifi", depth=20)
    a, b, c = (each.samples[0] for each in passing_records(analysis, tmp_path))
    assert all(each.phased for each in (a, b, c))
    assert a["PS"] == b["PS"] == c["PS"]
    assert a["GT"] == c["GT"] == b["GT"][::-1]


@pytest.mark.parametrize(
    ("preset", "size", "apart", "is_cis"),
    [
        ("hifi", 100, 250, False),
        ("ont", 60, 450, False),
        ("hifi", 300, 280, False),
        ("paired", 100, 250, True),
    ],
)
def test_two_deletions_of_one_size_are_not_one(tmp_path, genome, seed, preset, size, apart, is_cis):
    edits = [(at, [], at + size) for at in (40_000, 40_000 + apart)]
    first, second = (edits, []) if is_cis else (edits[:1], edits[1:])
    sample = Sample(tmp_path, genome, edited(genome, *first), edited(genome, *second), seed=seed)
    found = passing(sample.call(preset, depth=30), ("type", "start", "genotype"))
    assert found == [("DEL", near(at), "0/1") for at, *_ in edits]


@pytest.mark.parametrize(("size", "apart"), [(300, 400), (1000, 600)])
def test_two_insertions_of_one_size_replace_nothing(tmp_path, genome, seed, size, apart):
    edits = [(at, new_bases(size, seed + at), at) for at in (40_000, 40_000 + apart)]
    sample = Sample(tmp_path, genome, edited(genome, *edits), edited(genome), seed=seed)
    found = passing(sample.call("hifi", depth=20))
    assert found == [("INS", near(at), near(size), "0/1") for at, *_ in edits]


def test_an_unstable_expansion_is_one_allele_with_a_range(tmp_path, genome, seed):
    unit, rng = b"GGGGCC", np.random.default_rng(seed)
    genome.contigs["chr1"][50_000:50_018] = np.frombuffer(unit * 3, np.uint8)
    expanded = [
        spliced(100_000, [(50_006, [unit * n], 50_006)]) for n in rng.integers(300, 650, 16)
    ]
    sample = Sample(tmp_path, genome, edited(genome) * 16, expanded, snp_rate=0)
    (record,) = passing_records(sample.call("ont", depth=2.5), tmp_path)
    assert (record.info["SVTYPE"], record.pos) == ("INS", near(50_000))
    assert sorted(record.samples[0]["GT"]) == [0, 1]
    low, high = record.info["LENRANGE"]
    assert 1700 < low < record.info["SVLEN"][0] < high < 4100
    assert high - low > 1000


def test_a_paralogue_that_the_reference_lacks_gives_no_calls(tmp_path, genome, seed):
    rng, bases = np.random.default_rng(seed + 7), genome.contigs["chr1"]
    parts = bases[40_000:45_000], bases[45_300:52_000], random_bases(200, rng), bases[52_000:58_000]
    paralogue = [
        *new_bases(30_000, seed),
        diverged(np.concatenate(parts), 0.04, rng).tobytes(),
        *new_bases(30_000, seed + 100),
    ]
    plain = [*edited(genome), paralogue]
    carrier = [*edited(genome, (48_000, [], 48_400)), paralogue]
    analysis = Sample(tmp_path, genome, plain, carrier, seed=seed).call("hifi", depth=20)
    inside = [call for call in passing(analysis) if 40_500 < call[1] < 57_500]
    assert inside == [("DEL", near(48_000), approx(400, abs=3), "0/1")]


def test_an_inbred_line_is_homozygous(tmp_path, seed):
    genome = random_genome([200_000, 60_000], seed=seed, repeats=False)
    edits = [
        (21_500, [], 20_000),
        (70_000, [], 45_000),
        (100_000, [Piece("chr1", 100_000, 120_000, reverse=True)], 120_000),
    ]
    haplotype = [
        [*spliced(160_000, edits), Piece("chr2", 30_000, 60_000)],
        [Piece("chr2", 0, 30_000), Piece("chr1", 160_000, 200_000)],
    ]
    analysis = Sample(tmp_path, genome, haplotype, haplotype, seed=seed).call("ont", depth=20)
    assert passing(analysis, ("type", "start", "genotype")) == [
        ("DUP", near(20_000), "1/1"),
        ("DUP", near(45_000), "1/1"),
        ("INV", near(100_000), "1/1"),
        ("BND", near(160_000), "1/1"),
        ("BND", near(160_000), "1/1"),
    ]


def test_an_inversion_that_the_primary_alignment_runs_through(tmp_path):
    """NGMLR keeps such a read whole, and gives its middle again on the other strand."""
    reads = []
    for n in range(16):
        start, name = 4000 - 50 * n, f"r{n}"
        reads.append(read(name, start, "12000M"))
        if n % 2:
            before, after = 10_000 - start, start + 12_000 - 10_500
            reads[-1]["tags"]["SA"] = f"chr1,10001,-,{after}S500M{before}S,60,0;"
            own = f"chr1,{start + 1},+,12000M,60,0;"
            reads.append(read(name, 10_000, f"{after}S500M{before}S", flag=0x810, SA=own))
    analysis = Analysis(write_bam(tmp_path / "reads.bam", reads, {"chr1": 30_000}))
    assert passing(analysis) == [("INV", near(10_000), about(500), "0/1")]


def test_one_read_where_nothing_else_aligns_is_no_call(tmp_path):
    reads = [read(f"r{n}", 500 * n, "10000M") for n in range(120)]
    reads += split(
        "junk", (1_000_000, 1_003_000, "+", "decoy"), (8_000_000, 8_003_000, "+", "decoy")
    )
    bam = write_bam(tmp_path / "reads.bam", reads, {"chr1": 70_000, "decoy": 9_000_000})
    assert passing(Analysis(bam)) == []


@pytest.mark.parametrize("preset", ["ont", "paired"])
def test_inserted_sequence_is_named(tmp_path, seed, preset):
    genome = random_genome([100_000, 30_000], seed=seed, repeats=False)
    genome.contigs["chr1"][20_000:20_120] = np.frombuffer(b"CAG" * 40, np.uint8)
    edits = [
        (20_060, [b"CAG" * 60], 20_060),
        (45_000, [Piece("chr2", 10_000, 12_000)], 45_000),
        (70_000, new_bases(600, seed), 70_000),
    ]
    carrier = [spliced(100_000, edits), whole(genome, "chr2")]
    analysis = Sample(tmp_path, genome, edited(genome), carrier, seed=seed).call(preset, depth=30)
    repeat, copy, novel = (
        each.info for each in passing_records(analysis, tmp_path) if each.chrom == "chr1"
    )
    assert repeat["MOTIF"] == "AGC"
    contig, start, end, strand = re.split("[:-]", copy["SOURCE"])
    assert (contig, int(start), int(end), strand) == ("chr2", near(10_000), near(12_000), "+")
    assert not {"MOTIF", "SOURCE"} & set(novel)


@pytest.mark.parametrize(("quality", "num_calls"), [(3, 0), (14, 1), (None, 1)])
def test_extra_bases_of_poor_quality_are_no_insertion(tmp_path, quality, num_calls):
    reads = [read(f"r{n}", 1500 * n, "9000M", qualities=[15] * 9000) for n in range(40)]
    for n in range(4):
        before, after = 4000 + 100 * n, 5000 - 100 * n
        scores = quality and [15] * before + [quality] * 300 + [15] * after
        reads.append(read(f"b{n}", 30_000 - before, f"{before}M300I{after}M", qualities=scores))
    analysis = Analysis(write_bam(tmp_path / "reads.bam", reads, {"chr1": 70_000}))
    assert len(passing(analysis)) == num_calls


def test_a_replacement_keeps_its_event_beside_a_complex_one(tmp_path, genome, seed):
    tangle = 70_000, [Piece("chr1", 72_000, 75_000, reverse=True)], 75_000
    haplotype = edited(genome, (30_000, new_bases(600, seed), 31_400), tangle)
    calls = Sample(tmp_path, genome, haplotype, haplotype, seed=seed).call("hifi", depth=20).calls
    assert {event[:3] for event in calls.query("filter == 'PASS'").event} == {"REP", "CPX"}


@pytest.mark.parametrize("unit", [b"T", b"CAG", b"AAGGG"])
def test_pairs_give_no_false_length_to_a_new_repeat(tmp_path, genome, seed, unit):
    haplotype = edited(genome, (50_000, [unit * (1500 // len(unit))], 50_000))
    analysis = Sample(tmp_path, genome, haplotype, haplotype, seed=seed).call("paired", depth=30)
    assert passing(analysis, ("type", "start", "size")) == [("INS", near(50_000), None)]
