import gzip
import shutil
import subprocess
from collections import Counter, defaultdict
from dataclasses import replace

import mappy
import numpy as np
import pysam
import pytest

from mbsv import InputError
from mbsv.cli.main import main
from mbsv.study import simulate
from mbsv.study.simulation import PRESETS, Donor, Genome, Piece, random_genome, sequence
from mbsv.study.simulation.genome import RepeatKind
from mbsv.study.simulation.mutations import random_variants
from mbsv.study.simulation.variants import Variant, read_variants
from mbsv.tables import Orientation, VariantType

LIBRARIES = ["clr:1", "paired:2", "strobe:1", "linked:2"]
SETTINGS = {"genome_size": 130_000, "variants": 20, "snp_rate": 0.001, "seed": 3}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("simulated"), LIBRARIES, **SETTINGS)


def genome_of(**contigs):
    return Genome({name: np.frombuffer(text.encode(), np.uint8) for name, text in contigs.items()})


def spelt(donor):
    return [bases.tobytes().decode() for bases in donor.chromosomes.values()]


def fasta(path):
    return {name: bases for name, bases, _ in mappy.fastx_read(str(path))}


def records(bam):
    with pysam.AlignmentFile(bam) as file:
        return list(file)


def origins(bam):
    with gzip.open(bam.with_suffix(".origins.tsv.gz"), "rt") as table:
        return [line.split() for line in table][1:]


@pytest.mark.parametrize(
    ("kind", "y", "inserted", "expected"),
    [
        (VariantType.DEL, 5, b"", "AAGTT"),
        (VariantType.INS, 2, b"TGT", "AATGTCCGGTT"),
        (VariantType.DUP, 5, b"", "AACCGCCGGTT"),
        (VariantType.INV, 5, b"", "AACGGGTT"),
    ],
)
def test_a_variant_changes_only_its_own_haplotype(kind, y, inserted, expected):
    variant = Variant(kind, "a", 2, y, inserted, genotype=(0, 1))
    assert spelt(Donor.with_variants(genome_of(a="AACCGGTT"), [variant])) == ["AACCGGTT", expected]


@pytest.mark.parametrize(
    ("orientations", "expected"),
    [
        (["LEFT_RIGHT", "RIGHT_LEFT"], ["AAATT", "GGGGCC"]),
        (["LEFT_LEFT", "RIGHT_RIGHT"], ["AAACCCC", "GGTT"]),
        (["LEFT_RIGHT"], ["AAATT", "GGGG", "CC"]),
    ],
)
def test_breakends_join_arms(orientations, expected):
    joins = [
        Variant(VariantType.BND, "a", 3, 4, b"", (1,), "b", Orientation[name])
        for name in orientations
    ]
    donor = Donor.with_variants(genome_of(a="AAACC", b="GGGGTT"), joins, ploidy=1)
    assert sorted(spelt(donor)) == sorted(expected)


def test_generated_repeats_are_where_they_are_said_to_be():
    genome = random_genome([140_000], seed=1)
    assert {repeat.kind for repeat in genome.repeats} == set(RepeatKind)
    for kind, contig, start, end, period in genome.repeats:
        if kind == RepeatKind.TANDEM:
            bases = genome.contigs[contig][start:end]
            assert np.mean(bases[period:] == bases[:-period]) > 0.85


def test_random_variants_cover_every_type_and_avoid_unknown_bases():
    genome = random_genome([150_000, 100_000], seed=2)
    genome.contigs["chr1"][:60_000] = ord("N")
    variants = random_variants(genome, 25, seed=2)
    assert {variant.type for variant in variants} == set(VariantType)
    assert all(variant.x > 60_000 for variant in variants if variant.contig == "chr1")


