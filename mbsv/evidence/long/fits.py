"""How well each read at a site fits the reference and each allele."""

import edlib
import numpy as np

from mbsv.evidence.long.crossings import Crossings
from mbsv.evidence.long.haplotypes import Site
from mbsv.evidence.long.indels import MARGIN
from mbsv.io.reference import Reference
from mbsv.tables import NONE, NUM_SLOTS, Floats, VariantType

MISREAD = 0.004
"""The chance that a read of an allele looks like another, or like the reference."""
_DEGREES_OF_FREEDOM = 5
"""Measured sizes have heavier tails than a Normal, since errors come in bursts."""
_SMALL_CHANGE = 25
"""Smaller gains and losses are never candidates, so a read that has one is a reference read."""
_NO_FIT = 0.01
_CONVINCING = 400
"""An aligner can force a read this far past a junction, but no further."""
_FORCED_INVERSION = 2000
"""Or right through an inversion this short, as a stretch of noise."""
_LEAST_AHEAD = 25
"""Fewer bases past a junction cannot tell two haplotypes apart through a noisy read."""
_LONGEST_REALIGNED = 6000
MAX_REALIGNED = 60
"""Reads realigned at a flank. Only a pile-up has more, and it has no need of them."""
_LOG_ODDS_PER_EDIT = 0.4
"""Far less than a substitution's, since a wrong sequence aligns with few edits by chance."""


