"""The complex events that each sample resolved by itself, in its cohort's records.

Their junctions are alleles of the catalogue, and every sample was asked about those. So a sample
that did not resolve an event has its edits as it has its junctions.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mbsv.candidates.cohort.catalogue import leading_forms
from mbsv.candidates.matching import nearest
from mbsv.io.reference import Reference
from mbsv.sequence.identity import distance_between_samples
from mbsv.tables import BY_SAMPLE, NONE, Calls, Filter, Integers, Texts, offsets_of

_DESCRIPTION = ("event", "event_class", "structure")


def join_events(
    calls: Calls,
    events: Sequence[Calls],
    num_experiments: Sequence[int],
    reference: Reference | None,
) -> Calls:
    """`events` and `num_experiments` are by sample."""
    found = Calls.concatenate(events)
    if not len(found):
        return calls
    sample = np.arange(len(events)).repeat(list(map(len, events)))
    is_edit = found.allele.row == NONE
    calls = _with_junctions(calls, found.take(~is_edit))
    record_of = dict(zip(calls.allele.row.tolist(), range(len(calls)), strict=True))
    record = np.array([record_of.get(row, NONE) for row in found.allele.row.tolist()])
    lead = _leads(found, sample)
    # An event falls with its junctions, if most of their carriers found those to be plain.
    is_outvoted = (found.filter & ~calls.filter[record] & Filter.PART_OF_EVENT) > 0
    rows = np.flatnonzero(is_edit & ((lead == NONE) | ~is_outvoted[lead]))
    edits, sample, lead = found.take(rows), sample[rows], np.append(record, NONE)[lead[rows]]

    record = _same_records(edits, sample, calls, reference)
    rest = np.flatnonzero(record == NONE)
    forms = edits.take(rest)
    leaders = leading_forms(forms.allele, sample[rest], forms.probability, reference)
    new, place = np.unique(rest[leaders], return_inverse=True)
    record[rest] = len(calls) + place
    added = _like(edits.take(new), calls, lead[new], len(events), sum(num_experiments))
    calls = Calls.concatenate([calls, added])

    columns = {name: calls.columns[name].copy() for name in BY_SAMPLE if name != "de_novo"}
    is_news = (record >= len(calls) - len(added)) | (calls.count(1)[record, sample] == 0)
    for name, values in columns.items():
        values[record[is_news], sample[is_news]] = edits.columns[name][is_news, 0]
    support, firsts = (
        calls.support.values.reshape(len(calls), -1).copy(),
        offsets_of(num_experiments),
    )
    for row in np.flatnonzero(is_news):
        support[record[row], firsts[sample[row]] : firsts[sample[row] + 1]] = edits.support[row]
    verdicts = {name: calls.columns[name].copy() for name in ("probability", "quality", "filter")}
    for row in np.argsort(edits.quality).tolist():
        if edits.quality[row] > verdicts["quality"][record[row]]:
            for name, values in verdicts.items():
                values[record[row]] = edits.columns[name][row]
    return calls.replace(support=calls.support.with_values(support.ravel()), **columns, **verdicts)


def _with_junctions(calls: Calls, junctions: Calls) -> Calls:
    """Each as the surest sample describes it, and filtered if half of its carriers would have it so."""
    size = max(calls.allele.row.max(initial=0), junctions.allele.row.max(initial=0)) + 1
    misleads = (junctions.filter & Filter.PART_OF_EVENT > 0) & (junctions.replaced_by.lengths == 0)
    votes = np.bincount(junctions.allele.row, misleads, size)[calls.allele.row]
    is_sure = (calls.count(1) > 0) & (calls.genotype_quality >= 20)
    is_filtered = (votes > 0) & (2 * votes >= is_sure.sum(axis=1))
    surest, order = np.full(size, NONE), np.lexsort((junctions.quality, misleads))
    surest[junctions.allele.row[order]] = order
    own = surest[calls.allele.row]
    own = np.where(
        (own == NONE) | (votes > 0) & ~is_filtered, len(junctions) + np.arange(len(own)), own
    )
    described = {
        name: Texts.concatenate([junctions.columns[name], calls.columns[name]]).take(own)
        for name in _DESCRIPTION
    }
    return calls.replace(filter=calls.filter | is_filtered * Filter.PART_OF_EVENT, **described)


def _leads(found: Calls, sample: Integers) -> Integers:
    """For each call, its event's surest junction with the same genotype, or `NONE`."""
    keys = list(
        zip(sample.tolist(), found.event.tolist(), found.count(1)[:, 0].tolist(), strict=True)
    )
    order = np.lexsort((found.quality, found.filter & Filter.PART_OF_EVENT)).tolist()
    lead = {keys[row]: row for row in order if found.allele.row[row] != NONE}
    return np.array([lead.get(key, NONE) for key in keys])


def _same_records(
    edits: Calls, sample: Integers, calls: Calls, reference: Reference | None
) -> Integers:
    """For each edit, the record of another sample's plain variant that it is, or `NONE`."""
    rows = np.flatnonzero(calls.passes)
    apart = partial(distance_between_samples, reference=reference)
    record = np.append(rows, NONE)[nearest(edits.allele, calls.allele.take(rows), apart)]
    has_it = np.vstack((calls.count(1) > 0, np.zeros(calls.ploidy.shape[1], bool)))
    is_others = has_it.sum(axis=1)[record] > has_it[record, sample]
    by_name = dict(zip(calls.name.tolist(), range(len(calls)), strict=True))
    named = np.array([by_name.get(name, NONE) for name in edits.name.tolist()], np.int64)
    return np.where((named == NONE) & is_others, record, named)


def _like(edits: Calls, calls: Calls, lead: Integers, num_samples: int, width: int) -> Calls:
    """The edits with every sample's columns of these records, or with none known."""
    unknown = edits.replace(**dict.fromkeys(BY_SAMPLE))
    columns: dict[str, Any] = {}
    for name in BY_SAMPLE:
        columns[name] = unknown.columns[name].repeat(num_samples, axis=1)
        columns[name][lead != NONE] = calls.columns[name][lead[lead != NONE]]
    columns["genotype"][lead == NONE] = columns["copy_number"][:] = NONE
    support = np.zeros((len(edits), width), np.float32)
    support[lead != NONE] = calls.support.values.reshape(-1, width)[lead[lead != NONE]]
    return edits.replace(support=list(support), **columns)
