"""The list of calls that the table, the plots, the exports and the report all show."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mbsv.cohort import Cohort
from mbsv.errors import InputError
from mbsv.frames import variants_frame
from mbsv.io.vcf_records import record_positions
from mbsv.io.verdicts import Verdict
from mbsv.plots.style import TYPE_COLORS
from mbsv.tables import ACCEPTED, PASS_PROBABILITY, REJECTED, Calls, Effect, Flags, Ragged, Texts
from mbsv.ui.curation import alleles_of
from mbsv.ui.search import in_genes, search
from mbsv.ui.subject import Subject

Filters = Mapping[str, str]
"""By the names of `FILTERS`; only those that are set."""
NOT_REPORTED = "NotReported"
_UNJUDGED, _ANY_GENE = "not judged", "in a gene"
_SIZE = re.compile(
    r"((?:\d{1,3}(?:,\d{3})+|\d*)(?:\.\d+|(?<=\d)))\s*([km]?)(?:bp?)?", re.IGNORECASE
)


class Filter(NamedTuple):
    title: str
    options: tuple[str, ...] = ()
    """Empty for one that is typed."""


FILTERS = {
    "search": Filter("Search: locus, gene, ID or read"),
    "type": Filter("Type", tuple(TYPE_COLORS)),
    "status": Filter("Status", ("passing", "filtered", "sensitive")),
    "verdict": Filter("Verdict", (ACCEPTED, REJECTED, _UNJUDGED)),
    "smallest": Filter("Min size"),
    "largest": Filter("Max size"),
    "inheritance": Filter("Inheritance"),
    "gene": Filter("Genes"),
    "effect": Filter("Effect", (_ANY_GENE, *Effect)),
    "frequency": Filter("Frequency", ("0%", "under 0.1%", "under 1%", "under 5%", "under 50%")),
}


def calls_of(subject: Subject) -> pd.DataFrame:
    """With the `position` and the whole `reads` that the VCF has, and how each is inherited."""
    stages, calls = subject.stages, subject.stages.calls
    support = np.bincount(calls.support.owners, calls.support.values, len(calls))
    frame = subject.calls.assign(
        position=record_positions(calls.allele, stages.contigs, stages.bases),
        contig_number=calls.allele.junction.contig_x,
        reads=np.round(support).astype(int),
        inheritance=_inheritance(subject, calls),
    )
    if isinstance(subject, Cohort):
        de_novo = np.fmax.reduce(calls.de_novo, axis=1)
        frame = frame.assign(carriers=(calls.count(1) > 0).sum(axis=1), de_novo=de_novo)
    return frame


def _inheritance(subject: Subject, calls: Calls) -> NDArray[np.str_]:
    copies = calls.count(1)
    is_whole = (copies == calls.ploidy) & (copies > 0)
    ways = {"homozygous": is_whole.any(axis=1), "heterozygous": copies.any(axis=1)}
    if np.isfinite(calls.somatic).any():
        ways = {"somatic": calls.is_somatic, "germline": ~calls.is_somatic}
    elif isinstance(subject, Cohort) and np.isfinite(calls.de_novo).any():
        is_child, recessive = np.isfinite(calls.de_novo).any(axis=0), np.zeros(len(calls), bool)
        for child in np.flatnonzero(is_child):
            parents = [
                n for n in subject.stages.joined.pedigree.parents[child] if n < copies.shape[1]
            ]
            recessive |= is_whole[:, child] & ~is_whole[:, parents].any(axis=1)
        ways = {
            "new": (calls.de_novo >= PASS_PROBABILITY).any(axis=1),
            "recessive": recessive,
            "inherited": copies[:, is_child].any(axis=1),
            "in no child": copies.any(axis=1),
        }
    return np.select(list(ways.values()), list(ways), "")


@dataclass(frozen=True, eq=False)
class Listing:
    subject: Subject
    every: pd.DataFrame
    """From `calls_of`."""
    verdicts: Mapping[str, Verdict]
    filters: Filters
    stable: pd.Series | None = None

    @cached_property
    def choices(self) -> dict[str, Filter]:
        """The filters that mean something for these calls."""
        notes, ways = self.subject.stages.annotations, set(self.every["inheritance"]) - {""}
        is_offered = {
            "inheritance": bool(ways),
            "gene": notes.genes is not None,
            "effect": notes.genes is not None,
            "frequency": notes.known is not None or isinstance(self.subject, Cohort),
        }
        own = FILTERS | {"inheritance": Filter("Inheritance", tuple(sorted(ways)))}
        return {
            name: each
            for name, each in own.items()
            if is_offered.get(name, True) or name in self.filters
        }

    @cached_property
    def _selection(self) -> tuple[Flags, str]:
        is_kept = np.ones(len(self.every), bool)
        try:
            for name, value in self.filters.items():
                is_kept &= np.asarray(self._passing(name, value), bool)
        except InputError as error:
            return np.zeros(len(self.every), bool), str(error)
        return is_kept, ""

    @property
    def mistake(self) -> str:
        """What is wrong with a filter that was typed."""
        return self._selection[1]

    @cached_property
    def shown(self) -> pd.DataFrame:
        """In the genome's order, with the rows that they have in `every`."""
        return self.every[self._selection[0]]

    @cached_property
    def judged(self) -> pd.DataFrame:
        """The same with their verdicts; and then any judged ones that are no longer reported."""
        contigs, reported = self.subject.stages.contigs, set(self.every["id"])
        gone = {name: each for name, each in self.verdicts.items() if name not in reported}
        names, alleles = alleles_of(gone, contigs)
        nothing = np.full(len(names), np.nan)
        lost = variants_frame(
            Calls(
                name=Texts.of(names),
                allele=alleles,
                probability=nothing,
                quality=nothing,
                support=Ragged.from_rows([()] * len(names)),
            ),
            contigs,
        )
        lost = lost.assign(position=record_positions(alleles, contigs, None))
        lost = (
            pd.DataFrame({"id": list(gone)}, dtype=str)
            .merge(lost.astype({"id": str}), "left")
            .assign(filter=NOT_REPORTED)
        )
        whole = self.shown.astype(dict.fromkeys(self.shown.select_dtypes("integer"), "Int64"))
        lost = lost.astype(dict.fromkeys(("start", "end", "position"), "Int64"))
        table = pd.concat([whole, lost], ignore_index=True) if gone else whole
        columns = {"verdict": "verdict", "comment": "comment", "judged_by": "by", "judged_at": "at"}
        table = table.assign(
            **{name: self.of_verdicts(table, field) for name, field in columns.items()}
        )
        is_rejected = (table["verdict"] == REJECTED) & (table["filter"] != NOT_REPORTED)
        refused = (table["filter"] + ";Rejected").str.removeprefix("PASS;")
        return table.assign(filter=table["filter"].mask(is_rejected, refused))

    def of_verdicts(self, table: pd.DataFrame, field: str) -> pd.Series:
        values = {name: getattr(each, field) for name, each in self.verdicts.items()}
        return table["id"].map(values).astype(object).fillna("").astype(str)

    @property
    def scope(self) -> str:
        """Which calls it lists, in words."""
        if not self.filters:
            return f"All {len(self.every):,} calls are listed, doubtful ones included."
        named = (
            (FILTERS[name].title.partition(":")[0].lower(), value)
            for name, value in self.filters.items()
        )
        filters = "; ".join(f"{title}: {value}" for title, value in named)
        return f"{len(self.shown):,} of {len(self.every):,} calls are listed ({filters})."

    def _passing(self, name: str, value: str) -> "pd.Series | Flags":
        calls = self.every
        match name:
            case "search":
                return search(self.subject, value)
            case "gene":
                return in_genes(self.subject.stages.calls, value.replace(",", " ").split())
            case "status" if value == "sensitive":
                return calls["id"].isin(
                    [] if self.stable is None else self.stable.index[~self.stable]
                )
            case "status":
                return (calls["filter"] == "PASS") == (value == "passing")
            case "verdict":
                return self.of_verdicts(calls, "verdict") == ("" if value == _UNJUDGED else value)
            case "smallest" | "largest":
                # A breakend has no size, and is as large as any.
                size = calls["size"].to_numpy(float, na_value=np.inf)
                return size >= _size(value) if name == "smallest" else size <= _size(value)
            case "effect":
                wanted = "." if value == _ANY_GENE else rf"(?:^|,){re.escape(value)}(?:,|$)"
                return calls["effects"].astype(str).str.contains(wanted)
            case "frequency":
                is_known = self.subject.stages.annotations.known is not None
                frequency = calls.get(
                    "known_frequency" if is_known else "frequency", calls["known_frequency"]
                )
                if value not in FILTERS[name].options:
                    raise InputError(f"There is no frequency “{value}”. Choose another.")
                return ~(frequency >= max(1e-12, float(value.removeprefix("under ")[:-1]) / 100))
        return calls[name] == value


def _size(text: str) -> float:
    if not (match := _SIZE.fullmatch(text.strip())):
        raise InputError(f"“{text}” is no size. Write it as 500, 2 kb or 1.5 Mb.")
    return float(match[1].replace(",", "")) * {"": 1, "k": 1e3, "m": 1e6}[match[2].lower()]
