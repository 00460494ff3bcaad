"""What the fragments at one locus say of its alleles."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from mbsv.depth.model import DepthModel
from mbsv.io.mapq import read_weight
from mbsv.library.barcodes import NO_BARCODE, barcodes
from mbsv.library.error_model import ErrorModel
from mbsv.library.library import Library
from mbsv.library.pileup import Pileup, pileups_at, reach
from mbsv.library.reference_cache import LocalReference
from mbsv.likelihoods.short.fit import Fit, compare, fit
from mbsv.likelihoods.short.fragments import Fragments, fragments_at
from mbsv.likelihoods.short.haplotypes import SPACER
from mbsv.likelihoods.short.repeat_lengths import (
    Spans,
    Weighed,
    confidence_beside,
    sd_of,
    spans_at,
    weigh_lengths,
)
from mbsv.likelihoods.short.targets import EXACT_SD, Targets, targets_of
from mbsv.sequence.mismatches import DETAIL, KIND, POSITION, SUBSTITUTION
from mbsv.signatures.short.clips import MIN_CLIPPED, differences_of
from mbsv.tables import (
    NONE,
    NUM_SLOTS,
    TELLING,
    Allele,
    Flags,
    Floats,
    Integers,
    Platform,
    Region,
    VariantType,
)

LOG_SNP_PRIOR = -6.5
"""That a repeat has a given SNP. Repeats mutate a few times faster than the rest of a genome."""
MAX_SEQUENCE_GAIN = 15.0
"""Nats that a junction may add to an allele whose size is measured apart from it."""
PALINDROME_FACTOR = 20
"""Where a library's fragments fold back, they do so this much more often at a palindrome."""
AMBIGUOUS_ARTEFACT = 0.5
"""A read with a mapping quality of 0 is at best as likely to be from here as from elsewhere."""
_WEAK_GAIN = 5.0
"""Nats that a haplotype which may be partly wrong can say against its allele, or a rival."""
_MAX_SNPS = 5
"""More would cost more than any fit could repay."""
_NEUTRAL = 0.01
"""A fragment whose likelihoods differ by less than this share is only counted."""


class LocusScore(NamedTuple):
    rows: dict[str, Any]
    """Columns of `ReadLikelihoods`, for the fragments that tell the alleles apart."""
    num_neutral: float
    expected: Floats
    """The fragments that each slot's homozygote would give, at the library's depth."""
    core: Region | None
    """Where the locus was weighed whole, so that its depth is already counted."""
    adjustments: dict[int, dict[str, Any]]
    """By allele of the locus, columns of `Adjustments` for what the rows leave out."""
    is_thinned: bool = False

    @classmethod
    def silent(cls) -> "LocusScore":
        return cls({}, 0.0, np.zeros(NUM_SLOTS), None, {})


