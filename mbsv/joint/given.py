"""A cohort and its samples, as the user gave them."""

from dataclasses import dataclass

from mbsv.inputs import Inputs
from mbsv.io.files import as_names
from mbsv.io.regions import names_bed
from mbsv.io.saved import Attached


@dataclass(frozen=True, kw_only=True)
class CohortInputs:
    """What the user named, as they named it."""

    files: tuple[str, ...] = ()
    samples: str | None = None
    pedigree: str | None = None
    unsequenced: tuple[str, ...] = ()
    reference: str | None = None
    region: str | tuple[str, ...] | None = None
    exclude: str | None = None
    haploid: str | None = None
    genes: str | None = None
    known: str | None = None

    @property
    def paths(self) -> list[str]:
        others = self.samples, self.pedigree, self.reference, self.exclude, self.haploid
        beds = filter(names_bed, as_names(self.region))
        return [path for path in (*self.files, *others, self.genes, self.known, *beds) if path]


@dataclass(frozen=True, kw_only=True)
class Member:
    name: str
    inputs: Inputs
    analysis: Attached | None = None
    """Its own, if it has been called before."""
    weighed: Attached | None = None
    """Its scores in an earlier cohort."""
    alignments: tuple[str, ...] = ()
    """Where its files are now; empty if any is gone."""
