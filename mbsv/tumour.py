"""The stages of a tumour or a mosaic: the same pipeline, with other states and another prior.

A first posterior, at the estimates and with no sampling, gives the junctions at which depth is
cut. Those two give the purity and the clones, from which the last posterior has its prior.
"""

import logging
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from mbsv.calls.annotation import known_frequencies
from mbsv.calls.rearrangements import with_rearrangements
from mbsv.calls.somatic import by_sample, with_cell_fractions, with_somatic_filters
from mbsv.calls.swaps import warn_of_swaps
from mbsv.candidates.describe import variant_sizes
from mbsv.candidates.loci import footprints
from mbsv.depth.levels import Germline, measure_levels
from mbsv.inference.artefacts import without_rivals
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.genotypes.priors import Prior
from mbsv.inference.genotypes.states import States
from mbsv.inference.somatic.clones import clonal_spectrum, find_clones
from mbsv.inference.somatic.copy_number import copy_numbers
from mbsv.inference.somatic.junctions import SomaticJunctions, breakends, local_levels, log_steps
from mbsv.inference.somatic.learning import Origins, learn_contamination, learn_somatic, states_for
from mbsv.inference.somatic.priors import SomaticPrior, flat_spectrum, least_fraction, with_panel
from mbsv.inference.somatic.purity import fit_purity, given_purity
from mbsv.inference.somatic.states import FRACTIONS
from mbsv.inference.somatic.wide_depths import with_depths_in_doubt
from mbsv.likelihoods.borrowed_votes import without_borrowed_votes
from mbsv.phasing.small_variants import SmallVariants
from mbsv.phasing.snp_counts import count_alleles, read_snps
from mbsv.pipeline import DISCOVERY, SCAN, Stages
from mbsv.signatures.limits import FAR_APART
from mbsv.stage import stage
from mbsv.tables import (
    NONE,
    PASS_PROBABILITY,
    Calls,
    Candidates,
    Composition,
    CopyNumbers,
    DepthLevels,
    Evidence,
    Floats,
    Likelihoods,
    Mixture,
    Origin,
    Region,
    VariantType,
)

logger = logging.getLogger(__name__)

_COMPOSITION = (*DISCOVERY, "annotations", "purity", "tumour_ploidy")
_SHORTEST_LEVEL = 1000
"""Depth says too little of a shorter deletion or duplication for it to be a segment."""


class Draft(NamedTuple):
    """The first posterior, under a flat prior on fractions."""

    model: GenotypeModel
    origins: Origins


