"""Genes and known frequencies, from their files to a call's fields."""

import gzip

import numpy as np
import pysam
import pytest

from mbsv import Analysis, InputError, study
from mbsv.analysis import demo_folder
from mbsv.calls.annotation import annotated
from mbsv.cli.main import main
from mbsv.io.genes import read_genes
from mbsv.io.vcf_sites import read_known, read_sites
from mbsv.tables import Annotations, Contigs

CONTIGS = Contigs(("chr1", "chr2"), (100_000, 100_000))
GFF3 = """\
##gff-version 3
chr1	x	chromosome	1	100000	.	.	.	ID=chromosome:1
chr1	x	exon	1001	1200	.	+	.	Parent=t1,t2
chr1	x	gene	1001	5200	.	+	.	ID=gene:G1;Name=ONE
chr1	x	mRNA	1001	5200	.	+	.	ID=t1;Parent=gene:G1;Name=ONE-201
chr1	x	mRNA	1001	1200	.	+	.	ID=t2;Parent=gene:G1
chr1	x	exon	3001	3200	.	+	.	ID=e2;Parent=t1;Name=exon2
chr1	x	exon	5001	5200	.	+	.	Parent=t1
chr1	x	CDS	3001	3200	.	+	0	ID=c;Parent=t1
chr1	x	CDS	5001	5100	.	+	0	ID=c;Parent=t1
###
chr1	x	ncRNA_gene	10001	14000	.	+	.	ID=G2;Name=TWO
chr1	x	lnc_RNA	10001	14000	.	+	.	ID=t3;Parent=G2
chr1	x	exon	10001	10100	.	+	.	Parent=t3
chr1	x	exon	13901	14000	.	+	.	Parent=t3
chr2	x	CDS	1001	2000	.	-	0	ID=p1;gene=a%3Bb
##FASTA
>chr1
ACGT
"""
GTF = "".join(
    f'{contig}\tx\t{kind}\t{start}\t{end}\t.\t{strand}\t.\tgene_id "{name}1"; gene_name "{name}";\n'
    for contig, name, strand, parts in [
        (1, "ONE", "+", "exon 1001 1200,exon 3001 3200,exon 5001 5200,CDS 3001 3200,CDS 5001 5097"),
        (1, "ONE", "+", "stop_codon 5098 5100,transcript 1001 5200"),
        (1, "TWO", "+", "gene 10001 14000,exon 10001 10100,exon 13901 14000"),
        (2, "a;b", "-", "CDS 1001 2000"),
    ]
    for kind, start, end in map(str.split, parts.split(","))
)
BED = """\
track name=genes
chr1	1000	5200	ONE	0	+	3000	5100	0	3	200,200,200,	0,2000,4000,
chr1	10000	10100	TWO	0	+
chr1	13900	14000	TWO	0	+
chr2	1000	2000	a;b	0	-	1000	2000	0	1	1000	0
"""


REFSEQ = "".join(
    f"NC_0{n}\tx\tregion\t1\t100000\t.\t+\t.\tID=r{n};Name={n};genome=chromosome\n" for n in (1, 2)
) + GFF3.replace("chr", "NC_0")


def genes_of(tmp_path, text):
    (tmp_path / "genes").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_genes(tmp_path / "genes", CONTIGS)


@pytest.mark.parametrize(
    "text",
    [GFF3, GTF, BED, gzip.compress(GFF3.encode()), GTF.replace("\n", "\r\n"), REFSEQ],
    ids=range(6),
)
def test_each_format_gives_the_same_genes(tmp_path, text):
    genes = genes_of(tmp_path, text)
    assert genes.name.tolist() == ["ONE", "TWO", "a;b"]
    assert genes.strand.tolist() == [1, 1, -1]
    assert genes.end.tolist() == [5200, 14_000, 2000]
    assert genes.exons[0].tolist() == [1000, 1200, 3000, 3200, 5000, 5200]
    assert genes.exons[1].tolist() == [10_000, 10_100, 13_900, 14_000]
    assert genes.coding.values.tolist() == [3000, 3200, 5000, 5100, 1000, 2000]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("##gff-version 3\n", "has no genes"),
        ("BRCA1\nTP53\n", "is not BED"),
        (GTF + "1\tx\texon\t5\n", "line 12: .* is not GFF3 or GTF"),
        (GTF.replace("1001\t1200", "1200\t1001"), "line 1: 1200 to 1001 is no feature"),
        (GFF3.replace("chr", "NC_0"), "names no contig of the reads"),
        (BED.replace("0,2000,4000,", "0,2000,"), "line 2: columns 7 to 12"),
        ("chr1\t500000\t600000\tFAR\n", '"FAR" past the end of chr1'),
    ],
)
def test_a_wrong_gene_file_gets_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        genes_of(tmp_path, text)


def test_copies_of_a_gene_that_share_an_id_stay_apart(tmp_path):
    line = 'chr1\tx\texon\t{0}1\t{0}9\t.\t+\t.\tgene_id "MIR1"; transcript_id "t{0}";\n'
    genes = genes_of(tmp_path, line.format(10) + line.format(9000))
    assert (genes.name.tolist(), genes.start.tolist()) == (["MIR1"] * 2, [100, 90_000])


