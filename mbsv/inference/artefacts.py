"""What a sample tells about itself: its parameters, its artefacts and its density of variants."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mbsv.candidates.classify import has_family, is_repeat_change
from mbsv.candidates.describe import variant_types
from mbsv.candidates.priors import (
    CELL,
    HUMAN_COUNTS,
    HUMAN_GENOME,
    NUM_SIZES,
    classify,
    human_priors,
)
from mbsv.genome.gaps import touches_gap
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.io.reference import Reference
from mbsv.sequence.homology import LONG_REPEAT
from mbsv.tables import (
    NONE,
    TELLING,
    Candidates,
    Design,
    Diagram,
    Evidence,
    Floats,
    Hyperparameters,
    Integers,
    Likelihoods,
    Origin,
    ReadLikelihoods,
    VariantType,
)

PAPER_P_ERR = 0.01
"""The paper's value, which stands in where there are no reads to count."""
_P_ERR_RANGE = (1e-4, 0.2)
_PAPER_K_SHARE = 0.2
"""The paper's model has no genotypes, so k does their work: well under a heterozygote's half."""
NUM_ROUNDS = 7
_PRIOR_COUNT = 0.5
"""Jeffreys' count: a class that shows nothing may still have some."""
_UNSEEN_ARTEFACTS = 0.03
"""A kind's prior count. Its rate is not known to orders of magnitude, so this is close to none."""
_USUAL_RATE = 1e-6
"""Artefacts of one kind per base read, at most: about one long read in a hundred has one."""
_MIDDLE_SIZES = slice(1, -2)
_SIZE_RATIOS = np.geomspace(0.25, 2, 16)
"""How the count of artefacts may change from one size class to the next."""
_SMOOTHNESS = 5.0
"""Artefacts that a class must show before they outweigh the trend over its kind's sizes."""
_HOT_SPOT_SHARE, _HOT_SPOT_RATE = 0.02, 0.07
"""Some artefacts recur: a place that misleads the aligner, or a variant in a few cells. This share
of them lie at such a place, where each further read repeats them at this rate."""
_RECURRING_RATE = 1e-6
"""The most of an insertion's rate of artefacts that may be of a kind that recurs."""
_WIDE_HOT_SPOT_SHARE = 1e-5
"""Outside repeats, lone junctions between places far apart are chimeras, which do not recur."""
_USUAL_MISREAD = 0.005
"""The share of a variant's reads that measure quite another size, until the sample says."""
_SIZE_SHARE = 0.2
"""Of those wrong sizes, the share that would be taken for a given allele."""
_HETEROZYGOUS_SHARE = 2 / 3
_MOST_PRIOR = 0.2


class ArtefactRates(NamedTuple):
    """By experiment and allele."""

    lone: Floats
    """That a read shows it from nothing."""
    hot_share: Floats
    """The share of such reads that lie where further reads repeat them."""
    misread: Floats
    """That a read of a rival allele is taken for it."""

    @property
    def hot_spot(self) -> Floats:
        """That the allele's place is one where they recur."""
        return self.lone * self.hot_share / _HOT_SPOT_RATE


def estimate_parameters(evidence: Evidence, diagram: Diagram, model: str) -> Hyperparameters:
    experiments = evidence.experiments
    lambda_d = np.maximum([each.expected_support for each in experiments], 0.01)
    is_clustered = np.zeros(len(evidence.multi_reads), bool)
    is_clustered[evidence.signatures.multi_read[_component_sizes(diagram) > 1]] = True
    num_lone = np.bincount(evidence.multi_reads.experiment, ~is_clustered, len(experiments))
    num_reads = np.array(
        [evidence.depth.num_bases(n) / max(1, e.read_length) for n, e in enumerate(experiments)]
    )
    lone_share = (num_lone + 1) / (num_reads + 1 / PAPER_P_ERR)
    return Hyperparameters(
        p_seq=np.clip([each.error_rate for each in experiments], 1e-4, 0.5),
        p_err=np.where(num_reads > 0, lone_share.clip(*_P_ERR_RANGE), PAPER_P_ERR),
        lambda_d=lambda_d,
        k=np.ceil(_PAPER_K_SHARE * lambda_d * (model == "paper")).astype(int).clip(1),
    )


