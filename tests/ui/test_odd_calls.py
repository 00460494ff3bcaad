"""Calls that are no plain junction: explained, drawn and saved like the rest."""

import holoviews as hv
import pytest
from support.bams import random_dna
from support.samples import Sample, spliced, whole

from mbsv import Analysis, plots
from mbsv.study import why, why_not
from mbsv.study.simulation import Piece, random_genome


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    """A loss between long repeats, a replacement, a retrocopy and a lost contig."""
    genome = random_genome([260_000, 80_000, 20_000], seed=0, repeats=False)
    bases = genome.contigs["chr1"]
    bases[130_000:160_000] = bases[70_000:100_000]
    exons = [Piece("chr1", at, at + 240) for at in (220_000, 222_500, 226_000, 227_800, 233_000)]
    edits = (30_000, [random_dna(700, 77).encode()], 31_400), (85_000, [], 145_000)
    carrier = [spliced(260_000, edits), spliced(80_000, [(15_000, exons, 14_988)], "chr2")]
    plain = [whole(genome, "chr1"), whole(genome, "chr2")]
    sample = Sample(tmp_path_factory.mktemp("odd"), genome, plain, carrier)
    bams = sample.sequence("paired", depth=25), sample.sequence("hifi", depth=8)
    return Analysis(bams, reference=sample.reference)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        (
            "size > 50_000 and filter == 'PASS'",
            "but the depth inside is 0.",
        ),
        ("event.str.startswith('REP')", "one half of a replacement"),
        ("filter == 'CopyElsewhere'", "depth is flat across it"),
        ("contig == 'chr3'", "depth"),
    ],
)
def test_the_reason_is_given(analysis, query, words):
    calls = analysis.calls.query(query)
    assert len(calls)
    assert all(words in why(analysis, call) for call in calls.id)


def test_each_is_found_and_drawn(analysis):
    for call in analysis.calls.query("filter == 'PASS'").itertuples():
        assert "is called" in str(
            why_not(analysis, f"{call.contig}:{call.start + 1}-{call.end + 1}")
        )
    for call in analysis.calls.id:
        for plot in (plots.reads_plot, plots.pairs_plot, plots.trapezoid_plot, plots.diagram_plot):
            assert hv.render(plot(analysis, call)) is not None


def test_a_call_from_depth_is_drawn_whole(analysis):
    (call,) = analysis.calls.query("size > 50_000 and filter == 'PASS'").itertuples()
    figure = hv.render(plots.reads_plot(analysis, call.id))
    assert figure.x_range.end - figure.x_range.start > call.size


def test_a_saved_analysis_writes_the_same_files(analysis, tmp_path):
    analysis.save(tmp_path / "run.mbsv")
    for write in (Analysis.write_vcf, Analysis.write_segments):
        write(analysis, tmp_path / "first")
        write(Analysis.load(tmp_path / "run.mbsv"), tmp_path / "second")
        assert (tmp_path / "first").read_text() == (tmp_path / "second").read_text()
