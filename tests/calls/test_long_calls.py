"""Long reads written by hand, and the calls that they must give."""

import numpy as np
import pytest
from support.bams import random_dna, read, reverse_complement, split, write_bam, write_fasta

from mbsv import Analysis
from mbsv.calls.genotypes import allele_presence
from mbsv.candidates.prefilter import LONE
from mbsv.tables import NONE, Signal, VariantType

PLAIN = {"chr1": random_dna(40_000, 1), "chr2": random_dna(20_000, 2)}
SEQUENCE = PLAIN["chr1"]


@pytest.fixture
def analyse(tmp_path):
    def run(reads, genome=PLAIN, reference=True, **options):
        bam = write_bam(tmp_path / "reads.bam", reads, genome)
        fasta = write_fasta(tmp_path / "ref.fa", genome) if reference else None
        return Analysis(bam, reference=fasta, **options)

    return run


def passing(analysis, columns=("type", "start", "end", "genotype")):
    calls = analysis.calls
    return [tuple(row) for row in calls.loc[calls["filter"] == "PASS", list(columns)].to_numpy()]


def plain_reads(count, start=6000, length=9000, **fields):
    return [read(f"plain{n}", start + 50 * n, f"{length}M", **fields) for n in range(count)]


def deletion_reads(count, size=300, name="del", **fields):
    return [
        read(f"{name}{n}", 7000 - 40 * n, f"{3000 + 40 * n}M{size}D3000M", **fields)
        for n in range(count)
    ]


def insertion_reads(count, inserted):
    def known(n):
        return SEQUENCE[7000 - n : 10_000] + inserted + SEQUENCE[10_000:13_000]

    return [
        read(f"ins{n}", 7000 - n, f"{3000 + n}M{len(inserted)}I3000M", sequence=known(n))
        for n in range(count)
    ]


def near(position, slack=5):
    return pytest.approx(position, abs=slack)


@pytest.mark.parametrize(("num_plain", "genotype"), [(0, "1/1"), (8, "0/1")])
@pytest.mark.parametrize("reference", [True, False])
def test_a_deletion_and_its_genotype(analyse, num_plain, genotype, reference):
    analysis = analyse(deletion_reads(8) + plain_reads(num_plain), reference=reference)
    assert passing(analysis) == [("DEL", near(10_000), near(10_300), genotype)]
    assert analysis.stages.calls.allele_depth[:, 0].tolist() == [[num_plain, 8]]


def test_one_read_in_thirty_is_an_artefact_and_one_in_two_is_less_so(analyse, monkeypatch):
    def probability(num_plain):
        stages = analyse(deletion_reads(1) + plain_reads(num_plain)).stages
        assert len(stages.likelihoods.reads) == 1 + num_plain
        (carried,) = allele_presence(stages.candidates, stages.posterior)
        return carried

    # At such a depth a lone read proposes nothing, and the model would have nothing to judge.
    catalogue = analyse(deletion_reads(1) + plain_reads(29)).stages.scored.catalogue
    assert (len(catalogue.alleles), catalogue.dropped) == (0, {LONE: 1})
    monkeypatch.setattr("mbsv.candidates.prefilter._DEEP", 100)
    assert 0 < probability(29) < 0.01 < probability(1)


def test_an_insertion_has_its_sequence_left_aligned(analyse):
    inserted = random_dna(200, 9) + SEQUENCE[9994:10_000]
    allele = analyse(insertion_reads(6, inserted)).stages.calls.allele
    x, found = int(allele.junction.x[0]), allele.junction.inserted.text(0)
    assert SEQUENCE[:x] + found + SEQUENCE[x:] == SEQUENCE[:10_000] + inserted + SEQUENCE[10_000:]
    assert x <= 9994
    assert found[-1] != SEQUENCE[x - 1]
    assert allele.homology[0] >= 6


