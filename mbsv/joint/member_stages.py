"""One sample's posterior and calls at its cohort's loci."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mbsv.calls.cohort import SampleCalls, call_catalogue, condensed
from mbsv.calls.genotypes import genotypes_of
from mbsv.calls.transmission import with_transmissions
from mbsv.genome.chromosomes import haploid_parts
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.genotypes.priors import Prior
from mbsv.inference.genotypes.states import States
from mbsv.inference.joint.messages import genotype_likelihoods, informed_prior
from mbsv.io import saved
from mbsv.joint.members import WEIGHED_CLASSES, Kept
from mbsv.joint.weighing import Scores, Weighed
from mbsv.pipeline import PARAMETERS, Scored, Stages
from mbsv.saving import load_stages
from mbsv.settings import Settings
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
    Region,
    Sex,
)
from mbsv.workers import Workers


class MemberStages(Stages):
    """One sample's stages at its cohort's loci, under what the other samples say of it."""

    message: Message | None = None
    _every: Calls | None = None

    @classmethod
    def open(
        cls,
        kept: Kept,
        settings: Mapping[str, Any],
        sex: Sex,
        regions: tuple[Region, ...],
        workers: Workers,
        message: Message | None = None,
    ) -> tuple["MemberStages", Weighed]:
        """`sex` is the pedigree's, which serves where depth could not tell."""
        own = load_stages(kept.analysis)[0]
        parts = saved.load(kept.weighed, WEIGHED_CLASSES, Weighed._fields[:-1])
        weighed = Weighed(**parts, scores=Scores.none())
        sources = replace(own.sources, regions=regions)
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

    def _hypotheses(self) -> tuple[States, Prior]:
        states, prior = super()._hypotheses()
        return states, partial(informed_prior, self.message.log_prior) if self.message else prior

    def _records(self, calls: Calls) -> Calls:
        return super()._records(calls.take(calls.allele.row != NONE))

    def _phased(self, calls: Calls) -> Calls:
        return super()._phased(self.with_transmissions(calls))

    def with_transmissions(self, calls: Calls) -> Calls:
        if self.message is None or self.message.transmissions is None:
            return calls
        return with_transmissions(calls, self.message.transmissions)

    def every_call(self, catalogue: CohortCatalogue) -> Calls:
        self._every = self._every or self._call_catalogue(catalogue)
        return self._every

    def _call_catalogue(self, catalogue: CohortCatalogue) -> Calls:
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


class MemberTask(NamedTuple):
    kept: Kept
    sex: Sex
    message: Message | None = None


def own_likelihoods(
    settings: Mapping[str, Any], regions: tuple[Region, ...], workers: Workers, task: MemberTask
) -> GenotypeLikelihoods:
    stages, weighed = MemberStages.open(task.kept, settings, task.sex, regions, workers)
    assert isinstance(stages.model, GenotypeModel)
    return genotype_likelihoods(
        stages.model, genotypes_of(stages.posterior), len(weighed.candidates.loci)
    )


def own_calls(
    settings: Mapping[str, Any],
    regions: tuple[Region, ...],
    catalogue: CohortCatalogue,
    workers: Workers,
    task: MemberTask,
) -> tuple[SampleCalls, Hyperparameters, Hyperparameters]:
    stages, weighed = MemberStages.open(
        task.kept, settings, task.sex, regions, workers, task.message
    )
    every = stages.every_call(catalogue)
    every = every.replace(from_saved=np.where(weighed.from_saved[every.allele.locus], 1, NONE))
    return condensed(catalogue, every, stages.calls), stages.hyperparameters, stages.estimates
