"""Likelihoods of alleles for a sample whose alignments are gone.

Its scan kept every read that showed a variant. So the others, which depth counts, are taken to be
the reference's.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from mbsv.depth.model import DepthModel, fragment_length
from mbsv.likelihoods.from_signatures import LEAST_ARTEFACT
from mbsv.likelihoods.long.realignment import MISREAD
from mbsv.tables import (
    DEPTH_BIN,
    NONE,
    NUM_SLOTS,
    Candidates,
    DepthLikelihoods,
    Evidence,
    Floats,
    Integers,
    Likelihoods,
    ReadLikelihoods,
    allele_rows,
)

_MOST_LONG, _MOST_SHORT = 8, 4
"""Reference reads that a scan's silence is worth. It misses a variant about once in 250 with long
reads, and once in 16 with short ones, however deep they are."""


def score_saved(
    evidence: Evidence, candidates: Candidates, shown: Integers, models: Sequence[DepthModel]
) -> Likelihoods:
    """`shown` is the allele that each signature shows, or `NONE`."""
    alleles, junction = candidates.alleles, candidates.alleles.junction
    signature = np.flatnonzero(shown != NONE)
    multi_read, locus = evidence.signatures.multi_read[signature], alleles.locus[shown[signature]]
    votes = ReadLikelihoods(
        locus=locus,
        experiment=evidence.signature_experiment[signature],
        likelihood=np.eye(NUM_SLOTS)[candidates.slot[shown[signature]]],
        artefact=np.full(len(locus), LEAST_ARTEFACT),
        read_id=evidence.multi_reads.read_id[multi_read],
    ).take(np.unique(locus.astype(np.int64) << 32 | multi_read, return_index=True)[1])
    reads, depths, first = [votes], list[dict[str, Any]](), candidates.allele_offsets[:-1]
    loci, span = candidates.loci, abs(junction.y - junction.x)
    for model in models:
        experiment, number = model.experiment, np.full(len(loci), model.number)
        beside = (loci.start - DEPTH_BIN, loci.end + DEPTH_BIN)
        depth = np.minimum(*(evidence.depth.at(number, loci.contig, at) for at in beside))
        count = depth * experiment.expected_support / max(experiment.depth, 1e-9)
        count -= np.bincount(votes.locus, votes.experiment == model.number, len(loci))
        # A repeat's length shows only in fragments that span it.
        width = np.diff(alleles.repeat[first])[:, 0]
        count *= (1 - width / max(fragment_length(experiment), 1)).clip(0)
        count = count.clip(max=_MOST_SHORT if experiment.platform.is_short else _MOST_LONG)
        plain = ReadLikelihoods(
            locus=np.arange(len(loci)),
            experiment=number,
            likelihood=np.tile([1, *[MISREAD] * (NUM_SLOTS - 1)], (len(loci), 1)),
            artefact=np.full(len(loci), LEAST_ARTEFACT),
            count=count,
        )
        reads.append(plain.take(count > 0))
        rows = junction.is_linear & (span >= 2 * fragment_length(experiment))
        places = alleles.locus[rows].tolist(), candidates.slot[rows].tolist()
        depths += chain.from_iterable(map(model.across, allele_rows(alleles.take(rows)), *places))
    return Likelihoods(
        reads=ReadLikelihoods.concatenate(reads), depths=DepthLikelihoods.from_rows(depths)
    )


def with_slots(likelihoods: Likelihoods, slots: Integers, num_own: Integers) -> Likelihoods:
    """Scores that were made for `num_own` alleles at each locus, for others in their place.

    `slots` is by locus and new slot: the old one, or `NONE` for an allele that was not weighed. A
    fragment fits that as badly as it fits any that was, and it changes no count.
    """
    reads, counts, depths = likelihoods.reads, likelihoods.counts, likelihoods.depths

    def moved(values: Floats, locus: Integers, other: Floats) -> Floats:
        return np.take_along_axis(np.column_stack((values, other)), slots[locus], axis=1)

    was_weighed = np.arange(NUM_SLOTS) <= num_own[reads.locus, None]
    worst = np.where(was_weighed, reads.likelihood, np.inf).min(axis=1)
    return Likelihoods(
        reads=reads.replace(likelihood=moved(reads.likelihood, reads.locus, worst)),
        counts=counts.replace(reach=moved(counts.reach, counts.locus, counts.reach[:, 0])),
        depths=depths.replace(expected=moved(depths.expected, depths.locus, depths.expected[:, 0])),
        adjustments=likelihoods.adjustments,
    )
