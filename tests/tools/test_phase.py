from collections import Counter

import pysam
import pytest
from support import molecules as sample
from support.bams import read, write_bam

from mbsv.cli.main import main
from mbsv.inputs import Inputs, open_inputs
from mbsv.phasing.small_variants import SmallVariantFile, heterozygous_variants
from mbsv.tables import NONE, Contigs
from mbsv.tools.validate.small import validate_small, verdict
from mbsv.workers import Workers


@pytest.fixture(scope="module")
def donor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phase")
    genome, _ = sample.genome_of(folder, chr1=120_000, chr2=40_000)
    bases, snps = sample.with_snps(genome, 700)
    whole = [[(name, 0, len(contig))] for name, contig in genome.items()]
    repeats = [("chr1", 50_000, 55_000)]
    sample.write_linked(
        folder / "a.bam", genome, [whole] * 2, depth=80, bases=bases, repeats=repeats
    )
    sample.write_snps(folder / "in.vcf", snps)
    return folder, snps


def phase(bam, vcf, reference, output, *flags):
    return main(
        list(map(str, ["phase", bam, "--variants", vcf, "-r", reference, "-o", output, *flags]))
    )


def calls_of(path):
    return {
        (r.chrom, r.start): r.samples[0] for r in pysam.VariantFile(path) if r.samples[0].phased
    }


def test_molecules_phase_whole_contigs_and_tag_their_reads(donor, tmp_path):
    folder, snps = donor
    vcf, bam = tmp_path / "out.vcf.gz", tmp_path / "out.bam"
    assert phase(folder / "a.bam", folder / "in.vcf", folder / "ref.fa", vcf, "--tagged", bam) == 0
    calls = calls_of(vcf)
    assert len(calls) >= 0.97 * len(snps)
    assert sum(50_000 < at < 55_000 for contig, at in calls if contig == "chr1") >= 6
    blocks = {
        (contig, calls[contig, at]["PS"], calls[contig, at]["GT"][carrier] == 1)
        for contig, at, _, _, carrier in snps
        if (contig, at) in calls
    }
    assert sorted(block[:2] for block in blocks) == [("chr1", 701), ("chr2", 701)]
    in_order = {contig: same for contig, _, same in blocks}
    tagged = list(pysam.AlignmentFile(bam).fetch())
    assert len(tagged) == pysam.AlignmentFile(folder / "a.bam").mapped
    agrees = Counter(
        (r.get_tag("HP") - 1 == int(r.query_name[0])) == in_order[r.reference_name]
        for r in tagged
        if r.has_tag("HP") and r.get_tag("PS") == 701
    )
    assert agrees[True] > 0.9 * len(tagged)
    assert not agrees[False]


def test_threads_change_nothing(donor, tmp_path):
    folder, _ = donor
    for threads in (1, 2):
        phase(
            folder / "a.bam",
            folder / "in.vcf",
            folder / "ref.fa",
            tmp_path / f"{threads}.vcf",
            "-t",
            threads,
        )
    one, two = ((tmp_path / f"{threads}.vcf").read_text().split("#CHROM") for threads in (1, 2))
    assert one[1] == two[1]
    assert "##mbsv_phase_command=mbsv phase" in one[0]


@pytest.fixture
def long_reads(tmp_path):
    """Twelve reads that carry all of a SNP, a deletion, an insertion and a 1/2 site, or none."""
    genome, reference = sample.genome_of(tmp_path, chr1=3000)
    bases = genome["chr1"]
    other = {at: [b for b in "ACGT" if b != bases[at]] for at in (500, 2000, 2500)}
    carrier = (
        f"{bases[:500]}{other[500][0]}{bases[501:1001]}{bases[1004:1501]}TTGG{bases[1501:2000]}"
    )
    carrier += other[2000][0] + bases[2001:]
    plain = bases[:2000] + other[2000][1] + bases[2001:]
    reads = [
        read(f"a{n}", 0, "9H1001M3D497M4I1499M", sequence=carrier, NM=9)
        if n % 2
        else read(f"b{n}", 0, "3000M", sequence=plain, NM=1)
        for n in range(12)
    ]
    records = [
        f"501\tsnp\t{bases[500]}\t{other[500][0]}\t1.50\tPASS\tAF=0.50\tGT:DP\t0/0:1\t0/1",
        f"1001\tdel\t{bases[1000:1004]}\t{bases[1000]}\t.\t.\t.\tGT:PS:DP\t0|1:4:2\t0|1:77:3",
        "1200\tsv\tN\t<DEL>\t.\tLow\t.\tGT\t./.\t0/1",
        f"1501\tins\t{bases[1500].lower()}\t{bases[1500]}TTGG\t.\t.\t.\tGT\t0/1\t1/0",
        f"2001\ttwo\t{bases[2000]}\t{other[2000][0]},{other[2000][1]}\t.\t.\t.\tGT\t1\t1/2",
        f"2501\tfalse\t{bases[2500]}\t{other[2500][0]}\t.\t.\t.\tGT:PS\t1/1:.\t1|0:77",
    ]
    vcf = tmp_path / "in.vcf"
    header = (
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tother\tme\n"
    )
    vcf.write_text(header + "".join(f"chr1\t{record}\n" for record in records))
    return write_bam(tmp_path / "a.bam", reads, genome), vcf, reference