def learn_background(
    evidence: Evidence,
    diagram: Diagram,
    candidates: Candidates,
    likelihoods: Likelihoods,
    reference: Reference | None,
) -> tuple[Candidates, Likelihoods]:
    """Rescale each class's prior, and add its rate of artefacts, by expectation maximisation.

    A lone read is a variant or an artefact. Variants also come with two reads and more, and at a
    rate that depth predicts, so the lone reads left over are the artefacts.
    """
    if not len(candidates.alleles):
        return candidates, likelihoods
    estimates = estimate_parameters(evidence, diagram, "diploid")
    counts = ClassCounts(
        evidence, diagram, candidates, likelihoods.reads, estimates.lambda_d, reference
    )
    rows, alleles = counts.sensitive_rows(), candidates.alleles
    model = without_rivals(evidence, candidates, replace(likelihoods, reads=rows), estimates)
    artefacts = counts.artefacts(counts.first_guess)
    for _ in range(NUM_ROUNDS):
        present = model.reweighed(alleles, artefacts).presence_alone()
        alleles = alleles.replace(prior=counts.priors(present))
        artefacts = counts.artefacts(present)
    return (
        replace(candidates, alleles=alleles),
        replace(likelihoods, reads=rows.replace(artefact=artefacts)),
    )


def without_rivals(
    evidence: Evidence, candidates: Candidates, likelihoods: Likelihoods, estimates: Hyperparameters
) -> GenotypeModel:
    """The model in which every mapping of a read counts, so that each locus has a closed form."""
    alone = replace(likelihoods, reads=likelihoods.reads.replace(signature=None))
    return GenotypeModel(evidence, candidates, alone, estimates, estimates)


