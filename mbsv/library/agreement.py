"""Whether a FASTA has the bases that the reads were aligned to."""

import numpy as np

from mbsv.errors import InputError
from mbsv.io import batch as sam
from mbsv.io.contigs import REFERENCE_FIX
from mbsv.io.reference import Reference
from mbsv.tables import Integers, Region

_NUM_READS, _NUM_OPERATIONS = 400, 7
_FEWEST_BASES, _FEWEST_READS = 200, 5
_MOST_DIFFERENT = 0.45
"""Unrelated bases differ three times in four, and noisy or bisulfite reads a third as often."""


def check_bases(path: str, sample: sam.Batch, reference: Reference) -> None:
    """By contig, since builds may differ in a few. The first bases of a read are enough."""
    rows = np.flatnonzero(~sample.flagged(sam.UNMAPPED) & (sample.sequence_length > 0))
    probes = sample.take(rows[:: 1 + len(rows) // _NUM_READS])
    counts = np.zeros((3, len(sample.contigs)))
    sequences = probes.sequences()
    for row, contig in enumerate(probes.contig.tolist()):
        offsets, steps = _aligned(probes.cigar[row][:_NUM_OPERATIONS].tolist())
        start = probes.start[row]
        theirs = reference.fetch(Region(contig, start, start + steps.max(initial=0) + 1))
        pairs = np.stack((sequences[row][offsets], np.frombuffer(theirs, np.uint8)[steps]))
        pairs = pairs[:, (pairs != ord("N")).all(axis=0)]
        differ = pairs[0] != pairs[1]
        counts[:, contig] += np.array([len(differ) > 0, len(differ), differ.sum()])
    # The last column pools the contigs, which in a draft assembly have a read or two each.
    num_reads, num_bases, num_different = np.column_stack((counts, counts.sum(axis=1)))
    is_judged = (num_reads >= _FEWEST_READS) & (num_bases >= _FEWEST_BASES)
    for contig in np.flatnonzero(is_judged & (num_different > _MOST_DIFFERENT * num_bases)):
        place = f' on "{sample.contigs.names[contig]}"' if contig < len(sample.contigs) else ""
        share = num_different[contig] / num_bases[contig]
        raise InputError(
            f"{path} differs from {reference.path} at {share:.0%} of its aligned bases{place}, "
            f"so it was aligned to another genome. {REFERENCE_FIX}"
        )


def _aligned(words: list[int]) -> Integers:
    """A row of offsets in SEQ, and a row of the offsets in the reference that they lie at."""
    at, found = np.zeros((2, 1), int), [np.empty((2, 0), int)]
    for length, operation in (divmod(word, 16) for word in words):
        moves = np.array([[sam.ON_STORED_BASES], [sam.ON_REFERENCE]]) >> operation & 1
        if moves.all():
            found.append(at + np.arange(min(length, _FEWEST_BASES)))
        at = at + length * moves
    return np.hstack(found)
