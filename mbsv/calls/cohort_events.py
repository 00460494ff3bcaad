"""The complex events that each sample resolved by itself, in its cohort's records.

Their junctions are alleles of the catalogue, and every sample was asked about those. So a sample
that did not resolve an event has its edits as it has its junctions.
"""

from collections.abc import Sequence

import numpy as np

from mbsv.candidates.cohort.catalogue import leading_forms
from mbsv.candidates.matching import nearest
from mbsv.sequence.identity import distance
from mbsv.tables import (
    BY_SAMPLE,
    NONE,
    Allele,
    Calls,
    Filter,
    Flags,
    Floats,
    Integers,
    Ragged,
    Texts,
    offsets_of,
)

_DESCRIPTION = ("event", "event_class", "structure")


def join_events(calls: Calls, events: Sequence[Calls], num_experiments: Sequence[int]) -> Calls:
    """`events` and `num_experiments` are by sample."""
    found = Calls.concatenate(events)
    if not len(found):
        return calls
    sample = np.arange(len(events)).repeat(list(map(len, events)))
    is_edit = found.allele.row == NONE
    calls = _with_junctions(calls, found.take(~is_edit))
    record_of = dict(zip(calls.allele.row.tolist(), range(len(calls)), strict=True))
    record = np.array([record_of.get(row, NONE) for row in found.allele.row.tolist()])
    has_resolved = np.zeros((len(calls) + 1, len(events)), bool)
    has_resolved[record[~is_edit], sample[~is_edit]] = True
    lead = _leads(found, sample)
    # An event falls with its junctions, if most of their carriers found those to be plain.
    is_outvoted = (found.filter & ~np.append(calls.filter, 0)[record] & Filter.PART_OF_EVENT) > 0
    rows = np.flatnonzero(is_edit & ((lead == NONE) | ~is_outvoted[lead]))
    edits, sample, lead = found.take(rows), sample[rows], np.append(record, NONE)[lead[rows]]

    record = _same_records(edits, sample, calls)
    rest = np.flatnonzero(record == NONE)
    leaders = leading_forms(edits.allele.take(rest), sample[rest], edits.probability[rest], _apart)
    new, place = np.unique(rest[leaders], return_inverse=True)
    record[rest] = len(calls) + place
    added = _like(edits.take(new), sample[new], calls, lead[new], has_resolved[lead[new]])
    # Where a plain record has the sample as a carrier already, that stands.
    is_told = np.pad(calls.count(1), ((0, len(added)), (0, 0)))[record, sample] == 0
    firsts = offsets_of(num_experiments)
    joined = Calls.concatenate([calls, added.replace(support=_padded(added.support, firsts[-1]))])
    return _with_own(joined, edits.take(is_told), record[is_told], sample[is_told], firsts)


def _apart(first: Allele, second: Allele) -> float:
    """By place and size alone, since each sample cut its blocks where its own reads broke."""
    return distance(first, second, None)


def _with_own(
    calls: Calls, edits: Calls, record: Integers, sample: Integers, first_experiments: Integers
) -> Calls:
    """With each of these edits as its sample's part of that record."""
    columns = {name: calls.columns[name].copy() for name in BY_SAMPLE if name != "de_novo"}
    for name, values in columns.items():
        values[record, sample] = edits.columns[name][:, 0]
    verdicts = {name: calls.columns[name].copy() for name in ("probability", "quality", "filter")}
    support = calls.support.values.reshape(len(calls), -1).copy()
    for row, (at, own) in enumerate(zip(record.tolist(), sample.tolist(), strict=True)):
        support[at, first_experiments[own] : first_experiments[own + 1]] = edits.support[row]
        if edits.quality[row] > verdicts["quality"][at]:
            for name, values in verdicts.items():
                values[at] = edits.columns[name][row]
    return calls.replace(support=calls.support.with_values(support.ravel()), **columns, **verdicts)


def _with_junctions(calls: Calls, junctions: Calls) -> Calls:
    """Each as the surest sample describes it, and filtered if half of its carriers say so."""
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
    """For each call, its event's surest junction: one with the same genotype, if there is any."""
    events = list(zip(sample.tolist(), found.event.tolist(), strict=True))
    copies = found.count(1)[:, 0].tolist()
    order = np.lexsort((found.quality, found.filter & Filter.PART_OF_EVENT)).tolist()
    junctions = [row for row in order if found.allele.row[row] != NONE]
    alike, lead = {(events[r], copies[r]): r for r in junctions}, {events[r]: r for r in junctions}
    return np.array(
        [alike.get(key, lead.get(key[0], NONE)) for key in zip(events, copies, strict=True)]
    )


def _same_records(edits: Calls, sample: Integers, calls: Calls) -> Integers:
    """For each edit, the record of another sample's plain variant that it is, or `NONE`."""
    rows = np.flatnonzero(calls.passes)
    record = np.append(rows, NONE)[nearest(edits.allele, calls.allele.take(rows), _apart)]
    has_it = np.vstack((calls.count(1) > 0, np.zeros(calls.ploidy.shape[1], bool)))
    is_others = has_it.sum(axis=1)[record] > has_it[record, sample]
    by_name = dict(zip(calls.name.tolist(), range(len(calls)), strict=True))
    named = np.array([by_name.get(name, NONE) for name in edits.name.tolist()], np.int64)
    return np.where((named == NONE) & is_others, record, named)


def _like(
    edits: Calls, sample: Integers, calls: Calls, lead: Integers, has_resolved: Flags
) -> Calls:
    """The edits with every sample's columns of these records.

    A sample that resolved the event itself has only the edits that it found. And an edit that is on
    fewer haplotypes than its junction cannot be told in the junction's other carriers.
    """
    blank, is_led = edits.replace(**dict.fromkeys(BY_SAMPLE)), lead != NONE
    columns = {
        name: blank.columns[name].repeat(has_resolved.shape[1], axis=1) for name in BY_SAMPLE
    }
    for name, values in columns.items():
        values[is_led] = calls.columns[name][lead[is_led]]
    copies = edits.replace(**columns).count(1)
    is_unlike = copies[np.arange(len(edits)), sample] != edits.count(1)[:, 0]
    is_unknown = ~is_led[:, None] | (is_unlike[:, None] & (copies > 0))
    for name in set(BY_SAMPLE) - {"genotype", "ploidy", "de_novo"}:
        columns[name][is_unknown | has_resolved] = NONE
    columns["genotype"][is_unknown], columns["genotype"][has_resolved] = NONE, 0
    columns["copy_number"][:] = NONE
    support = [calls.support[row] if row != NONE else np.empty(0) for row in lead.tolist()]
    return edits.replace(support=support, **columns)


def _padded(support: Ragged, width: int) -> list[Floats]:
    return [np.pad(support[row], (0, width - len(support[row]))) for row in range(len(support))]
