import gzip

import pytest
from support.bams import random_dna, reverse_complement

from mbsv import InputError
from mbsv.io.vcf_sites import read_sites, vcf_contigs
from mbsv.phasing.small_variants import heterozygous_alleles
from mbsv.tables import NONE, Contigs, Orientation, VariantType

CONTIGS = Contigs(("chr1", "chr2"), (9000, 9000))
HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tS\n"
BASES = "C" + random_dna(58) + "C"


@pytest.fixture
def sites(tmp_path):
    def sites(*lines):
        text = "".join("\t".join(line.split()) + "\n" for line in lines)
        (tmp_path / "sites.vcf").write_text(HEADER + text)
        return read_sites(tmp_path / "sites.vcf", CONTIGS)

    return sites


def described(calls):
    junction = calls.allele.junction
    return [
        f"{VariantType(kind).name} {junction.contig_x[row]}:{junction.x[row]} "
        f"{junction.contig_y[row]}:{junction.y[row]} {Orientation(junction.orientation[row]).name} "
        f"+{junction.num_inserted[row]}"
        for row, kind in enumerate(calls.allele.type)
    ]


SPELLINGS = {
    "DEL 0:100 0:160 LEFT_RIGHT +0": [
        f"A{BASES} A . . .",
        f"a{BASES.lower()}TT att . . .",
        f"{BASES} N . . SVTYPE=DEL;END=160",
        "N <DEL> . . END=160",
        "N <DEL:ME:ALU> . . SVLEN=-60",
        "N <del> . . svlen=60;END=100",
        "N <CN0> . . END=160",
    ],
    "INS 0:100 0:100 LEFT_RIGHT +60": [
        f"A A{BASES} . . .",
        f"N {BASES} . . SVTYPE=INS;SVLEN=60",
        f"N G{BASES} . . SVTYPE=INS;SVLEN=60",
        "N <INS> . . END=101;SVLEN=60",
        f"N <INS> . . SEQ={BASES}",
        "N <INS> . . INSLEN=60",
    ],
    "DUP 0:160 0:100 LEFT_RIGHT +0": ["N <DUP> . . END=160", "N <DUP:TANDEM> . . SVLEN=60"],
    "INV 0:100 0:160 LEFT_LEFT +0": [
        "N <INV> . . END=160;SVLEN=0",
        f"A{BASES} A{reverse_complement(BASES)} . . .",
    ],
    "BND 0:100 1:499 LEFT_RIGHT +0": [
        "N N[chr2:500[ . . .",
        "N <TRA> . . CHR2=chr2;END=500;CT=3to5",
        "N <BND> . . CHR2=chr2;POS2=500;STRANDS=+-:4",
    ],
}


@pytest.mark.parametrize(
    ("meaning", "spelling"), [(meaning, one) for meaning, all_ in SPELLINGS.items() for one in all_]
)
def test_every_spelling_means_the_same(sites, meaning, spelling):
    assert described(sites(f"chr1 100 id {spelling}")) == [meaning]


def test_mates_make_one_site_that_keeps_both_ids(sites):
    calls = sites(
        "chr2 500 b N ]chr1:100]N . . MATEID=a",
        "chr1 101 a N N[chr2:500[ . . MATEID=b",
        "chr1 700 c N N]chr1:900] . . .",
        "chr1 900 d N N]chr1:700] . . .",
        "chr2 800 alone N N]chr1:10] . . .",
    )
    assert calls.name.tolist() == ["a", "c", "alone_mate"]
    assert calls.mate_name.tolist() == ["b", "d", "alone"]


def test_each_alt_gets_its_own_genotype_and_a_unique_id(sites):
    calls = sites(
        f"chr1 100 x A A{BASES},A{BASES * 2} 10 PASS . GT:PS 2|1:55",
        "chr1 50 x_2 N <DEL> . q10 END=150 GT 1",
        "chr1 70 . N <DEL> . . END=170",
    )
    assert calls.name.tolist() == ["x", "x_3", "x_2", "DEL_chr1_70"]
    assert calls.genotype[:, 0].tolist() == [[0, 1], [1, 0], [1, NONE], [NONE, NONE]]
    assert calls.phase_set[:, 0].tolist() == [55, 55, NONE, NONE]
    assert calls.passes.tolist() == [True, True, False, True]
    assert calls.probability.tolist() == pytest.approx([0.9, 0.9, 1, 1])


def test_small_variants_go_quietly_and_unplaced_ones_with_a_warning(sites, caplog):
    calls = sites(
        "chr1 5 . A C,ATT,* . . .",
        "chr1 9 . N <CNV> . . END=900",
        "chr1 9 . N N. . . .",
        "chr1 9 . N <DEL> . . END=900",
        "chrUn 9 . N <DEL> . . END=900",
    )
    assert len(calls) == 1
    assert "left out 1 records on contigs" in caplog.text
    assert "left out 2 records with no junction" in caplog.text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 100 . N <DEL> . . END=200", 'contig "1", but .* "chr1"'),
        ("chr1 100 . N", "line 3: 4 columns"),
        ("chr1 x . N <DEL> . . END=200", "line 3: POS is 'x'"),
        ("chr1 100 . N <DEL> . . END=far", "END is 'far'"),
        ("chr1 100 . N <DEL> good . END=200", "QUAL is 'good'"),
        ("chr1 100 . N <DEL> . . .", "no END"),
        ("chr1 100 . N <DEL> . . END=99999", "past the end of chr1"),
    ],
)
def test_a_bad_record_names_its_fault(sites, line, message):
    with pytest.raises(InputError, match=rf"sites\.vcf.*{message}"):
        sites(line)


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", " \r\n\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: f"Our deletions\n{text}".replace("\t", "  ").encode(),
    ],
)
def test_however_it_was_saved(tmp_path, encode):
    path = tmp_path / "sites.vcf"
    path.write_bytes(encode(HEADER + "chr1\t100\t.\tN\t<DEL>\t.\t.\tEND=160\n"))
    assert described(read_sites(path, vcf_contigs(path))) == ["DEL 0:100 0:160 LEFT_RIGHT +0"]


def test_contigs_come_from_the_header_and_the_records(tmp_path):
    path = tmp_path / "sites.vcf"
    path.write_text(f"##contig=<ID=b,length=70>\n{HEADER}a\t1\t.\tN\tN[c:1:5[\t.\t.\t.\n")
    contigs = vcf_contigs(path)
    assert (contigs.names, contigs.lengths[0]) == (("b", "a", "c:1"), 70)


def test_vcf_4_4_has_a_length_an_interval_and_a_phase_for_each_allele(sites):
    info = "END=5100;SVLEN=600,5000;CIPOS=-1,1,-20,30"
    calls = sites(
        f"chr1 100 a N <DEL>,<DEL> . . {info} GT:PSL |2|1:7,7",
        "chr1 200 b N <DEL> . . SVLEN=60 GT /0/1",
    )
    assert calls.allele.junction.y.tolist() == [700, 5100, 260]
    assert calls.allele.x_range[:2].tolist() == [[99, 101], [80, 130]]
    assert calls.genotype[:, 0].tolist() == [[0, 1], [1, 0], [0, 1]]
    assert calls.phase_set[:, 0].tolist() == [7, 7, NONE]
    assert [heterozygous_alleles(each) for each in ("/0/1", "|1|0", "|0|0")] == [
        (0, 1),
        (1, 0),
        None,
    ]
