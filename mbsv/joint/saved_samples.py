"""Samples that were called before: where their files are, and what a cohort must share."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from mbsv.errors import InputError
from mbsv.inputs import Sources, parse_regions
from mbsv.io import saved
from mbsv.io.contigs import check_contigs, join_contigs
from mbsv.io.files import InputFile
from mbsv.io.reference import Reference
from mbsv.io.regions import format_regions, read_bed, without
from mbsv.io.saved import Attached
from mbsv.io.sheets import Entry
from mbsv.joint.given import CohortInputs, Member
from mbsv.saving import SAVED_CLASSES, load_stages
from mbsv.settings import Settings
from mbsv.tables import Contigs, Region

logger = logging.getLogger(__name__)


class SavedSample(NamedTuple):
    member: Member
    sources: Sources
    settings: Mapping[str, Any]
    reference: str | None
    """Where its cohort last found that. Its member's `alignments` are likewise."""


def open_saved(entry: Entry, has_pedigree: bool) -> Iterator[SavedSample]:
    """One sample, or all those of a saved cohort."""
    path = InputFile.at(entry.path).path
    whole = saved.load(entry.path, only=["samples", "pedigree", "found_at"])
    names = whole.get("samples")
    if names and not has_pedigree and any(whole["pedigree"].children):
        logger.warning(
            "%s was called with a pedigree. Give --pedigree to use it again.", entry.path
        )
    if names is not None and entry.sample:
        raise InputError(f"{entry.path} is a cohort, whose samples have their names. Give it none.")
    for number, name in enumerate([entry.sample] if names is None else names):
        analysis, weighed = (Attached(path), None) if names is None else attached(path, number)
        parts = saved.load(analysis, SAVED_CLASSES, ("inputs", "sources", "settings", "sample"))
        if "sample" not in parts:
            stages = load_stages(analysis)[0]
            parts |= {"sample": stages.sample, "settings": stages.settings.as_dict()}
        if parts["inputs"].sites:
            raise InputError(f"{entry.path} was called with --sites. Call it again without.")
        if parts["inputs"].is_somatic:
            raise InputError(
                f"{entry.path} is of a tumour or a mosaic. Give the alignments of normal tissue."
            )
        name = name or parts["sample"] or Path(path).stem
        member = Member(name=name, inputs=parts["inputs"], analysis=analysis, weighed=weighed)
        reference, alignments = whole.get("found_at", (None, {}))
        member = replace(member, alignments=alignments.get(name, ()))
        yield SavedSample(
            member, parts["sources"], Settings.checked(parts["settings"]).as_dict(), reference
        )


def attached(path: str, sample: int) -> tuple[Attached, Attached]:
    """In a saved cohort, a sample's own analysis and its scores."""
    return Attached(path, f"{sample}.analysis"), Attached(path, f"{sample}.weighed")


def _places(name: str, member: Member) -> list[Path]:
    """Where a file that a saved analysis names may be, as seen from here or from the analysis."""
    assert member.analysis is not None
    path, folder = Path(name).expanduser(), Path(member.analysis.path).parent
    return [each for each in (path, folder / path, folder / path.name) if each.is_file()]


def located(member: Member, sizes: Sequence[int], given: Sequence[str]) -> Member:
    """With the files that its analysis was made from, which are known by their sizes."""
    found = []
    for name, size, last in zip_longest(member.inputs.alignments, sizes, member.alignments):
        same = [Path(each) for each in given if size or Path(each).name == Path(name).name]
        options = (*same, *_places(last or name, member), *_places(name, member))
        found += [str(each) for each in options if size in (None, each.stat().st_size)][:1]
    for path in set(map(str, map(Path, given))).difference(found):
        raise InputError(
            f'{path} is of "{member.name}", whose saved analysis was made from other files. '
            "Give all of that sample's alignments in place of the analysis."
        )
    is_whole = len(found) == len(member.inputs.alignments)
    return replace(member, alignments=tuple(found) if is_whole else ())


def shared_reference(given: str | None, earlier: Sequence[SavedSample]) -> Reference | None:
    named = [(member.inputs.reference, member) for member, *_ in earlier if member.inputs.reference]
    lately = [(each.reference, each.member) for each in earlier if each.reference]
    found = (str(path) for name, member in lately + named for path in _places(name or "", member))
    if (path := given or next(found, None)) is not None:
        return Reference.open(path)
    for name, member in named:
        raise InputError(
            f'"{member.name}" was called with {name}, which is gone. Give --reference.'
        )
    return None


def shared_contigs(
    members: Sequence[Member],
    earlier: Sequence[SavedSample],
    listings: Mapping[str, Contigs],
    reference: Reference | None,
) -> Contigs:
    """A saved sample's tables are numbered by its own, so those must be everyone's."""
    kinds = {sources.contigs: f'the analysis of "{member.name}"' for member, sources, *_ in earlier}
    for member in members:
        for path in member.alignments if member.analysis is None else ():
            kinds.setdefault(listings[path], path)
    named = [(name, contigs) for contigs, name in kinds.items()]
    contigs = join_contigs(named, (reference.path, reference.contigs) if reference else None)
    for member, sources, *_ in earlier:
        if sources.contigs != contigs:
            own = f'the analysis of "{member.name}"', sources.contigs
            other = next(each for each in named if each[1] != sources.contigs)
            check_contigs(own, other, "Align all the reads to one reference.")
            raise InputError(
                f"{other[0]} lists other contigs than {own[0]}, or the same in another order. "
                "Give the alignments in place of the saved analyses."
            )
    return contigs


def check_bounds(inputs: CohortInputs, earlier: Sequence[SavedSample], contigs: Contigs) -> None:
    """These shape a sample's own analysis, so they cannot change afterwards."""
    for name, field in (("exclude", "excluded"), ("haploid", "haploid")):
        if earlier and (path := getattr(inputs, name)):
            regions = sorted(read_bed(path, contigs))
            for member, sources, *_ in earlier:
                if sorted(getattr(sources, field)) != regions:
                    raise InputError(
                        f'"{member.name}" was not called with the regions of --{name} {path}. '
                        "Give its alignments in place of its saved analysis."
                    )


def shared_regions(
    inputs: CohortInputs, earlier: Sequence[SavedSample], contigs: Contigs
) -> tuple[Region, ...]:
    regions = parse_regions(inputs.region, contigs)
    for member, sources, *_ in earlier:
        if sources.regions and (not regions or any(without(regions, sources.regions))):
            called = format_regions(sources.regions, contigs)
            raise InputError(
                f'"{member.name}" was called only in {called}. Give a --region within it.'
            )
    return regions
