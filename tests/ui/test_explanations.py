from dataclasses import replace

import numpy as np
import pytest
from support.bams import random_dna, read, write_bam

from mbsv import Analysis, InputError
from mbsv.explain.case import case_of_call
from mbsv.explain.reasons import reasons
from mbsv.explain.wording import bases, chance, listed, odds
from mbsv.study import why, why_not


@pytest.mark.parametrize("model", ["diploid", "paper"])
@pytest.mark.parametrize("k", [1, 2, 5])
def test_the_explained_support_gives_the_reported_probability(demo, model, k):
    analysis = demo.replace(model=model, k=k)
    stages = analysis.stages
    calls = stages.calls
    rows = [r for r in range(len(calls)) if not calls.name.text(r).startswith("CPX")]
    assert len(rows) > 20
    for row in rows:
        probability = case_of_call(stages, row).probability(stages.hyperparameters.k)
        assert probability == pytest.approx(calls.probability[row], abs=1e-4)
        assert why(analysis, calls.name.text(row)).endswith(".")


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """Twenty reads, up to 9,000. Ten lack 300 bases at 3,000, and one lacks 200 at 6,000."""
    cigars = ["3000M300D5700M"] * 10 + ["6000M200D2800M"] + ["9000M"] * 9
    reads = [read(f"r{n}", 0, cigar, NM=320) for n, cigar in enumerate(cigars)]
    path = tmp_path_factory.mktemp("why") / "reads.bam"
    return write_bam(path, reads, {"chr1": random_dna(20_000)})


def test_why_counts_the_reads_on_each_side(sample):
    analysis = Analysis(sample)
    (call,) = analysis.calls.query("filter == 'PASS'")["id"]
    sentence = why(analysis, call)
    assert sentence.startswith("10 reads support it and 10 the reference")
    assert "outweighs prior odds" in sentence
    assert "k = 11 reads is <0.001" in why(analysis.replace(k=11), call)
    with pytest.raises(InputError, match="no call 'DEL_99'"):
        why(analysis, "DEL_99")


def test_a_rough_size_is_given_as_a_reason(sample):
    stages = Analysis(sample).stages
    exact = case_of_call(stages, int(stages.calls.probability.argmax()))
    junction = exact.allele.junction.replace(sd=[100.0])
    rough = replace(exact, allele=exact.allele.replace(junction=junction))
    assert not any("its size" in clause for clause in reasons(stages, exact))
    # A third of 300 bases is one standard deviation.
    assert reasons(stages, rough)[-1].endswith(
        "± 100 bp, so the chance that the stated one is about right is 0.683"
    )
    assert rough.probability(stages.hyperparameters.k) == pytest.approx(0.683, abs=0.002)


@pytest.mark.parametrize(
    ("locus", "settings", "passed", "step", "words"),
    [
        ("chr1:3,000", {}, True, "Posterior", "It is called"),
        ("chr1:3,000", {"k": 11}, False, "Posterior", "a call needs 0.5"),
        ("chr1:3,000", {"region": "chr1:5,000-8,000"}, False, "Reads", "Only chr1:5,000-8,000"),
        ("chr1:15,000", {}, False, "Reads", "No read aligns here"),
        ("chr1:1,000-1,500", {}, False, "Discordant reads", "by 50 bp or more"),
        ("chr1:6,000", {}, False, "Candidate", "two reads that agree"),
        ("chr1:6,000", {"model": "paper"}, False, "Posterior", "1 discordant pair"),
    ],
)
def test_why_not_names_the_step(sample, locus, settings, passed, step, words):
    *earlier, last = why_not(Analysis(sample, **settings), locus).steps
    assert all(each.passed for each in earlier)
    assert (last.passed, last.name) == (passed, step)
    assert words in last.detail


def test_why_not_knows_excluded_regions(sample, tmp_path):
    (tmp_path / "gaps.bed").write_text("chr1\t2000\t4000\n")
    finding = why_not(Analysis(sample, exclude=tmp_path / "gaps.bed"), "chr1:3000")
    assert "excluded region" in str(finding)


def test_words():
    assert [bases(n) for n in (59, 999, 1000, 12_345, 999_900)] == [
        *("59 bp", "999 bp", "1 kb", "12.3 kb", "1 Mb")
    ]
    assert [chance(p) for p in (0, 0.25, 1)] == ["<0.001", "0.250", ">0.999"]
    assert [odds(np.log(r)) for r in (1.26, 16_400, 2.5e6, 1e40)] == [
        *("1.3", "16,000", "2.5 million", "over a billion")
    ]
    assert [listed(list("abc"[:n])) for n in range(4)] == ["", "a", "a and b", "a, b and c"]
