"""Each long read's likelihood under the alleles of the loci that it meets."""

from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from hashlib import blake2b
from itertools import chain, compress, groupby
from typing import NamedTuple, Self

import numpy as np

from mbsv.depth.model import DepthModel
from mbsv.genome.intervals import overlapping_runs
from mbsv.io.batch import SECONDARY, UNMAPPED
from mbsv.library.library import Library
from mbsv.likelihoods.from_signatures import LEAST_ARTEFACT, signature_likelihoods
from mbsv.likelihoods.long.fits import AlleleSizes, fit_reads, reach
from mbsv.likelihoods.long.spanning_reads import SpanningReads, Visit
from mbsv.likelihoods.long.trust import stray_chance, trust
from mbsv.likelihoods.long.windows import LocusWindow, windows_of
from mbsv.signatures.long.cigar import CigarIndex
from mbsv.tables import (
    NONE,
    Candidates,
    DepthLikelihoods,
    Evidence,
    ExpectedCounts,
    Integers,
    Likelihoods,
    ReadLikelihoods,
    Region,
    Table,
    VariantType,
    allele_rows,
    column,
    fragment_keys,
    offsets_of,
    place_keys,
)
from mbsv.tables.sets import restrict
from mbsv.workers.dispatch import Workers

_SKIPPED_IN_READS = 8
"""Loci further apart than this many read lengths are fetched apart."""


class ScoredLoci(NamedTuple):
    """Scores that hold in any catalogue that has these loci. Rows' loci are places in `keys`."""

    keys: Integers
    """For each visit, a digest of all that its scores depend on."""
    reads: ReadLikelihoods
    counts: ExpectedCounts

    @classmethod
    def concatenate(cls, parts: Sequence["ScoredLoci"]) -> "ScoredLoci":
        shifted = list(zip(parts, offsets_of([len(part.keys) for part in parts]), strict=False))
        return cls(
            np.concatenate([np.empty(0, np.uint64), *(part.keys for part in parts)]),
            ReadLikelihoods.concatenate(
                [p.reads.replace(locus=p.reads.locus + n) for p, n in shifted]
            ),
            ExpectedCounts.concatenate(
                [p.counts.replace(locus=p.counts.locus + n) for p, n in shifted]
            ),
        )


class Group(NamedTuple):
    """Neighbouring visits, and the reads that overlap some regions around them."""

    visits: Sequence[Visit]
    regions: list[Region]
    cigars: CigarIndex


def score(
    library: Library,
    evidence: Evidence,
    candidates: Candidates,
    workers: Workers,
    known: ScoredLoci | None = None,
) -> Likelihoods:
    """What is `known` only saves reading those loci again."""
    known, read_ids = known or ScoredLoci.concatenate([]), own_read_ids(evidence, library)
    windows = list(windows_of(candidates))
    proposals, visits = _Proposals.of(candidates, read_ids), visits_of(windows)
    keys = _keys(candidates, windows, read_ids)
    wanted = _visit_keys(keys, visits)
    tiles = by_tile(library, compress(visits, ~np.isin(wanted, known.keys)))
    score_tile = partial(_score_tile, library.after(evidence), proposals, keys)
    label = f"Genotyping with {library.experiment.label}"
    scored = ScoredLoci.concatenate([known, *workers.map(score_tile, tiles, label)])
    locus_of = dict(zip(wanted.tolist(), (window.locus for _, window in visits), strict=True))
    locus = np.array([locus_of.get(key, NONE) for key in scored.keys.tolist()], np.int64)
    reads = scored.reads.replace(locus=locus[scored.reads.locus])
    counts = scored.counts.replace(locus=locus[scored.counts.locus])
    reads, counts = reads.take(reads.locus != NONE), counts.take(counts.locus != NONE)
    proposed = signature_likelihoods(evidence, candidates, np.array([library.number]))
    # A read that aligns at a locus only as a rival mapping is known from its signature alone.
    seen, size = reads.take(reads.signature != NONE), len(candidates.loci)
    asked, answered = (fragment_keys(each.locus, each.read_id) for each in (proposed, seen))
    unscored = proposed.take(~np.isin(asked, answered))
    # Misplaced reads err together, so it is trusted as far as those that were seen to agree.
    total, number = (np.bincount(seen.locus, each, size) for each in (seen.count, None))
    crowd = np.bincount(np.concatenate((reads.locus, unscored.locus)), minlength=size)
    count = np.where(number, total / number.clip(1), 1 - stray_chance(crowd, library.experiment))
    unscored = unscored.replace(count=count[unscored.locus])
    return Likelihoods(
        reads=_once_each(ReadLikelihoods.concatenate([reads, unscored]), candidates),
        counts=counts.take(np.unique(counts.locus, return_index=True)[1]),
        depths=_depths(library, evidence, candidates),
    )


