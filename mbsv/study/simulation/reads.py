"""Which intervals of the donor are sequenced, and with what errors."""

import numpy as np

from mbsv.io.dna import COMPLEMENT
from mbsv.study.simulation.donor import Donor
from mbsv.study.simulation.genome import other_bases, random_bases
from mbsv.study.simulation.protocols import Protocol
from mbsv.tables import (
    NONE,
    Flags,
    Integers,
    Platform,
    Table,
    Texts,
    column,
    expand_ranges,
    offsets_of,
)

MIN_READ_LENGTH = 50
JUNK_LENGTHS = (50, 400)
READ_QUALITY_SHAPE = 40
"""Of the Gamma factor on each read's error rate: reads differ by about a sixth."""


class ReadSpans(Table):
    """Intervals of `Donor.bases`, sorted by read. A read has several if it is an artefact.

    With t reads to a fragment, read i is the (i mod t)-th of fragment i // t.
    """

    read: Integers = column(np.int64)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    reverse: Flags = column(np.bool_)
    is_junk: Flags = column(np.bool_, default=False)
    """Only its length counts: it is read as random bases."""
    barcode: Integers = column(np.int64, default=NONE)


def draw_spans(donor: Donor, protocol: Protocol, rng: np.random.Generator) -> ReadSpans:
    """One library's reads, placed uniformly over the donor's chromosomes."""
    num_bases = protocol.depth * donor.haplotype_length
    count = round(num_bases / sum(mean for mean, _ in protocol.read_lengths))
    if protocol.advances:
        return _multi_reads(donor, protocol, count, rng)
    return _long_reads(donor, protocol, count, rng)


def _lengths(mean: float, sd: float, count: int, rng: np.random.Generator) -> Integers:
    """Gamma-distributed: exponential where `sd` equals `mean`, near Normal where it is small."""
    drawn = rng.gamma((mean / sd) ** 2, sd**2 / mean, count) if sd else np.full(count, mean)
    return np.maximum(drawn, MIN_READ_LENGTH).astype(np.int64)


def _chromosome_around(donor: Donor, points: Integers) -> tuple[Integers, Integers]:
    following = np.searchsorted(donor.chromosome_offsets, points, side="right")
    return donor.chromosome_offsets[following - 1], donor.chromosome_offsets[following]


