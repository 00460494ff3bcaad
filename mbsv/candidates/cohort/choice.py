"""The few alleles of a cohort's catalogue that one sample weighs at each of its loci."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.candidates.loci import footprints
from mbsv.candidates.matching import nearest
from mbsv.io.reference import Reference
from mbsv.sequence.identity import distance_between_samples
from mbsv.tables import (
    MAX_ALLELES,
    NONE,
    PASS_PROBABILITY,
    Alleles,
    Candidates,
    CohortCatalogue,
    Flags,
    Floats,
    Integers,
    Loci,
    Origin,
    Ragged,
    Table,
    column,
)
from mbsv.tables.sets import ranks

_PLAUSIBLE = 0.05
_SURE = 0.99


class Choice(NamedTuple):
    candidates: Candidates
    """At the catalogue's loci. An allele's `row` is its row there, if it is of that locus."""
    own: Integers
    """For each of those alleles, the sample's own candidate that it is, or `NONE`."""
    presence: Floats
    """For each, P(the sample carries it), from its own run."""
    num_carriers: Floats
    """For each, the same summed over the cohort."""
    home: Integers
    """For each locus, the sample's own that it stands for, or `NONE`."""
    is_unchanged: Flags
    """For each locus, whether its alleles are those of its home, whose scores then hold."""


class _Options(Table):
    locus: Integers = column(np.int64)
    row: Integers = column(np.int64)
    own: Integers = column(np.int64)


def choose(
    catalogue: CohortCatalogue,
    sample: int,
    relatives: Sequence[int],
    own: Candidates,
    reference: Reference | None,
) -> Choice:
    """First come the sample's own two, then its relatives', then those that its own could be taken
    for, and then the commonest."""
    shared, presence = catalogue.alleles, catalogue.presence[sample]
    row = _rows(catalogue, sample, own.alleles, reference)
    matched = np.flatnonzero(row != NONE)
    matched = matched[np.argsort(presence[matched], kind="stable")]
    own_of, home = np.full(len(shared), NONE), np.full(len(catalogue.loci), NONE)
    own_of[row[matched]] = matched
    home[shared.locus[row[matched]]] = own.alleles.locus[matched]

    # The other alleles of a home stay, so that they go on explaining their reads.
    homed = np.flatnonzero(home != NONE)
    at_home, mates = own.take(home[homed])
    mate_locus = homed[at_home.alleles.locus]
    is_private = np.append(shared.locus, NONE)[row[mates]] != mate_locus
    options = _Options(
        locus=np.append(shared.locus, mate_locus[is_private]),
        row=np.append(np.arange(len(shared)), np.full(is_private.sum(), NONE)),
        own=np.append(own_of, mates[is_private]),
    )
    priority = _priorities(options, catalogue, relatives, own.alleles, presence)
    options = options.take(ranks(options.locus, priority) < MAX_ALLELES)

    own_presence = np.append(presence, 0)[options.own]
    keeps_form = _keeps_form(options, catalogue, sample, own.alleles, own_presence)
    is_other = ~keeps_form | (
        np.append(own.alleles.locus, NONE)[options.own] != home[options.locus]
    )
    num_kept = np.bincount(options.locus, minlength=len(home))
    is_unchanged = np.bincount(options.locus, is_other, len(home)) == 0
    is_unchanged &= num_kept == np.append(np.diff(own.allele_offsets), NONE)[home]

    alleles = _alleles(options, keeps_form, shared, own.alleles)
    is_kept = is_unchanged[options.locus] | (options.row != NONE) | (own_presence >= _PLAUSIBLE)
    is_copy = alleles.origin == Origin.COPY
    # A locus has one copy at most, which needs a plain allele to be scored.
    is_kept &= ~is_copy | (ranks(options.locus, np.where(is_copy, 1 + own_presence, 0)) == 0)
    is_kept |= np.bincount(options.locus, is_kept & ~is_copy, len(home))[options.locus] == 0
    order = np.lexsort((options.row, options.own, options.own == NONE, is_copy, options.locus))
    order = order[is_kept[order]]
    alleles = alleles.take(order)
    candidates = Candidates(loci=_around(alleles, catalogue.loci), alleles=alleles)
    carriers = np.append(catalogue.num_carriers, 0)[alleles.row]
    return Choice(candidates, options.own[order], own_presence[order], carriers, home, is_unchanged)


