import gzip

import pandas as pd
import pytest

from mbsv import InputError
from mbsv.analysis import demo_folder
from mbsv.cli.main import main
from mbsv.clustering.trapezoids import around
from mbsv.study import compare_baselines, evaluate, evaluate_mappings
from mbsv.study.mapping_accuracy import Place, is_correct, true_pairs
from mbsv.tables import Contigs, Evidence, Junctions, Mappings, MultiReads, Segments, Signatures

TRUTH = demo_folder() / "truth.vcf"
ORIGINS = sorted(demo_folder().glob("*.origins.tsv.gz"))


@pytest.mark.parametrize(
    ("alignment", "expected"),
    [
        (Place(0, 1_000, 1_800, False), True),
        (Place(0, 1_000, 1_799, False), False),
        (Place(0, 750, 2_000, False), True),
        (Place(0, 1_000, 2_000, True), False),
        (Place(1, 1_000, 2_000, False), False),
        (Place(0, 1_000, 5_000, False), True),
        (Place(0, 1_000, 2_070, False), True),
    ],
)
def test_an_alignment_shares_four_fifths_with_its_true_place(alignment, expected):
    pieces = [Place(0, 1_000, 2_000, False), Place(0, 2_060, 5_000, False)]
    assert is_correct(alignment, pieces) == expected


def test_a_pair_is_judged_by_the_two_alignments_beside_it(tmp_path):
    """A strobe whose first two subreads span a deletion, and whose third is misplaced."""
    junction = Junctions(
        contig_x=[0, 0], contig_y=[0, 0], orientation=[0, 0], x=[800, 5_900], y=[4_500, 49_500]
    )
    evidence = Evidence(
        contigs=Contigs(("a",), (90_000,)),
        experiments=(),
        multi_reads=MultiReads(name=["s"], experiment=[0]),
        mappings=Mappings(multi_read=[0], num_errors=[0], num_aligned=[900], signatures=[[0, 1]]),
        segments=Segments(
            mapping=[0] * 3,
            contig=[0] * 3,
            start=[0, 5_000, 50_000],
            end=[300, 5_300, 50_300],
            reverse=[False] * 3,
        ),
        signatures=Signatures(
            multi_read=[0, 0], signal=[2, 2], region=around(junction, 0, 0), junction=junction
        ),
    )
    rows = [f"s\ta\t{start}\t{start + 300}\t+\n" for start in (0, 5_000, 6_500)]
    with gzip.open(origins := tmp_path / "origins.tsv.gz", "wt") as table:
        table.writelines(["A title\n", "Name\tcontig\tstart\tend\tstrand\n", *rows])
    assert true_pairs(evidence, [origins]).tolist() == [True, False]


def test_probable_pairs_are_more_often_true(demo):
    curve = evaluate_mappings(demo, ORIGINS)
    everything, probable = curve.iloc[-1], curve.query("threshold > 0.9").iloc[-1]
    assert everything["recall"] == 1
    assert probable["precision"] > everything["precision"] + 0.1


def test_other_files_are_not_origins(demo):
    with pytest.raises(InputError, match="does not start with the tab-separated columns"):
        evaluate_mappings(demo, TRUTH)


def test_the_three_methods(demo):
    curves = dict(list(compare_baselines(demo, TRUTH).groupby("method")))
    assert curves["posterior"]["f1"].tolist() == evaluate(demo, TRUTH).curve["f1"].tolist()
    counting, parsimony = curves["support counting"].iloc[-1], curves["parsimony"].iloc[-1]
    assert counting["threshold"] == parsimony["threshold"] == 1
    assert min(counting["recall"], parsimony["recall"]) > 0.9
    # Counting believes every rival mapping of a read, and parsimony only one.
    assert parsimony["false_positives"] < counting["false_positives"]


def test_the_command_scores_a_saved_analysis(demo, tmp_path):
    demo.save(saved := tmp_path / "run.mbsv")
    words = ["evaluate", saved, "--truth", TRUTH, "--mappings", tmp_path / "mappings.tsv"]
    assert main([*map(str, words), *(f"--origins={path}" for path in ORIGINS)]) == 0
    written = pd.read_table(tmp_path / "mappings.tsv")
    pd.testing.assert_frame_equal(written, evaluate_mappings(demo, ORIGINS))