def _molecules(
    donor: Donor, lengths: Integers, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """Starts and ends at random, cut short where a chromosome ends."""
    middles = donor.random_points(len(lengths), rng)
    first, last = _chromosome_around(donor, middles)
    starts = middles - lengths // 2
    return np.maximum(starts, first), np.minimum(starts + lengths, last)


def _long_reads(
    donor: Donor, protocol: Protocol, count: int, rng: np.random.Generator
) -> ReadSpans:
    lengths = _lengths(*protocol.read_lengths[0], count, rng)
    start, end = _molecules(donor, lengths, rng)
    whole = ReadSpans(read=np.arange(count), start=start, end=end, reverse=rng.random(count) < 0.5)

    fate = rng.random(count)
    chimeric = fate < protocol.chimera_rate
    junky = fate > 1 - protocol.junk_rate
    cut = rng.integers(start, end)
    head = whole.replace(
        start=np.where(whole.reverse & (chimeric | junky), cut, start),
        end=np.where(~whole.reverse & (chimeric | junky), cut + 1, end),
    )
    tail = whole.replace(
        start=np.where(whole.reverse, start, cut + 1), end=np.where(whole.reverse, cut, end)
    )
    junk_lengths = rng.integers(*JUNK_LENGTHS, count)
    junk = whole.replace(start=start * 0, end=junk_lengths, is_junk=np.ones(count, bool))
    far_start, far_end = _molecules(donor, tail.end - tail.start, rng)
    far = whole.replace(start=far_start, end=far_end, reverse=rng.random(count) < 0.5)
    spans = ReadSpans.concatenate([head, junk.take(junky), tail.take(junky), far.take(chimeric)])
    return spans.take(np.argsort(spans.read, kind="stable"))


def _multi_reads(
    donor: Donor, protocol: Protocol, count: int, rng: np.random.Generator
) -> ReadSpans:
    lengths = np.column_stack([_lengths(*read, count, rng) for read in protocol.read_lengths])
    advances = [rng.normal(mean, sd, count).round() for mean, sd in protocol.advances]
    ends = np.cumsum(lengths + np.column_stack([np.zeros(count), *advances]).astype(int), axis=1)
    size = ends[:, -1:]
    if protocol.platform == Platform.LINKED:
        origin, barcode = _barcoded_origins(donor, protocol, count, rng)
    else:
        origin, barcode = donor.random_points(count, rng), np.full(count, NONE)

    origins = np.repeat(origin[:, None], lengths.shape[1], axis=1)
    chimeric = rng.random(count) < protocol.chimera_rate
    origins[chimeric, -1] = donor.random_points(int(chimeric.sum()), rng)
    reverse = np.repeat(rng.random((count, 1)) < 0.5, lengths.shape[1], axis=1)
    reverse[chimeric, -1] = rng.random(chimeric.sum()) < 0.5
    starts = origins + np.where(reverse, size - ends, ends - lengths)
    if protocol.platform.is_short:
        reverse[:, 1] ^= True  # Mates face each other.

    first, last = _chromosome_around(donor, origins)
    fits = ((starts >= first) & (starts + lengths <= last)).all(axis=1)
    return ReadSpans(
        read=np.arange(lengths[fits].size),
        start=starts[fits].ravel(),
        end=(starts + lengths)[fits].ravel(),
        reverse=reverse[fits].ravel(),
        barcode=np.repeat(barcode[fits], lengths.shape[1]),
    )


def _barcoded_origins(
    donor: Donor, protocol: Protocol, count: int, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """Where each of `count` fragments starts, within long molecules, and its molecule's barcode."""
    length = protocol.molecule_length
    num_bases = count * sum(mean for mean, _ in protocol.read_lengths)
    num_molecules = int(num_bases / protocol.molecule_depth / length) + 1
    start, end = _molecules(donor, _lengths(length, length, num_molecules, rng), rng)
    barcodes = rng.integers(0, int(num_molecules / protocol.molecules_per_barcode) + 1, len(start))
    molecule = rng.choice(num_molecules, count, p=(end - start) / (end - start).sum())
    return rng.integers(start[molecule], end[molecule]), barcodes[molecule]


def read_sequences(
    donor: Donor, spans: ReadSpans, protocol: Protocol, rng: np.random.Generator
) -> Texts:
    """The bases of a run of whole reads, as the sequencer reports them."""
    lengths = spans.end - spans.start
    forward = expand_ranges(spans.start, lengths)
    reverse = np.repeat(spans.reverse, lengths)
    positions = np.where(
        reverse, np.repeat(spans.start + spans.end - 1, lengths) - forward, forward
    )
    bases = donor.bases.take(positions, mode="clip")
    bases[reverse] = COMPLEMENT[bases[reverse]]
    junk = np.repeat(spans.is_junk, lengths)
    bases[junk] = random_bases(int(junk.sum()), rng)
    read_lengths = np.bincount(spans.read - spans.read[0], lengths).astype(np.int64)
    return _with_errors(Texts(bases, offsets_of(read_lengths)), protocol, rng)


def _with_errors(reads: Texts, protocol: Protocol, rng: np.random.Generator) -> Texts:
    factors = np.ones(len(reads))
    if protocol.reads_vary:
        factors = rng.gamma(READ_QUALITY_SHAPE, 1 / READ_QUALITY_SHAPE, len(reads))
    rates = np.repeat((protocol.error_rate * factors).astype(np.float32), reads.lengths)
    sites = np.flatnonzero(rng.random(len(rates), np.float32) < rates)
    kinds = rng.choice(3, len(sites), p=protocol.error_mix)
    substituted, inserted, deleted = (sites[kinds == kind] for kind in range(3))

    bases = reads.values.copy()
    bases[substituted] = other_bases(bases[substituted], rng)
    copies = np.ones(len(bases), np.int64)
    copies[inserted], copies[deleted] = 2, 0
    moved = offsets_of(copies)
    bases = np.repeat(bases, copies)
    # Half of the insertions stay as repeats of their neighbour: a homopolymer read too long.
    novel = moved[inserted[rng.random(len(inserted)) < 0.5]]
    bases[novel] = random_bases(len(novel), rng)
    return Texts(bases, moved[reads.offsets])