def score_groups(
    library: Library, read_ids: Integers, candidates: Candidates, groups: Sequence[Group]
) -> ScoredLoci:
    """The visits whose reads are all in one of these groups."""
    windows, proposals = list(windows_of(candidates)), _Proposals.of(candidates, read_ids)
    visits, keys, parts = visits_of(windows), _keys(candidates, windows, read_ids), []
    contig, start, end = np.array([region for region, _ in visits]).T[:, :, None]
    for group in groups:
        own, low, high = np.array(group.regions).T
        if held := list(
            compress(visits, ((own == contig) & (low <= start) & (end <= high)).any(1))
        ):
            parts.append(_score_visits(library, proposals, keys, held, group.cigars))
    return ScoredLoci.concatenate(parts)


def visits_of(windows: Iterable[LocusWindow]) -> list[Visit]:
    visits = ((region, window) for window in windows for region in window.regions())
    return sorted(visits, key=lambda visit: visit[0])


def own_read_ids(evidence: Evidence, library: Library) -> Integers:
    """The read of each signature; 0 for those of other libraries."""
    is_own = evidence.signature_experiment == library.number
    return np.asarray(evidence.multi_reads.read_id[evidence.signatures.multi_read] * is_own)


def by_tile(library: Library, visits: Iterable[Visit]) -> list[list[Visit]]:
    origins = [tile[:2] for tile in library.tiles]
    tiles = groupby(visits, lambda visit: (visit[0].contig, bisect(origins, visit[0][:2])))
    return [list(group) for _, group in tiles]


def fetch_groups(
    library: Library, visits: Sequence[Visit], padding: Callable[[LocusWindow], int] = lambda _: 0
) -> Iterator[Group]:
    """For visits in order along one contig."""
    starts, ends = np.array([region[1:] for region, _ in visits]).T
    runs = overlapping_runs(starts, ends + int(_SKIPPED_IN_READS * library.experiment.read_length))
    for run in range(len(runs)):
        group = [visits[number] for number in runs[run]]
        regions = [
            Region(contig, max(0, start - padding(window)), end + padding(window))
            for (contig, start, end), window in group
        ]
        batch = library.fetch_at(regions)
        batch = batch.take(~batch.flagged(SECONDARY | UNMAPPED))
        if len(batch.cigar.values):
            yield Group(group, regions, CigarIndex(batch))


class _Proposals(Table):
    """The slot that a read proposed at a locus, and its signature. Sorted by `fragment_keys`."""

    key: Integers = column(np.uint64)
    slot: Integers = column(np.int8)
    signature: Integers = column(np.int32)

    @classmethod
    def of(cls, candidates: Candidates, read_ids: Integers) -> Self:
        members = restrict(candidates.alleles.signatures, read_ids != 0)
        key = fragment_keys(candidates.alleles.locus[members.owners], read_ids[members.values])
        # Of a read's signatures at one locus, the first is from its best mapping.
        proposals = cls(key=key, slot=candidates.slot[members.owners], signature=members.values)
        return proposals.take(np.lexsort((members.values, key)))

    def find(self, loci: Integers, read_ids: Integers) -> tuple[Integers, Integers]:
        """Both are `NONE` for a read that proposed nothing there."""
        keys = fragment_keys(loci, read_ids)
        at = np.searchsorted(self.key, keys)
        is_found = np.searchsorted(self.key, keys, "right") > at
        slot, signature = np.full((2, len(keys)), NONE)
        slot[is_found], signature[is_found] = self.slot[at[is_found]], self.signature[at[is_found]]
        return slot, signature


def _keys(candidates: Candidates, windows: Sequence[LocusWindow], read_ids: Integers) -> Integers:
    signatures, offsets = candidates.alleles.signatures, candidates.allele_offsets
    digests = []
    for locus, *content in windows:
        held = (signatures[row] for row in range(offsets[locus], offsets[locus + 1]))
        own = [np.sort(each[read_ids[each] != 0]).tobytes() for each in held]
        digests.append(blake2b(repr((content, own)).encode(), digest_size=8).digest())
    return np.frombuffer(b"".join(digests), np.uint64)


