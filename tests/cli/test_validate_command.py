import io

import pandas as pd
import pytest
from support.bams import random_dna, read, write_bam, write_fasta

from mbsv.cli.main import main

HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"


@pytest.fixture
def command(tmp_path):
    """Twelve reads that lack 3,000 to 3,400 and have another base at 6,001, and calls on them."""
    bases = random_dna(10_000)
    other = {"A": "C"}.get(bases[6000], "A")
    carried = bases[:3000] + bases[3400:6000] + other + bases[6001:]
    reads = [read(f"r{n}", 0, "3000M400D6600M", sequence=carried) for n in range(12)]
    records = [
        (3000, "true", bases[2999], "<DEL>", "PASS", "END=3400"),
        (6001, "snp", bases[6000], other, "PASS", "."),
        (7000, "false", bases[6999], "<DEL>", "PASS", "END=7400"),
        (8000, "filtered", bases[7999], "<DEL>", "LowQual", "END=8400"),
    ]
    lines = ("chr1\t{}\t{}\t{}\t{}\t.\t{}\t{}\n".format(*record) for record in records)
    (vcf := tmp_path / "calls.vcf").write_text(HEADER + "".join(lines))
    bam = write_bam(tmp_path / "reads.bam", reads, {"chr1": bases})
    reference = write_fasta(tmp_path / "ref.fa", {"chr1": bases})
    return list(map(str, ["validate", vcf, "--reads", bam, "-r", reference]))


def test_reads_judge_large_and_small_calls_alike(command, capsys):
    assert main(command) == 0
    printed = capsys.readouterr()
    table = pd.read_table(io.StringIO(printed.out), dtype={"name": str})
    assert table[["name", "num_supporting", "verdict"]].to_numpy().tolist() == [
        ["true", 12, "validated"],
        ["false", 0, "rejected"],
        ["snp", 12, "validated"],
    ]
    assert "2 validated, 1 rejected" in printed.err


def test_the_verdicts_never_replace_the_reads(command, capsys):
    assert main([*command, "-o", command[3]]) == 1
    assert "reads.bam is also an input" in capsys.readouterr().err
