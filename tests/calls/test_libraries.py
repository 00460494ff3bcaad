"""Libraries that are not an even sample of a whole genome, from the reads to the calls."""

import logging
import uuid

import numpy as np
import pysam
import pytest
from pytest import approx
from support.bams import random_dna, write_bam
from support.samples import Sample, edited, passing, spliced

from mbsv import Analysis
from mbsv.study.simulation import Genome, Piece, random_genome
from mbsv.study.simulation.genome import random_bases
from mbsv.study.simulation.reads import ReadSpans
from mbsv.tables import Design


def near(position, slack=30):
    return approx(position, abs=slack)


def about(size):
    return approx(size, rel=0.06)


def design(analysis):
    return analysis.stages.evidence.experiments[0].design


def new_bases(length, seed):
    return [random_dna(length, 500 + seed).encode()]


def on_reference(sample, positions):
    """For places on the donor: the reference's position, or that before an insertion."""
    pieces = sample.donor.provenance
    starts = np.cumsum(pieces.length) - pieces.length
    kept = np.flatnonzero(pieces.contig >= 0)
    own = kept[starts[kept].searchsorted(positions, "right") - 1]
    return pieces.start[own] + np.minimum(positions - starts[own], pieces.length[own])


@pytest.mark.parametrize("stub", [350, 700])
def test_adaptive_sampling(tmp_path, seed, stub):
    genome = random_genome([300_000], seed=seed, repeats=False)
    edits = (
        (110_000, [], 110_700),
        (125_000, new_bases(1500, seed), 125_000),
        (150_000, [], 220_000),
    )
    sample = Sample(tmp_path, genome, edited(genome), edited(genome, *edits), seed=seed)
    whole = sample.spans("ont", depth=30, chimera_rate=0, junk_rate=0)
    first = on_reference(sample, np.where(whole.reverse, whole.end - 1, whole.start))
    is_cut = (abs(first - 130_000) > 40_000) & (whole.end - whole.start > stub)
    spans = whole.replace(
        start=np.where(is_cut & whole.reverse, whole.end - stub, whole.start),
        end=np.where(is_cut & ~whole.reverse, whole.start + stub, whole.end),
    )
    analysis = sample.call("ont", spans, name=lambda number: str(uuid.UUID(int=number)))
    assert (analysis.libraries.platform[0], design(analysis)) == ("ont", Design.TARGETS)
    assert passing(analysis) == [
        ("DEL", near(110_000), about(700), "0/1"),
        ("INS", near(125_000), about(1500), "0/1"),
        ("DEL", near(150_000), about(70_000), "0/1"),
    ]


@pytest.mark.parametrize(("num_whole", "genotype"), [(40, "0/1"), (0, "1/1")])
def test_an_amplicon_whose_short_product_is_favoured(tmp_path, seed, num_whole, genotype):
    genome = random_genome([30_000], seed=seed, repeats=False)
    sample = Sample(tmp_path, genome, edited(genome), edited(genome, (11_000, [], 12_100)))
    is_whole = np.arange(300) < num_whole
    start = np.where(is_whole, 10_000, 40_000)
    spans = ReadSpans(
        read=np.arange(300),
        start=start,
        end=start + np.where(is_whole, 3200, 2100),
        reverse=np.random.default_rng(seed).random(300) < 0.5,
    )
    analysis = sample.call("ont", spans)
    assert design(analysis) == Design.AMPLICONS
    assert passing(analysis) == [("DEL", near(11_000), about(1100), genotype)]


def test_amplicon_pairs_across_a_deletion(tmp_path, seed):
    genome = random_genome([60_000], seed=seed, repeats=False)
    haplotype = edited(genome, (20_000, [], 35_000))
    sample = Sample(tmp_path, genome, haplotype, haplotype, seed=seed)
    primers = np.repeat([3000, 7500, 12_000, 19_890, 27_000, 36_000], 400)
    length = np.repeat([260, 230, 280, 250, 270, 240], 400)
    start = np.column_stack((primers, primers + length - 150)).ravel()
    spans = ReadSpans(
        read=np.arange(len(start)), start=start, end=start + 150, reverse=np.arange(len(start)) % 2
    )
    analysis = sample.call("paired", spans)
    assert design(analysis) == Design.AMPLICONS
    assert passing(analysis) == [("DEL", near(20_000), about(15_000), "1/1")]