def _visit_keys(keys: Integers, visits: Sequence[Visit]) -> Integers:
    locus, contig, start = np.array([(w.locus, *r[:2]) for r, w in visits], int).reshape(-1, 3).T
    return keys[locus] ^ place_keys(contig, start).astype(np.uint64)


def _score_tile(
    library: Library, proposals: _Proposals, keys: Integers, visits: Sequence[Visit]
) -> ScoredLoci:
    groups = fetch_groups(library, visits)
    return ScoredLoci.concatenate(
        [_score_visits(library, proposals, keys, group.visits, group.cigars) for group in groups]
    )


def _score_visits(
    library: Library,
    proposals: _Proposals,
    keys: Integers,
    visits: Sequence[Visit],
    cigars: CigarIndex,
) -> ScoredLoci:
    spanning, batch = SpanningReads.at(visits, cigars), cigars.batch
    loci, sizes = (
        np.array([each.locus for each in spanning.windows]),
        AlleleSizes.of(spanning.windows),
    )
    slot, signature = proposals.find(loci[spanning.visit], spanning.read_id)
    fits = fit_reads(spanning, sizes, slot, library.reference, library.experiment.error_rate)
    is_breakend = sizes.type[spanning.visit, 0] == VariantType.BND
    # Two places on the reference stand for one junction. One that has many copies, as a vector
    # has, is mostly unbroken whatever the genotype.
    excess = np.bincount(spanning.visit)[spanning.visit] / max(2 * library.experiment.depth, 1)
    share = np.where(is_breakend & (signature == NONE), 0.5 / excess.clip(1) ** 2, 1)
    haplotype = batch.haplotype[spanning.record]
    reads = ReadLikelihoods(
        locus=spanning.visit,
        experiment=np.full(len(fits), library.number),
        likelihood=fits,
        artefact=np.full(len(fits), LEAST_ARTEFACT),
        count=share * trust(spanning, library),
        signature=signature,
        read_id=spanning.read_id,
        haplotype=np.where(haplotype <= 2, haplotype, 0),
        phase_set=batch.phase_set[spanning.record],
    )
    counts = ExpectedCounts(
        locus=np.arange(len(loci)),
        experiment=np.full(len(loci), library.number),
        reach=reach(spanning.windows, sizes, np.array(library.experiment.length_quantiles)),
    )
    reads = reads.take(np.flatnonzero(fits.any(axis=1)))
    return ScoredLoci(_visit_keys(keys, visits), reads, counts)


def _once_each(rows: ReadLikelihoods, candidates: Candidates) -> ReadLikelihoods:
    """One row for each locus and read, in order: with its signature if it has one, the least
    trusting, and the most telling."""
    keys = rows.likelihood.sum(axis=1), rows.count, rows.signature == NONE, rows.read_id, rows.locus
    order = np.lexsort(keys)
    is_first = np.ones(len(order), bool)
    is_first[1:] = np.diff(fragment_keys(rows.locus, rows.read_id)[order]) != 0
    rows, num_visits = (
        rows.take(order[is_first]),
        np.diff(np.flatnonzero(is_first), append=len(order)),
    )
    # A read that passes both ends of a fold-back has half of its weight from each.
    is_breakend = candidates.alleles.type[candidates.allele_offsets[rows.locus]] == VariantType.BND
    is_halved = is_breakend & (rows.signature == NONE) & (num_visits > 1)
    return rows.replace(count=rows.count * (1 + is_halved))


def _depths(library: Library, evidence: Evidence, candidates: Candidates) -> DepthLikelihoods:
    """Reads at the breakpoints are counted already, and make up the depth of a short interval."""
    alleles, model = (
        candidates.alleles,
        DepthModel.learn(evidence, library.number, library.reference),
    )
    span = abs(alleles.junction.y - alleles.junction.x)
    rows = alleles.junction.is_linear & (span >= 2 * library.experiment.read_length)
    places = alleles.locus[rows].tolist(), candidates.slot[rows].tolist()
    found = map(model.across, allele_rows(alleles.take(rows)), *places)
    return DepthLikelihoods.from_rows(list(chain.from_iterable(found)))
