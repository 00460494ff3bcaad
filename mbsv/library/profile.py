"""What a file's own reads tell about each library in it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mbsv.depth.bins import MIN_HOLE, covered_depth
from mbsv.errors import InputError
from mbsv.genome.chromosomes import are_autosomes
from mbsv.io.alignments import Alignments
from mbsv.io.batch import (
    DELETION,
    EQUAL,
    INSERTION,
    MATCH,
    MISMATCH,
    PAIRED,
    SECONDARY,
    SUPPLEMENTARY,
    UNMAPPED,
    Batch,
)
from mbsv.io.reference import Reference
from mbsv.library import barcodes, insert_sizes
from mbsv.library.agreement import check_bases
from mbsv.library.design import NOTES, design_of
from mbsv.library.gc_bias import learn_gc_bias
from mbsv.library.subreads import SUBREAD_NAME
from mbsv.tables import NONE, Design, Experiment, Integers, Platform

MAX_SHORT_READ = 500
"""No short-read instrument reads further, and few long reads are shorter."""
MAX_HIFI_ERROR = 0.012
"""HiFi reads are 99% right or better, and the sample differs a little from the reference."""
MIN_CLR_ERROR = 0.07
"""Single-pass PacBio reads are worse than this, and unlike nanopore reads they mostly insert."""
INDEL_SHARE = 0.7
"""The share of a long read's errors that are gaps, for files that record no mismatches."""
DEFAULT_SHORT_ERROR = 0.005
MIN_ERROR_RATE = 0.0005
"""Even perfect reads differ this much from a reference."""
SHORT_ANCHOR, LONG_ANCHOR = 20, 200
"""Bases that a fragment needs on each side of an adjacency for an aligner to show it."""
FEW_READS = 100
"""A library with fewer reads in the sample is pooled with its like, and estimates are rough."""
ERROR_SAMPLE_BASES = 2_000_000
"""Enough for an error rate to within a few percent of itself."""
SAME_INSERT = 0.1
"""Read groups that name no library are one if their mean inserts are within this share."""

_LONG_SHARE = 0.05
"""Of a library's bases. If so many lie in longer reads than that, its platform reads long."""

_NANOPORE_NAME = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_NOT_PRIMARY = UNMAPPED | SECONDARY | SUPPLEMENTARY


class _Pool(NamedTuple):
    """Read groups, by number, that are taken for one library."""

    groups: tuple[int, ...]
    sample: str
    library: str
    rows: Integers
    experiment: Experiment


def profile(
    alignments: Alignments,
    reference: Reference | None = None,
    platforms: Sequence[Platform | None] = (),
) -> list[Experiment]:
    """One experiment for each library, labelled by the file and, if it has several, the library.

    `platforms` overrule what the reads suggest, library by library.
    """
    batch = alignments.sample()
    if reference is not None:
        check_bases(alignments.path, batch, reference)
    parts = _libraries(alignments, batch)
    stem = Path(alignments.path).stem
    experiments = []
    for part, platform in zip_longest(parts, platforms):
        names = tuple(alignments.read_groups[g].id if g != NONE else "" for g in part.groups)
        alone = len(parts) == 1
        experiment = replace(
            _describe(batch, part.rows, platform) if platform else part.experiment,
            label=stem if alone else f"{stem}.{part.library or names[0] or 'ungrouped'}",
            sample=part.sample,
            path=str(alignments.path),
            read_groups=() if alone else names,
        )
        may_link = experiment.platform is Platform.PAIRED and platform is not Platform.PAIRED
        if may_link and barcodes.is_barcoded(batch.take(part.rows)):
            experiment = _with_molecules(experiment, alignments)
        if platform and experiment.platform is not platform:
            raise InputError(
                f"{alignments.path} cannot be read as {platform}: its reads are laid out as "
                f"{experiment.platform}. Drop or correct --platform."
            )
        if reference and experiment.platform.is_short and experiment.design == Design.GENOME:
            bias = learn_gc_bias(alignments, batch.take(part.rows), experiment, reference)
            experiment = replace(experiment, gc_bias=bias)
        experiments.append(experiment)
    return experiments


