"""Calls with their samples, from an analysis, a cohort or a VCF."""

import os
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import mbsv
from mbsv.io.files import PathName
from mbsv.io.pedigree import read_pedigree
from mbsv.io.saved import is_cohort, is_saved
from mbsv.io.vcf_sites import read_sites, vcf_contigs, vcf_samples
from mbsv.tables import Calls, Contigs, Genes, Pedigree, Region

if TYPE_CHECKING:
    from mbsv.analysis import Analysis
    from mbsv.cohort import Cohort


class CallSet(NamedTuple):
    calls: Calls
    contigs: Contigs
    samples: list[str]
    pedigree: Pedigree
    regions: tuple[Region, ...] = ()
    genes: Genes | None = None
    """All that the calls were annotated with, if that is known."""


def open_calls(
    calls: "Analysis | Cohort | PathName",
    pedigree: PathName | None = None,
    unsequenced: Collection[str] = (),
    beside: PathName | None = None,
) -> CallSet:
    """A VCF's contigs are numbered together with those of the VCF `beside` it."""
    if isinstance(calls, str | os.PathLike) and is_saved(calls):
        calls = load(calls)
    if isinstance(calls, str | os.PathLike):
        contigs, samples = (
            vcf_contigs(*filter(None, (beside, calls))),
            vcf_samples(calls) or ["sample"],
        )
        sites = read_sites(calls, contigs, all_samples=True)
        found = CallSet(sites, contigs, samples, Pedigree.unrelated(samples))
    else:
        found = _of_stages(calls)
    if pedigree is None:
        return found
    return found._replace(pedigree=read_pedigree(pedigree, found.samples, unsequenced))


def load(path: PathName) -> "Analysis | Cohort":
    """A saved file of either kind."""
    return mbsv.Cohort.load(path) if is_cohort(path) else mbsv.Analysis.load(path)


def _of_stages(calls: "Analysis | Cohort") -> CallSet:
    from mbsv.pipeline import Stages  # A VCF is scored without the pipeline's imports.

    stages = calls.stages
    if isinstance(stages, Stages):
        samples = [name or "sample" for name in stages.samples]
        pedigree = Pedigree.unrelated(samples)
    else:
        samples, pedigree = stages.outline.samples, stages.joined.pedigree
    return CallSet(
        stages.calls,
        stages.evidence.contigs,
        samples,
        pedigree,
        stages.regions,
        stages.annotations.genes,
    )
