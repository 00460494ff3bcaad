"""Discovery and scoring for one sample of a cohort at a time. Its tables then wait on disk."""

import logging
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mbsv.candidates.cohort.catalogue import LEAST_PROPOSED, Proposal
from mbsv.candidates.cohort.choice import choose
from mbsv.candidates.copies import with_junction_presence
from mbsv.errors import InputError
from mbsv.inputs import Sources, libraries_of, open_inputs
from mbsv.io import saved
from mbsv.io.alignments import open_run
from mbsv.io.digests import digest
from mbsv.io.files import InputFile
from mbsv.io.output import atomic_output, make_folder
from mbsv.io.regions import ends_in
from mbsv.io.saved import Attached
from mbsv.joint.given import Member
from mbsv.joint.roster import Roster
from mbsv.joint.weighing import Scores, Weighed, missing_loci, weigh
from mbsv.pipeline import DISCOVERY, Stages
from mbsv.saving import load_stages, save_stages
from mbsv.settings import Settings, flag
from mbsv.tables import (
    CohortCatalogue,
    Experiment,
    Pedigree,
    Region,
    Sex,
)
from mbsv.workers import Workers
from mbsv.workers.checkpoint import source_digest

logger = logging.getLogger(__name__)

WEIGHED_CLASSES = (Weighed, Scores)
_BESIDE_REGION = 50_000
"""Alleles this near a region are kept, since they may be rivals of those inside it."""


class Discovered(NamedTuple):
    analysis: Attached
    proposal: Proposal
    experiments: tuple[Experiment, ...]
    sex: Sex
    """As depth shows it."""
    tallies: dict[str, int]


class Kept(NamedTuple):
    """Where a sample's tables are, once it has weighed the catalogue."""

    name: str
    analysis: Attached
    weighed: Attached


def discover(
    roster: Roster, settings: Mapping[str, Any], folder: Path, workers: Workers, number: int
) -> Discovered:
    """A sample's own analysis: as it was saved, as `workers` kept it, or else from its reads."""
    member = roster.members[number]
    if member.analysis is not None:
        file, stages = member.analysis, load_stages(member.analysis)[0]
    else:
        lasting = _in_workdir(member, roster, settings, workers, "analysis")
        file = lasting or Attached(str(folder / f"{number}.analysis"))
        stages = _called(member, roster, settings, workers, file)
    for name in DISCOVERY:
        if (own := getattr(stages.settings, name)) != settings[name]:
            raise InputError(
                f'"{member.name}" was called with {flag(name)} {own}, and the cohort has '
                f"{settings[name]}. Call all the samples alike."
            )
    candidates = stages.scored.candidates
    presence = stages.presence_alone(stages.scored.likelihoods)
    presence = with_junction_presence(candidates, presence).clip(max=1)
    is_wanted = presence >= LEAST_PROPOSED * (len(roster.members) > 1)
    if roster.regions and roster.regions != stages.sources.regions:
        around = [
            Region(c, max(a - _BESIDE_REGION, 0), b + _BESIDE_REGION) for c, a, b in roster.regions
        ]
        is_wanted &= ends_in(candidates.alleles.junction, around)
    proposal = Proposal.of(candidates, presence, is_wanted)
    return Discovered(
        file, proposal, stages.evidence.experiments, stages.sources.sex, stages.tallies
    )


def _called(
    member: Member, roster: Roster, settings: Mapping[str, Any], workers: Workers, file: Attached
) -> Stages:
    with suppress(InputError):  # It is missing or damaged, and is made again.
        return load_stages(file)[0]
    sources = open_inputs(member.inputs, contigs=roster.contigs)
    _refuse_unnamed_reads(member.name, sources)
    stages = Stages(member.inputs, Settings.checked(settings), workers, sources=sources)
    save_stages(file.path, stages, {})
    return stages


def _refuse_unnamed_reads(name: str, sources: Sources) -> None:
    """In a file that several samples are picked from, reads with no `SM` would count for each."""
    for library in sources.libraries:
        experiment = library.experiment
        held = {group.sample for group in library.alignments.read_groups} - {""}
        if experiment.depth and not experiment.sample and len(held) > 1 and name in held:
            raise InputError(
                f"{experiment.path} holds several samples, and reads with no read group or "
                "whose group has no SM. Name their sample with samtools addreplacerg."
            )


def _in_workdir(
    member: Member, roster: Roster, settings: Mapping[str, Any], workers: Workers, part: str
) -> Attached | None:
    """Filed under all that the sample's own analysis is made from."""
    if workers.workdir is None:
        return None
    paths = [member.analysis.path] if member.analysis else member.inputs.paths
    files = list(map(InputFile.at, paths))
    own = [settings[name] for name in DISCOVERY]
    key = digest((source_digest(), member.name, member.inputs, files, roster.contigs, own))
    make_folder(folder := Path(workers.workdir) / "samples")
    return Attached(str(folder / f"{key}.{part}"))


def with_libraries(own: Stages, member: Member, roster: Roster) -> Sources:
    """A saved sample's sources with the reference, and with its reads if they are still there."""
    sources, experiments = (
        replace(own.sources, reference=roster.reference),
        own.evidence.experiments,
    )
    if not member.alignments:
        return sources
    fasta = roster.reference.path if roster.reference else None
    _, files, _ = open_run(member.alignments, fasta, roster.contigs)
    file_of = dict(zip(member.inputs.alignments, files, strict=True))
    own_files = [file_of[each.path] for each in experiments]
    return replace(sources, libraries=libraries_of(experiments, own_files, roster.reference))


def weigh_catalogue(
    roster: Roster,
    settings: Mapping[str, Any],
    catalogue: CohortCatalogue,
    pedigree: Pedigree,
    folder: Path,
    workers: Workers,
    task: tuple[int, Attached],
) -> Kept:
    number, analysis = task
    member, own = roster.members[number], load_stages(analysis)[0]
    relatives = [each for each in pedigree.close_relatives(number) if each < len(roster.members)]
    choice = choose(catalogue, number, relatives, own.scored.candidates, roster.reference)
    lasting, known = _in_workdir(member, roster, settings, workers, "weighed"), Scores.none()
    if member.weighed is not None:
        known = saved.load(member.weighed, WEIGHED_CLASSES, ["scores"])["scores"]
    if lasting is not None:
        with suppress(InputError, KeyError):
            known = saved.load(lasting, WEIGHED_CLASSES, ["scores"])["scores"]
    sources = replace(own.sources, reference=roster.reference)
    if (num_missing := len(missing_loci(choice, known))) and member.alignments:
        sources = with_libraries(own, member, roster)
    elif num_missing:
        logger.warning(
            '%s of "%s" is gone or changed, so saved evidence and depth stand in at %d loci.',
            *(" or ".join(member.inputs.alignments), member.name, num_missing),
        )
    tables = {name: getattr(own, name) for name in Stages.SAVED}
    stages = Stages(
        own.inputs, own.settings, replace(workers, workdir=None), sources=sources, **tables
    )
    weighed = folder / f"{number}.weighed"
    saved.save(weighed, weigh(stages, choice, known)._asdict())
    if lasting is not None:
        with atomic_output(lasting.path) as staged:
            shutil.copyfile(weighed, staged)
    return Kept(name=member.name, analysis=analysis, weighed=Attached(str(weighed)))
