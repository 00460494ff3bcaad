import gzip
import shutil
import subprocess

import numpy as np
import pysam
import pytest
from support.bams import random_dna, reverse_complement, write_fasta

from mbsv.io.bedpe import write_bedpe
from mbsv.io.reference import Reference
from mbsv.io.vcf import write_vcf
from mbsv.io.vcf_sites import read_sites
from mbsv.tables import (
    NONE,
    Alleles,
    Calls,
    Contigs,
    Evidence,
    Experiment,
    Filter,
    Hyperparameters,
    Junctions,
    MultiReads,
    Orientation,
    Platform,
    Signatures,
    Trapezoids,
    VariantType,
)

GENOME = {"chr1": random_dna(5000, 1), "HLA*01:01": random_dna(3000, 2)}
CONTIGS = Contigs(tuple(GENOME), tuple(map(len, GENOME.values())))
CHR1 = GENOME["chr1"]
NOVEL = random_dna(70, 3)


def call(kind, x, y, inserted="", *, sides="LEFT_RIGHT", contig_y=0, slack=0, junction=(), **more):
    point = {"contig_x": 0, "contig_y": contig_y, "orientation": Orientation[sides], "x": x, "y": y}
    point |= {"inserted": inserted, "num_inserted": len(inserted), **dict(junction)}
    allele = Alleles(
        locus=[0],
        type=[VariantType[kind]],
        junction=Junctions.from_rows([point]),
        x_range=[x - slack, x + slack],
        y_range=[y - slack, y + slack],
        signatures=[more.pop("signatures", [])],
    )
    columns = {"name": f"{kind}{x}", "probability": 0.99, "quality": 20, "support": [2.5]} | more
    return Calls(allele=allele, **{name: [value] for name, value in columns.items()})


EVERY_KIND = [
    call("DEL", 100, 200),
    call("DEL", 300, 500, "NCN", genotype=(1, 0), phase_set=7, phase_quality=30),
    call("INS", 600, 600, NOVEL, genotype=(1, NONE), ploidy=1, genotype_phred=(90, 40, 0)),
    call("DUP", 900, 700, slack=5, filter=Filter.LOW_PROBABILITY | Filter.NOT_CONVERGED),
    call(
        "INV", 1000, 1300, sides="LEFT_LEFT", event="e;1", event_class="DEL+INV", structure="a^/a"
    ),
    call("INS", 1400, 1400, junction={"num_inserted": 80}, genotype=(NONE, NONE)),
    call("INS", 1500, 1500, "ACNGT", junction={"num_inserted": 4, "is_open": True}),
    *(
        call("BND", 2000 + side, 50, "AAC", sides=side.name, contig_y=1, genotype=(0, 0))
        for side in Orientation
    ),
    call("BND", 3000, 2500),
    call("BND", 3100, 4000, sides="RIGHT_RIGHT"),
]


@pytest.fixture
def fasta(tmp_path):
    return write_fasta(tmp_path / "ref.fa", GENOME)


@pytest.fixture
def write(tmp_path, fasta):
    def write(*calls, name="calls.vcf", reference=True, contigs=CONTIGS, command="mbsv", **more):
        experiment = Experiment(
            label='a,"b">', platform=Platform.ONT, error_rate=0.1, expected_support=9.0
        )
        zeros = dict.fromkeys(Trapezoids.empty().columns, np.zeros(3))
        evidence = Evidence(
            contigs=contigs,
            experiments=(experiment,),
            multi_reads=MultiReads(name=["m/1", "a;b=c,d"], experiment=[0, 0]),
            signatures=Signatures(
                multi_read=[0, 1, 0],
                signal=[0] * 3,
                region=Trapezoids(**zeros),
                junction=Calls.concatenate(EVERY_KIND[:3]).allele.junction,
            ),
        )
        write_vcf(
            tmp_path / name,
            Calls.concatenate(calls),
            evidence,
            reference=Reference.open(fasta) if reference else None,
            samples=["NA 1"],
            command=command,
            settings={"seed": 3, "p_seq": None},
            hyperparameters=Hyperparameters(p_seq=[0.1], p_err=[0.01], lambda_d=[9], k=[2]),
            **more,
        )
        return tmp_path / name

    return write