@pytest.mark.parametrize(
    ("between", "sizes"),
    [
        (SEQUENCE[10_200:10_900], [200, 300]),
        (reverse_complement(SEQUENCE[10_200:10_900]), [200, 300]),
        (random_dna(700, 5), [500]),
    ],
    ids=["same", "inverted", "foreign"],
)
def test_gaps_are_one_where_the_bases_between_them_fit_only_by_chance(analyse, between, sizes):
    bases = SEQUENCE[7000:10_000] + between + SEQUENCE[11_200:14_000]
    reads = [read(f"r{n}", 7000, "3000M200D700M300D2800M", sequence=bases) for n in range(6)]
    assert analyse(reads).stages.scored.catalogue.alleles.junction.size.tolist() == sizes


def test_the_consensus_corrects_each_reads_errors(analyse):
    inserted, reads = random_dna(300, 9), []
    for n in range(5):
        wrong = list(inserted)
        for position in range(20 + 7 * n, 280, 40):
            wrong[position] = reverse_complement(wrong[position])
        reads.append(insertion_reads(5, "".join(wrong))[n])
    junction = analyse(reads).stages.calls.allele.junction
    assert junction.inserted.text(0) in 2 * inserted
    assert junction.num_inserted[0] == 300


def test_an_insertion_that_copies_its_surroundings_is_a_duplication(analyse):
    copy = SEQUENCE[10_000:10_250] + SEQUENCE[9850:10_000]
    assert passing(analyse(insertion_reads(6, copy))) == [("DUP", near(9850), near(10_250), "1/1")]


def test_a_read_that_ends_in_the_insertion_is_rescued(analyse):
    inserted = random_dna(600, 9)
    clipped = read("clipped", 7000, "3000M300S", sequence=SEQUENCE[7000:10_000] + inserted[:300])
    junk = read("junk", 7001, "2999M300S")
    analysis = analyse([*insertion_reads(3, inserted), clipped, junk])
    assert analysis.stages.calls.allele_depth[:, 0].tolist() == [[0, 4]]


@pytest.mark.parametrize(("seen", "size"), [(2000, 3000), (1000, None)])
def test_an_insertion_longer_than_the_reads(analyse, seen, size):
    inserted, reads = random_dna(3000, 9), []
    for n in range(4):
        left = SEQUENCE[7000 + n : 10_000] + inserted[:seen]
        right = inserted[-seen:] + SEQUENCE[10_000 : 13_000 + n]
        reads.append(read(f"left{n}", 7000 + n, f"{3000 - n}M{seen}S", sequence=left))
        reads.append(read(f"right{n}", 10_000, f"{seen}S{3000 + n}M", sequence=right))
    calls = analyse(reads).stages.calls
    junction = calls.allele.junction
    assert calls.passes.tolist() == [True]
    assert junction.is_open.tolist() == [size is None]
    if size:
        assert junction.num_inserted[0] == size
    else:
        assert junction.inserted.text(0) == f"{inserted[:seen]}N{inserted[-seen:]}"


def test_gaps_scattered_over_a_repeat_are_one_allele_and_a_locus_has_two(analyse):
    genome = {"chr1": SEQUENCE[:10_000] + random_dna(30, 5) * 40 + SEQUENCE[10_000:20_000]}
    short = ["3060M120D5000M", "3090M60D300M60D4000M", "3030M30D90M30D600M60D4000M"]
    shorter = ["3030M450D4000M", "3060M300D200M150D4000M", "3600M450D4000M"]
    reads = [read(f"r{n}", 7000, cigar) for n, cigar in enumerate(2 * short + 2 * shorter)]
    analysis = analyse(reads, genome)
    assert sorted(passing(analysis, ("size", "genotype"))) == [(120, "0|1"), (450, "1|0")]
    assert len(set(analysis.stages.calls.allele.locus)) == 1


@pytest.mark.parametrize("hard", [False, True])
def test_an_inversion_is_one_record(analyse, hard):
    reads = []
    for n in range(6):
        pieces = (7000 + n, 10_000), (10_000, 12_500, "-"), (12_500, 16_000)
        reads += split(f"inv{n}", *pieces, genome=PLAIN, hard=hard)
    assert passing(analyse(reads + plain_reads(6))) == [("INV", near(10_000), near(12_500), "0/1")]