def test_a_capture_panel(tmp_path, seed):
    genome = random_genome([80_000], seed=seed, repeats=False)
    edits = (20_280, [], 20_040), (50_150, [], 59_000)
    sample = Sample(tmp_path, genome, edited(genome), edited(genome, *edits), seed=seed)
    spans = sample.spans("paired", depth=250, read_lengths=((100, 0),) * 2, advances=((60, 40),))
    places = on_reference(sample, spans.start + 50).reshape(-1, 2, 1)
    baits = np.array([5000, 12_000, 20_000, 27_000, 33_000, 41_000, 50_000, 66_000, 73_000]) + 150
    chance = np.where((abs(places - baits) < 220).any(axis=(1, 2)), 1, 0.004)
    analysis = sample.call(
        "paired", spans.take((sample.rng.random(len(chance)) < chance).repeat(2))
    )
    assert design(analysis) == Design.TARGETS
    (gain, *rest), loss = passing(analysis)
    assert gain in ("DUP", "INS")
    assert rest == [near(20_160, 150), about(240), "0/1"]
    assert loss == ("DEL", near(50_150), about(8850), "0/1")


@pytest.mark.parametrize(("by_well", "num_calls"), [(True, 1), (False, 2)])
def test_a_molecule_counts_once_however_many_subreads_it_has(tmp_path, seed, by_well, num_calls):
    genome = random_genome([80_000], seed=seed, repeats=False)
    sample = Sample(tmp_path, genome, edited(genome), edited(genome, (20_000, [], 20_600)))
    plain = sample.spans("clr", depth=20, chimera_rate=0, junk_rate=0)
    count = len(plain)
    chimera = ReadSpans(
        read=count + np.arange(10).repeat(2),
        start=np.tile([47_000, 53_000], 10),
        end=np.tile([50_000, 56_000], 10),
        reverse=np.zeros(20, bool),
    )
    analysis = sample.call(
        "clr",
        ReadSpans.concatenate([plain, chimera]),
        name=lambda n: f"movie/{min(n, count) if by_well else n}/{n}_{n + 6000}",
    )
    assert passing(analysis)[0] == ("DEL", near(20_000), about(600), "0/1")
    assert len(passing(analysis)) == num_calls


def test_each_contig_of_an_assembly_is_believed(tmp_path, seed):
    genome = random_genome([400_000], seed=seed, repeats=False)
    shared = [(40_000, [], 40_250), (90_000, new_bases(2000, seed), 90_000)]
    own = [
        (150_000, [], 150_070),
        (200_000, [Piece("chr1", 200_000, 206_000, reverse=True)], 206_000),
        (260_000, [], 330_000),
    ]
    sample = Sample(tmp_path, genome, edited(genome, *shared), edited(genome, *shared, *own))
    edges = sample.donor.chromosome_offsets
    spans = ReadSpans(read=[0, 1], start=edges[:-1], end=edges[1:], reverse=[False, True])
    analysis = sample.call("hifi", spans, error_rate=1e-5)
    assert design(analysis) == Design.ASSEMBLY
    assert passing(analysis) == [
        ("DEL", near(40_000), 250, "1/1"),
        ("INS", near(90_000), about(2000), "1/1"),
        ("DEL", near(150_000), about(70), "0/1"),
        ("INV", near(200_000), about(6000), "0/1"),
        ("DEL", near(260_000), about(70_000), "0/1"),
    ]


def without_bases(bam):
    stripped = bam.with_name("stripped.bam")
    with pysam.AlignmentFile(bam) as given, pysam.AlignmentFile(stripped, "wb", given) as out:
        for record in given:
            record.query_sequence = None
            out.write(record)
    pysam.index(str(stripped))
    return stripped


