"""The work that a cohort does for one sample at a time. Its tables wait on disk in between."""

import logging
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mbsv.calls.cohort import SampleCalls, call_catalogue, condensed
from mbsv.calls.genotypes import genotypes_of
from mbsv.calls.transmission import with_transmissions
from mbsv.candidates.cohort.catalogue import LEAST_PROPOSED, Proposal
from mbsv.candidates.cohort.choice import choose
from mbsv.candidates.copies import with_junction_presence
from mbsv.errors import InputError
from mbsv.genome.chromosomes import haploid_parts
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.genotypes.priors import Prior, germline_prior
from mbsv.inference.joint.messages import genotype_likelihoods, informed_prior
from mbsv.inputs import libraries_of, open_inputs
from mbsv.io import saved
from mbsv.io.alignments import open_run
from mbsv.io.digests import digest
from mbsv.io.files import InputFile
from mbsv.io.output import atomic_output, make_folder
from mbsv.io.regions import ends_in
from mbsv.io.saved import Attached
from mbsv.joint.roster import Member, Roster
from mbsv.joint.weighing import Scores, Weighed, missing_loci, weigh
from mbsv.pipeline import DISCOVERY, PARAMETERS, Scored, Stages
from mbsv.saving import load_stages, save_stages
from mbsv.settings import Settings, flag
from mbsv.tables import (
    NONE,
    Annotations,
    Calls,
    Catalogue,
    CohortCatalogue,
    Experiment,
    GenotypeLikelihoods,
    Hyperparameters,
    Message,
    Pedigree,
    Region,
    Sex,
)
from mbsv.workers import Workers
from mbsv.workers.checkpoint import source_digest

logger = logging.getLogger(__name__)

_CLASSES = (Weighed, Scores)
_BESIDE_REGION = 50_000
"""Alleles this near a region are kept, since they may be rivals of those inside it."""


class Discovered(NamedTuple):
    analysis: Attached
    proposal: Proposal
    experiments: tuple[Experiment, ...]
    sex: Sex
    """As depth shows it."""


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
    file, stages = (
        member.analysis or _in_workdir(member, roster, settings, workers, "analysis"),
        None,
    )
    if file is not None and (member.analysis or Path(file.path).exists()):
        with suppress(*[] if member.analysis else [InputError]):
            stages = load_stages(file)[0]
    if stages is None:
        sources = open_inputs(member.inputs, contigs=roster.contigs)
        stages = Stages(member.inputs, Settings.checked(settings), workers, sources=sources)
        file = file or Attached(str(folder / f"{number}.analysis"))
        save_stages(file.path, stages, {})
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
    if (region := roster.region) is not None and region != stages.sources.region:
        around = Region(region.contig, region.start - _BESIDE_REGION, region.end + _BESIDE_REGION)
        is_wanted &= ends_in(candidates.alleles.junction, [around])
    assert file is not None
    proposal = Proposal.of(candidates, presence, is_wanted)
    return Discovered(file, proposal, stages.evidence.experiments, stages.sources.sex)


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
        known = saved.load(member.weighed, _CLASSES, ["scores"])["scores"]
    if lasting is not None:
        with suppress(InputError, KeyError):
            known = saved.load(lasting, _CLASSES, ["scores"])["scores"]
    sources = replace(own.sources, reference=roster.reference)
    if (num_missing := len(missing_loci(choice, known))) and member.alignments:
        fasta = roster.reference.path if roster.reference else None
        _, files, _ = open_run(member.alignments, fasta, roster.contigs)
        file_of = dict(zip(member.inputs.alignments, files, strict=True))
        experiments = own.evidence.experiments
        own_files = [file_of[each.path] for each in experiments]
        sources = replace(sources, libraries=libraries_of(experiments, own_files, roster.reference))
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


