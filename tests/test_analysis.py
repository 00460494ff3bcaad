import threading

import numpy as np
import pandas as pd
import pysam
import pytest
from support.samples import records

from mbsv import Analysis, InputError
from mbsv.analysis import demo_folder
from mbsv.candidates.describe import variant_sizes
from mbsv.errors import CancelledError
from mbsv.io.vcf_sites import read_sites
from mbsv.tables import Ragged, Texts


@pytest.fixture(scope="module")
def long_reads():
    folder = demo_folder()
    return Analysis(folder / "long.bam", reference=folder / "reference.fa")


def test_the_demo_finds_its_truth(demo):
    calls = demo.stages.calls.take(demo.stages.calls.passes).allele.junction
    truth = read_sites(demo_folder() / "truth.vcf", demo.stages.evidence.contigs).allele.junction
    starts, true_starts = (np.minimum(each.x, each.y) for each in (calls, truth))
    sizes, true_sizes = variant_sizes(calls)[:, None], variant_sizes(truth)
    is_match = (calls.contig_x[:, None] == truth.contig_x) & (
        abs(starts[:, None] - true_starts) < 1000
    )
    is_match &= np.minimum(sizes, true_sizes) >= 0.7 * np.maximum(sizes, true_sizes)
    assert is_match.any(axis=0).mean() >= 0.8
    assert is_match.any(axis=1).mean() >= 0.9


@pytest.mark.parametrize(
    ("change", "kept", "redone"),
    [
        ({"k": 3}, "posterior", "calls"),
        ({"p_err": 0.15}, "scored", "posterior"),
        ({"model": "paper"}, "diagram", "posterior"),
        ({"ploidy": 1}, "scored", "candidates"),
        ({"min_size": 100}, "sources", "evidence"),
    ],
)
def test_a_change_repeats_only_what_it_touches(long_reads, change, kept, redone):
    other = long_reads.replace(**change)
    assert getattr(other.stages, kept) is getattr(long_reads.stages, kept)
    assert getattr(other.stages, redone) is not getattr(long_reads.stages, redone)
    fresh = Analysis(
        long_reads.stages.inputs.alignments, reference=long_reads.stages.inputs.reference, **change
    )
    pd.testing.assert_frame_equal(other.calls, fresh.calls)


@pytest.mark.parametrize("change", [{"k": 4}, {"p_err": 0.99}, {"lambda_d": 60}])
def test_stricter_parameters_lose_calls(long_reads, change):
    assert (
        long_reads.replace(**change).calls.probability.sum()
        < long_reads.calls.probability.sum() - 0.5
    )


def test_a_parameter_can_differ_by_experiment(demo):
    libraries = demo.replace(p_seq={"long": 0.2}, k=2).libraries.set_index("label")
    assert libraries.p_seq.to_dict() == {"long": 0.2, "pairs": demo.libraries.p_seq[1]}
    assert libraries.k.tolist() == [2, 2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"perr": 0.1}, "Did you mean 'p_err'"),
        ({"p_err": 2}, "p_err is 2. Give a number from"),
        ({"k": 1.5}, "Give a whole number"),
        ({"p_seq": {"lung": 0.1}}, "Did you mean 'long'"),
        ({"model": "best"}, 'model is "best". Use one of: diploid, paper'),
        ({"ploidy": 4}, "ploidy is 4. Give a whole number from 1 to 2"),
    ],
)
def test_a_wrong_setting_says_how_to_mend_it(long_reads, settings, message):
    with pytest.raises(InputError, match=message):
        _ = long_reads.replace(**settings).libraries


@pytest.mark.parametrize("change", [{}, {"k": 3, "p_err": 1e-4}])
def test_a_saved_analysis_spells_the_same_vcf(demo, tmp_path, change):
    demo.save(tmp_path / "run.mbsv")
    Analysis.load(tmp_path / "run.mbsv").save(tmp_path / "again.mbsv")
    Analysis.load(tmp_path / "again.mbsv").replace(**change).write_vcf(tmp_path / "loaded.vcf")
    demo.replace(**change).write_vcf(tmp_path / "direct.vcf")
    assert (tmp_path / "loaded.vcf").read_text() == (tmp_path / "direct.vcf").read_text()


