import itertools
import math
import sys

import numpy as np
import pandas as pd
import pysam
import pytest

from mbsv import InputError
from mbsv.analysis import demo_folder
from mbsv.cli.main import main
from mbsv.clustering.trapezoids import around
from mbsv.study import evaluate
from mbsv.study.matching import Adjacencies, matches
from mbsv.tables import Junctions

TRUTH = demo_folder() / "truth.vcf"
HEADER = (
    "##fileformat=VCFv4.2\n##contig=<ID=a,length=900000>\n##contig=<ID=b,length=900000>\n"
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tS\n"
)


def record(kind, start, length=0, *, p=None, passes=True, info="", genotype="0/1"):
    quality = "." if p is None else -10 * math.log10(1 - p)
    alt = kind if "[" in kind or "]" in kind else f"<{kind}>"
    extent = f"SVLEN={length}" if kind == "INS" else f"END={start + length}"
    fields = "a", start, ".", "N", alt, quality, "PASS" if passes else "low", extent + info
    return "\t".join(map(str, (*fields, "GT", genotype))) + "\n"


@pytest.fixture
def score(tmp_path):
    def scored(calls, truth, **options):
        for name, rows in (("calls.vcf", calls), ("truth.vcf", truth)):
            (tmp_path / name).write_text(HEADER + "".join(rows))
        return evaluate(tmp_path / "calls.vcf", tmp_path / "truth.vcf", **options)

    return scored


def test_a_small_case_by_hand(score):
    truth = [record("DEL", start, 2_000) for start in (10_000, 20_000, 30_000, 40_000)]
    calls = [
        record("DEL", 10_000, 2_000, p=0.999),
        record("DEL", 50_000, 2_000, p=0.95),
        record("DEL", 20_100, 2_000, p=0.92),
        record("DEL", 10_050, 2_000, p=0.8),
        record("DEL", 30_000, 2_000, p=0.4, passes=False),
        record("DEL", 60_000, 2_000, p=0.2, passes=False),
    ]
    result = score(calls, truth)
    assert (result.true_positives, result.false_positives, result.false_negatives) == (2, 1, 2)
    assert (result.precision, result.recall, result.f1) == pytest.approx((2 / 3, 1 / 2, 4 / 7))
    assert result.calls["verdict"].tolist() == ["true", "false", "true", "spare", "true", "false"]
    assert result.truth["found"].tolist() == [True, True, False, False]
    assert result.truth["probability"].tolist() == pytest.approx([0.999, 0.92, 0.4, 0])
    assert result.curve["threshold"].tolist() == pytest.approx([0.999, 0.95, 0.92, 0.4, 0.2])
    assert result.curve["true_positives"].tolist() == [1, 1, 2, 3, 3]
    assert result.curve["false_positives"].tolist() == [0, 1, 1, 1, 2]
    np.testing.assert_allclose(
        result.calibration[["num_calls", "probability", "share_true"]],
        [(1, 0.2, 0), (1, 0.4, 1), (2, 0.935, 0.5), (1, 0.999, 1)],
    )


@pytest.mark.parametrize(
    ("call", "true", "is_match"),
    [
        (record("DEL", 10_500, 1_000), record("DEL", 10_000, 2_000), True),
        (record("DEL", 10_501, 1_499), record("DEL", 10_000, 2_000), False),
        (record("DEL", 10_000, 2_501), record("DEL", 10_000, 2_000), False),
        (record("DEL", 10_600, 1_400, info=";CIPOS=-100,0"), record("DEL", 10_000, 2_000), True),
        (record("INS", 10_000, 60), record("DEL", 10_000, 60), False),
        (record("INV", 10_000, 2_000), record("DEL", 10_000, 2_000), False),
        (record("INS", 11_000, 2_000), record("DUP", 10_000, 2_000), True),
        (record("INS", 11_000, 500), record("DUP", 10_000, 2_000), False),
        (record("INS", 10_000, 0), record("INS", 10_000, 5_000), True),
        (record("[a:12001[N", 10_001), record("INV", 10_000, 2_000), True),
        (record("N[b:5100[", 10_100), record("N[b:5000[", 10_000), True),
        (record("N]b:5000]", 10_000), record("N[b:5000[", 10_000), False),
    ],
)
def test_double_uncertainty(score, call, true, is_match):
    result = score([call], [true])
    assert (result.true_positives, result.false_positives) == (is_match, not is_match)


def test_what_does_not_count(score, tmp_path):
    truth = [
        record("DEL", 10_000, 45),
        record("DEL", 20_000, 100, genotype="0/0"),
        record("DEL", 30_000, 100),
        record("DEL", 80_000, 100),
    ]
    calls = [record("DEL", start, 55) for start in (10_000, 20_000, 30_000, 90_000)]
    (bed := tmp_path / "confident.bed").write_text("a\t0\t50000\n")
    result = score([*calls, record("DEL", 40_000, 99, genotype="0/0")], truth, regions=bed)
    assert result.calls["verdict"].tolist() == ["spare", "false", "true"]
    assert result.recall == 1


def test_other_types_can_be_left_out(score):
    calls = [record("DEL", 10_000, 100), record("INV", 20_000, 100)]
    result = score(calls, [calls[0], record("INS", 30_000, 100)], types=["del"])
    assert result.f1 == 1
    with pytest.raises(InputError, match="Did you mean 'DEL'"):
        score(calls, calls, types="DELS,INV")


def test_no_calls_have_no_precision(score):
    result = score([], [record("DEL", 10_000, 100)])
    assert math.isnan(result.precision)
    assert (result.recall, result.f1, len(result.curve)) == (0, 0, 0)