def _libraries(alignments: Alignments, batch: Batch) -> list[_Pool]:
    primary = batch.flag & _NOT_PRIMARY == 0

    def part_of(groups: tuple[int, ...], sample: str, library: str) -> _Pool:
        rows = np.flatnonzero(primary & np.isin(batch.read_group, groups))
        return _Pool(groups, sample, library, rows, _describe(batch, rows))

    declared: dict[tuple[str, str, str, bool], list[int]] = {}
    for number, group in enumerate(alignments.read_groups):
        apart = (group.platform or "") if group.library else group.id
        # Long and short reads of one extraction may share its name.
        lengths = batch.read_length[primary & (batch.read_group == number)]
        key = group.sample or "", group.library or "", apart, not _are_short(lengths)
        declared.setdefault(key, []).append(number)
    # Reads of no group are of the file's sample, unless it has several.
    samples = list(dict.fromkeys(group.sample for group in alignments.read_groups))
    is_unknown = len(samples) > 1 and (primary & (batch.read_group == NONE)).any()
    owner = "" if is_unknown else next(iter(samples), "")
    declared.setdefault((owner, "", "", False), []).append(NONE)
    parts = [part_of(tuple(groups), *key[:2]) for key, groups in declared.items()]
    pooled: list[_Pool] = []
    for part in sorted(parts, key=lambda part: -len(part.rows)):
        host = next((i for i, other in enumerate(pooled) if _belongs(part, other)), None)
        if host is None:
            pooled.append(part)
        elif len(part.rows):
            pooled[host] = part_of(pooled[host].groups + part.groups, *pooled[host][1:3])
        else:
            pooled[host] = pooled[host]._replace(groups=pooled[host].groups + part.groups)
    return sorted(pooled, key=lambda part: part.groups[0])


def _belongs(part: _Pool, host: _Pool) -> bool:
    """Whether `part` is better profiled with the larger `host` than alone."""
    ours, theirs = part.experiment, host.experiment
    if part.sample != host.sample:
        return False
    if not len(part.rows):
        return True
    if ours.platform != theirs.platform:
        return False
    similar = abs(ours.insert_mean - theirs.insert_mean) <= SAME_INSERT * theirs.insert_mean
    unnamed = not part.library and not host.library and ours.outward == theirs.outward
    return len(part.rows) < FEW_READS or (unnamed and similar)


def _are_short(lengths: Integers) -> bool:
    """By bases, since adaptive sampling leaves nine reads in ten as stubs."""
    return bool(lengths[lengths > MAX_SHORT_READ].sum() < _LONG_SHARE * lengths.sum())


def _describe(batch: Batch, rows: Integers, given: Platform | None = None) -> Experiment:
    if not len(rows):
        return Experiment(
            label="",
            platform=Platform.UNKNOWN,
            error_rate=DEFAULT_SHORT_ERROR,
            expected_support=1.0,
            notes=("It has no aligned reads, so defaults stand in for every estimate.",),
        )
    notes = [f"Its estimates rest on only {len(rows)} reads."] if len(rows) < FEW_READS else []
    is_paired = np.mean(batch.flag[rows] & PAIRED != 0) > 0.5
    is_short = bool(is_paired or (given.is_short if given else _are_short(batch.read_length[rows])))
    may_be_strobes = not is_paired and given in (None, Platform.STROBE)
    advances = insert_sizes.strobe_advances(batch, rows) if may_be_strobes else None
    error_rate, mostly_inserts = _errors(batch, rows, is_short and advances is None, notes)
    fields: dict[str, Any]
    if is_paired:
        fields = _paired_fields(batch, rows, notes)
    elif advances is not None:
        fields = {"platform": Platform.STROBE, **insert_sizes.describe_advances(advances)}
    elif is_short:
        fields = {"platform": Platform.SINGLE}
    elif given and given.is_long:
        fields = {"platform": given}
    else:
        fields = {"platform": _long_platform(batch, rows, error_rate, mostly_inserts)}
    # A male's X and the organelles have depths of their own.
    usual = rows[are_autosomes(batch.contigs)[batch.contig[rows]]]
    usual = usual if len(usual) >= min(FEW_READS, len(rows)) else rows
    depth = covered_depth(batch, usual)
    design = design_of(batch, usual, depth)
    notes = [] if design == Design.ASSEMBLY else notes
    notes += [NOTES[design]] if design in NOTES else []
    if not (has_bases := bool(np.mean(batch.sequence_length[rows] > 0) > 0.5)):
        seen = "splits and pairs" if is_short else "gaps and splits"
        notes.append(f"Its reads store no bases, so only the aligner's {seen} are seen.")
    experiment = Experiment(
        label="",
        error_rate=error_rate,
        expected_support=0.0,
        has_bases=has_bases,
        depth=depth,
        design=design,
        has_subreads=not is_short and bool(SUBREAD_NAME.fullmatch(batch.names(rows[:1]).text(0))),
        read_length=float(batch.read_length[rows].mean()),
        notes=tuple(notes),
        **fields,
    )
    num_steps = 0 if advances is None else len(advances)
    lengths = np.maximum(batch.end[rows] - batch.start[rows], 1)
    shares = np.linspace(0.01, 0.99, 50)
    quantiles = np.quantile(lengths, shares, weights=lengths, method="inverted_cdf")
    support = _expected_support(experiment, lengths, num_steps)
    return replace(experiment, expected_support=support, length_quantiles=tuple(quantiles.tolist()))


