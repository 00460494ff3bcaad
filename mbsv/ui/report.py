"""An analysis as one HTML file that needs no server and no network."""

from collections.abc import Callable
from dataclasses import replace
from itertools import starmap
from pathlib import Path
from typing import Any

import bokeh
import pandas as pd
from bokeh.core.json_encoder import serialize_json
from bokeh.core.serialization import Serializer
from bokeh.resources import Resources

from mbsv import __version__
from mbsv.analysis import Analysis
from mbsv.explain import why
from mbsv.explain.samples import MOST_STACKED
from mbsv.explain.wording import chance, percent
from mbsv.io.verdicts import Verdict
from mbsv.plots.chart import Chart
from mbsv.plots.diagram import diagram_chart
from mbsv.plots.figure import figure_of
from mbsv.plots.focus import Focus
from mbsv.plots.overview import genome_chart, genome_strip, probability_chart, size_chart
from mbsv.plots.plane import plane_chart, support_chart
from mbsv.plots.samples import stacked_chart
from mbsv.plots.style import escape
from mbsv.study.comparison import DISAGREEMENTS, Comparison
from mbsv.ui import html
from mbsv.ui.listing import NOT_REPORTED, Listing
from mbsv.ui.reproduce import command_line
from mbsv.ui.subject import Subject
from mbsv.ui.summary import (
    CAPTIONS,
    filter_text,
    headline_html,
    libraries_html,
    outcomes_html,
    size_text,
    title_of,
    unless_missing,
)

NUM_DRAWN = 8
"""Calls shown with their plots, unless more have a verdict. Each adds a moment to opening it."""
MAX_DRAWN = 40
MAX_EXPLAINED = 500

