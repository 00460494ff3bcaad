"""The second pass over a short-read library: what each fragment says of the candidate alleles."""

from dataclasses import replace
from functools import partial

import numpy as np

from mbsv.evidence.library import Library
from mbsv.evidence.short.background import Background
from mbsv.evidence.short.dosage import Coverage
from mbsv.evidence.short.genome import Genome
from mbsv.evidence.short.hearing import AMBIGUOUS_ARTEFACT, Hearing, Listener
from mbsv.evidence.short.rows import is_among
from mbsv.evidence.short.scenes import MAX_NEAR, Allele, alleles_of
from mbsv.evidence.short.survey import reach
from mbsv.tables import (
    NONE,
    NUM_SLOTS,
    Alleles,
    Candidates,
    Dosages,
    Evidence,
    Exposures,
    Flags,
    Integers,
    Observations,
    Region,
    Signal,
    Testimony,
)
from mbsv.workers import Workers

FAINT_SHARE = 0.1
"""Outside repeats, an allele with less than this share of a homozygote's support is not even
heterozygous: at 30×, chance leaves a heterozygote so little once in 100,000."""
_FAR_WORTH = 30
"""Depth foretells the fragments across a junction to within a fifth, as this many would."""
_LOCI_PER_TASK = 50


def observe(
    library: Library, evidence: Evidence, candidates: Candidates, workers: Workers
) -> tuple[Candidates, Testimony]:
    """The candidates, with any new doubt of their sizes, and the fragments' testimony."""
    experiment, offsets = library.experiment, candidates.allele_offsets
    if not len(candidates.loci):
        return candidates, Testimony()
    background = Background.of(library)
    alleles = list(alleles_of(candidates.alleles, _is_assembled(evidence, candidates.alleles)))
    is_faint = np.logical_and.reduceat(
        _is_faint(evidence, candidates.alleles, library), offsets[:-1]
    )
    loci = [
        [] if faint else alleles[offsets[i] : offsets[i + 1]] for i, faint in enumerate(is_faint)
    ]
    tasks = [loci[i : i + _LOCI_PER_TASK] for i in range(0, len(loci), _LOCI_PER_TASK)]
    label = f"Genotyping {experiment.label}"
    heard = workers.map(partial(_hear_loci, library, background), tasks, label=label)
    hearings = [hearing for task in heard for hearing in task]

    coverage = Coverage.learn(evidence.depth, library.number, experiment, background)
    neutral = np.array([hearing.num_neutral for hearing in hearings])
    expected = np.array([hearing.expected for hearing in hearings])
    for locus, hearing in enumerate(hearings):
        # The flanks' fragments pin the local depth, so that the number here counts as evidence.
        if hearing.core:
            level, worth = coverage.flanks(hearing.core, reach(experiment))
            neutral[locus] += level * worth
            expected[locus] += worth
        elif hearing.rows:
            level = coverage.level_around(loci[locus][0].join)
            neutral[locus] += level * _FAR_WORTH
            expected[locus] = level * (expected[locus] + _FAR_WORTH)
    numbers = np.full(len(loci), library.number)
    telling = _linked(_rows(hearings, library.number), evidence, candidates, library.number)
    counted = Observations(
        locus=np.arange(len(loci)),
        experiment=numbers,
        likelihood=np.ones((len(loci), NUM_SLOTS)),
        artefact=np.full(len(loci), np.finfo(np.float32).eps),
        count=neutral,
    )
    return _with_spreads(candidates, hearings), Testimony(
        observations=Observations.concatenate([telling, counted.take(neutral > 0)]),
        exposures=Exposures(
            locus=np.arange(len(loci)),
            experiment=numbers,
            reach=expected / experiment.expected_support,
        ),
        dosages=_dosages(alleles, candidates, hearings, coverage),
    )


def _with_spreads(candidates: Candidates, hearings: list[Hearing]) -> Candidates:
    alleles = candidates.alleles
    spread = alleles.junction.spread.copy()
    for first, hearing in zip(candidates.allele_offsets.tolist(), hearings, strict=False):
        spread[first : first + len(hearing.spreads)] = hearing.spreads
    junction = alleles.junction.replace(spread=spread)
    return replace(candidates, alleles=alleles.replace(junction=junction))