def test_a_translocation_is_known_from_the_tags_alone(analyse):
    reads = [split(f"t{n}", (7000 + n, 10_000), (5000, 9000, "+", "chr2"))[0] for n in range(6)]
    columns = ("type", "contig", "start", "end_contig", "end")
    assert passing(analyse(reads), columns) == [("BND", "chr1", 10_000, "chr2", 5000)]


@pytest.mark.parametrize(("num_split", "num_candidates"), [(2, 0), (5, 1)])
def test_a_faint_junction_to_a_distant_place_is_no_candidate(analyse, num_split, num_candidates):
    reads = plain_reads(30) + [
        read(f"other{n}", 1000 + 50 * n, "9000M", contig="chr2") for n in range(30)
    ]
    for n in range(num_split):
        reads += split(f"t{n}", (7000 + n, 10_000), (5000, 9000, "+", "chr2"), genome=PLAIN)
    assert len(analyse(reads).stages.candidates.alleles) == num_candidates


def test_reads_that_end_in_a_copied_insertion_feign_no_translocation(analyse):
    reads = insertion_reads(4, PLAIN["chr2"][5000:6500])
    for n in range(5):
        reads += split(f"t{n}", (7000 + n, 10_000), (5000, 6000, "+", "chr2"), genome=PLAIN)
    assert passing(analyse(reads), ("type", "size")) == [("INS", 1500)]


@pytest.mark.parametrize(
    "reads",
    [
        [read(f"spliced{n}", 7000 + n, "3000M900N3000M") for n in range(8)],
        [r for n in range(8) for r in split(f"circle{n}", (36_000 + n, 40_000), (0, 4000))],
        [r for n in range(8) for r in split(f"broken{n}", (7000 + n, 10_000), (10_000, 14_000))],
    ],
    ids=["skipped bases", "across the origin", "a concordant split"],
)
def test_what_is_no_variant(analyse, reads):
    assert not len(analyse(reads).stages.evidence.signatures)


def test_a_jump_over_a_gap_in_the_reference_is_no_deletion(analyse):
    genome = {"chr1": SEQUENCE[:10_000] + "N" * 300 + SEQUENCE[10_300:]}
    assert analyse(deletion_reads(8), genome).calls.empty


def test_a_secondary_alignment_is_a_rival_and_the_paper_drops_a_concordant_read(analyse):
    rival = read("del0", 2000, "6000M", contig="chr2", flag=256, sequence="*", NM=0)
    analysis = analyse([*deletion_reads(4, NM=300), rival])
    mappings = analysis.mappings.query("read == 'del0'")
    assert mappings.num_discordant_pairs.tolist() == [1, 0]
    assert mappings.probability.sum() == pytest.approx(1, abs=0.05)
    paper = analysis.replace(model="paper").mappings
    assert paper.query("read == 'del0'").subproblem.isna().all()


def test_haplotags_phase_a_call(analyse):
    reads = deletion_reads(5, HP=1, PS=77) + plain_reads(5, HP=2, PS=77)
    calls = analyse(reads).stages.calls
    assert calls.genotype[:, 0].tolist() == [[1, 0]]
    assert calls.phase_set[:, 0].tolist() == [77]
    assert calls.phase_quality[0] > 30


def test_a_haploid_region_has_one_copy(analyse, tmp_path):
    bed = tmp_path / "haploid.bed"
    bed.write_text("chr1\t0\t20000\n")
    assert passing(analyse(deletion_reads(6), haploid=bed), ["genotype"]) == [("1",)]
    assert passing(analyse(deletion_reads(6), ploidy=1), ["genotype"]) == [("1",)]