def fit_reads(crossings: Crossings, reference: Reference | None, error_rate: float) -> Floats:
    """A row of likelihoods for each read; all 0 for one that no flank holds and no pair names.

    Each read is judged by the surest test that applies: the size that it measures across the
    site, the allele that it proposed, its alignment through a breakpoint, or its realignment.
    """
    site = crossings.site
    num_slots = 1 + len(site.alleles)
    fits = np.zeros((len(crossings.record), NUM_SLOTS), np.float32)
    is_open = (crossings.held != NONE).any(axis=0)
    fits[is_open, :num_slots] = 1

    if crossings.spans.any():
        by_size = fit_sizes(site, *crossings.loss)
        is_measured = crossings.spans & (by_size.max(axis=1) >= _NO_FIT)
        fits[crossings.spans, :num_slots] = by_size[crossings.spans]
    else:
        is_measured = crossings.spans
    is_open &= ~crossings.spans
    for read, read_id in enumerate(crossings.batch.read_id[crossings.record].tolist()):
        if read_id in site.proposers and not is_measured[read]:
            fits[read] = _proposal(site, site.proposers[read_id][0], bool(crossings.spans[read]))
            is_open[read] = False

    is_small_inversion = site.alleles[0].type == VariantType.INV and site.width <= _FORCED_INVERSION
    may_be_forced = is_small_inversion and reference is not None
    for side, flank in enumerate(site.flanks):
        aligned, available = crossings.num_ahead(side)
        is_held = is_open & (crossings.held[side] != NONE)
        through = flank.depth + (_CONVINCING if reference else _CONVINCING // 4)
        passes = np.flatnonzero(is_held & (aligned >= through) & (not may_be_forced))
        at = flank.anchor.position + flank.anchor.step * through
        read_span = abs(
            crossings.ruler.offsets(crossings.held[side, passes], at)
            - crossings.offsets[side, passes]
        )
        passes = passes[abs(read_span - through) < 0.2 * through]
        fits[passes, 1:num_slots] = MISREAD
        is_open[passes] = is_held[passes] = False
        # Past a distant junction lies some repeat as often as not, which would fit by chance.
        if reference is not None and through <= _LONGEST_REALIGNED and site.is_local:
            reads = np.flatnonzero(
                is_held & (available >= _shared_length(site, side) + _LEAST_AHEAD)
            )
            reads = reads[:MAX_REALIGNED]
            if len(reads):
                fits[reads, :num_slots] = _realign(
                    crossings, side, reads.tolist(), reference, error_rate
                )
    return fits


def fit_sizes(site: Site, lost: Floats, spread: Floats) -> Floats:
    """For reads that measure these sizes across the site, the likelihood of each slot."""
    sizes = np.array([allele.size for allele in site.alleles])
    doubt = np.array([allele.spread for allele in site.alleles])
    offset = lost[:, None] - sizes
    offset = np.where([allele.is_open for allele in site.alleles], np.maximum(offset, 0), offset)
    squared = offset**2 / (spread[:, None] ** 2 + doubt**2)
    fits = np.empty((len(lost), 1 + len(sizes)))
    fits[:, 1:] = (1 + squared / _DEGREES_OF_FREEDOM) ** (-(_DEGREES_OF_FREEDOM + 1) / 2)
    # The reference has Normal tails: reads that stray from it are the artefacts that are counted.
    harmless = max(min(_SMALL_CHANGE, abs(sizes).min() / 2), 0.1 * abs(sizes).min())
    fits[:, 0] = np.exp(-0.5 * (np.maximum(0, abs(lost) - harmless) / spread) ** 2)
    fits[:, 1:] = np.maximum(fits[:, 1:], MISREAD * fits.max(axis=1, keepdims=True))
    return fits


def _proposal(site: Site, slot: int, spans: bool) -> Floats:
    """A read that proposed an allele without measuring it fits those of the same sign as well."""
    fit = np.zeros(NUM_SLOTS)
    for other, allele in enumerate(site.alleles, 1):
        is_alike = site.in_repeat and not spans and allele.size * site.alleles[slot - 1].size > 0
        fit[other] = 1 if other == slot else 0.3 if is_alike else MISREAD
    return fit


def _shared_length(site: Site, side: int) -> int:
    """Bases from the anchor over which the haplotypes are all alike, roughly."""
    flank = site.flanks[side]
    if site.in_repeat:
        return site.width - MARGIN - max(0, *(allele.size for allele in site.alleles))
    ends = (allele.y if flank.is_y else allele.x for allele in site.alleles)
    return min((end.position - flank.anchor.position) * flank.anchor.step for end in ends)


def _realign(
    crossings: Crossings, side: int, reads: list[int], reference: Reference, error_rate: float
) -> Floats:
    site, flank = crossings.site, crossings.site.flanks[side]
    gain = max(0, *(-allele.size for allele in site.alleles)) if site.in_repeat else 0
    length = min(flank.depth + gain + _CONVINCING, _LONGEST_REALIGNED)
    haplotypes = site.ahead(reference, flank, length + length // 4)
    shared = _shared_length(site, side)
    fits = np.ones((len(reads), len(haplotypes)))
    for fit, read in zip(fits, reads, strict=True):
        bases = crossings.bases_ahead(side, read, length)
        if len(bases) < shared + _LEAST_AHEAD:
            continue
        edits = np.array([edlib.align(bases, each, "SHW")["editDistance"] for each in haplotypes])
        # An allele's own sequence comes from noisy reads too, so it is allowed their errors.
        covered = np.minimum([0, *(len(a.inserted) for a in site.alleles)], len(bases) - shared)
        excess = edits - error_rate * covered * np.array(
            [0, *(_noisiness(a.spread) for a in site.alleles)]
        )
        if excess.min() <= 2 * error_rate * len(bases) + 0.1 * (len(bases) - shared):
            behind = np.maximum(0, excess - excess.min() - error_rate * covered.max() / 2 - 2)
            fit[:] = np.exp(-_LOG_ODDS_PER_EDIT * behind)
            fit[1:] = np.maximum(fit[1:], MISREAD)
    return fits


def _noisiness(spread: float) -> float:
    return 0.5 if spread else 0.0


def reach(site: Site, read_lengths: Floats) -> Floats:
    """Reads that a flank holds or a junction names, over those that cover one base, by slot."""

    def spanning(width: float) -> float:
        return float(np.maximum(read_lengths - width, 0).sum() / max(1, read_lengths.sum()))

    found = np.ones(NUM_SLOTS)
    if site.alleles[0].type == VariantType.BND:
        return found
    found[:] = 2 - spanning(site.width)
    for slot, allele in enumerate(site.alleles, 1):
        if allele.type == VariantType.DUP and not site.in_repeat:
            found[slot] = 3 - 2 * spanning(site.width)
        elif site.is_linear:
            found[slot] = 2 - spanning(max(0, site.width - allele.size))
    return found
