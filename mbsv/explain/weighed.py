"""The fragments that the posterior weighed for one allele. Sentences and plots both read these."""

from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from mbsv.calls.records import telling_rows
from mbsv.explain.case import Case
from mbsv.tables import NONE, Evidence, Flags, Floats, Integers, Table, column

if TYPE_CHECKING:
    from mbsv.pipeline import Stages


class Side(IntEnum):
    FOR = 0
    OTHER_ALLELE = 1
    REFERENCE = 2
    NEITHER = 3
    """It was weighed, and fits both too nearly alike to count in AD."""
    DISCORDANT = 4
    """It has a signature here, and no more is known or asked of it."""


class WeighedReads(Table):
    """One row for each fragment and the side that it takes."""

    key: Integers = column(np.int32)
    """Names the fragment, in every plot."""
    experiment: Integers = column(np.int16)
    side: Integers = column(np.int8)
    count: Floats = column(np.float64, default=1.0)
    """What it adds to AD: under 1 if it is not independent, and over 1 for several alike."""
    chance: Floats = column(np.float64, default=0.0)
    """That it came from the allele, if the sample has that."""
    read_id: Integers = column(np.uint64, default=0)
    signature: Integers = column(np.int32, default=NONE)
    haplotype: Integers = column(np.int8, default=0)

    @property
    def is_against(self) -> Flags:
        return np.isin(self.side, (Side.OTHER_ALLELE, Side.REFERENCE))

    @property
    def allele_depth(self) -> tuple[int, int]:
        """AD."""
        is_for = self.side == Side.FOR
        return round(self.count[self.is_against].sum()), round(self.count[is_for].sum())


def weighed_reads(stages: "Stages", case: Case) -> WeighedReads:
    """With those of its signatures that the model gave no row."""
    proposed = discordant_reads(stages, case.signatures)
    if case.slots is None:
        return proposed.replace(side=np.full(len(proposed), Side.FOR))
    rows, slots = stages.likelihoods.reads, case.slots
    _, row, is_against, is_for = telling_rows(
        case.allele, slots[None], stages.candidates, rows, stages.posterior
    )
    assert stages.posterior.origin is not None
    chance = np.where(slots, stages.posterior.origin[row], 0).max(axis=1, initial=0)
    rows = rows.take(row)
    is_reference = np.where(slots, 0, rows.likelihood).argmax(axis=1) == 0
    side = np.select(
        [is_for & case.is_own, is_against & is_reference, is_for | is_against],
        [Side.FOR, Side.REFERENCE, Side.OTHER_ALLELE],
        Side.NEITHER,
    )
    own = WeighedReads(
        key=_keys(rows.read_id, len(stages.evidence.multi_reads) + row),
        experiment=rows.experiment,
        side=side,
        count=rows.count,
        chance=chance,
        read_id=rows.read_id,
        signature=rows.signature,
        haplotype=rows.haplotype,
    )
    # A row that has no name and takes no side only counts the fragments near the locus.
    own = _merged(own.take((rows.read_id != 0) | (side != Side.NEITHER)))
    return with_discordant(own, proposed)


def discordant_reads(stages: "Stages", signatures: Integers) -> WeighedReads:
    """The fragments that have these signatures, each with its likeliest."""
    evidence, chance = stages.evidence, stages.posterior.signature_probability[signatures]
    reads = evidence.signatures.multi_read[signatures]
    found = WeighedReads(
        key=read_keys(evidence, reads),
        experiment=evidence.multi_reads.experiment[reads],
        side=np.full(len(reads), Side.DISCORDANT),
        chance=chance,
        read_id=evidence.multi_reads.read_id[reads],
        signature=signatures,
    )
    return _merged(found).replace(count=None)


def with_discordant(weighed: WeighedReads, discordant: WeighedReads) -> WeighedReads:
    return WeighedReads.concatenate(
        [weighed, discordant.take(~np.isin(discordant.key, weighed.key))]
    )


def read_keys(evidence: Evidence, multi_reads: Integers) -> Integers:
    return _keys(evidence.multi_reads.read_id[multi_reads], multi_reads)


def apportioned(total: int, weights: Floats | Integers) -> Integers:
    """Whole numbers near these weights that add up to `total`."""
    if not weights.sum():
        return np.zeros(len(weights), np.int64)
    return np.asarray(np.diff(np.round(total * weights.cumsum() / weights.sum()), prepend=0), int)


def _keys(read_ids: Integers, numbers: Integers) -> Integers:
    """Small enough for a browser. What has no name goes by its number, below `NONE`."""
    return np.where(read_ids != 0, (read_ids >> np.uint64(33)).astype(int), NONE - 1 - numbers)


def _merged(rows: WeighedReads) -> WeighedReads:
    rows = rows.take(np.lexsort((rows.signature == NONE, -rows.chance)))
    columns = np.stack((rows.side, rows.experiment, rows.key))
    _, firsts, fragment = np.unique(columns, axis=1, return_index=True, return_inverse=True)
    return rows.take(firsts).replace(count=np.bincount(fragment.ravel(), rows.count, len(firsts)))