@pytest.fixture
def tool(unavailable):
    def run(*words):
        if not shutil.which(words[0]):
            unavailable(f"{words[0]} is not installed")
        return subprocess.run(words, check=True, capture_output=True, text=True)

    return run


def rows(path):
    return [line.split("\t") for line in path.read_text().splitlines() if line[0] != "#"]


def test_deletions_and_insertions_are_spelt_out(write):
    deletion, replacement, insertion = rows(write(*EVERY_KIND[:3]))
    assert deletion[:7] == ["chr1", "100", "DEL100", CHR1[99:200], CHR1[99], "20", "PASS"]
    assert deletion[7].startswith("SVTYPE=DEL;SVLEN=-100;END=200;CIPOS=0,0;CIEND=0,0;")
    assert deletion[8:] == ["GT", "./1"]
    assert replacement[4] == CHR1[299] + "NCN"
    assert replacement[8:] == ["GT:PS:PQ", "1|0:7:30"]
    assert insertion[3:5] == [CHR1[599], CHR1[599] + NOVEL]
    assert insertion[8:] == ["GT:PL", "1:90,0"]


def test_symbolic_records(write):
    duplication, inversion, unknown, open_ended = rows(write(*EVERY_KIND[3:7]))
    assert duplication[3:7] == [CHR1[699], "<DUP>", "20", "LowProbability;NotConverged"]
    assert "SVLEN=200;END=900;CIPOS=-5,5" in duplication[7]
    assert (inversion[1], inversion[4]) == ("1000", "<INV>")
    assert (unknown[4], unknown[9]) == ("<INS>", "./.")
    assert "SVLEN=80;END=1400" in unknown[7]
    assert "LEFT_SVINSSEQ=AC;RIGHT_SVINSSEQ=GT" in open_ended[7]
    assert "SVLEN" not in open_ended[7]


@pytest.mark.parametrize(
    ("sides", "at_x", "at_y"),
    [
        ("LEFT_RIGHT", ("100", "N[HLA*01:01:51[", "AAC"), ("51", "]chr1:100]N", "AAC")),
        ("RIGHT_LEFT", ("101", "]HLA*01:01:50]N", "GTT"), ("50", "N[chr1:101[", "GTT")),
        ("LEFT_LEFT", ("100", "N]HLA*01:01:50]", "AAC"), ("50", "N]chr1:100]", "GTT")),
        ("RIGHT_RIGHT", ("101", "[HLA*01:01:51[N", "GTT"), ("51", "[chr1:101[N", "AAC")),
    ],
)
def test_breakends_are_mated(write, sides, at_x, at_y):
    one, other = rows(write(call("BND", 100, 50, "AAC", sides=sides, contig_y=1), reference=False))
    for record, (position, alt, inserted) in ((one, at_x), (other, at_y)):
        assert (record[1], record[4]) == (position, alt)
        assert f"SVINSSEQ={inserted};" in record[7]
    assert f"MATEID={other[2]};" in one[7]
    assert f"MATEID={one[2]};" in other[7]


def test_without_a_reference_only_insertions_are_spelt_out(write):
    deletion, insertion = rows(write(EVERY_KIND[0], EVERY_KIND[2], reference=False))
    assert (deletion[3:5], insertion[3:5]) == (["N", "<DEL>"], ["N", "N" + NOVEL])


def test_records_at_the_ends_stay_inside_the_contig(write):
    ends = [("DEL", 0, 90), ("DUP", 5000, 0), ("INS", 0, 0, NOVEL), ("BND", 5000, 5000)]
    with pysam.VariantFile(write(*(call(*end, slack=99) for end in ends))) as records:
        for record in records:
            assert 1 <= record.pos <= record.stop <= 5000
            assert record.ref == CHR1[record.start : record.start + len(record.ref)]
            for key, origin in (("CIPOS", record.pos), ("CIEND", record.stop)):
                assert all(1 <= origin + offset <= 5000 for offset in record.info.get(key, ()))


def test_alleles_hold_only_acgtn(write):
    assert rows(write(call("INS", 10, 10, "acgRY=")))[0][4] == CHR1[9] + "ACGNNN"


def test_read_names_are_unique_and_escaped(write):
    [record] = rows(write(call("DEL", 100, 200, signatures=[0, 1, 2]), read_names=True))
    assert record[7].endswith(";RNAMES=a%3Bb%3Dc%2Cd,m/1")


