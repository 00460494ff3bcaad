"""What a scan needs to know about one experiment."""

from dataclasses import dataclass
from typing import Any

from mbsv.io.alignments import Alignments
from mbsv.io.batch import Batch
from mbsv.io.reference import Reference
from mbsv.tables import Contigs, Evidence, Experiment, Region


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
    """The stretches to scan, in order."""

    @property
    def experiment(self) -> Experiment:
        return self.experiments[self.number]

    def fetch(self, region: Region, *, starting: bool = False) -> Batch:
        """This experiment's records that overlap `region`, or only those `starting` in it."""
        return self.alignments.fetch(region, self.experiment.read_groups, starting=starting)

    def evidence(self, **tables: Any) -> Evidence:
        return Evidence(contigs=self.contigs, experiments=self.experiments, **tables)