def test_bcftools_builds_the_same_donor_from_the_truth(tmp_path, unavailable):
    if not shutil.which("bcftools"):
        unavailable("bcftools is not on PATH")
    made = simulate(tmp_path, [], genome_size=60_000, variants=6, seed=5)
    assert "<" not in "".join(made.truth.read_text().split("#CHROM")[1])
    truth = pysam.tabix_index(str(made.truth), preset="vcf", keep_original=True)
    built = []
    for haplotype in "12":
        command = ["bcftools", "consensus", "-s", "donor", "-H", haplotype, "-f", made.reference]
        subprocess.run([*command, "-o", tmp_path / "built.fa", truth], check=True)
        built += fasta(tmp_path / "built.fa").values()
    assert built == list(fasta(made.assembly).values())


def test_a_truth_vcf_gives_its_donor_again(made, tmp_path):
    genome = Genome.read(made.reference)
    variants = read_variants(made.truth, genome, ploidy=2, seed=0)
    again = simulate(tmp_path, [], **SETTINGS | {"variants": made.truth}, reference=made.reference)
    assert {variant.type for variant in variants} == set(VariantType)
    assert fasta(again.assembly) == fasta(made.assembly)


def test_overlapping_variants_are_left_out_with_a_warning(tmp_path, caplog):
    vcf = tmp_path / "sites.vcf"
    rows = [(100, 300, "1|0"), (200, 400, "1|1"), (250, 450, "0|1"), (600, 700, "0/0")]
    vcf.write_text(
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tS\n"
        + "".join(f"chr1\t{x}\t.\tN\t<DEL>\t.\t.\tEND={y}\tGT\t{gt}\n" for x, y, gt in rows)
    )
    variants = read_variants(vcf, random_genome([1_000]), ploidy=2, seed=0)
    assert [(v.x, v.genotype) for v in variants] == [(100, (1, 0)), (250, (0, 1))]
    assert "left out 1 variants that overlap" in caplog.text


@pytest.mark.parametrize("label", ["clr", "paired", "strobe"])
def test_records_agree_with_the_reference(made, label):
    reference = fasta(made.reference)
    edits = aligned = 0
    for record in records(made.alignments[label]):
        if record.is_unmapped or record.is_secondary:
            continue
        read, contig = record.query_sequence, reference[record.reference_name]
        mismatches = sum(read[i] != contig[j] for i, j in record.get_aligned_pairs(True))
        gaps = [length for operation, length in record.cigartuples if operation in (1, 2)]
        assert record.get_tag("NM") == mismatches + sum(gaps)
        edits += mismatches + sum(length for length in gaps if length < 20)
        aligned += record.query_alignment_length
    assert edits / aligned == pytest.approx(PRESETS[label].error_rate, rel=0.2, abs=0.002)


def test_mates_and_split_reads_point_at_each_other(made):
    by_read = defaultdict(list)
    for record in records(made.alignments["paired"]):
        if not record.is_secondary:
            by_read[record.query_name, record.is_read1].append(record)
    primary = {key: min(own, key=lambda r: r.is_supplementary) for key, own in by_read.items()}
    for (name, is_first), own in by_read.items():
        record, mate = primary[name, is_first], primary[name, not is_first]
        assert record.next_reference_start == mate.reference_start
        assert (record.mate_is_reverse, record.mate_is_unmapped) == (
            mate.is_reverse,
            mate.is_unmapped,
        )
        assert record.template_length == -mate.template_length
        if len(own) > 1:
            listed = {int(entry.split(",")[1]) for entry in record.get_tag("SA").split(";")[:-1]}
            assert listed == {other.reference_start + 1 for other in own if other is not record}
    assert any(len(own) > 1 for own in by_read.values())
    inserts = [r.template_length for r in primary.values() if r.is_proper_pair and r.is_forward]
    assert np.mean(inserts) == pytest.approx(450, abs=10)


def test_repeats_give_secondary_alignments(made):
    assert any(record.is_secondary for record in records(made.alignments["paired"]))