def test_a_region_has_no_calls_from_the_far_ends_of_its_reads(analyse):
    parts = (7000, 10_000), (11_000, 20_000), (22_000, 25_000)
    reads = [record for n in range(8) for record in split(f"r{n}", *parts, genome=PLAIN)]
    assert passing(analyse(reads), ["size"]) == [(1000,), (2000,)]
    for model in ("diploid", "paper"):
        assert analyse(reads, region="chr1:9000-12000", model=model).calls["size"].tolist() == [
            1000
        ]


def test_excluded_regions_give_no_evidence(analyse, tmp_path):
    bed = tmp_path / "centromere.bed"
    bed.write_text("chr1\t9000\t11000\n")
    assert not len(analyse(deletion_reads(6), exclude=bed).stages.evidence.signatures)


def test_depth_refutes_a_long_deletion_that_chimeras_suggest(analyse):
    genome = {"chr1": random_dna(120_000, 3)}
    chimeras = [r for n in range(4) for r in split(f"c{n}", (18_000 + n, 20_000), (80_000, 82_000))]

    def tiling(starts):
        return [read(f"t{start}", start, "4000M") for start in starts]

    everywhere = range(0, 116_000, 800)
    outside = [start for start in everywhere if not 16_000 < start < 80_000]
    assert passing(analyse(chimeras + tiling(outside), genome), ["size"]) == [(60_000,)]
    assert passing(analyse(chimeras + tiling(everywhere), genome)) == []


def test_a_pile_up_keeps_its_call(analyse):
    reads = [
        read(f"r{n}", 9000 + n % 200, f"{1000 - n % 200}M{'300D' * (n % 2)}1000M")
        for n in range(1000)
    ]
    assert passing(analyse(reads), ("size", "genotype")) == [(300, "0/1")]


def test_strobes_show_a_deletion_in_their_advance(analyse):
    reads, rng = [], np.random.default_rng(0)
    for n, start in enumerate(range(1000, 30_000, 60)):
        places = start + np.cumsum([0, *(300 + rng.integers(1150, 1250, 2))])
        if not any(place < 15_000 < place + 300 for place in places):
            places += 2000 * (places >= 15_000)
            reads += [read(f"s{n}/{part + 1}", int(at), "300M") for part, at in enumerate(places)]
    analysis = analyse(reads)
    assert analysis.libraries.platform.tolist() == ["strobe"]
    assert set(analysis.stages.evidence.signatures.signal) == {Signal.ADVANCE}
    for model in ("diploid", "paper"):
        found = passing(analysis.replace(model=model), ("type", "start", "size"))
        assert found == [("DEL", near(15_000, 150), near(2000, 60))]


def test_known_sites_keep_their_order_and_tell_reference_from_no_data(analyse, tmp_path):
    sites = tmp_path / "known.vcf"
    rows = [("chr2", 3000, "unread"), ("chr1", 12_000, "absent"), ("chr1", 10_000, "present")]
    lines = [f"{c}\t{p}\t{name}\tN\t<DEL>\t.\t.\tSVTYPE=DEL;END={p + 300}" for c, p, name in rows]
    header = ["##fileformat=VCFv4.2", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"]
    sites.write_text("\n".join([*header, *lines, ""]))
    analysis = analyse(deletion_reads(6) + plain_reads(6), sites=sites)
    assert analysis.calls.id.tolist() == ["unread", "absent", "present"]
    assert analysis.calls.genotype.tolist() == ["./.", "0/0", "0/1"]
    assert analysis.calls["filter"].tolist() == ["LowProbability", "PASS", "PASS"]
    assert analysis.stages.calls.passes.tolist() == [False, False, True]
    assert analysis.stages.calls.genotype_quality[0] == NONE
    assert (analysis.stages.calls.allele.type == VariantType.DEL).all()
    shard = analyse(deletion_reads(6) + plain_reads(6), sites=sites, region="chr1:9000-11000")
    assert shard.calls.id.tolist() == ["present"]
    assert analyse(plain_reads(6), sites=sites, region="chr1:1-2000").calls.empty
