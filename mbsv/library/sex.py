"""Which sex chromosomes a sample has one copy of."""

import logging
from collections.abc import Sequence

import numpy as np

from mbsv.genome.chromosomes import (
    LONE_SEX,
    PAIRED_SEX,
    are_autosomes,
    named_as,
    sex_with,
    unshared_parts,
)
from mbsv.io.batch import SECONDARY, UNMAPPED
from mbsv.library.library import Library
from mbsv.tables import Design, Integers, Region, Sex, offsets_of

logger = logging.getLogger(__name__)

_NUM_PROBES, _PROBE = 32, 2000
_ONE_COPY = (0.25, 0.75)
"""The range of its depth, over the autosomes', in which a chromosome has one copy."""


def infer_haploid(libraries: Sequence[Library]) -> tuple[list[Region], Sex]:
    """From reads at places spread over the genome, so that every region of it gets one answer."""
    sex = Sex.UNKNOWN
    contigs, haploid = libraries[0].contigs, list[Region]()
    libraries = [each for each in libraries if each.experiment.design == Design.GENOME]
    paired, lone = (np.flatnonzero(named_as(contigs, each)) for each in (PAIRED_SEX, LONE_SEX))
    autosomes = np.flatnonzero(are_autosomes(contigs))
    usual = _usual_count(libraries, autosomes) if len(paired) and len(autosomes) else 0.0
    for contig in paired.tolist() if usual else ():
        ratio = _usual_count(libraries, np.array([contig])) / usual
        if ratio >= _ONE_COPY[0]:
            copies = "two copies" if ratio > _ONE_COPY[1] else "one copy"
            logger.info(
                "%s: %s, at %.2f of the autosomes' depth", contigs.names[contig], copies, ratio
            )
            haploid += [] if ratio > _ONE_COPY[1] else unshared_parts(contigs, contig)
            sex = sex_with(contigs.names[contig], copies=1 + (ratio > _ONE_COPY[1]))
    for contig in lone.tolist():
        logger.info("%s: at most one copy", contigs.names[contig])
        haploid += unshared_parts(contigs, contig)
    return haploid, sex


def _usual_count(libraries: Sequence[Library], contigs: Integers) -> float:
    """Of alignments at a probe, the mean of the middle half; 0 if most have none, as in a slice."""
    if not libraries:
        return 0.0
    starts = offsets_of(np.array(libraries[0].contigs.lengths)[contigs])
    places = (np.arange(_NUM_PROBES) * 2 + 1) * starts[-1] // (2 * _NUM_PROBES)
    own = starts.searchsorted(places, "right") - 1
    counts = sorted(
        sum(
            np.count_nonzero(
                ~each.fetch(Region(contig, at, at + _PROBE)).flagged(SECONDARY | UNMAPPED)
            )
            for each in libraries
        )
        for contig, at in zip(contigs[own].tolist(), (places - starts[own]).tolist(), strict=True)
    )
    middle = np.array(counts[_NUM_PROBES // 4 : -_NUM_PROBES // 4], float)
    return float(np.mean(middle)) if np.median(middle) else 0.0
