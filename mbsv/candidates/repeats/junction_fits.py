"""A repeat's fragments, against a list of haplotypes that may grow."""

import numpy as np

from mbsv.library.error_model import ErrorModel
from mbsv.library.pileup import Pileup
from mbsv.library.reference_cache import LocalReference
from mbsv.likelihoods.short.fit import compare, fit
from mbsv.likelihoods.short.fragments import fragments_at
from mbsv.likelihoods.short.repeat_lengths import Weighed
from mbsv.likelihoods.short.targets import near_haplotype, targets_of
from mbsv.tables import Allele, Floats, Region


class JunctionFits:
    weighed: Weighed
    gains: Floats
    """By two haplotypes, the reference first, the log-likelihood over the reference twice."""

    def __init__(
        self,
        pileup: Pileup,
        genome: LocalReference,
        errors: ErrorModel,
        repeat: Region,
        joins: list[Allele],
    ) -> None:
        self.repeat, self.joins, self.gains = repeat, list(joins), np.zeros((1, 1))
        if not joins:
            return
        alleles = [join._replace(repeat=repeat) for join in joins]
        self._genome, self._errors = genome, errors
        self._targets = targets_of(alleles, genome, errors, pileup.reach + pileup.longest)
        self.fragments = fragments_at([(pileup, core) for core in self._targets.cores], genome)
        self._fits = [fit(self.fragments, each, errors) for each in self._targets.haplotypes]
        self._lengths = list(self._targets.lengths)
        self._weigh()

    @property
    def best_gains(self) -> Floats:
        """Of each junction, as a heterozygote or a homozygote."""
        best: Floats = np.maximum(self.gains[0], self.gains.diagonal())
        return best[1:]

    def add(self, join: Allele) -> bool:
        """One more junction, within the span of the first ones. A wide locus takes none."""
        targets, errors = self._targets, self._errors
        if targets.window is None:
            return False
        haplotype, gained = near_haplotype(
            join._replace(repeat=self.repeat),
            *(targets.window, targets.haplotypes[0], self._genome, errors),
        )
        self.joins.append(join)
        self._fits.append(fit(self.fragments, haplotype, errors))
        self._lengths.append(targets.lengths[0] + gained)
        self._weigh()
        return True

    def _weigh(self) -> None:
        errors = self._errors
        expected = np.array(self._lengths) * (errors.fragment_rate * self.fragments.share)
        self.weighed = Weighed(*compare(self.fragments, self._fits, errors), expected)
        self.gains = self.weighed.gains()
