"""The one way from alignments to calls, as stages that are each computed once."""

from collections.abc import Mapping
from typing import Any, Self

from mbsv import platforms, scanning
from mbsv.calls.annotate import annotate
from mbsv.calls.records import adjacency_calls, allele_calls, site_calls
from mbsv.candidates.complex.discover import resolve
from mbsv.candidates.normalise import left_align
from mbsv.candidates.propose import propose, with_ploidy
from mbsv.candidates.sites import with_sites
from mbsv.clustering.diagram import cluster
from mbsv.errors import InputError
from mbsv.inference import GenotypeModel, PaperModel, infer
from mbsv.inference.artefacts import estimate_parameters, learn_background
from mbsv.inputs import Inputs, Sources, open_inputs
from mbsv.io.excerpts import ReferenceExcerpts
from mbsv.io.reference import Reference
from mbsv.io.regions import ends_in
from mbsv.library.library import Library
from mbsv.settings import Settings
from mbsv.stage import Staged, stage
from mbsv.tables import (
    Calls,
    Candidates,
    Diagram,
    Evidence,
    Hyperparameters,
    Likelihoods,
    Posterior,
    Structures,
)
from mbsv.workers import Workers
from mbsv.workers.tuning import release_memory

_SCAN = ("hidden_splits", "min_size")
_PARAMETERS = ("p_seq", "p_err", "lambda_d")
_MODEL = (*_SCAN, "ploidy", "model", *_PARAMETERS)
_STRUCTURES = (*_SCAN, "ploidy", "zygosity", "null_models")


class Stages(Staged):
    """The tables of one analysis. Each declares the settings that it depends on."""

    def __init__(self, inputs: Inputs, settings: Settings, workers: Workers, **known: Any) -> None:
        super().__init__(**known)
        _check_model(inputs, settings)
        self.inputs = inputs
        self.settings = settings
        self.workers = workers

    def replace(self, changes: Mapping[str, Any], workers: Workers | None = None) -> Self:
        before = self.settings.as_dict()
        settings = Settings.checked(before | dict(changes))
        _check_model(self.inputs, settings)
        other = self._forgetting(
            [n for n, value in settings.as_dict().items() if value != before[n]]
        )
        other.settings, other.workers = settings, workers or self.workers
        return other

    @stage()
    def sources(self) -> Sources:
        return open_inputs(self.inputs)

    @property
    def libraries(self) -> tuple[Library, ...]:
        return self.sources.libraries

    @property
    def reference(self) -> Reference | None:
        return self.sources.reference

    def _require_alignments(self, settings: tuple[str, ...]) -> None:
        if not self.libraries:
            names = " and ".join((", ".join(settings[:-1]), settings[-1]))
            raise InputError(f"{names} cannot change without the alignments. Call those again.")

    @stage(*_SCAN)
    def evidence(self) -> Evidence:
        self._require_alignments(_SCAN)
        settings = self.settings
        return scanning.scan(self.sources, self.workers, settings.min_size, settings.hidden_splits)

    @stage(*_SCAN)
    def diagram(self) -> Diagram:
        return cluster(self.evidence)

    @stage(*_SCAN)
    def observed(self) -> tuple[Candidates, Likelihoods]:
        """The candidate alleles and what the reads say of them: all of the work on sequence."""
        candidates = propose(self.evidence, self.diagram, self.reference)
        if self.sources.sites is not None:
            candidates = with_sites(candidates, self.sources.sites, self.reference)
        candidates, likelihoods = platforms.score(
            self.libraries, self.evidence, candidates, self.workers, self.inputs
        )
        candidates = left_align(candidates, self.reference)
        candidates, likelihoods = learn_background(
            self.evidence, self.diagram, candidates, likelihoods, self.reference
        )
        if (forest := self.sources.forest) is not None:
            from mbsv.calls.forest.prior import with_learnt_prior

            estimates = estimate_parameters(self.evidence, self.diagram, "diploid")
            likelihoods = with_learnt_prior(
                forest,
                self.libraries,
                self.evidence,
                candidates,
                likelihoods,
                estimates,
                self.workers,
            )
        release_memory()
        return candidates, likelihoods

    @stage(*_SCAN, "ploidy")
    def candidates(self) -> Candidates:
        return with_ploidy(self.observed[0], self.settings.ploidy, self.sources.haploid)

    @property
    def likelihoods(self) -> Likelihoods:
        return self.observed[1]

    @stage(*_SCAN, "model")
    def estimates(self) -> Hyperparameters:
        return estimate_parameters(self.evidence, self.diagram, self.settings.model)

    @stage(*_MODEL, "k")
    def hyperparameters(self) -> Hyperparameters:
        labels = [experiment.label for experiment in self.evidence.experiments]
        return self.settings.resolve(labels, self.estimates)

    @stage(*_MODEL)
    def model(self) -> GenotypeModel | PaperModel:
        if self.settings.model == "paper":
            return PaperModel(self.evidence, self.diagram, self.hyperparameters)
        return GenotypeModel(
            self.evidence, self.candidates, self.likelihoods, self.hyperparameters, self.estimates
        )

    @stage(*_MODEL, "seed")
    def posterior(self) -> Posterior:
        return infer(self.model, seed=self.settings.seed, workers=self.workers)

    @stage(*_MODEL, "seed", "k")
    def plain_calls(self) -> Calls:
        """The calls before they are grouped into complex events."""
        posterior, k = self.posterior, self.hyperparameters.k
        if self.sources.sites is not None:
            return site_calls(self.sources.sites, self.candidates, self.likelihoods, posterior, k)
        min_size, region = self.settings.min_size, self.sources.region
        if self.settings.model == "paper":
            calls = adjacency_calls(
                self.evidence,
                self.diagram,
                self.candidates,
                posterior,
                self.hyperparameters,
                min_size,
            )
        else:
            calls = allele_calls(self.candidates, self.likelihoods, posterior, k, min_size)
        # A read that breaks in the region may break far from it too.
        return calls if region is None else calls.take(ends_in(calls.allele.junction, [region]))

    @stage(*_STRUCTURES)
    def structures(self) -> Structures:
        """Resolved once, from the calls at estimated parameters, since it rereads alignments."""
        self._require_alignments(_STRUCTURES[len(_SCAN) :])
        defaults = {
            name: Settings.param[name].default for name in ("model", "seed", "k", *_PARAMETERS)
        }
        return resolve(
            self.libraries,
            self.evidence,
            self.replace(defaults).plain_calls,
            self.workers,
            seed=defaults["seed"],
            zygosity=self.settings.zygosity,
            null_models=self.settings.null_models,
        )

    @stage(*_STRUCTURES)
    def excerpts(self) -> ReferenceExcerpts | None:
        if self.reference is None:
            return None
        junctions = self.observed[0].alleles.junction, self.structures.edits.junction
        return ReferenceExcerpts.around(junctions, self.reference)

    @stage(*Settings.names())
    def calls(self) -> Calls:
        if self.settings.model == "paper" or self.sources.sites is not None:
            return self.plain_calls
        return annotate(self.plain_calls, self.structures)


def _check_model(inputs: Inputs, settings: Settings) -> None:
    for path in (inputs.sites, inputs.filter_model):
        if path is not None and settings.model == "paper":
            raise InputError(f"The paper's model has no genotypes to use {path} for. Use diploid.")
