"""The one way from alignments to calls, as stages that are each computed once."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from mbsv import scanning
from mbsv.annotating import AnnotatedStages
from mbsv.calls.events import find_events, with_events, with_lone_variants
from mbsv.calls.genotypes import genotypes_of
from mbsv.calls.paper import adjacency_calls
from mbsv.calls.phase import phase_by_reads
from mbsv.calls.records import allele_calls, judge, large_enough, site_calls, with_site_filters
from mbsv.calls.replacements import split_replacements
from mbsv.candidates.complex.discover import propose_haplotypes
from mbsv.candidates.context import with_context
from mbsv.candidates.copies import with_copies
from mbsv.candidates.discover import discover
from mbsv.candidates.ids import named
from mbsv.candidates.loci import CROWDED_OUT, shortlist, with_ploidy
from mbsv.candidates.merge import freeze
from mbsv.clustering.diagram import cluster
from mbsv.depth.model import DepthModel
from mbsv.depth.segmentation import segment
from mbsv.errors import InputError
from mbsv.inference.artefacts import estimate_parameters, learn_background, without_rivals
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.genotypes.priors import Prior, germline_prior
from mbsv.inference.genotypes.states import DIPLOID, States
from mbsv.inference.models import Model, infer
from mbsv.inputs import Inputs, Sources, open_inputs
from mbsv.io.excerpts import ReferenceExcerpts
from mbsv.io.files import InputFile
from mbsv.io.reference import Reference
from mbsv.io.regions import ends_in
from mbsv.io.vcf_records import Bases
from mbsv.library.library import Library
from mbsv.scoring import score
from mbsv.sequence.identity import SAME_SIZE
from mbsv.settings import SOMATIC, Settings
from mbsv.stage import Stage, Value, stage
from mbsv.tables import (
    Alleles,
    Calls,
    Candidates,
    Catalogue,
    ComplexLoci,
    Contigs,
    DepthSegments,
    Diagram,
    Evidence,
    Floats,
    Hyperparameters,
    Likelihoods,
    Posterior,
    Region,
    Structures,
)
from mbsv.workers import Workers
from mbsv.workers.tuning import release_memory

SCAN = ("hidden_splits", "min_fraction", "min_size")
SCANNED = ("evidence", "diagram", "depth_models", "segments")
"""The stages that need only the scan, whatever is then genotyped."""
PARAMETERS = ("p_seq", "p_err", "lambda_d")
DISCOVERY = (*SCAN, "ploidy", "zygosity", "null_models")
"""The settings that the saved stages depend on."""
MODEL = (*DISCOVERY, "model", *PARAMETERS, "purity", "tumour_ploidy")


_KEPT = {"evidence": "The scan", "scored": "The scores", "complex_loci": "The complex loci"}


class Scored(NamedTuple):
    catalogue: Catalogue
    candidates: Candidates
    likelihoods: Likelihoods


class Stages(AnnotatedStages):
    """The tables of one analysis. Each declares the settings that it depends on."""

    inputs: Inputs
    same_size = SAME_SIZE
    SAVED: tuple[str, ...] = (
        "evidence",
        "diagram",
        "segments",
        "scored",
        "complex_loci",
        "excerpts",
    )
    """The stages that need the input files. All the others follow from them and the settings."""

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

    def _compute(self, declared: Stage[Value]) -> Value:
        """With a work folder, a finished stage is kept whole, so that a rerun gathers nothing."""
        compute, name = partial(super()._compute, declared), declared.compute.__name__
        if self.workers.workdir is None or name not in _KEPT or not self.libraries:
            return compute()
        settings = [getattr(self.settings, each) for each in sorted(declared.settings)]
        files = list(map(InputFile.at, self.inputs.paths))
        return self.workers.remember(
            compute, (self.inputs, files, self.sources, settings), _KEPT[name]
        )

    @stage()
    def sources(self) -> Sources:
        return open_inputs(self.inputs)

    @property
    def contigs(self) -> Contigs:
        return self.sources.contigs

    @property
    def libraries(self) -> tuple[Library, ...]:
        return self.sources.libraries

    @property
    def reference(self) -> Reference | None:
        return self.sources.reference

    @property
    def regions(self) -> tuple[Region, ...]:
        return self.sources.regions

    @property
    def bases(self) -> Bases | None:
        """What records are written from: the reference, or the parts of it that were saved."""
        return self.reference or self.excerpts

    @property
    def sample(self) -> str:
        """Its name; empty if it has none."""
        own = (each for each in self.evidence.experiments if not each.is_normal)
        return self.inputs.sample or next((each.sample for each in own if each.sample), "")

    @property
    def samples(self) -> list[str]:
        """The columns of its calls."""
        return [self.sample]

    def _require_alignments(self, settings: tuple[str, ...]) -> None:
        if not self.libraries:
            names = " and ".join((", ".join(settings[:-1]), settings[-1]))
            raise InputError(f"{names} cannot change without the alignments. Call those again.")

    @stage(*SCAN)
    def evidence(self) -> Evidence:
        return self._scan()

    def _scan(self) -> Evidence:
        self._require_alignments(SCAN)
        settings = self.settings
        return scanning.scan(self.sources, self.workers, settings.min_size, settings.hidden_splits)

    @stage(*SCAN)
    def diagram(self) -> Diagram:
        return cluster(self.evidence)

    @stage(*SCAN)
    def depth_models(self) -> list[DepthModel]:
        return [
            DepthModel.learn(self.evidence, each.number, each.reference) for each in self.libraries
        ]

    @stage(*SCAN)
    def segments(self) -> DepthSegments:
        sources = self.sources
        models = [self.depth_models[row] for row in self._germline_rows]
        return segment(models, sources.contigs, sources.haploid, sources.excluded, self.workers)

    @property
    def _germline_rows(self) -> list[int]:
        """The libraries whose depth shows what was inherited: a tumour's normal, or else all."""
        rows = [n for n, each in enumerate(self.libraries) if each.experiment.is_normal]
        return rows or list(range(len(self.libraries)))

    @stage(*SCAN)
    def scored(self) -> Scored:
        """Discover, merge and score: all of the work on the sequence of single junctions."""
        libraries, evidence, reference = self.libraries, self.evidence, self.reference
        dropped = Counter[str]()
        proposed, known = discover(
            libraries, evidence, self.diagram, reference, self.segments, self.workers, dropped
        )
        catalogue = freeze(
            [proposed], self.sources.sites, evidence.contigs, reference, self.inputs.is_somatic
        )
        candidates = shortlist(catalogue.alleles)
        dropped[CROWDED_OUT] += len(catalogue.alleles) - len(np.unique(candidates.alleles.row))
        likelihoods = score(
            libraries, evidence, candidates, self.workers, phased=self._phased_file, known=known
        )
        del proposed, known
        dropped["loci whose short reads were thinned"] += int(likelihoods.counts.is_thinned.sum())
        scored = self._learn(candidates, likelihoods)
        if (forest := self.sources.forest) is not None:
            from mbsv.calls.forest.prior import with_learnt_prior

            estimates = estimate_parameters(evidence, self.diagram, "diploid")
            learnt = with_learnt_prior(
                forest, libraries, evidence, *scored, estimates, self.workers
            )
            scored = scored[0], learnt
        own = [each for each in self.depth_models if not each.experiment.is_normal]
        alleles = with_context(scored[0].alleles, evidence, own, reference, self.workers)
        catalogue = replace(catalogue, dropped=dict(+dropped))
        release_memory()
        return Scored(
            *with_copies(catalogue, replace(scored[0], alleles=alleles), scored[1], evidence)
        )

    @property
    def _phased_file(self) -> str | None:
        return self.inputs.phased

    def _learn(
        self, candidates: Candidates, likelihoods: Likelihoods
    ) -> tuple[Candidates, Likelihoods]:
        tables = self.evidence, self.diagram, candidates, likelihoods
        return learn_background(*tables, self.reference)

    @stage(*DISCOVERY)
    def complex_loci(self) -> ComplexLoci:
        """The catalogue's second part: haplotypes made of junctions that scoring found likely."""
        if not self.libraries and self.sources.sites is not None:
            return ComplexLoci()  # They change no site's genotype.
        self._require_alignments(DISCOVERY[len(SCAN) :])
        return propose_haplotypes(
            [self.libraries[row] for row in self._germline_rows],
            self.evidence,
            self._junctions,
            self.presence_alone(self._as_aligned),
            [self.depth_models[row] for row in self._germline_rows],
            self.workers,
            self.settings,
        )

    @property
    def _as_aligned(self) -> Likelihoods:
        """Each read counts where its aligner put it, which needs no sampling."""
        reads = self.scored.likelihoods.reads
        is_counted = np.append(self.evidence.in_best_mapping, True)[reads.signature]
        return replace(self.scored.likelihoods, reads=reads.take(is_counted))

    def presence_alone(self, likelihoods: Likelihoods) -> Floats:
        """P(the sample inherited each scored allele), at the estimates and with no sampling."""
        estimates = estimate_parameters(self.evidence, self.diagram, "diploid")
        model = without_rivals(self.evidence, self._junctions, likelihoods, estimates)
        return model.presence_alone()

    @property
    def _junctions(self) -> Candidates:
        return with_ploidy(self.scored.candidates, self.settings.ploidy, self.sources.haploid)

    @stage(*DISCOVERY, "model")
    def candidates(self) -> Candidates:
        if self.settings.model == "paper":
            return self._junctions
        return Candidates.concatenate([self._junctions, self.complex_loci.candidates])

    @stage(*DISCOVERY, "model")
    def likelihoods(self) -> Likelihoods:
        _, candidates, likelihoods = self.scored
        if self.settings.model == "paper":
            return likelihoods
        more = self.complex_loci.likelihoods.shifted(len(candidates.loci), len(candidates.alleles))
        return Likelihoods.concatenate([likelihoods, more])

    @stage(*SCAN, "model")
    def estimates(self) -> Hyperparameters:
        return estimate_parameters(self.evidence, self.diagram, self.settings.model)

    @stage(*MODEL, "k")
    def hyperparameters(self) -> Hyperparameters:
        labels = [experiment.label for experiment in self.evidence.experiments]
        return self.settings.resolve(labels, self.estimates, self.sources.left_out)

    @stage(*MODEL)
    def model(self) -> Model:
        if self.settings.model == "paper":
            from mbsv.inference.paper.model import PaperModel  # Spares other runs its import.

            return PaperModel(self.evidence, self.diagram, self.hyperparameters)
        tables = self.evidence, self.candidates, self.likelihoods
        return GenotypeModel(*tables, self.hyperparameters, self.estimates, *self._hypotheses())

    def _hypotheses(self) -> tuple[States, Prior]:
        return DIPLOID, germline_prior

    @stage(*MODEL, "seed")
    def posterior(self) -> Posterior:
        return infer(self.model, seed=self.settings.seed, workers=self.workers)

    @stage(*MODEL, "seed", "k")
    def plain_calls(self) -> Calls:
        """The calls before they are grouped into complex events."""
        evidence, candidates, posterior = self.evidence, self.candidates, self.posterior
        sites, parameters, min_size = (
            self.sources.sites,
            self.hyperparameters,
            self.settings.min_size,
        )
        if self.settings.model == "paper":
            name = self._name_nodes
            return adjacency_calls(
                evidence, self.diagram, candidates, posterior, parameters, min_size, name
            )
        judged = candidates, self.likelihoods, posterior, parameters.k
        if sites is not None:
            calls = site_calls(sites, self.scored.catalogue.site_allele, *judged)
            return self._site_records(calls, sites)
        return large_enough(self._records(allele_calls(*judged, self.same_size)), min_size)

    def _records(self, calls: Calls) -> Calls:
        return split_replacements(calls, self.evidence.contigs)

    def _site_records(self, calls: Calls, sites: Calls) -> Calls:
        return with_site_filters(calls, sites)

    def _phased(self, calls: Calls) -> Calls:
        return phase_by_reads(calls, self.likelihoods.reads)

    def _name_nodes(self, alleles: Alleles) -> Alleles:
        return named(alleles, self.evidence.contigs, self.scored.catalogue.alleles.name.tolist())

    @stage(*Settings.names())
    def events(self) -> tuple[Structures, Calls]:
        """The rearranged loci, and a call for each edit of their haplotypes."""
        loci, first = self.complex_loci, len(self.scored.candidates.loci)
        alleles = loci.edits.allele.replace(locus=loci.edits.allele.locus + first)
        judged = self.candidates, self.likelihoods, self.posterior, self.hyperparameters.k
        edits = judge(alleles, loci.edits.slots, *judged)
        genotypes = genotypes_of(self.posterior).take(slice(first, None))
        found = find_events(loci, genotypes, self.plain_calls, edits, self.evidence.contigs)
        return found, large_enough(edits, self.settings.min_size)

    def _calls(self) -> Calls:
        calls, regions = self.plain_calls, self.sources.regions
        if self.sources.sites is not None:
            return calls
        if self.settings.model != "paper":
            calls = self._phased(with_events(calls, self.events[1], self.events[0]))
        if not regions:
            return calls
        # A read that breaks in the region may break far from it too.
        return calls.take(ends_in(calls.allele.junction, regions))

    @stage(*Settings.names())
    def structures(self) -> Structures:
        if self.settings.model == "paper":
            return self.replace({"model": "diploid", "k": None}).structures
        return with_lone_variants(self.events[0], self.complex_loci.lone, self.calls)

    @stage(*DISCOVERY)
    def excerpts(self) -> ReferenceExcerpts | None:
        if self.reference is None:
            return None
        return ReferenceExcerpts.around([self.reportable.junction], self.reference)

    @property
    def tallies(self) -> dict[str, int]:
        """All that was left out or cut short, by the reason in plain words."""
        searched = {} if self.settings.model == "paper" else self.complex_loci.tallies
        return self.evidence.tallies | self.scored.catalogue.dropped | searched

    @property
    def reportable(self) -> Alleles:
        """All that a call could be, under any parameters."""
        tables = [self.scored.catalogue.alleles, self.complex_loci.edits.allele]
        tables += [] if self.sources.sites is None else [self.sources.sites.allele]
        return Alleles.concatenate(tables)


def _check_model(inputs: Inputs, settings: Settings) -> None:
    for path in (inputs.sites, inputs.filter_model):
        if path is not None and settings.model == "paper":
            raise InputError(f"The paper's model has no genotypes to use {path} for. Use diploid.")
    if inputs.is_somatic and settings.model == "paper":
        raise InputError("The paper's model has no allele fractions for subclones. Use diploid.")
    for name in SOMATIC:
        if getattr(settings, name) is not None and not inputs.is_somatic:
            raise InputError(f"{name} is for a tumour or a mosaic. Give --normal or --mosaic too.")