def test_a_file_with_no_reads_changes_no_call_of_the_others(long_reads, tmp_path):
    inputs = long_reads.stages.inputs
    pysam.view("-Hb", "-o", str(tmp_path / "empty.bam"), *inputs.alignments, catch_stdout=False)
    files = [tmp_path / "empty.bam", *inputs.alignments]
    both = Analysis(files, reference=inputs.reference, k={"empty": 3})
    pd.testing.assert_frame_equal(both.calls, long_reads.calls)


def test_a_mistyped_id_is_refused_and_not_left_out(long_reads, tmp_path):
    with pytest.raises(InputError, match="No call has the ID 'DEL_0'"):
        long_reads.write_vcf(tmp_path / "a.vcf", calls=[long_reads.calls["id"][0], "DEL_0"])
    assert not list(tmp_path.iterdir())


def test_a_saved_analysis_answers_without_its_files(long_reads, tmp_path):
    long_reads.with_verdicts({"DEL_1": ("accepted", "=clear")}).save(tmp_path / "run.mbsv")
    loaded = Analysis.load(tmp_path / "run.mbsv")
    assert loaded.verdicts == {"DEL_1": ("accepted", "=clear")}
    assert loaded.stages.libraries == ()
    for change in ({}, {"p_err": 0.2}, {"model": "paper"}):
        pd.testing.assert_frame_equal(
            loaded.replace(**change).calls, long_reads.replace(**change).calls
        )
    with pytest.raises(InputError, match="min_size cannot change"):
        _ = loaded.replace(min_size=30).calls
    with pytest.raises(InputError, match="zygosity and null_models cannot change"):
        _ = loaded.replace(zygosity="homozygous").calls


def test_cancelled_work_is_not_kept():
    cancel = threading.Event()
    analysis = Analysis(demo_folder() / "long.bam")
    with pytest.raises(CancelledError):
        _ = analysis.watched(lambda *_: cancel.set(), cancel).calls
    assert len(analysis.calls) > 10


def test_an_input_is_never_written_over(long_reads):
    with pytest.raises(InputError, match=r"long\.bam"):
        long_reads.write_vcf(demo_folder() / "long.bam")


def test_ragged_rows_are_taken_and_grouped_like_lists():
    rows = [[1, 2], [], [3], [4, 5, 6]]
    taken = Ragged.from_rows(rows).take(np.array([3, 1, 0, 3]))
    assert [taken[n].tolist() for n in range(4)] == [rows[3], [], rows[0], rows[3]]
    groups = Ragged.grouping(np.array([2, -1, 0, 2]), 4)
    assert [groups[n].tolist() for n in range(4)] == [[2], [], [0, 3], []]
    assert Texts.concatenate([Texts.of(["é", ""]), Texts.of([b"x"])]).tolist() == ["é", "", "x"]


@pytest.mark.parametrize("order", ["rising", "repeating", "shuffled"])
def test_many_ragged_rows_are_taken_like_lists(order):
    rng = np.random.default_rng(0)
    rows = [rng.integers(9, size=rng.integers(4)).tolist() for _ in range(4000)]
    chosen = rng.choice(len(rows), 2000, replace=order == "repeating")
    chosen = chosen if order == "shuffled" else np.sort(chosen)
    taken = Ragged.from_rows(rows).take(chosen)
    assert [taken[n].tolist() for n in range(len(chosen))] == [rows[n] for n in chosen]


def test_calls_have_the_counts_intervals_and_bases_of_the_vcf(demo, tmp_path):
    calls = demo.calls.set_index("id")
    for record in (each for each in records(demo, tmp_path) if each.id in calls.index):
        call, (sample,) = calls.loc[record.id], record.samples.values()
        assert (call.ad_ref, call.ad_alt) == sample["AD"]
        assert (call.pl_ref, call.pl_het, call.pl_hom) == sample["PL"]
        if call.type != "INS" or call.start == call.end:
            assert (call.start_low - call.start, call.start_high - call.start) == record.info[
                "CIPOS"
            ]
            assert (call.end_low - call.end, call.end_high - call.end) == record.info["CIEND"]
        if call.type == "INS" and not record.alts[0].startswith("<"):
            assert record.alts[0][1:].startswith(call.sequence)
    assert (calls.sequence.str.len() > 50).sum() > 5