def _paired_fields(batch: Batch, rows: Integers, notes: list[str]) -> dict[str, Any]:
    distances, outward = insert_sizes.mate_distances(batch, rows)
    fields: dict[str, Any] = {"platform": Platform.PAIRED, "outward": outward}
    if len(distances) >= insert_sizes.MIN_INSERTS:
        fields |= insert_sizes.describe_inserts(distances)
    else:
        fields |= insert_sizes.describe_inserts(insert_sizes.default_inserts())
        mean, deviation = insert_sizes.DEFAULT_INSERT
        notes.append(f"Too few pairs show the insert size, so {mean:g} ± {deviation:g} is assumed.")
    return fields


def _with_molecules(experiment: Experiment, alignments: Alignments) -> Experiment:
    molecules = barcodes.profile_molecules(alignments, experiment.read_groups)
    if molecules is None:
        return experiment
    return replace(
        experiment,
        platform=Platform.LINKED,
        molecule_length=molecules.length,
        molecule_read_rate=molecules.read_rate,
        molecule_quantiles=molecules.quantiles,
        notes=experiment.notes + molecules.notes,
    )


def _long_platform(
    batch: Batch, rows: Integers, error_rate: float, mostly_inserts: bool
) -> Platform:
    if _NANOPORE_NAME.match(batch.names(rows[:1]).text(0)):
        return Platform.ONT
    if error_rate <= MAX_HIFI_ERROR:
        return Platform.HIFI
    return Platform.CLR if error_rate >= MIN_CLR_ERROR and mostly_inserts else Platform.ONT


def _errors(batch: Batch, rows: Integers, is_short: bool, notes: list[str]) -> tuple[float, bool]:
    """Edits per aligned base, variants aside, and whether more bases are inserted than deleted."""
    rows = rows[:: 1 + int(batch.read_length[rows].sum()) // ERROR_SAMPLE_BASES]
    has_distance = batch.edit_distance[rows] != NONE
    if has_distance.any():
        rows = rows[has_distance]
    operations = batch.cigar.take(rows).values
    kind, length = operations & 15, operations >> 4
    bases = np.bincount(kind, weights=length, minlength=16)
    small = np.bincount(kind, weights=length * (length < MIN_HOLE), minlength=16)
    gaps = small[INSERTION] + small[DELETION]
    aligned = max(bases[MATCH] + bases[EQUAL] + bases[MISMATCH] + gaps, 1)
    if has_distance.any():
        mismatches = batch.edit_distance[rows].sum() - bases[INSERTION] - bases[DELETION]
    elif bases[EQUAL]:
        mismatches = bases[MISMATCH]
    elif len(described := batch.tag("MD", rows).values):
        mismatches = np.count_nonzero(np.isin(described, list(b"ACGTN"))) - bases[DELETION]
    else:
        mismatches = DEFAULT_SHORT_ERROR * aligned if is_short else gaps * (1 / INDEL_SHARE - 1)
        notes.append("Its reads have no NM or MD tags, so a usual rate of mismatches is assumed.")
    rate = (max(mismatches, 0) + gaps) / aligned
    return float(np.clip(rate, MIN_ERROR_RATE, 0.5)), bool(small[INSERTION] > small[DELETION])


def _expected_support(experiment: Experiment, spans: Integers, num_strobe_steps: int) -> float:
    """Fragments per base, times the interval of each in which it would show an adjacency."""
    reads_per_base = experiment.depth / max(float(spans.mean()), 1.0)
    if experiment.platform is Platform.STROBE:
        telling = experiment.insert_mean * num_strobe_steps / len(spans)
    elif experiment.insert_quantiles:
        fragments = np.array(experiment.insert_quantiles)
        telling = float(np.maximum(fragments - 2 * SHORT_ANCHOR, 0).mean()) / 2
    else:
        anchor = SHORT_ANCHOR if experiment.platform.is_short else LONG_ANCHOR
        telling = float(np.maximum(spans - 2 * anchor, spans / 10).mean())
    return max(reads_per_base * telling, 0.01)