class ClassCounts:
    """Counts variants and artefacts by class, given how probable each allele is."""

    def __init__(
        self,
        evidence: Evidence,
        diagram: Diagram,
        candidates: Candidates,
        rows: ReadLikelihoods,
        support: Floats,
        reference: Reference | None,
    ) -> None:
        alleles, signatures = candidates.alleles, evidence.signatures
        self.alleles, self.rows, self.support = alleles, rows, support
        self.genomes = _sequence_covered(evidence) / HUMAN_GENOME
        in_repeat = is_repeat_change(alleles, reference)
        repeats = np.where(in_repeat[:, None], alleles.repeat, NONE)
        self.classes = classify(
            alleles.type, alleles.junction, repeats, has_family(alleles, in_repeat)
        )

        is_wide = np.isin(alleles.type, (VariantType.DEL, VariantType.DUP, VariantType.INV))
        is_wide &= (abs(alleles.junction.y - alleles.junction.x) >= LONG_REPEAT) & ~in_repeat
        self.hot_share = np.where(is_wide, _WIDE_HOT_SPOT_SHARE, _HOT_SPOT_SHARE)
        self.is_novel = (alleles.type == VariantType.INS) & ~in_repeat & ~alleles.junction.is_open
        self.is_novel &= (alleles.junction.inserted.lengths > 0) & (reference is not None)

        # Short-read scorers know more of their artefacts than a class tells, and set their own.
        # A contig is the consensus of many reads, and has next to none.
        is_long = np.array(
            [not e.platform.is_short and e.design != Design.ASSEMBLY for e in evidence.experiments]
        )
        # Rival mappings would count one read several times, and a cluster is one event.
        weight = evidence.in_best_mapping.astype(float)
        members, experiment = alleles.signatures, evidence.signature_experiment
        trust = np.bincount(rows.signature + 1, rows.count, len(signatures) + 1)[1:].clip(max=1)
        share = (weight * trust)[members.values] / members.lengths[members.owners]
        self.events = _tally(
            experiment[members.values], members.owners, share, (len(support), len(alleles))
        )
        self.is_seen = np.bincount(members.owners, weight[members.values], len(alleles)) > 0
        weight[members.values] = 0
        # Reads across a gap in the reference are right, though they propose nothing.
        shared = np.flatnonzero(
            (weight > 0) & (_component_sizes(diagram) > 1) & is_long[experiment]
        )
        weight[shared[touches_gap(signatures.junction.take(shared), reference)]] = 0
        signature_classes = classify(
            variant_types(signatures.junction), signatures.junction, signatures.repeat
        )
        self.rejected = _tally(
            experiment,
            signature_classes,
            weight / _component_sizes(diagram),
            (len(support), len(CELL)),
        )

        best = np.argmax(rows.likelihood[:, 1:], axis=1)
        self.row_allele = np.minimum(candidates.allele_offsets[rows.locus] + best, len(alleles) - 1)
        is_vote = rows.likelihood[:, 1:].max(axis=1) > 10 * rows.likelihood[:, 0]
        self.votes = _tally(
            rows.experiment, self.row_allele, rows.count * is_vote, self.events.shape
        )
        self.num_alike = self.votes[rows.experiment, self.row_allele]
        # An artefact looks like an allele, so it is no explanation of a read of the reference.
        is_unlike = (rows.likelihood.argmax(axis=1) > 0) | (rows.likelihood[:, 0] < 1 / TELLING)
        self.is_learnt = is_long[rows.experiment] & is_unlike

    @property
    def first_guess(self) -> Floats:
        """Of each allele's presence."""
        return np.where(self.alleles.signatures.lengths > 1, 1.0, 0.5)

    def sensitive_rows(self) -> ReadLikelihoods:
        """More artefacts mean more places that have one, not more reads at each."""
        sensitivity = np.minimum(self.rows.sensitivity, 1 / self.num_alike.clip(1))
        return self.rows.replace(sensitivity=sensitivity)

    def priors(self, present: Floats) -> Floats:
        seen = -np.expm1(-self.support.sum() / 2)
        return self.rescaled(HUMAN_COUNTS, _HETEROZYGOUS_SHARE * present, seen)

    def rescaled(
        self, usual: Floats, present: Floats, seen: float = 1.0, stratum: Integers | int = 0
    ) -> Floats:
        """Each allele's prior, from its class's `usual` count in a genome and the count that is
        present in this one, whose reads show the share `seen` of them.

        `usual` may have a row for each `stratum` of the alleles.
        """
        classes, ratio = self.classes + len(CELL) * stratum, (usual / HUMAN_COUNTS).ravel()
        found = np.bincount(classes, present * self.is_seen, len(ratio)).astype(float)
        expected = usual.ravel() * self.genomes * seen
        overall = (found.sum() + _PRIOR_COUNT) / (expected.sum() + _PRIOR_COUNT)
        abundance = _shrunk(found, expected, overall, _PRIOR_COUNT) * ratio
        prior = abundance[classes] * human_priors(self.alleles, self.classes)
        is_learnt = (self.alleles.site == NONE) & (self.alleles.origin == Origin.READS)
        return np.where(is_learnt, np.minimum(prior, _MOST_PRIOR), self.alleles.prior)

    def artefacts(self, present: Floats) -> Floats:
        """Each row's chance of being made up from nothing, or misread from a rival allele."""
        rates = self.rates(present)
        rate = _with_hot_spots(rates.lone, self.votes, rates.hot_share) + rates.misread
        return self.rows.artefact + self.by_row(rate)

    def by_row(self, rate: Floats) -> Floats:
        """A rate by experiment and allele, for each row whose artefacts are learnt."""
        return np.asarray(rate[self.rows.experiment, self.row_allele] * self.is_learnt)

    def rates(self, present: Floats) -> ArtefactRates:
        locus = self.alleles.locus
        has_rival = (np.bincount(locus, present)[locus] - present).clip(0, 1)
        # A read that proposed a wrong size, and then fitted the right one, was not misread.
        misleading = np.minimum(self.events, self.votes)
        misread = (misleading * (1 - present) * has_rival).sum(axis=1) + _PRIOR_COUNT
        misread /= self.votes @ present + _PRIOR_COUNT / _USUAL_MISREAD
        false = self.events * (1 - present) * (1 - has_rival)
        counts = self.rejected + [np.bincount(self.classes, each, len(CELL)) for each in false]
        # An allele's own reads are no evidence that such reads are artefacts.
        others = _beyond_doubt(counts[:, self.classes] - false)
        share, total = (each[:, self.classes] for each in _trend(counts))
        support = self.support[:, None]
        # A slice is too small to show a rate, and must not seem to have many artefacts for that.
        unseen = np.minimum(_UNSEEN_ARTEFACTS, _USUAL_RATE * self.genomes * HUMAN_GENOME * support)
        count = _shrunk(others, 1.0, share * (_beyond_doubt(total - false) + unseen), _SMOOTHNESS)
        rate = count * CELL[self.classes] / (self.genomes * support)
        # However common bursts of noise are, they do not repeat each other's bases.
        recurring = np.where(self.is_novel, (_RECURRING_RATE / rate).clip(max=1), 1)
        return ArtefactRates(
            rate, self.hot_share * recurring, misread[:, None] * has_rival * _SIZE_SHARE
        )