def _rows(
    catalogue: CohortCatalogue, sample: int, own: Alleles, reference: Reference | None
) -> Integers:
    """Each candidate's allele. One too weak to be proposed may still be another sample's."""
    row = catalogue.rows[sample].copy()
    weak = np.flatnonzero((row == NONE) & (own.origin != Origin.COPY))
    is_free = catalogue.alleles.origin != Origin.COPY
    is_free[row[row != NONE]] = False
    free = np.flatnonzero(is_free)
    apart = partial(distance_between_samples, reference=reference)
    found = np.append(free, NONE)[nearest(own.take(weak), catalogue.alleles.take(free), apart)]
    best = ranks(found, own.signatures.lengths[weak].astype(float)) == 0
    row[weak[best]] = found[best]
    return row


def _priorities(
    options: _Options,
    catalogue: CohortCatalogue,
    relatives: Sequence[int],
    own: Alleles,
    presence: Floats,
) -> Floats:
    """A tier, and within it a share."""
    shared, own_presence = catalogue.alleles, np.append(presence, 0)[options.own]
    is_carried = (own_presence >= _PLAUSIBLE) & (ranks(options.locus, own_presence) < 2)
    in_family = np.zeros(len(shared) + 1)
    for relative in relatives:
        in_family[:-1] = np.maximum(in_family[:-1], catalogue.presence_in(relative))
    carriers = np.append(catalogue.num_carriers / (len(catalogue.rows) + 1), 0)[options.row]

    sizes = np.append(shared.junction.size, own.junction.size).astype(float)
    size = sizes[np.where(options.row == NONE, len(shared) + options.own, options.row)]
    carried = np.full((len(catalogue.loci), 2), np.inf)
    place = ranks(options.locus, own_presence)[is_carried]
    carried[options.locus[is_carried], place] = size[is_carried]
    change = abs(carried[options.locus] - size[:, None]).min(axis=1) / abs(size).clip(1)
    likeness = (1 - 4 * change).clip(0)
    priority: Floats = np.select(
        [is_carried, in_family[options.row] >= PASS_PROBABILITY],
        [3 + own_presence, 2 + (likeness + carriers) / 2],
        np.maximum(carriers * (1 + 10 * likeness), own_presence).clip(max=1.9),
    )
    return priority


def _keeps_form(
    options: _Options, catalogue: CohortCatalogue, sample: int, own: Alleles, presence: Floats
) -> Flags:
    """A sample that is sure of an allele need not be read again for another sample's form of it."""
    is_source = np.append(catalogue.source == sample, True)[options.row]
    return np.asarray((options.own != NONE) & (is_source | (presence >= _SURE)))


def _alleles(options: _Options, keeps_form: Flags, shared: Alleles, own: Alleles) -> Alleles:
    """Each in the form that is weighed, with the sample's signatures and the cohort's name."""
    either = Alleles.concatenate([shared, own])
    ours = np.where(options.own == NONE, options.row, len(shared) + options.own)
    theirs = np.where(options.row == NONE, ours, options.row)
    form = np.where(keeps_form, ours, theirs)
    # A signature proposes one allele, and a private one may be at another locus too.
    proposers = np.where(options.row == NONE, _first_uses(ours, options.row == NONE), ours)
    signatures = Ragged.concatenate([either.signatures, Ragged.from_rows([[]])])
    ends = {}
    for name in ("x_extent", "y_extent"):
        low, high = either.columns[name][[form, ours]].T
        ends[name] = np.column_stack((low.min(axis=1), high.max(axis=1)))
    return either.take(form).replace(
        locus=options.locus,
        row=options.row,
        signatures=signatures.take(proposers),
        node=either.node[ours],
        site=None,
        name=either.name.take(theirs),
        prior=either.prior[theirs],
        **ends,
    )


def _first_uses(values: Integers, is_late: Flags) -> Integers:
    """`NONE` in the place of each repeat."""
    return np.where(ranks(values, -is_late.astype(float)) == 0, values, NONE)


def _around(alleles: Alleles, loci: Loci) -> Loci:
    if not len(loci):
        return loci
    firsts, (start, end) = alleles.locus.searchsorted(np.arange(len(loci))), footprints(alleles)
    return loci.replace(
        start=np.minimum.reduceat(start, firsts), end=np.maximum.reduceat(end, firsts)
    )


def without_copies(candidates: Candidates) -> tuple[Candidates, Integers]:
    """The alleles that reads can be weighed against, and their rows. A lone copy stands in for the
    plain allele that the cohort lacks."""
    alleles = candidates.alleles
    rows = np.flatnonzero((alleles.origin != Origin.COPY) | (candidates.slot == 1))
    return replace(candidates, alleles=alleles.take(rows)), rows