def test_truth_against_itself_is_perfect():
    result = evaluate(TRUTH, TRUTH)
    assert (result.true_positives, result.precision, result.recall) == (49, 1, 1)


def test_another_reference_is_refused(tmp_path):
    (calls := tmp_path / "calls.vcf").write_text(HEADER + record("DEL", 10_000, 100))
    with pytest.raises(InputError, match="same reference"):
        evaluate(calls, TRUTH)


@pytest.mark.parametrize("seed", range(3))
def test_matches_agree_with_comparing_all_points(seed):
    rng = np.random.default_rng(seed)

    def random_points():
        contig, x = rng.integers(0, 2, 80), rng.integers(0, 300, 80)
        y = x + rng.integers(1, 60, 80)
        return Junctions(contig_x=contig, contig_y=contig, orientation=2 * (x % 2), x=x, y=y)

    one, other = random_points(), random_points()
    squares = Adjacencies.of(other, around(other, 0, 0)).widened(20)
    found = matches(Adjacencies.of(one, around(one, 0, 0)), squares)
    expected = {
        (i, j)
        for i, j in itertools.product(range(80), repeat=2)
        if (one.contig_x[i], one.orientation[i]) == (other.contig_x[j], other.orientation[j])
        and max(abs(one.x[i] - other.x[j]), abs(one.y[i] - other.y[j])) <= 20
    }
    assert set(zip(*found, strict=True)) == expected != set()


def test_an_analysis_scores_as_its_vcf_does(demo, tmp_path):
    demo.write_vcf(tmp_path / "calls.vcf")
    direct, through_vcf = evaluate(demo, TRUTH), evaluate(tmp_path / "calls.vcf", TRUTH)
    assert direct.f1 == through_vcf.f1 > 0


def test_an_analysis_of_a_region_is_scored_there(demo):
    result = evaluate(type(demo).demo(region="chr2:1-40,000"), TRUTH)
    assert result.truth["start"].tolist() == [7_094, 12_628, 29_961, 36_193]


def test_the_command_writes_its_tables(score, tmp_path, capsys):
    score([record("DEL", 10_000, 99), record("INV", 5_000, 99)], [record("DEL", 70_000, 99)])
    calls, truth, verdicts = (str(tmp_path / n) for n in ("calls.vcf", "truth.vcf", "verdicts.tsv"))
    assert main(["evaluate", calls, "--truth", truth, "--verdicts", verdicts]) == 0
    assert capsys.readouterr().out.splitlines()[1].split() == ["paper", "0", "2", "1", *["0.0"] * 4]
    assert pd.read_table(verdicts)["verdict"].tolist() == ["false", "false", "missed"]
    assert main(["evaluate", calls, "--truth", truth, "--baselines", verdicts]) == 1
    assert "--save" in capsys.readouterr().err


def test_truvari_counts_a_missing_call(tmp_path, capsys):
    lines = TRUTH.read_text().splitlines(keepends=True)
    (calls := tmp_path / "calls.vcf").write_text("".join(lines[:-1]))
    assert main(["evaluate", str(calls), "--truth", str(TRUTH), "--truvari"]) == 0
    paper, truvari = (line.split() for line in capsys.readouterr().out.splitlines()[1:])
    assert paper[2:4] == truvari[2:4] == ["0", "1"]


def test_truvari_gets_regions_however_they_were_saved(tmp_path, capsys):
    (bed := tmp_path / "a.bed").write_text("chrom start end\r\n1 0 95,000\r\n", "utf-16")
    words = ["evaluate", TRUTH, "--truth", TRUTH, "--regions", bed, "--truvari"]
    assert main(list(map(str, words))) == 0
    paper, truvari = (line.split() for line in capsys.readouterr().out.splitlines()[1:])
    inside = [r for r in pysam.VariantFile(TRUTH) if r.contig == "chr1" and r.pos < 95_000]
    assert int(paper[1]) == int(truvari[1]) == len(inside)


def test_a_missing_truvari_is_named_before_any_file_is_read(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "truvari", None)
    assert main(["evaluate", "absent.vcf", "--truth", "absent.vcf", "--truvari"]) == 1
    assert "pip install truvari" in capsys.readouterr().err


def test_several_callers_at_once(tmp_path, capsys):
    truth = [record("DEL", start, 2_000) for start in (10_000, 20_000)]
    files = {"truth": truth, "half": truth[:1], "wrong": [record("DEL", 90_000, 500)]}
    paths = [str(tmp_path / f"{name}.vcf") for name in files]
    for name, rows in files.items():
        (tmp_path / f"{name}.vcf").write_text(HEADER + "".join(rows))
    table = evaluate(paths, paths[0])
    assert (table.calls.tolist(), table.recall.tolist()) == (paths, [1, 0.5, 0])
    assert evaluate({"ours": paths[1]}, paths[0]).calls.tolist() == ["ours"]
    assert main(["evaluate", *paths, "--truth", paths[0], "--verdicts", str(tmp_path / "v")]) == 0
    assert [line.split("\t")[0] for line in capsys.readouterr().out.splitlines()] == [
        "calls",
        *paths,
    ]
    verdicts = pd.read_csv(tmp_path / "v", sep="\t")
    assert verdicts.query("calls == @paths[1]").verdict.tolist() == ["true", "missed"]


def test_pass_records_that_claim_nothing_are_counted(score, caplog):
    truth = [record("DEL", 10_000, 2_000)]
    assert score([record("DEL", 10_000, 2_000, genotype="0/0")], truth).true_positives == 0
    assert "calls.vcf: 1 PASS records have the genotype 0/0" in caplog.text
