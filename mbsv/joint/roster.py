"""The samples of a cohort, from the files that the user named."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from mbsv.errors import InputError
from mbsv.inputs import Inputs, Sources
from mbsv.io import saved
from mbsv.io.alignments import Alignments
from mbsv.io.contigs import check_contigs, join_contigs
from mbsv.io.files import InputFile
from mbsv.io.reference import Reference
from mbsv.io.regions import parse_region, read_bed
from mbsv.io.saved import Attached, is_saved
from mbsv.io.sheets import Entry, read_sheet
from mbsv.pipeline import DISCOVERY
from mbsv.saving import SAVED_CLASSES, load_stages
from mbsv.tables import Contigs, Region

logger = logging.getLogger(__name__)

MAX_SAMPLES = 10_000
"""The tables number experiments in 16 bits, and a sample may have a few."""


@dataclass(frozen=True, kw_only=True)
class CohortInputs:
    """What the user named, as they named it."""

    files: tuple[str, ...] = ()
    samples: str | None = None
    pedigree: str | None = None
    unsequenced: tuple[str, ...] = ()
    reference: str | None = None
    region: str | None = None
    exclude: str | None = None
    haploid: str | None = None
    genes: str | None = None
    known: str | None = None

    @property
    def paths(self) -> list[str]:
        others = self.samples, self.pedigree, self.reference, self.exclude, self.haploid
        return [path for path in (*self.files, *others, self.genes, self.known) if path]


@dataclass(frozen=True, kw_only=True)
class Member:
    name: str
    inputs: Inputs
    analysis: Attached | None = None
    """Its own, if it has been called before."""
    weighed: Attached | None = None
    """Its scores in an earlier cohort."""
    alignments: tuple[str, ...] = ()
    """Where its files are now; empty if any is gone."""


@dataclass(frozen=True, kw_only=True)
class Roster:
    members: tuple[Member, ...]
    """In order of their names, so that the order of the files cannot matter."""
    contigs: Contigs
    reference: Reference | None
    region: Region | None
    settings: Mapping[str, Any]
    """Those under which any saved samples were called."""

    @property
    def found_at(self) -> tuple[str | None, dict[str, tuple[str, ...]]]:
        """Where the reference is, and each sample's alignments."""
        alignments = {member.name: member.alignments for member in self.members}
        return self.reference.path if self.reference else None, alignments

    @property
    def samples(self) -> list[str]:
        return [member.name for member in self.members]


class _Saved(NamedTuple):
    member: Member
    sources: Sources
    settings: Mapping[str, Any]
    reference: str | None
    """Where its cohort last found that. Its member's `alignments` are likewise."""


def open_roster(inputs: CohortInputs) -> Roster:
    entries = [Entry(path, None) for path in inputs.files]
    entries += read_sheet(inputs.samples) if inputs.samples else []
    if not entries:
        raise InputError("No samples were given. Name their alignments, or a sheet with --samples.")
    _refuse_repeats(entries, inputs.reference)
    earlier = [
        each
        for entry in entries
        if is_saved(entry.path)
        for each in _open_saved(entry, bool(inputs.pedigree))
    ]
    reference = _reference(inputs.reference, earlier)
    files, listings = dict[str, list[tuple[str, bool]]](), dict[str, Contigs]()
    for entry in (entry for entry in entries if not is_saved(entry.path)):
        alignments = Alignments.open(entry.path, reference)
        held = sorted({group.sample for group in alignments.read_groups} - {""})
        listings[entry.path] = alignments.contigs
        for name in _names(entry, held):
            files.setdefault(name, []).append((entry.path, len(held) > 1 and name in held))

    members: dict[str, Member] = {}
    for member, sources, *_ in earlier:
        if member.name in members:
            paths = (each.analysis.path for each in (members[member.name], member) if each.analysis)
            raise InputError(
                f'{" and ".join(paths)} both hold the sample "{member.name}". '
                "Drop one, or name them apart in a sheet for --samples."
            )
        given = [path for path, _ in files.pop(member.name, [])]
        members[member.name] = _located(member, sources.file_sizes, given)
    for name, own in files.items():
        paths_of = tuple(sorted(path for path, _ in own))
        members[name] = Member(
            name=name,
            alignments=paths_of,
            inputs=Inputs(
                alignments=paths_of,
                reference=reference.path if reference else None,
                region=inputs.region,
                exclude=inputs.exclude,
                haploid=inputs.haploid,
                sample=name,
                chosen=name if any(is_shared for _, is_shared in own) else None,
            ),
        )
    if len(members) > MAX_SAMPLES:
        raise InputError(f"{len(members):,} samples are too many. Give at most {MAX_SAMPLES:,}.")
    if len(members) == 1 and len(entries) > 1:
        logger.warning('All the files are of "%s". If they are not, give --samples.', *members)
    ordered = tuple(members[name] for name in sorted(members))
    contigs = _contigs(ordered, earlier, listings, reference)
    _check_bounds(inputs, earlier, contigs)
    return Roster(
        members=ordered,
        contigs=contigs,
        reference=reference and replace(reference, contigs=contigs),
        region=_region(inputs, earlier, contigs),
        settings={name: earlier[0].settings[name] for name in DISCOVERY} if earlier else {},
    )


