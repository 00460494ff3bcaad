"""A library's own fragments, read again as if a share of them carried a variant.

Each keeps its place, length and strand, so the new reads are as deep and patchy as the real ones.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mbsv.io.batch import REVERSE, SECONDARY, SUPPLEMENTARY, UNMAPPED
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.library.library import Library
from mbsv.library.pair_layout import Layout
from mbsv.library.pileup import Pileup, reach
from mbsv.study.simulation.donor import Donor
from mbsv.study.simulation.protocols import PRESETS, Protocol
from mbsv.study.simulation.reads import MIN_READ_LENGTH, ReadSpans, read_sequences
from mbsv.study.simulation.records import Aligner
from mbsv.study.simulation.variants import Variant
from mbsv.tables import Experiment, Platform, Region, VariantType

_PRESETS = {Platform.LINKED: "paired", Platform.SINGLE: "paired", Platform.UNKNOWN: "ont"}


def real_fragments(library: Library, window: Region) -> ReadSpans:
    """Those that were placed with confidence, cut to the window and counted from its start."""
    experiment = library.experiment
    batch = library.fetch(
        window._replace(start=window.start - reach(experiment) * experiment.has_mates)
    )
    is_kept = ~batch.flagged(UNMAPPED | SECONDARY) & (batch.mapq >= CONFIDENT_MAPQ)
    end, reverse = batch.end, batch.flagged(REVERSE)
    if experiment.has_mates:
        pileup = Pileup.of(batch, experiment)
        is_kept &= (pileup.layout == Layout.CONCORDANT) & (reverse == experiment.outward)
        is_kept &= ~batch.flagged(SUPPLEMENTARY)
        end, reverse = batch.start + pileup.distance, batch.read_id % 2 == 1
    start, end = np.clip((batch.start, end), window.start, window.end) - window.start
    fragments = ReadSpans(read=np.zeros(len(batch), int), start=start, end=end, reverse=reverse)
    return fragments.take(is_kept & (end - start >= MIN_READ_LENGTH))


def spiked_records(
    donor: Donor,
    variant: Variant,
    fragments: ReadSpans,
    experiment: Experiment,
    fasta: Path,
    rng: np.random.Generator,
) -> Iterator[str]:
    """Lines of SAM. The donor has one contig, which `fasta` holds, and that variant alone."""
    protocol = _protocol(experiment)
    spans = _reads(_on_haplotypes(donor, variant, fragments, rng), experiment)
    if not len(spans):
        return
    aligner, reads = Aligner(fasta, protocol), read_sequences(donor, spans, protocol, rng).tolist()
    for row in range(0, len(reads), 1 + experiment.has_mates):
        name = f"{variant.contig}.{row}"
        if experiment.has_mates:
            yield from aligner.pair(name, reads[row], reads[row + 1], "RG:Z:spiked")
        else:
            yield from aligner.single(name, reads[row], "RG:Z:spiked")


def _protocol(experiment: Experiment) -> Protocol:
    preset = PRESETS[_PRESETS.get(experiment.platform, experiment.platform.value)]
    advance = experiment.insert_mean - 2 * experiment.read_length, experiment.insert_sd
    return replace(
        preset,
        error_rate=experiment.error_rate,
        read_lengths=((experiment.read_length, 0),) * len(preset.read_lengths),
        advances=(advance,) * len(preset.advances),
    )


def _on_haplotypes(
    donor: Donor, variant: Variant, fragments: ReadSpans, rng: np.random.Generator
) -> ReadSpans:
    """A carrier's fragment goes with its left end: it is lost with a deleted base, and new bases
    get copies of those that start on as many bases beside them."""
    gain = {VariantType.DEL: -variant.length, VariantType.INV: 0}.get(variant.type, variant.length)
    parts, offsets = [], donor.chromosome_offsets
    haplotype = rng.integers(len(variant.genotype), size=len(fragments))
    for number, carries in enumerate(variant.genotype):
        own = fragments.take(haplotype == number)
        if carries:
            is_lost = (own.start >= variant.x) & (own.start < variant.x - gain)
            new = own.take((own.start >= variant.x) & (own.start < variant.x + gain))
            own = _moved(own, gain * (own.start >= variant.x)).take(~is_lost)
            own = ReadSpans.concatenate([own, new])
        own = _moved(own, offsets[number])
        own = own.replace(end=np.minimum(own.end, offsets[number + 1]))
        parts.append(own.take(own.end - own.start >= MIN_READ_LENGTH))
    return ReadSpans.concatenate(parts)


def _moved(spans: ReadSpans, by: np.ndarray | int) -> ReadSpans:
    return spans.replace(start=spans.start + by, end=spans.end + by)


def _reads(fragments: ReadSpans, experiment: Experiment) -> ReadSpans:
    if not experiment.has_mates:
        return fragments.replace(read=np.arange(len(fragments)))
    start, end = fragments.start, fragments.end
    length = np.minimum(round(experiment.read_length), end - start)
    # By fragment and mate, whether it is the one at the right end.
    is_right = np.column_stack((fragments.reverse, ~fragments.reverse))
    first = np.where(is_right, (end - length)[:, None], start[:, None])
    return ReadSpans(
        read=np.arange(first.size),
        start=first.ravel(),
        end=(first + length[:, None]).ravel(),
        reverse=is_right.ravel() != experiment.outward,
    )