@dataclass(frozen=True)
class FragmentScorer:
    library: Library
    genome: LocalReference
    errors: ErrorModel
    coverage: DepthModel

    def score_all(self, loci: list[list[Allele]]) -> list[LocusScore]:
        """A locus is not scored if a fragment is too short to span any allele's range."""
        longest = reach(self.library.experiment)
        scored = {
            number: [allele._replace(slack=min(allele.slack, longest)) for allele in alleles]
            for number, alleles in enumerate(loci)
            if any(allele.slack <= longest for allele in alleles)
        }
        by_locus = {number: self._targets(alleles) for number, alleles in scored.items()}
        pileups = pileups_at(self.library, [core for s in by_locus.values() for core in s.cores])
        scores = [LocusScore.silent()] * len(loci)
        for number, targets in by_locus.items():
            scores[number] = self._at(targets)._score(
                scored[number], targets, [pileups[core] for core in targets.cores]
            )
        return scores

    def _at(self, targets: Targets) -> Self:
        """A wide locus has few fragments that are counted, and its level is set apart from them."""
        if targets.is_far:
            return self
        core, experiment = targets.cores[0], self.library.experiment
        level = self.coverage.baseline(core, reach(experiment))[0] / max(experiment.depth, 1e-9)
        return replace(self, errors=self.errors.at(core, level or 1.0, self.genome, experiment))

    def _score(self, alleles: list[Allele], targets: Targets, pileups: list[Pileup]) -> LocusScore:
        is_estimated = any(a.repeat and a.sd > EXACT_SD for a in alleles)
        if is_estimated and not targets.is_far and len(self.errors.density):
            return self._by_length(alleles, pileups[0])
        fragments = fragments_at(list(zip(pileups, targets.cores, strict=True)), self.genome)
        score = self._by_sequence(alleles, targets, fragments)
        return score._replace(is_thinned=fragments.share < 1)

    def _targets(self, alleles: list[Allele]) -> Targets:
        experiment = self.library.experiment
        margin = reach(experiment) + int(experiment.read_length)
        return targets_of(alleles, self.genome, self.errors, margin)

    def _by_sequence(
        self, alleles: list[Allele], targets: Targets, fragments: Fragments
    ) -> LocusScore:
        errors = self.errors
        fits = [fit(fragments, each, errors, is_far=targets.is_far) for each in targets.haplotypes]
        rows, num_neutral, is_supported = self._likelihoods(alleles, targets, fragments, fits)
        expected = np.array(targets.lengths) * errors.fragment_rate * fragments.share
        if not is_supported and not any(allele.repeat for allele in alleles):
            # Missing reads alone make no junction: the edge of a slice or a gap has them too.
            # But the fragments that an exact junction would add are missed.
            # So are those of any allele in a normal, whose tumour has shown that it gives them.
            is_normal = self.library.experiment.is_normal
            is_exact = [False, *(is_normal or not allele.slack for allele in alleles)]
            expected = np.where(is_exact, expected.clip(expected[0]), expected[0])
            if (expected == expected[0]).all():
                return LocusScore(rows, 0.0, np.full(NUM_SLOTS, expected[0]), None, {})
        if targets.is_far:
            return LocusScore(rows, 0.0, np.resize(expected, NUM_SLOTS), None, {})
        adjustments = {
            at: {"log_likelihood": np.array([0.0, -gain, -gain]), "sd": 0}
            for at, allele in enumerate(alleles)
            if allele.repeat and not allele.slack
            if (gain := self._snp_gain(targets, fragments, fits, at + 1))
        }
        core = targets.cores[0] if fragments.share == 1 else None
        return LocusScore(rows, num_neutral, np.resize(expected, NUM_SLOTS), core, adjustments)

    def _likelihoods(
        self, alleles: list[Allele], targets: Targets, fragments: Fragments, fits: list[Fit]
    ) -> tuple[dict[str, Any], float, bool]:
        """The telling fragments' rows, the neutral ones' number, and whether any is for an allele.

        A fragment that no haplotype explains is neither.
        """
        likelihood, artefact = compare(fragments, fits, self.errors)
        for slot, allele in enumerate(alleles, start=1):
            if allele.slack:
                is_spurious = _are_spurious(fragments, _fits_better(fits[slot], fits[0]))
                likelihood[is_spurious, slot] = likelihood[is_spurious, 0]
        best, worst = likelihood.max(axis=1), likelihood.min(axis=1)
        is_explained = best > artefact
        contrast = TELLING if targets.is_far else 1 + _NEUTRAL
        is_telling = is_explained & (best + artefact > contrast * (worst + artefact))
        if all(_is_fold(allele, self.errors.fragment_length) for allele in alleles):
            artefact += min(1.0, PALINDROME_FACTOR * self.errors.fold_rate)
        supports = (best + artefact > TELLING * (likelihood[:, 0] + artefact))[is_telling]
        first = fragments.first[is_telling]
        rows = _rows(likelihood[is_telling], artefact[is_telling], fragments.read_id[is_telling])
        rows["haplotype"] = fragments.of_reads(lambda s, own: s.batch.haplotype[own])[first]
        rows["phase_set"] = fragments.of_reads(lambda s, own: s.batch.phase_set[own])[first]
        if self.library.experiment.platform is Platform.LINKED:
            barcode = fragments.of_reads(lambda s, own: barcodes(s.batch, own))[first]
            rows["count"] = _independence(barcode * supports)
        weight = _weights(fragments, targets, alleles)[is_telling]
        rows["count"] *= weight
        return rows, float(is_explained.sum() - weight.sum()), bool(supports.any())

    def _snp_gain(
        self, targets: Targets, fragments: Fragments, fits: list[Fit], slot: int
    ) -> float:
        """Nats by which a few SNPs, which could be all that its hidden splits show, help the
        reference against this allele."""
        is_better = _fits_better(fits[slot], fits[0])
        if (num_better := int(is_better.sum())) < MIN_CLIPPED:
            return 0.0
        pileup, rows = fragments.records[0]
        reads = np.append(fragments.first[is_better], fragments.second[is_better])
        rows = rows[np.sort(reads[reads != NONE])]
        found = differences_of(pileup, rows, self.genome).found
        found = found[found[:, KIND] == SUBSTITUTION]
        snps, counts = np.unique(found[:, POSITION] << 8 | found[:, DETAIL], return_counts=True)
        snps = snps[counts >= max(MIN_CLIPPED, num_better // 5)]
        reference = targets.haplotypes[0]
        assert targets.window is not None
        origin = targets.window.start - SPACER
        snps = snps[(snps >> 8 >= origin) & (snps >> 8 < origin + len(reference.bases))]
        if not 0 < len(snps) <= _MAX_SNPS:
            return 0.0
        bases = reference.bases.copy()
        bases[(snps >> 8) - origin] = snps & 255
        patched = fit(fragments, reference._replace(bases=bases), self.errors)
        likelihood, artefact = compare(fragments, [fits[0], patched, fits[slot]], self.errors)
        # SNPs take from the allele only the credit that it had. It may have SNPs beside it too.
        likelihood[:, 1] = np.minimum(likelihood[:, 1], likelihood[:, ::2].max(axis=1))
        gains = Weighed(likelihood[:, :2].copy(), artefact, np.ones(2)).gains()
        return float(np.logaddexp(0, gains[1].max() + LOG_SNP_PRIOR * len(snps)))

    def _by_length(self, alleles: list[Allele], pileup: Pileup) -> LocusScore:
        """Where some allele's sequence is a guess, all are weighed by length, so that it has a fair
        chance. Assembled ones then add what their junctions say."""
        repeats = [allele.repeat for allele in alleles if allele.repeat]
        core = Region(repeats[0].contig, min(r.start for r in repeats), max(r.end for r in repeats))
        spans = spans_at(pileup, core, self.errors)
        sizes = np.array([0, *(allele.size for allele in alleles)])
        likelihood, artefact, expected = weigh_lengths(spans, sizes, self.errors)
        is_telling = np.ptp(likelihood, axis=1) > _NEUTRAL * (likelihood[:, 0] + artefact)
        rows = _rows(likelihood[is_telling], artefact[is_telling], spans.read_id[is_telling])
        adjustments = {
            at: {
                "log_likelihood": self._junction_gain(allele, pileup, _most_gain(allele, alleles)),
                "sd": self._sd(allele, alleles, spans),
            }
            for at, allele in enumerate(alleles)
            if allele.repeat and not allele.slack
        }
        num_neutral = float(np.count_nonzero(~is_telling))
        whole = core if spans.share == 1 else None
        return LocusScore(
            rows, num_neutral, np.resize(expected, NUM_SLOTS), whole, adjustments, spans.share < 1
        )

    def _sd(self, allele: Allele, rivals: list[Allele], spans: Spans) -> float:
        """An estimate made before long reads measured one allele may have lumped the two."""
        measured = [rival.size for rival in rivals if rival.slack and not rival.is_open]
        if allele.sd <= EXACT_SD or not measured:
            return 0.0
        confidence = confidence_beside(spans, allele.size, measured, self.errors)
        return sd_of(allele.size, confidence)

    def _junction_gain(self, allele: Allele, pileup: Pileup, most: float) -> Floats:
        targets = self._targets([allele])
        fragments = fragments_at([(pileup, targets.cores[0])], self.genome)
        fits = [fit(fragments, each, self.errors) for each in targets.haplotypes]
        likelihood, artefact = compare(fragments, fits, self.errors)
        is_explained = likelihood.max(axis=1, initial=0) > artefact
        expected = np.array(targets.lengths) * self.errors.fragment_rate * fragments.share
        gains = Weighed(likelihood[is_explained], artefact[is_explained], expected).gains()[1]
        gains -= self._snp_gain(targets, fragments, fits, 1)
        gains -= max(gains.max() - most, 0)
        return np.append(0, np.maximum(gains, -_WEAK_GAIN))


def _is_fold(allele: Allele, width: float) -> bool:
    """Whether it is a lone junction that turns back within so many bases."""
    turns = allele.contig_x == allele.contig_y and allele.type == VariantType.BND
    return turns and abs(allele.y - allele.x) < width


def _fits_better(one: Fit, other: Fit) -> Flags:
    """The fragments with a read whose sequence fits one haplotype better than the other."""
    is_better: Flags = (other.least - one.least).max(axis=1) > 1
    return is_better


def _are_spurious(fragments: Fragments, fits_better: Flags) -> Flags:
    """The fragments that only seem to speak for an allele whose sequence is unknown.

    Any read may be clipped there cheaply, but one that the aligner did not clip has a small
    variant. And mates are lost beside any insertion, so only clips tie them to this one.
    """
    clips = fragments.of_reads(lambda s, rows: s.batch.left_clip[rows] + s.batch.right_clip[rows])
    is_lone = fragments.second == NONE
    is_clipped = (clips[fragments.first] > 0) | ~is_lone & (clips[fragments.second] > 0)
    is_spurious: Flags = fits_better & ~is_clipped
    return is_spurious if (fits_better & is_clipped).sum() >= MIN_CLIPPED else is_spurious | is_lone


def _most_gain(allele: Allele, rivals: list[Allele]) -> float:
    """A junction says little against a noisy allele of the same sign, which may hold it too."""
    if not any(rival.slack and rival.size * allele.size > 0 for rival in rivals):
        return MAX_SEQUENCE_GAIN
    return 0.0 if allele.sd > EXACT_SD else _WEAK_GAIN


def _rows(likelihood: Floats, artefact: Floats, read_id: Integers) -> dict[str, Any]:
    padded = np.zeros((len(read_id), NUM_SLOTS))
    padded[:, : likelihood.shape[1]] = likelihood
    return {
        "likelihood": padded,
        "artefact": artefact,
        "read_id": read_id,
        "count": np.ones(len(read_id)),
        "haplotype": np.zeros(len(read_id)),
        "phase_set": np.full(len(read_id), NONE),
    }


def _independence(barcode: Integers) -> Floats:
    """Fragments of one barcode may be copies of one chimera, so they share one vote."""
    _, molecule, counts = np.unique(barcode, return_inverse=True, return_counts=True)
    return np.where(barcode == NO_BARCODE, 1.0, 1 / counts[molecule])


def _weights(fragments: Fragments, targets: Targets, alleles: list[Allele]) -> Floats:
    """Across a far junction both reads must be in their places. Otherwise one places the other."""
    mapq = fragments.of_reads(lambda pileup, rows: pileup.batch.mapq[rows])
    first = mapq[fragments.first]
    second = np.where(fragments.second == NONE, first, mapq[fragments.second])
    if targets.is_far:
        return read_weight(np.minimum(first, second))
    # In a tandem repeat, a read's other places are mostly here too.
    in_repeat = any(allele.repeat for allele in alleles)
    return np.ones(len(first)) if in_repeat else read_weight(np.maximum(first, second))
