"""The stages of a cohort, each computed once."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from mbsv.annotating import AnnotatedStages
from mbsv.calls.cohort import join_samples
from mbsv.calls.records import large_enough
from mbsv.candidates.cohort.catalogue import merge_samples
from mbsv.candidates.loci import ploidy_at
from mbsv.candidates.priors import changes_repeat
from mbsv.errors import InputError
from mbsv.genome.chromosomes import are_autosomes, haploid_parts
from mbsv.inference.joint.model import JointModel
from mbsv.inference.joint.parentage import check_parentage
from mbsv.io.excerpts import ReferenceExcerpts
from mbsv.io.files import scratch_path
from mbsv.io.pedigree import read_pedigree
from mbsv.io.reference import Reference
from mbsv.io.regions import ends_in
from mbsv.io.vcf_records import Bases
from mbsv.joint import members
from mbsv.joint.given import CohortInputs
from mbsv.joint.member_stages import (
    MemberStages,
    MemberTask,
    cohort_label,
    own_calls,
    own_likelihoods,
)
from mbsv.joint.members import Discovered, Kept
from mbsv.joint.roster import Roster, open_roster
from mbsv.pipeline import DISCOVERY, MODEL, PARAMETERS
from mbsv.settings import SOMATIC, Settings, suggestion
from mbsv.stage import stage
from mbsv.tables import (
    PASS_PROBABILITY,
    Calls,
    CohortCatalogue,
    Contigs,
    Evidence,
    Experiment,
    Floats,
    GenotypeLikelihoods,
    Hyperparameters,
    Message,
    Origin,
    Pedigree,
    Region,
    Sex,
)
from mbsv.workers import Workers

logger = logging.getLogger(__name__)

Task = TypeVar("Task")
Result = TypeVar("Result")
_SAMPLES_PER_THREAD = 3
"""From so many on, each core takes whole samples. With fewer, all cores work on one at a time."""
_MOST_OPENED = 8
_MANY_NEW, _SHARE_NEW = 3, 0.02
"""New variants that are suspect, in number and as a share. Most children have none."""


class Outline(NamedTuple):
    """What a cohort's results need of its inputs."""

    samples: list[str]
    contigs: Contigs
    regions: tuple[Region, ...]
    experiments: tuple[Experiment, ...]
    """Of all samples in turn, labelled apart."""
    sex: tuple[Sex, ...]
    """As each sample's depth shows it."""
    tallies: Mapping[str, int] = {}
    """All that the samples' own analyses left out or cut short, by the reason."""


class Joined(NamedTuple):
    pedigree: Pedigree
    """Without the links that the reads contradict."""
    messages: list[Message]
    rates: Floats
    """By person and kind of allele, new variants for each heterozygous one."""


class Called(NamedTuple):
    calls: Calls
    hyperparameters: Hyperparameters
    estimates: Hyperparameters | None = None