class MemberStages(Stages):
    """One sample's stages at its cohort's loci, under what the other samples say of it."""

    message: Message | None = None

    @classmethod
    def open(
        cls,
        kept: Kept,
        settings: Mapping[str, Any],
        sex: Sex,
        region: Region | None,
        workers: Workers,
        message: Message | None = None,
    ) -> tuple["MemberStages", Weighed]:
        """`sex` is the pedigree's, which serves where depth could not tell."""
        own = load_stages(kept.analysis)[0]
        parts = saved.load(kept.weighed, _CLASSES, Weighed._fields[:-1])
        weighed = Weighed(**parts, scores=Scores.none())
        sources = replace(own.sources, region=region)
        if sources.sex == Sex.UNKNOWN and not own.inputs.haploid:
            sources = replace(sources, haploid=haploid_parts(sources.contigs, sex))
        candidates = weighed.candidates
        stages = cls(
            replace(own.inputs, sample=kept.name),
            Settings.checked(_own_settings(settings, kept.name, own.evidence.experiments)),
            replace(workers, workdir=None),
            sources=sources,
            evidence=own.evidence,
            diagram=own.diagram,
            segments=own.segments,
            scored=Scored(Catalogue(alleles=candidates.alleles), candidates, weighed.likelihoods),
            complex_loci=weighed.complex_loci,
            excerpts=None,
            annotations=Annotations(),
        )
        stages.message = message
        return stages, weighed

    def _prior(self) -> Prior:
        return partial(informed_prior, self.message.log_prior) if self.message else germline_prior

    def _records(self, calls: Calls) -> Calls:
        return super()._records(calls.take(calls.allele.row != NONE))

    def _phased(self, calls: Calls) -> Calls:
        return super()._phased(self.with_transmissions(calls))

    def with_transmissions(self, calls: Calls) -> Calls:
        if self.message is None or self.message.transmissions is None:
            return calls
        return with_transmissions(calls, self.message.transmissions)

    def every_call(self, catalogue: CohortCatalogue) -> Calls:
        judged = self.candidates, self.likelihoods, self.posterior, self.hyperparameters.k
        calls = call_catalogue(catalogue, *judged)
        shared = calls.allele.replace(row=catalogue.alleles.row)
        return self.with_transmissions(calls.replace(allele=shared))


def _own_settings(
    settings: Mapping[str, Any], name: str, experiments: tuple[Experiment, ...]
) -> dict[str, Any]:
    """A parameter may be given for a sample, or for one of its experiments."""
    own = dict(settings)
    for parameter in (*PARAMETERS, "k"):
        if isinstance(given := settings[parameter], Mapping):
            keys = {
                each.label: (cohort_label(name, each, len(experiments)), name)
                for each in experiments
            }
            own[parameter] = {
                label: given[key]
                for label, options in keys.items()
                for key in options[::-1]
                if key in given
            }
    return own


def cohort_label(name: str, experiment: Experiment, num_experiments: int) -> str:
    return name if num_experiments == 1 else f"{name}.{experiment.label.removeprefix(f'{name}.')}"


class Asked(NamedTuple):
    kept: Kept
    sex: Sex
    message: Message | None = None


def own_likelihoods(
    settings: Mapping[str, Any], region: Region | None, workers: Workers, asked: Asked
) -> GenotypeLikelihoods:
    stages, weighed = MemberStages.open(asked.kept, settings, asked.sex, region, workers)
    assert isinstance(stages.model, GenotypeModel)
    return genotype_likelihoods(
        stages.model, genotypes_of(stages.posterior), len(weighed.candidates.loci)
    )


def own_calls(
    settings: Mapping[str, Any],
    region: Region | None,
    catalogue: CohortCatalogue,
    workers: Workers,
    asked: Asked,
) -> tuple[SampleCalls, Hyperparameters]:
    stages, weighed = MemberStages.open(
        asked.kept, settings, asked.sex, region, workers, asked.message
    )
    every = stages.every_call(catalogue)
    every = every.replace(from_saved=np.where(weighed.from_saved[every.allele.locus], 1, NONE))
    return condensed(catalogue, every, stages.calls), stages.hyperparameters
