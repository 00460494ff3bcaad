"""Reads that end within a locus, aligned again to the reference and to each allele."""

from itertools import groupby

import numpy as np

from mbsv.io.reference import Reference
from mbsv.likelihoods.long.spanning_reads import SpanningReads
from mbsv.likelihoods.long.windows import LocusWindow
from mbsv.sequence.consensus import fewest_edits
from mbsv.sequence.identity import CHANCE_EDITS, OTHER_COPIES, are_alike, distance
from mbsv.signatures.long.indels import MARGIN
from mbsv.tables import NUM_SLOTS, Allele, Flags, Floats, Integers, VariantType

MISREAD = 0.004
"""The chance that a read of an allele looks like another, or like the reference."""
MAX_REALIGNED = 60
"""Reads realigned at a flank. Only a pile-up has more, and it has no need of them."""
_LEAST_AHEAD = 25
"""Fewer bases past a junction cannot tell two haplotypes apart through a noisy read."""
_LONGEST = 6000
_FEW_READS = 3
COMPARED_BASES = 150
"""An insertion's first bases tell it from unrelated sequence."""
_LOG_ODDS_PER_EDIT = 0.4
"""Far less than a substitution's, since a wrong sequence aligns with few edits by chance."""
_CHANCE_EDITS = 2
_CONSENSUS_NOISE = 0.5
"""The share of the reads' error rate that an allele's own sequence may have kept."""
_DIVERGENCE = 0.1
"""Edits per base past the junction, beyond the reads' own, at which a read fits no haplotype."""


