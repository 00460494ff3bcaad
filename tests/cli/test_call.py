import csv
import json
import os
import resource
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pysam
import pytest

from mbsv import Analysis
from mbsv.cli.main import main

DEMO = Path(__file__).parents[2] / "data" / "demo"
PART = [DEMO / "long.bam", "--reference", DEMO / "reference.fa", "--region", "chr1:1-100,000"]


def call(*words):
    return main(["call", *map(str, words)])


def start(*words, **options):
    command = [sys.executable, "-m", "mbsv", "call", *words]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


def rows(path):
    return [line.split("\t") for line in Path(path).read_text().splitlines() if line[0] != "#"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Every output of one run."""
    folder = tmp_path_factory.mktemp("run é")
    names = {
        "-o": "calls.vcf",
        "--bedpe": "calls.bedpe",
        "--structures": "loci.tsv",
        "--save": "run",
    }
    outputs = [word for flag, name in names.items() for word in (flag, folder / name)]
    assert call(*PART, *outputs, "--read-names", "--sample", "NA 1", "--p-seq", "long=0.12") == 0
    return folder


def test_the_outputs_agree(folder):
    assert sorted(path.name for path in folder.iterdir()) == [
        "calls.bedpe",
        "calls.vcf",
        "loci.tsv",
        "run",
    ]
    with pysam.VariantFile(folder / "calls.vcf") as file:
        header, records = file.header, list(file)
    assert list(header.samples) == ["NA 1"]
    assert "p_seq=0.12," in str(header)
    assert "##mbsv_command=mbsv call " in str(header)
    with pysam.AlignmentFile(DEMO / "long.bam") as reads:
        names = {read.query_name for read in reads}
    passing = [record for record in records if "PASS" in record.filter]
    assert len(passing) >= 3
    assert all(set(record.info["RNAMES"]) <= names for record in passing)
    identifiers = {record.id.rsplit("_", "MATEID" in record.info)[0] for record in records}
    assert {row[6] for row in rows(folder / "calls.bedpe")} == identifiers
    assert set(Analysis.load(folder / "run").stages.calls.name.tolist()) == identifiers


def test_a_saved_analysis_is_called_again_under_other_settings(folder, tmp_path, capsys):
    assert call(folder / "run", "-k", "1000", "-o", tmp_path / "strict.vcf") == 0
    assert "PASS" not in {row[6] for row in rows(tmp_path / "strict.vcf")}
    assert call(folder / "run", "--region", "chr1", "-o", tmp_path / "part.vcf") == 1
    assert "Drop --region" in capsys.readouterr().err


def test_an_input_is_never_overwritten(tmp_path, capsys):
    bed, run = tmp_path / "skip.bed", tmp_path / "run.mbsv"
    bed.write_text("chr1\t0\t10\n")
    assert call(*PART, "--exclude", bed, "-o", os.devnull, "--save", run) == 0
    for inputs in ([*PART, "--exclude", bed], [run]):
        assert call(*inputs, "-o", os.devnull, "--bedpe", bed) == 1
        assert "also an input" in capsys.readouterr().err
    assert bed.read_text() == "chr1\t0\t10\n"


def test_its_own_calls_are_genotyped_with_their_ids(folder, tmp_path):
    assert call(*PART, "--sites", folder / "calls.vcf", "-o", tmp_path / "again.vcf") == 0
    before, after = rows(folder / "calls.vcf"), rows(tmp_path / "again.vcf")
    assert [row[2] for row in after] == [row[2] for row in before]


def test_stdout_holds_the_vcf_alone_and_calling_imports_nothing_heavy():
    process = start(
        *PART, "-o", "-", stdout=subprocess.PIPE, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    )
    out, err = process.communicate()
    assert process.returncode == 0
    assert out.startswith("##fileformat=VCF")
    assert all(line[0] == "#" or line.count("\t") == 9 for line in out.splitlines())
    assert "long: clr" in err
    assert "lambda_d" in err
    imported = {line.rpartition("|")[2].strip() for line in err.splitlines()}
    assert "numpy" in imported
    assert not imported & {"panel", "bokeh", "holoviews", "pandas", "networkx", "scipy.stats"}


def test_a_closed_pipe_is_quiet():
    process = start(*PART, "-q", "-o", "-", stdout=subprocess.PIPE)
    process.stdout.close()
    assert process.stderr.read() == ""
    assert process.wait() == 128 + signal.SIGPIPE


@pytest.fixture
def older(tmp_path):
    """An earlier output, which must still be all that its folder holds after the test."""
    path = tmp_path / "calls.vcf"
    path.write_text("older")
    yield path
    assert (path.read_text(), list(tmp_path.iterdir())) == ("older", [path])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_loses_nothing(older, tmp_path_factory, number):
    pipe = tmp_path_factory.mktemp("pipe") / "unread"
    os.mkfifo(pipe)  # Writing to it holds the run up, with the VCF staged.
    process = start(
        *PART,
        "-q",
        "-o",
        older,
        "--bedpe",
        pipe,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not any((path / older.name).exists() for path in older.parent.iterdir()):
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(number)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 128 + number


def test_a_full_disk_loses_nothing(folder, older):
    def shrink_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    process = start(*PART, "-q", "-o", older, preexec_fn=shrink_disk)
    [line] = process.communicate()[1].splitlines()
    assert line.startswith(f"error: {older} does not fit on the disk")
    assert process.returncode == 1


@pytest.mark.parametrize("name", ["long.bam", "long.sam"])
def test_a_full_tmpdir_is_not_blamed_on_the_input(tmp_path, name):
    pysam.view("-h", "-o", str(tmp_path / name), str(DEMO / "long.bam"), catch_stdout=False)
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (100, 100))
    process = start(tmp_path / name, "-q", "-o", "-", preexec_fn=limit)
    [line] = process.communicate()[1].splitlines()
    assert "has no room for temporary files. Set TMPDIR" in line


def test_the_stats_agree_with_the_vcf(tmp_path):
    assert call(*PART, "-o", tmp_path / "a.vcf", "--stats", tmp_path / "a_mqc.json") == 0
    stats, records = json.loads((tmp_path / "a_mqc.json").read_text()), rows(tmp_path / "a.vcf")
    deletions = [each for each in records if each[6] == "PASS" and "SVTYPE=DEL" in each[7]]
    assert stats["data"]["donor"]["DEL"] == stats["passing"]["DEL"] == len(deletions) > 0
    assert stats["libraries"]["long"]["platform"] == "clr"
    assert stats["convergence"]["enumerated"] > 0
    assert stats["cost"]["peak_megabytes"] > 50


def test_an_output_that_cannot_be_made_is_refused_before_the_work(tmp_path, capsys, monkeypatch):
    monkeypatch.delattr("mbsv.scanning.scan")
    monkeypatch.chdir(tmp_path)
    assert call(*PART, "-o", "a.vcf", "--coverage", "a.bedgraph") == 1
    assert "error: a.bedgraph needs linked reads" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--p-err", "2"], "p_err is 2.0"),
        (["--p-seq", "nan"], "p_seq is nan"),
        (["--p-seq", "lnog=0.1"], "Did you mean 'long'?"),
        (["--min-size", "-5"], "min_size"),
        (["--region", "chr9"], "chr9"),
        (["--exclude", "absent.bed"], "absent.bed does not exist"),
        (["-o", "calls.bcf"], "named as BCF"),
        (["-o", "other.bam"], "named as BAM"),
        (["--coverage", os.devnull], "linked"),
    ],
)
def test_bad_input_gets_one_line_and_loses_nothing(older, capsys, flags, cause):
    assert call(*PART, "-q", "-o", older, *flags) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert cause in line


@pytest.mark.parametrize("model", ["diploid", "paper"])
def test_threads_do_not_change_the_records(tmp_path, model):
    inputs = [DEMO / "long.bam", DEMO / "pairs.bam", "-r", DEMO / "reference.fa", "--model", model]
    for threads in ("1", "3"):
        assert call(*inputs, "-t", threads, "-o", tmp_path / threads) == 0
    assert len(rows(tmp_path / "1")) > 30
    assert rows(tmp_path / "1") == rows(tmp_path / "3")


CORRECTED_ENDS = {("chrX", "101067156"): 101_067_788}
"""NA12878's duplication is listed 632 bases short: every everted pair's forward read starts beyond
the listed end, and clipped reads and depth put the junction here."""


def matches(record, case, slack=400):
    end = CORRECTED_ENDS.get((case["chrom"], case["end"]), int(case["end"]))
    if case["type"] == "BND":
        near = f"{case['chrom2']}:" in record.alts[0]
    else:
        near = abs(record.stop - end) <= slack
    here = record.chrom == case["chrom"] and abs(record.pos - int(case["start"])) <= slack
    return here and near and record.info["SVTYPE"] == case["type"]


REAL = pytest.mark.parametrize(
    "name", ["pacbio-ngmlr", "hg008-nanopore", "na12878-illumina", "hg002-10x"]
)


def passing_records(bam, folder, *flags):
    assert call(bam, *flags, "-o", folder / "calls.vcf.gz") == 0
    with pysam.VariantFile(folder / "calls.vcf.gz") as file:
        return [record for record in file.fetch() if "PASS" in record.filter]


@REAL
def test_known_variants_of_real_reads_pass(test_data, tmp_path, name):
    passing = passing_records(test_data / "real" / f"{name}.bam", tmp_path)
    with (test_data / "real" / "cases.tsv").open() as table:
        cases = [c for c in csv.DictReader(table, delimiter="\t") if c["bam"] == f"{name}.bam"]
    assert cases
    for case in cases:
        if case["type"] == "NONE":
            start, end = int(case["start"]), int(case["end"])
            assert not [
                r for r in passing if r.chrom == case["chrom"] and r.pos < end and start < r.stop
            ]
            continue
        found = [sorted(record.samples[0]["GT"]) for record in passing if matches(record, case)]
        assert found, case
        assert case["genotype"] == "." or list(map(int, case["genotype"].split("/"))) in found, case


@REAL
def test_the_papers_model_runs_on_real_reads(test_data, tmp_path, name):
    passing = passing_records(test_data / "real" / f"{name}.bam", tmp_path, "--model", "paper")
    assert {record.samples[0]["GT"] for record in passing} == {(None, 1)}