def test_only_the_phase_of_the_chosen_sample_changes(long_reads, tmp_path):
    assert phase(*long_reads, tmp_path / "out.vcf", "--sample", "me") == 0
    before, after = (
        [line.split("\t") for line in path.read_text().splitlines() if line[0] != "#"]
        for path in (long_reads[1], tmp_path / "out.vcf")
    )
    assert [row[:8] + row[9:10] for row in after] == [row[:8] + row[9:10] for row in before]
    assert [(row[8], row[10].rsplit(":", 1)[0]) for row in after] == [
        ("GT:DP:PS:PQ", "0|1:.:501"),
        ("GT:PS:DP:PQ", "0|1:501:3"),
        ("GT", "0/1"),
        ("GT:PS:PQ", "0|1:501"),
        ("GT:PS:PQ", "2|1:501"),
        ("GT:PS", "0/1"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\tme\n", "\tyou\n", 'no sample "me"'),
        ("chr1\t", "1\t", 'name it "chr1"'),
        ("chr1\t1200", "CHR1\t1200", 'name it "chr1"'),
        ("\t1200\t", "\t900\t", "line 5: POS 900 follows 1001"),
        ("chr1\t", "scaffold\t", "same reference"),
        ("chr1\t1200", "chr2\t1200", "bcftools sort"),
        ("\t1/2\n", "\t1/3\n", "line 7: GT names an allele"),
        ("\t1/2\n", "\n", "line 7: 10 columns"),
        ("\t2001\t", "\tx\t", "line 7: POS"),
        ("#CHROM", "CHROM", "not a VCF"),
        ("01\t", "12\t", "differs from the variants' REF"),
    ],
)
def test_bad_variants_get_one_line_and_no_output(long_reads, tmp_path, capsys, old, new, message):
    long_reads[1].write_text(long_reads[1].read_text().replace(old, new))
    assert phase(*long_reads, tmp_path / "out.vcf", "--sample", "me") != 0
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "out.vcf").exists()


def test_a_title_other_case_and_a_decoy_change_no_phase(long_reads, tmp_path, capsys):
    assert phase(*long_reads, tmp_path / "a.vcf", "--sample", "me") == 0
    decoy = "decoy\t5\t.\tA\tC\t.\t.\t.\tGT\t0/1\t0/1\n"
    text = long_reads[1].read_text().replace("#CHROM\tPOS", "#chrom\tPos")
    long_reads[1].write_text(f"My variants\n{text}{decoy}", "utf-16", newline="\r\n")
    assert phase(*long_reads, tmp_path / "b.vcf", "--sample", "me") == 0
    plain, resaved = (
        (tmp_path / name).read_text().split("#CHROM")[1] for name in ("a.vcf", "b.vcf")
    )
    assert resaved == plain + decoy
    assert "1 heterozygous variants on contigs that the reads lack" in capsys.readouterr().err


def test_phase_sets_that_are_words_stay_apart(long_reads):
    text = long_reads[1].read_text()
    long_reads[1].write_text(text.replace("0|1:77", "0|1:PATMAT").replace("1|0:77", "1|0:HETVAR"))
    vcf = SmallVariantFile.open(long_reads[1], Contigs(("chr1",), (3000,)))
    sets = heterozygous_variants(next(vcf.by_contig())[1], vcf.sample_column("me")).phase_set
    assert len(set(sets[sets != NONE])) == 2


def test_real_long_reads_are_phased_as_whatshap_phases_them(test_data, tmp_path):
    folder = test_data / "real" / "phasing"
    phase(
        folder / "pacbio.bam",
        folder / "variants.vcf",
        folder / "reference.fasta",
        tmp_path / "out.vcf",
    )
    ours, theirs = calls_of(tmp_path / "out.vcf"), calls_of(folder / "phased.vcf")
    assert len(ours) >= 0.9 * len(theirs)
    assert len({call["PS"] for call in ours.values()}) == 1
    same = Counter(ours[site]["GT"] == theirs[site]["GT"] for site in ours.keys() & theirs.keys())
    assert min(same[True], same[False]) <= 1


def test_small_variants_are_validated_by_long_reads(long_reads):
    bam, vcf, reference = long_reads
    libraries = open_inputs(Inputs(alignments=(str(bam),), reference=str(reference))).libraries
    verdicts = validate_small(vcf, libraries, Workers(), below=20)
    assert [(v.name, v.kind, v.num_reads, v.num_supporting, v.verdict) for v in verdicts] == [
        ("snp", "SNV", 12, 6, "validated"),
        ("del", "DEL", 12, 6, "validated"),
        ("ins", "INS", 12, 6, "validated"),
        ("two", "SNV", 12, 6, "validated"),
        ("two", "SNV", 12, 6, "validated"),
        ("false", "SNV", 12, 0, "rejected"),
    ]
    assert [verdict(9, 9), verdict(10, 2), verdict(12, 3)] == [
        "unassessed",
        "rejected",
        "validated",
    ]
