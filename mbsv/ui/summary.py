"""Descriptions of an analysis and of a call, for the page and the report alike."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from mbsv.analysis import Analysis
from mbsv.cohort import Cohort
from mbsv.explain.case import row_of
from mbsv.explain.tumour import tumour_summary
from mbsv.explain.wording import bases, chance, noun, place
from mbsv.io.files import as_names
from mbsv.io.vcf import genotype_texts
from mbsv.io.vcf_header import filter_names
from mbsv.study.comparison import Outcome
from mbsv.tables import PASS_PROBABILITY, Experiment, Platform
from mbsv.ui import html
from mbsv.ui.notices import warnings_of
from mbsv.ui.subject import Subject, files_of

_MOST_NAMED = 4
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
    "genome": ("Along the genome", "Pale calls do not pass."),
    "sizes": ("Sizes", ""),
    "probabilities": ("Probabilities", ""),
    "reads": (
        "Reads",
        "All that were weighed, by what they favour. Scroll to zoom; click one to highlight it.",
    ),
    "plane": ("Breakpoint plane", "Where each read allows them."),
    "diagram": ("Cluster diagram", "Sets of reads that agree."),
    "support": ("Support", "Bars from k on count."),
}
"""The title of each chart, and how to read it."""


def title_of(subject: Subject) -> str:
    if subject.origin == "demo":
        return "Demo: a simulated genome"
    inputs: Any = (subject._stored or subject.stages).inputs
    paths = (
        inputs.alignments if subject.path and isinstance(subject, Analysis) else files_of(subject)
    )
    files = ", ".join(Path(path).name for path in paths[:_MOST_NAMED]) + ", …" * (
        len(paths) > _MOST_NAMED
    )
    saved = "saved analysis" * (subject.origin == "saved")
    return " · ".join(filter(None, (files, ", ".join(as_names(inputs.region)), saved)))


def unless_missing(write: Callable[[Any], str]) -> Callable[[Any], str]:
    return lambda value: "" if pd.isna(value) else write(value)


def sample_menu(subject: Subject, chosen: str, otherwise: str) -> str:
    """Only a cohort shows one sample at a time."""
    return (
        html.menu("of", otherwise, subject.samples, chosen) if isinstance(subject, Cohort) else ""
    )


def outcomes_html(comparison: pd.DataFrame) -> str:
    counts = comparison["outcome"].value_counts()
    return html.figures({each.value: f"{counts.get(each.value, 0):,}" for each in Outcome})


def filter_text(names: str) -> str:
    """For a cell of the calls' filter column: PASS, or else why not, in plain words."""
    words = re.sub(r"\B(?=[A-Z])", " ", names).lower().replace(";", ", ")
    return names if names == "PASS" else words


def size_text(size: Any) -> str:
    """For a cell of the calls' size column, which is missing for a breakend."""
    return "" if pd.isna(size) else bases(size)


def platform_of(experiment: Experiment) -> str:
    return _PLATFORMS.get(experiment.platform, str(experiment.platform))


def libraries_html(subject: Subject) -> str:
    evidence, names = subject.stages.evidence, subject.stages.samples
    titles = ("Library", "Sample", "Platform", "Depth", "Read length", "Error rate", "Insert size")
    rows = [
        (
            each.label,
            each.sample if isinstance(subject, Cohort) else names[each.is_normal],
            platform_of(each),
            f"{each.depth:.1f}×" if each.depth else "",
            bases(each.read_length) if each.read_length else "",
            f"{each.error_rate:.2%}",
            f"{each.insert_mean:,.0f} ± {each.insert_sd:,.0f} bp" if each.insert_mean else "",
        )
        for each in evidence.experiments
    ]
    notes = list(dict.fromkeys((*warnings_of(subject), *tumour_summary(subject.stages))))
    notes += [f"Left out: {count:,} {cause}." for cause, count in evidence.tallies.items()]
    return html.table(titles, rows) + "".join(html.paragraph(note, "faint") for note in notes)


def headline_html(subject: Subject, call: str, *chips: str) -> str:
    """A call's name, its probability, and what and where it is."""
    stages = subject.stages
    row = row_of(stages.calls, call)
    record = stages.calls.take(slice(row, row + 1))
    tone, genotype = "good" if record.passes[0] else "bad", genotype_texts(record)[0]
    if isinstance(subject, Cohort):
        new = "new, " * bool((record.de_novo >= PASS_PROBABILITY).any())
        genotype = f"{new}in {(record.count(1) > 0).sum():,} of {len(subject.samples):,}"
    elif record.is_somatic[0]:
        genotype = "somatic" if subject.stages.inputs.normal else "mosaic"
    genes = record.genes.text(0).split("\t")
    within = f", in {', '.join(genes[:3])}{', …' * (len(genes) > 3)}" * bool(genes[0])
    return html.headline(
        call,
        html.chip(f"P {chance(record.probability[0])}", tone),
        html.chip(filter_text(filter_names(record.filter[0])), tone),
        html.chip(genotype) * ("." not in genotype),
        *chips,
        detail=f"{noun(record.allele)} at {place(record.allele, stages)}{within}",
    )