@pytest.mark.parametrize("preset", ["hifi", "paired", "strobe"])
def test_origins_spell_out_each_read(tmp_path, preset):
    genome = random_genome([30_000], seed=4, repeats=False)
    pieces = [
        Piece("chr1", 0, 9_000),
        Piece("chr1", 9_500, 12_000, True),
        Piece("chr1", 8_000, 30_000),
    ]
    protocol = replace(PRESETS[preset], depth=3, error_rate=0, chimera_rate=0.2)
    reference = genome.write(tmp_path / "reference.fa")
    bam = sequence(Donor(genome, [[pieces]]), protocol, reference, tmp_path / "reads.bam")
    contig, expected = fasta(reference)["chr1"], defaultdict(str)
    for name, part, _, _, start, end, strand in origins(bam):
        bases = contig[int(start) : int(end)]
        expected[name, part] += bases if strand == "+" else mappy.revcomp(bases)
    sequenced = {}
    for record in records(bam):
        if not (record.is_secondary or record.is_supplementary):
            name, _, part = record.query_name.partition("/")
            sequenced[name, part or "12"[record.is_read2]] = record.get_forward_sequence()
    assert sequenced == expected


def test_a_barcode_marks_few_molecules(made):
    haplotypes = {name: haplotype for name, _, haplotype, *_ in origins(made.alignments["linked"])}
    by_barcode = defaultdict(Counter)
    for record in records(made.alignments["linked"]):
        by_barcode[record.get_tag("BX")][haplotypes.get(record.query_name)] += 1
    purity = sum(max(counts.values()) for counts in by_barcode.values())
    assert len(by_barcode) > 5
    assert purity / sum(counts.total() for counts in by_barcode.values()) > 0.7


def test_snps_are_on_their_haplotypes():
    genome = random_genome([5_000], seed=1)
    donor = Donor.with_variants(genome, [], snp_rate=0.01, seed=1)
    for haplotype, bases in enumerate(donor.chromosomes.values()):
        changed = np.flatnonzero(bases != genome.contigs["chr1"])
        assert changed.tolist() == donor.snps.position[donor.snps.genotype[:, haplotype]].tolist()
        assert len(changed) > 20


def test_a_library_depends_on_the_seed_alone(made, tmp_path):
    alone = simulate(tmp_path, "clr:1", threads=2, **SETTINGS)
    assert alone.alignments["clr"].read_bytes() == made.alignments["clr"].read_bytes()
    assert (
        simulate(tmp_path, [], **SETTINGS | {"seed": 4}).truth.read_text() != made.truth.read_text()
    )


@pytest.mark.parametrize(
    ("reads", "options", "message"),
    [
        (["hfi:10"], {}, "Did you mean 'hifi'"),
        (["ont:deep"], {}, "not a number above 0"),
        (["ont:1", "ont:2"], {}, "Two libraries"),
        (["../a=ont"], {}, "Cannot read the library"),
        (["ont"], {"variants": 500}, "do not fit"),
        (["ont"], {"snp_rate": 2}, "SNP rate"),
        (["ont"], {"seed": -1}, "seed"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, reads, options, message):
    with pytest.raises(InputError, match=message):
        simulate(tmp_path / "out", reads, genome_size=20_000, **options)
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_written_is_refused_before_the_genome_is_read(tmp_path):
    (tmp_path / "file").touch()
    for folder in (tmp_path / "file", tmp_path / "file" / "below" / "that"):
        with pytest.raises(InputError, match="file/"):
            simulate(folder, reference=tmp_path / "absent.fa")


def test_the_command_keeps_its_inputs(tmp_path, capsys):
    words = ["simulate", "--reads", "long=ont:1x", "--ploidy", "1", "-o", str(tmp_path)]
    assert main([*words, "--genome-size", "30k"]) == 0
    assert len(fasta(tmp_path / "donor.fa.gz")) == 2
    assert pysam.AlignmentFile(tmp_path / "long.bam").has_index()
    assert main([*words, "--reference", str(tmp_path / "reference.fa")]) == 1
    assert "is also an input" in capsys.readouterr().err
