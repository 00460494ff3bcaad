"""Weigh the candidates of one barcode's pairs by their bases, mates and molecules."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mbsv.library.linked.molecules import Molecules
from mbsv.tables import Experiment, Floats
from mbsv.tools.place.adversarial import SampleVariants
from mbsv.tools.place.alignment import Alignment
from mbsv.tools.place.cover import CoverModel, PairPlaces
from mbsv.tools.place.pairs import Choice, Options, choose, likelihoods, marginals

_DECISIVE_SHARE = 0.95
"""Of the molecules across all of a read's candidates, for them alone to place it."""
_LEAST_DECISIVE = 200
"""The same in multiples of the rate of unlinked reads, for a read with one candidate."""


@dataclass(frozen=True, eq=False)
class PlacementModel:
    experiment: Experiment
    cover: CoverModel
    variants: SampleVariants = field(default_factory=SampleVariants.empty)

    def choices(
        self, pairs: Sequence[Sequence[Options]], anchors: Molecules
    ) -> Iterator[list[Choice]]:
        """For each pair, the choice for each of its mapped reads."""
        for pair, (joint, cover, unlinked) in zip(pairs, self._weigh(pairs, anchors), strict=True):
            yield choose(pair, joint, cover, unlinked)

    def placed_by_molecules(
        self, pairs: Sequence[Sequence[Options]], anchors: Molecules
    ) -> Iterator[tuple[Alignment, list[Alignment]]]:
        """Each read that the other pairs place, whatever its bases say; and all its candidates."""
        for pair, (_, covers, unlinked) in zip(pairs, self._weigh(pairs, anchors), strict=True):
            for read, cover in zip(pair, covers, strict=True):
                if cover.max() > max(_DECISIVE_SHARE * cover.sum(), _LEAST_DECISIVE * unlinked):
                    yield read.alignments[cover.argmax()], read.alignments

    def _weigh(
        self, pairs: Sequence[Sequence[Options]], anchors: Molecules
    ) -> Iterator[tuple[Floats, list[Floats], float]]:
        """Each pair's likelihoods, the molecules across its candidates, and the unlinked rate."""
        if not pairs:
            return
        joints = [likelihoods(pair, self.variants.cost, self.experiment) for pair in pairs]
        reads = [(number, read) for number, pair in enumerate(pairs) for read in pair]
        sizes = [len(read.alignments) for _, read in reads]
        owner = np.repeat([number for number, _ in reads], sizes)
        is_exhaustive = np.array([any(read.unlisted < 1 for read in pair) for pair in pairs])
        places = PairPlaces(
            pair=owner,
            position=np.array([each.middle for _, read in reads for each in read.alignments]),
            fit=np.concatenate(
                [fit[:-1] / joint.ndim for joint in joints for fit in marginals(joint)]
            ),
            is_exhaustive=is_exhaustive[owner],
        )
        cover, unlinked = self.cover.expected(anchors, places)
        by_read = iter(np.split(cover, np.cumsum(sizes)[:-1]))
        for pair, joint in zip(pairs, joints, strict=True):
            yield joint, [next(by_read) for _ in pair], unlinked
