"""What the page opens: from the names that a form or a link gives, to an analysis or a cohort."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from mbsv.analysis import Analysis
from mbsv.cohort import Cohort
from mbsv.errors import InputError
from mbsv.io.files import InputFile
from mbsv.io.kinds import ORIGINAL, Kind, kind_of
from mbsv.io.regions import names_bed
from mbsv.settings import chosen_words
from mbsv.study.callsets import load
from mbsv.ui.files import DataRoot

Subject = Analysis | Cohort
Choice = Mapping[str, tuple[str, ...]]
"""By the names of `FIELDS`. An empty one stands for what the server was started with."""

PATHS = ("files", "normal", "reference", "pedigree", "genes", "known", "phased", "exclude")
FIELDS = (*PATHS, "region", "sample", "design", "demo")
ONE, MOSAIC, JOINT = "", "mosaic", "joint"
DEMOS = ("genome", "family", "tumour")
_NOT_OF_A_COHORT = {"normal": "a normal", "phased": "SNPs", "sample": "a sample's name"}
_OF_A_SCAN = {
    "region": "the region",
    "exclude": "the regions to leave out",
    "normal": "the normal",
    "phased": "the SNPs",
    "sample": "the sample's name",
}
_MOST_KEPT = 3
"""Data sets that stay in memory, so that a reload or a link need not read them again."""


def demo(name: str, **options: Any) -> Subject:
    (name,) = chosen_words([name], DEMOS, "demo")
    return (
        Cohort.demo(**options)
        if name == "family"
        else Analysis.demo(tumour=name == "tumour", **options)
    )


def opened(choice: Choice, root: DataRoot, threads: int) -> Subject:
    """The same object for as long as its files are the same, with all that it has computed."""
    given = tuple(
        (
            name,
            tuple(
                InputFile.at(root.file(each))
                if name in PATHS or (name == "region" and names_bed(each))
                else each
                for each in values
            ),
        )
        for name in FIELDS
        if (values := choice.get(name))
    )
    return _made(given, threads)


@lru_cache(maxsize=_MOST_KEPT)
def _made(given: tuple[tuple[str, tuple[Any, ...]], ...], threads: int) -> Subject:
    lists = {
        name: [each.path if isinstance(each, InputFile) else each for each in own]
        for name, own in given
    }
    if "demo" in lists:
        return demo(lists["demo"][0], threads=threads)
    files, design = lists.pop("files", []), lists.pop("design", [ONE])[0]
    options: dict[str, Any] = {
        name: own if name in ("normal", "region") else own[0] for name, own in lists.items()
    }
    kinds = [kind_of(path) for path in map(Path, files)]
    if set(kinds) & set(ORIGINAL):
        if sorted(each.name for each in kinds) != sorted(each.name for each in ORIGINAL):
            raise InputError(
                "The original program has three input files: clusters, assignments and "
                "experiments. Choose one of each, and no other."
            )
        _refuse_scan_options(options)
        return Analysis.from_original(*(files[kinds.index(each)] for each in ORIGINAL))
    if kinds == [Kind.SAVED] and "pedigree" not in options:
        _refuse_scan_options(options)
        saved = load(files[0])
        notes = {name: options[name] for name in ("genes", "known") if name in options}
        return saved.annotated(**notes) if notes else saved
    if design == JOINT or "pedigree" in options or Kind.SAVED in kinds:
        for name in options.keys() & _NOT_OF_A_COHORT:
            raise InputError(f"Several samples cannot have {_NOT_OF_A_COHORT[name]}. Clear that.")
        return Cohort(files, threads=threads, **options)
    return Analysis(files, mosaic=design == MOSAIC, threads=threads, **options)


def _refuse_scan_options(options: Mapping[str, Any]) -> None:
    for name in options.keys() & _OF_A_SCAN:
        raise InputError(f"These reads have been scanned already. Clear {_OF_A_SCAN[name]}.")


def files_of(subject: Subject) -> list[str]:
    """Those that hold its reads, or else the one that it was loaded from."""
    if subject.path is not None:
        return [subject.path]
    if isinstance(subject, Cohort):
        return [*subject.stages.inputs.files, *filter(None, [subject.stages.inputs.samples])]
    return [*subject.stages.inputs.alignments, *subject.stages.inputs.normal]
