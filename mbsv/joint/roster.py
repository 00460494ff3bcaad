"""The samples of a cohort, from the files that the user named."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mbsv.errors import InputError
from mbsv.inputs import Inputs
from mbsv.io.alignments import Alignments
from mbsv.io.files import InputFile
from mbsv.io.reference import Reference
from mbsv.io.saved import is_saved
from mbsv.io.sheets import Entry, read_sheet
from mbsv.joint.given import CohortInputs, Member
from mbsv.joint.saved_samples import (
    check_bounds,
    located,
    open_saved,
    shared_contigs,
    shared_reference,
    shared_regions,
)
from mbsv.pipeline import DISCOVERY
from mbsv.tables import Contigs, Region

logger = logging.getLogger(__name__)

MAX_SAMPLES = 10_000
"""The tables number experiments in 16 bits, and a sample may have a few."""


@dataclass(frozen=True, kw_only=True)
class Roster:
    members: tuple[Member, ...]
    """In order of their names, so that the order of the files cannot matter."""
    contigs: Contigs
    reference: Reference | None
    regions: tuple[Region, ...]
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
        for each in open_saved(entry, bool(inputs.pedigree))
    ]
    reference = shared_reference(inputs.reference, earlier)
    files, listings = dict[str, dict[str, list[str]]](), dict[str, Contigs]()
    for entry in (entry for entry in entries if not is_saved(entry.path)):
        alignments = Alignments.open(entry.path, reference)
        held = sorted({group.sample for group in alignments.read_groups} - {""})
        listings[entry.path] = alignments.contigs
        for name in _names(entry, held):
            files.setdefault(name, {})[entry.path] = held

    members: dict[str, Member] = {}
    for member, sources, *_ in earlier:
        if member.name in members:
            paths = (each.analysis.path for each in (members[member.name], member) if each.analysis)
            raise InputError(
                f'{" and ".join(paths)} both hold the sample "{member.name}". '
                "Drop one, or name them apart in a sheet for --samples."
            )
        given = list(files.pop(member.name, {}))
        members[member.name] = located(member, sources.file_sizes, given)
    for name, own in files.items():
        paths_of = tuple(sorted(own))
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
                chosen=_chosen(name, own),
            ),
        )
    if len(members) > MAX_SAMPLES:
        raise InputError(f"{len(members):,} samples are too many. Give at most {MAX_SAMPLES:,}.")
    if len(members) == 1 and len(entries) > 1:
        logger.warning('All the files are of "%s". If they are not, give --samples.', *members)
    ordered = tuple(members[name] for name in sorted(members))
    contigs = shared_contigs(ordered, earlier, listings, reference)
    check_bounds(inputs, earlier, contigs)
    return Roster(
        members=ordered,
        contigs=contigs,
        reference=reference and replace(reference, contigs=contigs),
        regions=shared_regions(inputs, earlier, contigs),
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


def _chosen(name: str, held: Mapping[str, list[str]]) -> str | None:
    """The `SM` by which a sample's reads are picked, if one of its files holds other samples too.

    `held` gives the samples of each of its files. The choice applies to all of those files.
    """
    shared = next((path for path, own in held.items() if len(own) > 1 and name in own), None)
    if shared is None:
        return None
    for path, own in held.items():
        if own and name not in own:
            raise InputError(
                f'{path} has no read group of "{name}", whose reads are picked by SM in {shared}. '
                "Correct its SM with samtools reheader, or divide the other with samtools split."
            )
    return name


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