def _refuse_repeats(entries: Sequence[Entry], reference: str | None) -> None:
    seen = dict[tuple[int, int], list[str | None]]()
    for entry in entries:
        status = Path(InputFile.at(entry.path).path).stat()
        names = seen.setdefault((status.st_dev, status.st_ino), [])
        names.append(entry.sample)
        if len(names) > 1 and not _holds_each(entry.path, names, reference):
            raise InputError(f"{entry.path} is given twice. Give each file once.")


def _holds_each(path: str, names: Sequence[str | None], reference: str | None) -> bool:
    if is_saved(path) or len(set(names)) < len(names):
        return False
    return {group.sample for group in Alignments.open(path, reference).read_groups}.issuperset(
        names
    )


def _names(entry: Entry, held: list[str]) -> list[str]:
    """A sheet's name picks one of the samples that a file holds, or else stands for them all."""
    if entry.sample and len(held) > 1 and entry.sample not in held:
        logger.warning(
            '%s holds %d samples, which are pooled as "%s".', entry.path, len(held), entry.sample
        )
    if entry.sample or held:
        return [entry.sample] if entry.sample else held
    stem = Path(entry.path).stem
    logger.warning('%s names no sample, so it is "%s". --samples can name it.', entry.path, stem)
    return [stem]


def _open_saved(entry: Entry, has_pedigree: bool) -> Iterator[_Saved]:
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
        name = name or parts["sample"] or Path(path).stem
        member = Member(name=name, inputs=parts["inputs"], analysis=analysis, weighed=weighed)
        reference, alignments = whole.get("found_at", (None, {}))
        member = replace(member, alignments=alignments.get(name, ()))
        yield _Saved(member, parts["sources"], parts["settings"], reference)


def attached(path: str, sample: int) -> tuple[Attached, Attached]:
    """In a saved cohort, a sample's own analysis and its scores."""
    return Attached(path, f"{sample}.analysis"), Attached(path, f"{sample}.weighed")


def _places(name: str, member: Member) -> list[Path]:
    """Where a file that a saved analysis names may be, as seen from here or from the analysis."""
    assert member.analysis is not None
    path, folder = Path(name).expanduser(), Path(member.analysis.path).parent
    return [each for each in (path, folder / path, folder / path.name) if each.is_file()]


def _located(member: Member, sizes: Sequence[int], given: Sequence[str]) -> Member:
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


def _reference(given: str | None, earlier: Sequence[_Saved]) -> Reference | None:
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


def _contigs(
    members: Sequence[Member],
    earlier: Sequence[_Saved],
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


def _check_bounds(inputs: CohortInputs, earlier: Sequence[_Saved], contigs: Contigs) -> None:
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


def _region(inputs: CohortInputs, earlier: Sequence[_Saved], contigs: Contigs) -> Region | None:
    region = parse_region(inputs.region, contigs) if inputs.region else None
    for member, (own, text) in ((m, (s.region, m.inputs.region)) for m, s, *_ in earlier):
        if own is not None and not (
            region
            and own.contig == region.contig
            and own.start <= region.start <= region.end <= own.end
        ):
            raise InputError(
                f'"{member.name}" was called only in {text}. Give a --region within it.'
            )
    return region
