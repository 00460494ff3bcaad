"""An analysis as one HTML file that needs no server and no network."""

from typing import Any

import pandas as pd
from bokeh.document import Document
from bokeh.embed import components
from bokeh.resources import Resources

from mbsv import __version__
from mbsv.analysis import Analysis
from mbsv.explain import why
from mbsv.explain.wording import chance
from mbsv.plots.chart import Chart
from mbsv.plots.diagram import diagram_chart
from mbsv.plots.figure import figure_of
from mbsv.plots.focus import Focus
from mbsv.plots.overview import genome_chart, genome_strip, probability_chart, size_chart
from mbsv.plots.plane import plane_chart, support_chart
from mbsv.plots.reads import reads_chart
from mbsv.plots.style import escape
from mbsv.ui import html
from mbsv.ui.reproduce import command_line
from mbsv.ui.summary import (
    CAPTIONS,
    filter_text,
    headline_html,
    libraries_html,
    size_text,
    title_of,
)

NUM_DRAWN = 8
"""Calls shown with their plots, unless more have a verdict. Each adds a moment to opening it."""
MAX_DRAWN = 40

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>mbsv: {title}</title>
<link rel="icon" href="data:,"><style>{styles}</style>{bokeh}</head>
<body class="workbench markup"><h1>Structural variants: {title}</h1>{body}{script}</body></html>
"""


def report_html(analysis: Analysis) -> str:
    stages, calls = analysis.stages, analysis.calls
    overview = {
        "genome": genome_chart(calls, genome_strip(stages), stages.evidence.contigs.names),
        "sizes": size_chart(calls),
        "probabilities": probability_chart(calls),
    }
    sections = [(_counts(analysis), overview)]
    sections += [(_heading(analysis, call), _charts(analysis, call)) for call in _drawn(analysis)]
    figures = [figure_of(chart, name) for _, charts in sections for name, chart in charts.items()]
    # With no document, Bokeh would borrow from whichever page was served last.
    document = Document()
    for figure in figures:
        document.add_root(figure)
    embed: Any = components
    script, slots = embed(figures)
    places = iter(slots)
    body = [
        text
        + '<div class="plots">'
        + "".join(_plot(name, next(places)) for name in charts)
        + "</div>"
        for text, charts in sections
    ]
    body[1:1] = [_methods(analysis)]
    body.append(f"<h2>All calls</h2>{_calls_table(analysis)}")
    # Not `render_js`, which links to Panel's scripts too once Panel has been imported.
    library = Resources(mode="inline", components=["bokeh"], log_level="warn")
    return _PAGE.format(
        title=escape(title_of(analysis)),
        styles="".join(map(html.static, ("theme.css", "markup.css", "report.css"))),
        bokeh="".join(f"<script>{code}</script>" for code in library.js_raw),
        body="".join(f"<section>{section}</section>" for section in body),
        script=script,
    )


def with_verdicts(analysis: Analysis) -> pd.DataFrame:
    """The calls, with the analyst's verdict and comment on each."""
    judged = pd.DataFrame(
        list(analysis.verdicts.values()), list(analysis.verdicts), ["verdict", "comment"], dtype=str
    )
    return analysis.calls.assign(
        **{name: judged[name].reindex(analysis.calls["id"]).fillna("").array for name in judged}
    )


def _drawn(analysis: Analysis) -> list[str]:
    """Every call that was judged, and then the largest that pass."""
    calls = analysis.calls
    judged = calls["id"][calls["id"].isin(list(analysis.verdicts))].tolist()
    largest = calls[calls["filter"] == "PASS"].sort_values("size", ascending=False)["id"].tolist()
    return list(dict.fromkeys(judged + largest))[: min(max(NUM_DRAWN, len(judged)), MAX_DRAWN)]


def _counts(analysis: Analysis) -> str:
    calls = analysis.calls
    types = calls["type"][calls["filter"] == "PASS"]
    counts = {"calls pass": len(types), **types.value_counts(), "filtered": len(calls) - len(types)}
    return html.figures({name: f"{count:,}" for name, count in counts.items()})


def _methods(analysis: Analysis) -> str:
    columns = analysis.stages.hyperparameters.columns
    rows = [
        (each.label, *(f"{values[number]:.3g}" for values in columns.values()))
        for number, each in enumerate(analysis.stages.evidence.experiments)
    ]
    made = f"Made by mbsv {__version__} under the {analysis.settings.model} model:"
    return (
        f"<h2>Reads and parameters</h2>{libraries_html(analysis)}"
        f"{html.table(('Library', *columns), rows)}{html.paragraph(made)}"
        f"<pre>{escape(command_line(analysis, analysis))}</pre>"
    )


def _heading(analysis: Analysis, call: str) -> str:
    verdict, comment = analysis.verdicts.get(call, ("", ""))
    remark = html.paragraph(f"Comment: {comment}") * bool(comment)
    headline = headline_html(analysis, call, html.chip(verdict) * bool(verdict))
    return headline + html.paragraph(why(analysis, call)) + remark


def _charts(analysis: Analysis, call: str) -> dict[str, Chart]:
    focus = Focus.of(analysis.stages, call)
    return {
        "reads": reads_chart(analysis.stages, focus.signatures, focus.regions),
        "plane": plane_chart(focus),
        "diagram": diagram_chart(focus),
        "support": support_chart(focus),
    }


def _plot(name: str, slot: str) -> str:
    return f'<figure class="{name}">{html.title(*CAPTIONS[name])}<div>{slot}</div></figure>'


def _calls_table(analysis: Analysis) -> str:
    titles = ("ID", "Locus", "Size", "Probability", "Filter", "Genotype", "Support")
    rows = (
        (
            call.id,
            f"{call.contig}:{call.start:,}",
            size_text(call.size),
            chance(call.probability),
            filter_text(call.filter),
            call.genotype,
            f"{call.support:.1f}",
            call.verdict,
            call.comment,
        )
        for call in with_verdicts(analysis).itertuples()
    )
    return html.table((*titles, "Verdict", "Comment"), rows)