class CohortStages(AnnotatedStages):
    inputs: CohortInputs
    SAVED = ("outline", "pedigree", "catalogue", "joined", "called", "found_at")

    def __init__(
        self, inputs: CohortInputs, given: Mapping[str, Any], workers: Workers, **known: Any
    ) -> None:
        """`given` are the settings that the user gave. Saved samples bring the others."""
        super().__init__(**known)
        self.inputs, self.given, self.workers = inputs, _checked(given), workers

    def replace(self, changes: Mapping[str, Any], workers: Workers | None = None) -> Self:
        before, given = self.settings.as_dict(), _checked({**self.given, **changes})
        other = self._forgetting([name for name in changes if given[name] != before[name]])
        other.given, other.workers = given, workers or self.workers
        return other

    @stage()
    def roster(self) -> Roster:
        return open_roster(self.inputs)

    @stage()
    def found_at(self) -> tuple[str | None, dict[str, tuple[str, ...]]]:
        return self.roster.found_at

    @property
    def _frame(self) -> Outline | Roster:
        """Whichever is cheaper. A cohort that was loaded has no files to open."""
        return self.outline if self._is_known("outline") else self.roster

    @property
    def contigs(self) -> Contigs:
        return self._frame.contigs

    @property
    def reference(self) -> Reference | None:
        return self.roster.reference if self._is_known("roster") else None

    @stage()
    def excerpts(self) -> ReferenceExcerpts | None:
        """Only a cohort that was loaded has them."""
        return None

    @property
    def regions(self) -> tuple[Region, ...]:
        return self._frame.regions

    @property
    def bases(self) -> Bases | None:
        return self.reference or self.excerpts

    @property
    def samples(self) -> list[str]:
        return list(self._frame.samples)

    @property
    def paths(self) -> list[str]:
        """Every file that it reads, or that its saved samples name."""
        own = ((*each.alignments, *each.inputs.paths) for each in self.roster.members)
        saved = (each.analysis.path for each in self.roster.members if each.analysis)
        return [*self.inputs.paths, *saved, *(path for paths in own for path in paths)]

    @stage(*Settings.names())
    def settings(self) -> Settings:
        is_settled = self.given.keys() >= set(DISCOVERY)
        return Settings.checked({**({} if is_settled else self.roster.settings), **self.given})

    @stage()
    def pedigree(self) -> Pedigree:
        inputs, names = self.inputs, self.samples
        if inputs.pedigree is not None:
            return read_pedigree(inputs.pedigree, names, inputs.unsequenced)
        if inputs.unsequenced:
            raise InputError("--unsequenced names people in a pedigree. Give --pedigree too.")
        return Pedigree.unrelated(names)

    def _each(
        self, function: Callable[[Workers, Task], Result], tasks: Sequence[Task], label: str
    ) -> list[Result]:
        """Samples' tables lie in a scratch folder, so a cluster gets only the tasks within each."""
        workers, outer = self.workers, replace(self.workers, workdir=None)
        if workers.client is None and len(tasks) >= _SAMPLES_PER_THREAD * workers.threads:
            return outer.map(partial(function, Workers(workdir=workers.workdir)), tasks, label)
        return replace(outer, threads=1, client=None).map(partial(function, workers), tasks, label)

    @stage(*DISCOVERY)
    def discovered(self) -> list[Discovered]:
        roster, _ = self.roster, self.pedigree  # A wrong pedigree is refused before the work.
        settings = self.settings.as_dict() | dict.fromkeys((*PARAMETERS, "k"))
        discover = partial(members.discover, roster, settings, scratch_path("samples").parent)
        return self._each(discover, range(len(roster.members)), "Discovering in samples")

    @stage(*DISCOVERY)
    def outline(self) -> Outline:
        roster = self.roster
        experiments = tuple(
            replace(each, label=cohort_label(name, each, len(own.experiments)), sample=name)
            for name, own in zip(roster.samples, self.discovered, strict=True)
            for each in own.experiments
        )
        sex = tuple(each.sex for each in self.discovered)
        tallies = dict(sum((Counter(each.tallies) for each in self.discovered), Counter()))
        return Outline(roster.samples, roster.contigs, roster.regions, experiments, sex, tallies)

    @property
    def tallies(self) -> Mapping[str, int]:
        return self.outline.tallies

    @property
    def evidence(self) -> Evidence:
        """With no reads: those stay with each sample."""
        return Evidence(contigs=self.outline.contigs, experiments=self.outline.experiments)

    @stage(*DISCOVERY)
    def catalogue(self) -> CohortCatalogue:
        proposals = [each.proposal for each in self.discovered]
        return merge_samples(proposals, self.roster.contigs, self.roster.reference)

    @stage(*DISCOVERY)
    def kept(self) -> list[Kept]:
        shared = self.roster, self.settings.as_dict(), self.catalogue, self.pedigree
        weigh = partial(members.weigh_catalogue, *shared, scratch_path("samples").parent)
        tasks = list(enumerate(each.analysis for each in self.discovered))
        return self._each(weigh, tasks, "Genotyping samples")

    @stage(*MODEL, "seed")
    def likelihoods(self) -> list[GenotypeLikelihoods]:
        self._check_labels()
        own = partial(own_likelihoods, self.settings.as_dict(), self.outline.regions)
        tasks = list(map(MemberTask, self.kept, self.pedigree.sex))
        return self._each(own, tasks, "Weighing genotypes")

    def _check_labels(self) -> None:
        labels = [*(each.label for each in self.outline.experiments), *self.outline.samples]
        for name in (*PARAMETERS, "k"):
            given = getattr(self.settings, name)
            for label in given.keys() - set(labels) if isinstance(given, Mapping) else ():
                hint = suggestion(label, list(dict.fromkeys(labels)))
                raise InputError(f"{name} names no sample or experiment with {label!r}. {hint}")

    @stage(*MODEL, "seed")
    def joined(self) -> Joined:
        pedigree, contigs, loci = (
            self._checked_pedigree(),
            self.outline.contigs,
            self.catalogue.loci,
        )
        others = pedigree.sex[len(self.likelihoods) :]
        ploidy = {
            sex: ploidy_at(loci, self.settings.ploidy, haploid_parts(contigs, sex))
            for sex in set(others)
        }
        model = JointModel(
            catalogue=self.catalogue,
            contigs=contigs,
            pedigree=pedigree,
            likelihoods=self.likelihoods,
            unsequenced_ploidy=np.array([ploidy[sex] for sex in others], np.int8).reshape(
                len(others), len(loci)
            ),
        )
        return Joined(pedigree, *model.solve(replace(self.workers, workdir=None)))

    def _checked_pedigree(self) -> Pedigree:
        """The pedigree, less what the reads contradict. A warning names each such sample."""
        pedigree, alleles, own = self.pedigree, self.catalogue.alleles, self.likelihoods
        sex, links = list(pedigree.sex), []
        for sample, (stated, shown) in enumerate(zip(sex, self.outline.sex, strict=False)):
            if shown != Sex.UNKNOWN and stated not in (shown, Sex.UNKNOWN):
                logger.warning(
                    '"%s" is %s in the pedigree, but %s by depth. Were samples swapped?',
                    *(pedigree.names[sample], stated.name.lower(), shown.name.lower()),
                )
            sex[sample] = shown or stated
        is_used = are_autosomes(self.outline.contigs)[alleles.junction.contig_x]
        is_used &= ~changes_repeat(alleles.junction, alleles.repeat) & (
            alleles.origin == Origin.READS
        )
        for child, parents in enumerate(pedigree.parents[: len(own)]):
            for side, parent in enumerate(parents):
                if not 0 <= parent < len(own):
                    continue
                found = check_parentage(own[parent], own[child], is_used)
                if found.is_contradicted:
                    logger.warning(
                        '"%s" is not the %s of "%s": of %d alleles that one has twice, the other '
                        "lacks %d. They are taken as unrelated. Were samples swapped?",
                        *(
                            pedigree.names[parent],
                            ("father", "mother")[side],
                            pedigree.names[child],
                        ),
                        *found[:2],
                    )
                    links.append((child, side))
        return replace(pedigree, sex=tuple(sex)).without(links)

    @stage(*Settings.names())
    def _opened(self) -> dict[int, MemberStages]:
        return {}

    def has_opened(self, sample: int) -> bool:
        return sample in self._opened

    def member(self, sample: int) -> MemberStages:
        """One sample's own tables, with the posterior that the whole cohort gives it."""
        opened = self._opened
        if (member := opened.get(sample)) is None:
            asked = self.kept[sample], self.settings.as_dict(), self.pedigree.sex[sample]
            message = self.joined.messages[sample]
            member = MemberStages.open(*asked, self.outline.regions, Workers(), message)[0]
            if self._is_known("roster"):
                sources = members.with_libraries(member, self.roster.members[sample], self.roster)
                member = member._with_known("sources", sources)
            member.calls  # noqa: B018
        for oldest in [each for each in list(opened) if each != sample][: 1 - _MOST_OPENED]:
            opened.pop(oldest, None)
        opened[sample] = opened.pop(sample, member)
        return member

    @stage(*Settings.names())
    def called(self) -> Called:
        catalogue, (_, contigs, regions, *_) = self.catalogue, self.outline
        own = partial(own_calls, self.settings.as_dict(), regions, catalogue)
        tasks = list(map(MemberTask, self.kept, self.pedigree.sex, self.joined.messages))
        samples, *parameters = zip(*self._each(own, tasks, "Calling samples"), strict=True)
        calls = join_samples(catalogue, samples, contigs)
        calls = large_enough(calls, self.settings.min_size)
        if regions:
            calls = calls.take(ends_in(calls.allele.junction, regions))
        _warn_of_many_new(calls, self.joined.pedigree)
        return Called(calls, *map(Hyperparameters.concatenate, parameters))

    @property
    def hyperparameters(self) -> Hyperparameters:
        return self.called.hyperparameters

    @property
    def estimates(self) -> Hyperparameters:
        return self.called.estimates or self.hyperparameters

    def _calls(self) -> Calls:
        return self.called.calls


