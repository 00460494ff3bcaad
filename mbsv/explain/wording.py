"""Numbers and alleles as a person would say them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mbsv.candidates.describe import variant_sizes
from mbsv.io.vcf_records import RecordBuilder
from mbsv.likelihoods.complex.walks import spell
from mbsv.tables import PASS_PROBABILITY, Alleles, Origin, VariantType

if TYPE_CHECKING:
    from mbsv.joint.stages import CohortStages
    from mbsv.pipeline import Stages

_NOUNS = {
    VariantType.DEL: "deletion",
    VariantType.INS: "insertion",
    VariantType.DUP: "duplication",
    VariantType.INV: "inversion",
    VariantType.BND: "breakend",
}
_EVEN = 0.1
"""Log odds within this of none are not worth a word."""


def bases(count: float) -> str:
    for unit, name in ((1e6, "Mb"), (1e3, "kb")):
        if count >= unit * 0.9995:
            return f"{count / unit:.3g} {name}"
    return f"{count:.0f} bp"


def chance(probability: float) -> str:
    """Never rounded to a certainty, or up to a call."""
    if PASS_PROBABILITY - 0.0005 <= probability < PASS_PROBABILITY:
        return f"<{PASS_PROBABILITY:.3f}"
    if probability > 0.999:
        return ">0.999"
    return "<0.001" if probability < 0.001 else f"{probability:.3f}"


def odds(log_ratio: float) -> str:
    """A ratio of 1 or more, from its natural logarithm, to two figures."""
    if log_ratio > math.log(1e9):
        return "over a billion"
    ratio = float(f"{math.exp(log_ratio):.2g}")
    return f"{ratio / 1e6:g} million" if ratio >= 1e6 else f"{ratio:,g}"


def weighing(log_factor: float, log_prior: float) -> str:
    """The evidence against the prior, from their log odds."""
    if not log_factor > 0:
        return f"and the evidence is {odds(-log_factor)} to 1 against it"
    evidence = f"so the evidence is {odds(log_factor)} to 1 in favour"
    if log_prior > -_EVEN:
        return evidence
    outcome = "outweighs" if log_factor + log_prior > 0 else "falls short of"
    return f"{evidence}, which {outcome} prior odds of {odds(-log_prior)} to 1 against"


def percent(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.095 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def noun(allele: Alleles) -> str:
    """Such as "1.2 kb deletion", for a table of one row."""
    kind, size = VariantType(allele.type[0]), bases(variant_sizes(allele.junction)[0])
    if allele.walk.lengths[0]:
        return f"haplotype {spell((allele.walk[0].tobytes(),)) or 'with no block'}"
    if allele.junction.is_open[0]:
        return f"insertion of {size} or more"
    return _NOUNS[kind] if kind == VariantType.BND else f"{size} {_NOUNS[kind]}"


def depth_alone(allele: Alleles) -> str:
    """The evidence for a table's one allele, if only depth proposed it; or else nothing."""
    if allele.origin[0] == Origin.DEPTH and math.isfinite(ratio := allele.depth_ratio[0]):
        return f"no read shows its ends, but the depth inside is {ratio:.2f} of that beside it"
    return ""


def place(allele: Alleles, stages: "Stages | CohortStages") -> str:
    """Where a table's one allele lies, by its VCF records' POS and END."""
    names, records = (
        stages.contigs.names,
        RecordBuilder(allele, stages.contigs, stages.bases).build(0),
    )
    starts = [f"{names[each.contig]}:{each.position:,}" for each in records]
    end: int = records[0].info.get("END", 0)
    return " ↔ ".join(starts) + f"-{end:,}" * (end > records[0].position)
