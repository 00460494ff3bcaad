"""What is reported of an allele from its surroundings: depth, satellites, homology and sources."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mbsv.candidates.copy_number import with_depth_ratios
from mbsv.candidates.inserted import with_motifs_and_sources
from mbsv.candidates.normalise import with_slides
from mbsv.depth.model import DepthModel
from mbsv.io.reference import Reference
from mbsv.sequence.satellites import in_satellite
from mbsv.tables import Alleles, Evidence, Leads
from mbsv.workers import Workers

_ALLELES_PER_TASK = 500


def with_context(
    alleles: Alleles,
    evidence: Evidence,
    models: Sequence[DepthModel],
    reference: Reference | None,
    workers: Workers,
) -> Alleles:
    leads = evidence.leads.take(np.argsort(evidence.leads.place, kind="stable"))
    noise = max(each.error_rate for each in evidence.experiments)
    describe = partial(_describe, models, reference, leads, noise)
    parts = workers.map(describe, alleles.parts(_ALLELES_PER_TASK), "Describing alleles")
    return Alleles.concatenate(parts)


def _describe(
    models: Sequence[DepthModel],
    reference: Reference | None,
    leads: Leads,
    noise: float,
    alleles: Alleles,
) -> Alleles:
    alleles = with_slides(with_depth_ratios(alleles, models), reference)
    alleles = alleles.replace(in_satellite=in_satellite(alleles.junction, reference))
    return with_motifs_and_sources(alleles, leads, noise, reference)
