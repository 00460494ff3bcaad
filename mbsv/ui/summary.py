"""Descriptions of an analysis and of a call, for the page and the report alike."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from mbsv.analysis import Analysis
from mbsv.explain.case import row_of
from mbsv.explain.wording import bases, chance, noun, place
from mbsv.tables import Experiment, Platform
from mbsv.ui import html

_PLATFORMS = {
    Platform.CLR: "PacBio CLR",
    Platform.HIFI: "PacBio HiFi",
    Platform.ONT: "nanopore",
    Platform.STROBE: "strobes",
    Platform.PAIRED: "read pairs",
    Platform.SINGLE: "short reads",
    Platform.LINKED: "linked reads",
}

CAPTIONS = {
    "genome": ("Along the genome", "Pale calls do not pass. Arcs join the sides of a breakend."),
    "sizes": ("Sizes", ""),
    "probabilities": ("Probabilities", ""),
    "reads": ("Reads", "A bar for each way that a read may map, as solid as it is likely."),
    "plane": ("Breakpoint plane", "Where each read allows them."),
    "diagram": ("Cluster diagram", "Sets of reads that agree."),
    "support": ("Support", "Bars from k on count."),
}
"""The title of each chart, and how to read it."""


def title_of(analysis: Analysis) -> str:
    if analysis.origin == "demo":
        return "Demo: a simulated genome"
    inputs = analysis.stages.inputs
    files = ", ".join(Path(path).name for path in inputs.alignments)
    saved = "saved analysis" * (analysis.origin == "saved")
    return " · ".join(filter(None, (files, inputs.region, saved)))


def filter_text(names: str) -> str:
    """For a cell of the calls' filter column: PASS, or else why not, in plain words."""
    words = re.sub(r"\B(?=[A-Z])", " ", names).lower().replace(";", ", ")
    return names if names == "PASS" else words


def size_text(size: Any) -> str:
    """For a cell of the calls' size column, which is missing for a breakend."""
    return "" if pd.isna(size) else bases(size)


def platform_of(experiment: Experiment) -> str:
    return _PLATFORMS.get(experiment.platform, str(experiment.platform))


def libraries_html(analysis: Analysis) -> str:
    evidence = analysis.stages.evidence
    titles = ("Library", "Sample", "Platform", "Depth", "Read length", "Error rate", "Insert size")
    rows = [
        (
            each.label,
            each.sample,
            platform_of(each),
            f"{each.depth:.1f}×" if each.depth else "",
            bases(each.read_length) if each.read_length else "",
            f"{each.error_rate:.2%}",
            f"{each.insert_mean:,.0f} ± {each.insert_sd:,.0f} bp" if each.insert_mean else "",
        )
        for each in evidence.experiments
    ]
    notes = [f"{each.label}: {note}" for each in evidence.experiments for note in each.notes]
    notes += [f"Left out: {count:,} {cause}." for cause, count in evidence.tallies.items()]
    return html.table(titles, rows) + "".join(html.paragraph(note, "faint") for note in notes)


def headline_html(analysis: Analysis, call: str, *chips: str) -> str:
    """A call's name, its probability, and what and where it is."""
    stages = analysis.stages
    row = row_of(stages.calls, call)
    allele, record = stages.calls.allele.take(slice(row, row + 1)), analysis.calls.iloc[row]
    tone = "good" if record["filter"] == "PASS" else "bad"
    return html.headline(
        call,
        html.chip(f"P {chance(record['probability'])}", tone),
        html.chip(filter_text(record["filter"]), tone),
        html.chip(record["genotype"]) * ("." not in record["genotype"]),
        *chips,
        detail=f"{noun(allele)} at {place(allele, stages.evidence.contigs)}",
    )
