"""The app's plots as HoloViews objects, for notebooks."""

from pathlib import Path

import holoviews as hv
import numpy as np
import pandas as pd

from mbsv.analysis import Analysis
from mbsv.cohort import Cohort
from mbsv.errors import InputError
from mbsv.explain.case import row_of
from mbsv.explain.samples import MOST_STACKED
from mbsv.inference.sampling.run import Run
from mbsv.io.files import PathName
from mbsv.io.output import atomic_output
from mbsv.plots.diagram import diagram_chart
from mbsv.plots.focus import Focus
from mbsv.plots.frame import rendered
from mbsv.plots.overlay import overlay_of
from mbsv.plots.overview import genome_chart, genome_strip, probability_chart, size_chart
from mbsv.plots.plane import plane_chart, support_chart
from mbsv.plots.samples import matrix_chart, stacked_chart
from mbsv.plots.sweeps import sweep_chart
from mbsv.plots.traces import adjacency_count_chart, log_posterior_chart, running_chart


def genome_plot(analysis: Analysis | Cohort) -> hv.Overlay:
    """Calls along the genome by size, with arcs for translocations, over one sample's copies."""
    strip, names = genome_strip(analysis.stages), analysis.stages.contigs.names
    segments = analysis.segments if isinstance(analysis, Analysis) else None
    return overlay_of(genome_chart(analysis.calls, strip, names, segments))


def size_plot(analysis: Analysis | Cohort) -> hv.Overlay:
    """The distribution of the calls' sizes, by type."""
    return overlay_of(size_chart(analysis.calls))


def probability_plot(analysis: Analysis | Cohort) -> hv.Overlay:
    """The distribution of the calls' probabilities, by type."""
    return overlay_of(probability_chart(analysis.calls))


def reads_plot(analysis: Analysis | Cohort, call: str) -> hv.Overlay:
    """The reads that were weighed for a call, by sample and by the allele that they favour."""
    height = 200 + 160 * min(len(analysis.stages.samples), MOST_STACKED)
    return overlay_of(stacked_chart(analysis.stages, call, height=height - 70), height)


def genotypes_plot(cohort: Cohort, call: str) -> hv.Overlay:
    """Each sample's genotype at a call, and at the calls beside it."""
    calls = cohort.stages.calls
    rows = np.arange(len(calls))
    return overlay_of(matrix_chart(calls, rows, row_of(calls, call), cohort.samples), 380)


def trapezoid_plot(analysis: Analysis | Cohort, call: str) -> hv.Overlay:
    """A call's trapezoids in the breakpoint plane, and their intersection."""
    return overlay_of(plane_chart(Focus.of(analysis.stages, call)))


def diagram_plot(analysis: Analysis | Cohort, call: str) -> hv.Overlay:
    """A call's component of the cluster diagram, with the probability of each leaf."""
    return overlay_of(diagram_chart(Focus.of(analysis.stages, call)))


def support_plot(analysis: Analysis | Cohort, call: str) -> hv.Overlay:
    """The distribution of a call's support in each experiment, with k marked."""
    return overlay_of(support_chart(Focus.of(analysis.stages, call)))


def sampler_plot(analysis: Analysis, run: Run) -> hv.Layout:
    """A run of `analysis.sample` so far: its chains' traces, and its running probabilities."""
    snapshot = run.snapshot()
    charts = (
        log_posterior_chart(snapshot),
        adjacency_count_chart(snapshot),
        running_chart(snapshot, analysis.stages),
    )
    layout = hv.Layout([overlay_of(chart, height=220) for chart in charts]).cols(1)
    return layout.opts(shared_axes=False, sizing_mode="stretch_width")


def sweep_plot(swept: pd.DataFrame, call: str | None = None) -> hv.Overlay:
    """From `mbsv.study.sweep` over two axes: a call's probability, or how many calls pass."""
    axes = list(swept.columns[: swept.columns.get_loc("id")])
    if len(axes) != 2:
        raise InputError(f"A heat map has two axes, and this sweep has {len(axes)}. Sweep two.")
    if call is not None and call not in set(swept["id"]):
        raise InputError(f"The sweep has no call {call!r}. Give one from its id column.")
    rows = swept if call is None else swept[swept["id"] == call]
    cells = rows.groupby(axes, sort=False)["passes" if call is None else "probability"].sum()
    grid = {axis: swept[axis].unique().tolist() for axis in axes}
    points = [dict(zip(axes, point, strict=True)) for point in cells.index]
    chart = sweep_chart(grid, points, cells.tolist(), is_share=call is not None)
    return overlay_of(chart).opts(title=f"Probability of {call}" if call else "Calls that pass")


def save_plot(plot: hv.core.Dimensioned, path: PathName) -> None:
    """Write any of these plots as SVG or PDF, as the name ends."""
    from mbsv.plots.vector import FORMATS, vector_bytes  # Matplotlib is slow to import.

    if (suffix := Path(path).suffix.lower()[1:]) not in FORMATS:
        raise InputError(f"{path} is named as neither SVG nor PDF. End it with .svg or .pdf.")
    if plot is None:
        raise InputError(f"There is no plot to write to {path}: this call has none of that kind.")
    contents = vector_bytes(rendered(plot), suffix)
    with atomic_output(path) as staged:
        staged.write_bytes(contents)
