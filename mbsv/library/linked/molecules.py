"""Molecules: the law of their lengths and reads, and their extents as reads show them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mbsv.library import barcodes
from mbsv.tables import Experiment, Floats, Integers, Table, column

_BREAKING_GAP = 6
"""In mean gaps between a molecule's reads. One gap in 400 is longer by chance."""
_LENGTH_STEP = 500
_MAX_LENGTH = 1_000_000
"""The paper's L_max."""
_EXPONENTIAL_SHARE = 0.1
"""Mixed into the measured lengths, which come from too few molecules to rule any length out."""


class Molecules(Table):
    """From the first to the last confidently mapped read pair of each, on the axis."""

    barcode: Integers = column(np.uint64)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    num_reads: Integers = column(np.int32)


@dataclass(frozen=True, eq=False)
class MoleculeModel:
    """Molecules of the library's lengths, with read pairs at a steady rate (Long Ranger, 3.2)."""

    read_rate: float
    mean_length: float
    lengths: Floats
    weights: Floats
    """The paper's P_L, at `lengths`."""

    @classmethod
    def of(cls, experiment: Experiment) -> Self:
        edges = np.arange(0, _MAX_LENGTH + 1, _LENGTH_STEP)
        below = -np.expm1(-edges / experiment.molecule_length)
        if quantiles := experiment.molecule_quantiles:
            measured = np.interp(edges, quantiles, np.linspace(0, 1, len(quantiles)))
            below = _EXPONENTIAL_SHARE * below + (1 - _EXPONENTIAL_SHARE) * measured
        weights = np.maximum(np.diff(below), np.finfo(float).eps)
        lengths = edges[1:] - _LENGTH_STEP / 2
        return cls(experiment.molecule_read_rate, experiment.molecule_length, lengths, weights)

    @cached_property
    def _log_span_weights(self) -> Floats:
        # A molecule of length l can lie in l - span ways around its reads, with none outside them.
        overhang = self.lengths - self.lengths[0] + _LENGTH_STEP / 2
        ways = overhang * np.exp(-self.read_rate * overhang)
        sums = np.correlate(self.weights, ways, "full")[len(ways) - 1 :]
        return np.log(np.maximum(sums, np.finfo(float).tiny))

    def log_density(self, span: ArrayLike, exposure: ArrayLike) -> Floats:
        """The paper's P_m, less the factor for each read that all hypotheses share.

        `span` runs from the first read to the last, and `exposure` is the part of it where a read
        would have mapped confidently.
        """
        spans = self.lengths - self.lengths[0]
        weight = np.interp(np.asarray(span), spans, self._log_span_weights, right=-np.inf)
        density: Floats = weight - self.read_rate * np.asarray(exposure)
        return density

    @property
    def breaking_gap(self) -> float:
        """An interval without reads that a molecule is unlikely to have."""
        return min(_BREAKING_GAP / self.read_rate, barcodes.MAX_GAP)

    def reaches(self, distance: float) -> float:
        """The paper's f(d): the chance that a molecule which covers a base goes on this far."""
        beyond = np.maximum(self.lengths - distance, 0)
        return float(self.weights @ beyond / (self.weights @ self.lengths))

    def share_between(self, shortest: float, longest: float) -> float:
        return float(self.weights[(self.lengths >= shortest) & (self.lengths <= longest)].sum())
