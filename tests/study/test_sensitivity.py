import numpy as np
import pandas as pd
import pytest
from support.samples import Sample, edited, passing

from mbsv import Analysis, InputError
from mbsv.cli.main import main
from mbsv.study import check_sensitivity
from mbsv.study.simulation.genome import random_genome


@pytest.fixture(scope="module")
def patchy(tmp_path_factory):
    """Pairs at 20×, but for none from 20 to 40 kb; and a gene on each side of that edge."""
    folder, genome = tmp_path_factory.mktemp("patchy"), random_genome([100_000], repeats=False)
    sample = Sample(folder, genome, edited(genome), edited(genome))
    spans = sample.spans("paired", depth=20)
    first = spans.start[::2].repeat(2) % 100_000
    bam = sample.sequence("paired", spans.take((first < 20_000) | (first > 40_000)))
    (folder / "genes.bed").write_text("chr1\t25000\t35000\tDARK\nchr1\t60000\t70000\tLIT\n")
    return {"alignments": bam, "reference": sample.reference, "genes": folder / "genes.bed"}


def test_only_a_gene_that_was_read_could_have_shown_a_variant(patchy):
    analysis = Analysis(**patchy)
    lit = check_sensitivity(analysis, "lit", "del,ins,dup,inv", 400, trials=5)
    assert lit.type.tolist() == ["DEL", "INS", "DUP", "INV"]
    assert lit.called.min() >= 4
    assert check_sensitivity(analysis, "DARK", trials=5).called.tolist() == [0]


def test_what_was_not_sought_would_not_have_been_seen(patchy):
    analysis = Analysis(**patchy, region="chr1:50,000-65,000")
    assert check_sensitivity(analysis, "LIT", sizes=200, trials=6).called.tolist() == [3]


def test_the_chance_is_the_share_of_real_variants_that_are_called(tmp_path, seed):
    genome, places = (
        random_genome([1_240_000], seed=seed, repeats=False),
        range(20_000, 1_220_000, 20_000),
    )
    own = edited(genome, *((at, [], at + 500) for at in places))
    analysis = Sample(tmp_path, genome, own, edited(genome), seed=seed).call("hifi", depth=2.5)
    called = np.mean(
        [
            ("DEL", at // 1000)
            in {(k, round(x / 1000)) for k, x in passing(analysis, ("type", "start"))}
            for at in places
        ]
    )
    (row,) = check_sensitivity(analysis, "chr1", sizes=500, trials=60).itertuples()
    assert 0.4 < called < 0.9
    assert row.chance == pytest.approx(called, abs=0.2)
    both = check_sensitivity(analysis, "chr1", sizes=500, trials=60, homozygous=True)
    assert both.chance[0] > row.chance


def test_the_command(patchy, tmp_path):
    words = [patchy["alignments"], "-r", patchy["reference"], "--genes", patchy["genes"]]
    words += ["--locus", "LIT", "--sizes", "100", "2k", "--trials", 3, "-o", tmp_path / "out.tsv"]
    assert main(["sensitivity", *map(str, words)]) == 0
    table = pd.read_csv(tmp_path / "out.tsv", sep="\t")
    assert table[["size", "called"]].to_numpy().tolist() == [[100, 3], [2000, 3]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["LITT"], "Did you mean 'LIT'"),
        (["chr1:9-1"], "ends before it starts"),
        (["LIT", "BND"], "no type 'BND'"),
        (["LIT", "DEL", 10], "Give 50 to 100,000"),
    ],
)
def test_what_cannot_be_tried_is_refused(patchy, arguments, words):
    with pytest.raises(InputError, match=words):
        check_sensitivity(Analysis(**patchy), *arguments)