class TumourStages(Stages):
    SAVED = (*Stages.SAVED, "levels")

    @property
    def samples(self) -> list[str]:
        if not self.inputs.normal:
            return [self.sample]
        tumour, normal = self.sample or "tumour", self._normal_name or "normal"
        return [tumour, f"{normal}.normal" if normal == tumour else normal]

    @property
    def _normal_name(self) -> str:
        experiments = self.libraries[0].experiments if self.libraries else self.evidence.experiments
        return next((each.sample for each in experiments if each.is_normal and each.sample), "")

    @property
    def least_fraction(self) -> float:
        return min(each.least_fraction for each in self.evidence.experiments)

    def with_annotations(self, genes: str | None, known: str | None) -> Self:
        """Known variants are a panel of normals, and so change the posterior."""
        other = super().with_annotations(genes, known)
        return other._forgetting(["model"]) if known else other

    def _scan(self) -> Evidence:
        _ = self.snps  # A wrong file is refused before the work.
        evidence = super()._scan()
        support = sum(each.expected_support for each in evidence.experiments if not each.is_normal)
        least = self.settings.min_fraction or least_fraction(support)
        experiments = tuple(
            each if each.is_normal else replace(each, least_fraction=least)
            for each in evidence.experiments
        )
        return replace(evidence, experiments=experiments)

    @stage()
    def snps(self) -> dict[int, SmallVariants]:
        """By contig, the heterozygous SNPs at which the tumour's reads are counted."""
        if self.inputs.phased is None or not self.libraries:
            return {}
        own = [each for each in self.libraries if not each.experiment.is_normal]
        names = [self._normal_name, self.inputs.sample or own[0].experiment.sample]
        return read_snps(self.inputs.phased, own, [*filter(None, names)] or [""])

    @property
    def _phased_file(self) -> str | None:
        is_phased = any((each.phase_set != NONE).any() for each in self.snps.values())
        return self.inputs.phased if is_phased else None

    def _flat_spectrum(self, candidates: Candidates) -> Floats:
        return flat_spectrum(candidates.loci, self.evidence, self.settings.min_fraction is not None)

    def _learn(
        self, candidates: Candidates, likelihoods: Likelihoods
    ) -> tuple[Candidates, Likelihoods]:
        likelihoods = without_borrowed_votes(likelihoods, candidates, self.evidence, self.reference)
        likelihoods = with_depths_in_doubt(likelihoods, candidates, self.evidence)
        tables = self.evidence, self.diagram, candidates, likelihoods
        return learn_somatic(*tables, self.reference, self._flat_spectrum(candidates))

    def _alone(self, candidates: Candidates, likelihoods: Likelihoods) -> GenotypeModel:
        model = without_rivals(self.evidence, candidates, likelihoods, self.estimates)
        return replace(model, prior=SomaticPrior(self._flat_spectrum(candidates)))

    @stage(*DISCOVERY)
    def contamination(self) -> float:
        """A somatic allele's fraction in the normal over that in the tumour."""
        model = self._alone(self._junctions, self._as_aligned)
        return learn_contamination(model) if self.inputs.normal else 0.0

    def _draft(self, candidates: Candidates, likelihoods: Likelihoods) -> Draft:
        model = self._alone(candidates, likelihoods)
        model = replace(model, states=states_for(model, self.contamination))
        return Draft(model, Origins.of(model))

    def presence_alone(self, likelihoods: Likelihoods) -> Floats:
        return self._draft(self._junctions, likelihoods).origins.germline

    @stage(*DISCOVERY)
    def levels(self) -> DepthLevels:
        self._require_alignments(DISCOVERY[len(SCAN) :])
        origins, sources = self._draft(self._junctions, self._as_aligned).origins, self.sources
        alleles = self._junctions.alleles
        is_wide = (variant_sizes(alleles.junction) >= _SHORTEST_LEVEL) | ~alleles.junction.is_linear
        is_wide &= (alleles.type != VariantType.INS) & (alleles.origin != Origin.DEPTH)
        somatic = alleles.take(is_wide & (origins.somatic >= PASS_PROBABILITY))
        is_wide &= np.isin(alleles.type, (VariantType.DEL, VariantType.DUP))
        if self.inputs.normal:  # Its own depth tells of longer ones.
            is_wide &= variant_sizes(alleles.junction) < FAR_APART
        inherited = alleles.take(is_wide & (origins.germline >= PASS_PROBABILITY))
        spans = np.column_stack((inherited.junction.contig_x, *footprints(inherited)))
        germline = Germline(
            ploidy=self.settings.ploidy,
            haploid=sources.haploid,
            segments=self.segments.take((self.segments.change != 0) & bool(self.inputs.normal)),
            variants=list(map(Region._make, spans.tolist())),
        )
        own = [
            each.after(self.evidence) for each in self.libraries if not each.experiment.is_normal
        ]
        counts = count_alleles(own, self.snps, self.evidence.scanned, self.workers)
        cuts = breakends(somatic.junction)[0].ravel()
        return measure_levels(
            self.depth_models, self.contigs, cuts, germline, sources.excluded, counts
        )

    def _with_panel(self, candidates: Candidates) -> Candidates:
        if (known := self.annotations.known) is None:
            return candidates
        alleles = with_panel(candidates.alleles, known_frequencies(candidates.alleles, known))
        return replace(candidates, alleles=alleles)

    @stage(*DISCOVERY, "model")
    def candidates(self) -> Candidates:
        plain = self._with_panel(self._junctions)
        return Candidates.concatenate([plain, self.complex_loci.candidates])

    @stage(*DISCOVERY, "annotations")
    def somatic_junctions(self) -> SomaticJunctions:
        model, origins = self._draft(self._with_panel(self._junctions), self._as_aligned)
        return SomaticJunctions.of(model, origins.somatic, self.levels)

    @stage(*_COMPOSITION)
    def composition(self) -> Composition:
        settings, levels, junctions = self.settings, self.levels, self.somatic_junctions
        purity, ploidy = settings.purity, settings.tumour_ploidy
        if len(levels) and not self.evidence.scanned:
            solutions = fit_purity(levels, junctions, settings.ploidy, purity, ploidy)
        else:  # Without the whole genome's depth, only the user can tell either.
            solutions = given_purity(purity, ploidy or settings.ploidy)
        mixture = Mixture(1.0, ploidy or settings.ploidy, settings.ploidy)
        if len(solutions):
            mixture = Mixture(solutions.purity.item(0), solutions.ploidy.item(0), settings.ploidy)
        return find_clones(junctions, mixture, solutions)

    @stage(*_COMPOSITION)
    def copy_numbers(self) -> CopyNumbers:
        return copy_numbers(self.levels, self.somatic_junctions, self.composition)

    def _hypotheses(self) -> tuple[States, Prior]:
        candidates, levels = self.candidates, self.levels
        leaders = candidates.alleles.take(candidates.allele_offsets[:-1])
        spectrum = clonal_spectrum(
            self._flat_spectrum(candidates), local_levels(leaders, levels), self.composition
        )
        spectrum *= np.exp(log_steps(leaders, levels, FRACTIONS))
        scale = np.exp(np.log(self.hyperparameters.p_err / self.estimates.p_err).mean())
        states = states_for(self._alone(candidates, self.likelihoods), self.contamination)
        return states, SomaticPrior(spectrum, float(scale))

    def _calls(self) -> Calls:
        assert isinstance(self.model, GenotypeModel)
        calls = by_sample(super()._calls(), self.model, self.posterior, self.levels)
        calls = with_somatic_filters(calls, self.settings.min_fraction)
        calls = with_cell_fractions(calls, self.levels, self.composition)
        warn_of_swaps(calls, self.samples)
        ploidy, size = float(self.composition.mixture.ploidy), sum(self.contigs.lengths)
        return with_rearrangements(calls, self.copy_numbers, ploidy, size)