def _component_sizes(diagram: Diagram) -> Integers:
    """The number of signatures in each signature's component."""
    return diagram.component_signatures.lengths[diagram.signature_component]


def _sequence_covered(evidence: Evidence) -> float:
    """Bases of the genome that were scanned; all of it, where there is no depth to say."""
    covered = (
        evidence.depth.num_bases(number) / experiment.depth
        for number, experiment in enumerate(evidence.experiments)
        if experiment.depth
    )
    return max(covered, default=0.0) or HUMAN_GENOME


def _shrunk(
    found: Floats, expected: Floats | float, usual: Floats | float, weight: float
) -> Floats:
    """Found over expected, drawn towards the usual ratio by a Gamma prior of this weight."""
    return (found + weight) / (expected + weight / usual)


def _beyond_doubt(count: Floats) -> Floats:
    """About one fewer. Small doubts of true variants add up to a count that most likely stands for
    no artefact at all, and which would raise those doubts in turn."""
    count = count.clip(0)
    return count**2 / (count + 1)


def _trend(counts: Floats) -> tuple[Floats, Floats]:
    """By experiment and class: its share of its kind by a smooth trend, and the kind's count.

    The smallest sizes have sequencing noise and the largest have chimeras, so they stand alone.
    """
    by_kind = counts.reshape(len(counts), -1, NUM_SIZES)
    middle = by_kind[:, :, _MIDDLE_SIZES]
    shapes = _SIZE_RATIOS[:, None] ** np.arange(middle.shape[2])
    shapes /= shapes.sum(axis=1, keepdims=True)
    best = np.argmax((middle + _PRIOR_COUNT / middle.shape[2]) @ np.log(shapes).T, axis=2)
    share, total = np.ones(by_kind.shape), by_kind.copy()
    share[:, :, _MIDDLE_SIZES] = shapes[best]
    total[:, :, _MIDDLE_SIZES] = middle.sum(axis=2, keepdims=True)
    return share.reshape(counts.shape), total.reshape(counts.shape)


def _with_hot_spots(rate: Floats, num_alike: Floats, share: Floats) -> Floats:
    """The rate per read that makes n alike artefacts as likely as they are, given hot spots."""
    n = np.maximum(num_alike, 1)
    log_rate = np.log(rate)
    at_hot_spot = log_rate + np.log(share) + (n - 1) * np.log(_HOT_SPOT_RATE)
    per_read: Floats = np.exp(np.logaddexp(n * log_rate, at_hot_spot) / n)
    return per_read


def _tally(rows: Integers, columns: Integers, weights: Floats, shape: tuple[int, ...]) -> Floats:
    cells = rows.astype(np.int64) * shape[1] + columns
    return np.bincount(cells, weights, shape[0] * shape[1]).astype(float).reshape(shape)
