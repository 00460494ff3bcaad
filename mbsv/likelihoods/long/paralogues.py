"""Reads of a paralogue that the reference lacks, which align to the copy that it has.

They share many small variants that the other reads lack, the other reads make up the usual depth
without them, and they break off where the two copies part.
"""

import numpy as np

from mbsv.depth.likelihood import LEAST_DISPERSION, log_rate
from mbsv.io.reference import Reference
from mbsv.likelihoods.long.spanning_reads import SpanningReads
from mbsv.sequence import mismatches
from mbsv.signatures.limits import OVERRUN
from mbsv.signatures.long.cigar import CigarIndex
from mbsv.signatures.long.tiles import MIN_CLIP
from mbsv.tables import Design, Experiment, Flags, Floats, Integers, Region

_FLANK, _BLOCK = 2000, 25
"""Bases compared on each side of a locus. Counting blocks that differ keeps a misaligned repeat
from passing for divergence."""
_LEAST_SHARING = 3
"""Reads that must have a substitution for it to be no sequencing error."""
_EVEN_DIVERGENCE, _STEEPNESS = 0.025, 4
"""Reads that differ this much more than the rest are as often a paralogue's as a haplotype's. Few
haplotypes differ by even 1%, so the odds fall with this power."""
_FOREIGN_DIVERGENCE, _POOR_READ = 0.05, 1.5
"""The same with no other reads to compare, beyond this multiple of the library's error rate."""
_BROKEN_ODDS, _USUALLY_BROKEN = 100.0, 0.25
"""The odds grow by this factor from none to all of a group's reads breaking off elsewhere."""
_DEPTH_ODDS = (0.2, 50)
"""The most that the other reads' number proves, since this copy's own number may have changed."""
_EXCESS_DEPTH = 1.3
"""A locus with less than this, and few reads that break off, is not looked at."""


def paralogue_chance(
    spanning: SpanningReads, reference: Reference | None, experiment: Experiment
) -> Floats:
    """For each read at each locus, the chance that it comes from another copy of the place."""
    depth = experiment.depth
    if reference is None or not depth or experiment.design != Design.GENOME:
        return np.zeros(len(spanning.visit))
    batch, rows, visit = spanning.batch, spanning.record, spanning.visit
    start, end = batch.start[rows], batch.end[rows]
    is_broken = np.zeros(len(rows), bool)
    for at, clip in ((start, batch.left_clip[rows]), (end, batch.right_clip[rows])):
        is_broken |= (clip >= MIN_CLIP) & (abs(at - spanning.anchor).min(axis=0) > OVERRUN)
    chance = _chance_alone(spanning, experiment.error_rate)
    across = ((start <= spanning.anchor) & (spanning.anchor < end)).any(axis=0)
    is_odd = np.bincount(visit, across) >= _EXCESS_DEPTH * depth
    is_odd |= np.bincount(visit, is_broken) >= max(_LEAST_SHARING, _USUALLY_BROKEN * depth)
    for number in np.flatnonzero(is_odd).tolist():
        entries = spanning.entries(number)
        flanks = spanning.flanks(number, _FLANK)
        blocks = [_blocks(spanning.cigars, rows[entries], reference, each) for each in flanks]
        differs, is_read = np.concatenate(blocks, axis=2)
        chance[entries] = chance[entries].clip(_chance(differs, is_read, is_broken[entries], depth))
    return chance


def _chance_alone(spanning: SpanningReads, error_rate: float) -> Floats:
    """By its own edits, for a part of a read whose other bases do not belong here."""
    batch, rows = spanning.batch, spanning.record
    clips = batch.left_clip[rows], batch.right_clip[rows]
    num_read = (batch.read_length[rows] - sum(clips)).clip(1)
    beyond = spanning.cigars.num_errors(error_rate)[rows] / num_read - _POOR_READ * error_rate
    odds = (beyond.clip(0) / _FOREIGN_DIVERGENCE) ** _STEEPNESS * (np.maximum(*clips) >= MIN_CLIP)
    return np.asarray(odds / (1 + odds))


def _blocks(
    cigars: CigarIndex, rows: Integers, reference: Reference, flank: Region
) -> tuple[Flags, Flags]:
    """By record and block: whether it has a shared substitution there, and whether it covers it."""
    batch, starts = cigars.batch, np.arange(flank.start, flank.end - _BLOCK + 1, _BLOCK)
    is_read = (batch.start[rows, None] <= starts) & (starts + _BLOCK <= batch.end[rows, None])
    ends = np.clip([[flank.start], [flank.end]], batch.start[rows], batch.end[rows])
    first, last = (cigars.offsets(rows, each) - cigars.hard_clips(rows) for each in ends)
    words, bases = batch.cigar, batch.sequences(rows, first, last)
    differs = np.zeros_like(is_read)
    mismatches.shared_substitutions(
        *(words.values, words.offsets, rows, batch.start[rows] - flank.start),
        *(bases.values, bases.offsets, first),
        np.frombuffer(reference.fetch(flank), np.uint8)[: len(starts) * _BLOCK],
        float(max(_LEAST_SHARING, len(rows) / 20)),  # Or two forms of it would be compiled.
        differs,
    )
    return differs & is_read, is_read


def _chance(differs: Flags, is_read: Flags, is_broken: Flags, depth: float) -> Floats:
    """Each read is set against those that are under half as far from the reference."""
    num_read = is_read.sum(axis=1)
    divergence = -np.log1p(-differs.sum(axis=1) / (num_read + 1)) / _BLOCK
    is_closer = (divergence < divergence[:, None] / 2) & (num_read > 0)
    beyond = divergence - is_closer @ (divergence * num_read) / (is_closer @ num_read).clip(1)
    # Would the closer reads do for every copy of the genome, or only for half of them?
    closer_depth = is_closer @ num_read / max(1, is_read.any(axis=0).sum())
    whole, half = (log_rate(closer_depth, mean, LEAST_DISPERSION) for mean in (depth, depth / 2))
    log_odds = np.clip(closer_depth * np.log(2) + whole - half, *np.log(_DEPTH_ODDS))
    broken = ~is_closer @ is_broken.astype(float) / (~is_closer).sum(axis=1)
    log_odds += (broken - _USUALLY_BROKEN) * np.log(_BROKEN_ODDS)
    odds = np.exp(log_odds) * (beyond / _EVEN_DIVERGENCE) ** _STEEPNESS
    return np.where(is_closer.any(axis=1), odds / (1 + odds), 0.0)