_whole = unless_missing("{:,}".format)
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "id": ("ID", str),
    "locus": ("Locus", str),
    "size": ("Size", size_text),
    "probability": ("Probability", chance),
    "filter": ("Filter", filter_text),
    "genotype": ("Genotype", str),
    "carriers": ("Carriers", _whole),
    "de_novo": ("DN", chance),
    "fraction": ("AF", percent),
    "reads": ("Support", _whole),
    "genes": ("Genes", lambda names: names.replace(",", ", ")[:60]),
    "verdict": ("Verdict", str),
    "comment": ("Comment", str),
}

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>mbsv: {title}</title>
<link rel="icon" href="data:,"><style>{styles}</style>{bokeh}</head>
<body class="workbench markup"><h1>Structural variants: {title}</h1>{body}{script}</body></html>
"""


def report_html(listing: Listing, comparison: Comparison | None = None) -> str:
    subject, calls = listing.subject, listing.shown
    segments = subject.segments if isinstance(subject, Analysis) else None
    overview = {
        "genome": genome_chart(
            calls, genome_strip(subject.stages), subject.stages.contigs.names, segments
        ),
        "sizes": size_chart(calls),
        "probabilities": probability_chart(calls),
    }
    sections = [(_counts(listing), overview)]
    sections += [(_heading(listing, call), _charts(subject, call)) for call in _drawn(listing)]
    body = [
        f'{text}<div class="plots">{"".join(starmap(_plot, charts.items()))}</div>'
        for text, charts in sections
    ]
    body[1:1] = [_methods(subject)]
    body += [_comparison(comparison)] if comparison else []
    body.append(f"<h2>The calls</h2>{_calls_table(listing)}")
    # Not `render_js`, which links to Panel's scripts too once Panel has been imported.
    library = Resources(mode="inline", components=["bokeh"], log_level="warn")
    return _PAGE.format(
        title=escape(title_of(subject)),
        styles="".join(map(html.static, ("theme.css", "markup.css", "report.css")))
        + f":root {{ --height: {_reads_height(subject)}px; }}",
        bokeh="".join(f"<script>{code}</script>" for code in library.js_raw),
        body="".join(f"<section>{section}</section>" for section in body),
        script=f"<script>{html.static('report.js')}</script>",
    )


def _drawn(listing: Listing) -> list[str]:
    """Every call that was judged, and then those that pass: new or somatic first, then by size."""
    calls = listing.shown
    judged = calls["id"][calls["id"].isin(list(listing.verdicts))].tolist()
    passing = calls[calls["filter"] == "PASS"].sort_values("size", ascending=False)
    is_notable = passing["inheritance"].isin(("new", "somatic"))
    names = dict.fromkeys((*judged, *passing["id"][is_notable], *passing["id"]))
    return list(names)[: min(max(NUM_DRAWN, len(judged)), MAX_DRAWN)]


def _counts(listing: Listing) -> str:
    calls = listing.judged.query(f"filter != '{NOT_REPORTED}'")
    types = calls["type"][calls["filter"] == "PASS"]
    counts = {"calls pass": len(types), **types.value_counts(), "filtered": len(calls) - len(types)}
    figures = html.figures({name: f"{count:,}" for name, count in counts.items()})
    return figures + html.paragraph(listing.scope, "faint")


def _methods(subject: Subject) -> str:
    columns = subject.stages.hyperparameters.columns
    rows = [
        (each.label, *(f"{values[number]:.3g}" for values in columns.values()))
        for number, each in enumerate(subject.stages.evidence.experiments)
    ]
    made = (
        f"Made by mbsv {__version__} under the {subject.settings.model} model. "
        "This gives the same calls, before any verdict or filter:"
    )
    return (
        f"<h2>Reads and parameters</h2>{libraries_html(subject)}"
        f"{html.table(('Library', *columns), rows)}{html.paragraph(made)}"
        f"<pre>{escape(command_line(subject))}</pre>"
    )


def _heading(listing: Listing, call: str) -> str:
    own = listing.verdicts.get(call, Verdict(call, "", ""))
    remark = html.paragraph(f"Comment: {own.comment}") * bool(own.comment)
    remark += html.paragraph(f"Judged by {own.by} at {own.at}.", "faint") * bool(own.at)
    headline = headline_html(listing.subject, call, html.chip(own.verdict) * bool(own.verdict))
    return headline + html.paragraph(why(listing.subject, call)) + remark


def _charts(subject: Subject, call: str) -> dict[str, Chart]:
    focus = Focus.of(subject.stages, call)
    return {
        "reads": stacked_chart(subject.stages, call, height=_reads_height(subject) - 70),
        "plane": plane_chart(focus),
        "diagram": diagram_chart(focus),
        "support": support_chart(focus),
    }


def _reads_height(subject: Subject) -> int:
    return 200 + 130 * min(len(subject.stages.samples), MOST_STACKED)


def _comparison(comparison: Comparison) -> str:
    table = comparison.table
    differing = table[table["outcome"].isin(DISAGREEMENTS)]
    reasons = {row: comparison.reason(row) for row in differing.index[:MAX_EXPLAINED]}
    listed = pd.concat([differing, table.drop(differing.index)])
    rows = (
        (
            each.outcome,
            each.their_id,
            each.id,
            f"{each.contig}:{each.start:,}",
            size_text(each.size),
            unless_missing(chance)(each.probability),
            reasons.get(each.Index, ""),
        )
        for each in listed.itertuples()
    )
    titles = ("Called by", "Their ID", "Our ID", "Locus", "Size", "Our P", "Why")
    more = (
        f"The first {MAX_EXPLAINED} disagreements are explained. mbsv.study.compare explains all."
    )
    return (
        f"<h2>Against {escape(Path(comparison.path).name)}</h2>{outcomes_html(table)}"
        + html.paragraph(more, "faint") * (len(differing) > MAX_EXPLAINED)
        + f'<div class="wordy">{html.table(titles, rows)}</div>'
    )


def _plot(name: str, chart: Chart) -> str:
    """Bokeh's own embedding walks every model several times, which took most of a report's time."""
    root = Serializer(deferred=False).encode(figure_of(replace(chart, zooms=False), name))
    document = serialize_json({"version": bokeh.__version__, "roots": [root]}).replace(
        "<", "\\u003c"
    )
    title, hint = CAPTIONS[name][0], CAPTIONS[name][1].partition(" Scroll")[0]
    data = f'<script type="application/json">{document}</script>'
    return f'<figure class="{name}">{html.title(title, hint)}<div></div>{data}</figure>'


def _calls_table(listing: Listing) -> str:
    calls = listing.judged
    calls = calls.assign(locus=calls["contig"] + ":" + calls["position"].astype(object).map(_whole))
    has_genes = listing.subject.stages.annotations.genes is not None
    names = [name for name in _COLUMNS if name in calls and (has_genes or name != "genes")]
    columns = (map(unless_missing(_COLUMNS[name][1]), calls[name].tolist()) for name in names)
    table = html.table((_COLUMNS[name][0] for name in names), zip(*columns, strict=True))
    return f'<div class="wordy">{table}</div>'
