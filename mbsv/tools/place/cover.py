"""How likely a barcode's molecules are to cover each candidate of its reads (Long Ranger, 1).

All of its pairs are weighed together. A molecule that reaches into a repeat must have given
reads along the way, so ambiguous pairs show how far it goes, and that rules out copies further on.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mbsv.library.linked.molecules import MoleculeModel, Molecules
from mbsv.tables import Flags, Floats, Integers, Table, column, offsets_of
from mbsv.tools.place.cover_kernels import Cells, Entries, Priors, sample_cover

CELL = 500
"""Bases. Molecules end between cells, and so never tell copies apart that lie closer than this."""
NUM_UNANCHORED = 2
"""Molecules of one barcode that may lie wholly in repeats."""
NUM_SWEEPS = 24
"""One would do for a lone molecule. The rest serve molecules that compete for the same pairs."""

_LONGEST_GAP = 10
"""In mean gaps between a molecule's reads. A second molecule is likelier than a longer one."""


class PairPlaces(Table):
    """The candidate alignments of one barcode's pairs."""

    pair: Integers = column(np.int64)
    position: Integers = column(np.int64)
    fit: Floats = column(np.float64)
    """Its share of the pair's likelihood. What is missing from 1 is of unlisted alignments."""
    is_exhaustive: Flags = column(np.bool_)
    """If not, the pair cannot show where a molecule without an anchor lies."""


@dataclass(frozen=True)
class CoverModel:
    molecules: MoleculeModel
    genome_length: int
    unlinked_share: float
    """Of the library's pairs, those that lie in no molecule of their barcode."""

    def expected(self, anchors: Molecules, places: PairPlaces) -> tuple[Floats, float]:
        """The molecules expected across each place, going by every pair but its own.

        Also gives the rate of the barcode's unlinked pairs, in the same unit.
        """
        num_pairs = int(places.pair.max()) + 1
        unlinked = self.unlinked_share * (anchors.num_reads.sum() + num_pairs)
        unlinked /= self.genome_length * self.molecules.read_rate
        order = np.argsort(places.position, kind="stable")
        placed = places.take(order)
        every = np.concatenate([anchors.start, anchors.end, placed.position]) // CELL
        distinct, cell = np.unique(every, return_inverse=True)
        first, last, of_entry = np.split(cell, [len(anchors), 2 * len(anchors)])
        cells = self._cells(distinct * CELL, of_entry)
        covered, inverse = sample_cover(
            cells,
            Entries(placed.pair, placed.fit, placed.is_exhaustive),
            self._priors(cells, first, last, anchors.num_reads),
            np.full(num_pairs, unlinked),
            NUM_SWEEPS,
        )
        cover = np.empty(len(order))
        cover[order] = covered / inverse[placed.pair]
        return cover, float(unlinked)

    @property
    def _event_rate(self) -> float:
        """Per base of a molecule: of a read, or of its end."""
        return self.molecules.read_rate + 1 / self.molecules.mean_length

    def _cells(self, position: Integers, of_entry: Integers) -> Cells:
        steps = np.diff(position) * self._event_rate
        gaps = np.concatenate([[np.inf], np.where(steps > _LONGEST_GAP, np.inf, steps), [np.inf]])
        log_stops, ends = np.log(-np.expm1(-gaps)), np.flatnonzero(np.isinf(gaps))
        return Cells(
            depth=np.cumsum([0, *np.minimum(steps, _LONGEST_GAP)], dtype=float),
            log_first=log_stops[:-1],
            log_last=log_stops[1:],
            run_end=np.repeat(ends[1:], np.diff(ends)),
            offsets=offsets_of(np.bincount(of_entry, minlength=len(position))),
        )

    def _priors(self, cells: Cells, first: Integers, last: Integers, num_reads: Integers) -> Priors:
        starts = max(len(first), 1) / self.genome_length / NUM_UNANCHORED
        log_birth = math.log(starts / self.molecules.mean_length / self._event_rate**2)

        def of_all(anchored: ArrayLike, unanchored: float) -> Any:
            return np.append(anchored, [unanchored] * NUM_UNANCHORED)

        return Priors(
            earliest=of_all(np.searchsorted(cells.run_end, cells.run_end[first]), 0),
            latest=of_all(first, len(cells.depth) - 1),
            least=of_all(last, 0),
            log_prior=of_all(cells.depth[last] - cells.depth[first], log_birth),
            # One read is as likely unlinked, or of a misread barcode, as of a molecule.
            log_absent=of_all(np.where(num_reads > 1, -np.inf, 0), 0),
            is_anchored=of_all(np.ones(len(first), bool), False),
        )
