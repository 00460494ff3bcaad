"""Signatures that come from another variant's reads, mismapped to a paralogous sequence."""

import numpy as np

from mbsv.clustering.trapezoids import faces_right
from mbsv.genome.tandem_repeats import MAX_REPEAT, holding
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.library.pileup import reach
from mbsv.signatures.short.build import FragmentSignatures, Places
from mbsv.tables import NONE, Experiment, Flags, Integers, Signal, place_keys
from mbsv.tables.sets import is_among

_SAME_END = 30
"""Bases by which two estimates of one breakpoint may differ."""
_LOCAL = 20_000
"""Within this distance, even ambiguous reads that agree are likelier to show a variant than not."""
_FIRM_SHARE = 0.15
"""Of a homozygote's support. Mates that are merely mismapped from a repeat do not agree so well."""


def outside_repeats(signatures: FragmentSignatures, repeats: Integers) -> FragmentSignatures:
    """Without the gains and losses in repeats whose alleles were chosen from all their reads."""
    junction, (x, y) = signatures.junction, _ends(signatures)
    is_held = holding(repeats, np.minimum(x, y), np.maximum(x, y))[:, 0] != NONE
    return signatures.take(~(junction.is_linear & is_held & (np.abs(junction.size) <= MAX_REPEAT)))


def are_mismapped(
    rows: FragmentSignatures,
    is_assembled: Flags,
    repeats: Integers,
    flanks: Integers,
    experiment: Experiment,
) -> Flags:
    """`repeats` are those that were searched. `flanks` are the left and the right ones of the
    insertions that were assembled, whose own rows are `is_assembled`."""
    longest = reach(experiment)
    is_kept = ~_from_insertions(flanks, rows, is_assembled, longest)
    distant = np.flatnonzero(is_kept & _is_distant(rows, longest))
    alleles = np.flatnonzero(is_kept & (rows.repeat[:, 0] != NONE))
    changed = place_keys(rows.junction.contig_x[alleles, None], rows.repeat[alleles])
    expanded = _distinct(changed[rows.junction.size[alleles] < 0])
    far = rows.take(distant)
    is_mismapped = _from_expansions(repeats, expanded, far, longest)
    is_kept[distant[is_mismapped]] = False
    firm = _FIRM_SHARE * experiment.expected_support
    is_kept[alleles[_are_broken(changed, far.take(~is_mismapped), longest, firm)]] = False
    return ~is_kept


def _ends(signatures: FragmentSignatures) -> tuple[Integers, Integers]:
    junction = signatures.junction
    return place_keys(junction.contig_x, junction.x), place_keys(junction.contig_y, junction.y)


def _is_distant(signatures: FragmentSignatures, longest: int) -> Flags:
    x, y = _ends(signatures)
    is_distant: Flags = (signatures.repeat[:, 0] == NONE) & (abs(y - x) > longest)
    return is_distant


def _distinct(intervals: Integers) -> Integers:
    """In order, one for each start."""
    return intervals[np.unique(intervals[:, 0], return_index=True)[1]]


def _touched(intervals: Integers, starts: Integers, ends: Integers) -> Integers:
    """The first of these ordered intervals that each [start, end] touches, or `NONE`."""
    first = np.maximum.accumulate(intervals[:, 1]).searchsorted(starts)
    return np.where(first < intervals[:, 0].searchsorted(ends, "right"), first, NONE)


def _any_near(ordered: Integers, places: Integers, slack: Integers) -> Flags:
    following = np.append(ordered, np.iinfo(np.int64).max)[ordered.searchsorted(places - slack)]
    is_near: Flags = following < places + slack
    return is_near


def _from_insertions(
    flanks: Integers, signatures: FragmentSignatures, is_assembled: Flags, longest: int
) -> Flags:
    """Fragments that lead from an insertion's flank to some other copy of what was inserted."""
    junction, ends = signatures.junction, _ends(signatures)
    is_insertion = junction.is_linear & (junction.size < 0) & (abs(ends[1] - ends[0]) <= _SAME_END)
    is_insertion &= signatures.signal == Signal.CLIP
    is_distant = _is_distant(signatures, longest)
    slack = np.where(signatures.signal == Signal.ADVANCE, longest // 2, _SAME_END)
    is_mismapped = np.zeros(len(signatures), bool)
    for end, is_left in zip(ends, faces_right(junction.orientation), strict=True):
        for side, rows in enumerate((np.flatnonzero(is_left), np.flatnonzero(~is_left))):
            split = np.unique(ends[side][is_insertion])
            is_near = _any_near(np.sort(flanks[side]), end[rows], slack[rows])
            is_near |= _any_near(split, end[rows], slack[rows]) & is_distant[rows]
            is_mismapped[rows[is_near]] = True
    mismapped = np.unique(signatures.read_id[is_mismapped & ~is_assembled])
    return is_among(signatures.read_id, mismapped) & ~is_assembled


def _from_expansions(
    repeats: Integers, expanded: Integers, signatures: FragmentSignatures, longest: int
) -> Flags:
    """Junctions from an expanded repeat to another, where reads of its new copies were aligned."""

    def is_in_repeat(place: Places) -> Flags:
        start, end = (place_keys(place.contig, at) for at in (place.start, place.end))
        is_held: Flags = holding(repeats, start, end)[:, 0] != NONE
        return is_held

    def is_beside_gain(place: Places) -> Flags:
        start, end = (place_keys(place.contig, at) for at in (place.start, place.end))
        is_beside: Flags = _touched(expanded, end - longest, start + longest) != NONE
        return is_beside

    first, second = signatures.first, signatures.second
    of_pair = is_in_repeat(first) & is_beside_gain(second)
    of_pair |= is_in_repeat(second) & is_beside_gain(first)
    ends = np.array(_ends(signatures))
    in_any = _touched(repeats, ends - _SAME_END, ends + _SAME_END) != NONE
    in_expanded = _touched(expanded, ends - _SAME_END, ends + _SAME_END) != NONE
    of_crossing = (in_any & in_expanded[::-1]).any(axis=0)
    return np.where(signatures.signal == Signal.ADVANCE, of_pair, of_crossing)


def _are_broken(
    repeats: Integers, signatures: FragmentSignatures, longest: int, firm: float
) -> Flags:
    """The repeats in which a larger variant ends, so that their flanks are not as assumed."""
    changed = _distinct(repeats)
    (x, y), first, second = _ends(signatures), signatures.first, signatures.second
    mapq = np.where(second.contig == NONE, first.mapq, np.minimum(first.mapq, second.mapq))
    is_trusted = (mapq >= CONFIDENT_MAPQ) | (abs(y - x) < _LOCAL)
    x, y = x[is_trusted], y[is_trusted]
    near, far = np.append(x, y), np.append(y, x)
    repeat = _touched(changed, near - _SAME_END, near + _SAME_END)
    order = np.lexsort((far, repeat))
    repeat, far, step = repeat[order], far[order], max(int(firm), 2)
    agrees = (repeat[step:] == repeat[:-step]) & (far[step:] - far[:-step] < longest)
    return np.isin(changed[:, 0].searchsorted(repeats[:, 0]), repeat[step:][agrees])
