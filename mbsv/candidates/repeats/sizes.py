"""The posterior over a tandem repeat's two lengths."""

from typing import NamedTuple

import numpy as np

from mbsv.candidates.repeats.choice import SizeEstimate, choose_sizes
from mbsv.library.error_model import ErrorModel
from mbsv.library.pileup import Pileup
from mbsv.likelihoods.short.repeat_lengths import (
    SIZE_GRID,
    SIZE_STEP,
    SIZE_TAIL,
    flank_level,
    spans_at,
    weigh_lengths,
)
from mbsv.sequence.identity import SAME_SIZE
from mbsv.signatures.limits import MAX_INSERTION
from mbsv.tables import Allele, Flags, Floats, Integers, Region

MIN_GAIN = 5.5
"""Nats over the reference with which the fragments' ends alone suggest a change."""

_UNSEEN = 0.01
"""The prior of a size on the grid that no split shows, against 1 for the splits' own."""
_RUNNER_UP = 0.75
"""The prior of each next split's size, against that of the one before."""
_LOG_HOMOZYGOUS, _LOG_TWO_ALLELES = -0.7, -3.0
"""Against a heterozygote."""
_UNUSUAL_LEVEL, _DELETED_LEVEL = 1.6, 0.35
"""A repeat whose flanks are this far from the usual depth lies in some larger variant."""
_ONE_COPY, _LOG_MISJUDGED = 0.65, -10.0
"""Under this level of depth a repeat has one copy, as on a male's X, but for this chance."""
_MOSTLY_KEPT = 0.6
"""Where more mates leave, and no split shows a gain, they lead across some other breakpoint."""
_PLAUSIBLE = 7.0
"""Nats behind the best genotype beyond which a size is ruled out."""
_SEQUENCE_WEIGHT = 0.3
"""New copies carry mutations of their own, which the haplotypes lack, so fits are tempered."""
_PLAIN_SHARE = 0.1
"""Of a duplication's size: the bases of its own that a single copy may have."""


class SizePosterior(NamedTuple):
    """Bases lost: the reference's 0, then the splits' sizes, then others."""

    values: Integers
    num_seen: int
    log_prior: Floats
    log_posterior: Floats
    """Of each two of them, over that of the reference twice."""

    def _fits_as(self, fitted: Integers, is_open_ended: Flags | bool) -> Flags:
        """By haplotype of these sizes and by size: whether the size may have its junction.

        A junction shows which units were joined, so any greater gain may hold it too, if the
        haplotype `is_open_ended`.
        """
        ratio = self.values / fitted[:, None]
        greatest = np.where((fitted < 0) & is_open_ended, np.inf, SIZE_STEP**2)[:, None]
        fits: Flags = (ratio >= SIZE_STEP**-2) & (ratio <= greatest)
        fits[:, : 1 + self.num_seen] = ratio[:, : 1 + self.num_seen] == 1
        return fits

    def may_hold(self, sizes: Integers, *, alike: bool = False) -> Flags:
        """Whether some plausible allele may have the junction of a haplotype of each size; and with
        `alike`, be about as long too."""
        best = self.log_posterior.max(axis=1)
        fits = self._fits_as(sizes, not alike)
        may_hold: Flags = (fits & (best >= best.max() - _PLAUSIBLE)).any(axis=1)
        return may_hold

    def with_sequence(
        self, fitted: Integers, is_open_ended: Flags, gains: Floats
    ) -> "SizePosterior":
        """Updated by the sequence. `gains` are of the reference and haplotypes of these sizes.

        An allele whose size no split shows fits as the best haplotypes that it may hold. Otherwise
        sequence would prefer a short gain to a long one merely for being written out in full.
        """
        as_reference = np.ones(len(self.values), bool)
        as_reference[1 : 1 + self.num_seen] = False
        fits_as = np.vstack([as_reference, self._fits_as(fitted, is_open_ended)])
        barred = np.where(fits_as, 0, -np.inf)[:, None]
        with_each = (gains[:, :, None] + barred).max(axis=0)
        by_sequence = (with_each[:, :, None] + barred).max(axis=0)
        # The fits have weighed the fragments' ends too, which must not count twice.
        by_ends = (self.log_posterior - self.log_prior) * (1 - _SEQUENCE_WEIGHT * bool(len(fitted)))
        return self._replace(
            log_posterior=self.log_prior + by_ends + _SEQUENCE_WEIGHT * by_sequence
        )

    @property
    def log_odds(self) -> float:
        """Of any change."""
        top = self.log_posterior[1:].max()
        return float(top + np.log(np.tril(np.exp(self.log_posterior - top))[1:].sum()))

    def estimates(self, min_size: int) -> list[SizeEstimate]:
        """The sizes to state, given that the repeat has changed."""
        top = self.log_posterior[1:].max()
        kept = np.flatnonzero(self.log_posterior.max(axis=1) >= top - _PLAUSIBLE)
        weight = np.tril(np.exp(np.minimum(self.log_posterior[kept][:, kept] - top, 0)))
        weight[kept == 0] = 0
        estimates = choose_sizes(self.values[kept], weight / weight.sum(), min_size)
        return [SizeEstimate(int(kept[slot]), confidence) for slot, confidence in estimates]