def test_the_header_records_how_the_file_was_made(write):
    header = write(command="mbsv call 'a\nb'").read_text()
    assert "##mbsv_command=mbsv call 'a b'\n##mbsv_settings=seed=3\n" in header
    assert "Platform=ont,p_seq=0.1,p_err=0.01,lambda_d=9.0,k=2>" in header
    assert header.endswith("\tFORMAT\tNA 1\n")


def test_htslib_reads_every_kind_in_order_without_a_warning(write, capfd):
    pysam.set_verbosity(3)
    with pysam.VariantFile(write(*reversed(EVERY_KIND), name="calls.vcf.gz")) as file:
        records = list(file)
        assert [record.id for record in file.fetch("chr1", 150, 160)] == ["DEL100"]
    places = [(record.rid, record.pos) for record in records]
    assert places == sorted(places)
    assert len({record.id for record in records}) == len(records) == 19
    assert capfd.readouterr().err == ""


def test_a_long_contig_gets_a_csi_index_in_place_of_an_older_tbi(write, tmp_path):
    write(name="calls.vcf.gz")
    wheat = Contigs(("chr3B",), (830_000_000,))
    far = call("DEL", 800_000_000, 800_000_100)
    path = write(far, name="calls.vcf.gz", reference=False, contigs=wheat)
    assert sorted(p.name for p in tmp_path.glob("calls*")) == ["calls.vcf.gz", "calls.vcf.gz.csi"]
    with pysam.VariantFile(path) as file:
        assert len(list(file.fetch("chr3B", 799_000_000))) == 1
    assert gzip.decompress(path.read_bytes()).startswith(b"##fileformat")


def test_what_is_written_is_read_back(write):
    calls = Calls.concatenate(EVERY_KIND)
    again = read_sites(write(calls), CONTIGS)
    by_x = np.argsort(again.allele.junction.x)
    again, calls = again.take(by_x), calls.take(np.argsort(calls.allele.junction.x))
    for name, column in calls.allele.junction.columns.items():
        assert getattr(again.allele.junction, name).tolist() == column.tolist(), name
    for name in ("quality", "filter", "genotype", "ploidy", "phase_set", "event", "structure"):
        assert getattr(again, name).tolist() == getattr(calls, name).tolist(), name
    assert again.allele.type.tolist() == calls.allele.type.tolist()
    assert [row[2] for row in rows(write(again))] == [row[2] for row in rows(write(calls))]


def test_bcftools_accepts_every_kind(write, fasta, tool):
    path = write(*EVERY_KIND, name="calls.vcf.gz")
    said = tool("bcftools", "norm", "-c", "e", "-f", fasta, path).stderr
    assert [line for line in said.splitlines() if not line.startswith("Lines")] == []


def test_bcftools_builds_the_donor(write, fasta, tool):
    changes = [("DEL", 0, 60), ("DEL", 300, 500, "ACG"), ("INS", 600, 600, NOVEL)]
    changes += [("INS", 700, 710, reverse_complement(NOVEL)), ("INS", 900, 850, NOVEL)]
    path = write(*(call(*change, genotype=(1, 1)) for change in changes), name="calls.vcf.gz")
    donor = tool("bcftools", "consensus", "-H", "1", "-f", fasta, path).stdout
    assert "".join(donor.split(">")[1].split()[1:]) == "".join(
        [
            CHR1[60:300],
            "ACG",
            CHR1[500:600],
            NOVEL,
            CHR1[600:700],
            reverse_complement(NOVEL),
            CHR1[710:900],
            NOVEL,
            CHR1[850:],
        ]
    )


def test_bedpe_gives_the_last_base_kept_on_each_side(tmp_path):
    calls = Calls.concatenate([EVERY_KIND[0], EVERY_KIND[3], EVERY_KIND[9]])
    write_bedpe(tmp_path / "calls.bedpe", calls, CONTIGS)
    assert [" ".join(row[:12]) for row in rows(tmp_path / "calls.bedpe")] == [
        "chr1 99 100 chr1 200 201 DEL100 20 + - DEL -100",
        "chr1 695 706 chr1 894 905 DUP900 20 - + DUP 200",
        "chr1 2001 2002 HLA*01:01 49 50 BND2002 20 + + BND .",
    ]
