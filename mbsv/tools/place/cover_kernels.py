"""Gibbs sampling of where one barcode's molecules lie, with its pairs' alignments summed out.

The axis is cut into cells, and a molecule covers those from `first` to `last`. Each pair has a
`term`: its weight as unlinked, plus the fit of each of its entries for each molecule across that
entry. The posterior is the product of the molecules' priors and the pairs' terms.
"""

import math
from typing import NamedTuple

import numpy as np

from mbsv.jit import kernel
from mbsv.tables import Flags, Floats, Integers


class Cells(NamedTuple):
    depth: Floats
    """Place on the axis, in units of the rate at which a molecule ends or gives a read."""
    log_first: Floats
    """Log chance that a molecule which covers this cell does not reach the one before."""
    log_last: Floats
    run_end: Integers
    """The first cell that no molecule reaches from this one."""
    offsets: Integers
    """Of its entries."""


class Entries(NamedTuple):
    """Candidate alignments, in the order of their cells."""

    pair: Integers
    fit: Floats
    is_exhaustive: Flags
    """Whether all of the pair's good alignments are known."""


class Priors(NamedTuple):
    """A molecule's first cell is from `earliest` to `latest`, and its last is `least` or later."""

    earliest: Integers
    latest: Integers
    least: Integers
    log_prior: Floats
    log_absent: Floats
    """The weight of there being no such molecule."""
    is_anchored: Flags


@kernel
def sample_cover(
    cells: Cells, entries: Entries, priors: Priors, unlinked: Floats, num_sweeps: int
) -> tuple[Floats, Floats]:
    """The posterior means of each entry's molecules over its pair's term, and of 1 / term.

    Each step adds its exact conditional means, so that chances far below 1 / `num_sweeps` show.
    """
    np.random.seed(0)
    num_molecules, burn_in = len(priors.least), num_sweeps // 4
    first, last = np.zeros(num_molecules, np.int64), np.full(num_molecules, -1)
    term, exhaustive_fit = unlinked.copy(), entries.fit * entries.is_exhaustive
    covered, inverse = np.zeros(len(entries.fit)), np.zeros(len(unlinked))
    for sweep in range(burn_in + num_sweeps):
        weight = (sweep >= burn_in) / num_sweeps
        greatest = np.zeros(len(unlinked))
        for molecule in range(num_molecules):
            fit = entries.fit if priors.is_anchored[molecule] else exhaustive_fit
            for entry in range(cells.offsets[first[molecule]], cells.offsets[last[molecule] + 1]):
                pair = entries.pair[entry]
                term[pair] = max(term[pair] - fit[entry], unlinked[pair])
            first[molecule], last[molecule], shares, gains = _redraw(
                cells, entries.pair, fit, priors, molecule, term
            )
            for entry in range(len(fit)):
                covered[entry] += weight * shares[entry] * (fit[entry] > 0)
            # Only the step of the molecule that holds a pair sees the chance that it does not.
            for pair in range(len(unlinked)):
                greatest[pair] = max(greatest[pair], 1 / term[pair] + gains[pair])
            for entry in range(cells.offsets[first[molecule]], cells.offsets[last[molecule] + 1]):
                term[entries.pair[entry]] += fit[entry]
        for pair in range(len(unlinked)):
            inverse[pair] += weight * greatest[pair]
    return covered, inverse


@kernel
def _redraw(
    cells: Cells, pairs: Integers, fit: Floats, priors: Priors, molecule: int, term: Floats
) -> tuple[int, int, Floats, Floats]:
    """Draw a molecule's first and last cell, given the terms without it.

    Also gives the means of 1 / term where it covers each entry, and of what it adds to 1 / term.
    """
    shares, gains, later = np.zeros(len(fit)), np.zeros(len(term)), np.zeros(len(term))
    before, weights = np.empty(len(fit)), np.empty(len(cells.depth))
    scale = priors.log_absent[molecule]
    total = 0.0 if scale == -np.inf else 1.0
    drawn_first, drawn_last = 0, -1
    for first in range(priors.earliest[molecule], priors.latest[molecule] + 1):
        least = max(first, priors.least[molecule])
        end = cells.run_end[least]
        top = scale
        score = priors.log_prior[molecule] + cells.log_first[first] + cells.depth[first]
        for last in range(first, end):
            for entry in range(cells.offsets[last], cells.offsets[last + 1]):
                before[entry] = term[pairs[entry]]
                term[pairs[entry]] += fit[entry]
                score += math.log(term[pairs[entry]] / before[entry])
            weights[last] = score - cells.depth[last] + cells.log_last[last]
            top = max(top, weights[last]) if last >= least else top
        if top > scale:
            shrink, scale = math.exp(scale - top), top
            total *= shrink
            shares *= shrink
            gains *= shrink
        reaching = 0.0
        for last in range(end - 1, first - 1, -1):
            if last >= least:
                weight = math.exp(weights[last] - scale)
                reaching, total = reaching + weight, total + weight
                if np.random.random() * total < weight:
                    drawn_first, drawn_last = first, last
            for entry in range(cells.offsets[last + 1] - 1, cells.offsets[last] - 1, -1):
                pair = pairs[entry]
                shares[entry] += reaching / term[pair] + later[pair]
                gain = reaching * (1 / term[pair] - 1 / before[entry])
                later[pair] += gain
                gains[pair] += gain
                term[pair] = before[entry]
        for entry in range(cells.offsets[first], cells.offsets[end]):
            later[pairs[entry]] = 0.0
    return drawn_first, drawn_last, shares / total, gains / total