def has_copies(join: Allele) -> bool:
    """Whether a duplication's own bases are enough to be a further copy, or part of one."""
    return join.y < join.x and len(join.inserted) > _PLAIN_SHARE * -join.size


def sizes_at(
    pileup: Pileup, repeat: Region, seen: list[Allele], errors: ErrorModel
) -> SizePosterior | None:
    """Given the junctions that splits show, best first. None if nothing suggests a change."""
    spans = spans_at(pileup, repeat, errors) if len(errors.density) else None
    if spans is not None:
        level = flank_level(spans, errors)
        if level < _DELETED_LEVEL or not (seen or spans.kept_share > _MOSTLY_KEPT):
            return None
        if not 1 / _UNUSUAL_LEVEL < level < _UNUSUAL_LEVEL:
            spans = None
    losses = SIZE_GRID[: SIZE_GRID.searchsorted(repeat.end - repeat.start)]
    if spans is None:
        count = 1 + len(seen)
        values, prior = _priors(seen, losses, errors.level < _ONE_COPY)
        prior = prior[:count, :count]
        return SizePosterior(values[:count], len(seen), prior, prior) if seen else None
    if not seen:
        coarse = weigh_lengths(spans, np.concatenate([[0], losses, -SIZE_GRID]), errors)
        if coarse.gains(only_simple=True).max() < MIN_GAIN:
            return None
    values, prior = _priors(seen, losses, errors.level < _ONE_COPY)
    return SizePosterior(
        values, len(seen), prior, weigh_lengths(spans, values, errors).gains() + prior
    )


def _priors(seen: list[Allele], losses: Integers, is_haploid: bool) -> tuple[Integers, Floats]:
    """The sizes to weigh, and the log prior of each two. The splits share one prior between them,
    however many they are, and gains greater than theirs follow the tail of all expansions."""
    sizes = np.array([join.size for join in seen], np.int64)
    shares = _RUNNER_UP ** np.arange(len(seen))
    shares /= shares.sum()
    copies = SIZE_GRID / -sizes[sizes < 0, None]
    tails = np.where(copies > SIZE_STEP, copies**-SIZE_TAIL * np.log(SIZE_STEP), 0)
    of_gains = _UNSEEN + shares[sizes < 0] @ tails if seen else np.full(len(SIZE_GRID), 3 * _UNSEEN)
    # Where one copy has been followed by another, a third is likelier than a second was.
    shares[[has_copies(join) for join in seen]] /= 2
    own = np.log(np.concatenate([[1], shares, np.full(len(losses), _UNSEEN), of_gains]))
    prior = own[:, None] + own + _LOG_TWO_ALLELES
    prior[0] = prior[:, 0] = own
    np.fill_diagonal(prior[1:, 1:], own[1:] + _LOG_HOMOZYGOUS)
    if is_haploid:
        prior = np.where(np.eye(len(own), dtype=bool), own, prior + _LOG_MISJUDGED)
    return np.concatenate([[0], sizes, losses, -SIZE_GRID]), prior


def possible_gains(pileup: Pileup, place: Region, errors: ErrorModel) -> tuple[int, int]:
    """The least and greatest length of an insertion here, by the fragments' ends, with leeway."""
    if not len(errors.density):
        return 0, MAX_INSERTION
    values = np.append(0, -SIZE_GRID[::2])
    weighed = weigh_lengths(spans_at(pileup, place, errors), values, errors)
    best = weighed.gains(only_simple=True).max(axis=1)[1:]
    least, *_, most = 2 * (-values[1:][best >= best.max() - _PLAUSIBLE]).tolist()
    longest = MAX_INSERTION if most == -values[-1] else int(most / SAME_SIZE**2)
    return int(SAME_SIZE**2 * least), longest
