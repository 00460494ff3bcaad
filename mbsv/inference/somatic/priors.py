"""How likely a locus's somatic states are, before its reads are counted."""

from dataclasses import dataclass

import numpy as np

from mbsv.candidates.loci import SITE_PRIOR
from mbsv.genome.chromosomes import ORGANELLE, named_as
from mbsv.inference.genotypes.priors import MIN_PRIOR, germline_prior
from mbsv.inference.genotypes.states import States
from mbsv.inference.somatic.states import FRACTIONS, SomaticStates
from mbsv.tables import NUM_SLOTS, Alleles, Candidates, Evidence, Flags, Floats, Loci

SOMATIC_COUNTS = np.array(
    [
        [5, 5, 5, 3, 5, 15, 15, 25],  # deletions
        [1, 1, 1, 1, 1, 1, 0.1, 0.1],  # insertions
        [3, 3, 3, 2, 3, 10, 15, 20],  # tandem duplications
        [0.1, 0.1, 0.3, 0.3, 1, 3, 3, 5],  # inversions
        [40, 1, 1, 1, 2, 8, 5, 30],  # breakends
        [0.3, 0.3, 1, 2, 2, 2, 0.1, 0.1],  # insertions of mobile elements
        [0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.1, 0.1],  # replacements by other bases
        [3, 1, 0.5, 0.2, 0.2, 0.2, 0.1, 0.1],  # contractions of tandem repeats
        [3, 1, 0.5, 0.2, 0.2, 0.2, 0.1, 0.1],  # expansions of them
    ]
).ravel()
"""Round figures for one tumour, in the classes of `HUMAN_COUNTS`: some 250 junctions, most of them
between distant places. Tumours differ a hundredfold, so each rescales them."""

LEAST_READS = 2
"""One molecule cannot be told from a chimera."""
_MOST_SOUGHT = 0.25
_MOST_MOSAIC = 0.7
"""Of the fraction of one inherited copy. Nearer to it, only a normal tells the two apart."""


def least_fraction(expected_support: float) -> float:
    """The fraction at which an allele is expected to have enough reads."""
    return float(np.clip(LEAST_READS / expected_support, FRACTIONS[0], _MOST_SOUGHT))


def flat_spectrum(loci: Loci, evidence: Evidence, is_given: bool) -> Floats:
    """By locus and each of `FRACTIONS`, a somatic allele's prior: even over those that are sought.

    Unless the least `is_given`, it falls in an organelle by as much as its depth is greater.
    """
    own = [(n, each) for n, each in enumerate(evidence.experiments) if not each.is_normal]
    least = np.full(len(loci), own[0][1].least_fraction)
    is_organelle = named_as(evidence.contigs, ORGANELLE)[loci.contig]
    if is_organelle.any() and not is_given:
        deep = loci.take(is_organelle)
        depth = sum(
            evidence.depth.at(np.full(len(deep), n), deep.contig, deep.start - 1) for n, _ in own
        )
        least[is_organelle] /= np.maximum(1, depth / max(sum(each.depth for _, each in own), 1))
    has_normal = len(own) < len(evidence.experiments)
    most = np.where(has_normal, 1, _MOST_MOSAIC / np.where(is_organelle, 1, loci.ploidy))
    is_sought = (least[:, None] <= FRACTIONS * 2**0.25) & (most[:, None] >= FRACTIONS)
    return np.asarray(is_sought / is_sought.sum(axis=1, keepdims=True))


def with_panel(alleles: Alleles, frequency: Floats) -> Alleles:
    """An allele that so many other people's haplotypes show is inherited, or else an artefact."""
    carriers = np.minimum(2 * frequency, SITE_PRIOR)
    return alleles.replace(
        prior=np.maximum(alleles.prior, carriers),
        artefact_prior=np.maximum(alleles.artefact_prior, carriers),
    )


@dataclass(frozen=True, eq=False)
class SomaticPrior:
    """A `Prior`: that of the inherited genotype, times that of the allele which is added to it."""

    spectrum: Floats
    """By locus and each of `FRACTIONS`."""
    artefact_scale: float = 1.0
    """`p_err` over its estimate."""

    def __call__(self, candidates: Candidates, states: States, is_phased: Flags) -> Floats:
        assert isinstance(states, SomaticStates)
        alleles = candidates.alleles
        added = np.full((len(candidates.loci), 2, NUM_SLOTS), -np.inf)
        added[:, :, 0] = 0.0
        by_origin = alleles.somatic_prior, alleles.artefact_prior * self.artefact_scale
        added[alleles.locus, :, candidates.slot] = np.log(np.transpose(by_origin).clip(MIN_PRIOR))
        prior = germline_prior(candidates, states, is_phased) + states.log_weight
        prior += added[:, states.is_artefact.astype(int), states.added]
        is_somatic = states.somatic > 0
        with np.errstate(divide="ignore"):
            prior[:, is_somatic] += np.log(self.spectrum)[:, states.step[is_somatic]]
        return prior