def realign(
    spanning: SpanningReads,
    side: int,
    is_tried: Flags,
    through: Integers,
    reference: Reference,
    error_rate: float,
) -> tuple[Integers, Floats]:
    """The reads that say something from this flank, and their fit to each slot.

    `through` gives each visit's distance from the anchor at which the reference is beyond doubt.
    """
    windows = spanning.windows
    # Past a distant junction lies some repeat as often as not, which would fit by chance.
    is_near = (through <= _LONGEST) & [window.is_local for window in windows]
    shared, gain = np.array([_shared_and_gain(window, side) for window in windows]).T
    length = np.minimum(through + gain, _LONGEST)
    is_long = spanning.num_ahead(side)[1] >= shared[spanning.visit] + _LEAST_AHEAD
    entries = np.flatnonzero(is_tried & is_near[spanning.visit] & is_long)
    visit = spanning.visit[entries]
    entries = entries[np.arange(len(visit)) - visit.searchsorted(visit) < MAX_REALIGNED]
    visit = spanning.visit[entries]

    reads = spanning.bases_ahead(side, entries, length[visit])
    ratios = spanning.cigars.length_ratio[spanning.held[side, entries]].tolist()
    edits = np.full((len(entries), NUM_SLOTS), np.inf)
    inserted, is_noisy = np.zeros((2, *edits.shape))
    for number, group in groupby(range(len(entries)), visit.tolist().__getitem__):
        window, rows = windows[number], list(group)
        haplotypes = window.ahead(reference, side, int(length[number]) * 5 // 4)
        own = slice(rows[0], rows[-1] + 1), slice(1, len(haplotypes))
        inserted[own] = [len(allele.inserted) or allele.num_inserted for allele in window.alleles]
        is_noisy[own] = [allele.sd > 0 for allele in window.alleles]
        edits[own[0], : len(haplotypes)] = [
            [fewest_edits(reads[row], each, ratios[row]) for each in haplotypes] for row in rows
        ]
    num_read = np.array([len(read) for read in reads], np.int64)
    num_ahead = num_read - shared[visit]
    # A haplotype of the reference's length may still be made of other copies of a repeat's unit.
    in_repeat = np.array([window.in_repeat for window in windows])[visit]
    edits[:, 0] = np.maximum(edits[:, 0] - OTHER_COPIES * num_ahead * in_repeat, edits.min(axis=1))
    fits = _fit_edits(edits, inserted, is_noisy, num_read, num_ahead, error_rate)
    return entries, fits


def _shared_and_gain(window: LocusWindow, side: int) -> tuple[int, int]:
    """Bases from the anchor in which the haplotypes are all alike, roughly; and the most by which
    one of them lengthens their repeat."""
    anchor = window.flanks[side].anchor
    ahead = [((a.x, a.y)[side] - anchor.position) * anchor.step for a in window.alleles]
    if window.in_repeat:
        sizes = [0, *(allele.size for allele in window.alleles)]
        # A gap could lie anywhere in the repeat, but other copies differ from where they start.
        replaced = (
            n for n, a in zip(ahead, window.alleles, strict=True) if a.inserted and a.x < a.y
        )
        return min([window.width - MARGIN - max(sizes), *replaced]), -min(sizes)
    return min(ahead), 0


def _fit_edits(
    edits: Floats,
    inserted: Floats,
    is_noisy: Floats,
    num_read: Integers,
    num_ahead: Integers,
    error_rate: float,
) -> Floats:
    """A read that is too short to tell, or that fits no haplotype, fits them all alike."""
    noise = _CONSENSUS_NOISE * error_rate * np.minimum(inserted, num_ahead[:, None])
    excess = edits - noise * is_noisy
    least = excess.min(axis=1)
    behind = excess - (least + noise.max(axis=1) + _CHANCE_EDITS)[:, None]
    fits = np.exp(-_LOG_ODDS_PER_EDIT * np.maximum(0, behind))
    fits[:, 1:] = np.maximum(fits[:, 1:], MISREAD)
    is_told = least <= 2 * error_rate * num_read + _DIVERGENCE * num_ahead
    return np.where((is_told & (num_ahead >= _LEAST_AHEAD))[:, None], fits, 1)


def tell_apart(spanning: SpanningReads, fits: Floats, reference: Reference) -> None:
    """Where different alleles are of a like size, lower the `fits` of those that a spanning read's
    bases speak against."""
    for visit, window in enumerate(spanning.windows):
        alleles = window.alleles
        if len(alleles) < 2 or not (window.is_linear and window.is_local) or window.in_repeat:
            continue
        is_other = np.array([[_only_look_alike(a, b, reference) for b in alleles] for a in alleles])
        entries = spanning.entries(visit)
        entries = entries[spanning.spans[entries] & (fits[entries].argmax(axis=1) > 0)]
        if not is_other.any() or not len(entries):
            continue
        lengths = (spanning.offsets[1] - spanning.offsets[0])[entries].clip(max=_LONGEST)
        haplotypes = window.ahead(reference, 0, int(lengths.max()) * 5 // 4)[1:]
        ratios = spanning.cigars.length_ratio[spanning.held[0, entries]].tolist()
        reads = zip(spanning.bases_ahead(0, entries, lengths), ratios, strict=True)
        edits = np.array([[fewest_edits(r, h, ratio) for h in haplotypes] for r, ratio in reads])
        behind = (edits - edits.min(axis=1, keepdims=True)) * is_other[edits.argmin(axis=1)]
        fits[entries, 1 : 1 + len(alleles)] *= np.exp(-_LOG_ODDS_PER_EDIT * behind).clip(MISREAD)


def drop_unrelated(
    spanning: SpanningReads, fits: Floats, reference: Reference, error_rate: float
) -> None:
    """Where few reads show an insertion, let those that have only its size fit all alike.

    Bursts of noise meet by chance, but do not agree on their bases.
    """
    slot, is_sized = fits.argmax(axis=1), spanning.spans & (fits[:, 0] < MISREAD)
    counts = np.bincount(spanning.visit, is_sized & (slot > 0), len(spanning.windows))
    for visit in np.flatnonzero((counts > 1) & (counts <= _FEW_READS)).tolist():
        window, entries = spanning.windows[visit], spanning.entries(visit)
        (allele, *others), flank = window.alleles, window.flanks[0].depth
        if others or window.in_repeat or allele.type != VariantType.INS or not allele.inserted:
            continue
        entries, compared = entries[is_sized[entries]], min(len(allele.inserted), COMPARED_BASES)
        haplotype = window.ahead(reference, 0, 2 * (flank + compared))[1]
        reads = spanning.bases_ahead(0, entries, np.full(len(entries), flank + compared))
        edits = np.array([fewest_edits(read, haplotype, 1) for read in reads])
        fits[entries[edits > most_edits(flank, compared, error_rate)], :2] = 1


def most_edits(flank: int, inserted: int, error_rate: float) -> float:
    """Between two readings of so many bases of flank, and then of one insertion."""
    return 2 * error_rate * flank + (CHANCE_EDITS + error_rate / 2) * inserted


def _only_look_alike(first: Allele, second: Allele, reference: Reference) -> bool:
    is_known = first is not second and first.is_sequenced and second.is_sequenced
    is_alike = is_known and bool(are_alike(first.size, second.size))
    return is_alike and distance(first, second, reference) == np.inf