def _is_assembled(evidence: Evidence, alleles: Alleles) -> Flags:
    """Alleles whose junction is one that short reads gave in a repeat."""
    members, pairs = alleles.pairs, evidence.pairs
    is_short = np.array([each.platform.is_short for each in evidence.experiments])
    is_own = is_short[evidence.pair_experiment[members.values]]
    is_own &= np.isin(
        pairs.signal[members.values], (Signal.CLIP, Signal.HIDDEN_SPLIT, Signal.DEPTH)
    )
    is_own &= pairs.repeat[members.values, 0] != NONE
    is_own &= pairs.junction.x[members.values] == alleles.junction.x[members.owners]
    is_own &= pairs.junction.y[members.values] == alleles.junction.y[members.owners]
    return np.bincount(members.owners, is_own, len(alleles)) > 0


def _is_faint(evidence: Evidence, alleles: Alleles, library: Library) -> Flags:
    """Alleles that this library alone proposed, with too few pairs to be worth a look."""
    members, junction, experiment = alleles.pairs, alleles.junction, library.experiment
    is_ours = evidence.pair_experiment[members.values] == library.number
    is_ours &= evidence.pairs.signal[members.values] < Signal.MOLECULE
    number = np.full(len(alleles), library.number)
    depth = np.minimum(
        evidence.depth.at(number, junction.contig_x, junction.x),
        evidence.depth.at(number, junction.contig_y, junction.y),
    )
    usual = experiment.expected_support * np.minimum(depth / max(experiment.depth, 1e-9), 1)
    is_alone = (np.bincount(members.owners, ~is_ours, len(alleles)) == 0) & (alleles.site == NONE)
    is_faint: Flags = (
        is_alone & (alleles.repeat[:, 0] == NONE) & (members.lengths < FAINT_SHARE * usual)
    )
    return is_faint


def _hear_loci(library: Library, background: Background, loci: list[list[Allele]]) -> list[Hearing]:
    return Listener(library, Genome(library), background).hear_all(loci)


def _rows(hearings: list[Hearing], number: int) -> Observations:
    heard = {locus: hearing.rows for locus, hearing in enumerate(hearings) if hearing.rows}
    if not heard:
        return Observations.empty()
    parts = list(heard.values())
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    locus = np.repeat(list(heard), [len(part["read_id"]) for part in parts])
    return Observations(locus=locus, experiment=np.full(len(locus), number), **columns)


def _linked(
    rows: Observations, evidence: Evidence, candidates: Candidates, number: int
) -> Observations:
    """With the discordant pair that each row weighs, where its fragment proposed an allele.

    A rival mapping has no record at its locus to be heard from, so it gets a row of its own.
    """
    members = candidates.alleles.pairs
    is_ours = evidence.pair_experiment[members.values] == number
    pair, allele = members.values[is_ours], members.owners[is_ours]
    if not len(pair) or not len(rows):
        return rows
    multi_read, locus = evidence.pairs.multi_read[pair], candidates.alleles.locus[allele]
    read_id = evidence.multi_reads.read_id[multi_read]
    keys, wanted = _key(read_id, locus), _key(rows.read_id, rows.locus)
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    rows = rows.replace(pair=np.where(keys[found] == wanted, pair[found], NONE))
    is_unheard = ~is_among(keys, np.sort(wanted)) & is_among(locus, rows.locus)
    is_unheard &= np.diff(evidence.mapping_offsets)[multi_read] > 1
    unheard = Observations(
        locus=locus,
        experiment=np.full(len(pair), number),
        likelihood=np.eye(NUM_SLOTS)[candidates.slot[allele]],
        artefact=np.full(len(pair), AMBIGUOUS_ARTEFACT),
        pair=pair,
        read_id=read_id,
    )
    return Observations.concatenate([rows, unheard.take(is_unheard)])


def _key(read_id: Integers, locus: Integers) -> Integers:
    return read_id ^ locus.astype(np.uint64) << np.uint64(32)


def _dosages(
    alleles: list[Allele], candidates: Candidates, hearings: list[Hearing], coverage: Coverage
) -> Dosages:
    """What the hearings added, and depth where an allele's inside was not weighed read by read."""
    rows = []
    for row, allele in enumerate(alleles):
        hearing, join = hearings[candidates.alleles.locus[row]], allele.join
        log_likelihood = hearing.dosages.get(int(candidates.slot[row]))
        start, end = min(join.x, join.y), max(join.x, join.y)
        if join.is_linear and not hearing.core and end - start > MAX_NEAR // 2:
            region = Region(join.contig_x, start, end)
            log_likelihood = coverage.log_likelihood(region, is_gain=join.y < join.x)
        if log_likelihood is not None and log_likelihood.any():
            rows.append(
                {"allele": row, "experiment": coverage.number, "log_likelihood": log_likelihood}
            )
    return Dosages.from_rows(rows)
