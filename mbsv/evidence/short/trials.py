"""A repeat's fragments, against a list of haplotypes that may grow."""

import numpy as np

from mbsv.evidence.short.background import Background
from mbsv.evidence.short.fit import compare, fit
from mbsv.evidence.short.fragments import fragments_at
from mbsv.evidence.short.genome import LocalReference
from mbsv.evidence.short.lengths import Weighed
from mbsv.evidence.short.realign import Join
from mbsv.evidence.short.scenes import Hypothesis, near_haplotype, set_scene
from mbsv.evidence.short.survey import Survey
from mbsv.tables import Floats, Region


class Trial:
    weighed: Weighed
    gains: Floats
    """By two haplotypes, the reference first, the log-likelihood over the reference twice."""

    def __init__(
        self,
        survey: Survey,
        genome: LocalReference,
        background: Background,
        repeat: Region,
        joins: list[Join],
    ) -> None:
        self.repeat, self.joins, self.gains = repeat, list(joins), np.zeros((1, 1))
        if not joins:
            return
        alleles = [Hypothesis.exact(join, repeat) for join in joins]
        self._genome, self._background = genome, background
        self._scene = set_scene(alleles, genome, background, survey.reach + survey.longest)
        self.fragments = fragments_at([(survey, core) for core in self._scene.cores], genome)
        self._fits = [fit(self.fragments, each, background) for each in self._scene.haplotypes]
        self._lengths = list(self._scene.lengths)
        self._weigh()

    @property
    def best_gains(self) -> Floats:
        """Of each junction, as a heterozygote or a homozygote."""
        best: Floats = np.maximum(self.gains[0], self.gains.diagonal())
        return best[1:]

    def add(self, join: Join) -> bool:
        """One more junction, within the span of the first ones. A far scene takes none."""
        scene, background = self._scene, self._background
        if scene.window is None:
            return False
        haplotype, gained = near_haplotype(
            Hypothesis.exact(join, self.repeat),
            *(scene.window, scene.haplotypes[0], self._genome, background),
        )
        self.joins.append(join)
        self._fits.append(fit(self.fragments, haplotype, background))
        self._lengths.append(scene.lengths[0] + gained)
        self._weigh()
        return True

    def _weigh(self) -> None:
        background = self._background
        expected = np.array(self._lengths) * (background.fragment_rate * self.fragments.share)
        self.weighed = Weighed(*compare(self.fragments, self._fits, background), expected)
        self.gains = self.weighed.gains()
