"""What a scan needs to know about one experiment."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from mbsv.io.addresses import needed_parts
from mbsv.io.alignments import Alignments
from mbsv.io.batch import Batch
from mbsv.io.reference import Reference
from mbsv.io.regions import overlaps
from mbsv.tables import Addresses, Contigs, Evidence, Experiment, Region


@dataclass(frozen=True, kw_only=True)
class Library:
    """An experiment with its reads. It pickles, so it can go to any worker."""

    number: int
    """Its position among the run's experiments."""
    experiments: tuple[Experiment, ...]
    contigs: Contigs
    alignments: Alignments
    reference: Reference | None
    tiles: tuple[Region, ...]
    """Units of work, in order."""
    addresses: Addresses = field(default_factory=Addresses.empty, compare=False, repr=False)

    @property
    def experiment(self) -> Experiment:
        return self.experiments[self.number]

    def fetch(self, region: Region, *, starting: bool = False, unbroken: bool = False) -> Batch:
        """This experiment's records, as `Alignments.fetch` gives them."""
        groups = self.experiment.read_groups
        return self.alignments.fetch(region, groups, starting=starting, unbroken=unbroken)

    def fetch_at(self, regions: Sequence[Region]) -> Batch:
        """The records that overlap any of these neighbouring regions of one contig."""
        contigs, starts, ends = zip(*regions, strict=True)
        sieve = partial(needed_parts, self.addresses, regions)
        whole = Region(contigs[0], min(starts), max(ends))
        batch = self.alignments.fetch(whole, self.experiment.read_groups, sieve=sieve)
        return batch.take(overlaps(regions, batch.contig, batch.start, batch.end))

    def after(self, evidence: Evidence) -> Self:
        """The same, but quicker to `fetch_at` for what its scan has seen."""
        own = evidence.addresses.take(evidence.addresses.experiment == self.number)
        return replace(self, addresses=own.take(np.argsort(own.offsets[:, 0])))

    def evidence(self, **tables: Any) -> Evidence:
        return Evidence(contigs=self.contigs, experiments=self.experiments, **tables)