def _warn_of_many_new(calls: Calls, pedigree: Pedigree) -> None:
    """In a small region, a wrong parent may show in nothing else."""
    is_counted = calls.passes & ~changes_repeat(calls.allele.junction, calls.allele.repeat)
    num_new = (calls.de_novo[is_counted] >= PASS_PROBABILITY).sum(axis=0)
    num_carried = (calls.count(1)[is_counted] > 0).sum(axis=0)
    for child in np.flatnonzero(num_new >= np.maximum(_MANY_NEW, _SHARE_NEW * num_carried)):
        logger.warning(
            '%d of the %d variants of "%s" outside repeats are in neither "%s" nor "%s", which is '
            "far more than a child has. Were samples swapped?",
            *(num_new[child], num_carried[child], pedigree.names[child]),
            *(pedigree.names[each] for each in pedigree.parents[child]),
        )


def _checked(given: Mapping[str, Any]) -> dict[str, Any]:
    settings = Settings.checked(given)
    for name in (name for name in SOMATIC if getattr(settings, name) is not None):
        raise InputError(f"{name} is for a tumour or a mosaic, and a cohort has none. Drop it.")
    if settings.model == "paper":
        raise InputError("The paper's model has no genotypes for samples to share. Use diploid.")
    return {name: getattr(settings, name) for name in given}