@pytest.mark.parametrize("is_broken", [True, False])
def test_a_translocation_that_cannot_be_assembled_must_break_its_chromosomes(
    tmp_path, seed, is_broken
):
    genome = random_genome([60_000, 60_000], seed=seed, repeats=False)
    swapped = [
        [Piece(first, 0, 30_000), Piece(second, 30_000, 60_000)]
        for first, second in (("chr1", "chr2"), ("chr2", "chr1"))
    ]
    extra = [Piece("chr1", 29_000, 30_000), Piece("chr2", 30_000, 31_000)]
    carrier = swapped if is_broken else [*edited(genome), extra]
    sample = Sample(tmp_path, genome, edited(genome), carrier, seed=seed)
    bam = without_bases(sample.sequence("paired", depth=60))
    calls = Analysis(bam, reference=sample.reference).calls.query("type == 'BND'")
    assert calls.query("probability > 0.5")["filter"].tolist() == (
        ["PASS"] * 2 if is_broken else ["CopyElsewhere"]
    )
    assert (calls.depth > 20).all()


@pytest.mark.parametrize("preset", ["paired", "ont"])
def test_reads_that_store_no_bases(tmp_path, seed, preset, caplog):
    genome = random_genome([60_000], seed=seed, repeats=False)
    shared, own = (15_000, [], 15_400), (40_000, [], 42_000)
    sample = Sample(tmp_path, genome, edited(genome, shared), edited(genome, shared, own))
    stripped = without_bases(sample.sequence(preset, depth=30))
    with caplog.at_level(logging.WARNING):
        calls = passing(Analysis(stripped, reference=sample.reference))
    assert calls == [
        ("DEL", near(15_000), about(400), "1/1"),
        ("DEL", near(40_000), about(2000), "0/1"),
    ]
    assert "store no bases" in caplog.text


def test_a_sample_far_from_its_reference(tmp_path, seed):
    genome = random_genome([70_000], seed=seed, repeats=False)
    haplotype = edited(
        genome,
        (10_000, [], 10_200),
        (22_000, new_bases(500, seed), 22_000),
        (33_000, [], 36_000),
        (48_000, [Piece("chr1", 48_000, 50_500, reverse=True)], 50_500),
    )
    sample = Sample(tmp_path, genome, haplotype, snp_rate=0.04, seed=seed)
    assert passing(sample.call("paired", depth=30), ("type", "start", "genotype")) == [
        ("DEL", near(10_000), "1/1"),
        ("INS", near(22_000), "1/1"),
        ("DEL", near(33_000), "1/1"),
        ("INV", near(48_000, 100), "1/1"),
    ]


def test_a_vector_in_many_copies_joins_its_host(tmp_path, seed):
    host = random_genome([120_000], seed=seed, repeats=False).contigs
    genome = Genome({**host, "vector": random_bases(4000, np.random.default_rng(seed + 99))})
    copies = [Piece("vector", 1200, 4000), *[Piece("vector", 0, 4000)] * 11]
    carrier = spliced(120_000, [(60_000, [*copies, Piece("vector", 0, 2500)], 60_030)])
    sample = Sample(tmp_path, genome, [spliced(120_000, [])], [carrier], seed=seed)
    columns = "type", "contig", "start", "end_contig", "end", "genotype"
    calls = passing(sample.call("ont", depth=30), columns)
    assert sorted((call for call in calls if call[1] == "chr1"), key=lambda call: call[4]) == [
        ("BND", "chr1", near(60_000), "vector", near(1200), "0/1"),
        ("BND", "chr1", near(60_030), "vector", near(2500), "0/1"),
    ]


def test_umis_in_the_barcode_tag_do_not_make_linked_reads(tmp_path, seed):
    genome = random_genome([80_000], seed=seed, repeats=False)
    sample = Sample(tmp_path, genome, edited(genome), edited(genome, (30_000, [], 32_000)))
    analysis = sample.call("paired", depth=25, tags=lambda n: f"BX:Z:{random_dna(6, n)}")
    assert analysis.libraries.platform[0] == "paired"
    assert passing(analysis) == [("DEL", near(30_000), about(2000), "0/1")]


def test_a_library_with_nothing_aligned_gets_a_warning(tmp_path, caplog):
    bam = write_bam(tmp_path / "reads.bam", [], {"chr1": 10_000})
    with caplog.at_level(logging.WARNING):
        assert Analysis(bam).calls.empty
    assert "no aligned reads" in caplog.text
