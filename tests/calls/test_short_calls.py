"""Short reads from donors whose variants are written out, through the whole pipeline."""

from dataclasses import replace

import edlib
import numpy as np
import pysam
import pytest
from support.bams import pair, random_dna, read, write_bam, write_fasta
from support.samples import spliced

from mbsv import Analysis
from mbsv.study import why
from mbsv.study.simulation import PRESETS, Donor, Piece, random_genome, sequence
from mbsv.tables import Signal

UNIT = 42
ELEMENT = slice(110_000, 110_300)


def diverged(bases, every, rng):
    bases = bases.copy()
    places = rng.choice(len(bases), len(bases) // every, replace=False)
    bases[places] = [rng.choice([b for b in b"ACGT" if b != bases[at]]) for at in places]
    return bases


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("short"), np.random.default_rng(0)
    genome = random_genome([70_000, 120_000], seed=1, repeats=False)
    bases, other = genome.contigs["chr1"], genome.contigs["chr2"]
    unit = bases[40_000 : 40_000 + UNIT].copy()
    bases[40_000 : 40_000 + 14 * UNIT] = np.concatenate(
        [diverged(unit, 40, rng) for _ in range(14)]
    )
    bases[46_000:46_120] = np.tile(bases[46_000:46_012], 10)
    shared = [
        (4_000, [], 4_080),
        (28_000, [diverged(other[ELEMENT], 50, rng).tobytes()], 27_988),
        (46_060, [np.tile(bases[46_000:46_012], 20).tobytes()], 46_060),
    ]
    private = [
        (8_000, [], 11_000),
        (17_000, [], 15_000),
        (21_000, [Piece("chr1", 21_000, 24_000, reverse=True)], 24_000),
        (32_000, [random_dna(90, 5).encode()], 32_000),
        (36_000, [random_dna(450, 6).encode()], 36_000),
        (40_000 + 5 * UNIT, [], 40_000 + 8 * UNIT),
        (55_000, [random_dna(3000, 7).encode()], 55_000),
    ]
    haplotypes = [[spliced(70_000, sorted(edits))] for edits in (shared, shared + private)]
    donor, reference = Donor(genome, haplotypes, snp_rate=0.001), genome.write(folder / "ref.fa")

    def library(preset, **changes):
        path = folder / f"{preset}{len(list(folder.iterdir()))}.bam"
        return sequence(donor, replace(PRESETS[preset], **changes), reference, path)

    return library, reference, library("paired", depth=30)


@pytest.fixture(scope="module")
def analysis(sample):
    _, reference, pairs = sample
    return Analysis(pairs, reference=reference)


def passing(analysis):
    return analysis.calls.query("filter == 'PASS'")


def call_at(analysis, start, slack=15):
    (row,) = passing(analysis).query(f"abs(start - {start}) <= {slack}").itertuples()
    return row


EXACT = [
    (4_000, "DEL", 80, "1/1"),
    (8_000, "DEL", 3000, "0/1"),
    (15_000, "DUP", 2000, "0/1"),
    (21_000, "INV", 3000, "0/1"),
    (28_000, "INS", 312, "1/1"),
    (32_000, "INS", 90, "0/1"),
    (36_000, "INS", 450, "0/1"),
]


@pytest.mark.parametrize(("start", "kind", "size", "genotype"), EXACT)
def test_variants_are_called_to_the_base(analysis, start, kind, size, genotype):
    call = call_at(analysis, start)
    assert (call.type, call.genotype) == (kind, genotype)
    assert abs(call.size - size) <= 4 * (kind == "INV")


def test_nothing_else_passes(analysis):
    assert len(passing(analysis)) == len(EXACT) + 3


def test_an_insertion_longer_than_a_fragment_is_assembled(analysis):
    junction = analysis.stages.calls.allele.junction
    (row,) = np.flatnonzero(abs(junction.x - 55_000) < 15)
    assert edlib.align(junction.inserted.text(row), random_dna(3000, 7))["editDistance"] < 30


def copied(pairs, reference, path, mode, keep=lambda record: True):
    with (
        pysam.AlignmentFile(pairs) as source,
        pysam.AlignmentFile(path, mode, template=source, reference_filename=str(reference)) as out,
    ):
        for record in filter(keep, source.fetch(until_eof=True)):
            out.write(record)
    pysam.index(str(path))
    return path


def test_a_cram_gives_its_unplaced_reads_too(sample, analysis, tmp_path):
    _, reference, pairs = sample
    cram = copied(pairs, reference, tmp_path / "reads.cram", "wc")
    found, wanted = (
        call_at(each, 55_000) for each in (Analysis(cram, reference=reference), analysis)
    )
    assert found.size == wanted.size


def test_without_unplaced_reads_it_has_two_ends_and_no_length(sample, tmp_path):
    _, reference, pairs = sample
    placed = copied(pairs, reference, tmp_path / "reads.bam", "wb", lambda r: r.reference_id >= 0)
    analysis = Analysis(placed, reference=reference)
    junction = analysis.stages.calls.allele.junction
    (row,) = np.flatnonzero(junction.is_open)
    left, right = junction.inserted.text(row).split("N")
    assert left[10:110] in random_dna(3000, 7)[:130]
    assert right[-110:-10] in random_dna(3000, 7)[-130:]
    assert passing(analysis)["size"].isna().sum() == 1


def test_hidden_split_reads_give_a_loss_in_a_repeat_exactly(analysis):
    def hidden(analysis):
        pairs = analysis.stages.evidence.signatures
        return pairs.junction.size[pairs.signal == Signal.HIDDEN_SPLIT].tolist()

    call = call_at(analysis, 40_300, slack=400)
    assert (call.type, call.size, call.genotype) == ("DEL", 3 * UNIT, "0/1")
    assert hidden(analysis).count(3 * UNIT) >= 3
    assert 3 * UNIT not in hidden(analysis.replace(hidden_splits=False))


def test_an_expansion_longer_than_a_read_is_measured_by_pairs(analysis):
    call = call_at(analysis, 46_050, slack=150)
    assert (call.size, call.genotype) == (pytest.approx(240, rel=0.2), "1/1")


def test_pairing_in_parts_changes_no_evidence(sample, analysis, monkeypatch):
    monkeypatch.setattr("mbsv.signatures.short.discordant._ENDS_PER_PART", 40)
    whole, parts = (
        analysis.stages.evidence,
        Analysis(sample[2], reference=sample[1]).stages.evidence,
    )
    assert parts.multi_reads.name.tolist() == whole.multi_reads.name.tolist()
    assert np.array_equal(parts.signatures.region.x_min, whole.signatures.region.x_min)


def test_the_reads_stand_in_for_a_missing_reference(sample):
    analysis = Analysis(sample[2])
    for start, kind, size, genotype in EXACT[1:]:
        call = call_at(analysis, start)
        assert (call.type, call.size, call.genotype) == (kind, pytest.approx(size, abs=4), genotype)


def rewritten(source, path, change):
    with pysam.AlignmentFile(source) as old, pysam.AlignmentFile(path, "wb", template=old) as new:
        for record in old:
            change(record)
            new.write(record)
    pysam.index(str(path))
    return path


def as_single(record):
    record.query_name += ".b" if record.is_read2 else ".a"
    record.flag &= 0xF14
    record.next_reference_id = record.next_reference_start = -1


def as_outward(record):
    if record.is_mapped:
        record.flag ^= 0x30
        record.set_tag("SA", None)


@pytest.mark.parametrize("change", [as_single, as_outward, lambda record: record.set_tags([])])
def test_single_reads_outward_pairs_and_untagged_reads_are_called(sample, tmp_path, change):
    _, reference, pairs = sample
    path = rewritten(pairs, tmp_path / "changed.bam", change)
    analysis = Analysis(path, reference=reference, region="chr1:1-20000")
    found = passing(analysis)[["type", "size", "genotype"]].to_numpy().tolist()
    assert found == [list(variant[1:]) for variant in EXACT[:3]]


@pytest.mark.parametrize("has_reference", [True, False])
def test_pairs_that_store_no_bases_still_show_a_deletion(sample, tmp_path, has_reference):
    _, reference, pairs = sample
    path = rewritten(pairs, tmp_path / "bare.bam", lambda r: setattr(r, "query_sequence", None))
    analysis = Analysis(
        path, reference=reference if has_reference else None, region="chr1:6000-13000"
    )
    call = call_at(analysis, 8_000)
    assert (call.type, call.size, call.genotype) == ("DEL", pytest.approx(3000, abs=50), "0/1")


def test_short_reads_place_and_genotype_what_a_few_long_reads_measure(sample):
    library, reference, pairs = sample
    hybrid = Analysis([pairs, library("clr", depth=4)], reference=reference)
    call = call_at(hybrid, 55_000)
    assert (call.size, call.genotype) == (pytest.approx(3000, rel=0.1), "0/1")
    calls = hybrid.stages.calls
    assert (calls.support[calls.name.tolist().index(call.id)] > 0.5).all()
    assert call_at(hybrid, 8_000).size == 3000


def test_a_quarter_of_pairs_chimeric_loses_no_call_and_adds_none(sample):
    library, reference, _ = sample
    dirty = Analysis(library("paired", depth=30, chimera_rate=0.25), reference=reference)
    assert [call_at(dirty, start).type for start, *_ in EXACT] == [kind for _, kind, *_ in EXACT]
    assert len(passing(dirty)) <= len(EXACT) + 3


def deletion_at_depth(tmp_path, genome, depth):
    """The analysis of a heterozygous loss of chr1:2000-2500."""
    reference = genome.write(tmp_path / "ref.fa")
    length = len(genome.contigs["chr1"])
    donor = Donor(genome, [[spliced(length, edits)] for edits in ([], [(2000, [], 2500)])])
    protocol = replace(PRESETS["paired"], depth=depth)
    return Analysis(
        sequence(donor, protocol, reference, tmp_path / "deep.bam"), reference=reference
    )


def test_a_pile_up_is_thinned_and_keeps_its_call(tmp_path):
    analysis = deletion_at_depth(tmp_path, random_genome([4_500], seed=2, repeats=False), 1000)
    assert passing(analysis)[["type", "size", "genotype"]].to_numpy().tolist() == [
        ["DEL", 500, "0/1"]
    ]
    assert analysis.stages.evidence.tallies["discordant reads thinned from pile-ups"] > 0
    assert len(analysis.stages.likelihoods.reads) < 5000


def test_a_satellite_array_gives_bounded_evidence_and_no_call(tmp_path):
    genome, rng = random_genome([26_000], seed=3, repeats=False), np.random.default_rng(0)
    bases = genome.contigs["chr1"]
    bases[5000:22_100] = np.concatenate([diverged(bases[5000:5171], 100, rng) for _ in range(100)])
    analysis = deletion_at_depth(tmp_path, genome, 30)
    assert passing(analysis)["size"].tolist() == [500]
    assert len(analysis.stages.candidates.alleles) < 100


GENOME = {"chr1": random_dna(12_000), "chr2": random_dna(12_000, 1)}


def among_plain_pairs(tmp_path, reads):
    rng = np.random.default_rng(0)
    starts, inserts = rng.integers(0, 11_400, 600).tolist(), rng.normal(300, 25, 600).astype(int)
    plain = [
        r for n, at in enumerate(starts) for r in pair(f"p{n}", at, at + int(inserts[n]), NM=0)
    ]
    path = write_bam(tmp_path / "reads.bam", plain + reads, GENOME)
    return Analysis(path, reference=write_fasta(tmp_path / "ref.fa", GENOME)).stages.evidence


def test_xa_tags_and_secondary_records_give_rival_mappings_of_one_multi_read(tmp_path):
    reads = []
    for n in range(3):
        first, second = pair(f"d{n}", 1000 + 10 * n, 5000, proper=False)
        second |= {"mapq": 0, "tags": {"XA": "chr2,-3001,100M,1;"}}
        secondary = second | {"start": 9000, "flag": second["flag"] | 0x100, "tags": {}}
        reads += [first, second, secondary]
    evidence = among_plain_pairs(tmp_path, reads)
    assert sorted(evidence.multi_reads.name.tolist()) == ["d0", "d1", "d2"]
    junction = evidence.signatures.junction.take(evidence.signatures.multi_read == 0)
    places = zip(junction.contig_y.tolist(), junction.y.round(-3).tolist(), strict=True)
    assert sorted(places) == [(0, 5000), (0, 9000), (1, 3000)]


def test_adapter_is_no_breakpoint(tmp_path):
    adapter, insert, reads = GENOME["chr1"][3500:3540], GENOME["chr1"][3000:3060], []
    for n in range(8):
        first, second = pair(f"a{n}", 3000, 3000)
        reads += [
            first | {"cigar": "60M40S", "sequence": insert + adapter},
            second | {"cigar": "40S60M", "sequence": adapter + insert},
        ]
    assert not len(among_plain_pairs(tmp_path, reads).signatures)


@pytest.mark.parametrize(("num_anchored", "has_evidence"), [(0, False), (2, True)])
def test_reads_that_match_only_a_few_dozen_bases_propose_nothing(
    tmp_path, num_anchored, has_evidence
):
    """As the reads of a new mobile element do, at each short likeness of it in the reference."""
    foreign, reads = random_dna(400, 7), []
    donor = foreign[:200] + GENOME["chr1"][3000:3040] + foreign[200:]
    for n in range(8):
        island, mate = pair(f"i{n}", 3000, 5000 + n, mate_contig="chr2", proper=False)
        clip = 20 + 3 * n
        bases = donor[200 - clip : 300 - clip]
        reads += [island | {"cigar": f"{clip}S40M{60 - clip}S", "sequence": bases}, mate]
    for n in range(num_anchored):
        left = GENOME["chr1"][2970 + n : 3040] + foreign[200 : 230 + n]
        right = foreign[170 - n : 200] + GENOME["chr1"][3000 : 3070 - n]
        reads += [
            read(f"left{n}", 2970 + n, f"{70 - n}M{30 + n}S", sequence=left),
            read(f"right{n}", 3000, f"{30 + n}S{70 - n}M", sequence=right),
        ]
    assert bool(len(among_plain_pairs(tmp_path, reads).signatures)) == has_evidence


def test_a_clip_that_a_consensus_explains_leads_nowhere_else(tmp_path):
    """The aligner put each clip at a like sequence, though it fits just beyond a deletion."""
    donor, reads = GENOME["chr1"][:3000] + GENOME["chr1"][3400:], []
    for n in range(6):
        kept, start = 60 + n, 2940 - n
        elsewhere = f"chr2,7001,+,{kept}S{100 - kept}M,20,1;"
        cigar, bases = f"{kept}M{100 - kept}S", donor[start : start + 100]
        reads.append(read(f"c{n}", start, cigar, sequence=bases, SA=elsewhere))
    junction = among_plain_pairs(tmp_path, reads).signatures.junction
    assert set(zip(junction.contig_y.tolist(), junction.size.tolist(), strict=True)) == {(0, 400)}


def test_pairs_across_the_origin_of_a_circle_are_no_duplication(tmp_path):
    reads = [r for n in range(8) for r in pair(f"o{n}", 11_800 + 9 * n, 30 + n, proper=False)]
    assert not len(among_plain_pairs(tmp_path, reads).signatures)


def test_a_long_gap_is_a_junction_and_a_skip_is_not(tmp_path):
    reads = [
        read(f"{op}{n}", 6000 - n, f"{50 + n}M700{op}{50 - n}M") for op in "DN" for n in range(3)
    ]
    evidence = among_plain_pairs(tmp_path, reads)
    assert sorted(evidence.multi_reads.name.tolist()) == ["D0", "D1", "D2"]
    assert set(evidence.signatures.junction.size.tolist()) == {700}


def test_real_libraries_have_no_calls_but_their_known_variants(test_data):
    calls = passing(Analysis(test_data / "real" / "hg002-10x.bam"))
    assert sorted(calls["type"]) == ["DEL", "DEL", "DUP", "DUP", "INV"]


def test_a_loose_rival_does_not_hide_the_reference_s_reads(test_data):
    """Two stray pairs give this heterozygous deletion a rival that would fit any read."""
    analysis = Analysis(test_data / "real" / "hg002-10x.bam")
    call = call_at(analysis, 24_804_536)
    against, supporting = analysis.stages.calls.allele_depth[call.Index, 0]
    assert against > supporting > 20
    assert f"and {against} the reference" in why(analysis, call.id)


def worn_repeat(unit, copies, rng):
    return np.concatenate([diverged(unit, 25, rng) for _ in range(copies)])


def analysis_of(tmp_path, genome, edits):
    """Of 30× pairs from a donor that has the first edits on one haplotype, and the second too."""
    length, reference = len(genome.contigs["chr1"]), genome.write(tmp_path / "ref.fa")
    donor = Donor(genome, [[spliced(length, each)] for each in edits])
    pairs = sequence(donor, replace(PRESETS["paired"], depth=30), reference, tmp_path / "pairs.bam")
    return Analysis(pairs, reference=reference)


@pytest.mark.parametrize(("copies", "genotype"), [(1, "1/1"), (2, "0/1"), (5, "0/1"), (4, "1/1")])
def test_mutated_copies_in_a_long_repeat_are_counted(tmp_path, copies, genotype):
    genome, rng = random_genome([12_000], seed=4, repeats=False), np.random.default_rng(copies)
    bases = genome.contigs["chr1"]
    bases[6000:6600] = worn_repeat(bases[6000:6050], 12, rng)
    gained = b"".join(diverged(bases[6200:6350], 150, rng).tobytes() for _ in range(copies))
    edits = [(6350, [gained], 6350)]
    analysis = analysis_of(tmp_path, genome, [edits, edits if genotype == "1/1" else []])
    (call,) = passing(analysis).itertuples()
    # Five copies on one haplotype add only some 35 fragments, so their count is rough.
    tolerance = 0.45 if copies == 5 else 0.3
    assert (call.size, call.genotype) == (pytest.approx(150 * copies, rel=tolerance), genotype)


def test_an_expansion_s_reads_at_a_like_repeat_make_no_junction(tmp_path):
    genome, rng = random_genome([30_000], seed=5, repeats=False), np.random.default_rng(0)
    bases = genome.contigs["chr1"]
    bases[6000:6200] = worn_repeat(bases[6000:6050], 4, rng)
    bases[22_000:22_400] = np.tile(bases[6100:6150], 8)
    edits = [(6150, [np.tile(bases[6100:6150], 12).tobytes()], 6150)]
    analysis = analysis_of(tmp_path, genome, [edits, edits])
    junction = analysis.stages.candidates.alleles.junction
    assert (junction.size[abs(junction.x - 6100) < 200] < -200).any()
    assert (abs(junction.y - junction.x) < 1000).all()


def test_a_small_indel_does_not_confirm_a_noisy_read_s_insertion(tmp_path):
    whole, rng = GENOME["chr1"], np.random.default_rng(0)
    reads = []
    for n, at in enumerate(rng.integers(0, 11_400, 1800).tolist()):
        for each in pair(f"p{n}", at, at + int(rng.normal(300, 25)), NM=0):
            if n % 2 and 10 < (kept := 6000 - each["start"]) < 90:
                bases = whole[each["start"] : 6000] + whole[6002 : each["start"] + 102]
                each |= {"cigar": f"{kept}M2D{100 - kept}M", "sequence": bases, "tags": {"NM": 2}}
            reads.append(each)
    junk = whole[3000:6005] + random_dna(80, 9) + whole[6005:9000]
    noisy = [read("long", 3000, "3005M80I2995M", sequence=junk, NM=700)]
    paths = [
        write_bam(tmp_path / f"{n}.bam", each, GENOME) for n, each in enumerate((reads, noisy))
    ]
    analysis = Analysis(paths, reference=write_fasta(tmp_path / "ref.fa", GENOME))
    rows = analysis.stages.likelihoods.reads
    assert len(analysis.stages.candidates.alleles) == 1
    assert not (rows.likelihood[:, 1] > 20 * rows.likelihood[:, 0])[rows.experiment == 0].any()