def vcf(tmp_path, *records, samples=""):
    lines = [f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO{samples}"]
    lines += [
        f"chr1\t{position}\t.\tN\t{alt}\t.\t{''.join(verdict) or 'PASS'}\t{info}"
        for position, alt, info, *verdict in records
    ]
    (tmp_path / "sites.vcf").write_text("\n".join(lines))
    return tmp_path / "sites.vcf"


@pytest.mark.parametrize(
    ("position", "alt", "info", "expected"),
    [
        (500, "<DEL>", "END=1000", {}),
        (500, "<DEL>", "END=1001", {"ONE": "utr"}),
        (1200, "<DEL>", "END=3000", {"ONE": "intron"}),
        (1200, "<DEL>", "END=3001", {"ONE": "coding_exon"}),
        (900, "<DUP>", "END=10050", {"ONE": "whole_gene", "TWO": "exon"}),
        (2000, "<DEL>", "END=12000", {"ONE": "fusion", "TWO": "fusion"}),
        (2000, "<DUP>", "END=12000", {"ONE": "fusion", "TWO": "fusion"}),
        (2000, "<INV>", "END=12000", {"ONE": "broken", "TWO": "broken"}),
        (2000, "<INV>", "END=4000", {"ONE": "coding_exon"}),
        (500, "<INV>", "END=9000", {}),
        (3100, "<INS>", "SVLEN=300", {"ONE": "coding_exon"}),
        (2000, "<INS>", "SVLEN=3000", {"ONE": "intron"}),
        (2000, "N]chr2:1500]", "SVTYPE=BND", {"ONE": "fusion", "a;b": "fusion"}),
        (2000, "N[chr2:1500[", "SVTYPE=BND", {"ONE": "broken", "a;b": "broken"}),
    ],
)
def test_a_call_has_its_effect_on_each_gene(tmp_path, position, alt, info, expected):
    calls = read_sites(vcf(tmp_path, (position, alt, info)), CONTIGS)
    calls = annotated(calls, Annotations(genes=genes_of(tmp_path, GFF3)))
    found = zip(calls.genes.text(0).split(), calls.effects.text(0).split(), strict=True)
    assert dict(found) == expected


def test_a_known_variant_matches_by_place_and_size(tmp_path):
    known = vcf(
        tmp_path,
        (1000, "<DEL>", "END=1500;AF=0.2"),
        (5000, "<INS>", "SVLEN=300;AC=3;AN=100"),
        (8000, "<DEL>", "END=8500;AF=0.9", "LowQual"),
        (20_000, "<DUP>", "END=60000;AF=0.4"),
    )
    annotations = Annotations(known=read_known(known, CONTIGS))
    ours = [
        (1040, "<DEL>", "END=1520"),
        (1000, "<DEL>", "END=1200"),
        (5020, "<INS>", "SVLEN=320"),
        (8000, "<DEL>", "END=8500"),
        (23_000, "<DUP>", "END=62000"),
        (23_000, "<DEL>", "END=62000"),
    ]
    calls = annotated(read_sites(vcf(tmp_path, *ours), CONTIGS), annotations)
    np.testing.assert_allclose(calls.known_frequency, [0.2, 0, 0.03, 0, 0.4, 0], rtol=1e-6)


def test_another_cohort_s_genotypes_give_its_frequencies(tmp_path):
    record = (1000, "<DEL>", "END=1500\tGT:GQ\t0/1:9\t./.:.\t1|1:9\t0:9")
    known = read_known(vcf(tmp_path, record, samples="\tFORMAT\ta\tb\tc\td"), CONTIGS)
    assert known.frequency.tolist() == [pytest.approx(0.6)]
    with pytest.raises(InputError, match="has no AF, no AC and AN, and no genotypes"):
        read_known(vcf(tmp_path, (1000, "<DEL>", "END=1500")), CONTIGS)


def test_one_sample_is_annotated_before_or_after_it_is_saved(tmp_path):
    trio, (first, second, saved) = demo_folder() / "trio", (tmp_path / n for n in ("a", "b", "c"))
    (tmp_path / "g.gff3").write_text(
        (trio / "genes.gff3").read_text().replace("Name=", "Name=%3D,")
    )
    known = {"genes": tmp_path / "g.gff3", "known": trio / "population.vcf"}
    plain = Analysis(trio / "child.hifi.bam", reference=trio / "reference.fa")
    plain.annotated(**known).save(saved)
    Analysis.load(saved).write_vcf(first)
    plain.save(saved)
    flags = [f"--{name}={path}" for name, path in known.items()]
    assert main(["call", str(saved), *flags, "-o", str(second)]) == 0
    ours, theirs = (list(map(str, pysam.VariantFile(str(each)))) for each in (first, second))
    assert ours == theirs
    assert any("GENES=%3D%2CGENE" in each and "KNOWN_AF=0." in each for each in ours)
    assert plain.calls["known_frequency"].isna().all()
    assert study.shortlist(first, inheritance="recessive")["genes"].tolist() == ["=,GENE10"]
