import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from bokeh.models import LinearAxis
from support.bams import read, write_bam

from mbsv import Analysis, InputError, plots
from mbsv.plots.chart import Axis
from mbsv.plots.diagram import diagram_chart
from mbsv.plots.focus import Focus
from mbsv.plots.overview import MAX_MARKS, genome_chart, genome_strip, probability_chart, size_chart
from mbsv.plots.plane import plane_chart, support_chart
from mbsv.plots.samples import stacked_chart
from mbsv.plots.strip import Strip
from mbsv.plots.style import escape
from mbsv.study import sweep
from mbsv.tables import Region
from mbsv.ui.listing import Listing, calls_of
from mbsv.ui.report import report_html


def num_marks(plot):
    figure = hv.render(plot, backend="bokeh")
    return sum(len(next(iter(r.data_source.data.values()))) for r in figure.renderers)


def test_every_public_name_is_a_function():
    assert all(callable(getattr(plots, name)) for name in plots.__all__)


def test_plots_render_through_holoviews(demo):
    call = demo.calls.query("filter == 'PASS' and support > 5")["id"].iloc[0]
    assert num_marks(plots.genome_plot(demo)) > len(demo.calls)
    for plot in (plots.size_plot, plots.probability_plot):
        assert num_marks(plot(demo)) > 3
    for plot in (plots.reads_plot, plots.trapezoid_plot, plots.diagram_plot, plots.support_plot):
        assert num_marks(plot(demo, call)) > 3
    swept = sweep(demo, {"k": [1, 2, 3], "p_err": ["1x"]})
    assert num_marks(plots.sweep_plot(swept)) == num_marks(plots.sweep_plot(swept, call)) == 9
    traces = plots.sampler_plot(demo, demo.sample(0).wait())
    assert [num_marks(plot) > 3 for plot in traces] == [True] * 3
    with pytest.raises(InputError, match="no call"):
        plots.reads_plot(demo, "DEL_0")


@pytest.mark.parametrize("model", ["diploid", "paper"])
def test_every_call_draws_with_the_same_layers(demo, model):
    analysis, shapes = demo.replace(model=model), set()
    for call in analysis.calls["id"]:
        focus = Focus.of(analysis.stages, call)
        reads = stacked_chart(analysis.stages, call)
        charts = (reads, plane_chart(focus), diagram_chart(focus), support_chart(focus))
        layers = [layer for chart in charts for layer in chart.layers.values()]
        assert all(len(set(map(len, layer.columns.values()))) == 1 for layer in layers)
        shapes.add(tuple(tuple(layer.columns) for layer in layers))
    assert len(shapes) == 1


def test_reads_are_drawn_where_they_align(odd):
    chart = stacked_chart(odd.stages, odd.calls["id"][0])
    origin, gaps = chart.x.ticks.regions[0].start, chart.layers["links"].columns
    assert (gaps["x0"] + origin).tolist() == [5000] * 8
    assert (gaps["x1"] + origin).tolist() == [5300] * 8


def test_an_insertion_is_marked_on_the_diagonal_of_its_size(demo):
    call = demo.calls.query("type == 'INS' and start == end and size > 0").iloc[0]
    mark = plane_chart(Focus.of(demo.stages, call.id)).layers["call"].columns
    assert (mark["x"] - mark["y"]).tolist() == [call["size"]]


def test_histograms_hold_every_call(demo):
    for chart, count in (
        (size_chart(demo.calls), demo.calls["size"].count()),
        (probability_chart(demo.calls), len(demo.calls)),
    ):
        bars = chart.layers["bars"].columns
        assert (bars["top"] - bars["bottom"]).sum() == count


def test_a_crowded_genome_is_thinned_to_its_likeliest_calls():
    random, count = np.random.default_rng(0), 30_000
    start = np.r_[random.integers(0, 10**7, count - 1), 9 * 10**7]
    calls = pd.DataFrame({"id": np.arange(count).astype(str), "start": start, "end": start + 100})
    calls = calls.assign(contig="a", end_contig="a", type="DEL", size=100, filter="PASS")
    calls["probability"] = np.linspace(1, 0.01, count)
    chart = genome_chart(calls, Strip((Region(0, 0, 10**8),)), ("a",))
    drawn = chart.layers["calls"].columns["key"]
    assert len(drawn) <= MAX_MARKS
    assert {"0", str(count - 1)} <= set(drawn)


def test_the_genome_of_a_region_is_no_wider_than_its_reads_and_calls():
    strip = genome_strip(Analysis.demo(region="chr1:100,000-150,000").stages)
    contig, start, end = strip.regions[0]
    assert contig == 0
    assert 70_000 < start <= 100_000 < 150_000 <= end < 180_000


def test_a_strip_places_positions_region_by_region():
    strip = Strip((Region(3, 100, 200), Region(0, 50, 60)), gap=10)
    placed = strip.place(np.array([3, 0, 0, 1]), np.array([150, 55, 150, 55]))
    np.testing.assert_array_equal(placed, [50, 115, np.nan, np.nan])


def test_an_analysis_with_no_calls_still_draws(tmp_path):
    bam = write_bam(tmp_path / "plain.bam", [read("r", 0, "5000M")], {"chr1": 10_000})
    analysis = Analysis(bam)
    assert num_marks(plots.size_plot(analysis)) == 0
    assert "<b>0</b><small>calls pass" in report_html(Listing(analysis, calls_of(analysis), {}, {}))


def test_escaping_covers_attributes_and_mathematics():
    assert escape("<a b='$'>\"&") == "&lt;a b=&#x27;&#36;&#x27;&gt;&quot;&amp;"


@pytest.mark.parametrize("name", ["$$x^2$$", r"a\(b\)", r"\[c\]"])
def test_a_name_on_an_axis_is_not_typeset(name):
    axis = LinearAxis()
    Axis(name, 0, 1, {0: name}).apply(axis)
    for shown in (axis.axis_label, axis.major_label_overrides[0]):
        assert not any(mark in shown for mark in ("$$", r"\(", r"\["))
        assert shown.replace("\u200b", "") == name
