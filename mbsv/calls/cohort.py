"""Each sample's calls of a cohort's alleles, and those as one record for each allele."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mbsv.calls.cohort_events import join_events
from mbsv.calls.genotypes import genotypes_of, own_slots, pooled_slots
from mbsv.calls.records import by_experiment, judge, unknown_without_data, with_doubt
from mbsv.calls.replacements import REPLACEMENT, are_split, split_replacements
from mbsv.tables import (
    BY_SAMPLE,
    COPIES,
    NONE,
    Adjustments,
    Calls,
    Candidates,
    CohortCatalogue,
    Contigs,
    Filter,
    Integers,
    Likelihoods,
    Posterior,
)

_VERDICT = ("probability", "quality", "filter")


class SampleCalls(NamedTuple):
    """All that a cohort keeps of one sample's calls."""

    columns: dict[str, Any]
    """With a row for each allele, and then one for the loss of each that is a replacement."""
    events: Calls
    """The calls of its complex events."""


def call_catalogue(
    catalogue: CohortCatalogue,
    candidates: Candidates,
    likelihoods: Likelihoods,
    posterior: Posterior,
    k: Integers,
) -> Calls:
    """One sample's call of every allele, however unlikely, in the catalogue's order.

    An allele that it had no slot for is as far from its reads as the worst that it had.
    """
    alleles, slots = with_doubt(candidates.alleles, likelihoods), own_slots(candidates)
    holds = COPIES[candidates.slot] > 0
    fit = np.where(holds, genotypes_of(posterior).log_likelihood[alleles.locus], -np.inf).max(
        axis=1
    )
    worst = np.lexsort((fit, alleles.locus))[candidates.allele_offsets[:-1]]
    candidate, weighed = worst[catalogue.alleles.locus], np.flatnonzero(alleles.row != NONE)
    candidate[alleles.row[weighed]] = weighed
    pooled = pooled_slots(candidates, posterior)[candidate]
    is_weighed = alleles.row[candidate] == np.arange(len(candidate))
    is_own = is_weighed & pooled.any(axis=1)
    slots = np.where(is_own[:, None], pooled, slots[candidate])
    calls = judge(alleles.take(candidate), slots, candidates, likelihoods, posterior, k)

    # Reads that fit it are another record's, and cannot tell the two apart.
    is_taken = ~is_own & calls.is_carried
    calls = unknown_without_data(calls.replace(candidate=candidate), likelihoods)
    genotype, quality, phred, depths, phase_set, phase_quality = (
        calls.columns[name].copy()
        for name in (
            *("genotype", "genotype_quality", "genotype_phred"),
            *("allele_depth", "phase_set", "phase_quality"),
        )
    )
    genotype[is_taken], quality[is_taken] = genotype[is_taken].clip(max=0), 0
    phred[is_taken], phase_set[is_taken], phase_quality[is_taken] = 0, NONE, NONE
    depths[~is_own] = calls.depth[~is_own, :, None] * (1, 0)
    return calls.replace(
        slots=slots & is_own[:, None],
        probability=calls.probability * is_own,
        quality=calls.quality * is_own,
        filter=calls.filter | ~is_own * Filter.LOW_PROBABILITY,
        support=calls.support.with_values(calls.support.values * is_own.repeat(len(k))),
        genotype=genotype,
        genotype_quality=quality,
        genotype_phred=phred,
        allele_depth=depths,
        phase_set=phase_set,
        phase_quality=phase_quality,
        copy_number=np.where(is_weighed[:, None], calls.copy_number, NONE),
    )


def condensed(catalogue: CohortCatalogue, every: Calls, reported: Calls) -> SampleCalls:
    """`every` call of the catalogue, with the phase and the events of those that it `reported`."""
    split = np.flatnonzero(are_split(catalogue.alleles))
    every = every.take(np.append(np.arange(len(every)), split))
    columns = {name: every.columns[name].copy() for name in (*BY_SAMPLE, *_VERDICT)}
    columns["is_reported"] = np.zeros(len(every), bool)
    columns["sd"] = every.allele.junction.sd
    columns["support"] = every.support.values.reshape(
        len(every), every.support.lengths.max(initial=0)
    )

    plain = reported.take(reported.allele.row != NONE)
    is_loss = plain.replaced_by.lengths > 0
    for own, as_loss in ((~is_loss, False), (~is_loss, True), (is_loss, True)):
        part = plain.take(own & (np.isin(plain.allele.row, split) | (not as_loss)))
        rows = _rows(catalogue, part.allele.row, as_loss)
        columns["is_reported"][rows] = True
        has_data = (columns["genotype"][rows, 0, 0] != NONE) | (part.allele.signatures.lengths > 0)
        for name in ("genotype", "genotype_quality", "phase_set", "phase_quality"):
            columns[name][rows[has_data]] = part.columns[name][has_data]
    is_event = [name not in ("", REPLACEMENT) for name in reported.event_class.tolist()]
    events = reported.take(np.array(is_event, bool))
    return SampleCalls(columns, events.replace(allele=events.allele.replace(signatures=None)))


def join_samples(
    catalogue: CohortCatalogue,
    samples: Sequence[SampleCalls],
    contigs: Contigs,
) -> Calls:
    """A record for each allele that any sample reported, with the verdict of its surest carrier."""
    alleles, every = catalogue.alleles, np.arange(len(catalogue.alleles))
    num_reporters = sum(each.columns["is_reported"].astype(int) for each in samples)
    sd = np.zeros(len(alleles))
    for number, each in enumerate(samples):
        sd[catalogue.source == number] = each.columns["sd"][every[catalogue.source == number]]
    doubts = Adjustments(allele=every, experiment=np.zeros(len(every), int), sd=sd)
    calls = Calls(
        name=alleles.name,
        allele=with_doubt(alleles, Likelihoods(adjustments=doubts)),
        probability=np.zeros(len(every)),
        quality=np.zeros(len(every)),
        support=by_experiment(np.zeros(len(every)), 1),
    )
    calls = split_replacements(calls.take(np.asarray(num_reporters)[every] > 0), contigs)
    rows = _rows(catalogue, calls.allele.row, calls.replaced_by.lengths > 0)

    def side_by_side(name: str) -> Any:
        own = (each.columns[name][rows] for each in samples)
        return np.concatenate([each[:, None] if each.ndim == 1 else each for each in own], axis=1)

    verdicts, support = {name: side_by_side(name) for name in _VERDICT}, side_by_side("support")
    surest = np.lexsort((-verdicts["quality"], verdicts["filter"] > 0))[:, 0]
    calls = calls.replace(
        **{name: values[np.arange(len(rows)), surest] for name, values in verdicts.items()},
        **{name: side_by_side(name) for name in BY_SAMPLE},
        support=by_experiment(support.ravel(), support.shape[1]),
    )
    events = [each.events for each in samples]
    widths = [each.columns["support"].shape[1] for each in samples]
    return join_events(calls, events, widths).in_order()


def _rows(catalogue: CohortCatalogue, allele: Integers, is_loss: Any) -> Integers:
    split = np.flatnonzero(are_split(catalogue.alleles))
    return np.where(is_loss, len(catalogue.alleles) + split.searchsorted(allele), allele)
