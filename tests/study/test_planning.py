import holoviews as hv
import pandas as pd
import pytest
from scipy.stats import binomtest

from mbsv import Analysis, InputError, plots
from mbsv.analysis import demo_folder
from mbsv.cli.main import main
from mbsv.inputs import open_inputs
from mbsv.study import evaluate, plan_sequencing
from mbsv.study.intervals import wilson_interval

TRUTH = demo_folder() / "truth.vcf"


@pytest.mark.parametrize(("hits", "count"), [(0, 5), (3, 7), (40, 40), (900, 1000)])
def test_the_interval_is_wilson_s(hits, count):
    expected = binomtest(hits, count).proportion_ci(method="wilson")
    assert wilson_interval(hits, count) == pytest.approx(expected, abs=1e-4)


def test_more_of_the_same_reads_find_more(demo):
    table = plan_sequencing(demo, ["LONG:1.5x, 5", "pairs:5+long:1.5"], truth=TRUTH)
    assert table.reads.tolist() == ["long", "long", "pairs 5x + long"]
    shallow, deep, hybrid = table.itertuples()
    assert shallow.recall_high < min(deep.recall_low, hybrid.recall)
    assert (table.recall.between(table.recall_low, table.recall_high)).all()
    assert table.precision.min() > 0.85
    assert hv.render(plots.plan_plot(table, "precision"), "bokeh").yaxis.axis_label == "Precision"


def test_with_no_truth_all_the_reads_stand_in():
    analysis = Analysis(demo_folder() / "long.bam", reference=demo_folder() / "reference.fa")
    table = plan_sequencing(analysis)
    assert table.depth.tolist() == pytest.approx(
        analysis.libraries.depth[0] / pd.Series([8, 4, 2, 1])
    )
    assert table.recall.is_monotonic_increasing
    assert table.recall[0] < 0.6
    assert table.f1[3] == 1


def test_a_simulation_from_the_command_line(tmp_path):
    flags = "--reads hifi:1,10 --genome-size 150k --variants 15 --seed 3 -o"
    assert main(["plan", *flags.split(), str(tmp_path / "plan.tsv")]) == 0
    table = pd.read_csv(tmp_path / "plan.tsv", sep="\t")
    assert table.variants.tolist() == [15, 15]
    assert table.recall[0] < 0.75 < table.recall[1]


@pytest.mark.parametrize(
    ("reads", "options", "words"),
    [
        ("lng:2", {}, "Did you mean 'long'"),
        ("long:500", {}, "long.bam has only"),
        ("long:none", {}, "Give numbers above 0"),
        ("long:2+long:3", {}, "names long twice"),
        ("long:2", {"genome_size": 50_000}, "is for a simulation"),
    ],
)
def test_what_cannot_be_done_is_refused(demo, reads, options, words):
    with pytest.raises(InputError, match=words):
        plan_sequencing(demo, reads, **options)


def test_the_truth_is_that_of_the_reads_own_sample():
    trio = demo_folder() / "trio"
    father = Analysis(trio / "father.hifi.bam", reference=trio / "reference.fa")
    whole = plan_sequencing(father, truth=trio / "truth.vcf").iloc[-1]
    scores = evaluate(father, trio / "truth.vcf")
    assert (whole.variants, whole.f1) == (len(scores.truth), scores.f1)
    with pytest.raises(InputError, match="none is 'other'"):
        plan_sequencing(
            Analysis(trio / "father.hifi.bam", sample="other"), truth=trio / "truth.vcf"
        )


@pytest.mark.parametrize("platform", [["ont"], ["long=ont", "pairs=paired"]])
def test_a_platform_that_was_given_holds_at_each_depth(platform, monkeypatch):
    opened, files = [], [demo_folder() / name for name in ("long.bam", "pairs.bam")]
    monkeypatch.setattr(
        "mbsv.study.planning.open_inputs", lambda *a: opened.append(open_inputs(*a)) or opened[-1]
    )
    plan_sequencing(Analysis(files[: len(platform)], platform=platform), "long:2")
    assert [each.experiment.platform for each in opened[0].libraries] == ["ont"]
