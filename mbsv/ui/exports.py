"""The files that the page gives: the listed calls, with their verdicts."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from mbsv.study.comparison import Comparison
from mbsv.study.tsv import write_table
from mbsv.ui.listing import Listing
from mbsv.ui.report import report_html
from mbsv.ui.subject import Subject


class Format(NamedTuple):
    name: str
    write: Callable[[Listing, Path, Comparison | None], object]
    description: str


def contents(chosen: Format, listing: Listing, comparison: Comparison | None) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / chosen.name
        chosen.write(listing, path, comparison)
        return path.read_bytes()


def _judged(listing: Listing) -> Subject:
    pairs = {name: (each.verdict, each.comment) for name, each in listing.verdicts.items()}
    return listing.subject.with_verdicts(pairs)


FORMATS = {
    "VCF": Format(
        "calls.vcf",
        lambda listing, path, _: _judged(listing).write_vcf(path, calls=listing.shown["id"]),
        "A rejected call does not pass.",
    ),
    "BEDPE": Format(
        "calls.bedpe",
        lambda listing, path, _: _judged(listing).write_bedpe(path, calls=listing.shown["id"]),
        "The same as pairs of intervals.",
    ),
    "TSV": Format(
        "calls.tsv",
        lambda listing, path, _: write_table(
            listing.judged.drop(columns=["contig_number", "reads"]), path
        ),
        "For a spreadsheet, with every judged call that is no longer reported.",
    ),
    "Report": Format(
        "report.html",
        lambda listing, path, other: path.write_text(
            report_html(listing, other), "utf-8", "replace"
        ),
        "One page for a colleague, with the figures of each judged call.",
    ),
    "Analysis": Format(
        "analysis.mbsv",
        lambda listing, path, _: _judged(listing).save(path),
        "All calls and verdicts, whatever the filters. It opens here without the BAMs.",
    ),
}
